/* The harmonics of many signals, by a DFT with a Hann window.
 *
 * The window spans whole periods exactly, so no harmonic leaks into another.
 * About the middle of the window the cosines are even and the sines are odd, so each needs only
 * half the samples of a signal's even or odd part. The mean and the fundamental are taken out
 * first, in double precision. Single precision then gives the rest to about 1e-7 of itself.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "spectrum.h"

#define PURE 1e-12      /* of the fundamental's power: a rest below this counts as none */
#define RESOLUTION 2e-7 /* of the harmonics' power: less noise than this is rounding */

typedef float Floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef float FourFloats __attribute__((vector_size(16), aligned(4), may_alias));

/* A tile of so many signals and harmonics is summed in registers, over a chunk of vectors. The
 * signals of a block share each chunk of the basis while it is in the cache. */
enum { LANES = 8, SIGNALS = 4, HARMONICS = 3, CHUNK = 32, BLOCK = 16 };

typedef struct {
    int64_t half;      /* the samples in half the window, rounded up to whole vectors */
    int64_t harmonics; /* from the second on, rounded up to whole tiles */
    /* Over that half: the weights of the samples and of their mirror images, which add up to 1,
     * and the fundamental's cosine and sine. */
    double *early, *late, *c, *s;
    double mean_c, mean_s, cc, ss, cs; /* weighted means of those and of their products */
    double *joined;                    /* room for a signal */
    Floats *basis;                     /* by cosine or sine, harmonic and sample */
    Floats *parts;                     /* by even or odd, signal of the block, and sample */
    Floats *sums;                      /* by signal of the block, and harmonic */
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
        const double even = early + late, odd = early - late, c = dft->c[k], s = dft->s[k];
        dft->mean_c += even * c, dft->mean_s += odd * s;
        dft->cc += even * c * c, dft->ss += even * s * s, dft->cs += odd * c * s;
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

/* Finds the mean and the fundamental. Gives the signal's rms value, or 0 if those are all of it. */
INLINE double fit(const Dft *dft, const double *x, int64_t length, Spectrum *found) {
    const double *last = x + length - 1;
    Quad sum = {0}, squares = {0}, xc = {0}, xs = {0};
    for (int64_t k = 0; k < dft->half; k += 4) {
        const Quad a = QUAD_AT(x + k), early = a * QUAD_AT(dft->early + k);
        const Quad b = MIRRORED(last - k), late = b * QUAD_AT(dft->late + k);
        sum += early + late, squares += early * a + late * b;
        xc += (early + late) * QUAD_AT(dft->c + k), xs += (early - late) * QUAD_AT(dft->s + k);
    }
    const double mean = TOTAL(sum), power = TOTAL(squares);
    const double c = 2 * (TOTAL(xc) - mean * dft->mean_c), s = 2 * (TOTAL(xs) - mean * dft->mean_s);
    const double fitted = c * c * (1 - dft->cc) + s * s * (1 - dft->ss) - 2 * c * s * dft->cs;
    *found = (Spectrum){mean, c / sqrt(2), s / sqrt(2)};
    return power - mean * mean - fitted <= PURE * (c * c + s * s) / 2 ? 0 : sqrt(power);
}

/* Writes the even and the odd part of what `fit` has left, windowed, and divided by `rms` to suit a
 * float. Gives the power of that rest. */
INLINE double fold(const Dft *dft, const double *x, int64_t length, const Spectrum *found,
                   double rms, float *even, float *odd) {
    const double *last = x + length - 1, mean = found->mean, scale = 1 / rms;
    const double peak_c = sqrt(2) * found->re, peak_s = sqrt(2) * found->im;
    Quad rest = {0};
    for (int64_t k = 0; k < dft->half; k += 4) {
        const Quad c = mean + peak_c * QUAD_AT(dft->c + k), s = peak_s * QUAD_AT(dft->s + k);
        const Quad a = QUAD_AT(x + k) - (c + s), early = a * QUAD_AT(dft->early + k);
        const Quad b = MIRRORED(last - k) - (c - s), late = b * QUAD_AT(dft->late + k);
        rest += early * a + late * b;
        STORE(even + k, scale * (early + late));
        STORE(odd + k, scale * (early - late));
    }
    return TOTAL(rest);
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
                       Spectrum *const *found) {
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
        found[i]->harmonic_power += power *= scales[i] * scales[i];
        found[i]->noise_power -= power;
    }
}

INLINE void transform(const Dft *dft, int64_t highest, const Signals *signals, int64_t count,
                      const int64_t *rows, Spectrum *found) {
    const int64_t length = signals->length;
    int has_basis = 0;
    for (int64_t next = 0; next < count;) {
        Spectrum *distorted[BLOCK];
        double scales[BLOCK];
        int64_t size = 0;
        for (; size < BLOCK && next < count; next++) {
            const double *x = row_of(signals, rows[next], dft->joined);
            if ((scales[size] = fit(dft, x, length, found + next)) == 0) continue;
            float *even = (float *)dft->parts + size * dft->half, *odd = even + BLOCK * dft->half;
            found[next].noise_power = fold(dft, x, length, found + next, scales[size], even, odd);
            distorted[size++] = found + next;
        }
        if (size && !has_basis++) write_basis(dft, highest - 1);
        for (int is_odd = 0; size && is_odd < 2; is_odd++)
            add_powers(dft, is_odd, size, scales, distorted);
    }
}

AVX static void transform_with_avx(const Dft *dft, int64_t highest, const Signals *signals,
                                   int64_t count, const int64_t *rows, Spectrum *found) {
    transform(dft, highest, signals, count, rows, found);
}

/* Moves the fundamental from the middle of the window to its end, and takes the ratios to it. */
static void finish(Spectrum *found, double c, double s) {
    const double re = found->re, im = found->im, power = re * re + im * im;
    if (found->noise_power <= RESOLUTION * found->harmonic_power) found->noise_power = 0;
    found->thd = sqrt(found->harmonic_power / power),
    found->noise = sqrt(found->noise_power / power);
    found->re = re * c - im * s, found->im = re * s + im * c;
}

EXPORT int spectrum(const Signals *all, double period, int64_t cycles, int64_t highest,
                    int64_t count, const int64_t *rows, Spectrum *found) {
    const Signals last = last_of(all, window_length(period, cycles)), *signals = &last;
    /* The highest harmonic keeps clear of its own alias. */
    highest = (int64_t)fmax(1, fmin((double)highest, period / 2 - 1 / (double)cycles));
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
    const double angle = PI * (double)(signals->length - 1) / period, c = cos(angle),
                 s = sin(angle);
    for (int64_t k = 0; k < count; k++) finish(found + k, c, s);
    return 0;
}
