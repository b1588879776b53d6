/* The latest samples of a run, signal by signal. Mirrored in sample_buffer.py. */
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

/* Two lanes suit every 64-bit processor, so all of them add in the same order. */
typedef double Pair __attribute__((vector_size(16)));
typedef Pair LoosePair __attribute__((aligned(8), may_alias));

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

static inline double *at(const SampleBuffer *buffer, int64_t column, int64_t sample) {
    return buffer->values + column * buffer->stride + (sample - buffer->first);
}
