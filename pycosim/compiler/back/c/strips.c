#include "strips.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { HEIGHT = 2 * PANEL, MOST_RANK = HEIGHT / 2, FEWEST_ROWS = 2 * HEIGHT };

/* What a strip may miss of an entry: both of these, the second of the row's largest such entry. */
#define ABSOLUTE 1e-13
#define RELATIVE 1e-9

typedef struct {
    int *sources;  /* where each column's factor is in `extended` */
    Matrix matrix; /* its own columns, then its basis for the others */
} Strip;

struct Strips {
    int rows, width, count;
    int *order;       /* of the rows: HEIGHT to a strip */
    Matrix summaries; /* what each strip needs to know of the other columns */
    double *extended; /* the vector, then its summaries */
    double *gathered;
    Strip strips[];
};

typedef struct {
    int parent, size, used, place; /* place: from its parent's, and later from the start */
    double pull;
} Twig;

typedef struct {
    const double *columns;
    size_t stride;
    int *owners;       /* the strip of each column */
    double *remainder; /* HEIGHT by width: what the basis has yet to account for */
    double *summaries; /* row by row */
    Twig *twigs;
    int rank;          /* of all strips so far */
} Work;

static double entry(const Work *work, int i, int j) { return work->columns[j * work->stride + i]; }

/* Prim's tree of the tightest couplings. `joined` gets the rows, each after its parent. */
static void grow_tree(const Work *work, int rows, Twig *twigs, int *joined) {
    for (int k = 0; k < rows; k++) {
        int best = -1;
        for (int i = 0; i < rows; i++)
            if (!twigs[i].size && (best < 0 || twigs[i].pull > twigs[best].pull)) best = i;
        joined[k] = best;
        twigs[best].size = 1;
        for (int i = 0; i < rows; i++) {
            double pull = fabs(entry(work, i, best) * entry(work, best, i));
            if (!twigs[i].size && pull > twigs[i].pull) twigs[i] = (Twig){best, .pull = pull};
        }
    }
    for (int k = rows - 1; k > 0; k--) twigs[twigs[joined[k]].parent].size += twigs[joined[k]].size;
}

/* Orders the rows depth first along that tree, small branches first, as one would walk a feeder.
 * Each strip is then cut off from the rest in few places. */
static void group(Strips *strips, Work *work) {
    int rows = strips->rows, *owners = work->owners, *joined = owners;
    Twig *twigs = work->twigs;
    grow_tree(work, rows, twigs, joined);
    for (int size = 1; size < rows; size++)
        for (int i = 1; i < rows; i++) {
            if (twigs[i].size != size) continue;
            twigs[i].place = 1 + twigs[twigs[i].parent].used;
            twigs[twigs[i].parent].used += size;
        }
    for (int k = 1; k < rows; k++) twigs[joined[k]].place += twigs[twigs[joined[k]].parent].place;
    for (int i = 0; i < rows; i++) {
        strips->order[twigs[i].place] = i;
        owners[i] = twigs[i].place / HEIGHT;
    }
    for (int j = rows; j < strips->width; j++) {
        int best = 0;
        for (int i = 0; i < rows; i++)
            if (fabs(entry(work, i, j)) > fabs(entry(work, best, j))) best = i;
        owners[j] = owners[best];
    }
}

/* Fills the remainder with the strip's entries in other columns, in units of what may be missed. */
static void scale_remainder(const Strips *strips, Work *work, int s, int height, double *units) {
    memset(work->remainder, 0, HEIGHT * strips->width * sizeof(double));
    for (int i = 0; i < height; i++) {
        int row = strips->order[s * HEIGHT + i];
        double largest = 0;
        for (int j = 0; j < strips->width; j++)
            if (work->owners[j] != s) largest = fmax(largest, fabs(entry(work, row, j)));
        units[i] = largest > 0 ? fmin(ABSOLUTE, RELATIVE * largest) : 1;
        for (int j = 0; j < strips->width; j++)
            if (work->owners[j] != s)
                work->remainder[j * HEIGHT + i] = entry(work, row, j) / units[i];
    }
}

static double dot(const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < HEIGHT; i++) sum += a[i] * b[i];
    return sum;
}

/* Gram-Schmidt with pivoting. Gives the rank, or -1 if it is too high. */
static int find_basis(Work *work, int width, double basis[][HEIGHT]) {
    for (int rank = 0;; rank++) {
        double largest = 0, *pivot = NULL, *summary = work->summaries + (work->rank + rank) * width;
        for (double *column = work->remainder; column < work->remainder + width * HEIGHT;
             column += HEIGHT) {
            double square = dot(column, column);
            if (!(square < INFINITY)) return -1;
            if (square > largest) largest = square, pivot = column;
        }
        if (largest <= 1) return rank;
        if (rank == MOST_RANK) return -1;
        for (int i = 0; i < HEIGHT; i++) basis[rank][i] = pivot[i] / sqrt(largest);
        for (int j = 0; j < width; j++) {
            double *column = work->remainder + j * HEIGHT;
            summary[j] = dot(basis[rank], column);
            for (int i = 0; i < HEIGHT; i++) column[i] -= summary[j] * basis[rank][i];
        }
    }
}

static int fill_strip(Strips *strips, Work *work, int s) {
    double units[HEIGHT], basis[MOST_RANK][HEIGHT], column[HEIGHT] = {0};
    int left = strips->rows - s * HEIGHT, height = left < HEIGHT ? left : HEIGHT;
    scale_remainder(strips, work, s, height, units);
    int rank = find_basis(work, strips->width, basis), count = 0;
    Strip *strip = strips->strips + s;
    int *sources = strip->sources = malloc((strips->width + MOST_RANK) * sizeof(int));
    if (!sources) return 0;
    for (int j = 0; j < strips->width; j++)
        if (rank < 0 || work->owners[j] == s) sources[count++] = j;
    int own = count;
    for (int k = 0; k < rank; k++) sources[count++] = strips->width + work->rank++;
    strip->matrix = (Matrix){malloc(HEIGHT * count * sizeof(double)), kernel_padded(height), count};
    if (!strip->matrix.values) return 0;
    for (int j = 0; j < count; j++) {
        for (int i = 0; i < height; i++)
            column[i] = j < own ? entry(work, strips->order[s * HEIGHT + i], sources[j])
                                : units[i] * basis[j - own][i];
        matrix_set_column(&strip->matrix, j, column);
    }
    return 1;
}

/* Gives whether the whole takes under two thirds of the rung's own products. */
static int fill(Strips *strips, Work *work) {
    int width = strips->width;
    size_t products = 0;
    group(strips, work);
    for (int s = 0; s < strips->count; s++) {
        if (!fill_strip(strips, work, s)) return 0;
        products += (size_t)strips->strips[s].matrix.rows * strips->strips[s].matrix.columns;
    }
    size_t ranks = kernel_padded(work->rank);
    strips->summaries = (Matrix){malloc((ranks * width + 1) * sizeof(double)), (int)ranks, width};
    if (!strips->summaries.values) return 0;
    for (int j = 0; j < width; j++) {
        for (int k = 0; k < work->rank; k++) strips->extended[k] = work->summaries[k * width + j];
        matrix_set_column(&strips->summaries, j, strips->extended);
    }
    return 3 * (products + ranks * width) < 2 * work->stride * width;
}

Strips *strips_create(const double *columns, int rows, int width) {
    int count = (rows + HEIGHT - 1) / HEIGHT, done = 0;
    Strips *strips = rows < FEWEST_ROWS ? NULL : calloc(1, sizeof *strips + count * sizeof(Strip));
    if (!strips) return NULL;
    size_t most_ranks = (size_t)count * MOST_RANK;
    strips->rows = rows;
    strips->width = width;
    strips->count = count;
    strips->order = malloc(rows * sizeof(int));
    strips->extended = calloc(width + most_ranks, sizeof(double));
    strips->gathered = calloc(width + MOST_RANK, sizeof(double));
    Work work = {columns, kernel_padded(rows), malloc(width * sizeof(int)),
                 malloc(HEIGHT * width * sizeof(double)),
                 malloc((most_ranks + 1) * width * sizeof(double)),
                 calloc(rows, sizeof(Twig)), 0};
    if (strips->order && strips->extended && strips->gathered && work.owners && work.remainder &&
        work.summaries && work.twigs)
        done = fill(strips, &work);
    free(work.twigs);
    free(work.owners);
    free(work.remainder);
    free(work.summaries);
    if (!done) strips_destroy(strips);
    return done ? strips : NULL;
}

void strips_destroy(Strips *strips) {
    if (!strips) return;
    for (int s = 0; s < strips->count; s++) {
        free(strips->strips[s].sources);
        free(strips->strips[s].matrix.values);
    }
    free(strips->order);
    free(strips->summaries.values);
    free(strips->extended);
    free(strips->gathered);
    free(strips);
}

void strips_apply(const Strips *strips, Kernel *kernel, double *vector) {
    double *extended = strips->extended, *summaries = extended + strips->width;
    memcpy(extended, vector, strips->width * sizeof(double));
    memset(summaries, 0, strips->summaries.rows * sizeof(double));
    matrix_apply(kernel, &strips->summaries, strips->width, extended, summaries);
    for (int s = 0; s < strips->count; s++) {
        const Strip *strip = strips->strips + s;
        const int *rows = strips->order + s * HEIGHT;
        int left = strips->rows - s * HEIGHT, height = left < HEIGHT ? left : HEIGHT;
        double change[HEIGHT] = {0};
        for (int j = 0; j < strip->matrix.columns; j++)
            strips->gathered[j] = extended[strip->sources[j]];
        matrix_apply(kernel, &strip->matrix, strip->matrix.columns, strips->gathered, change);
        for (int i = 0; i < height; i++) vector[rows[i]] += change[i];
    }
}
