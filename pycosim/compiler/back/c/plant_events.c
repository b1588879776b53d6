/* The initial problem and the event iteration, as pycosim/compiler/ode.py defines them. */
#include <string.h>

#include "newton.h"
#include "plant.h"

/* Relations that flip each other in a ring are first flipped one at a time, which ends for any
 * passive network of ideal diodes, and then given a band against rounding errors. */
enum { ROUNDS_TOGETHER = 20, ROUNDS_EXACT = 200, MOST_ROUNDS = 1000 };
#define BAND 1e-9

/* The least scale of a state's error, as a part of its nominal value. */
#define LEAST_SCALE 1e-3

static inline int assign(Plant *plant, int slot, double value) {
    if (plant->v[slot] == value) return 0;
    plant->v[slot] = value;
    plant->run.pending |= MODEL->changes[slot];
    return 1;
}

static inline int assign_all(Plant *plant, Span to, Span from) {
    int changed = 0;
    for (int i = 0; i < to.count; i++) changed |= assign(plant, to.at + i, plant->v[from.at + i]);
    return changed;
}

static void take_states(Plant *plant) {
    const double *next = plant->v + MODEL->next_states.at;
    memcpy(plant->v, next, MODEL->states.count * sizeof(double));
    plant->run.pending |= CHANGE_MODE;
    plant->run.moved = 1;
}

void plant_prepare(Plant *plant) {
    Run *run = &plant->run;
    if (!(run->pending & CHANGE_MODE)) return;
    MODEL->prepare(plant->v);
    MODEL->turn(plant->v);
    MODEL->rates(plant->v);
    run->pending &= ~CHANGE_MODE;
    run->unchecked = run->jumped = 1;
    run->unturned = 0;
    plant->ladder = NULL;
}

static int solve(Plant *plant, const Equations *equations) {
    if (!equations->unknowns.count || !newton_solve(equations, plant->v, plant->newton)) return 0;
    return plant_fail(plant, "no solution was found for %s. Check the model, or give start values "
                             "nearer to the solution.", equations->names);
}

int plant_solve(Plant *plant) { return solve(plant, &MODEL->algebraics); }

int plant_check(Plant *plant, int count) {
    if (!count) return 0;
    double *v = plant->v;
    MODEL->check(v);
    for (int k = 0; k < count; k++) {
        if (v[MODEL->conditions.at + k] != 0 || v[MODEL->warned.at + k] != 0) continue;
        if (!MODEL->assertions[k].warning) return plant_fail(plant, "%s", MODEL->assertions[k].text);
        v[MODEL->warned.at + k] = 1;
        plant->run.warnings++;
    }
    return 0;
}

/* At its very instant a relation has the value of just after, except in the initial problem. */
double plant_scheduled_truth(const Plant *plant, int index, double time) {
    const double *v = plant->v;
    double ahead = v[MODEL->instants.at + index] - time, after = v[MODEL->afters.at + index];
    double slack = plant_slack(plant, time);
    if (v[MODEL->initial] != 0 && fabs(ahead) <= slack)
        return !MODEL->strict[MODEL->indicators.count + index];
    return ahead <= slack ? after : 1 - after;
}

/* Brings the relations up to date, and gives the last that changed, or -1. */
static int compare(Plant *plant, int just_one) {
    const Model *model = MODEL;
    double *v = plant->v, time = v[model->time];
    int changed = -1, watched = model->indicators.count;
    model->watch(v);
    model->schedule(v);
    for (int k = 0; k < model->relations.count && !(just_one && changed >= 0); k++) {
        double truth = k < watched ? plant_truth(plant, k, v[model->indicators.at + k])
                                   : plant_scheduled_truth(plant, k - watched, time);
        if (assign(plant, model->relations.at + k, truth)) changed = k;
    }
    return changed;
}

static int solve_initial_problem(Plant *plant) {
    const Model *model = MODEL;
    double *v = plant->v;
    int unsolved = solve(plant, &model->initial_problem);
    model->start(v);
    take_states(plant);
    assign_all(plant, model->pre, model->next_pre);
    memcpy(v + model->algebraics.unknowns.at, v + model->initial_algebraics.at,
           model->initial_algebraics.count * sizeof(double));
    plant_prepare(plant);
    return unsolved;
}

/* The inner loop: until neither the relations nor the discrete values change. */
static int converge(Plant *plant) {
    const Model *model = MODEL;
    Run *run = &plant->run;
    for (int round = 0;; round++) {
        if (round == ROUNDS_EXACT) run->band = BAND;
        plant_prepare(plant);
        /* A mode on the way may be singular: only the last one must have a solution. */
        int unsolved = plant->v[model->initial] != 0 && solve_initial_problem(plant);
        unsolved |= plant_solve(plant);
        int flipped = compare(plant, round >= ROUNDS_TOGETHER);
        plant_prepare(plant);
        model->update(plant->v);
        int settled = !assign_all(plant, model->discrete, model->next_discrete) && flipped < 0;
        if (settled && !unsolved) break;
        if (!settled && round < MOST_ROUNDS) continue;
        if (unsolved) return 1;
        if (flipped < 0) return plant_fail(plant, "a discrete variable takes no steady value.");
        return plant_fail(plant, "%s: this condition has no value that agrees with the equations.",
                          model->relation_places[flipped]);
    }
    int count = run->unchecked ? model->conditions.count : model->running;
    run->unchecked = 0;
    return plant_check(plant, count);
}

/* The first tick of each clock that is later than `time`. */
static int wind_clocks(Plant *plant, double time) {
    const Model *model = MODEL;
    double *v = plant->v;
    for (int k = 0; k < model->ticks.count; k++) {
        double start = v[model->clock_starts.at + k], interval = v[model->clock_intervals.at + k];
        if (!(interval > 4 * plant_slack(plant, time)))
            return plant_fail(plant, "%s: the interval of sample is %g s, which is too short.",
                              model->clock_places[k], interval);
        double count = time < start ? 0 : (double)(int64_t)((time - start) / interval) + 1;
        v[model->next_ticks.at + k] = start + count * interval;
    }
    return 0;
}

/* The earliest instant at which one of these scheduled relations will change. */
static double next_instant(const double *v, int first, int last) {
    const double *values = v + MODEL->relations.at + MODEL->indicators.count;
    const double *instants = v + MODEL->instants.at, *afters = v + MODEL->afters.at;
    double next = INFINITY;
    for (int k = first; k < last; k++) {
        double instant = values[k] != afters[k] ? instants[k] : INFINITY;
        next = instant < next ? instant : next;
    }
    return next;
}

/* Brings the plain relations and the holds up to date. The instants must be so already. */
void plant_pass_edges(Plant *plant) {
    const Model *model = MODEL;
    double *v = plant->v, *values = v + model->relations.at + model->indicators.count;
    int count = model->instants.count, first = count - model->plain;
    double horizon = v[model->time] + plant_slack(plant, v[model->time]);
    for (int k = first; k < count; k++)
        values[k] = (v[model->instants.at + k] <= horizon) == (v[model->afters.at + k] != 0);
    plant->run.next_edge = next_instant(v, first, count);
    plant->run.stirred = 1;
    model->hold(v);
}

/* Notes the left limits, before the first change that an event brings. */
void plant_begin_event(Plant *plant) {
    Run *run = &plant->run;
    if (run->pending & CHANGE_EVENT) return;
    if (run->started && MODEL->pre.count > MODEL->discrete.count) {
        MODEL->remember(plant->v);
        assign_all(plant, MODEL->pre, MODEL->next_pre);
    }
    run->pending |= CHANGE_EVENT;
}

/* One pass of the outer loop. Sets *changed if another is needed. */
static int event_pass(Plant *plant, int *changed) {
    const Model *model = MODEL;
    double *v = plant->v;
    int moved = 0;
    if (converge(plant)) return 1;
    model->remember(v);
    for (int i = 0; i < model->states.count; i++) moved |= v[i] != v[model->next_states.at + i];
    *changed = moved;
    for (int i = 0; i < model->discrete.count; i++)
        *changed |= v[model->discrete.at + i] != v[model->pre.at + i];
    assign_all(plant, model->pre, model->next_pre);
    if (moved) take_states(plant);
    for (int k = 0; k < model->ticks.count; k++) *changed |= assign(plant, model->ticks.at + k, 0);
    return 0;
}

int plant_settle(Plant *plant) {
    const Model *model = MODEL;
    Run *run = &plant->run;
    double *v = plant->v, horizon = v[model->time] + plant_slack(plant, v[model->time]);
    plant_begin_event(plant);
    run->band = 0;
    for (int k = 0; k < model->ticks.count; k++)
        assign(plant, model->ticks.at + k, v[model->next_ticks.at + k] <= horizon);
    for (int pass = 0, changed = 1; changed; pass++) {
        if (pass == MOST_ROUNDS)
            return plant_fail(plant, "the event does not end: each pass changes a state or a "
                                     "discrete variable again.");
        if (event_pass(plant, &changed)) return 1;
    }
    plant_prepare(plant);
    if (wind_clocks(plant, horizon)) return 1;
    run->next_event = next_instant(v, 0, model->instants.count - model->plain);
    for (int k = 0; k < model->ticks.count; k++)
        if (v[model->next_ticks.at + k] < run->next_event)
            run->next_event = v[model->next_ticks.at + k];
    plant_pass_edges(plant);
    run->pending = 0;
    run->fresh = FRESH_SETTLED;
    return 0;
}

/* Acts on the parameters and inputs that were set. */
int plant_catch_up(Plant *plant) {
    Run *run = &plant->run;
    if (run->pending & CHANGE_EVENT) return plant_settle(plant);
    if (MODEL->plain) {
        MODEL->schedule(plant->v);
        plant_pass_edges(plant);
    } else {
        MODEL->hold(plant->v);
        run->stirred = 1;
    }
    run->pending = 0;
    run->fresh = FRESH_SETTLED;
    return plant_solve(plant);
}

int plant_initialise(void *self, double time, int exchange) {
    const Model *model = MODEL;
    Plant *plant = self;
    double *v = plant->v;
    int held = model->parameters.at + model->default_count;
    memset(v, 0, model->parameters.at * sizeof(double));
    memset(v + held, 0, (model->size - held) * sizeof(double));
    plant->run = (Run){.exchange = exchange, .pending = CHANGE_MODE, .last_crossing = -INFINITY};
    v[model->time] = time;
    v[model->initial] = v[model->holds.at + model->holds.count - 1] = 1;
    plant_prepare(plant);
    model->guess(v);
    assign_all(plant, model->discrete, model->next_discrete);
    if (converge(plant)) return 1;
    for (int i = 0; i < model->states.count; i++) {
        if (!isfinite(v[i]))
            return plant_fail(plant, "the initial value of %s is %g.", model->state_names[i], v[i]);
        plant->scales[i] = fmax(fabs(v[i]), LEAST_SCALE * model->nominals[i]);
    }
    if (wind_clocks(plant, time - plant_slack(plant, time) - DBL_MIN)) return 1;
    model->remember(v);
    assign_all(plant, model->pre, model->next_pre);
    assign(plant, model->initial, 0);
    if (plant_settle(plant)) return 1;
    plant->run.started = 1;
    return 0;
}
