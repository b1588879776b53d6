/* Make a window of each two half cycles in a row. docs/metrics.md gives the method. */
#include "windows.h"

#include <math.h>

#include "sample_buffer.h"

#define STRONG 0.25 /* pu. Unbalance alone cannot hide the positive sequence above this */
#define LOST                                                                                       \
    6 /* half cycles in a row with no frequency, which no disturbance of a live bus causes */

/* What some rows hold until the windows are made. The first starts as the number of the point. */
enum { SQUARES = V_RMS, LOCKED = FREQUENCY };

typedef struct {
    double nominal, live; /* rms voltages. At `live` or under, the point has no frequency. */
    double places[3];     /* which of its voltages is that of phase a, b and c, or -1 */
} Voltage;

/* Where the frequency is too far off to be followed, there are no true half cycles. Only the three
 * phases together have an rms value then. */
static void share_where_lost(double *const *row, int64_t count, double nominal) {
    const double strong = STRONG * nominal * (STRONG * nominal);
    for (int64_t first = 0, end; first < count; first = end + 1) {
        for (end = first; end < count && row[LOCKED][end] <= 0 && row[SQUARES][end] > strong;)
            end++;
        for (int64_t k = first; k < end && end - first >= LOST; k++)
            row[V_A][k] = row[V_B][k] = row[V_C][k] = row[SQUARES][k] / 3;
    }
}

/* A voltage that collapses or returns seems to cross zero just then, whatever its phase. */
static void unlock_where_dead(double *const *row, int64_t count, double live) {
    const double *squares = row[SQUARES];
    for (int64_t k = 0; k < count; k++) {
        if (squares[k] > live * live) continue;
        row[LOCKED][k] = 0;
        if (k > 0 && 4 * squares[k] < squares[k - 1]) row[LOCKED][k - 1] = 0;
        if (k + 1 < count && 4 * squares[k] < squares[k + 1]) row[LOCKED][k + 1] = 0;
    }
}

static inline double mean(double *const *row, int which, int64_t k) {
    const double *x = row[which] + k, *length = row[LENGTH] + k;
    return (x[1] * length[1] + x[0] * length[0]) / (length[1] + length[0]);
}

static void join(double *const *row, int64_t count, const Voltage *voltage, double rate) {
    const double *places = voltage->places;
    const int phases = (places[0] >= 0) + (places[1] >= 0) + (places[2] >= 0);
    for (int64_t k = 0; k < count; k++)
        row[SQUARES][k] = (row[V_A][k] + row[V_B][k] + row[V_C][k]) / (phases == 2 ? 2 : 1);
    if (phases == 3) share_where_lost(row, count, voltage->nominal);
    unlock_where_dead(row, count, voltage->live);
    for (int64_t k = 0; k + 1 < count; k++) {
        double rms[3];
        for (int x = 0; x < 3; x++)
            rms[x] = places[x] < 0 ? NAN : sqrt(mean(row, V_A + (int)places[x], k));
        for (int x = 0; x < 3; x++) row[V_A + x][k] = rms[x];
        row[V_RMS][k] = sqrt(mean(row, SQUARES, k)), row[I_RMS][k] = sqrt(mean(row, I_RMS, k));
        row[P_MEAN][k] = mean(row, P_MEAN, k), row[Q_MEAN][k] = mean(row, Q_MEAN, k);
        row[F_CONTROL][k] = mean(row, F_CONTROL, k), row[V_DC][k] = mean(row, V_DC, k);
        row[PEAK][k] = maximum(row[PEAK][k], row[PEAK][k + 1]);
        row[TIME][k] = row[TIME][k + 1] / rate;
        const int is_timed = row[LOCKED][k] > 0 && row[LOCKED][k + 1] > 0;
        row[FREQUENCY][k] = is_timed ? rate / (row[LENGTH][k + 1] + row[LENGTH][k]) : NAN;
    }
}

/* Fills a table that is as wide as `count` chunks of half cycles, of these sizes, are long. */
EXPORT void make_windows(Table *table, const double *const *chunks, const int64_t *sizes,
                         int64_t count, const Voltage *voltages, double rate) {
    int64_t *const edges = table->edges, *const next = edges + 1;
    for (int64_t p = 0; p <= table->points; p++) edges[p] = 0;
    for (int64_t c = 0; c < count; c++)
        for (int64_t k = 0; k < sizes[c]; k++) next[(int64_t)chunks[c][k * ROWS]]++;
    for (int64_t p = 0, start = 0; p < table->points; p++) {
        const int64_t size = next[p];
        next[p] = start, start += size;
    }
    for (int64_t c = 0; c < count; c++)
        for (const double *half = chunks[c]; half < chunks[c] + sizes[c] * ROWS; half += ROWS) {
            double *column = table->values + next[(int64_t)half[0]]++;
            for (int r = 0; r < ROWS; r++) column[r * table->width] = half[r];
        }
    for (int64_t p = 0; p < table->points; p++) {
        double *row[ROWS];
        for (int r = 0; r < ROWS; r++) row[r] = table->values + r * table->width + edges[p];
        join(row, edges[p + 1] - edges[p], voltages + p, rate);
    }
}
