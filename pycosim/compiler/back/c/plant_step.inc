/* A communication step, as segments between time events.
 *
 * A segment in which the model is linear and no indicator is watched takes one product with the
 * propagator, plus a tabulated response for each edge. Any other goes to plant_integrate.
 */
#include <string.h>

#include "edges.h"
#include "plant.h"

/* Rounding errors in the sinusoids would grow without bound if they were never taken afresh. */
#define STEPS_BETWEEN_RESYNCS (MODEL->network ? 16 : 1024)

/* Edges are sorted this far ahead, so that several steps within a carrier period share the work. */
enum { STEPS_QUEUED = 8 };

/* Gives the step as a fraction of the one that the propagator is for. One shorter step, as before
 * an event or at the end of a run, is taken with the old propagator. */
static double choose_step(Plant *plant, double time, double step) {
    Run *run = &plant->run;
    double last = run->last_step, rounding = 4 * DBL_EPSILON * (fabs(time) + step);
    run->last_step = step;
    if (fabs(step - run->step) <= rounding) return 1;
    if (step < run->step && fabs(step - last) > rounding) return step / run->step;
    if (run->step > 0) run->level += ilogb(step) - ilogb(run->step);
    run->step = step;
    run->until_check = run->history = 0;
    plant->propagator = NULL;
    return 1;
}

static int find_propagator(Plant *plant) {
    int row;
    plant->propagator =
        exponential_cache_find(&plant->cache, MODEL, plant->v, plant->run.step, &row);
    if (plant->propagator) return 0;
    if (row < 0) return plant_fail(plant, "there is not enough memory.");
    return plant_fail(plant,
                      "the equation of %s is singular, or its coefficients are not finite. "
                      "Look for a zero inductance or capacitance, or a switch that cuts "
                      "an inductor or shorts a capacitor.",
                      row < MODEL->states.count ? MODEL->state_names[row] : "a source's angle");
}

/* Queues the event-free relations that change by `horizon` (s), in order. */
static void queue_edges(Plant *plant, double horizon) {
    const double *v = plant->v, *values = v + MODEL->relations.at + MODEL->indicators.count;
    const double *instants = v + MODEL->instants.at, *afters = v + MODEL->afters.at;
    int count = 0, *order = plant->edges.order;
    double beyond = INFINITY;
    for (int k = MODEL->instants.count - MODEL->event_free; k < MODEL->instants.count; k++) {
        if (values[k] == afters[k]) continue;
        if (instants[k] > horizon) {
            if (instants[k] < beyond) beyond = instants[k];
            continue;
        }
        int rank = count++;
        for (; rank > 0 && instants[order[rank - 1]] > instants[k]; rank--)
            order[rank] = order[rank - 1];
        order[rank] = k;
    }
    plant->edges = (EdgeQueue){order, 0, count, beyond};
}

/* Passes the edges of the segment that has just ended, at `time` (s), and adds their responses. */
static void add_edges(Plant *plant, double time, double length) {
    const Model *model = MODEL;
    EdgeQueue *edges = &plant->edges;
    double *v = plant->v, *values = v + model->relations.at + model->indicators.count;
    double *holds = v + model->holds.at, *before = plant->spare, rate = 1 / plant->run.step;
    const double *instants = v + model->instants.at,
                 horizon = time + plant_time_tolerance(plant, time);
    if (edges->beyond <= horizon) queue_edges(plant, horizon + STEPS_QUEUED * plant->run.step);
    memcpy(before, holds, model->holds.count * sizeof(double));
    for (; edges->next < edges->count; edges->next++) {
        int k = edges->order[edges->next];
        if (instants[k] > horizon) break;
        double age = (time - instants[k]) * rate;
        age = age < 0 ? 0 : age > length ? length : age;
        values[k] = 1 - values[k];
        model->hold(v);
        for (int j = 0; j < model->holds.count - 1; j++) {
            if (holds[j] == before[j]) continue;
            edges_add(plant->propagator, j, holds[j] - before[j], age, v);
            if (model->network) plant_note_edge(plant, j, holds[j] - before[j]);
            before[j] = holds[j];
        }
    }
    int waiting = edges->next < edges->count;
    plant->run.next_edge = waiting ? instants[edges->order[edges->next]] : edges->beyond;
    plant->run.input_changed = 1;
}

/* The states that a source term has spoilt would hide where it comes from, so they are cleared. */
static int fail_on_source(Plant *plant, double term) {
    memset(plant->v, 0, MODEL->states.count * sizeof(double));
    MODEL->outputs(plant->v);
    MODEL->locals(plant->v);
    const char *nan = plant_first_nan(plant, FRESH_SETTLED | FRESH_OUTPUTS | FRESH_LOCALS);
    if (nan && isnan(term)) return plant_fail(plant, "%s is not a number (NaN).", nan);
    return plant_fail(plant,
                      "a source term of the equations is %g. Look for a division "
                      "by a parameter or an input that is 0.",
                      term);
}

int plant_check_states(Plant *plant) {
    const double *v = plant->v;
    double sums[LANES] = {0};
    int whole = MODEL->states.count / LANES * LANES;
    for (int i = 0; i < whole; i += LANES)
        for (int lane = 0; lane < LANES; lane++) sums[lane] += fabs(v[i + lane]);
    for (int i = whole; i < MODEL->states.count; i++) sums[0] += fabs(v[i]);
    if (sums[0] + sums[1] + sums[2] + sums[3] < DIVERGED) return 0;
    for (int j = 0; j < MODEL->holds.count; j++)
        if (!isfinite(v[MODEL->holds.at + j])) return fail_on_source(plant, v[MODEL->holds.at + j]);
    for (int i = 0; i < MODEL->states.count; i++)
        if (!(fabs(v[i]) < DIVERGED))
            return plant_fail(plant, "%s has grown without bound: the model has diverged.",
                              MODEL->state_names[i]);
    return 0;
}

static double time_at(const Plant *plant, double position, double length, double step) {
    return plant->start + (position == length ? step : position * plant->run.step);
}

int plant_step(void *self, double time, double step) {
    const Model *model = MODEL;
    Plant *plant = self;
    Run *run = &plant->run;
    double *v = plant->v, length = choose_step(plant, time, step);
    double end = time + step, time_tolerance = plant_time_tolerance(plant, end);
    if (run->ended) return plant_fail(plant, "%s", model->assertions[run->ended - 1].text);
    plant->start = v[model->time] = time;
    run->muted = 0;
    if (!(run->fresh & FRESH_SETTLED) && plant_apply_changes(plant)) return 1;
    for (double at = 0; at < length && !run->ended;) {
        if (!plant->propagator && find_propagator(plant)) return 1;
        int linear = !model->channels.count || !plant->propagator->channels, crossed = 0;
        int exact = linear && !model->delay_times.count &&
                    (!model->indicators.count || v[model->armed] == 0);
        double next = exact || run->next_event < run->next_edge ? run->next_event : run->next_edge;
        double stop = next >= end - time_tolerance ? length : fmax(at, (next - time) / run->step);
        if (model->network) {
            plant_refine(plant, stop - at);
            /* Substeps are kept short enough, but do not divide a segment that is shorter. */
            int pieces = 1 << run->refinement;
            plant->propagator->pieces = exact || (stop - at) * pieces < 1 ? pieces : 1;
            int rotating = v[model->armed] != 0 ? plant_rotation_level(plant) : 0;
            plant->propagator->resolving = rotating > run->refinement ? rotating : run->refinement;
        }
        if (exact) {
            propagate(plant->propagator, v, stop - at);
            double now = v[model->time] = time_at(plant, stop, length, step);
            if (model->event_free && run->next_edge <= now + time_tolerance)
                add_edges(plant, now, stop - at);
            at = stop;
        } else {
            if (plant_integrate(plant, &at, stop, &crossed)) return 1;
            v[model->time] = time_at(plant, at, length, step);
        }
        if (plant_check_states(plant)) return 1;
        /* On a root, a resync during the event could flip the relation back: so it comes first. */
        if (model->sinusoids.count &&
            (crossed
                 ? run->on_root
                 : ++run->steps_since_resync >= STEPS_BETWEEN_RESYNCS || v[model->unsteady] != 0)) {
            model->rotate(v);
            run->steps_since_resync = 0;
        }
        if (model->algebraics.unknowns.count && plant_solve(plant)) return 1;
        double horizon = v[model->time] + plant_time_tolerance(plant, v[model->time]);
        if (crossed || run->next_event <= horizon) {
            if (plant_settle(plant)) return 1;
        } else {
            if (model->event_free && run->next_edge <= horizon) plant_pass_edges(plant);
            if (model->running && plant_check(plant, model->running)) return 1;
        }
    }
    run->fresh = FRESH_SETTLED;
    return 0;
}
