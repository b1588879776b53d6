/* Steps LANES blocks of one structure at once, in a loop that the compiler turns into vector
 * instructions. Each lane does the operations of a lone block, so it gives the same bits.
 *
 * Parameters, states and inputs are interleaved. Outputs lie block after block, as in the signal
 * vector.
 */
#include <math.h>

#include "loop.h"

#define INLINE static inline __attribute__((always_inline))

INLINE
#include "step.inc"

INLINE void step_lanes(const double *restrict p, double *restrict x, const double *restrict in,
                       double *restrict out) {
    double mixed[N_OUTPUTS * LANES];
    for (int lane = 0; lane < LANES; lane++) step(p + lane, x + lane, in + lane, mixed + lane);
    for (int lane = 0; lane < LANES; lane++)
        for (int i = 0; i < N_OUTPUTS; i++) out[lane * N_OUTPUTS + i] = mixed[i * LANES + lane];
}

static void portable(const double *restrict p, double *restrict x, const double *restrict in,
                     double *restrict out) {
    step_lanes(p, x, in, out);
}

#ifdef __x86_64__
__attribute__((target("avx"))) static void avx(const double *restrict p, double *restrict x,
                                               const double *restrict in, double *restrict out) {
    step_lanes(p, x, in, out);
}
#endif

/* The fastest for this processor. */
LOOP_API Step *choose_step(void) {
#ifdef __x86_64__
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx")) return avx;
#endif
    return portable;
}
