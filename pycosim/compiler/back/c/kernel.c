#include "kernel.h"

#include <string.h>

/* Each row is summed from left to right, with no fused multiply-add, in every kernel. */
static void portable(const double *panel, int height, int columns, const double *x, double *out) {
    double sums[PANEL];
    for (int i = 0; i < height; i += LANES) {
        double lanes[LANES] = {0};
        for (int j = 0; j < columns; j++)
            for (int lane = 0; lane < LANES; lane++)
                lanes[lane] += panel[j * height + i + lane] * x[j];
        memcpy(sums + i, lanes, sizeof lanes);
    }
    for (int i = 0; i < height; i++) out[i] += sums[i];
}

#if defined(__GNUC__) && defined(__x86_64__) && !defined(PYCOSIM_PORTABLE)
#include <cpuid.h>

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));

/* With a constant `count`, the sums stay in registers. */
__attribute__((target("avx"), always_inline)) static inline void
avx_rows(const Lanes *panel, int count, int columns, const double *x, Lanes *out) {
    Lanes sums[PANEL / LANES];
#pragma GCC unroll 8
    for (int i = 0; i < count; i++) sums[i] = (Lanes){0, 0, 0, 0};
    for (int j = 0; j < columns; j++, panel += count) {
        Lanes factor = {x[j], x[j], x[j], x[j]};
#pragma GCC unroll 8
        for (int i = 0; i < count; i++) sums[i] += panel[i] * factor;
    }
#pragma GCC unroll 8
    for (int i = 0; i < count; i++) out[i] += sums[i];
}

__attribute__((target("avx"))) static void avx(const double *panel, int height, int columns,
                                               const double *x, double *out) {
#define ROWS(count)                                                                                \
    case LANES *(count): avx_rows((const Lanes *)panel, count, columns, x, (Lanes *)out); break;
    switch (height) {
        ROWS(1)
        ROWS(2)
        ROWS(3)
        ROWS(4)
        ROWS(5)
        ROWS(6)
        ROWS(7)
        ROWS(8)
    }
}

/* The processor must have AVX, and the operating system must save its registers. */
int kernel_has_avx(void) {
    unsigned a, b, c, d, needed = bit_AVX | bit_OSXSAVE;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & 6) == 6;
}

Kernel *kernel_choose(void) { return kernel_has_avx() ? avx : portable; }
#else
int kernel_has_avx(void) { return 0; }
Kernel *kernel_choose(void) { return portable; }
#endif

void matrix_set_column(Matrix *matrix, int column, const double *values) {
    for (int top = 0; top < matrix->rows; top += PANEL) {
        int height = matrix_height(matrix, top);
        memcpy(matrix_panel(matrix, top) + column * height, values + top, height * sizeof(double));
    }
}
