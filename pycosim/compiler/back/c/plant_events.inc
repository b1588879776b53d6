/* The initial problem and the event iteration, as pycosim/compiler/ode.py defines them. */
#include <string.h>

#include "newton.h"
#include "plant.h"

/* Relations that flip each other in a ring are first flipped one at a time, which ends for any
 * passive network of ideal diodes, and then given a band against rounding errors. */
enum { ROUNDS_TOGETHER = 20, ROUNDS_EXACT = 200, MAX_ROUNDS = 1000, ROUNDS_PER_TRIAL = 16 };
#define BAND 1e-9

/* The least scale of a state's error, as a part of its nominal value. */
#define MIN_SCALE 1e-3

/* Set beside the CHANGE_ bits when any value has changed. */
enum { CHANGED = 256, CHANGE_ALL = CHANGE_MODE | CHANGE_RELATIONS | CHANGE_UPDATE };

/* Gives what the change calls for. */
static inline int assign(double *v, int slot, double value) {
    int differs = v[slot] != value;
    v[slot] = value;
    return differs ? MODEL->changes[slot] | CHANGED : 0;
}

static inline int assign_all(double *v, Span to, Span from) {
    int change = 0;
    for (int i = 0; i < to.count; i++)
        if (v[to.at + i] != v[from.at + i]) change |= assign(v, to.at + i, v[from.at + i]);
    return change;
}

static void take_states(Plant *plant) {
    const double *next = plant->v + MODEL->next_states.at;
    memcpy(plant->v, next, MODEL->states.count * sizeof(double));
    plant->run.pending |= CHANGE_ALL;
    plant->run.moved = 1;
}

void plant_prepare(Plant *plant) {
    Run *run = &plant->run;
    if (!(run->pending & CHANGE_MODE)) return;
    MODEL->prepare(plant->v);
    MODEL->rotate(plant->v);
    MODEL->rates(plant->v);
    run->pending &= ~CHANGE_MODE;
    run->unchecked = run->jumped = 1;
    run->steps_since_resync = run->until_check = run->check_interval = run->history = 0;
    run->travelled_length = 0;
    plant->propagator = NULL;
}

int plant_fail_to_solve(Plant *plant, const Equations *equations) {
    return plant_fail(plant,
                      "no solution was found for %s. Check the model, or give start values "
                      "nearer to the solution.",
                      equations->names);
}

static int solve(Plant *plant, const Equations *equations) {
    return equations->unknowns.count && newton_solve(equations, plant->v, plant->newton) &&
           newton_undamped(equations, plant->v, plant->newton) &&
           plant_fail_to_solve(plant, equations);
}

int plant_solve(Plant *plant) { return solve(plant, &MODEL->algebraics); }

int plant_check(Plant *plant, int count) {
    if (!count) return 0;
    double *v = plant->v;
    MODEL->check(v);
    for (int k = 0; k < count; k++) {
        if (v[MODEL->conditions.at + k] != 0 || v[MODEL->warned.at + k] != 0) continue;
        const ModelAssertion *assertion = MODEL->assertions + k;
        if (assertion->terminates) {
            if (!plant->run.ended) plant->run.ended = k + 1;
            continue;
        }
        if (!assertion->warning) return plant_fail(plant, "%s", assertion->text);
        v[MODEL->warned.at + k] = 1;
        plant->run.warnings++;
    }
    return 0;
}

static inline double scheduled_truth(const double *v, int index, double horizon) {
    double after = v[MODEL->afters.at + index];
    return v[MODEL->instants.at + index] <= horizon ? after : 1 - after;
}

/* At its very instant a relation has the value of just after, except in the initial problem. */
double plant_scheduled_truth(const Plant *plant, int index, double time) {
    const double *v = plant->v, time_tolerance = plant_time_tolerance(plant, time);
    if (v[MODEL->initial] != 0 && fabs(v[MODEL->instants.at + index] - time) <= time_tolerance)
        return !MODEL->strict[MODEL->indicators.count + index];
    return scheduled_truth(v, index, time + time_tolerance);
}

/* Brings the relations up to date, and gives the last that changed, or -1. */
static int compare(Plant *plant, int just_one) {
    const Model *model = MODEL;
    double *v = plant->v, time = v[model->time], horizon = time + plant_time_tolerance(plant, time);
    int changed = -1, watched = model->indicators.count, initial = v[model->initial] != 0;
    model->watch(v);
    if (plant->run.pending & CHANGE_RELATIONS) model->schedule(v);
    plant->run.pending &= ~CHANGE_RELATIONS;
    for (int k = 0; k < model->relations.count; k++) {
        double truth = k < watched ? plant_truth(plant, k, v[model->indicators.at + k])
                       : initial   ? plant_scheduled_truth(plant, k - watched, time)
                                   : scheduled_truth(v, k - watched, horizon);
        if (truth == v[model->relations.at + k]) continue;
        plant->run.pending |= assign(v, model->relations.at + k, truth);
        changed = k;
        if (!just_one) continue;
        plant->run.pending |= CHANGE_RELATIONS;
        break;
    }
    return changed;
}

static int solve_initial_problem(Plant *plant) {
    const Model *model = MODEL;
    double *v = plant->v;
    int unsolved = solve(plant, &model->initial_problem);
    model->start(v);
    take_states(plant);
    plant->run.pending |= assign_all(plant->v, model->pre, model->next_pre);
    memcpy(v + model->algebraics.unknowns.at, v + model->initial_algebraics.at,
           model->initial_algebraics.count * sizeof(double));
    plant_prepare(plant);
    return unsolved;
}

/* With positive feedback, the consistent mode may lie outside the ring that the iteration runs in:
 * an amplifier must jump from one limit to the other. So each other relation is flipped in turn,
 * the nearest first, alone and then with `ringing`. Every trial starts from the same values, so one
 * that fails leaves no trace. Gives 0 when all have failed. */
static int try_other_mode(Plant *plant, int ringing, int round) {
    const Model *model = MODEL;
    Span unknowns = model->algebraics.unknowns;
    double *v = plant->v, *relations = v + model->relations.at, *saved = plant->indicators;
    int count = model->indicators.count, trial = round / ROUNDS_PER_TRIAL, rank = trial / 2 + 1;
    if (ringing < 0 || ringing >= count || rank >= count) return 0;
    if (round % ROUNDS_PER_TRIAL) return 1;
    if (round == 0) {
        memcpy(saved, relations, count * sizeof(double));
        memcpy(plant->saved_algebraics, v + unknowns.at, unknowns.count * sizeof(double));
    }
    int other = (ringing + (rank % 2 ? (rank + 1) / 2 : count - rank / 2)) % count;
    for (int k = 0; k < count; k++)
        relations[k] = k == other || (k == ringing && trial % 2) ? 1 - saved[k] : saved[k];
    memcpy(v + unknowns.at, plant->saved_algebraics, unknowns.count * sizeof(double));
    plant->run.pending |= CHANGE_ALL;
    plant_prepare(plant);
    model->update(v);
    plant->run.pending |= assign_all(v, model->discrete, model->next_discrete);
    return 1;
}

/* The inner loop: until neither the relations nor the discrete values change. Each is worked out
 * again only if something that it reads has changed, or with `moved`, the time or the states. */
static int converge(Plant *plant, int moved) {
    const Model *model = MODEL;
    Run *run = &plant->run;
    double *v = plant->v;
    int initial = v[model->initial] != 0, unsolved = 0, flipped = -1, ringing = -1;
    for (int round = 0;; round++, moved = initial) {
        if (round == ROUNDS_EXACT) run->band = BAND;
        plant_prepare(plant);
        /* A mode on the way may be singular: only the last one must have a solution. */
        if (moved || run->pending & CHANGE_RELATIONS) {
            unsolved = initial && solve_initial_problem(plant);
            unsolved |= plant_solve(plant);
            flipped = compare(plant, round >= ROUNDS_TOGETHER);
            plant_prepare(plant);
        }
        int change = 0;
        if (moved || run->pending & CHANGE_UPDATE || model->algebraics.unknowns.count) {
            model->update(v);
            change = assign_all(v, model->discrete, model->next_discrete);
            run->pending = (run->pending & ~CHANGE_UPDATE) | change;
        }
        if (!(run->pending & CHANGE_ALL) && !(initial && (change || flipped >= 0))) break;
        if (round < MAX_ROUNDS) continue;
        if (round == MAX_ROUNDS) ringing = flipped;
        if (try_other_mode(plant, ringing, round - MAX_ROUNDS)) continue;
        if (unsolved) return 1;
        const char *nan = plant_first_nan(plant, FRESH_SETTLED);
        if (nan) return plant_fail(plant, "%s is not a number (NaN).", nan);
        if (ringing < 0) return plant_fail(plant, "a discrete variable takes no steady value.");
        return plant_fail(plant, "%s: this condition has no value that agrees with the equations.",
                          model->relation_locations[ringing]);
    }
    int count = run->unchecked ? model->conditions.count : model->running;
    run->unchecked = 0;
    return unsolved || plant_check(plant, count);
}

/* The first tick of each clock that is later than `time`. */
static int schedule_ticks(Plant *plant, double time) {
    const Model *model = MODEL;
    double *v = plant->v;
    for (int k = 0; k < model->ticks.count; k++) {
        double start = v[model->clock_starts.at + k], interval = v[model->clock_intervals.at + k];
        if (!(interval > 4 * plant_time_tolerance(plant, time)))
            return plant_fail(plant, "%s: the interval of sample is %g s, which is too short.",
                              model->clock_locations[k], interval);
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

/* Brings the event-free relations and the holds up to date. The instants must be so already. */
void plant_pass_edges(Plant *plant) {
    const Model *model = MODEL;
    double *v = plant->v, *values = v + model->relations.at + model->indicators.count;
    int count = model->instants.count, first = count - model->event_free;
    double horizon = v[model->time] + plant_time_tolerance(plant, v[model->time]);
    for (int k = first; k < count; k++) values[k] = scheduled_truth(v, k, horizon);
    plant->run.next_edge = next_instant(v, first, count);
    plant->edges.beyond = -INFINITY;
    plant->run.input_changed = 1;
    model->hold(v);
}

/* Notes the left limits, before the first change that an event brings. */
void plant_begin_event(Plant *plant) {
    Run *run = &plant->run;
    if (run->pending & CHANGE_EVENT) return;
    if (run->started && MODEL->pre.count > MODEL->discrete.count) {
        MODEL->remember(plant->v);
        plant->run.pending |= assign_all(plant->v, MODEL->pre, MODEL->next_pre);
    }
    run->pending |= CHANGE_EVENT;
}

/* The end of a pass of the outer loop. Gives whether another is needed. */
static int remember(Plant *plant) {
    const Model *model = MODEL;
    double *v = plant->v;
    int moved = 0, change = 0;
    model->remember(v);
    change |= assign_all(v, (Span){model->pre.at, model->discrete.count}, model->discrete);
    for (int k = 0; k < model->ticks.count; k++) change |= assign(v, model->ticks.at + k, 0);
    for (int i = model->discrete.count; i < model->pre.count; i++)
        plant->run.pending |= assign(v, model->pre.at + i, v[model->next_pre.at + i]);
    for (int i = 0; i < model->states.count; i++) moved |= v[i] != v[model->next_states.at + i];
    if (moved) take_states(plant);
    plant->run.pending |= change;
    return moved || change;
}

int plant_settle(Plant *plant) {
    const Model *model = MODEL;
    Run *run = &plant->run;
    double *v = plant->v, horizon = v[model->time] + plant_time_tolerance(plant, v[model->time]);
    plant_begin_event(plant);
    if (model->delay_times.count && plant_pass_jumps(plant)) return 1;
    run->band = 0;
    for (int k = 0; k < model->ticks.count; k++)
        run->pending |= assign(v, model->ticks.at + k, v[model->next_ticks.at + k] <= horizon);
    for (int pass = 0; pass == 0 || remember(plant); pass++) {
        if (pass == MAX_ROUNDS)
            return plant_fail(plant, "the event does not end: each pass changes a state or a "
                                     "discrete variable again.");
        if (converge(plant, pass == 0)) return 1;
    }
    if (schedule_ticks(plant, horizon)) return 1;
    run->next_event = next_instant(v, 0, model->instants.count - model->event_free);
    for (int k = 0; k < model->ticks.count; k++)
        if (v[model->next_ticks.at + k] < run->next_event)
            run->next_event = v[model->next_ticks.at + k];
    if (model->delay_times.count) plant_schedule_jumps(plant);
    plant_pass_edges(plant);
    run->pending = 0;
    run->fresh = FRESH_SETTLED;
    return 0;
}

/* The last event of a run, if the model asks for one with terminal(). */
int plant_finish(void *self) {
    Plant *plant = self;
    double *v = plant->v;
    int due = 0;
    if (plant->run.finished) return 0;
    plant->run.finished = 1;
    for (int k = 0; k < MODEL->ticks.count; k++) {
        if (v[MODEL->clock_starts.at + k] < INFINITY) continue;
        v[MODEL->next_ticks.at + k] = v[MODEL->time];
        due = 1;
    }
    return due && (plant_refresh(plant, FRESH_SETTLED) || plant_settle(plant));
}

/* Acts on the parameters and inputs that were set. */
int plant_apply_changes(Plant *plant) {
    Run *run = &plant->run;
    if (run->pending & CHANGE_EVENT) return plant_settle(plant);
    if (MODEL->event_free && run->pending & CHANGE_RELATIONS) {
        MODEL->schedule(plant->v);
        plant_pass_edges(plant);
    } else {
        MODEL->hold(plant->v);
        run->input_changed = 1;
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
    plant->run = (Run){.exchange = exchange, .pending = CHANGE_ALL, .last_crossing = -INFINITY};
    plant->run.muted = exchange; /* an importer would take their chatter for real */
    v[model->time] = time;
    v[model->initial] = v[model->holds.at + model->holds.count - 1] = 1;
    plant_prepare(plant);
    model->guess(v);
    plant->run.pending |= assign_all(plant->v, model->discrete, model->next_discrete);
    if (converge(plant, 1)) return 1;
    for (int i = 0; i < model->states.count; i++) {
        if (!isfinite(v[i]))
            return plant_fail(plant, "the initial value of %s is %g.", model->state_names[i], v[i]);
        plant->scales[i] = fmax(fabs(v[i]), MIN_SCALE * model->nominals[i]);
    }
    if (model->delay_times.count) plant_start_delays(plant);
    if (schedule_ticks(plant, time - plant_time_tolerance(plant, time) - DBL_MIN)) return 1;
    model->remember(v);
    plant->run.pending |= assign_all(plant->v, model->pre, model->next_pre);
    plant->run.pending |= assign(v, model->initial, 0);
    if (plant_settle(plant)) return 1;
    plant->run.started = 1;
    return exchange && model->delay_times.count && plant_begin_importer_step(plant);
}
