/* Changes a fixed parameter of a model-exchange FMU in the middle of a run.
 *
 * Only initialisation brings dependent parameters up to date. So a new instance is initialised,
 * and is given the old one's states, and the values that do not follow from them. That is right
 * only if the FMU has no other memory, which a rehearsal checks: restarted with nothing changed, it
 * must be just as it was.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "instance.h"

static const char CANNOT[] = "a fixed parameter cannot be changed at t = %.9g s, since %s. Make it "
                             "an input of the model";

typedef struct {
    double *x, *internals, *outputs, *derivatives, *indicators, next_event;
} Snapshot;

static int take(Instance *self, const Port *internals, Snapshot *into) {
    const Setup *s = &self->setup;
    Fmi *fmi = &self->fmi;
    into->x = calloc(2 * s->n_states + s->n_internals + s->n_outputs + s->n_indicators + 1,
                     sizeof(double));
    if (!into->x) return fmi_fail(fmi, "out of memory");
    into->derivatives = into->x + s->n_states;
    into->internals = into->derivatives + s->n_states;
    into->outputs = into->internals + s->n_internals;
    into->indicators = into->outputs + s->n_outputs;
    into->next_event = self->next_event;
    memcpy(into->x, self->x, s->n_states * sizeof(double));
    if (exchange_place(self, into->indicators) || port_get(internals, fmi, into->internals) ||
        port_get(&self->outputs, fmi, into->outputs))
        return 1;
    return s->n_states &&
           fmi_check(fmi, fmi->get_derivatives(fmi->instance, into->derivatives, s->n_states),
                     "computing derivatives");
}

static int reinitialize(Instance *self) {
    fmi_free(&self->fmi);
    return instance_initialize(self, self->t);
}

static int carry_over(Instance *self, const Port *memory, const Snapshot *from) {
    /* The jump from the initial state may set off when-clauses. The second pass undoes their work. */
    for (int pass = 0; pass < 2; pass++) {
        memcpy(self->x, from->x, self->setup.n_states * sizeof(double));
        if (exchange_place(self, self->indicators) || exchange_begin_event(self) ||
            port_set(memory, &self->fmi, from->internals) || exchange_end_event(self))
            return 1;
    }
    return 0;
}

/* Make a port for the internal variables that the states alone did not bring back. The others must
 * be left alone, since some are aliases of parameters. */
static int open_memory(Instance *self, Port *memory, const Snapshot *before, const Snapshot *bare) {
    const Setup *s = &self->setup;
    for (size_t i = 0; i < s->n_internals; i++)
        s->internals[i].timing = before->internals[i] == bare->internals[i] ? AT_ONCE : AT_RESTART;
    return port_open(memory, &self->fmi, s->internals, s->n_internals, AT_RESTART);
}

static int alike(const double *one, const double *other, size_t n) {
    double largest = 0;
    for (size_t i = 0; i < n; i++)
        if (isfinite(one[i])) largest = fmax(largest, fabs(one[i]));
    for (size_t i = 0; i < n; i++) {
        double allowed = 1e-6 * fmin(fabs(one[i]), fabs(other[i])) + 1e-10 * largest;
        if (one[i] != other[i] && !(fabs(one[i] - other[i]) <= allowed)) return 0;
    }
    return 1;
}

static int same_state(const Setup *s, const Snapshot *one, const Snapshot *other) {
    return alike(one->x, other->x, s->n_states) &&
           alike(one->derivatives, other->derivatives, s->n_states) &&
           alike(one->internals, other->internals, s->n_internals) &&
           alike(one->outputs, other->outputs, s->n_outputs) &&
           alike(&one->next_event, &other->next_event, 1);
}

int restart_with(Instance *self, size_t n, const int *which, const double *values) {
    const Setup *s = &self->setup;
    Fmi *fmi = &self->fmi;
    Snapshot before = {0}, bare = {0}, rehearsed = {0};
    Port all, memory = {0};
    int failed = port_open(&all, fmi, s->internals, s->n_internals, ANY_TIMING) ||
                 take(self, &all, &before) || reinitialize(self) ||
                 carry_over(self, &memory, &before) || take(self, &all, &bare) ||
                 open_memory(self, &memory, &before, &bare) || carry_over(self, &memory, &before) ||
                 take(self, &all, &rehearsed);
    if (!failed && !same_state(s, &before, &rehearsed))
        failed = fmi_fail(fmi, CANNOT, self->t, "the FMU holds state that is lost on initialising again");

    failed = failed || instance_set_tunables(self, n, which, values, AT_RESTART) ||
             reinitialize(self) || carry_over(self, &memory, &before);
    /* A when-clause that the change itself should set off would go unseen. */
    if (!failed && exchange_crossed(self, rehearsed.indicators, self->indicators))
        failed = fmi_fail(fmi, CANNOT, self->t, "the change sets off an event, which would be lost");

    port_close(&all);
    port_close(&memory);
    free(before.x);
    free(bare.x);
    free(rehearsed.x);
    return failed;
}
