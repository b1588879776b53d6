/* Turn rows of samples into the tape's columns, and find their extremes on the way. */
#include "tape.h"

#include <math.h>

#define TILE 128 /* rows that stay in the nearest cache while their columns are taken */

static void widen(double *range, int64_t columns, Pair low, Pair high) {
    put(range, lesser(low, pair_at(range)));
    put(range + columns, greater(high, pair_at(range + columns)));
}

static void append_tile(Tape *tape, const double *rows, int64_t count) {
    const int64_t columns = tape->columns;
    double *envelope = tape->envelope + 2 * columns * (tape->end / tape->span);
    for (int64_t next = 0; next < columns; next += 2) {
        int64_t c = next + 1 < columns ? next : columns - 2, k = 0;
        double *left = at(tape, c, tape->end), *right = at(tape, c + 1, tape->end);
        const double *row = rows + c;
        Pair low = {INFINITY, INFINITY}, high = -low, other_low = low, other_high = high;
        for (; k + 1 < count; k += 2, row += 2 * columns) {
            /* The processor does not foresee so many streams: ask for the next tile's room. */
            __builtin_prefetch(left + k + count, 1), __builtin_prefetch(right + k + count, 1);
            Pair a = pair_at(row), b = pair_at(row + columns);
            put(left + k, (Pair){a[0], b[0]});
            put(right + k, (Pair){a[1], b[1]});
            low = lesser(a, low), other_low = lesser(b, other_low);
            high = greater(a, high), other_high = greater(b, other_high);
        }
        if (k < count) {
            left[k] = row[0], right[k] = row[1];
            low = lesser(pair_at(row), low), high = greater(pair_at(row), high);
        }
        low = lesser(other_low, low), high = greater(other_high, high);
        widen(tape->range + c, columns, low, high);
        widen(envelope + c, columns, low, high);
    }
    tape->end += count;
}

/* There must be two columns or more, and room for the rows on the tape and in the envelope. */
EXPORT void append(Tape *tape, const double *rows, int64_t count) {
    while (count > 0) {
        int64_t tile = tape->span - tape->end % tape->span;
        if (tile > TILE) tile = TILE;
        if (tile > count) tile = count;
        append_tile(tape, rows, tile);
        rows += tile * tape->columns;
        count -= tile;
    }
}
