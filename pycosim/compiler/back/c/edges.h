/* The response of a linear circuit to a jump in one hold, such as a PWM edge.
 *
 * Such a jump leaves the matrices as they are, so its response is added to that of the step
 * without it. Responses are tabulated as they are needed, and checked against the propagator.
 */
#ifndef PYCOSIM_EDGES_H
#define PYCOSIM_EDGES_H

#include "propagator.h"

/* Adds to y the response, a fraction `age` of the step later, to a jump in a hold. */
void edges_add(Propagator *propagator, int hold, double jump, double age, double *y);

#endif
