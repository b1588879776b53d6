/* The exact solution of der(y) = A y + B holds + C w(t), where w is a quadratic in time.
 *
 * A ladder holds exp(.) - I for a step, its half, its quarter and so on, as scaling and squaring
 * gives them. Any part of the step is then a few products. Times are fractions of the step.
 * The vectors are (y, holds, w, w', w''/2), and the last three parts are absent when C is zero.
 */
#ifndef PYCOSIM_LADDER_H
#define PYCOSIM_LADDER_H

#include "kernel.h"
#include "model.h"
#include "strips.h"

#define DIVERGED 1e150 /* a flow may stop short once a value is beyond this */

enum { LADDER_LEVELS = 64, LADDER_STRIPPED = 3, LADDERS_KEPT = 128 };

typedef struct {
    Kernel *kernel;
    int rows;     /* of y */
    int linear;   /* rows and holds */
    int channels; /* 0 if C is zero */
    int width;    /* of a whole vector */
    int levels;
    int top; /* the first level that has a rung: 0, unless growth would overflow it */
    int resolving; /* see ladder_resolving_level; -1 until it is asked for */
    double step, norm;
    Matrix generator; /* step * (A, B, C) */
    Matrix rungs[LADDER_LEVELS];
    Strips *strips[LADDER_STRIPPED]; /* the first rungs again, where that form is quicker */
    double *key;
    double *work; /* four vectors */
    void *memory;
    size_t bytes;
    struct Pulses *pulses; /* see edges.h */
} Ladder;

/* The ladders of the modes and steps met lately, the latest first. */
typedef struct {
    Ladder *kept[LADDERS_KEPT];
    int count;
    Kernel *kernel;
} Ladders;

/* The ladder for the mode in `v` and this step (s). On failure it gives NULL, and *bad_row is a
 * row of y whose equation is not finite, or -1 if memory is short. */
Ladder *ladders_find(Ladders *ladders, const Model *model, double *v, double step, int *bad_row);
void ladders_clear(Ladders *ladders);

void ladder_climb(const Ladder *ladder, double *vector, double fraction);

/* Advances y, in place, by a fraction of the step from 0 to 1. The quadratics are used up. */
static inline void ladder_flow(const Ladder *ladder, double *vector, double fraction) {
    const Matrix *whole = &ladder->rungs[0];
    if (fraction == 1 && !ladder->top && whole->rows <= PANEL)
        ladder->kernel(whole->values, whole->rows, whole->columns, vector, vector);
    else
        ladder_climb(ladder, vector, fraction);
}

/* The nearest fraction that has three binary digits, so that a flow over it is cheap. */
static inline double ladder_near(double fraction) {
    double scaled = fraction * (0x1p50 + 1); /* Veltkamp's splitting */
    return scaled - (scaled - fraction);
}

/* The coarsest level at which no lasting oscillation turns by more than about 40 degrees. */
int ladder_resolving_level(Ladder *ladder);

#endif
