/* A model-exchange FMU, evaluated at many unrelated points in one call.
 *
 * A point is the time, the continuous states and the inputs. Each function returns 0 for success.
 */
#include <string.h>

#include "instance.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

typedef int Directional(void *, const unsigned *unknowns, size_t, const unsigned *knowns, size_t,
                        const double *seed, double *change);

static size_t width(const Instance *self) {
    return 1 + self->setup.n_states + self->setup.n_inputs;
}

static int differ(const Instance *self, const double *one, const double *other) {
    for (size_t i = 0; i < self->setup.n_indicators; i++)
        if ((one[i] > 0) != (other[i] > 0)) return 1;
    return 0;
}

/* Move to a point, let the discrete states follow, and read the outputs. */
static int set_point(Instance *self, const double *point, double *y) {
    Fmi *fmi = &self->fmi;
    Stepper *stepper = &self->stepper;
    size_t n = self->setup.n_states, m = self->setup.n_indicators;
    self->t = point[0];
    memcpy(self->x, point + 1, n * sizeof(double));
    if (fmi->set_time(fmi->instance, self->t) > FMI_WARNING ||
        fmi->set_states(fmi->instance, self->x, n) > FMI_WARNING ||
        stepper->write(stepper, point + 1 + n) || stepper->read(stepper, y))
        return 1;
    if (!m) return 0;
    if (fmi->get_indicators(fmi->instance, self->ahead, m) > FMI_WARNING) return 1;
    if (differ(self, self->indicators, self->ahead)) /* tuning nothing is an event */
        return stepper->tune(stepper, 0, NULL, NULL) || stepper->read(stepper, y);
    memcpy(self->indicators, self->ahead, m * sizeof(double));
    return 0;
}

/* At a poor guess of the steady state the integration can take hours. So the derivatives are
 * counted, and fail when their budget is spent. FMI gives the counter no context pointer. */
enum { EVALUATIONS_A_STEP = 600, EVALUATIONS_A_STATE = 12, EVALUATIONS_SPARE = 100000 };
static _Thread_local int (*derivatives)(void *, double *, size_t);
static _Thread_local size_t budget;

static int counted_derivatives(void *instance, double *values, size_t n) {
    if (!budget) return FMI_ERROR;
    budget--;
    return derivatives(instance, values, n);
}

static int bounded_step(Instance *self, double t, double h) {
    budget += EVALUATIONS_A_STEP + EVALUATIONS_A_STATE * self->setup.n_states;
    derivatives = self->fmi.get_derivatives;
    self->fmi.get_derivatives = counted_derivatives;
    int failed = self->stepper.step(&self->stepper, t, h);
    self->fmi.get_derivatives = derivatives;
    if (failed && !budget) strcpy(self->stepper.error, "its integration takes too many steps");
    return failed;
}

/* The time of the next event that the FMU plans. It is huge if there is none. */
EXPORT double points_next_event(const Instance *self) { return self->next_event; }

/* Each row of `values` gets the derivatives, and then the outputs. */
EXPORT int points_evaluate(Instance *self, size_t count, const double *points, double *values) {
    size_t n = self->setup.n_states;
    for (; count--; points += width(self), values += n + self->setup.n_outputs)
        if (set_point(self, points, values + n) ||
            self->fmi.get_derivatives(self->fmi.instance, values, n) > FMI_WARNING)
            return 1;
    return 0;
}

/* Each row of `values` gets the states h seconds later, the outputs at the start, and whether a
 * relation changed on the way. `before` is work space for the event indicators. */
EXPORT int points_step(Instance *self, size_t count, const double *points, double *values, double h,
                       double *before) {
    size_t n = self->setup.n_states, p = self->setup.n_outputs;
    budget = EVALUATIONS_SPARE;
    for (; count--; points += width(self), values += n + p + 1) {
        if (set_point(self, points, values + n)) return 1;
        memcpy(before, self->indicators, self->setup.n_indicators * sizeof(double));
        if (bounded_step(self, points[0], h)) return 1;
        memcpy(values, self->x, n * sizeof(double));
        values[n + p] = differ(self, before, self->indicators);
    }
    return 0;
}

/* At each point, the change of the derivatives along each seed of states and inputs.
 * `references` are those of the derivatives, the states and the inputs. `y` is work space for
 * outputs. */
EXPORT int points_differentiate(Instance *self, size_t count, const double *points, double *changes,
                                Directional *directional, const unsigned *references,
                                size_t n_seeds, const double *seeds, double *y) {
    size_t n = self->setup.n_states, knowns = width(self) - 1;
    for (; count--; points += width(self)) {
        if (set_point(self, points, y)) return 1;
        for (size_t j = 0; j < n_seeds; j++, changes += n)
            if (directional(self->fmi.instance, references, n, references + n, knowns,
                            seeds + j * knowns, changes) > FMI_WARNING)
                return 1;
    }
    return 0;
}
