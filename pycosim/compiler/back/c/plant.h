/* An instance of a compiled model, and what the parts of its core ask of each other.
 *
 * Functions that return int give 0 for success, and leave the reason for a failure in `error`.
 * Within a communication step, a position is a fraction of `Run.step` from `Plant.start`.
 */
#ifndef PYCOSIM_PLANT_H
#define PYCOSIM_PLANT_H

#include <float.h>
#include <math.h>

#include "core.h"
#include "lookup.h"
#include "model.h"
#include "propagator.h"
#include "radau.h"
#include "sparse.h"

#define MODEL (&pycosim_model)

/* With `v`, the scales and the stiff integrator, this is the whole state. Propagators are not part
 * of it: each follows from its key and step alone. */
typedef struct {
    int started, exchange;
    int fresh;              /* FRESH_ bits */
    int pending;            /* CHANGE_ bits that have not been acted on */
    int unchecked;          /* the mode has changed since its assertions were checked */
    int warnings;           /* not fetched yet */
    int moved;              /* an event has made the states jump */
    int steps_since_resync; /* since the sinusoids were last taken from their angles */
    double step;            /* what the propagator is for, in s */
    double last_step;
    double next_event; /* in s: the next that needs an event iteration */
    double next_edge;  /* in s: the next change of an event-free relation */
    double band;       /* an indicator nearer than this to 0 keeps its relation */

    /* A substep is 2^-level of the step. After a jump they start short again. */
    int level, jumped, input_changed;
    int chattering_events; /* in a row, each almost at the time of the one before */
    double last_crossing;
    int on_root;        /* its substep ended too soon for it to be placed past the root */
    int passive_events; /* in a row, close together */
    int muted;          /* the passive relations are not watched */

    int ended;    /* 1 + the assertion that has terminated the run, or 0 */
    int finished; /* terminal() has been true */

    /* The choice between the exponential method and Radau, which is made after each round of
     * substeps: see plant_integrate.c. A round of the former has ROUND << backoff attempts. */
    int implicit, attempts, segments, backoff, rounds;
    double covered;            /* in s, in this round */
    double explicit_mean_step; /* in s: of the exponential method, before the switch to Radau */

    /* The sparse method takes 2^refinement steps in a segment: see plant_refine.c. */
    int refinement, until_check, check_interval;
    /* Whole steps in a row whose changes of the channels are known: see plant_integrate.c. */
    int history, until_verified, pause, next_pause;
    /* The end (s) and the length of the substep that `travels` are of: see plant_watch.c. */
    double travelled_until, travelled_length;
} Run;

/* The event-free relations that are about to change, in order. It follows from `v`. */
typedef struct {
    int *order, next, count;
    double beyond; /* the first instant that is not queued, or -INFINITY if the queue is stale */
} EdgeQueue;

typedef struct {
    Run run;
    double *v;
    double *scales; /* of each state's error */
    /* These follow the scales in a large model. */
    double *peaks,
        *last_holds; /* the largest value of each output; the holds of the last segment */
    double *checked_jumps, *checked_edges; /* the largest: of holds and channels, and of holds */
    double *increments, *verified_errors;  /* the channels' last three changes and largest errors */
    double *travels;                       /* how far each indicator moved in the last substep */
    double *step_channels;                 /* the channels at the start of the step */
    double *coarse, *fine;                 /* the states and outputs that a check compares */
    Radau *radau;
    size_t radau_bytes;
    /* In a large model, Radau's factors for the real shift `factored`, or 0, and work space. They
     * follow from `v`. */
    Pair *factors;
    double factored;
    const SparseKernels *sparse_kernels;

    double start;           /* of the communication step, in s */
    Propagator *propagator; /* NULL when it must be looked up */
    ExponentialCache cache;
    double *origin, *trial, *spare; /* vectors for the propagator */
    double *passed;                 /* and `origin` after so many pieces of an extrapolated step */
    int passed_pieces;
    double *samples, *indicators; /* four sets of channels, and of indicators */
    double *newton;
    double *saved_algebraics; /* the algebraics at the start of the substep, and its position */
    double saved_at;
    double solved_at; /* the position at which they were last solved */
    EdgeQueue edges;
    char error[640];
} Plant;

/* Instants closer than this, in s, are the same. */
static inline double plant_time_tolerance(const Plant *plant, double time) {
    return 16 * DBL_EPSILON * fabs(time) + 1e-9 * (plant->run.step < 1e-3 ? plant->run.step : 1e-3);
}

/* The value that a watched relation has for this value of its indicator. */
static inline double plant_truth(const Plant *plant, int relation, double indicator) {
    if (plant->run.muted && MODEL->passive[relation])
        return plant->v[MODEL->relations.at + relation];
    if (indicator == 0 && plant->run.band == 0) return !MODEL->strict[relation];
    if (fabs(indicator) > plant->run.band) return indicator > 0;
    return plant->v[MODEL->relations.at + relation];
}

/* plant_core.inc */
int plant_fail(Plant *plant, const char *format, ...);
const char *plant_first_nan(Plant *plant, int needs);
int plant_refresh(Plant *plant, int needs);

/* plant_events.inc */
int plant_initialise(void *self, double time, int exchange);
void plant_begin_event(Plant *plant);
void plant_prepare(Plant *plant);
int plant_solve(Plant *plant);
int plant_fail_to_solve(Plant *plant, const Equations *equations);
int plant_settle(Plant *plant);
int plant_finish(void *self);
int plant_apply_changes(Plant *plant);
void plant_pass_edges(Plant *plant);
double plant_scheduled_truth(const Plant *plant, int index, double time);
int plant_check(Plant *plant, int count);

/* plant_step.inc */
int plant_step(void *self, double time, double step);
int plant_check_states(Plant *plant);

/* plant_integrate.c: moves *at to `stop`, or to the first state event and sets *crossed. */
int plant_integrate(Plant *plant, double *at, double stop, int *crossed);

/* Fills `origin` from `v`, with the channels' quadratics for a whole step as the last steps predict
 * them. They are constant if too few steps are known. */
void plant_extrapolate(Plant *plant);

/* plant_refine.c: chooses the steps of the sparse method for a segment of this length. It
 * leaves the channels up to date. */
void plant_refine(Plant *plant, double length);
/* Takes the jump of a hold within a segment, which may be over by its end. */
void plant_note_edge(Plant *plant, int hold, double jump);
/* How far these errors of the states move the outputs, in tolerances. */
double plant_output_error(Plant *plant, const double *errors);

/* plant_watch.c: looks for the first crossing in a substep, and leaves `v` and *length there, or
 * as they were. `visit` puts the solution at an offset from the substep's start into `v`. */
typedef int Visit(Plant *plant, double from, double offset);
int plant_watch(Plant *plant, Visit *visit, double from, double *length, int *crossed);
/* The coarsest level that resolves the sinusoids, which an indicator may read though no state does.
 */
int plant_rotation_level(const Plant *plant);
/* Whether a substep of the sparse method, from `origin` to `v`, needs no such search. */
int plant_is_far_from_events(Plant *plant, double from, double length);

/* plant_delay.c. A step may be as long as the shortest delay, in s. The limit also keeps a substep
 * from passing over a feature of a delayed signal. */
void plant_start_delays(Plant *plant);
int plant_pass_jumps(Plant *plant);
void plant_schedule_jumps(Plant *plant);
double plant_shortest_delay(Plant *plant);
double plant_delay_limit(Plant *plant);
int plant_record_substep(Plant *plant, Visit *visit, double from, double length);
int plant_begin_importer_step(Plant *plant);
int plant_record_importer_step(Plant *plant);

/* plant_exchange.c */
extern const CoreExchange plant_exchange;
int plant_slopes(Plant *plant, double *slopes);
int plant_jacobian(Plant *plant, double *matrix);
int plant_directional(void *self, const uint32_t *unknowns, size_t unknown_count,
                      const uint32_t *knowns, size_t known_count, const double *seed,
                      double *change);

#endif
