#include "low_rank.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { HEIGHT = 2 * PANEL, MAX_RANK = HEIGHT / 2, MIN_ROWS = 2 * HEIGHT };

/* What a block may miss of an entry: both of these, the second of the row's largest such entry. */
#define ABSOLUTE 1e-13
#define RELATIVE 1e-9

typedef struct {
    int *sources;  /* where each column's factor is in `extended` */
    Matrix matrix; /* its own columns, then its basis for the others */
} RowBlock;

struct BlockLowRank {
    int rows, width, count;
    int *order;         /* of the rows: HEIGHT to a block */
    Matrix projections; /* what each block needs to know of the other columns */
    double *extended;   /* the vector, then its projections */
    double *gathered;
    RowBlock blocks[];
};

typedef struct {
    int parent, size, used, position; /* position: from its parent's, and later from the start */
    double coupling;
} TreeNode;

typedef struct {
    const double *columns;
    size_t stride;
    int *owners;         /* the block of each column */
    double *remainder;   /* HEIGHT by width: what the basis has yet to account for */
    double *projections; /* row by row */
    TreeNode *nodes;
    int rank; /* of all blocks so far */
} Work;

static double entry(const Work *work, int i, int j) { return work->columns[j * work->stride + i]; }

/* Prim's spanning tree of the strongest couplings. `joined` gets the rows, each after its parent.
 */
static void spanning_tree(const Work *work, int rows, TreeNode *nodes, int *joined) {
    for (int k = 0; k < rows; k++) {
        int best = -1;
        for (int i = 0; i < rows; i++)
            if (!nodes[i].size && (best < 0 || nodes[i].coupling > nodes[best].coupling)) best = i;
        joined[k] = best;
        nodes[best].size = 1;
        for (int i = 0; i < rows; i++) {
            double coupling = fabs(entry(work, i, best) * entry(work, best, i));
            if (!nodes[i].size && coupling > nodes[i].coupling)
                nodes[i] = (TreeNode){best, .coupling = coupling};
        }
    }
    for (int k = rows - 1; k > 0; k--) nodes[nodes[joined[k]].parent].size += nodes[joined[k]].size;
}

/* Orders the rows depth first along that tree, small branches first, as one would walk a feeder.
 * Each block is then cut off from the rest in few places. */
static void group(BlockLowRank *self, Work *work) {
    int rows = self->rows, *owners = work->owners, *joined = owners;
    TreeNode *nodes = work->nodes;
    spanning_tree(work, rows, nodes, joined);
    for (int size = 1; size < rows; size++)
        for (int i = 1; i < rows; i++) {
            if (nodes[i].size != size) continue;
            nodes[i].position = 1 + nodes[nodes[i].parent].used;
            nodes[nodes[i].parent].used += size;
        }
    for (int k = 1; k < rows; k++)
        nodes[joined[k]].position += nodes[nodes[joined[k]].parent].position;
    for (int i = 0; i < rows; i++) {
        self->order[nodes[i].position] = i;
        owners[i] = nodes[i].position / HEIGHT;
    }
    for (int j = rows; j < self->width; j++) {
        int best = 0;
        for (int i = 0; i < rows; i++)
            if (fabs(entry(work, i, j)) > fabs(entry(work, best, j))) best = i;
        owners[j] = owners[best];
    }
}

/* Fills the remainder with the block's entries in other columns, in units of what may be missed. */
static void scale_remainder(const BlockLowRank *self, Work *work, int s, int height,
                            double *units) {
    memset(work->remainder, 0, HEIGHT * self->width * sizeof(double));
    for (int i = 0; i < height; i++) {
        int row = self->order[s * HEIGHT + i];
        double largest = 0;
        for (int j = 0; j < self->width; j++)
            if (work->owners[j] != s) largest = fmax(largest, fabs(entry(work, row, j)));
        units[i] = largest > 0 ? fmin(ABSOLUTE, RELATIVE * largest) : 1;
        for (int j = 0; j < self->width; j++)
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
        double largest = 0, *pivot = NULL,
               *projection = work->projections + (work->rank + rank) * width;
        for (double *column = work->remainder; column < work->remainder + width * HEIGHT;
             column += HEIGHT) {
            double square = dot(column, column);
            if (!(square < INFINITY)) return -1;
            if (square > largest) largest = square, pivot = column;
        }
        if (largest <= 1) return rank;
        if (rank == MAX_RANK) return -1;
        for (int i = 0; i < HEIGHT; i++) basis[rank][i] = pivot[i] / sqrt(largest);
        for (int j = 0; j < width; j++) {
            double *column = work->remainder + j * HEIGHT;
            projection[j] = dot(basis[rank], column);
            for (int i = 0; i < HEIGHT; i++) column[i] -= projection[j] * basis[rank][i];
        }
    }
}

static int fill_block(BlockLowRank *self, Work *work, int s) {
    double units[HEIGHT], basis[MAX_RANK][HEIGHT], column[HEIGHT] = {0};
    int left = self->rows - s * HEIGHT, height = left < HEIGHT ? left : HEIGHT;
    scale_remainder(self, work, s, height, units);
    int rank = find_basis(work, self->width, basis), count = 0;
    RowBlock *block = self->blocks + s;
    int *sources = block->sources = malloc((self->width + MAX_RANK) * sizeof(int));
    if (!sources) return 0;
    for (int j = 0; j < self->width; j++)
        if (rank < 0 || work->owners[j] == s) sources[count++] = j;
    int own = count;
    for (int k = 0; k < rank; k++) sources[count++] = self->width + work->rank++;
    block->matrix = (Matrix){malloc(HEIGHT * count * sizeof(double)), kernel_padded(height), count};
    if (!block->matrix.values) return 0;
    for (int j = 0; j < count; j++) {
        for (int i = 0; i < height; i++)
            column[i] = j < own ? entry(work, self->order[s * HEIGHT + i], sources[j])
                                : units[i] * basis[j - own][i];
        matrix_set_column(&block->matrix, j, column);
    }
    return 1;
}

/* Gives whether the whole takes under two thirds of the dense matrix's products. */
static int fill(BlockLowRank *self, Work *work) {
    int width = self->width;
    size_t products = 0;
    group(self, work);
    for (int s = 0; s < self->count; s++) {
        if (!fill_block(self, work, s)) return 0;
        products += (size_t)self->blocks[s].matrix.rows * self->blocks[s].matrix.columns;
    }
    size_t ranks = kernel_padded(work->rank);
    self->projections = (Matrix){malloc((ranks * width + 1) * sizeof(double)), (int)ranks, width};
    if (!self->projections.values) return 0;
    for (int j = 0; j < width; j++) {
        for (int k = 0; k < work->rank; k++) self->extended[k] = work->projections[k * width + j];
        matrix_set_column(&self->projections, j, self->extended);
    }
    return 3 * (products + ranks * width) < 2 * work->stride * width;
}

BlockLowRank *low_rank_create(const double *columns, int rows, int width) {
    int count = (rows + HEIGHT - 1) / HEIGHT, done = 0;
    BlockLowRank *self =
        rows < MIN_ROWS ? NULL : calloc(1, sizeof *self + count * sizeof(RowBlock));
    if (!self) return NULL;
    size_t max_ranks = (size_t)count * MAX_RANK;
    self->rows = rows;
    self->width = width;
    self->count = count;
    self->order = malloc(rows * sizeof(int));
    self->extended = calloc(width + max_ranks, sizeof(double));
    self->gathered = calloc(width + MAX_RANK, sizeof(double));
    Work work = {columns,
                 kernel_padded(rows),
                 malloc(width * sizeof(int)),
                 malloc(HEIGHT * width * sizeof(double)),
                 malloc((max_ranks + 1) * width * sizeof(double)),
                 calloc(rows, sizeof(TreeNode)),
                 0};
    if (self->order && self->extended && self->gathered && work.owners && work.remainder &&
        work.projections && work.nodes)
        done = fill(self, &work);
    free(work.nodes);
    free(work.owners);
    free(work.remainder);
    free(work.projections);
    if (!done) low_rank_destroy(self);
    return done ? self : NULL;
}

void low_rank_destroy(BlockLowRank *self) {
    if (!self) return;
    for (int s = 0; s < self->count; s++) {
        free(self->blocks[s].sources);
        free(self->blocks[s].matrix.values);
    }
    free(self->order);
    free(self->projections.values);
    free(self->extended);
    free(self->gathered);
    free(self);
}

void low_rank_apply(const BlockLowRank *self, Kernel *kernel, double *vector) {
    double *extended = self->extended, *projections = extended + self->width;
    memcpy(extended, vector, self->width * sizeof(double));
    memset(projections, 0, self->projections.rows * sizeof(double));
    matrix_apply(kernel, &self->projections, self->width, extended, projections);
    for (int s = 0; s < self->count; s++) {
        const RowBlock *block = self->blocks + s;
        const int *rows = self->order + s * HEIGHT;
        int left = self->rows - s * HEIGHT, height = left < HEIGHT ? left : HEIGHT;
        double change[HEIGHT] = {0};
        for (int j = 0; j < block->matrix.columns; j++)
            self->gathered[j] = extended[block->sources[j]];
        matrix_apply(kernel, &block->matrix, block->matrix.columns, self->gathered, change);
        for (int i = 0; i < height; i++) vector[rows[i]] += change[i];
    }
}
