#include "loop.h"

#include <stdlib.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* Rows of more columns than this are written faster through a tile. */
enum { WIDE = 64, TILE = 16 };

static inline void gather(double *restrict to, const double *restrict signals, const int *from,
                          int n) {
    for (int i = 0; i < n; i++) to[i] = signals[from[i]];
}

static int failed(Loop *loop, int fmu) {
    loop->failed_index = fmu;
    return LOOP_FMU_FAILED;
}

static inline int read_fmu(Loop *loop, int d) {
    const WiredFmu *fmu = &loop->fmus[d];
    double *outputs = loop->signals + fmu->wiring.outputs;
    if (fmu->stepper->read(fmu->stepper, outputs)) return 1;
    for (int i = 0; i < fmu->n_scaled_outputs; i++) outputs[i] *= fmu->output_scales[i];
    return 0;
}

static inline int is_due(long long sample, int divider) {
    return divider <= 1 || sample % divider == 0;
}

static inline int sense(Loop *loop) {
    loop->signals[0] = (double)loop->sample / loop->rate;
    for (int d = 0; d < loop->n_fmus; d++)
        if (is_due(loop->sample, loop->fmus[d].divider) && read_fmu(loop, d))
            return failed(loop, d);
    if (loop->coupler) {
        const int fmu = loop->coupler->sense(loop->coupler, loop->signals, loop->sample);
        if (fmu) return failed(loop, fmu - 1);
    }
    return LOOP_OK;
}

/* Writes a contiguous row two values at a time, and tells how many are done and within range. */
static inline int record_pairs(const Loop *loop, double *restrict row) {
    int done = 0;
#ifdef __SSE2__
    const double *signals = loop->signals, *lowest = loop->lowest, *highest = loop->highest;
    const int *columns = loop->columns, n = loop->n_columns;
    __m128d outside = _mm_setzero_pd();
    for (; done + 2 <= n; done += 2) {
        const __m128d pair = _mm_set_pd(signals[columns[done + 1]], signals[columns[done]]);
        outside = _mm_or_pd(outside, _mm_or_pd(_mm_cmpnge_pd(pair, _mm_loadu_pd(lowest + done)),
                                               _mm_cmpnle_pd(pair, _mm_loadu_pd(highest + done))));
        _mm_storeu_pd(row + done, pair);
    }
    if (_mm_movemask_pd(outside)) return 0;
#endif
    return done;
}

static inline int record(Loop *loop, double *restrict row, size_t across) {
    const double *signals = loop->signals, *lowest = loop->lowest, *highest = loop->highest;
    const int *columns = loop->columns;
    for (int i = across == 1 ? record_pairs(loop, row) : 0, n = loop->n_columns; i < n; i++) {
        const double value = signals[columns[i]];
        if (!(value >= lowest[i] && value <= highest[i])) { /* so written that NaN fails too */
            loop->failed_index = i;
            return LOOP_DIVERGED;
        }
        row[i * across] = value;
    }
#ifdef __GNUC__
    /* A processor follows only a few streams by itself. A cache line takes eight samples. */
    if (across > 1)
        for (int i = (int)(loop->sample & 7); i < loop->n_columns; i += 8)
            __builtin_prefetch(row + i * across + 16, 1, 2);
#endif
    return LOOP_OK;
}

static inline int record_logs(Loop *loop, double *restrict row, size_t across) {
    for (int k = 0; k < loop->n_logged; k++) {
        const int i = loop->logged[k];
        const double value = row[i * across] = loop->signals[loop->columns[i]];
        if (!(value >= loop->lowest[i] && value <= loop->highest[i])) {
            loop->failed_index = i;
            return LOOP_DIVERGED;
        }
    }
    return LOOP_OK;
}

/* Fills the first rows of `fine`, and moves it past them. */
static int step_plant_finely(Loop *loop, int substeps, Rows *fine) {
    const double *signals = loop->signals;
    const int *columns = loop->columns;
    Stepper *plant = loop->fmus[0].stepper;
    const double rate = loop->rate * substeps;
    for (int j = 0; j < substeps; j++, fine->values += fine->down) {
        if (j > 0) {
            loop->signals[0] = (double)(loop->sample * substeps + j) / rate;
            if (read_fmu(loop, 0)) return 1;
        }
        for (int i = 0, n = loop->n_columns; i < n; i++)
            fine->values[i * fine->across] = signals[columns[i]];
        if (plant->step(plant, loop->signals[0], 1.0 / rate)) return 1;
    }
    return 0;
}

static inline void step_block(Loop *loop, const Block *block) {
    gather(loop->gathered, loop->signals, block->wiring.inputs, block->wiring.n_inputs);
    block->step(block->parameters, block->states, loop->gathered,
                loop->next + block->wiring.outputs);
}

/* Shows the logs at once, and holds the commands back until the block's own next sample. */
static void step_timed_block(Loop *loop, const Block *block) {
    const Timing timing = block->timing;
    const int phase = (int)(loop->sample % timing.divider);
    const int width = timing.n_commands + timing.n_logs;
    double *now = loop->signals + block->wiring.outputs, *next = loop->next + block->wiring.outputs;
    double *pending = loop->signals + timing.pending;
    if (phase == 0) step_block(loop, block);
    for (int member = 0; member < timing.members; member++, now += width, next += width) {
        for (int i = timing.n_commands; i < width; i++) now[i] = next[i] = phase ? now[i] : next[i];
        for (int i = 0; timing.divider > 1 && i < timing.n_commands; i++, pending++) {
            if (phase == 0) *pending = next[i];
            next[i] = phase == timing.divider - 1 ? *pending : now[i];
        }
    }
}

static inline void step_blocks(Loop *loop) {
    for (int b = 0; b < loop->n_blocks; b++) {
        const Block *block = &loop->blocks[b];
        if (block->timing.members)
            step_timed_block(loop, block);
        else
            step_block(loop, block);
    }
}

static inline int step_fmus(Loop *loop, double h, int substeps, Rows *fine) {
    double *signals = loop->signals, *next = loop->next, *gathered = loop->gathered;
    if (loop->coupler) loop->coupler->drive(loop->coupler, signals);
    /* The plant goes last, since its fine steps change the signal vector. */
    for (int d = loop->n_fmus - 1; d >= 0; d--) {
        const WiredFmu *fmu = &loop->fmus[d];
        Stepper *stepper = fmu->stepper;
        if (!is_due(loop->sample, fmu->divider)) continue;
        gather(gathered, signals, fmu->wiring.inputs, fmu->wiring.n_inputs);
        for (int i = 0; fmu->scales && i < fmu->wiring.n_inputs; i++) gathered[i] *= fmu->scales[i];
        const double length = fmu->divider > 1 ? fmu->divider / loop->rate : h;
        if (stepper->write(stepper, gathered)) return failed(loop, d);
        if (fine && d == 0 ? step_plant_finely(loop, substeps, fine)
                           : stepper->step(stepper, signals[0], length))
            return failed(loop, d);
    }
    for (int i = loop->first_block_output, n = loop->n_signals; i < n; i++) signals[i] = next[i];
    loop->sample++;
    return LOOP_OK;
}

int loop_sense(Loop *loop) { return sense(loop); }

void loop_step_blocks(Loop *loop) { step_blocks(loop); }

int loop_advance(Loop *loop) {
    step_blocks(loop);
    return step_fmus(loop, 1.0 / loop->rate, 1, 0);
}

static int run_rows(Loop *loop, long long stop, Rows rows, int substeps, Rows *fine) {
    const double h = 1.0 / loop->rate;
    while (loop->sample < stop) {
        int status;
        if ((status = sense(loop)) || (status = record(loop, rows.values, rows.across)))
            return status;
        step_blocks(loop);
        if ((status = record_logs(loop, rows.values, rows.across)) ||
            (status = step_fmus(loop, h, substeps, fine)))
            return status;
        rows.values += rows.down;
    }
    return LOOP_OK;
}

static void copy_tile(const double *restrict tile, int count, int columns, Rows to) {
    double *restrict column = to.values;
    for (int i = 0; i < columns; i++, column += to.across) {
#ifdef __GNUC__
        __builtin_prefetch(column + 12 * to.across + TILE / 2 - 1, 1);
        __builtin_prefetch(column + 12 * to.across + TILE - 1, 1);
        __builtin_prefetch(column + 12 * to.across, 1);
#endif
        if (count == TILE)
#pragma GCC unroll 16
            for (int k = 0; k < TILE; k++) column[k] = tile[k * columns + i];
        else
            for (int k = 0; k < count; k++) column[k] = tile[k * columns + i];
    }
}

int loop_run(Loop *loop, long long stop, const Rows *samples, int substeps, const Rows *between) {
    Rows rows = *samples, fine = between ? *between : (Rows){0};
    const int columns = loop->n_columns;
    const int tiled = columns > WIDE && rows.down == 1 && stop - loop->sample > TILE;
    double *tile = tiled ? malloc(sizeof(double) * TILE * columns) : 0;
    if (!tile) return run_rows(loop, stop, rows, substeps, between ? &fine : 0);
    int status = LOOP_OK;
    while (loop->sample < stop && !status) {
        const long long first = loop->sample, last = stop < first + TILE ? stop : first + TILE;
        status = run_rows(loop, last, (Rows){tile, columns, 1}, substeps, between ? &fine : 0);
        copy_tile(tile, (int)(loop->sample - first), columns, rows);
        rows.values += loop->sample - first;
    }
    free(tile);
    return status;
}
