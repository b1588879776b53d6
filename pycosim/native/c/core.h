/* What an FMU computes, apart from any version of FMI.
 *
 * A core is a named, constant table of functions. fmi2.c and fmi3.c wrap one, and check the
 * calling sequence, the value references and their types, so a core need not. One core may
 * also call another that is linked beside it.
 *
 * Every value is a double: a Boolean is 0 or 1. A value reference is the variable's position
 * in the FMU's description. Functions that return int give 0 for success; after a failure,
 * `error` says why. A core keeps everything in its instance, and nothing in globals.
 */
#ifndef PYCOSIM_CORE_H
#define PYCOSIM_CORE_H

#include <stddef.h>
#include <stdint.h>

/* What an event iteration found. */
typedef struct {
    int states_changed;
    double next_time; /* of the next time event, in s; INFINITY if there is none */
} CoreEvent;

/* The calls of model exchange. */
typedef struct {
    void (*set_time)(void *self, double time);
    void (*set_states)(void *self, const double *states);
    void (*get_states)(void *self, double *states);
    void (*get_nominals)(void *self, double *nominals);
    int (*get_derivatives)(void *self, double *derivatives);
    int (*get_indicators)(void *self, double *indicators);
    /* The importer has accepted a step. Sets *event if an event is due. */
    int (*completed_step)(void *self, int *event);
    /* Iterates the discrete equations until nothing changes. */
    int (*update)(void *self, CoreEvent *event);
} CoreExchange;

typedef struct {
    /* A new instance that holds the start values, or NULL if memory is short. */
    void *(*create)(void);
    void (*destroy)(void *self);
    const char *(*error)(void *self);

    /* Works out the state at `time` from the values set so far. It is called before the first
     * `get`, and again if more is set before initialisation ends, so it must be repeatable.
     * `exchange` is 1 if the importer will integrate, and 0 if it will call `step`. */
    int (*initialise)(void *self, double time, int exchange);
    int (*get)(void *self, const uint32_t *references, size_t count, double *values);
    int (*set)(void *self, const uint32_t *references, size_t count, const double *values);
    /* Advances from `time` by `step` > 0, in s, with the inputs held. */
    int (*step)(void *self, double time, double step);

    /* The whole state as plain bytes, with no pointers. The size never changes. */
    size_t (*state_size)(void *self);
    void (*save)(void *self, void *bytes);
    void (*restore)(void *self, const void *bytes);

    /* The rest may be NULL. */

    /* change = d(unknowns)/d(knowns) * seed. */
    int (*directional)(void *self, const uint32_t *unknowns, size_t unknown_count,
                       const uint32_t *knowns, size_t known_count, const double *seed,
                       double *change);
    const CoreExchange *exchange;
    /* A warning that has not been fetched yet, or NULL. Asked for after each step. */
    const char *(*warning)(void *self);
    /* Why the model has ended the run, and *time when, or NULL. `step` stops there, and succeeds.
     */
    const char *(*ended)(void *self, double *time);
    /* Handles the last event of a run that has ended normally. A second call does nothing. */
    int (*finish)(void *self);
} Core;

#endif
