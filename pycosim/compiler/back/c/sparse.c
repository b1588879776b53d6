#include "sparse.h"

#include <string.h>

#include "kernel.h"

/* Each diagonal entry is left as the inverse of its pivot. */
static void eliminate(const SparsePattern *pattern, Pair s, Pair *entries) {
    const int32_t *pivot = pattern->pivots, *fill = pattern->fills;
    Pair *diagonal = entries;
    for (int k = 0; k < pattern->unknowns; k++, pivot += 3) {
        Pair own = pivot[0] < pattern->given ? s : (Pair){1, 0, 1, 0};
        const Pair *below = diagonal + 1, *right = below + pivot[1];
        *diagonal = pair_inverse(
            (Pair){diagonal->re + own.re, diagonal->im + own.im, diagonal->real + own.real, 0});
        for (int i = 0; i < pivot[1]; i++) {
            Pair multiplier = pair_times(below[i], *diagonal);
            for (int j = 0; j < pivot[2]; j++) {
                Pair product = pair_times(multiplier, right[j]), *target = entries + *fill++;
                target->re -= product.re;
                target->im -= product.im;
                target->real -= product.real;
            }
        }
        diagonal += 1 + pivot[1] + pivot[2];
    }
}

void sparse_factor(const SparsePattern *pattern, const double *coefficients, Pair s, Pair scale,
                   Pair *entries, Pair *factors) {
    memset(entries, 0, pattern->entries * sizeof(Pair));
    for (int k = 0; k < pattern->term_count; k++)
        entries[pattern->terms[3 * k + 2]] = (Pair){-coefficients[k], 0, -coefficients[k], 0};
    eliminate(pattern, s, entries);
    const int32_t *source = pattern->sources;
    for (int k = 0; k < pattern->update_count; k++, source += 2)
        *factors++ = pair_times(entries[source[0]], entries[source[1]]);
    for (int i = 0; i < pattern->rows; i++)
        *factors++ = pair_times(scale, entries[pattern->diagonals[i]]);
}

static inline Pair *at(Pair *work, int32_t bytes) { return (Pair *)((char *)work + bytes); }

static void load(const double *values, int count, Pair *work) {
    for (int k = 0; k < count; k++) work[k] = (Pair){values[k], 0, values[k], 0};
}

static void substitute(const SparsePattern *pattern, const Pair *factors, Pair *work) {
    const int32_t *update = pattern->updates;
    memset(work + pattern->given, 0, (pattern->work - pattern->given) * sizeof(Pair));
    for (int k = 0; k < pattern->update_count; k++, update += 2) {
        Pair product = pair_times(factors[k], *at(work, update[1])), *target = at(work, update[0]);
        target->re -= product.re;
        target->im -= product.im;
        target->real -= product.real;
    }
}

static void combine(const Pair *weights, const Pair *work, int count, double *values) {
    for (int k = 0; k < count; k++)
        values[k] = (weights[k].re * work[k].re - weights[k].im * work[k].im) +
                    weights[k].real * work[k].real;
}

static const SparseKernels portable = {load, substitute, combine};

#if defined(__GNUC__) && defined(__x86_64__) && !defined(PYCOSIM_PORTABLE)
#include <immintrin.h>
#define AVX __attribute__((target("avx")))

AVX static void avx_load(const double *values, int count, Pair *work) {
    for (int k = 0; k < count; k++)
        _mm256_store_pd(&work[k].re,
                        _mm256_blend_pd(_mm256_broadcast_sd(values + k), _mm256_setzero_pd(), 10));
}

AVX static void avx_substitute(const SparsePattern *pattern, const Pair *factors, Pair *work) {
    const int32_t *update = pattern->updates;
    memset(work + pattern->given, 0, (pattern->work - pattern->given) * sizeof(Pair));
#pragma GCC unroll 4
    for (const Pair *end = factors + pattern->update_count; factors < end; factors++, update += 2) {
        double *target = &at(work, update[0])->re;
        __m256d x = _mm256_load_pd(&at(work, update[1])->re);
        __m256d re = _mm256_movedup_pd(_mm256_load_pd(&factors->re));
        __m256d im = _mm256_movedup_pd(_mm256_loadu_pd(&factors->im)); /* the weights follow */
        __m256d product =
            _mm256_addsub_pd(_mm256_mul_pd(re, x), _mm256_mul_pd(im, _mm256_permute_pd(x, 5)));
        _mm256_store_pd(target, _mm256_sub_pd(_mm256_load_pd(target), product));
    }
}

AVX static void avx_combine(const Pair *weights, const Pair *work, int count, double *values) {
    int k = 0;
    for (; k + 2 <= count; k += 2) {
        __m256d a = _mm256_mul_pd(_mm256_load_pd(&weights[k].re), _mm256_load_pd(&work[k].re));
        __m256d b =
            _mm256_mul_pd(_mm256_load_pd(&weights[k + 1].re), _mm256_load_pd(&work[k + 1].re));
        __m256d parts = _mm256_sub_pd(_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
        _mm_storeu_pd(values + k,
                      _mm_add_pd(_mm256_castpd256_pd128(parts), _mm256_extractf128_pd(parts, 1)));
    }
    _mm256_zeroupper();
    combine(weights + k, work + k, count - k, values + k);
}

const SparseKernels *sparse_kernels(void) {
    static const SparseKernels avx = {avx_load, avx_substitute, avx_combine};
    return kernel_has_avx() ? &avx : &portable;
}
#else
const SparseKernels *sparse_kernels(void) { return &portable; }
#endif
