/* Radau IIA of order 5 for dx/dt = f(t, x): L-stable, with error control and dense output.
 *
 * The method is that of Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8.
 * An integrator is one block of radau_size(n) bytes with no pointer in it, so memcpy saves it.
 */
#ifndef PYCOSIM_RADAU_H
#define PYCOSIM_RADAU_H

#include <stddef.h>

typedef enum {
    RADAU_OK,
    RADAU_RETRY,  /* from a callback: there is no value at this point, so try a shorter step */
    RADAU_FAILED, /* from a callback: give up */
    RADAU_STUCK   /* no step is short enough; radau_worst_state says which state is to blame */
} RadauStatus;

typedef struct {
    void *context;
    RadauStatus (*rates)(void *context, double t, const double *x, double *rates);
    /* df/dx, row by row. With NULL it comes from differences. */
    RadauStatus (*jacobian)(void *context, double t, const double *x, double *matrix);
    /* A step's estimated error is held to tolerance * (nominal + |x|), state by state. The
     * estimate is of order 3, so the true error is usually far smaller. */
    const double *nominal;
    double tolerance;
    /* With NULL the matrices are dense, and kept here. Otherwise `jacobian` is given no matrix, and
     * this solves (s I - df/dx) y = b in place: for `real` at s[0], and unless it is NULL for
     * `paired`, which has the real parts and then the imaginary ones, at s[1] + i s[2]. */
    void (*solve)(void *context, const double s[3], double *real, double *paired);
} RadauProblem;

typedef struct Radau Radau;

size_t radau_size(size_t n);

/* Make radau_size(n) bytes an integrator of n states, n > 0. */
void radau_init(Radau *self, size_t n);

/* The same two for a problem that has its own `solve`. The size is linear in n. */
size_t radau_sparse_size(size_t n);
void radau_sparse_init(Radau *self, size_t n);

/* Say that the equations changed, as they may at an event. A mere change of inputs needs no call.
 */
void radau_forget(Radau *self);

/* Take one step towards t_end, and update *t and x. The last step ends exactly on t_end. */
RadauStatus radau_step(Radau *self, const RadauProblem *problem, double *t, double *x,
                       double t_end);

/* The state at a time within the last step. */
void radau_interpolate(Radau *self, double t, double *x);

/* The state that was not finite, or else had the largest error, in the last attempt. */
size_t radau_worst_state(const Radau *self);

#endif
