/* Finding the first state event in a substep, on the solution that the substep gave. */
#include <string.h>

#include "plant.h"

/* An event is placed just past its root, so that rounding cannot undo the crossing. */
#define OVERSHOOT 1e-9       /* of the step, or of 0.1 ms if that is shorter */
#define CHATTER_INTERVAL 1e3 /* in overshoots: events closer than this count as chattering */
#define LEAVING 1e-6 /* of an indicator's travel in a stride: nearer than this, it starts at 0 */
#define PASSIVE_INTERVAL 1e6 /* in overshoots: passive events closer than this are muted */
enum {
    MAX_CHATTERING_EVENTS = 1000,
    MAX_PASSIVE_EVENTS = 16,
    FINEST_SCAN = 64,
    MOST_SKIPPED_LEVELS = 6
};

typedef struct {
    Plant *plant;
    Visit *visit;
    double from;
    double visited; /* the offset that `v` holds */
} Search;

static int evaluate_at(Search *search, double offset, double *indicators) {
    Plant *plant = search->plant;
    if (offset != search->visited && search->visit(plant, search->from, offset)) return 1;
    search->visited = offset;
    MODEL->watch(plant->v);
    memcpy(indicators, plant->v + MODEL->indicators.at, MODEL->indicators.count * sizeof(double));
    return 0;
}

static inline int has_crossed(const Plant *plant, int k, const double *indicators) {
    return plant_truth(plant, k, indicators[k]) != plant->v[MODEL->relations.at + k];
}

static int first_crossed(const Plant *plant, const double *indicators) {
    for (int k = 0; k < MODEL->indicators.count; k++)
        if (has_crossed(plant, k, indicators)) return k;
    return -1;
}

/* Whether an indicator bends so much, for its distance from 0, that it might cross and return.
 * `middle` is `part` of the way, which is near a half. A slight bend may be a corner just after the
 * start, as of a triangular carrier, unless the indicator has only now crossed and is leaving 0. */
static int may_cross_twice(const Plant *plant, const double *start, const double *middle,
                           const double *end, double part, int after_crossing) {
    for (int k = 0; k < MODEL->indicators.count; k++) {
        double side = plant->v[MODEL->relations.at + k] != 0 ? 1 : -1;
        double a = side * start[k], m = side * middle[k], b = side * end[k];
        double bend = 2 * (a + part * (b - a) - m);
        int leaving = after_crossing && a < LEAVING * fabs(b - a) && fabs(b - a) >= 2 * bend;
        if (m < 0 || b < 0) {
            if (fabs(bend) > fabs(a - b)) return 1; /* this might not be its first crossing */
        } else if (fabs(bend) > (m < b ? m : b) || (bend > a && !leaving)) {
            return 1;
        }
    }
    return 0;
}

/* After a jump the substeps grow level by level, and in a large model each length must be factored.
 * So levels are skipped while no indicator could reach 0 if it moved as the cube of time. */
static void skip_levels(Plant *plant, const double *start, const double *middle,
                        const double *end) {
    double travel = DBL_MIN;
    for (int k = 0; k < MODEL->indicators.count; k++) {
        double moved = fabs(middle[k] - start[k]) + fabs(end[k] - middle[k]);
        if (moved > travel * fabs(end[k])) travel = fmin(moved / fabs(end[k]), 1);
    }
    int skipped = -ilogb(travel) / 3 - 2; /* the next substep is two levels longer anyway */
    if (skipped > 0)
        plant->run.level -= skipped < MOST_SKIPPED_LEVELS ? skipped : MOST_SKIPPED_LEVELS;
}

static double overshoot(const Plant *plant) {
    double step = plant->run.step;
    return (OVERSHOOT * fmin(step, 1e-4) + 2 * DBL_EPSILON * fabs(plant->start + step)) / step;
}

/* Narrows (*low, *high) around the first root by the Illinois method, with a bisection whenever
 * three rounds have not halved it. `below`, `above` and `trial` hold indicators. */
static int narrow(Search *search, double low, double *high, double *below, double *above,
                  double *trial) {
    Plant *plant = search->plant;
    size_t bytes = MODEL->indicators.count * sizeof(double);
    double margin = overshoot(plant), weight = 1, earlier_width = INFINITY;
    for (int round = 0, last_side = 0; *high - low > 2 * margin; round++) {
        double part = 1, width = *high - low;
        for (int k = 0; k < MODEL->indicators.count; k++) {
            if (!has_crossed(plant, k, above)) continue;
            double secant = weight * below[k] / (weight * below[k] - above[k]);
            part = secant > 0 && secant <= 1 ? fmin(part, secant) : fmin(part, 0.5);
        }
        if (round % 3 == 0) {
            if (width > earlier_width / 2) part = 0.5;
            earlier_width = width;
        }
        double offset = fmin(fmax(low + part * width, low + margin), *high - margin);
        if (evaluate_at(search, offset, trial)) return 1;
        int side = first_crossed(plant, trial) >= 0 ? 1 : -1;
        weight = side != last_side ? 1 : side > 0 ? weight / 2 : weight * 2;
        last_side = side;
        memcpy(side > 0 ? above : below, trial, bytes);
        *(side > 0 ? high : &low) = offset;
    }
    return 0;
}

static int locate(Search *search, double low, double high, double *below, double *above,
                  double *trial, double *length) {
    Plant *plant = search->plant;
    Run *run = &plant->run;
    if (narrow(search, low, &high, below, above, trial)) return 1;
    *length = fmin(high + overshoot(plant), *length);
    if (evaluate_at(search, *length, trial)) return 1;
    if (first_crossed(plant, trial) < 0 && evaluate_at(search, *length = high, trial)) return 1;

    double time = plant->v[MODEL->time];
    double interval = (time - run->last_crossing) / (overshoot(plant) * run->step);
    int passive = 1;
    for (int k = 0; k < MODEL->indicators.count; k++)
        passive &= MODEL->passive[k] || !has_crossed(plant, k, above);
    run->last_crossing = time;
    run->on_root = *length < high + overshoot(plant);
    if (passive) {
        run->passive_events = interval < PASSIVE_INTERVAL ? run->passive_events + 1 : 0;
        run->muted = run->passive_events >= MAX_PASSIVE_EVENTS;
        return 0;
    }
    run->chattering_events = interval < CHATTER_INTERVAL ? run->chattering_events + 1 : 0;
    if (run->chattering_events < MAX_CHATTERING_EVENTS) return 0;
    return plant_fail(plant,
                      "%s: this condition chatters, switching back as soon as it has "
                      "switched. Give it hysteresis, or make the transition smooth.",
                      MODEL->relation_locations[first_crossed(plant, above)]);
}

int plant_rotation_level(const Plant *plant) {
    double angle = 0;
    for (int k = 0; k < MODEL->sinusoids.count / 2; k++)
        angle = fmax(angle, fabs(plant->v[MODEL->key.at + k]) * plant->run.step);
    return angle > MAX_ROTATION ? ilogb(fmin(angle / MAX_ROTATION, 0x1p30)) + 1 : 0;
}

/* Each visit of a search takes a solve. So the indicators are first taken with
 * the states on a straight line. Short of the finest pieces the states are resolved, so an
 * indicator strays from that by less than it has moved in this substep and the one before. */
int plant_is_far_from_events(Plant *plant, double from, double length) {
    Run *run = &plant->run;
    const int count = MODEL->indicators.count, rows = MODEL->slopes.count;
    const int points = 2 * (int)ceil(fmin(ldexp(length, plant_rotation_level(plant)), 1e6));
    if (MODEL->algebraics.unknowns.count || run->refinement >= PADE_LEAST_FINEST) return 0;
    double *v = plant->v, *reached = plant->spare, end = v[MODEL->time];
    double *last = plant->indicators + count, *nearest = last + count, *travels = nearest + count;
    const double *relations = v + MODEL->relations.at, *now = v + MODEL->indicators.at;
    const double start = plant->start + from * run->step;
    memcpy(reached, v, rows * sizeof(double));
    for (int k = 0; k < count; k++) {
        last[k] = plant->indicators[k];
        nearest[k] = relations[k] != 0 ? last[k] : -last[k];
        travels[k] = 0;
    }
    for (int point = 1; point <= points; point++) {
        const double rest = (double)(points - point) / points;
        for (int i = 0; i < rows; i++) v[i] = reached[i] + rest * (plant->origin[i] - reached[i]);
        v[MODEL->time] = end + rest * (start - end);
        MODEL->rotate(v);
        MODEL->watch(v);
        for (int k = 0; k < count; k++) {
            const double distance = relations[k] != 0 ? now[k] : -now[k];
            if (distance < nearest[k]) nearest[k] = distance;
            travels[k] += fabs(now[k] - last[k]);
            last[k] = now[k];
        }
    }
    int is_far = length <= run->travelled_length &&
                 fabs(start - run->travelled_until) <= plant_time_tolerance(plant, start);
    for (int k = 0; k < count; k++) {
        const double moved = travels[k] + plant->travels[k];
        is_far &= nearest[k] > 2 * moved || (moved == 0 && !has_crossed(plant, k, now));
        plant->travels[k] = travels[k];
    }
    run->travelled_until = end;
    run->travelled_length = length;
    return is_far;
}

int plant_watch(Plant *plant, Visit *visit, double from, double *length, int *crossed) {
    int count = MODEL->indicators.count;
    double *start = plant->indicators, *middle = start + count, *end = middle + count;
    double *trial = end + count, *reached = plant->spare;
    double last = *length, time = plant->v[MODEL->time];
    double longest = fmin(last, 1.0 / ((int64_t)1 << plant->propagator->resolving)),
           stride = longest;
    int after_crossing = plant->start + from * plant->run.step - plant->run.last_crossing <
                         overshoot(plant) * plant->run.step;
    Search search = {plant, visit, from, last};
    memcpy(reached, plant->v, MODEL->slopes.count * sizeof(double));
    for (double low = 0; low < last;) {
        double high = low + 1.001 * stride < last ? low + stride : last;
        double half = low + cheap_fraction((high - low) / 2);
        if (evaluate_at(&search, high, end) || evaluate_at(&search, half, middle)) return 1;
        if (stride > longest / FINEST_SCAN && high - low > 4 * overshoot(plant) &&
            may_cross_twice(plant, start, middle, end, (half - low) / (high - low),
                            after_crossing)) {
            stride /= 2;
            continue;
        }
        *crossed = 1;
        if (first_crossed(plant, middle) >= 0)
            return locate(&search, low, half, start, middle, trial, length);
        if (first_crossed(plant, end) >= 0)
            return locate(&search, half, high, middle, end, trial, length);
        *crossed = 0;
        if (MODEL->network && !plant->propagator->channels &&
            high - low == ldexp(1, -plant->run.level - 2)) /* the level has cut it short */
            skip_levels(plant, start, middle, end);
        memcpy(start, end, count * sizeof(double));
        stride = fmin(2 * stride, longest);
        low = high;
    }
    memcpy(plant->v, reached, MODEL->slopes.count * sizeof(double));
    plant->v[MODEL->time] = time;
    return plant_solve(plant);
}
