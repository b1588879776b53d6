/* What the compiler generates for a model, and the integrators work on.
 *
 * All of a model's values are slots of one array `v`, which each routine reads and writes.
 * The equations are split as
 *
 *     der(y) = A y + B holds + C channels,    y = (states, sinusoids),
 *
 * where A, B and C depend on the parameters and the mode alone. `holds` stay constant between
 * events and inputs, and the last of them is 1. `channels` are the nonlinear terms. `sinusoids` are
 * the cosine and the sine of each angle that rotates at a steady rate.
 */
#ifndef PYCOSIM_MODEL_H
#define PYCOSIM_MODEL_H

#include <stdint.h>

typedef void Routine(double *restrict v);

/* A run of slots. */
typedef struct {
    int at, count;
} Span;

/* Equations for Newton's method. `differentiate` writes changes = d(residuals) along `seeds`. */
typedef struct {
    Span unknowns, residuals, seeds, changes;
    Routine *evaluate, *differentiate;
    const char *names;
} Equations;

/* A sparse matrix whose rows are sorted by their length, so that a processor foresees each loop. */
typedef struct {
    const int32_t *runs;    /* a number of rows and their length; a number of 0 ends them */
    const int32_t *columns; /* as byte offsets */
    int count;              /* of the columns */
} SparseRows;

/* The equations of a large model as a sparse system, with the order of its elimination.
 *
 * Of the unknowns, the first `rows` have a derivative, those up to `given` are sources, and the
 * rest are intermediate results. The entries of the matrix and of its fill-in are numbered pivot by
 * pivot: the diagonal, the column below it, and the row to its right.
 *
 * A solve has three stages, like that of nodal analysis. `forward` sums the right-hand sides into a
 * work vector, after the sources. `updates` are both substitutions within that vector. `backward`
 * gives each result from its own right-hand side and the work vector. */
typedef struct {
    int rows, given, unknowns;
    int work; /* the length of the work vector */
    int entries, term_count, update_count;
    int first_slot; /* `coefficients` writes that of each term, from this slot on */
    Routine *coefficients;
    SparseRows forward, backward;
    const int32_t *terms;   /* row, column and entry; a result comes before the rows that read it */
    const int32_t *pivots;  /* unknown, entries below and entries to the right */
    const int32_t *fills;   /* the entry that each product of the elimination goes to */
    const int32_t *updates; /* target and source, as byte offsets */
    /* For each multiplier of the three stages, its entry and the diagonal of its source. Both are
     * -1 where a value is only copied. */
    const int32_t *sources;
    const int32_t *results;   /* the unknown that each row of `backward` gives */
    const int32_t *diagonals; /* of those unknowns */
} SparsePattern;

/* What must be up to date before a variable's slot is read. */
enum { FRESH_SETTLED = 1, FRESH_OUTPUTS = 2, FRESH_LOCALS = 4 };

/* What a change of a parameter, an input or a held value calls for. */
enum {
    CHANGE_HOLDS = 1, /* new holds and instants, with no event iteration */
    CHANGE_EVENT = 2,
    CHANGE_MODE = 4,       /* `prepare` must run again, and the matrices may differ */
    CHANGE_JUMP = 8,       /* it is no continuous input, so that it jumps in model exchange too */
    CHANGE_RELATIONS = 16, /* the algebraics, the indicators or the instants may differ */
    CHANGE_UPDATE = 32     /* the next discrete values may differ */
};

typedef struct {
    const char *name;
    int set_slot;    /* where a new value goes; for a state, its start value */
    int seed_slot;   /* of a state or a Real input, for `tangent`; else -1 */
    int change_slot; /* of a state, a derivative or an output, from `tangent`; else -1 */
    double minimum, maximum;
} ModelVariable;

typedef struct {
    const char *text; /* "file:line: message" */
    int warning, terminates;
} ModelAssertion;

typedef struct {
    const char *location;
    int constant; /* whether its time depends on parameters alone */
} ModelDelay;

typedef struct {
    int size, time;

    /* These four come first in `v`, in this order. */
    Span states, sinusoids, holds, channels;
    Span slopes;  /* der(y) */
    Span key;     /* all that A, B and C depend on, the rate of each sinusoid first */
    int unsteady; /* whether an angle is accelerating, so that its sinusoids are channels */

    /* NULL, unless the model is large: (A, B, C), and the Jacobian of the derivatives. */
    const SparsePattern *network, *jacobian;
    Span output_values; /* what `outputs` writes */

    Span parameters, discrete, pre, ticks;
    int initial;
    Span next_discrete, next_pre, next_states;

    /* The first relations have an indicator each, which is watched while `armed` is not 0. The
     * rest are scheduled: from its instant on, each has its value in `afters`. The last
     * `event_free` of them need no event iteration: they act on nothing but holds, channels and
     * outputs. */
    Span relations, indicators, instants, afters;
    int event_free, armed;
    Span distances; /* the indicator of every relation, for model exchange */
    Span clock_starts, clock_intervals, next_ticks;

    /* The first `running` assertions can fail at any time, and the rest when the mode changes. */
    Span conditions, warned;
    int running;

    /* The past of delayed signal k lies in the `history_size` slots that end k such lengths before
     * `v`. `delay_samples` and `step_ends` are the work space of plant_delay.c. */
    Span delay_inputs, delay_times, delay_maxima, delay_samples, step_ends;
    int history_size;

    Span seeds, state_changes; /* the seeds are of the states, then the inputs */
    Equations algebraics, initial_problem;
    Span initial_algebraics;

    Routine *prepare; /* what depends on the parameters and the mode alone */
    Routine *rotate;  /* sinusoids, from their angles */
    Routine *rates;   /* key and unsteady */
    Routine *hold;
    Routine *nonlinear; /* channels */
    Routine *linear;    /* slopes */
    Routine *watch;     /* indicators */
    Routine *schedule;  /* instants, afters, armed and the clocks */
    Routine *update;    /* next_discrete */
    Routine *remember;  /* next_pre and next_states */
    Routine *check;     /* conditions */
    Routine *delay;     /* delay_inputs, delay_times and delay_maxima */
    Routine *outputs, *locals, *measure /* distances */, *tangent;
    Routine *guess; /* the initial unknowns and next_discrete */
    Routine *start; /* next_states, next_pre and initial_algebraics */

    /* By value reference. */
    const uint32_t *slots;
    const unsigned char *needs;
    const ModelVariable *variables;
    int variable_count;

    const unsigned char *changes; /* by slot, up to the last that can be set or is held */
    const double *defaults;       /* of the parameters, then the inputs */
    int default_count;
    const double *nominals;
    const char *const *state_names;
    const unsigned char *strict, *passive; /* by relation */
    const char *const *relation_locations, *const *clock_locations;
    const ModelAssertion *assertions;
    const ModelDelay *delays;
} Model;

extern const Model pycosim_model;

#endif
