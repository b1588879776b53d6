/* The exact solution of der(y) = A y + B holds + C w(t), where w is a quadratic in time.
 *
 * A propagator holds the matrix exponential, less I, for a step, its half, its quarter and so on,
 * as scaling and squaring gives them. Any part of the step is then a few products. Times are
 * fractions of the step. The vectors are (y, holds, w, w', w''/2), and the last three parts are
 * absent when C is zero.
 *
 * A large model has no exponential. Its propagator takes steps of the sparse method instead.
 */
#ifndef PYCOSIM_PROPAGATOR_H
#define PYCOSIM_PROPAGATOR_H

#include "kernel.h"
#include "model.h"
#include "pade.h"

#define DIVERGED 1e150   /* propagation may stop short once a value is beyond this */
#define MAX_ROTATION 0.7 /* in rad: of a sinusoid, in a substep that is watched or Radau's */

enum { MAX_LEVELS = 64, CACHE_ENTRIES = 128 };

typedef struct {
    Kernel *kernel;
    int rows;     /* of y */
    int linear;   /* rows and holds */
    int channels; /* 0 if C is zero */
    int width;    /* of a whole vector */
    int levels;
    int top;       /* the first level that has an exponential: 0, unless growth would overflow it */
    int resolving; /* see propagator_resolving_level; -1 until it is asked for */
    double step, norm;
    Matrix generator; /* step * (A, B, C) */
    Matrix exponentials[MAX_LEVELS];
    Pade *pade; /* in place of the matrices, in a large model */
    int pieces; /* the equal steps into which that divides any fraction */
    double *key;
    double *work; /* four vectors */
    void *memory;
    size_t bytes;
    struct EdgeResponses *responses; /* see edges.h */
} Propagator;

/* The propagators of the modes and steps met lately, the latest first. */
typedef struct {
    Propagator *kept[CACHE_ENTRIES];
    int count;
    Kernel *kernel;
    PadeSolver *solver; /* in a large model */
} ExponentialCache;

/* The propagator for the mode in `v` and this step (s). On failure it gives NULL, and *bad_row is a
 * row of y whose equation is not finite, or -1 if memory is short. */
Propagator *exponential_cache_find(ExponentialCache *cache, const Model *model, double *v,
                                   double step, int *bad_row);
void exponential_cache_clear(ExponentialCache *cache);

void propagate_by_levels(const Propagator *propagator, double *vector, double fraction);

/* Advances y, in place, by a fraction of the step from 0 to 1. The quadratics are used up. */
static inline void propagate(const Propagator *propagator, double *vector, double fraction) {
    const Matrix *whole = &propagator->exponentials[0];
    if (propagator->pade)
        pade_advance(propagator->pade, vector, 0, fraction, propagator->pieces);
    else if (fraction == 1 && !propagator->top && whole->rows <= PANEL)
        propagator->kernel(whole->values, whole->rows, whole->columns, vector, vector);
    else
        propagate_by_levels(propagator, vector, fraction);
}

/* The nearest fraction that has three binary digits, so that propagating over it is cheap. */
static inline double cheap_fraction(double fraction) {
    double scaled = fraction * (0x1p50 + 1); /* Veltkamp's splitting */
    return scaled - (scaled - fraction);
}

/* The coarsest level at which no lasting oscillation rotates by more than about 40 degrees. */
int propagator_resolving_level(Propagator *propagator);

#endif
