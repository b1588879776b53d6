/* Derivatives, Jacobians and the calls of model exchange. */
#include <string.h>

#include "newton.h"
#include "plant.h"

/* The holds, the sinusoids and the algebraics must be up to date. */
int plant_slopes(Plant *plant, double *slopes) {
    double *v = plant->v;
    MODEL->nonlinear(v);
    MODEL->linear(v);
    for (int i = 0; i < MODEL->states.count; i++)
        if (!isfinite(slopes[i] = v[MODEL->slopes.at + i]))
            return plant_fail(plant, "the derivative of %s is %g.", MODEL->state_names[i],
                              slopes[i]);
    return 0;
}

static int start_differentiating(Plant *plant) {
    const Equations *algebraics = &MODEL->algebraics;
    memset(plant->v + MODEL->seeds.at, 0, MODEL->seeds.count * sizeof(double));
    if (!newton_factor(algebraics, plant->v, plant->newton)) return 0;
    return plant_fail(plant, "the equations for %s are singular.", algebraics->names);
}

/* The changes along the seeds. The algebraics move so that their residuals stay 0. */
static void differentiate(Plant *plant) {
    const Equations *algebraics = &MODEL->algebraics;
    double *v = plant->v, *seeds = v + algebraics->seeds.at;
    size_t bytes = algebraics->seeds.count * sizeof(double);
    if (bytes) {
        memset(seeds, 0, bytes);
        MODEL->tangent(v);
        memcpy(seeds, v + algebraics->changes.at, bytes);
        newton_correct(algebraics, plant->newton, seeds);
    }
    MODEL->tangent(v);
}

int plant_jacobian(Plant *plant, double *matrix) {
    size_t n = MODEL->states.count;
    double *seeds = plant->v + MODEL->seeds.at, *changes = plant->v + MODEL->state_changes.at;
    if (start_differentiating(plant)) return 1;
    for (size_t j = 0; j < n; j++) {
        seeds[j] = 1;
        differentiate(plant);
        seeds[j] = 0;
        /* An infinite slope, as of sqrt at 0, is of no use to Newton's method. */
        for (size_t i = 0; i < n; i++) matrix[i * n + j] = isfinite(changes[i]) ? changes[i] : 0;
    }
    return 0;
}

int plant_directional(void *self, const uint32_t *unknowns, size_t unknown_count,
                      const uint32_t *knowns, size_t known_count, const double *seed,
                      double *change) {
    Plant *plant = self;
    if (plant_refresh(plant, FRESH_SETTLED) || start_differentiating(plant)) return 1;
    for (size_t k = 0; k < known_count; k++) {
        const ModelVariable *known = MODEL->variables + knowns[k];
        if (known->seed_slot < 0)
            return plant_fail(plant, "%s is neither a state nor an input.", known->name);
        plant->v[known->seed_slot] += seed[k];
    }
    differentiate(plant);
    for (size_t k = 0; k < unknown_count; k++) {
        const ModelVariable *unknown = MODEL->variables + unknowns[k];
        if (unknown->change_slot < 0)
            return plant_fail(plant, "%s is neither an output nor a derivative.", unknown->name);
        change[k] = plant->v[unknown->change_slot];
    }
    return 0;
}

static void set_time(void *self, double time) {
    Plant *plant = self;
    plant->v[MODEL->time] = time;
    plant->run.fresh = 0;
}

static void set_states(void *self, const double *states) {
    Plant *plant = self;
    memcpy(plant->v, states, MODEL->states.count * sizeof(double));
    if (!plant->run.exchange) { /* a jump, as in a reinit */
        plant_begin_event(plant);
        plant->run.pending |= CHANGE_MODE | CHANGE_RELATIONS | CHANGE_UPDATE;
    }
    plant->run.fresh = 0;
}

static void get_states(void *self, double *states) {
    memcpy(states, ((Plant *)self)->v, MODEL->states.count * sizeof(double));
}

static void get_nominals(void *self, double *nominals) {
    (void)self;
    memcpy(nominals, MODEL->nominals, MODEL->states.count * sizeof(double));
}

static int get_derivatives(void *self, double *derivatives) {
    Plant *plant = self;
    if (plant_refresh(plant, FRESH_SETTLED)) return 1;
    MODEL->hold(plant->v);
    return plant_slopes(plant, derivatives);
}

static int measure(Plant *plant) {
    if (plant_refresh(plant, FRESH_SETTLED)) return 1;
    MODEL->schedule(plant->v);
    MODEL->measure(plant->v);
    return 0;
}

static double truth(const Plant *plant, int k) {
    int watched = MODEL->indicators.count;
    return k < watched ? plant_truth(plant, k, plant->v[MODEL->distances.at + k])
                       : plant_scheduled_truth(plant, k - watched, plant->v[MODEL->time]);
}

/* An indicator is never 0, and its sign is always its relation's. */
static int get_indicators(void *self, double *indicators) {
    Plant *plant = self;
    if (measure(plant)) return 1;
    for (int k = 0; k < MODEL->relations.count; k++) {
        double size = fmin(fmax(fabs(plant->v[MODEL->distances.at + k]), 1e-100), 1e100);
        indicators[k] = truth(plant, k) != 0 ? size : -size;
    }
    return 0;
}

static int completed_step(void *self, int *event) {
    Plant *plant = self;
    if (measure(plant)) return 1;
    if (MODEL->delay_times.count && plant_record_importer_step(plant)) return 1;
    for (int k = 0; k < MODEL->relations.count; k++)
        *event |= truth(plant, k) != plant->v[MODEL->relations.at + k];
    *event |= (plant->run.pending & CHANGE_EVENT) != 0;
    return *event ? 0 : plant_check(plant, MODEL->running);
}

static int update(void *self, CoreEvent *event) {
    Plant *plant = self;
    Run *run = &plant->run;
    if (plant_refresh(plant, FRESH_SETTLED)) return 1;
    int delays = MODEL->delay_times.count;
    if (delays && plant_record_importer_step(plant)) return 1;
    run->pending |= CHANGE_RELATIONS; /* continuous inputs may have moved */
    if (plant_settle(plant)) return 1;
    event->states_changed = run->moved;
    event->next_time = fmin(run->next_event, run->next_edge);
    run->moved = 0;
    if (!delays) return 0;
    /* The importer's steps must not be longer than a delay. */
    event->next_time = fmin(event->next_time, plant->v[MODEL->time] + plant_shortest_delay(plant));
    return plant_begin_importer_step(plant);
}

const CoreExchange plant_exchange = {
    set_time,        set_states,     get_states,     get_nominals,
    get_derivatives, get_indicators, completed_step, update,
};
