#include "edges.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { PIECES = 16, TERMS = 6 };
enum { COARSEST_LEVEL = 3 };
enum { UNKNOWN, TABULATED, TOO_SHARP };

/* Near Chebyshev's points, and short in binary, which makes them cheap to propagate over. */
static const double NODES[TERMS] = {0, 0.125, 0.375, 0.625, 0.875, 1};
#define TOLERANCE 1e-10 /* of the largest response within a step */
#define SPARSE_TOLERANCE 1e-7

/* For each hold and each piece of the step, a polynomial in Newton's form. */
struct EdgeResponses {
    unsigned char *states;
    /* By hold, or 0: the sparse method takes 2^level steps, for every age, so that a response is
     * smooth in it. */
    unsigned char *levels;
    double *coefficients;
    double *table; /* of the piece being fitted */
};

static double *response_at(const Propagator *propagator, int hold, double age, int level) {
    double *vector = propagator->work + 3 * kernel_padded(propagator->width);
    memset(vector, 0, propagator->width * sizeof(double));
    vector[propagator->rows + hold] = 1;
    if (propagator->pade)
        pade_advance(propagator->pade, vector, 0, age, 1 << level);
    else
        propagate(propagator, vector, age);
    return vector;
}

static double largest_of(const double *values, int count) {
    double largest = 0;
    for (int i = 0; i < count; i++) largest = fmax(largest, fabs(values[i]));
    return largest;
}

/* The first level whose response after a whole step is that of the next. */
static int sparse_level(const Propagator *propagator, int hold) {
    const int rows = propagator->rows, finest = pade_finest_level(propagator->step);
    double *coarse = propagator->work;
    int level = COARSEST_LEVEL;
    for (const double *fine = response_at(propagator, hold, 1, level); level < finest; level++) {
        memcpy(coarse, fine, rows * sizeof(double));
        fine = response_at(propagator, hold, 1, level + 1);
        for (int i = 0; i < rows; i++) coarse[i] -= fine[i];
        if (largest_of(coarse, rows) <= SPARSE_TOLERANCE * largest_of(fine, rows)) break;
    }
    return level;
}

static double *exact_response(const Propagator *propagator, int hold, double age) {
    unsigned char unkept = 0;
    unsigned char *level = propagator->responses ? propagator->responses->levels + hold : &unkept;
    if (propagator->pade && !*level) *level = (unsigned char)sparse_level(propagator, hold);
    return response_at(propagator, hold, age, *level);
}

static inline void add_fitted(const Propagator *propagator, const Matrix *piece, double within,
                              double jump, double *y) {
    double weights[TERMS];
    weights[0] = jump;
    weights[1] = jump * within;
    weights[2] = weights[1] * (within - NODES[1]);
    weights[3] = weights[2] * (within - NODES[2]);
    weights[4] = weights[3] * (within - NODES[3]);
    weights[5] = weights[4] * (within - NODES[4]);
    matrix_apply(propagator->kernel, piece, TERMS, weights, y);
}

static int tabulate(const Propagator *propagator, int hold, int index, Matrix *piece) {
    int rows = propagator->rows, padded = piece->rows;
    double *table = propagator->responses->table;
    for (int k = 0; k < TERMS; k++) {
        const double *response = exact_response(propagator, hold, (index + NODES[k]) / PIECES);
        memcpy(table + k * padded, response, rows * sizeof(double));
    }
    for (int order = 1; order < TERMS; order++)
        for (int k = TERMS - 1; k >= order; k--)
            for (double *entry = table + k * padded; entry < table + k * padded + rows; entry++)
                *entry = (*entry - entry[-padded]) / (NODES[k] - NODES[k - order]);
    for (int k = 0; k < TERMS; k++) matrix_set_column(piece, k, table + k * padded);

    double largest = largest_of(exact_response(propagator, hold, 1), rows);
    double allowed = (propagator->pade ? SPARSE_TOLERANCE : TOLERANCE) * largest;
    /* The second point is irrational, so that no oscillation can hide between the nodes. */
    const double checks[] = {0.5, 0.0381966011250105};
    for (int k = 0; k < 2; k++) {
        double *error = exact_response(propagator, hold, (index + checks[k]) / PIECES);
        add_fitted(propagator, piece, checks[k], -1, error);
        for (int i = 0; i < rows; i++)
            if (!(fabs(error[i]) <= allowed)) return TOO_SHARP;
    }
    return TABULATED;
}

/* Most of this memory is never touched, and costs nothing. */
static void allocate(Propagator *propagator) {
    size_t padded = propagator->generator.rows,
           pieces = PIECES * (propagator->linear - propagator->rows);
    size_t numbers = padded * (TERMS * pieces + TERMS);
    size_t bytes =
        sizeof(struct EdgeResponses) + 64 + numbers * sizeof(double) + pieces + pieces / PIECES;
    struct EdgeResponses *responses = propagator->responses = calloc(1, bytes);
    if (!responses) return;
    responses->coefficients = (double *)(((uintptr_t)(responses + 1) + 63) & ~(uintptr_t)63);
    responses->table = responses->coefficients + padded * TERMS * pieces;
    responses->states = (unsigned char *)(responses->coefficients + numbers);
    responses->levels = responses->states + pieces;
    propagator->bytes += bytes;
}

void edges_add(Propagator *propagator, int hold, double jump, double age, double *y) {
    if (!propagator->responses) allocate(propagator);
    struct EdgeResponses *responses = propagator->responses;
    if (responses) {
        int index = age < 1 ? (int)(age * PIECES) : PIECES - 1, padded = propagator->generator.rows;
        size_t number = (size_t)hold * PIECES + index;
        Matrix piece = {responses->coefficients + number * TERMS * padded, padded, TERMS};
        unsigned char *state = responses->states + number;
        if (*state == UNKNOWN) *state = (unsigned char)tabulate(propagator, hold, index, &piece);
        if (*state == TABULATED) {
            add_fitted(propagator, &piece, age * PIECES - index, jump, y);
            return;
        }
    }
    const double *response = exact_response(propagator, hold, age);
    for (int i = 0; i < propagator->rows; i++) y[i] += jump * response[i];
}
