/* The product of a matrix and a vector, which is most of the work of a step. */
#ifndef PYCOSIM_KERNEL_H
#define PYCOSIM_KERNEL_H

#include <stddef.h>

/* A matrix is stored as panels of PANEL rows, each column by column. The last panel may be
 * lower, and its height is rounded up to LANES with zeros. */
enum { LANES = 4, PANEL = 32 };

static inline int kernel_padded(int rows) { return (rows + LANES - 1) / LANES * LANES; }

/* out[0..height) += panel * x[0..columns), where x and out may be the same. The height is a
 * multiple of LANES, up to PANEL. */
typedef void Kernel(const double *panel, int height, int columns, const double *x, double *out);

/* Whether the processor has AVX, and this build can use it. */
int kernel_has_avx(void);

/* The fastest kernel for this processor. All of them give the same bits. */
Kernel *kernel_choose(void);

typedef struct {
    double *values;
    int rows; /* padded */
    int columns;
} Matrix;

static inline int matrix_height(const Matrix *matrix, int top) {
    return matrix->rows - top < PANEL ? matrix->rows - top : PANEL;
}

static inline double *matrix_panel(const Matrix *matrix, int top) {
    return matrix->values + (size_t)top * matrix->columns;
}

/* out += (the first `columns` columns of the matrix) * x. They must differ if rows > PANEL. */
static inline void matrix_apply(Kernel *kernel, const Matrix *matrix, int columns, const double *x,
                                double *out) {
    for (int top = 0; top < matrix->rows; top += PANEL)
        kernel(matrix_panel(matrix, top), matrix_height(matrix, top), columns, x, out + top);
}

void matrix_set_column(Matrix *matrix, int column, const double *values);

#endif
