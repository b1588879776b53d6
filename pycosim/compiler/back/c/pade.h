/* Steps of der(y) = A y + B holds + C w(t) by the (2,3) Pade approximant of the exponential.
 *
 * For a linear model that is Radau IIA: of order 5, and L-stable. In partial fractions a step is
 * one real and one complex sparse solve. Vectors and times are those of propagator.h.
 */
#ifndef PYCOSIM_PADE_H
#define PYCOSIM_PADE_H

#include <stddef.h>

#include "model.h"

typedef struct Pade Pade;

/* The work space and the latest factors, which all modes of a model share. `free` destroys it. */
typedef struct PadeSolver PadeSolver;
PadeSolver *pade_solver_create(const SparsePattern *pattern);

/* What pade_create finds out about the matrices. */
typedef struct {
    int bad_row;  /* a row of y whose equation is not finite, or -1 */
    int channels; /* 0 if C is zero */
    double norm;  /* an estimate for step * A */
    size_t bytes;
} PadeSurvey;

/* For the mode in `v` and this step (s). `linear` counts y and the holds. Gives NULL if a row is
 * bad, or if memory is short. */
Pade *pade_create(PadeSolver *solver, double *v, int linear, double step, PadeSurvey *survey);
void pade_destroy(Pade *self);

/* A step (s) is halved down to 16 pieces, or further down to pieces of 4 us. Those damp what they
 * cannot follow, such as the ringing of a short line's capacitance. */
enum { PADE_LEAST_FINEST = 4, PADE_MOST_FINEST = 24 };
int pade_finest_level(double step);

/* Advances y, in place, by a fraction of the step in so many equal pieces. It starts `from` such a
 * fraction after the origin of the quadratics. */
void pade_advance(Pade *self, double *vector, double from, double fraction, int pieces);

#endif
