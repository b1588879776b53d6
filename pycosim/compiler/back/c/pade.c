#include "pade.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sparse.h"

/* The approximant of exp(z) is the sum of residue / (pole - z). The complex term stands for its
 * conjugate too, so its residue is doubled. */
static const Pair POLES = {2.6810828736277523, 3.0504301992474105, 3.637834252744496, 0};
static const Pair RESIDUES = {-15.297498174845844, -8.343280489494875, 18.297498174845842, 0};

enum { KEPT_FACTORS = 8 };

typedef struct {
    double length; /* of a piece, as a fraction of the step; 0 if there are no factors yet */
    Pair *values;
} Factors;

struct Pade {
    const SparsePattern *pattern;
    const SparseKernels *kernels;
    int linear, channels;
    double step;
    Factors kept[KEPT_FACTORS]; /* the latest first */
    Pair *entries, *work;
    double *coefficients;
};

/* Applies the matrices to arbitrary values of the unknowns from `first` to `last`, and leaves the
 * derivatives in `slopes`. What has a coefficient of 0 may be infinite, as in a branch not taken.
 */
static void probe(const Pade *self, int first, int last, double *values, double *slopes) {
    const SparsePattern *pattern = self->pattern;
    memset(values, 0, pattern->unknowns * sizeof(double));
    memset(slopes, 0, pattern->rows * sizeof(double));
    for (int k = first; k < last; k++) values[k] = 1 + (k % 101 * 37 % 101) / 101.0 + 1e-7 * k;
    for (int k = 0; k < pattern->term_count; k++) {
        int row = pattern->terms[3 * k], column = pattern->terms[3 * k + 1];
        if (self->coefficients[k] == 0) continue;
        (row < pattern->rows ? slopes : values)[row] += self->coefficients[k] * values[column];
    }
}

static void survey_matrices(Pade *self, PadeSurvey *survey) {
    const SparsePattern *pattern = self->pattern;
    double *values = &self->entries->re, *slopes = values + pattern->unknowns;
    probe(self, 0, pattern->rows, values, slopes);
    for (int i = 0; i < pattern->rows; i++) {
        double size = fabs(self->step * slopes[i]);
        if (!(size < 1e16)) survey->bad_row = i;
        if (size > survey->norm) survey->norm = size;
    }
    for (int k = 0; k < pattern->term_count; k++)
        if (!isfinite(self->coefficients[k])) self->coefficients[k] = 0; /* no row needs it */
    probe(self, self->linear, pattern->given, values, slopes);
    for (int i = 0; i < pattern->rows; i++)
        if (slopes[i] != 0) survey->channels = self->channels = pattern->given - self->linear;
}

Pade *pade_create(const SparsePattern *pattern, double *v, int linear, double step,
                  PadeSurvey *survey) {
    size_t factors = sparse_factor_size(pattern);
    size_t pairs = KEPT_FACTORS * factors + pattern->entries + pattern->work + 1;
    size_t coefficient_bytes = pattern->term_count * sizeof(double);
    *survey = (PadeSurvey){-1, .bytes = sizeof(Pade) + pairs * sizeof(Pair) + coefficient_bytes};
    Pade *self = malloc(survey->bytes);
    if (!self) return NULL;
    *self = (Pade){pattern, sparse_kernels(), linear, .step = step};
    self->work = pair_aligned(self + 1);
    Pair *next = self->work + pattern->work;
    for (int k = 0; k < KEPT_FACTORS; k++, next += factors) self->kept[k].values = next;
    self->entries = next;
    self->coefficients = &next[pattern->entries].re;
    pattern->coefficients(v);
    memcpy(self->coefficients, v + pattern->first_slot, coefficient_bytes);
    survey_matrices(self, survey);
    if (survey->bad_row < 0) return self;
    free(self);
    return NULL;
}

void pade_destroy(Pade *self) { free(self); }

static Pair scaled(Pair a, double factor) {
    return (Pair){a.re * factor, a.im * factor, a.real * factor, 0};
}

static const Pair *factors_for(Pade *self, double length) {
    int k = 0;
    while (k < KEPT_FACTORS - 1 && self->kept[k].length != length) k++;
    Factors found = self->kept[k];
    if (found.length != length) {
        double rate = 1 / (length * self->step);
        sparse_factor(self->pattern, self->coefficients, scaled(POLES, rate),
                      scaled(RESIDUES, rate), self->entries, found.values);
        found.length = length;
    }
    for (; k > 0; k--) self->kept[k] = self->kept[k - 1];
    return (self->kept[0] = found).values;
}

/* The right-hand sides for the channels' quadratics, in the piece that begins at `from`. */
static void load_channels(Pade *self, const double *vector, double from, double length) {
    int count = self->channels;
    const double *value = vector + self->linear, *slope = value + count, *curve = slope + count;
    Pair once = scaled(pair_inverse(POLES), length), twice = scaled(pair_times(once, once), 2);
    Pair *work = self->work + (self->linear - self->pattern->rows);
    if (!count) memset(work, 0, (self->pattern->given - self->linear) * sizeof(Pair));
    for (int j = 0; j < count; j++) {
        double a = value[j] + from * (slope[j] + from * curve[j]);
        double b = slope[j] + 2 * from * curve[j], c = curve[j];
        work[j] = (Pair){a + (b * once.re + c * twice.re), b * once.im + c * twice.im,
                         a + (b * once.real + c * twice.real), 0};
    }
}

void pade_advance(Pade *self, double *vector, double fraction, int pieces) {
    const SparsePattern *pattern = self->pattern;
    if (!(fraction > 1e-30)) return;
    double length = fraction / pieces;
    const Pair *factors = factors_for(self, length);
    for (int k = pattern->rows; k < self->linear; k++) /* a solve leaves the sources as they are */
        self->work[k - pattern->rows] = (Pair){vector[k], 0, vector[k], 0};
    for (int piece = 0; piece < pieces; piece++) {
        load_channels(self, vector, piece * length, length);
        self->kernels->solve_real(pattern, factors, self->work, vector);
    }
}
