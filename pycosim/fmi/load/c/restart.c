/* Changes a fixed parameter of a model-exchange FMU in the middle of a run.
 *
 * Only initialisation brings dependent parameters up to date. So a new instance is initialised,
 * and is given the states and discrete values of the old one. That is right only if the FMU has no
 * other memory, which a rehearsal checks: restarted with nothing changed, it must be just as it was.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "instance.h"

static const char CANNOT[] = "a fixed parameter cannot be changed at t = %.9g s, since %s. Make it "
                             "an input of the model";

typedef struct {
    double *x, *discretes, *outputs, *derivatives, *indicators, next_event;
} Snapshot;

static int take(Instance *self, const Port *discretes, Snapshot *into) {
    const Setup *s = &self->setup;
    Fmi *fmi = &self->fmi;
    into->x = calloc(2 * s->n_states + s->n_discretes + s->n_outputs + s->n_indicators + 1,
                     sizeof(double));
    if (!into->x) return fmi_fail(fmi, "out of memory");
    into->derivatives = into->x + s->n_states;
    into->discretes = into->derivatives + s->n_states;
    into->outputs = into->discretes + s->n_discretes;
    into->indicators = into->outputs + s->n_outputs;
    into->next_event = self->next_event;
    memcpy(into->x, self->x, s->n_states * sizeof(double));
    if (exchange_place(self, into->indicators) || port_get(discretes, fmi, into->discretes) ||
        port_get(&self->outputs, fmi, into->outputs))
        return 1;
    return s->n_states &&
           fmi_check(fmi, fmi->get_derivatives(fmi->instance, into->derivatives, s->n_states),
                     "computing derivatives");
}

static int restart(Instance *self, const Port *discretes, const Snapshot *from) {
    fmi_free(&self->fmi);
    if (instance_initialize(self, self->t)) return 1;
    /* The jump from the initial state may set off when-clauses. The second pass undoes their work. */
    for (int pass = 0; pass < 2; pass++) {
        memcpy(self->x, from->x, self->setup.n_states * sizeof(double));
        if (exchange_place(self, self->indicators) || exchange_begin_event(self) ||
            port_set(discretes, &self->fmi, from->discretes) || exchange_end_event(self))
            return 1;
    }
    return 0;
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
           alike(one->discretes, other->discretes, s->n_discretes) &&
           alike(one->outputs, other->outputs, s->n_outputs) &&
           alike(&one->next_event, &other->next_event, 1);
}

int restart_with(Instance *self, size_t n, const int *which, const double *values) {
    const Setup *s = &self->setup;
    Fmi *fmi = &self->fmi;
    Snapshot before = {0}, rehearsed = {0};
    Port discretes;
    int failed = port_open(&discretes, fmi, s->discretes, s->n_discretes, ANY_TIMING) ||
                 take(self, &discretes, &before) || restart(self, &discretes, &before) ||
                 take(self, &discretes, &rehearsed);
    if (!failed && !same_state(s, &before, &rehearsed))
        failed = fmi_fail(fmi, CANNOT, self->t, "the FMU holds state that is lost on initialising again");

    failed = failed || instance_set_tunables(self, n, which, values, 0) ||
             restart(self, &discretes, &before);
    /* A when-clause that the change itself should set off would go unseen. */
    if (!failed && s->n_discretes && exchange_crossed(self, rehearsed.indicators, self->indicators))
        failed = fmi_fail(fmi, CANNOT, self->t, "the change sets off an event, which would be lost");

    port_close(&discretes);
    free(before.x);
    free(rehearsed.x);
    return failed;
}
