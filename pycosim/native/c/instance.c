/* The life of an instance, and the stepper of a co-simulation FMU. */
#include "instance.h"

#include <stdlib.h>

static int set_start_values(Instance *self, int inputs) {
    const Setup *s = &self->setup;
    for (size_t i = 0; i < s->n_settings; i++) {
        const Slot *slot = &s->settings[i];
        if (slot->is_given && slot->is_input == inputs && slot_set(slot, &self->fmi, s->values[i]))
            return 1;
    }
    return 0;
}

int instance_initialize(Instance *self) {
    Fmi *fmi = &self->fmi;
    self->t = 0;
    self->generation++;
    return fmi_instantiate(fmi) || set_start_values(self, 0) ||
           /* OpenModelica initialises with the inputs that it had on entering that mode. */
           (fmi->model.openmodelica && set_start_values(self, 1)) ||
           fmi_enter_initialization(fmi) || set_start_values(self, 1) ||
           fmi_exit_initialization(fmi) || (fmi->model.exchange && exchange_end_event(self));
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
        if (slot->timing != AT_RESTART && slot_set(slot, &self->fmi, values[k])) return 1;
    }
    return 0;
}

static int read_outputs(Stepper *stepper, double *y) {
    Instance *self = (Instance *)stepper;
    return port_get(&self->outputs, &self->fmi, y);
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
    return fmi_do_step(&self->fmi, self->offset + t, h);
}

static int tune(Stepper *stepper, size_t n, const int *which, const double *values) {
    return instance_set_tunables((Instance *)stepper, n, which, values, ANY_TIMING);
}

EXPORT Instance *instance_new(void) { return calloc(1, sizeof(Instance)); }

EXPORT int instance_start(Instance *self, const Setup *setup) {
    Fmi *fmi = &self->fmi;
    self->stepper = (Stepper){read_outputs, write_inputs, step, tune, ""};
    self->setup = *setup;
    return fmi_link(fmi, &setup->model, self->stepper.error) ||
           port_open(&self->outputs, fmi, setup->outputs, setup->n_outputs, ANY_TIMING) ||
           port_open(&self->continuous_inputs, fmi, setup->settings, setup->n_inputs, AT_ONCE) ||
           port_open(&self->discrete_inputs, fmi, setup->settings, setup->n_inputs, AT_EVENT) ||
           (setup->model.exchange && exchange_open(self)) || instance_initialize(self);
}

EXPORT int instance_get(Instance *self, const Slot *slot, double *value) {
    return slot_get(slot, &self->fmi, value);
}

EXPORT int instance_end(Instance *self) { return fmi_terminate(&self->fmi); }

EXPORT const char *instance_warnings(const Instance *self) { return self->fmi.warnings; }

EXPORT void instance_free(Instance *self) {
    fmi_free(&self->fmi);
    exchange_close(self);
    port_close(&self->outputs);
    port_close(&self->continuous_inputs);
    port_close(&self->discrete_inputs);
    free(self);
}
