/* Sparse LU factors of (s I - A) at one complex s and one real s, side by side.
 *
 * These are the two systems of Radau IIA. They share a pattern, so each operation does both.
 */
#ifndef PYCOSIM_SPARSE_H
#define PYCOSIM_SPARSE_H

#include <stddef.h>

#include "model.h"

/* A number of the complex system, and one of the real system. `zero` fills a vector register. */
typedef struct {
    double re, im, real, zero;
} Pair;

static inline Pair pair_times(Pair a, Pair b) {
    return (Pair){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re, a.real * b.real, 0};
}

static inline Pair pair_inverse(Pair a) {
    double inverse = 1 / (a.re * a.re + a.im * a.im);
    return (Pair){a.re * inverse, -a.im * inverse, 1 / a.real, 0};
}

/* The first address in a block at which pairs may be kept. It skips less than one pair. */
static inline Pair *pair_aligned(void *memory) {
    return (Pair *)(((uintptr_t)memory + sizeof(Pair) - 1) & ~(uintptr_t)(sizeof(Pair) - 1));
}

/* How many pairs the factors take: a multiplier for each update, and a weight for each row. */
static inline size_t sparse_factor_size(const SparsePattern *pattern) {
    return (size_t)pattern->update_count + pattern->rows;
}

/* The loops of a solve. All versions of them give the same bits. */
typedef struct {
    /* Sets work[k] to values[k] in both systems. */
    void (*load)(const double *values, int count, Pair *work);
    /* Turns the right-hand sides in `work` into the unknowns, each still without its weight. */
    void (*substitute)(const SparsePattern *pattern, const Pair *factors, Pair *work);
    /* Sets values[k] to the real part of weights[k] * work[k], summed over both systems. */
    void (*combine)(const Pair *weights, const Pair *work, int count, double *values);
} SparseKernels;

/* The fastest for this processor. */
const SparseKernels *sparse_kernels(void);

/* Factors the matrix with these coefficients, and multiplies the weights by `scale`. `entries` is
 * work space for the pattern's entries. */
void sparse_factor(const SparsePattern *pattern, const double *coefficients, Pair s, Pair scale,
                   Pair *entries, Pair *factors);

#endif
