#include "loop.h"

static inline void gather(double *restrict to, const double *restrict board, const int *from, int n)
{
    for (int i = 0; i < n; i++)
        to[i] = board[from[i]];
}

static int failed(Loop *loop, int device)
{
    loop->culprit = device;
    return LOOP_DEVICE_FAILED;
}

static inline int read_device(Loop *loop, int d)
{
    const WiredFmu *device = &loop->devices[d];
    return device->stepper->read(device->stepper, loop->board + device->wiring.outputs);
}

static inline int sense(Loop *loop)
{
    loop->board[0] = (double)loop->sample / loop->rate;
    for (int d = 0; d < loop->n_devices; d++)
        if (read_device(loop, d))
            return failed(loop, d);
    return LOOP_OK;
}

static inline int record(Loop *loop, double *restrict row, size_t across)
{
    const double *board = loop->board, *lowest = loop->lowest, *highest = loop->highest;
    const int *columns = loop->columns;
    for (int i = 0, n = loop->n_columns; i < n; i++) {
        const double value = board[columns[i]];
        if (!(value >= lowest[i] && value <= highest[i])) { /* so written that NaN fails too */
            loop->culprit = i;
            return LOOP_DIVERGED;
        }
        row[i * across] = value;
    }
    return LOOP_OK;
}

/* Fills the first rows of `fine`, and moves it past them. */
static int step_plant_finely(Loop *loop, int substeps, Rows *fine)
{
    const double *board = loop->board;
    const int *columns = loop->columns;
    Stepper *plant = loop->devices[0].stepper;
    const double rate = loop->rate * substeps;
    for (int j = 0; j < substeps; j++, fine->values += fine->down) {
        if (j > 0) {
            loop->board[0] = (double)(loop->sample * substeps + j) / rate;
            if (read_device(loop, 0))
                return 1;
        }
        for (int i = 0, n = loop->n_columns; i < n; i++)
            fine->values[i * fine->across] = board[columns[i]];
        if (plant->step(plant, loop->board[0], 1.0 / rate))
            return 1;
    }
    return 0;
}

static inline int advance(Loop *loop, double h, int substeps, Rows *fine)
{
    double *board = loop->board, *next = loop->next, *gathered = loop->gathered;
    for (int b = 0; b < loop->n_blocks; b++) {
        const Block *block = &loop->blocks[b];
        gather(gathered, board, block->wiring.inputs, block->wiring.n_inputs);
        block->step(block->parameters, block->states, gathered, next + block->wiring.outputs);
    }
    /* The plant goes last, since its fine steps change the board. */
    for (int d = loop->n_devices - 1; d >= 0; d--) {
        const WiredFmu *device = &loop->devices[d];
        Stepper *stepper = device->stepper;
        gather(gathered, board, device->wiring.inputs, device->wiring.n_inputs);
        if (stepper->write(stepper, gathered))
            return failed(loop, d);
        if (fine && d == 0 ? step_plant_finely(loop, substeps, fine)
                           : stepper->step(stepper, board[0], h))
            return failed(loop, d);
    }
    for (int i = loop->first_block_output, n = loop->n_signals; i < n; i++)
        board[i] = next[i];
    loop->sample++;
    return LOOP_OK;
}

int loop_sense(Loop *loop)
{
    return sense(loop);
}

int loop_advance(Loop *loop)
{
    return advance(loop, 1.0 / loop->rate, 1, 0);
}

int loop_run(Loop *loop, long long stop, const Rows *samples, int substeps, const Rows *between)
{
    Rows rows = *samples, fine = between ? *between : (Rows){0};
    const double h = 1.0 / loop->rate;
    while (loop->sample < stop) {
        int status;
        if ((status = sense(loop)) || (status = record(loop, rows.values, rows.across))
            || (status = advance(loop, h, substeps, between ? &fine : 0)))
            return status;
        rows.values += rows.down;
    }
    return LOOP_OK;
}
