/* The harmonics of the last cycles of many signals. */
#include <stdint.h>
#include <string.h>

#include "sample_buffer.h"

/* Signals as rows that are `stride` apart. The first `n_early` samples lie apart from the rest. */
typedef struct {
    const double *early, *late;
    int64_t n_early, length, stride;
} Signals;

typedef struct {
    double mean, re, im; /* the fundamental is the rms phasor of a cosine, at the last sample */
    double harmonic_power, noise_power; /* mean squares */
    double thd, noise; /* rms of the harmonics, and of all the rest, over the fundamental's */
} Spectrum;

/* The last `length` samples. */
static inline Signals last_of(const Signals *signals, int64_t length) {
    const int64_t dropped = signals->length - length;
    const int64_t early = dropped < signals->n_early ? dropped : signals->n_early;
    return (Signals){signals->early + early, signals->late + (dropped - early),
                     signals->n_early - early, length, signals->stride};
}

/* One row in one piece, for which `room` is used if it is in two. */
static inline const double *row_of(const Signals *signals, int64_t row, double *room) {
    const int64_t n_early = signals->n_early, offset = row * signals->stride;
    if (!n_early) return signals->late + offset;
    memcpy(room + n_early, signals->late + offset, (signals->length - n_early) * sizeof(double));
    return memcpy(room, signals->early + offset, n_early * sizeof(double));
}

/* The samples in a window of whole periods, which need be no whole number of samples. */
static inline int64_t window_length(double period, int64_t cycles) {
    return (int64_t)((double)cycles * period) + 1;
}

/* Analyses the last `cycles` (2 or more) of `count` rows, up to the `highest` harmonic. They must
 * be at least 8 samples. Gives 1 if memory is short. */
EXPORT int spectrum(const Signals *all, double period, int64_t cycles, int64_t highest,
                    int64_t count, const int64_t *rows, Spectrum *found);
