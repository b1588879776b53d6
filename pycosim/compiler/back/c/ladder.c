#include "ladder.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define FINEST_NORM 0.0625        /* of A times the shortest rung, which a series gives */
#define NONLINEAR_LEVELS 10       /* at least, so that the stages of a substep need no series */
#define LINEAR_LEVELS 4
#define NEGLIGIBLE 1e-150         /* smaller entries would breed slow denormal numbers */
#define VAST 1e50                 /* an unstable rung is not doubled beyond this */
#define MOST_CUT 20               /* levels, from the top of such a ladder */
#define BYTES_KEPT (256u << 20)

static int vector_room(const Ladder *ladder) { return kernel_padded(ladder->width); }

static int is_below(const double *values, size_t count, double limit) {
    while (count > 0 && fabs(values[count - 1]) < limit) count--;
    return count == 0;
}

/* Moves the origin of each channel's quadratic on by `fraction`. */
static void shift_channels(const Ladder *ladder, double *vector, double fraction) {
    int count = ladder->channels;
    double *value = vector + ladder->linear, *slope = value + count, *curve = slope + count;
    for (int j = 0; j < count; j++) {
        value[j] += fraction * (slope[j] + fraction * curve[j]);
        slope[j] += 2 * fraction * curve[j];
    }
}

/* Adds the change in y over a fraction so short that the Taylor series converges at once. It
 * ends early at a term that is within `tolerance` of y. */
static void series(const Ladder *ladder, const double *vector, double fraction, double tolerance,
                   double *change) {
    int rows = ladder->rows, linear = ladder->linear, channels = ladder->channels;
    double *term = ladder->work + vector_room(ladder), *product = term + vector_room(ladder);
    double bound = 1, power = 1;
    int forced = channels ? 3 : 1; /* the terms that the forcing enters */
    memcpy(term, vector, (linear + channels) * sizeof(double));
    memset(product, 0, ladder->generator.rows * sizeof(double));
    for (int k = 1; bound > 1e-17; k++) {
        int columns = k <= forced ? linear + channels : rows;
        double factor = fraction / k;
        int matters = 0;
        matrix_apply(ladder->kernel, &ladder->generator, columns, term, product);
        for (int i = 0; i < rows; i++) {
            change[i] += term[i] = factor * product[i];
            matters |= fabs(term[i]) > tolerance * fabs(vector[i]);
            product[i] = 0;
        }
        if (k >= forced) {
            if (!matters) return;
            bound *= ladder->norm * fraction / (k - forced + 2);
            continue;
        }
        power *= fraction;
        memset(term + rows, 0, (linear - rows) * sizeof(double));
        for (int j = 0; j < channels; j++)
            term[linear + j] = power * vector[linear + k * channels + j];
    }
}

static void apply_rung(const Ladder *ladder, int level, double *vector) {
    const Matrix *rung = &ladder->rungs[level];
    if (rung->rows <= PANEL) {
        ladder->kernel(rung->values, rung->rows, ladder->width, vector, vector);
    } else if (level < LADDER_STRIPPED && ladder->strips[level]) {
        strips_apply(ladder->strips[level], ladder->kernel, vector);
    } else {
        memcpy(ladder->work, vector, ladder->width * sizeof(double));
        matrix_apply(ladder->kernel, rung, ladder->width, ladder->work, vector);
    }
}

void ladder_climb(const Ladder *ladder, double *vector, double fraction) {
    double rung = 1;
    if (fraction <= 0) return;
    for (int level = 0; level < ladder->levels; level++, rung /= 2) {
        while (fraction >= rung && level >= ladder->top) {
            apply_rung(ladder, level, vector);
            if ((fraction -= rung) == 0) return;
            if (ladder->top && !is_below(vector, ladder->rows, DIVERGED)) return;
            shift_channels(ladder, vector, rung);
        }
    }
    memcpy(ladder->work, vector, ladder->width * sizeof(double));
    series(ladder, ladder->work, fraction, 1e-13, vector);
}

/* Makes the rung that is twice as long as `half`, whose length is `fraction`. Both `columns`
 * and `doubled` hold a rung column by column. */
static void double_rung(const Ladder *ladder, const Matrix *half, double fraction,
                        const double *columns, double *doubled) {
    size_t rows = half->rows, part = rows * ladder->channels;
    for (size_t i = 0; i < rows * ladder->width; i++) doubled[i] = 2 * columns[i];
    for (int top = 0; top < half->rows; top += PANEL)
        for (int j = 0; j < ladder->width; j++)
            ladder->kernel(matrix_panel(half, top), matrix_height(half, top), ladder->rows,
                           columns + j * rows, doubled + j * rows + top);
    /* In the second half the quadratics start from where the first half left them. */
    const double *value = columns + rows * ladder->linear, *slope = value + part;
    double *new_slope = doubled + rows * ladder->linear + part, *new_curve = new_slope + part;
    for (size_t i = 0; i < part; i++) {
        new_slope[i] += fraction * value[i];
        new_curve[i] += fraction * (fraction * value[i] + 2 * slope[i]);
    }
    for (size_t i = 0; i < rows * ladder->width; i++)
        if (fabs(doubled[i]) < NEGLIGIBLE) doubled[i] = 0;
}

static void fill_rungs(Ladder *ladder, double *columns, double *doubled) {
    size_t rows = ladder->generator.rows;
    double *unit = ladder->work;
    memset(unit, 0, ladder->width * sizeof(double));
    memset(columns, 0, rows * ladder->width * sizeof(double));
    for (int j = 0; j < ladder->width; j++) {
        unit[j] = 1;
        series(ladder, unit, ldexp(1, 1 - ladder->levels), 0, columns + j * rows);
        unit[j] = 0;
    }
    for (int level = ladder->levels - 1;; level--) {
        Matrix *rung = &ladder->rungs[level];
        for (int j = 0; j < ladder->width; j++) matrix_set_column(rung, j, columns + j * rows);
        if (level < LADDER_STRIPPED)
            ladder->strips[level] = strips_create(columns, ladder->rows, ladder->width);
        ladder->top = level;
        if (level == 0) return;
        if (level <= MOST_CUT && !is_below(columns, rows * ladder->rows, VAST)) return;
        double_rung(ladder, rung, ldexp(1, -level), columns, doubled);
        double *spare = columns;
        columns = doubled;
        doubled = spare;
    }
}

/* Reads step * (A, B, C) off the model's linear routine, one unit vector at a time. Gives a row
 * that is not finite or is beyond any ladder, or -1. */
static int probe(Ladder *ladder, const Model *model, double *v, double *columns, double *saved) {
    int count = ladder->linear + model->channels.count, bad_row = -1;
    size_t rows = kernel_padded(ladder->rows);
    memcpy(saved, v, count * sizeof(double));
    memset(v, 0, count * sizeof(double));
    for (int j = 0; j < count; j++) {
        double norm = 0, *column = columns + j * rows;
        v[j] = 1;
        model->linear(v);
        v[j] = 0;
        for (int i = 0; i < ladder->rows; i++) {
            column[i] = ladder->step * v[model->slopes.at + i];
            norm += fabs(column[i]);
            if (!(fabs(column[i]) < (j < ladder->rows ? 1e16 : INFINITY))) bad_row = i;
        }
        if (j < ladder->rows && norm > ladder->norm) ladder->norm = norm;
        if (j >= ladder->linear && norm > 0) ladder->channels = model->channels.count;
    }
    memcpy(v, saved, count * sizeof(double));
    return bad_row;
}

static int allocate(Ladder *ladder, int key_count) {
    int rows = kernel_padded(ladder->rows), columns = ladder->linear + ladder->channels;
    size_t rung = (size_t)rows * ladder->width, generator = (size_t)rows * columns;
    size_t count = generator + ladder->levels * rung + 4 * vector_room(ladder) + key_count;
    ladder->bytes = count * sizeof(double) + 64;
    ladder->memory = malloc(ladder->bytes);
    if (!ladder->memory) return 0;
    double *next = (double *)(((uintptr_t)ladder->memory + 63) & ~(uintptr_t)63);
    ladder->generator = (Matrix){next, rows, columns};
    next += generator;
    for (int level = 0; level < ladder->levels; level++, next += rung)
        ladder->rungs[level] = (Matrix){next, rows, ladder->width};
    ladder->work = next;
    ladder->key = next + 4 * vector_room(ladder);
    return 1;
}

static void destroy(Ladder *ladder) {
    if (!ladder) return;
    for (int level = 0; level < LADDER_STRIPPED; level++) strips_destroy(ladder->strips[level]);
    free(ladder->memory);
    free(ladder->pulses);
    free(ladder);
}

static Ladder *create(Kernel *kernel, const Model *model, double *v, double step, int *bad_row) {
    int rows = model->slopes.count, linear = rows + model->holds.count;
    size_t padded = kernel_padded(rows);
    size_t room = (padded + 1) * (linear + 3 * model->channels.count);
    Ladder *ladder = malloc(sizeof *ladder);
    double *columns = calloc(2 * room, sizeof(double));
    int built = 0;
    *bad_row = -1;
    if (ladder) *ladder = (Ladder){kernel, rows, linear, .resolving = -1, .step = step};
    if (ladder && columns && (*bad_row = probe(ladder, model, v, columns, columns + room)) < 0) {
        ladder->width = linear + 3 * ladder->channels;
        ladder->levels = ladder->channels ? NONLINEAR_LEVELS : LINEAR_LEVELS;
        while (ladder->levels < LADDER_LEVELS &&
               ldexp(ladder->norm, 1 - ladder->levels) > FINEST_NORM)
            ladder->levels++;
        built = allocate(ladder, model->key.count);
    }
    if (built) {
        memcpy(ladder->key, v + model->key.at, model->key.count * sizeof(double));
        for (int j = 0; j < ladder->generator.columns; j++)
            matrix_set_column(&ladder->generator, j, columns + j * padded);
        fill_rungs(ladder, columns, columns + room);
    } else {
        destroy(ladder);
    }
    free(columns);
    return built ? ladder : NULL;
}

/* Drops the oldest ladders until there is room for one more. The last two always stay. */
static void make_room(Ladders *ladders) {
    size_t bytes = 0;
    for (int k = 0; k < ladders->count; k++) bytes += ladders->kept[k]->bytes;
    while (ladders->count == LADDERS_KEPT || (ladders->count > 2 && bytes > BYTES_KEPT)) {
        Ladder *oldest = ladders->kept[--ladders->count];
        bytes -= oldest->bytes;
        destroy(oldest);
    }
}

Ladder *ladders_find(Ladders *ladders, const Model *model, double *v, double step, int *bad_row) {
    size_t key_size = model->key.count * sizeof(double);
    Ladder *found = NULL;
    int k = 0;
    for (; k < ladders->count; k++) {
        found = ladders->kept[k];
        if (found->step == step && memcmp(found->key, v + model->key.at, key_size) == 0) break;
    }
    if (k == ladders->count) {
        make_room(ladders);
        if (!ladders->kernel) ladders->kernel = kernel_choose();
        found = create(ladders->kernel, model, v, step, bad_row);
        if (!found) return NULL;
        k = ladders->count++;
    }
    memmove(ladders->kept + 1, ladders->kept, k * sizeof(Ladder *));
    return ladders->kept[0] = found;
}

void ladders_clear(Ladders *ladders) {
    while (ladders->count) destroy(ladders->kept[--ladders->count]);
}

/* The spectral radius of F (F - I), where F = I + rung, by power iteration. A mode that only
 * decays gives at most 1/4, and one that turns by a small angle gives that angle. */
static double turning(const Ladder *ladder, const Matrix *rung) {
    enum { SETTLING = 16, MEASURED = 16 };
    double *y = ladder->work, *once = y + vector_room(ladder);
    double growth = 1;
    for (int i = 0; i < ladder->rows; i++) y[i] = 1 + (i * 37 % 101) / 101.0;
    for (int k = 0; k < SETTLING + MEASURED; k++) {
        double norm = 0;
        memset(once, 0, rung->rows * sizeof(double));
        matrix_apply(ladder->kernel, rung, ladder->rows, y, once);
        memcpy(y, once, rung->rows * sizeof(double));
        matrix_apply(ladder->kernel, rung, ladder->rows, once, y);
        for (int i = 0; i < ladder->rows; i++) norm += fabs(y[i]);
        if (norm < NEGLIGIBLE) return 0;
        for (int i = 0; i < ladder->rows; i++) y[i] /= norm;
        if (k >= SETTLING) growth *= norm;
    }
    return pow(growth, 1.0 / MEASURED);
}

int ladder_resolving_level(Ladder *ladder) {
    if (ladder->resolving < 0) {
        int level = ladder->levels - 1;
        while (level > ladder->top && turning(ladder, &ladder->rungs[level - 1]) < 0.7) level--;
        ladder->resolving = level;
    }
    return ladder->resolving;
}
