/* The past of the signals that `delay` reads, as cubic pieces in a ring buffer for each.
 *
 * The pieces are fitted to the integrator's own solution, and merged where one cubic serves for
 * two. Where a signal jumps, the jump comes out of a constant delay as a time event.
 */
#include <string.h>

#include "plant.h"

/* These are parts of the largest value that a signal has had, which counts as MIN_SCALE or more. */
#define FIT_TOLERANCE 1e-8
#define JUMP 1e-7
#define MIN_SCALE 1e-3

#define FINEST_FIT 0x1p-24   /* of the interval that is recorded */
#define SHORTEST_PIECE 1e-12 /* in s: the slope of a shorter one would be rounding noise */
#define SHORTEST_DELAY 1e-3  /* of delayMax: what a varying delay counts as, to limit a substep */

/* Where in an interval a signal is sampled: four points for the cubic, and two that check it. */
enum { POINTS = 6 };
static const double PARTS[POINTS] = {0, 0.25, 0.75, 1, 0.5, 0.118};

typedef struct {
    double start, jumps;
    double c[4]; /* of the powers of time - start */
} Piece;

/* It lies among the slots, so all is double. Pieces are numbered from the start of the run, and
 * piece 0 is the value that holds before that. */
typedef struct {
    double capacity, count, end, scale;
    double error;     /* what merging has added to the last piece */
    double last_jump; /* the last piece that begins with a jump */
    double passed;    /* of a constant delay: the piece that was read at the last event */
    double coming;    /* and the next after it that begins with a jump, or 0 */
    Piece pieces[];
} History;

static History *history_of(const Plant *plant, int k) {
    return (History *)(plant->v - (size_t)(k + 1) * MODEL->history_size);
}

static Piece *piece(const History *history, double number) {
    return (Piece *)history->pieces + (int64_t)number % (int64_t)history->capacity;
}

static double oldest(const History *history) { return fmax(0, history->count - history->capacity); }

static double end_of(const History *history, double number) {
    return number + 1 < history->count ? piece(history, number + 1)->start : history->end;
}

/* The last piece from `low` to `high` that has begun by `time`, or else `low`. */
static double find(const History *history, double low, double high, double time) {
    while (low < high) {
        double middle = ceil((low + high) / 2);
        if (piece(history, middle)->start <= time)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

static double cubic(const Piece *p, double time) {
    double x = time - p->start;
    return p->c[0] + x * (p->c[1] + x * (p->c[2] + x * p->c[3]));
}

double history_value(const double *slots, double order, double time) {
    const History *history = (const History *)slots;
    if (history->count == 0) return 0;
    double last = (history->coming > 0 ? history->coming : history->count) - 1;
    double number = find(history, fmax(history->passed, oldest(history)), last, time);
    const Piece *p = piece(history, number);
    double inside = fmin(fmax(time, p->start), end_of(history, number)), x = inside - p->start;
    double slope = p->c[1] + x * (2 * p->c[2] + 3 * x * p->c[3]);
    if (order > 0) return order == 1 ? slope : 2 * p->c[2] + 6 * x * p->c[3];
    return cubic(p, inside) + slope * (time - inside);
}

/* The cubic through the first four of PARTS. */
static Piece fit(double start, double length, const double *y) {
    if (length < SHORTEST_PIECE) return (Piece){start, 0, {y[0]}};
    double a = y[1] - y[0], b = y[2] - y[0], c = y[3] - y[0], rate = 1 / length;
    return (Piece){start,
                   0,
                   {y[0], (8 * a - 8 * b / 3 + c) * rate,
                    (40 * b - 56 * a - 16 * c) / 3 * rate * rate,
                    (32 * a - 32 * b + 16 * c) / 3 * rate * rate * rate}};
}

/* Extends the last piece over the next one, if a single cubic is near enough to both. */
static int merge(History *history, Piece *last, const Piece *next, double end) {
    double y[4], error = 0;
    for (int j = 0; j < 4; j++) {
        double time = last->start + PARTS[j] * (end - last->start);
        y[j] = cubic(time < next->start ? last : next, time);
    }
    Piece both = fit(last->start, end - last->start, y);
    for (int j = 1; j < POINTS; j++) {
        double early = last->start + PARTS[j] * (next->start - last->start);
        double late = next->start + PARTS[j] * (end - next->start);
        error = fmax(error, fabs(cubic(&both, early) - cubic(last, early)));
        error = fmax(error, fabs(cubic(&both, late) - cubic(next, late)));
    }
    if (!(history->error + error <= FIT_TOLERANCE * history->scale)) return 0;
    history->error += error;
    memcpy(last->c, both.c, sizeof both.c);
    return 1;
}

static double delay_time(const Plant *plant, int k) { return plant->v[MODEL->delay_times.at + k]; }

static void schedule_jump(Plant *plant, int k) {
    const History *history = history_of(plant, k);
    if (history->coming == 0) return;
    double due = piece(history, history->coming)->start + delay_time(plant, k);
    if (due < plant->run.next_event) plant->run.next_event = due;
}

/* Fails if what the delay is to give at `time` has been overwritten. */
static int check_kept(Plant *plant, int k, double time) {
    const History *history = history_of(plant, k);
    double first = oldest(history);
    if (first == 0 || piece(history, first)->start <= time - delay_time(plant, k)) return 0;
    return plant_fail(plant,
                      "%s: the delay reaches back further than the %.0f pieces of its signal that "
                      "are kept. Shorten the delay, or smooth the signal.",
                      MODEL->delays[k].location, history->capacity);
}

static int append(Plant *plant, int k, Piece next, double end) {
    History *history = history_of(plant, k);
    Piece *last = piece(history, history->count - 1);
    double step = fabs(next.c[0] - cubic(last, next.start));
    next.jumps = history->count == 1 || step > JUMP * history->scale;
    history->end = end;
    if (!next.jumps && merge(history, last, &next, end)) return 0;
    if (next.jumps) history->last_jump = history->count;
    if (next.jumps && history->coming == 0 && MODEL->delays[k].constant)
        history->coming = history->count;
    *piece(history, history->count++) = next;
    history->error = 0;
    schedule_jump(plant, k);
    return check_kept(plant, k, next.start);
}

void plant_start_delays(Plant *plant) {
    double *v = plant->v, time = v[MODEL->time];
    size_t room = MODEL->history_size * sizeof(double) - sizeof(History);
    MODEL->delay(v);
    for (int k = 0; k < MODEL->delay_times.count; k++) {
        History *history = history_of(plant, k);
        double value = v[MODEL->delay_inputs.at + k];
        *history = (History){(double)(room / sizeof(Piece)), 1, time, fmax(fabs(value), MIN_SCALE)};
        history->pieces[0] = (Piece){time, 0, {value}};
    }
}

int plant_pass_jumps(Plant *plant) {
    double time = plant->v[MODEL->time], horizon = time + plant_time_tolerance(plant, time);
    plant_prepare(plant);
    MODEL->delay(plant->v);
    for (int k = 0; k < MODEL->delay_times.count; k++) {
        History *history = history_of(plant, k);
        if (!MODEL->delays[k].constant) continue;
        if (check_kept(plant, k, time)) return 1;
        double past = horizon - delay_time(plant, k);
        double now = find(history, oldest(history), history->count - 1, past);
        if (now < history->passed || now >= history->coming) {
            history->coming = now < history->last_jump ? now + 1 : 0;
            while (history->coming > 0 && !piece(history, history->coming)->jumps)
                history->coming++;
        }
        history->passed = now;
    }
    return 0;
}

void plant_schedule_jumps(Plant *plant) {
    for (int k = 0; k < MODEL->delay_times.count; k++) schedule_jump(plant, k);
}

double plant_shortest_delay(Plant *plant) {
    double shortest = INFINITY, *v = plant->v;
    MODEL->delay(v);
    for (int k = 0; k < MODEL->delay_times.count; k++) {
        double least =
            MODEL->delays[k].constant ? 0 : SHORTEST_DELAY * v[MODEL->delay_maxima.at + k];
        shortest = fmin(shortest, fmax(delay_time(plant, k), least));
    }
    return shortest;
}

double plant_delay_limit(Plant *plant) {
    double limit = plant_shortest_delay(plant), time = plant->v[MODEL->time];
    double margin = 1e3 * plant_time_tolerance(plant, time);
    for (int k = 0; k < MODEL->delay_times.count; k++) {
        const History *history = history_of(plant, k);
        double past = time - delay_time(plant, k);
        double now = find(history, oldest(history), history->count - 1, past + margin);
        if (now + 2 < history->count) limit = fmin(limit, end_of(history, now + 1) - past);
    }
    return fmax(limit, margin);
}

/* Samples the signals over part of an interval. Gives -1 for failure, and 1 if the cubics fit. */
static int sample(Plant *plant, Visit *visit, double from, double low, double high) {
    int count = MODEL->delay_times.count, fits = 1;
    double *v = plant->v, *samples = v + MODEL->delay_samples.at;
    for (int j = 0; j < POINTS; j++) {
        if (visit(plant, from, j == 3 ? high : low + PARTS[j] * (high - low))) return -1;
        MODEL->delay(v);
        for (int k = 0; k < count; k++) {
            double value = samples[POINTS * k + j] = v[MODEL->delay_inputs.at + k];
            if (!isfinite(value))
                return -plant_fail(plant, "%s: the signal that is delayed is %g.",
                                   MODEL->delays[k].location, value);
            history_of(plant, k)->scale = fmax(history_of(plant, k)->scale, fabs(value));
        }
    }
    for (int k = 0; k < count; k++, samples += POINTS) {
        Piece trial = fit(0, 1, samples);
        double allowed = FIT_TOLERANCE * history_of(plant, k)->scale;
        for (int j = 4; j < POINTS; j++)
            fits &= fabs(cubic(&trial, PARTS[j]) - samples[j]) <= allowed;
    }
    return fits;
}

/* Records the signals from `began` (s) until now. `visit` takes offsets from 0 to `length`. */
static int record(Plant *plant, Visit *visit, double from, double length, double began) {
    double *v = plant->v, now = v[MODEL->time], seconds = (now - began) / length;
    for (double low = 0, stride = length; low < length;) {
        double high = low + 1.001 * stride < length ? low + stride : length;
        int fits = sample(plant, visit, from, low, high);
        if (fits < 0) return 1;
        if (!fits && stride > FINEST_FIT * length && stride * seconds > 1e3 * SHORTEST_PIECE) {
            stride /= 2;
            continue;
        }
        double start = history_of(plant, 0)->end,
               end = high == length ? now : began + high * seconds;
        for (int k = 0; k < MODEL->delay_times.count && end > start; k++) {
            const double *samples = v + MODEL->delay_samples.at + POINTS * k;
            if (append(plant, k, fit(start, end - start, samples), end)) return 1;
        }
        low = high;
        stride *= 2;
    }
    v[MODEL->time] = now;
    return 0;
}

int plant_record_substep(Plant *plant, Visit *visit, double from, double length) {
    size_t bytes = MODEL->slopes.count * sizeof(double);
    memcpy(plant->spare, plant->v, bytes);
    if (record(plant, visit, from, length, plant->start + from * plant->run.step)) return 1;
    memcpy(plant->v, plant->spare, bytes);
    return plant_solve(plant);
}

/* Model exchange shows only the ends of the importer's steps. Each end is kept as the time, the
 * states, their slopes and the inputs, and the solution between two is Hermite's cubic. */

static int input_count(void) { return MODEL->default_count - MODEL->parameters.count; }
static double *inputs(Plant *plant) {
    return plant->v + MODEL->parameters.at + MODEL->parameters.count;
}
static double *step_end(Plant *plant, int which) {
    return plant->v + MODEL->step_ends.at + which * (MODEL->step_ends.count / 2);
}

static int note_end(Plant *plant, double *end) {
    int n = MODEL->states.count;
    end[0] = plant->v[MODEL->time];
    memcpy(end + 1, plant->v, n * sizeof(double));
    memcpy(end + 1 + 2 * n, inputs(plant), input_count() * sizeof(double));
    MODEL->hold(plant->v);
    return plant_slopes(plant, end + 1 + n);
}

static int visit_between_ends(Plant *plant, double from, double s) {
    const double *a = step_end(plant, 0), *b = step_end(plant, 1);
    double *v = plant->v, h = b[0] - a[0], r = 1 - s;
    int n = MODEL->states.count;
    (void)from;
    v[MODEL->time] = b[0] - r * h;
    for (int i = 1; i <= n; i++)
        v[i - 1] =
            b[i] + r * r * (1 + 2 * s) * (a[i] - b[i]) + h * s * r * (r * a[n + i] - s * b[n + i]);
    for (int j = 0, i = 1 + 2 * n; j < input_count(); j++, i++)
        inputs(plant)[j] = b[i] + r * (a[i] - b[i]);
    MODEL->rotate(v);
    return plant_solve(plant);
}

int plant_begin_importer_step(Plant *plant) { return note_end(plant, step_end(plant, 0)); }

int plant_record_importer_step(Plant *plant) {
    double began = history_of(plant, 0)->end;
    if (!(plant->v[MODEL->time] > began)) return 0;
    return note_end(plant, step_end(plant, 1)) || record(plant, visit_between_ends, 0, 1, began) ||
           visit_between_ends(plant, 0, 1) || plant_begin_importer_step(plant);
}
