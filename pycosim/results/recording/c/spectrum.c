/* The harmonics of many signals, by a DFT with a Hann window.
 *
 * About the middle of the window the cosines are even and the sines are odd, so each needs only
 * half the samples of a signal's even or odd part. The mean and the fundamental are taken out
 * first, in double precision. Single precision then gives the rest to about 1e-7 of itself.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sample_buffer.h"

typedef float Floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef float FourFloats __attribute__((vector_size(16), aligned(4), may_alias));

/* A tile of so many signals and harmonics is summed in registers, over a chunk of vectors. The
 * signals of a block share each chunk of the basis while it is in the cache. */
enum { LANES = 8, SIGNALS = 4, HARMONICS = 3, CHUNK = 32, BLOCK = 16 };

/* Signals as rows that are `stride` apart. The first `n_early` samples lie apart from the rest. */
typedef struct {
    const double *early, *late;
    int64_t n_early, length, stride;
} Signals;

/* The fundamental is the rms phasor at the middle of the window, and the powers are mean squares.
 */
typedef struct {
    double mean, re, im, harmonic_power, noise_power;
} Spectrum;

typedef struct {
    int64_t half;      /* the samples in half the window, rounded up to whole vectors */
    int64_t harmonics; /* from the second on, rounded up to whole tiles */
    /* Over that half: the weights of the samples and of their mirror images, which add up to 1,
     * and the fundamental's cosine and sine. */
    double *early, *late, *c, *s;
    double mean_c, mean_s; /* what a mean of 1 leaks into the fundamental */
    double *joined;        /* room for a signal */
    Floats *basis;         /* by cosine or sine, harmonic and sample */
    Floats *parts;         /* by even or odd, signal of the block, and sample */
    Floats *sums;          /* by signal of the block, and harmonic */
} Dft;

static void write_window(Dft *dft, double period, int64_t cycles, int64_t length) {
    double sum = 0;
    for (int64_t k = 0, mirror = length - 1; k <= mirror; k++, mirror--) {
        const double early = sin(PI * (double)mirror / ((double)cycles * period));
        const double late = k < mirror ? sin(PI * (double)k / ((double)cycles * period)) : 0;
        const double angle = PI * (double)(mirror - k) / period;
        sum += (dft->early[k] = early * early) + (dft->late[k] = late * late);
        dft->c[k] = cos(angle), dft->s[k] = sin(angle);
    }
    for (int64_t k = 0; k < dft->half; k++) {
        const double early = dft->early[k] /= sum, late = dft->late[k] /= sum;
        dft->mean_c += (early + late) * dft->c[k], dft->mean_s += (early - late) * dft->s[k];
    }
}

#define STORE(to, quad) (*(FourFloats *)(to) = __builtin_convertvector(quad, FourFloats))

INLINE void write_basis(const Dft *dft, int64_t count) {
    float *cosines = (float *)dft->basis, *sines = cosines + dft->harmonics * dft->half;
    double *last_c = dft->joined, *last_s = last_c + dft->half;
    memcpy(last_c, dft->c, 2 * dft->half * sizeof(double)); /* the sines follow the cosines */
    for (int64_t row = 0; row < count * dft->half; row += dft->half) {
        for (int64_t k = 0; k < dft->half; k += 4) {
            const Quad c = QUAD_AT(last_c + k), s = QUAD_AT(last_s + k);
            const Quad step_c = QUAD_AT(dft->c + k), step_s = QUAD_AT(dft->s + k);
            STORE(cosines + row + k, *(LooseQuad *)(last_c + k) = c * step_c - s * step_s);
            STORE(sines + row + k, *(LooseQuad *)(last_s + k) = s * step_c + c * step_s);
        }
    }
}

#define MIRRORED(last) ((Quad){(last)[0], (last)[-1], (last)[-2], (last)[-3]})

/* Finds the mean and the fundamental, and the power of the rest, which it writes as the even and
 * the odd part of the windowed signal. Those are divided by what it returns, to suit a float. */
INLINE double fold(const Dft *dft, const double *x, int64_t length, float *even, float *odd,
                   Spectrum *found) {
    const double *last = x + length - 1;
    Quad sum = {0}, squares = {0}, re = {0}, im = {0}, rest = {0};
    for (int64_t k = 0; k < dft->half; k += 4) {
        const Quad a = QUAD_AT(x + k), early = a * QUAD_AT(dft->early + k);
        const Quad b = MIRRORED(last - k), late = b * QUAD_AT(dft->late + k);
        sum += early + late, squares += early * a + late * b;
        re += (early + late) * QUAD_AT(dft->c + k), im += (early - late) * QUAD_AT(dft->s + k);
    }
    const double mean = TOTAL(sum), rms = sqrt(TOTAL(squares)), scale = rms > 0 ? 1 / rms : 0;
    const double peak_c = 2 * (TOTAL(re) - mean * dft->mean_c);
    const double peak_s = 2 * (TOTAL(im) - mean * dft->mean_s);
    for (int64_t k = 0; k < dft->half; k += 4) {
        const Quad c = mean + peak_c * QUAD_AT(dft->c + k), s = peak_s * QUAD_AT(dft->s + k);
        const Quad a = QUAD_AT(x + k) - (c + s), early = a * QUAD_AT(dft->early + k);
        const Quad b = MIRRORED(last - k) - (c - s), late = b * QUAD_AT(dft->late + k);
        rest += early * a + late * b;
        STORE(even + k, scale * (early + late));
        STORE(odd + k, scale * (early - late));
    }
    *found = (Spectrum){mean, peak_c / sqrt(2), peak_s / sqrt(2), 0, TOTAL(rest)};
    return rms;
}

/* Rows of `parts` and of `basis` are `width` vectors apart, and those of `sums` `harmonics`. */
INLINE void add_tile(const Floats *parts, const Floats *basis, int64_t width, int64_t count,
                     Floats *sums, int64_t harmonics) {
    Floats tile[SIGNALS][HARMONICS] = {{{0}}};
    for (int64_t k = 0; k < count; k++)
#pragma GCC unroll 4
        for (int i = 0; i < SIGNALS; i++)
#pragma GCC unroll 4
            for (int h = 0; h < HARMONICS; h++)
                tile[i][h] += parts[i * width + k] * basis[h * width + k];
#pragma GCC unroll 4
    for (int i = 0; i < SIGNALS; i++)
#pragma GCC unroll 4
        for (int h = 0; h < HARMONICS; h++) sums[i * harmonics + h] += tile[i][h];
}

/* Adds the powers in the even or the odd parts of `count` signals. */
INLINE void add_powers(const Dft *dft, int is_odd, int64_t count, const double *scales,
                       Spectrum *found) {
    const int64_t width = dft->half / LANES, harmonics = dft->harmonics;
    const Floats *parts = dft->parts + is_odd * BLOCK * width;
    const Floats *basis = dft->basis + is_odd * harmonics * width;
    memset(dft->sums, 0, BLOCK * harmonics * sizeof(Floats));
    for (int64_t k = 0; k < width; k += CHUNK)
        for (int64_t h = 0; h < harmonics; h += HARMONICS)
            for (int64_t i = 0; i < count; i += SIGNALS)
                add_tile(parts + i * width + k, basis + h * width + k, width,
                         width - k < CHUNK ? width - k : CHUNK, dft->sums + i * harmonics + h,
                         harmonics);
    for (int64_t i = 0; i < count; i++) {
        double power = 0;
        for (int64_t h = 0; h < harmonics; h++) {
            double sum = 0;
            for (int lane = 0; lane < LANES; lane++) sum += dft->sums[i * harmonics + h][lane];
            power += 2 * sum * sum;
        }
        found[i].harmonic_power += power *= scales[i] * scales[i];
        found[i].noise_power -= power;
    }
}

INLINE void transform(const Dft *dft, int64_t highest, const Signals *signals, int64_t count,
                      const int64_t *rows, Spectrum *found) {
    const int64_t n_early = signals->n_early, length = signals->length;
    write_basis(dft, highest - 1);
    for (int64_t first = 0; first < count; first += BLOCK) {
        const int64_t size = count - first < BLOCK ? count - first : BLOCK;
        double scales[BLOCK];
        for (int64_t i = 0; i < size; i++) {
            const int64_t offset = rows[first + i] * signals->stride;
            float *even = (float *)dft->parts + i * dft->half, *odd = even + BLOCK * dft->half;
            const double *x = signals->late + offset;
            if (n_early) {
                memcpy(dft->joined + n_early, x, (length - n_early) * sizeof(double));
                x = memcpy(dft->joined, signals->early + offset, n_early * sizeof(double));
            }
            scales[i] = fold(dft, x, length, even, odd, found + first + i);
        }
        for (int is_odd = 0; is_odd < 2; is_odd++)
            add_powers(dft, is_odd, size, scales, found + first);
    }
}

AVX static void transform_with_avx(const Dft *dft, int64_t highest, const Signals *signals,
                                   int64_t count, const int64_t *rows, Spectrum *found) {
    transform(dft, highest, signals, count, rows, found);
}

/* Analyses `count` rows of at least 8 samples, up to the `highest` harmonic. Gives 1 if memory is
 * short. */
EXPORT int spectrum(const Signals *signals, double period, int64_t cycles, int64_t highest,
                    int64_t count, const int64_t *rows, Spectrum *found) {
    const int64_t width = (signals->length + 2 * LANES - 1) / (2 * LANES), half = width * LANES;
    const int64_t harmonics = (highest + HARMONICS - 2) / HARMONICS * HARMONICS;
    const int64_t vectors = 2 * (harmonics + BLOCK) * width + BLOCK * harmonics + 1;
    char *memory = calloc(1, vectors * sizeof(Floats) + 6 * half * sizeof(double));
    if (!memory) return 1;
    Dft dft = {half, harmonics, (double *)(memory + -(uintptr_t)memory % sizeof(Floats))};
    dft.late = dft.early + half, dft.c = dft.late + half, dft.s = dft.c + half;
    dft.joined = dft.s + half;
    dft.basis = (Floats *)(dft.joined + 2 * half);
    dft.parts = dft.basis + 2 * harmonics * width;
    dft.sums = dft.parts + 2 * BLOCK * width;
    write_window(&dft, period, cycles, signals->length);
    if (has_avx())
        transform_with_avx(&dft, highest, signals, count, rows, found);
    else
        transform(&dft, highest, signals, count, rows, found);
    free(memory);
    return 0;
}
