/* A large matrix exponential as a block low-rank matrix, which is quicker to apply.
 *
 * Within one step, a part of a network depends on the rest through a few quantities only, such as
 * the voltage of its bus and that voltage's slopes. So the rows are grouped into blocks that are
 * closely coupled. Each block keeps its own columns, and a product of low rank for the others.
 */
#ifndef PYCOSIM_LOW_RANK_H
#define PYCOSIM_LOW_RANK_H

#include "kernel.h"

typedef struct BlockLowRank BlockLowRank;

/* `columns` holds the matrix column by column, kernel_padded(rows) apart. Gives NULL if this form
 * would save too little, or if memory is short. */
BlockLowRank *low_rank_create(const double *columns, int rows, int width);
void low_rank_destroy(BlockLowRank *self);

/* vector[0..rows) += matrix * vector. */
void low_rank_apply(const BlockLowRank *self, Kernel *kernel, double *vector);

#endif
