#include "pade.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sparse.h"

/* The approximant of exp(z) is the sum of residue / (pole - z). The complex term stands for its
 * conjugate too, so its residue is doubled. */
static const Pair POLES = {2.6810828736277523, 3.0504301992474105, 3.637834252744496, 0};
static const Pair RESIDUES = {-15.297498174845844, -8.343280489494875, 18.297498174845842, 0};

enum { KEPT_FACTORS = 16 };

typedef struct {
    const Pade *mode; /* NULL if there are no factors */
    double length;    /* of a piece, as a fraction of the step */
    Pair *values;
} Factors;

struct PadeSolver {
    const SparsePattern *pattern;
    const SparseKernels *kernels;
    Factors kept[KEPT_FACTORS]; /* the latest first */
    Pair *entries, *work;
};

struct Pade {
    PadeSolver *solver;
    int linear, channels;
    double step;
    double coefficients[];
};

PadeSolver *pade_solver_create(const SparsePattern *pattern) {
    size_t factors = sparse_factor_size(pattern);
    size_t pairs = KEPT_FACTORS * factors + pattern->entries + pattern->work + 1;
    PadeSolver *solver = malloc(sizeof *solver + pairs * sizeof(Pair));
    if (!solver) return NULL;
    *solver = (PadeSolver){pattern, sparse_kernels(), .work = pair_aligned(solver + 1)};
    Pair *next = solver->work + pattern->work;
    for (int k = 0; k < KEPT_FACTORS; k++, next += factors) solver->kept[k].values = next;
    solver->entries = next;
    return solver;
}

/* Applies the matrices to arbitrary values of the unknowns from `first` to `last`, and leaves the
 * derivatives in `slopes`. What has a coefficient of 0 may be infinite, as in a branch not taken.
 */
static void probe(const Pade *self, int first, int last, double *values, double *slopes) {
    const SparsePattern *pattern = self->solver->pattern;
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
    const SparsePattern *pattern = self->solver->pattern;
    double *values = &self->solver->entries->re, *slopes = values + pattern->unknowns;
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

Pade *pade_create(PadeSolver *solver, double *v, int linear, double step, PadeSurvey *survey) {
    const SparsePattern *pattern = solver->pattern;
    size_t coefficient_bytes = pattern->term_count * sizeof(double);
    *survey = (PadeSurvey){-1, .bytes = sizeof(Pade) + coefficient_bytes};
    Pade *self = malloc(survey->bytes);
    if (!self) return NULL;
    *self = (Pade){solver, linear, .step = step};
    pattern->coefficients(v);
    memcpy(self->coefficients, v + pattern->first_slot, coefficient_bytes);
    survey_matrices(self, survey);
    if (survey->bad_row < 0) return self;
    free(self);
    return NULL;
}

void pade_destroy(Pade *self) {
    for (int k = 0; self && k < KEPT_FACTORS; k++)
        if (self->solver->kept[k].mode == self) self->solver->kept[k].mode = NULL;
    free(self);
}

int pade_finest_level(double step) {
    int level = ilogb(step / 4e-6) + 1;
    return level < PADE_LEAST_FINEST  ? PADE_LEAST_FINEST
           : level > PADE_MOST_FINEST ? PADE_MOST_FINEST
                                      : level;
}

static Pair scaled(Pair a, double factor) {
    return (Pair){a.re * factor, a.im * factor, a.real * factor, 0};
}

static const Pair *factors_for(Pade *self, double length) {
    PadeSolver *solver = self->solver;
    Factors *kept = solver->kept;
    int k = 0;
    while (k < KEPT_FACTORS && (kept[k].mode != self || kept[k].length != length)) k++;
    if (k == KEPT_FACTORS) {
        double rate = 1 / (length * self->step);
        k--;
        kept[k] = (Factors){self, length, kept[k].values};
        solver->kernels->factor(solver->pattern, self->coefficients, scaled(POLES, rate),
                                scaled(RESIDUES, rate), solver->entries, kept[k].values);
    }
    Factors found = kept[k];
    for (; k > 0; k--) kept[k] = kept[k - 1];
    return (kept[0] = found).values;
}

/* The right-hand sides for the channels' quadratics, in the piece that begins at `from`. */
static void load_channels(Pade *self, const double *vector, double from, double length) {
    int count = self->channels;
    const double *value = vector + self->linear, *slope = value + count, *curve = slope + count;
    Pair once = scaled(pair_inverse(POLES), length), twice = scaled(pair_times(once, once), 2);
    Pair *work = self->solver->work + (self->linear - self->solver->pattern->rows);
    if (!count) memset(work, 0, (self->solver->pattern->given - self->linear) * sizeof(Pair));
    for (int j = 0; j < count; j++) {
        double a = value[j] + from * (slope[j] + from * curve[j]);
        double b = slope[j] + 2 * from * curve[j], c = curve[j];
        work[j] = (Pair){a + (b * once.re + c * twice.re), b * once.im + c * twice.im,
                         a + (b * once.real + c * twice.real), 0};
    }
}

void pade_advance(Pade *self, double *vector, double from, double fraction, int pieces) {
    const SparsePattern *pattern = self->solver->pattern;
    if (!(fraction > 1e-30)) return;
    double length = fraction / pieces;
    const Pair *factors = factors_for(self, length);
    for (int k = pattern->rows; k < self->linear; k++) /* a solve leaves the sources as they are */
        self->solver->work[k - pattern->rows] = (Pair){vector[k], 0, vector[k], 0};
    for (int piece = 0; piece < pieces; piece++) {
        load_channels(self, vector, from + piece * length, length);
        self->solver->kernels->solve_real(pattern, factors, self->solver->work, vector);
    }
}
