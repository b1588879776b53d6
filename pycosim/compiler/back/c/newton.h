/* Damped Newton iteration, for algebraic loops and initial equations. */
#ifndef PYCOSIM_NEWTON_H
#define PYCOSIM_NEWTON_H

#include <stddef.h>

#include "model.h"

/* How many doubles of work space the functions below need. */
size_t newton_work_size(const Equations *equations);

/* Solves from the values in `v`. Gives 0 for success, and otherwise leaves them as they were. */
int newton_solve(const Equations *equations, double *v, double *work);

/* The same with no damping, for when the root that was being followed has vanished, as it does in
 * a Schmitt trigger. It may land on any root. */
int newton_undamped(const Equations *equations, double *v, double *work);

/* Factors the Jacobian at the values in `v` into `work`. Gives 0, or 1 if it is singular. */
int newton_factor(const Equations *equations, double *v, double *work);

/* vector = -inverse(Jacobian) * vector, with the factors in `work`. */
void newton_correct(const Equations *equations, const double *work, double *vector);

#endif
