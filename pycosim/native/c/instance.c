/* The life of an instance, and the stepper of a co-simulation FMU. */
#include "instance.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static int set_start_values(Instance *self, int inputs) {
    const Setup *s = &self->setup;
    for (size_t i = 0; i < s->n_settings; i++) {
        const Slot *slot = &s->settings[i];
        if (slot->is_given && slot->is_input == inputs && slot_set(slot, &self->fmi, s->values[i]))
            return 1;
    }
    return 0;
}

static int begin_initialization(Instance *self) {
    Fmi *fmi = &self->fmi;
    self->t = fmi->model.start_time;
    self->generation++;
    return fmi_instantiate(fmi) || set_start_values(self, 0) ||
           /* OpenModelica initialises with the inputs that it had on entering that mode. */
           (fmi->model.openmodelica && set_start_values(self, 1)) ||
           fmi_enter_initialization(fmi) || set_start_values(self, 1);
}

static int end_initialization(Instance *self) {
    return fmi_exit_initialization(&self->fmi) ||
           (self->fmi.model.exchange && exchange_end_event(self));
}

int instance_initialize(Instance *self) {
    return begin_initialization(self) || end_initialization(self);
}

int instance_set_tunables(Instance *self, size_t n, const int *which, const double *values,
                          int timings) {
    Setup *s = &self->setup;
    for (size_t k = 0; k < n; k++) {
        size_t i = s->n_inputs + (size_t)which[k];
        Slot *slot = &s->settings[i];
        if (!(slot->timing & timings)) continue;
        s->values[i] = values[k];
        slot->is_given = 1;
        if (s->sets_at_step) {
            slot->timing |= PENDING;
            self->has_pending = 1;
        } else if (slot->timing != AT_RESTART && slot_set(slot, &self->fmi, values[k])) {
            return 1;
        }
    }
    return 0;
}

static int read_outputs(Stepper *stepper, double *y) {
    Instance *self = (Instance *)stepper;
    return port_get(&self->outputs, &self->fmi, y) || (self->texts && texts_get(self, y));
}

static int write_inputs(Stepper *stepper, const double *u) {
    Instance *self = (Instance *)stepper;
    double *held = self->setup.values;
    if (port_set(&self->continuous_inputs, &self->fmi, u)) return 1;
    if (!self->discrete_inputs.n_groups || !port_differs(&self->discrete_inputs, u, held)) return 0;
    for (size_t i = 0; i < self->setup.n_inputs; i++) held[i] = u[i];
    return port_set(&self->discrete_inputs, &self->fmi, u);
}

static int step(Stepper *stepper, double t, double h) {
    Instance *self = (Instance *)stepper;
    const double substep = self->setup.substep, now = self->offset + t;
    if (!substep) return fmi_do_step(&self->fmi, now, h);
    for (double k = 0, n = round(h / substep); k < n; k++)
        if (fmi_do_step(&self->fmi, now + k * substep, substep)) return 1;
    return 0;
}

static int tune(Stepper *stepper, size_t n, const int *which, const double *values) {
    return instance_set_tunables((Instance *)stepper, n, which, values, ANY_TIMING);
}

/* FMI 3 forbids getting a value between setting one and the next step (4.2.1). So new values wait,
 * and are all set just before that step. */

static int keep_inputs(Stepper *stepper, const double *u) {
    const Setup *s = &((Instance *)stepper)->setup;
    memcpy(s->values, u, s->n_inputs * sizeof(double));
    return 0;
}

static int set_pending(Instance *self) {
    const Setup *s = &self->setup;
    Port port;
    for (size_t i = 0; i < s->n_inputs; i++) s->settings[i].timing |= PENDING;
    int failed = port_open(&port, &self->fmi, s->settings, s->n_settings, PENDING) ||
                 port_set(&port, &self->fmi, s->values);
    port_close(&port);
    for (size_t i = 0; i < s->n_settings; i++) s->settings[i].timing &= ~PENDING;
    self->has_pending = 0;
    return failed;
}

static int set_and_step(Stepper *stepper, double t, double h) {
    Instance *self = (Instance *)stepper;
    return (self->has_pending ? set_pending(self)
                              : port_set(&self->inputs, &self->fmi, self->setup.values)) ||
           step(stepper, t, h);
}

/* An FMU that asks for the end can still be read, so that the run keeps its last values. It takes
 * no other call, and the coupling ends the run at the first sample after that time. */

static int unless_ended(Instance *self, int failed) {
    if (failed && self->fmi.ended) self->stepper.error[0] = 0;
    return failed && !self->fmi.ended;
}

static int write_until_end(Stepper *stepper, const double *u) {
    Instance *self = (Instance *)stepper;
    return !self->fmi.ended && unless_ended(self, self->inner.write(stepper, u));
}

static int step_until_end(Stepper *stepper, double t, double h) {
    Instance *self = (Instance *)stepper;
    return !self->fmi.ended && unless_ended(self, self->inner.step(stepper, t, h));
}

static int tune_until_end(Stepper *stepper, size_t n, const int *which, const double *values) {
    Instance *self = (Instance *)stepper;
    return !self->fmi.ended && unless_ended(self, self->inner.tune(stepper, n, which, values));
}

EXPORT Instance *instance_new(void) { return calloc(1, sizeof(Instance)); }

/* Leaves it in initialisation mode. */
EXPORT int instance_start(Instance *self, const Setup *setup) {
    Fmi *fmi = &self->fmi;
    Stepper *stepper = &self->stepper;
    *stepper = (Stepper){read_outputs, write_inputs, step, tune, ""};
    if (setup->sets_at_step) stepper->write = keep_inputs, stepper->step = set_and_step;
    self->setup = *setup;
    if (fmi_link(fmi, &setup->model, stepper->error) ||
        port_open_outputs(&self->outputs, fmi, setup->outputs, setup->n_outputs) ||
        port_open(&self->inputs, fmi, setup->settings, setup->n_inputs, ANY_TIMING) ||
        port_open(&self->continuous_inputs, fmi, setup->settings, setup->n_inputs, AT_ONCE) ||
        port_open(&self->discrete_inputs, fmi, setup->settings, setup->n_inputs, AT_EVENT) ||
        texts_open(self) || (setup->model.exchange && exchange_open(self)))
        return 1;
    if (setup->outlives_end) {
        self->inner = *stepper;
        *stepper = (Stepper){read_outputs, write_until_end, step_until_end, tune_until_end, ""};
    }
    return begin_initialization(self);
}

EXPORT int instance_write_initial(Instance *self, const double *u) {
    const Setup *s = &self->setup;
    if (!port_differs(&self->inputs, u, s->values)) return 0;
    memcpy(s->values, u, s->n_inputs * sizeof(double));
    if (!s->model.openmodelica) return port_set(&self->inputs, &self->fmi, u);
    fmi_free(&self->fmi);
    return begin_initialization(self);
}

EXPORT int instance_end_initialization(Instance *self) {
    const int failed = end_initialization(self);
    return self->setup.outlives_end ? unless_ended(self, failed) : failed;
}

EXPORT int instance_get(Instance *self, const Slot *slot, double *value) {
    return slot_get(slot, &self->fmi, value);
}

EXPORT double instance_ended_at(const Instance *self) {
    return self->fmi.ended ? self->fmi.ended_at : NAN;
}

EXPORT int instance_end(Instance *self) { return fmi_terminate(&self->fmi); }

EXPORT const char *instance_warnings(const Instance *self) { return self->fmi.warnings; }

EXPORT void instance_free(Instance *self) {
    fmi_free(&self->fmi);
    exchange_close(self);
    texts_close(self);
    port_close(&self->outputs);
    port_close(&self->inputs);
    port_close(&self->continuous_inputs);
    port_close(&self->discrete_inputs);
    free(self);
}
