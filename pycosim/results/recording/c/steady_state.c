/* The state in which an interval between events ends. docs/metrics.md defines each value, and the
 * structures are mirrored in steady_state.py. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sample_buffer.h"
#include "spectrum.h"
#include "windows.h"

#define LOADED 0.02 /* of the greatest current of any source: a current under this has no THD */

enum { N_AVERAGED = 5 };

/* clang-format off */
enum {
    KEY_V, KEY_F, KEY_P, KEY_Q, KEY_I, KEY_F_CONTROL, KEY_V_A, KEY_V_B, KEY_V_C, KEY_V_DC,
    KEY_V_DC_SLOPE, KEY_NOISE_F, KEY_CLOSED, KEY_FINAL_PEAK_CURRENT, KEY_MODULATION, KEY_CLIPPED,
    KEY_AVERAGED, KEY_THD_V = KEY_AVERAGED + N_AVERAGED, KEY_NOISE_V, KEY_UNBALANCE, KEY_THD_I,
    KEY_DC_CURRENT, KEY_NOISE_F_CONTROL, KEY_ANGLE, KEY_PEAK_VOLTAGE, KEY_PEAK_CURRENT,
    KEY_V_DC_MIN, KEY_V_DC_MAX, KEYS
};
/* clang-format on */

/* A point. What it lacks is -1. */
typedef struct {
    int64_t v[3], i[3], current[3], m[3], f, closed, v_dc, averaged[N_AVERAGED]; /* columns */
    int64_t phases[3];                                                           /* 0 for a */
    int64_t is_unit, is_source;
    int64_t rank; /* among the buses, of which the first with a phasor has the angle 0 */
} Probe;

typedef struct {
    double values[KEYS];
    int64_t present; /* a bit for each key */
} State;

typedef struct {
    Signals signals;
    const double *extremes; /* each column's lowest sample, then each one's highest */
    int64_t columns, substeps, cycles, noise_cycles, highest_harmonic;
    double rate, period; /* of the samples, and the nominal cycle in those */
    double earliest;     /* a window must end after this time to be of the interval */
} Ending;

typedef struct {
    double re, im;
} Phasor;

static void put(State *state, int key, double value) {
    state->values[key] = value, state->present |= (int64_t)1 << key;
}

static int has(const State *state, int key) { return state->present >> key & 1; }

/* The rms of evenly spaced values about the straight line that fits them best. */
static double scatter(const double *x, int64_t step, int64_t count) {
    if (count < 4) return NAN;
    const double n = (double)count, middle = (n - 1) / 2;
    double mean = 0, slope = 0, rest = 0;
    for (int64_t k = 0; k < count; k++) mean += x[k * step] - x[0];
    mean = x[0] + mean / n;
    for (int64_t k = 0; k < count; k++) slope += ((double)k - middle) * (x[k * step] - mean);
    slope /= n * (n * n - 1) / 12;
    for (int64_t k = 0; k < count; k++) {
        const double error = x[k * step] - mean - slope * ((double)k - middle);
        rest += error * error;
    }
    return sqrt(rest / n);
}

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

static void add_means(const Ending *ending, const Table *table, int64_t p, const Probe *probe,
                      State *state) {
    const int64_t width = table->width, first = table->edges[p], end = table->edges[p + 1] - 1;
    const double *time = table->values + TIME * width;
    int64_t inside = 0;
    while (end - inside > first && time[end - inside - 1] > ending->earliest) inside++;
    /* Every other window, so that they do not overlap. */
    const int64_t usable = least((inside + 1) / 2, ending->noise_cycles);
    const int64_t count = least(usable, ending->cycles);
    const int64_t *phases = probe->phases;
    static const int rows[] = {V_RMS,     FREQUENCY, P_MEAN, Q_MEAN, I_RMS,
                               F_CONTROL, V_A,       V_B,    V_C,    V_DC};
    for (int key = KEY_V; key <= KEY_V_DC; key++) {
        const int64_t x = key - KEY_V_A;
        const int is_there = key <= KEY_F           ? 1
                             : key <= KEY_I         ? probe->i[0] >= 0
                             : key == KEY_F_CONTROL ? probe->f >= 0
                             : key == KEY_V_DC ? probe->v_dc >= 0
                                               : phases[0] == x || phases[1] == x || phases[2] == x;
        if (!is_there) continue;
        double sum = 0;
        for (int64_t k = 0; k < count; k++)
            sum += table->values[rows[key] * width + end - 1 - 2 * k];
        put(state, key, count ? sum / (double)count : NAN);
    }
    if (probe->v_dc >= 0 && inside) {
        const double *v_dc = table->values + V_DC * width;
        const int64_t from = end - least(inside, 2 * ending->cycles + 1);
        put(state, KEY_V_DC_SLOPE, (v_dc[end - 1] - v_dc[from]) / (time[end - 1] - time[from]));
    }
    put(state, KEY_NOISE_F,
        usable ? scatter(table->values + FREQUENCY * width + end - 1, -2, usable) : NAN);
}

/* The controllers' own samples of the last nominal cycle. */
typedef struct {
    const double *first;
    int64_t stride, step, count;
} Cycle;

static double sample(const Cycle *cycle, int64_t column, int64_t k) {
    return cycle->first[column * cycle->stride + k * cycle->step];
}

static double peak(const Cycle *cycle, const int64_t *columns) {
    double found = 0;
    for (int x = 0; x < 3 && columns[x] >= 0; x++)
        for (int64_t k = 0; k < cycle->count; k++)
            found = maximum(found, fabs(sample(cycle, columns[x], k)));
    return found;
}

/* How many samples a slower controller holds its modulation for. */
static int64_t hold_of(const Cycle *cycle, const int64_t *m) {
    int64_t hold = 0, last = 0;
    for (int64_t k = 1; k < cycle->count && hold != 1; k++) {
        int changes = 0;
        for (int x = 0; x < 3 && m[x] >= 0; x++)
            changes |= sample(cycle, m[x], k) != sample(cycle, m[x], k - 1);
        if (!changes) continue;
        for (int64_t gap = last ? k - last : 0, rest; gap; gap = rest) /* Euclid's algorithm */
            rest = hold % gap, hold = gap;
        last = k;
    }
    return hold ? hold : 1;
}

/* The part of the cycle for which a phase of the modulation stays at its peak. A sine that is
 * sampled in step has equal peaks too, but never three in a row. */
static double clipped(const Cycle *cycle, const int64_t *m, double top) {
    const int64_t hold = hold_of(cycle, m);
    double most = 0;
    for (int x = 0; x < 3 && m[x] >= 0; x++) {
        double flat = 0;
        for (int64_t k = 0, run = 0; k < cycle->count; k += hold) {
            run = fabs(sample(cycle, m[x], k)) >= top * (1 - 1e-9) ? run + 1 : 0;
            flat += run >= 3;
        }
        most = fmax(most, flat);
    }
    return most / (double)((cycle->count + hold - 1) / hold);
}

static void add_last_cycle(const Ending *ending, const Probe *probe, State *state) {
    const int64_t step = ending->substeps,
                  whole = step * (int64_t)ceil(ending->period / (double)step);
    const Signals last = last_of(&ending->signals, least(whole, ending->signals.length));
    const Cycle cycle = {last.late, last.stride, step, (last.length + step - 1) / step};
    if (probe->closed >= 0)
        put(state, KEY_CLOSED, last.late[probe->closed * last.stride + last.length - 1]);
    if (probe->is_unit && probe->current[0] >= 0)
        put(state, KEY_FINAL_PEAK_CURRENT, peak(&cycle, probe->current));
    if (probe->is_unit && probe->m[0] >= 0) {
        put(state, KEY_MODULATION, peak(&cycle, probe->m));
        put(state, KEY_CLIPPED, clipped(&cycle, probe->m, state->values[KEY_MODULATION]));
    }
    for (int x = 0; x < N_AVERAGED; x++) {
        if (probe->averaged[x] < 0) continue;
        double sum = 0;
        for (int64_t k = 0; k < cycle.count; k++) sum += sample(&cycle, probe->averaged[x], k);
        put(state, KEY_AVERAGED + x, sum / (double)cycle.count);
    }
}

static void add_extremes(const Ending *ending, const Probe *probe, State *state) {
    const double *low = ending->extremes, *high = low + ending->columns;
    for (int key = KEY_PEAK_VOLTAGE; key <= KEY_PEAK_CURRENT; key++) {
        const int64_t *columns = key == KEY_PEAK_VOLTAGE ? probe->v : probe->current;
        double found = NAN;
        for (int x = 0; x < 3 && columns[x] >= 0; x++)
            put(state, key,
                found = fmax(found, fmax(fabs(low[columns[x]]), fabs(high[columns[x]]))));
    }
    if (probe->v_dc >= 0)
        put(state, KEY_V_DC_MIN, low[probe->v_dc]), put(state, KEY_V_DC_MAX, high[probe->v_dc]);
}

/* Adds a phasor that has been rotated by so many thirds of a turn. */
static void add_rotated(Phasor *sum, double re, double im, int64_t thirds) {
    const double c = thirds ? -0.5 : 1, s = (thirds == 1 ? 1 : thirds == 2 ? -1 : 0) * sqrt(0.75);
    sum->re += re * c - im * s, sum->im += re * s + im * c;
}

/* Gives the positive sequence of the voltage. `places` tells where in `found` each column is. */
static Phasor add_harmonics(const Probe *probe, const Spectrum *found, const int64_t *places,
                            double least_current, State *state) {
    double thd_v = NAN, noise = NAN, thd_i = NAN, dc = NAN;
    Phasor positive = {0, 0}, negative = {0, 0};
    for (int x = 0; x < 3 && probe->v[x] >= 0; x++) {
        const Spectrum *v = found + places[probe->v[x]];
        const int64_t phase = probe->phases[x] < 0 ? 0 : probe->phases[x];
        thd_v = fmax(thd_v, v->thd), noise = fmax(noise, v->noise);
        add_rotated(&positive, v->re, v->im, phase), add_rotated(&negative, v->re, -v->im, phase);
    }
    for (int x = 0; x < 3 && probe->i[x] >= 0; x++) {
        const Spectrum *i = found + places[probe->i[x]];
        if (hypot(i->re, i->im) > least_current) thd_i = fmax(thd_i, i->thd);
        put(state, KEY_DC_CURRENT, dc = fmax(dc, fabs(i->mean)));
    }
    put(state, KEY_THD_V, 100 * thd_v), put(state, KEY_NOISE_V, 100 * noise);
    if (probe->v[2] >= 0)
        put(state, KEY_UNBALANCE,
            100 * hypot(negative.re, negative.im) / hypot(positive.re, positive.im));
    if (has(state, KEY_I) && state->values[KEY_I] > least_current)
        put(state, KEY_THD_I, 100 * thd_i);
    return positive;
}

static double least_loaded(const Probe *probes, const State *states, int64_t points) {
    double most = NAN;
    for (int64_t p = 0; p < points; p++)
        if (probes[p].is_source)
            most = fmax(most, has(states + p, KEY_I) ? states[p].values[KEY_I] : 0);
    return maximum(LOADED * most, 1e-3);
}

static void add_angles(const Probe *probes, const Phasor *phasors, State *states, int64_t points) {
    int64_t first = -1;
    for (int64_t p = 0; p < points; p++)
        if (probes[p].rank >= 0 && has(states + p, KEY_THD_V))
            if (first < 0 || probes[p].rank < probes[first].rank) first = p;
    for (int64_t p = 0; p < points && first >= 0; p++) {
        const Phasor a = phasors[p], b = phasors[first];
        const double angle = atan2(a.im * b.re - a.re * b.im, a.re * b.re + a.im * b.im);
        if (has(states + p, KEY_THD_V)) put(states + p, KEY_ANGLE, angle * (180 / PI));
    }
}

/* Memory for `add_group`. */
typedef struct {
    Spectrum *found;
    Phasor *phasors;
    double *joined;
    int64_t *members, *rows, *places;
} Room;

/* Analyses the points that have the frequency of one, to 0.1 mHz: in a steady state, its island. */
static int add_group(const Ending *ending, const Probe *probes, State *states, int64_t head,
                     int64_t points, double least_current, const Room *room) {
    const double f = states[head].values[KEY_F], period = ending->rate / f;
    const int64_t length = window_length(period, ending->cycles);
    if (length < 8 || length > ending->signals.length) return 0;
    int64_t size = 0, count = 0;
    for (int64_t p = head; p < points; p++) {
        if (rint(1e4 * states[p].values[KEY_F]) != rint(1e4 * f)) continue;
        room->members[size++] = p;
        for (int x = 0; x < 6; x++) {
            const int64_t column = x < 3 ? probes[p].v[x] : probes[p].i[x - 3];
            if (column < 0) continue;
            const int64_t place = room->places[column];
            if (place < count && room->rows[place] == column) continue; /* it is listed */
            room->rows[count] = column, room->places[column] = count++;
        }
    }
    if (spectrum(&ending->signals, period, ending->cycles, ending->highest_harmonic, count,
                 room->rows, room->found))
        return 1;
    const Signals last = last_of(&ending->signals, length);
    for (int64_t k = 0; k < size; k++) {
        const int64_t p = room->members[k], column = probes[p].f;
        room->phasors[p] =
            add_harmonics(probes + p, room->found, room->places, least_current, states + p);
        if (column >= 0)
            put(states + p, KEY_NOISE_F_CONTROL,
                scatter(row_of(&last, column, room->joined), 1, length));
    }
    return 0;
}

static int add_spectra(const Ending *ending, const Probe *probes, State *states, int64_t points) {
    const int64_t columns = ending->columns, length = ending->signals.length;
    const Room room = {malloc(columns * sizeof(Spectrum)), calloc(points, sizeof(Phasor)),
                       malloc(length * sizeof(double)),    malloc(points * sizeof(int64_t)),
                       malloc(columns * sizeof(int64_t)),  calloc(columns, sizeof(int64_t))};
    int failed =
        !(room.found && room.phasors && room.joined && room.members && room.rows && room.places);
    const double least_current = least_loaded(probes, states, points);
    for (int64_t p = 0; p < points && !failed; p++)
        if (isfinite(states[p].values[KEY_F]) && !has(states + p, KEY_THD_V))
            failed = add_group(ending, probes, states, p, points, least_current, &room);
    if (!failed) add_angles(probes, room.phasors, states, points);
    free(room.found), free(room.phasors), free(room.joined);
    free(room.members), free(room.rows), free(room.places);
    return failed;
}

/* Fills a state, which starts as zeros, for each point of the table. Gives 1 if memory is short. */
EXPORT int steady_state(const Ending *ending, const Table *table, const Probe *probes,
                        State *states) {
    for (int64_t p = 0; p < table->points; p++) {
        add_means(ending, table, p, probes + p, states + p);
        if (ending->signals.length) add_last_cycle(ending, probes + p, states + p);
        add_extremes(ending, probes + p, states + p);
    }
    if (ending->cycles < 2 || !table->points) return 0;
    return add_spectra(ending, probes, states, table->points);
}
