#include "sparse.h"

#include <string.h>

#include "kernel.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(PYCOSIM_PORTABLE)
#define HAS_AVX_KERNELS
#define INLINE __attribute__((always_inline)) inline
#else
#define INLINE inline
#endif

/* The factorisation is written once, and each version gives it these operations. */
typedef struct {
    void (*multiply)(Pair *product, const Pair *a, const Pair *b);
    void (*subtract_product)(Pair *from, const Pair *a, const Pair *b);
    void (*invert_sum)(Pair *a, const Pair *b); /* a = 1 / (a + b) */
} Arithmetic;

static const Pair ONE = {1, 0, 1, 0};

/* Each diagonal entry is left as the inverse of its pivot. */
INLINE static void eliminate(Arithmetic with, const SparsePattern *pattern, Pair s, Pair *entries) {
    const int32_t *pivot = pattern->pivots, *fill = pattern->fills;
    Pair *diagonal = entries, multiplier;
    for (int k = 0; k < pattern->unknowns; k++, pivot += 3) {
        const int height = pivot[1], width = pivot[2];
        const Pair *below = diagonal + 1, *right = below + height;
        with.invert_sum(diagonal, pivot[0] < pattern->given ? &s : &ONE);
        for (int i = 0; i < height; i++) {
            with.multiply(&multiplier, below + i, diagonal);
            for (int j = 0; j < width; j++)
                with.subtract_product(entries + *fill++, &multiplier, right + j);
        }
        diagonal += 1 + height + width;
    }
}

INLINE static void factor_with(Arithmetic with, const SparsePattern *pattern,
                               const double *coefficients, Pair s, Pair scale, Pair *entries,
                               Pair *factors) {
    memset(entries, 0, pattern->entries * sizeof(Pair));
    for (int k = 0; k < pattern->term_count; k++)
        entries[pattern->terms[3 * k + 2]] = (Pair){-coefficients[k], 0, -coefficients[k], 0};
    eliminate(with, pattern, s, entries);
    const int32_t *source = pattern->sources, *diagonal = pattern->diagonals;
    for (int k = pattern->forward.count + pattern->update_count; k > 0; k--, source += 2) {
        *factors = source[0] < 0 ? ONE : (Pair){0};
        if (source[0] >= 0)
            with.subtract_product(factors, entries + source[0], entries + source[1]);
        factors++;
    }
    for (const int32_t *run = pattern->backward.runs; run[0]; run += 2) {
        for (int row = 0; row < run[0]; row++, factors += 1 + run[1]) {
            Pair multiplier;
            const int is_copied = run[1] && source[0] < 0;
            memset(factors, 0, sizeof(Pair));
            with.multiply(factors + is_copied, &scale, entries + *diagonal++);
            for (int k = 1; k <= run[1]; k++, source += 2) {
                if (is_copied) continue;
                with.multiply(&multiplier, entries + source[0], entries + source[1]);
                memset(factors + k, 0, sizeof(Pair));
                with.subtract_product(factors + k, factors, &multiplier);
            }
        }
    }
}

static inline void multiply(Pair *product, const Pair *a, const Pair *b) {
    *product = pair_times(*a, *b);
}

static inline void subtract_product(Pair *from, const Pair *a, const Pair *b) {
    Pair product = pair_times(*a, *b);
    *from = (Pair){from->re - product.re, from->im - product.im, from->real - product.real, 0};
}

static inline void invert_sum(Pair *a, const Pair *b) {
    *a = pair_inverse((Pair){a->re + b->re, a->im + b->im, a->real + b->real, 0});
}

static void factor(const SparsePattern *pattern, const double *coefficients, Pair s, Pair scale,
                   Pair *entries, Pair *factors) {
    factor_with((Arithmetic){multiply, subtract_product, invert_sum}, pattern, coefficients, s,
                scale, entries, factors);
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

static const SparseKernels portable = {factor, solve_real, substitute};

#ifdef HAS_AVX_KERNELS
#include <immintrin.h>
#define AVX __attribute__((target("avx")))
#define AVX_INLINE __attribute__((target("avx"), always_inline)) inline

/* Calls a function with its last argument as a constant, if that is small. */
#define UNROLLED(function, length, ...)                                                            \
    ((length) == 1   ? function(__VA_ARGS__, 1)                                                    \
     : (length) == 2 ? function(__VA_ARGS__, 2)                                                    \
     : (length) == 3 ? function(__VA_ARGS__, 3)                                                    \
                     : function(__VA_ARGS__, length))

AVX_INLINE static __m256d avx_pair(const Pair *pair) { return _mm256_loadu_pd(&pair->re); }

AVX_INLINE static __m256d avx_times(const Pair *a, const Pair *b) {
    __m256d re = _mm256_movedup_pd(avx_pair(a)), im = _mm256_permute_pd(avx_pair(a), 15);
    return _mm256_addsub_pd(re * avx_pair(b), im * _mm256_permute_pd(avx_pair(b), 5));
}

AVX static inline void avx_multiply(Pair *product, const Pair *a, const Pair *b) {
    _mm256_storeu_pd(&product->re, avx_times(a, b));
}

AVX static inline void avx_subtract_product(Pair *from, const Pair *a, const Pair *b) {
    _mm256_storeu_pd(&from->re, avx_pair(from) - avx_times(a, b));
}

AVX static inline void avx_invert_sum(Pair *a, const Pair *b) {
    __m256d x = avx_pair(a) + avx_pair(b), squares = x * x;
    __m256d divisors =
        _mm256_blend_pd(squares + _mm256_permute_pd(squares, 5), _mm256_movedup_pd(x), 12);
    __m256d signs = _mm256_setr_pd(1, -1, 1, 0), above = _mm256_blend_pd(x * signs, signs, 12);
    _mm256_storeu_pd(&a->re, above * (_mm256_set1_pd(1) / divisors));
}

AVX static void avx_factor(const SparsePattern *pattern, const double *coefficients, Pair s,
                           Pair scale, Pair *entries, Pair *factors) {
    factor_with((Arithmetic){avx_multiply, avx_subtract_product, avx_invert_sum}, pattern,
                coefficients, s, scale, entries, factors);
}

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
        _mm256_store_pd(&target->re, avx_pair(target) + avx_times(factors, at(work, update[1])));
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
    static const SparseKernels avx = {avx_factor, avx_solve_real, avx_substitute};
    return kernel_has_avx() ? &avx : &portable;
}
#else
const SparseKernels *sparse_kernels(void) { return &portable; }
#endif
