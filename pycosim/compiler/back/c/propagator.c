#include "propagator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define FINEST_NORM 0.0625  /* of A times the shortest level, which a series gives */
#define NONLINEAR_LEVELS 10 /* at least, so that the stages of a substep need no series */
#define LINEAR_LEVELS 4
#define NEGLIGIBLE 1e-150     /* smaller entries would lead to slow subnormal numbers */
#define MAX_GROWTH 1e50       /* an unstable exponential is not doubled beyond this */
#define MAX_MISSING_LEVELS 20 /* the most levels that such a propagator may lack */
#define CACHE_BYTES (256u << 20)

static int vector_length(const Propagator *propagator) { return kernel_padded(propagator->width); }

static int is_below(const double *values, size_t count, double limit) {
    while (count > 0 && fabs(values[count - 1]) < limit) count--;
    return count == 0;
}

/* Moves the origin of each channel's quadratic on by `fraction`. */
static void shift_channels(const Propagator *propagator, double *vector, double fraction) {
    int count = propagator->channels;
    double *value = vector + propagator->linear, *slope = value + count, *curve = slope + count;
    for (int j = 0; j < count; j++) {
        value[j] += fraction * (slope[j] + fraction * curve[j]);
        slope[j] += 2 * fraction * curve[j];
    }
}

/* Adds the change in y over a fraction so short that the Taylor series converges at once. It
 * ends early at a term that is within `tolerance` of y. */
static void series(const Propagator *propagator, const double *vector, double fraction,
                   double tolerance, double *change) {
    int rows = propagator->rows, linear = propagator->linear, channels = propagator->channels;
    double *term = propagator->work + vector_length(propagator),
           *product = term + vector_length(propagator);
    double bound = 1, power = 1;
    int forced = channels ? 3 : 1; /* the terms that the forcing enters */
    memcpy(term, vector, (linear + channels) * sizeof(double));
    memset(product, 0, propagator->generator.rows * sizeof(double));
    for (int k = 1; bound > 1e-17; k++) {
        int columns = k <= forced ? linear + channels : rows;
        double factor = fraction / k;
        int matters = 0;
        matrix_apply(propagator->kernel, &propagator->generator, columns, term, product);
        for (int i = 0; i < rows; i++) {
            change[i] += term[i] = factor * product[i];
            matters |= fabs(term[i]) > tolerance * fabs(vector[i]);
            product[i] = 0;
        }
        if (k >= forced) {
            if (!matters) return;
            bound *= propagator->norm * fraction / (k - forced + 2);
            continue;
        }
        power *= fraction;
        memset(term + rows, 0, (linear - rows) * sizeof(double));
        for (int j = 0; j < channels; j++)
            term[linear + j] = power * vector[linear + k * channels + j];
    }
}

static void apply_level(const Propagator *propagator, int level, double *vector) {
    const Matrix *exponential = &propagator->exponentials[level];
    if (exponential->rows <= PANEL) {
        propagator->kernel(exponential->values, exponential->rows, propagator->width, vector,
                           vector);
    } else {
        memcpy(propagator->work, vector, propagator->width * sizeof(double));
        matrix_apply(propagator->kernel, exponential, propagator->width, propagator->work, vector);
    }
}

void propagate_by_levels(const Propagator *propagator, double *vector, double fraction) {
    double length = 1;
    if (fraction <= 0) return;
    for (int level = 0; level < propagator->levels; level++, length /= 2) {
        while (fraction >= length && level >= propagator->top) {
            apply_level(propagator, level, vector);
            if ((fraction -= length) == 0) return;
            if (propagator->top && !is_below(vector, propagator->rows, DIVERGED)) return;
            shift_channels(propagator, vector, length);
        }
    }
    memcpy(propagator->work, vector, propagator->width * sizeof(double));
    series(propagator, propagator->work, fraction, 1e-13, vector);
}

/* Makes the exponential for twice the time of `half`, whose length is `fraction`. Both `columns`
 * and `doubled` hold a matrix column by column. */
static void square(const Propagator *propagator, const Matrix *half, double fraction,
                   const double *columns, double *doubled) {
    size_t rows = half->rows, part = rows * propagator->channels;
    for (size_t i = 0; i < rows * propagator->width; i++) doubled[i] = 2 * columns[i];
    for (int top = 0; top < half->rows; top += PANEL)
        for (int j = 0; j < propagator->width; j++)
            propagator->kernel(matrix_panel(half, top), matrix_height(half, top), propagator->rows,
                               columns + j * rows, doubled + j * rows + top);
    /* In the second half the quadratics start from where the first half left them. */
    const double *value = columns + rows * propagator->linear, *slope = value + part;
    double *new_slope = doubled + rows * propagator->linear + part, *new_curve = new_slope + part;
    for (size_t i = 0; i < part; i++) {
        new_slope[i] += fraction * value[i];
        new_curve[i] += fraction * (fraction * value[i] + 2 * slope[i]);
    }
    for (size_t i = 0; i < rows * propagator->width; i++)
        if (fabs(doubled[i]) < NEGLIGIBLE) doubled[i] = 0;
}

static void fill_levels(Propagator *propagator, double *columns, double *doubled) {
    size_t rows = propagator->generator.rows;
    double *unit = propagator->work;
    memset(unit, 0, propagator->width * sizeof(double));
    memset(columns, 0, rows * propagator->width * sizeof(double));
    for (int j = 0; j < propagator->width; j++) {
        unit[j] = 1;
        series(propagator, unit, ldexp(1, 1 - propagator->levels), 0, columns + j * rows);
        unit[j] = 0;
    }
    for (int level = propagator->levels - 1;; level--) {
        Matrix *exponential = &propagator->exponentials[level];
        for (int j = 0; j < propagator->width; j++)
            matrix_set_column(exponential, j, columns + j * rows);
        propagator->top = level;
        if (level == 0) return;
        if (level <= MAX_MISSING_LEVELS && !is_below(columns, rows * propagator->rows, MAX_GROWTH))
            return;
        square(propagator, exponential, ldexp(1, -level), columns, doubled);
        double *spare = columns;
        columns = doubled;
        doubled = spare;
    }
}

/* Reads step * (A, B, C) off the model's linear routine, one unit vector at a time. Gives a row
 * that is not finite or is too large to exponentiate, or -1. */
static int probe(Propagator *propagator, const Model *model, double *v, double *columns,
                 double *saved) {
    int count = propagator->linear + model->channels.count, bad_row = -1;
    size_t rows = kernel_padded(propagator->rows);
    memcpy(saved, v, count * sizeof(double));
    memset(v, 0, count * sizeof(double));
    for (int j = 0; j < count; j++) {
        double norm = 0, *column = columns + j * rows;
        v[j] = 1;
        model->linear(v);
        v[j] = 0;
        for (int i = 0; i < propagator->rows; i++) {
            column[i] = propagator->step * v[model->slopes.at + i];
            norm += fabs(column[i]);
            if (!(fabs(column[i]) < (j < propagator->rows ? 1e16 : INFINITY))) bad_row = i;
        }
        if (j < propagator->rows && norm > propagator->norm) propagator->norm = norm;
        if (j >= propagator->linear && norm > 0) propagator->channels = model->channels.count;
    }
    memcpy(v, saved, count * sizeof(double));
    return bad_row;
}

static int allocate(Propagator *propagator, int key_count) {
    int rows = kernel_padded(propagator->rows);
    int columns = propagator->pade ? 0 : propagator->linear + propagator->channels;
    size_t exponential = (size_t)rows * propagator->width, generator = (size_t)rows * columns;
    size_t count =
        generator + propagator->levels * exponential + 4 * vector_length(propagator) + key_count;
    propagator->bytes = count * sizeof(double) + 64;
    propagator->memory = malloc(propagator->bytes);
    if (!propagator->memory) return 0;
    double *next = (double *)(((uintptr_t)propagator->memory + 63) & ~(uintptr_t)63);
    propagator->generator = (Matrix){next, rows, columns};
    next += generator;
    for (int level = 0; level < propagator->levels; level++, next += exponential)
        propagator->exponentials[level] = (Matrix){next, rows, propagator->width};
    propagator->work = next;
    propagator->key = next + 4 * vector_length(propagator);
    return 1;
}

static void destroy(Propagator *propagator) {
    if (!propagator) return;
    pade_destroy(propagator->pade);
    free(propagator->memory);
    free(propagator->responses);
    free(propagator);
}

static Propagator *create(Kernel *kernel, const Model *model, double *v, double step,
                          int *bad_row) {
    int rows = model->slopes.count, linear = rows + model->holds.count;
    size_t padded = kernel_padded(rows);
    size_t room = (padded + 1) * (linear + 3 * model->channels.count);
    Propagator *propagator = malloc(sizeof *propagator);
    double *columns = calloc(2 * room, sizeof(double));
    int built = 0;
    *bad_row = -1;
    if (propagator) *propagator = (Propagator){kernel, rows, linear, .resolving = -1, .step = step};
    if (propagator && columns &&
        (*bad_row = probe(propagator, model, v, columns, columns + room)) < 0) {
        propagator->width = linear + 3 * propagator->channels;
        propagator->levels = propagator->channels ? NONLINEAR_LEVELS : LINEAR_LEVELS;
        while (propagator->levels < MAX_LEVELS &&
               ldexp(propagator->norm, 1 - propagator->levels) > FINEST_NORM)
            propagator->levels++;
        built = allocate(propagator, model->key.count);
    }
    if (built) {
        memcpy(propagator->key, v + model->key.at, model->key.count * sizeof(double));
        for (int j = 0; j < propagator->generator.columns; j++)
            matrix_set_column(&propagator->generator, j, columns + j * padded);
        fill_levels(propagator, columns, columns + room);
    } else {
        destroy(propagator);
    }
    free(columns);
    return built ? propagator : NULL;
}

static Propagator *create_sparse(ExponentialCache *cache, const Model *model, double *v,
                                 double step, int *bad_row) {
    int rows = model->slopes.count, linear = rows + model->holds.count;
    if (!cache->solver) cache->solver = pade_solver_create(model->network);
    Propagator *propagator = cache->solver ? malloc(sizeof *propagator) : NULL;
    *bad_row = -1;
    if (!propagator) return NULL;
    PadeSurvey survey;
    *propagator = (Propagator){cache->kernel, rows, linear, .step = step, .pieces = 1};
    propagator->pade = pade_create(cache->solver, v, linear, step, &survey);
    *bad_row = survey.bad_row;
    propagator->norm = survey.norm;
    propagator->channels = survey.channels;
    propagator->width = linear + 3 * survey.channels;
    if (!propagator->pade || !allocate(propagator, model->key.count)) {
        destroy(propagator);
        return NULL;
    }
    propagator->bytes += survey.bytes;
    memcpy(propagator->key, v + model->key.at, model->key.count * sizeof(double));
    return propagator;
}

/* Drops the oldest propagators until there is room for one more. The last two always stay. */
static void evict(ExponentialCache *cache) {
    size_t bytes = 0;
    for (int k = 0; k < cache->count; k++) bytes += cache->kept[k]->bytes;
    while (cache->count == CACHE_ENTRIES || (cache->count > 2 && bytes > CACHE_BYTES)) {
        Propagator *oldest = cache->kept[--cache->count];
        bytes -= oldest->bytes;
        destroy(oldest);
    }
}

Propagator *exponential_cache_find(ExponentialCache *cache, const Model *model, double *v,
                                   double step, int *bad_row) {
    size_t key_size = model->key.count * sizeof(double);
    Propagator *found = NULL;
    int k = 0;
    for (; k < cache->count; k++) {
        found = cache->kept[k];
        if (found->step == step && memcmp(found->key, v + model->key.at, key_size) == 0) break;
    }
    if (k == cache->count) {
        evict(cache);
        if (!cache->kernel) cache->kernel = kernel_choose();
        found = model->network ? create_sparse(cache, model, v, step, bad_row)
                               : create(cache->kernel, model, v, step, bad_row);
        if (!found) return NULL;
        k = cache->count++;
    }
    memmove(cache->kept + 1, cache->kept, k * sizeof(Propagator *));
    return cache->kept[0] = found;
}

void exponential_cache_clear(ExponentialCache *cache) {
    while (cache->count) destroy(cache->kept[--cache->count]);
    free(cache->solver);
    cache->solver = NULL;
}

/* The spectral radius of F (F - I), where F = I + exponential, by power iteration. A mode that only
 * decays gives at most 1/4, and one that rotates by a small angle gives that angle. */
static double rotation_angle(const Propagator *propagator, const Matrix *exponential) {
    enum { SETTLING = 16, MEASURED = 16 };
    double *y = propagator->work, *once = y + vector_length(propagator);
    double growth = 1;
    for (int i = 0; i < propagator->rows; i++) y[i] = 1 + (i * 37 % 101) / 101.0;
    for (int k = 0; k < SETTLING + MEASURED; k++) {
        double norm = 0;
        memset(once, 0, exponential->rows * sizeof(double));
        matrix_apply(propagator->kernel, exponential, propagator->rows, y, once);
        memcpy(y, once, exponential->rows * sizeof(double));
        matrix_apply(propagator->kernel, exponential, propagator->rows, once, y);
        for (int i = 0; i < propagator->rows; i++) norm += fabs(y[i]);
        if (norm < NEGLIGIBLE) return 0;
        for (int i = 0; i < propagator->rows; i++) y[i] /= norm;
        if (k >= SETTLING) growth *= norm;
    }
    return pow(growth, 1.0 / MEASURED);
}

int propagator_resolving_level(Propagator *propagator) {
    if (propagator->resolving < 0) {
        int level = propagator->levels - 1;
        while (level > propagator->top &&
               rotation_angle(propagator, &propagator->exponentials[level - 1]) < MAX_ROTATION)
            level--;
        propagator->resolving = level;
    }
    return propagator->resolving;
}
