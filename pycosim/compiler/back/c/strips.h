/* A large rung in a form that is quicker to apply.
 *
 * Within one step, a part of a network feels the rest through a few quantities only, such as the
 * voltage of its bus and that voltage's slopes. So the rows are grouped into strips that are
 * closely coupled. Each strip keeps its own columns, and a product of low rank for the others.
 */
#ifndef PYCOSIM_STRIPS_H
#define PYCOSIM_STRIPS_H

#include "kernel.h"

typedef struct Strips Strips;

/* `columns` holds a rung column by column, kernel_padded(rows) apart. Gives NULL if this form
 * would save too little, or if memory is short. */
Strips *strips_create(const double *columns, int rows, int width);
void strips_destroy(Strips *strips);

/* vector[0..rows) += rung * vector. */
void strips_apply(const Strips *strips, Kernel *kernel, double *vector);

#endif
