/* The core of a compiled model: its memory, its variables and its saved state. */
#include "plant.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "newton.h"

int plant_fail(Plant *plant, const char *format, ...) {
    va_list arguments;
    int length = snprintf(plant->error, sizeof plant->error, "At %.9g s: ", plant->v[MODEL->time]);
    va_start(arguments, format);
    vsnprintf(plant->error + length, sizeof plant->error - length, format, arguments);
    va_end(arguments);
    return 1;
}

/* The first variable that is NaN, of those that need no more than `needs`, or NULL. */
const char *plant_first_nan(Plant *plant, int needs) {
    for (int k = 0; k < MODEL->variable_count; k++)
        if (!(MODEL->needs[k] & ~needs) && isnan(plant->v[MODEL->slots[k]]))
            return MODEL->variables[k].name;
    return NULL;
}

/* The slots before `v`. */
static size_t past_slots(void) { return (size_t)MODEL->delay_times.count * MODEL->history_size; }

static void destroy(void *self) {
    Plant *plant = self;
    exponential_cache_clear(&plant->cache);
    if (plant->v) free(plant->v - past_slots());
    free(plant->radau);
    free(plant->factors);
    free(plant->origin);
    free(plant->newton);
    free(plant->edges.order);
    free(plant);
}

static size_t larger(size_t a, size_t b) { return a > b ? a : b; }

static size_t value_bytes(void) {
    const Model *model = MODEL;
    int sparse = model->output_values.count + 3 * model->holds.count + 6 * model->channels.count +
                 model->indicators.count;
    size_t after = model->size + model->states.count + (model->network ? sparse : 0);
    return (past_slots() + after) * sizeof(double);
}

static void *create(void) {
    const Model *model = MODEL;
    Plant *plant = calloc(1, sizeof *plant);
    if (!plant) return NULL;
    size_t vector = kernel_padded(model->channels.at + 3 * model->channels.count);
    size_t samples = 4 * (model->channels.count + model->indicators.count);
    size_t newton =
        larger(newton_work_size(&model->algebraics), newton_work_size(&model->initial_problem));
    int may_be_stiff = model->states.count && model->channels.count;
    const SparsePattern *jacobian = model->jacobian;
    if (may_be_stiff)
        plant->radau_bytes = (jacobian ? radau_sparse_size : radau_size)(model->states.count);
    size_t pairs = jacobian ? sparse_factor_size(jacobian) + jacobian->work + jacobian->entries : 0;
    plant->factors = malloc((pairs + 1) * sizeof(Pair));
    if (jacobian) plant->sparse_kernels = sparse_kernels();
    plant->radau = calloc(1, plant->radau_bytes + 1);
    plant->v = calloc(1, value_bytes());
    if (plant->v) plant->v += past_slots();
    size_t compared = model->network ? model->states.count + model->output_values.count : 0;
    plant->origin = calloc(4 * vector + samples + 2 * compared, sizeof(double));
    plant->newton = calloc(newton + model->algebraics.unknowns.count + 1, sizeof(double));
    plant->edges.order = calloc(model->event_free + 1, sizeof(int));
    if (!plant->radau || !plant->factors || !plant->v || !plant->origin || !plant->newton ||
        !plant->edges.order) {
        destroy(plant);
        return NULL;
    }
    plant->scales = plant->v + model->size;
    plant->saved_algebraics = plant->newton + newton;
    plant->trial = plant->origin + vector;
    plant->spare = plant->trial + vector;
    plant->passed = plant->spare + vector;
    plant->samples = plant->passed + vector;
    plant->indicators = plant->samples + 4 * model->channels.count;
    if (model->network) {
        plant->coarse = plant->samples + samples;
        plant->fine = plant->coarse + compared;
        plant->peaks = plant->scales + model->states.count;
        plant->last_holds = plant->peaks + model->output_values.count;
        plant->checked_edges = plant->last_holds + model->holds.count;
        plant->checked_jumps = plant->checked_edges + model->holds.count;
        plant->increments = plant->checked_jumps + model->holds.count + model->channels.count;
        plant->verified_errors = plant->increments + 3 * model->channels.count;
        plant->step_channels = plant->verified_errors + model->channels.count;
        plant->travels = plant->step_channels + model->channels.count;
    }
    memcpy(plant->v + model->parameters.at, model->defaults, model->default_count * sizeof(double));
    return plant;
}

static const char *error(void *self) { return ((Plant *)self)->error; }

static const char *warning(void *self) {
    Plant *plant = self;
    if (!plant->run.warnings) return NULL;
    double *warned = plant->v + MODEL->warned.at;
    int k = 0;
    while (warned[k] != 1) k++;
    warned[k] = 2;
    plant->run.warnings--;
    plant_fail(plant, "%s", MODEL->assertions[k].text);
    return plant->error;
}

static const char *ended(void *self, double *time) {
    Plant *plant = self;
    if (!plant->run.ended) return NULL;
    *time = plant->v[MODEL->time];
    plant_fail(plant, "%s", MODEL->assertions[plant->run.ended - 1].text);
    return plant->error;
}

int plant_refresh(Plant *plant, int needs) {
    Run *run = &plant->run;
    if (!(run->fresh & FRESH_SETTLED)) {
        if (run->exchange) { /* the importer decides when an event is handled */
            plant_prepare(plant);
            MODEL->rotate(plant->v);
            if (plant_solve(plant)) return 1;
        } else if (plant_apply_changes(plant)) {
            return 1;
        }
        run->fresh = FRESH_SETTLED;
    }
    if (needs & ~run->fresh & FRESH_OUTPUTS) MODEL->outputs(plant->v);
    if (needs & ~run->fresh & FRESH_LOCALS) MODEL->locals(plant->v);
    run->fresh |= needs;
    return 0;
}

static int get(void *self, const uint32_t *references, size_t count, double *values) {
    Plant *plant = self;
    const double *v = plant->v;
    const uint32_t *slots = MODEL->slots;
    const unsigned char *needs = MODEL->needs;
    unsigned char stale = (unsigned char)~plant->run.fresh;
    for (size_t i = 0; i < count; i++) {
        size_t reference = references[i];
        if (needs[reference] & stale) {
            if (plant_refresh(plant, needs[reference])) return 1;
            stale = (unsigned char)~plant->run.fresh;
        }
        values[i] = v[slots[reference]];
        if (isnan(values[i]))
            return plant_fail(plant, "%s is not a number (NaN).", MODEL->variables[reference].name);
    }
    return 0;
}

static int set(void *self, const uint32_t *references, size_t count, const double *values) {
    Plant *plant = self;
    for (size_t i = 0; i < count; i++) {
        const ModelVariable *variable = MODEL->variables + references[i];
        int slot = variable->set_slot;
        if (values[i] == plant->v[slot]) continue;
        if (!(values[i] >= variable->minimum && values[i] <= variable->maximum)) {
            if (!isfinite(values[i]))
                return plant_fail(plant, "%s was set to %g, and must be a finite number.",
                                  variable->name, values[i]);
            int low = values[i] < variable->minimum;
            return plant_fail(plant, "%s was set to %g, and must be %s %g.", variable->name,
                              values[i], low ? "at least" : "at most",
                              low ? variable->minimum : variable->maximum);
        }
        int change = MODEL->changes[slot];
        if (plant->run.exchange && !(change & CHANGE_JUMP)) change = 0; /* it moves smoothly */
        if (change & CHANGE_EVENT) plant_begin_event(plant);
        plant->v[slot] = values[i];
        plant->run.pending |= change;
        plant->run.fresh = 0;
    }
    return 0;
}

static size_t state_size(void *self) {
    return sizeof(Run) + value_bytes() + ((Plant *)self)->radau_bytes;
}

static void save(void *self, void *bytes) {
    Plant *plant = self;
    char *next = bytes;
    memcpy(next, &plant->run, sizeof(Run));
    memcpy(next += sizeof(Run), plant->v - past_slots(), value_bytes());
    memcpy(next + value_bytes(), plant->radau, plant->radau_bytes);
}

static void restore(void *self, const void *bytes) {
    Plant *plant = self;
    const char *next = bytes;
    memcpy(&plant->run, next, sizeof(Run));
    memcpy(plant->v - past_slots(), next += sizeof(Run), value_bytes());
    memcpy(plant->radau, next + value_bytes(), plant->radau_bytes);
    plant->propagator = NULL;
    plant->factored = 0;
    plant->edges.beyond = -INFINITY;
}

const Core pycosim_plant = {
    .create = create,
    .destroy = destroy,
    .error = error,
    .initialise = plant_initialise,
    .get = get,
    .set = set,
    .step = plant_step,
    .state_size = state_size,
    .save = save,
    .restore = restore,
    .directional = plant_directional,
    .exchange = &plant_exchange,
    .warning = warning,
    .ended = ended,
    .finish = plant_finish,
};
