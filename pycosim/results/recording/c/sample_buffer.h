/* The latest samples of a run, signal by signal. Mirrored in sample_buffer.py. */
#ifndef PYCOSIM_SAMPLE_BUFFER_H
#define PYCOSIM_SAMPLE_BUFFER_H

#include <stdint.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

typedef struct {
    double *values; /* column c, sample k is values[c * stride + k - first] */
    int64_t columns, stride, first, end;
    double *range;    /* each column's lowest value, then each one's highest */
    double *envelope; /* such a range for each `span` samples */
    int64_t span;
} SampleBuffer;

#define PI 3.14159265358979323846

/* A loop is written once, INLINE, and compiled both with AVX and without. Its vectors have the same
 * lanes either way, so all processors add in the same order. */
#define INLINE static inline __attribute__((always_inline))
#ifdef __x86_64__
#define AVX __attribute__((target("avx")))
static inline int has_avx(void) {
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx");
}
#else
#define AVX
static inline int has_avx(void) { return 0; }
#endif

typedef double Pair __attribute__((vector_size(16)));
typedef Pair LoosePair __attribute__((aligned(8), may_alias));
typedef double Quad __attribute__((vector_size(32)));
typedef Quad LooseQuad __attribute__((aligned(8), may_alias));
typedef int64_t QuadBits __attribute__((vector_size(32)));

/* These are macros, as how a function passes a Quad depends on AVX. */
#define QUAD_AT(x) (*(const LooseQuad *)(x))
#define TOTAL(sum) (((sum)[0] + (sum)[1]) + ((sum)[2] + (sum)[3]))

static inline Pair pair_at(const double *x) { return *(const LoosePair *)x; }

/* Both pass over a NaN in x. */
#ifdef __SSE2__
#include <emmintrin.h>
static inline Pair lesser(Pair x, Pair so_far) { return _mm_min_pd(x, so_far); }
static inline Pair greater(Pair x, Pair so_far) { return _mm_max_pd(x, so_far); }
#else
static inline Pair lesser(Pair x, Pair so_far) {
    return (Pair){x[0] < so_far[0] ? x[0] : so_far[0], x[1] < so_far[1] ? x[1] : so_far[1]};
}
static inline Pair greater(Pair x, Pair so_far) { return -lesser(-x, -so_far); }
#endif

/* The greater of two, or NaN if either is. */
static inline double maximum(double a, double b) { return a > b || a != a ? a : b; }

static inline double *at(const SampleBuffer *buffer, int64_t column, int64_t sample) {
    return buffer->values + column * buffer->stride + (sample - buffer->first);
}

#endif
