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

/* Writes minus the multipliers, each times `weight`, and gives what follows their sources. */
static const int32_t *write_multipliers(const int32_t *source, int count, const Pair *entries,
                                        Pair weight, Pair *factors) {
    Pair minus = {-weight.re, -weight.im, -weight.real, 0};
    for (int k = 0; k < count; k++, source += 2)
        factors[k] = source[0] < 0
                         ? weight
                         : pair_times(minus, pair_times(entries[source[0]], entries[source[1]]));
    return source;
}

void sparse_factor(const SparsePattern *pattern, const double *coefficients, Pair s, Pair scale,
                   Pair *entries, Pair *factors) {
    memset(entries, 0, pattern->entries * sizeof(Pair));
    for (int k = 0; k < pattern->term_count; k++)
        entries[pattern->terms[3 * k + 2]] = (Pair){-coefficients[k], 0, -coefficients[k], 0};
    eliminate(pattern, s, entries);
    int count = pattern->forward.count + pattern->update_count;
    const int32_t *diagonal = pattern->diagonals;
    const int32_t *source =
        write_multipliers(pattern->sources, count, entries, (Pair){1, 0, 1, 0}, factors);
    factors += count;
    for (const int32_t *run = pattern->backward.runs; run[0]; run += 2) {
        for (int row = 0; row < run[0]; row++, factors += 1 + run[1]) {
            Pair weight = pair_times(scale, entries[*diagonal++]);
            factors[0] = run[1] && source[0] < 0 ? (Pair){0} : weight;
            source = write_multipliers(source, run[1], entries, weight, factors + 1);
        }
    }
}

static inline Pair *at(Pair *work, int32_t bytes) { return (Pair *)((char *)work + bytes); }

static inline double value_at(const double *values, int32_t bytes) {
    return *(const double *)((const char *)values + bytes);
}

static inline Pair pair_plus(Pair a, Pair b) {
    return (Pair){a.re + b.re, a.im + b.im, a.real + b.real, 0};
}

static inline Pair *after_sources(const SparsePattern *pattern, Pair *work) {
    return work + (pattern->given - pattern->rows);
}

void sparse_solve(const SparseKernels *kernels, const SparsePattern *pattern, const Pair *factors,
                  Pair *work, Pair *values) {
    const int32_t *column = pattern->forward.columns, *result = pattern->results;
    Pair *target = after_sources(pattern, work);
    for (const int32_t *run = pattern->forward.runs; run[0]; run += 2) {
        for (int row = 0; row < run[0]; row++) {
            Pair sum = {0};
            for (int k = 0; k < run[1]; k++)
                sum = pair_plus(sum, pair_times(*factors++, values[*column++ / sizeof(double)]));
            *target++ = sum;
        }
    }
    kernels->substitute(pattern, factors, work);
    factors += pattern->update_count;
    column = pattern->backward.columns;
    for (const int32_t *run = pattern->backward.runs; run[0]; run += 2) {
        for (int row = 0; row < run[0]; row++, result++) {
            Pair sum = pair_times(*factors++, values[*result]);
            for (int k = 0; k < run[1]; k++)
                sum = pair_plus(sum, pair_times(*factors++, *at(work, *column++)));
            values[*result] = sum;
        }
    }
}

static void substitute(const SparsePattern *pattern, const Pair *factors, Pair *work) {
    const int32_t *update = pattern->updates;
    for (int k = 0; k < pattern->update_count; k++, update += 2) {
        Pair *target = at(work, update[0]);
        *target = pair_plus(*target, pair_times(factors[k], *at(work, update[1])));
    }
}

static void solve_real(const SparsePattern *pattern, const Pair *factors, Pair *work,
                       double *values) {
    const int32_t *column = pattern->forward.columns, *result = pattern->results;
    Pair *target = after_sources(pattern, work);
    for (const int32_t *run = pattern->forward.runs; run[0]; run += 2) {
        for (int row = 0; row < run[0]; row++) {
            Pair sum = {0};
            for (int k = 0; k < run[1]; k++, factors++) {
                double x = value_at(values, *column++);
                sum =
                    pair_plus(sum, (Pair){factors->re * x, factors->im * x, factors->real * x, 0});
            }
            *target++ = sum;
        }
    }
    substitute(pattern, factors, work);
    factors += pattern->update_count;
    column = pattern->backward.columns;
    for (const int32_t *run = pattern->backward.runs; run[0]; run += 2) {
        for (int row = 0; row < run[0]; row++, result++) {
            Pair sum = {factors->re * values[*result], 0, factors->real * values[*result], 0};
            factors++;
            for (int k = 0; k < run[1]; k++, factors++) {
                Pair x = *at(work, *column++);
                sum = pair_plus(
                    sum, (Pair){factors->re * x.re, factors->im * x.im, factors->real * x.real, 0});
            }
            values[*result] = (sum.re + sum.real) - sum.im;
        }
    }
}

static const SparseKernels portable = {solve_real, substitute};

#if defined(__GNUC__) && defined(__x86_64__) && !defined(PYCOSIM_PORTABLE)
#include <immintrin.h>
#define AVX __attribute__((target("avx")))
#define AVX_INLINE __attribute__((target("avx"), always_inline)) inline

/* Calls a function with its last argument as a constant, if that is small. */
#define UNROLLED(function, length, ...)                                                            \
    ((length) == 1   ? function(__VA_ARGS__, 1)                                                    \
     : (length) == 2 ? function(__VA_ARGS__, 2)                                                    \
     : (length) == 3 ? function(__VA_ARGS__, 3)                                                    \
                     : function(__VA_ARGS__, length))

AVX_INLINE static __m256d avx_pair(const Pair *pair) { return _mm256_load_pd(&pair->re); }

AVX_INLINE static void avx_forward(const Pair *factors, const int32_t *column, const double *values,
                                   Pair *target, int rows, int length) {
    for (int row = 0; row < rows; row++) {
        __m256d sum = _mm256_setzero_pd();
#pragma GCC unroll 3
        for (int k = 0; k < length; k++)
            sum += avx_pair(factors++) * _mm256_set1_pd(value_at(values, *column++));
        _mm256_store_pd(&target[row].re, sum);
    }
}

AVX static void avx_substitute(const SparsePattern *pattern, const Pair *factors, Pair *work) {
    const int32_t *update = pattern->updates;
#pragma GCC unroll 4
    for (const Pair *end = factors + pattern->update_count; factors < end; factors++, update += 2) {
        Pair *target = at(work, update[0]);
        __m256d x = avx_pair(at(work, update[1]));
        __m256d re = _mm256_movedup_pd(avx_pair(factors));
        __m256d im = _mm256_movedup_pd(_mm256_loadu_pd(&factors->im)); /* more factors follow */
        __m256d product = _mm256_addsub_pd(re * x, im * _mm256_permute_pd(x, 5));
        _mm256_store_pd(&target->re, avx_pair(target) + product);
    }
}

AVX_INLINE static void avx_backward(const Pair *factors, const int32_t *column, Pair *work,
                                    const int32_t *result, double *values, int rows, int length) {
    for (int row = 0; row < rows; row++) {
        double *value = values + result[row];
        __m256d own = avx_pair(factors++) * _mm256_set1_pd(*value);
        __m256d sum = _mm256_blend_pd(own, _mm256_setzero_pd(), 10);
#pragma GCC unroll 3
        for (int k = 0; k < length; k++) sum += avx_pair(factors++) * avx_pair(at(work, *column++));
        __m128d low = _mm256_castpd256_pd128(sum);
        *value = (low[0] + _mm256_extractf128_pd(sum, 1)[0]) - low[1];
    }
}

AVX static void avx_solve_real(const SparsePattern *pattern, const Pair *factors, Pair *work,
                               double *values) {
    const int32_t *column = pattern->forward.columns, *result = pattern->results;
    Pair *target = after_sources(pattern, work);
    for (const int32_t *run = pattern->forward.runs; run[0]; run += 2) {
        UNROLLED(avx_forward, run[1], factors, column, values, target, run[0]);
        factors += run[0] * run[1], column += run[0] * run[1], target += run[0];
    }
    avx_substitute(pattern, factors, work);
    factors += pattern->update_count;
    column = pattern->backward.columns;
    for (const int32_t *run = pattern->backward.runs; run[0]; run += 2) {
        UNROLLED(avx_backward, run[1], factors, column, work, result, values, run[0]);
        factors += run[0] * (1 + run[1]), column += run[0] * run[1], result += run[0];
    }
}

const SparseKernels *sparse_kernels(void) {
    static const SparseKernels avx = {avx_solve_real, avx_substitute};
    return kernel_has_avx() ? &avx : &portable;
}
#else
const SparseKernels *sparse_kernels(void) { return &portable; }
#endif
