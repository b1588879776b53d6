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

/* How many pairs the factors take: the multipliers of the three stages, and a weight for each row.
 */
static inline size_t sparse_factor_size(const SparsePattern *pattern) {
    return (size_t)pattern->forward.count + pattern->update_count + pattern->backward.count +
           pattern->rows;
}

/* For a solve, the caller puts the sources at the start of `work`, and has the results in place of
 * the right-hand sides. All versions of these give the same bits. */
typedef struct {
    /* Factors the matrix with these coefficients, so that a solve gives `scale` times its result.
     * `entries` is work space for the pattern's entries. */
    void (*factor)(const SparsePattern *pattern, const double *coefficients, Pair s, Pair scale,
                   Pair *entries, Pair *factors);
    /* Both systems have the same real right-hand side. Gives the real part of their sum. */
    void (*solve_real)(const SparsePattern *pattern, const Pair *factors, Pair *work,
                       double *values);
    /* The second stage alone, with its own multipliers. */
    void (*substitute)(const SparsePattern *pattern, const Pair *factors, Pair *work);
} SparseKernels;

/* The fastest for this processor. */
const SparseKernels *sparse_kernels(void);

/* Solves each system for a right-hand side of its own. */
void sparse_solve(const SparseKernels *kernels, const SparsePattern *pattern, const Pair *factors,
                  Pair *work, Pair *values);

#endif
