/* Substeps, for a segment that is nonlinear or has indicators to watch.
 *
 * The linear part is always exact. Channels are taken by an exponential Runge-Kutta method of
 * order 4 (Krogstad's), which fails only if the channels themselves are stiff. So whenever it
 * needs many substeps, the solver tries Radau IIA, and stays with it while that is cheaper.
 *
 * In a large model the linear part takes steps of the sparse method, and smooth channels are
 * extrapolated from the steps before, so that a few nonlinear parts add no solve of the network.
 */
#include <string.h>

#include "newton.h"
#include "plant.h"

#define TOLERANCE 1e-7 /* of a substep, relative to the largest value that a state has had */
#define EXTRAPOLATION_TOLERANCE 1e-6
#define ALLOWANCE                                                                                  \
    0.1 /* of the largest state, for one that is a small deviation from its nominal                \
         */
#define RADAU_TOLERANCE 2e-8
#define AFTER_INPUT 1e-4     /* the longest first substep, in s, when an input has changed */
#define AFTER_JUMP 1e-7      /* and when the mode or a state has */
#define ROOT_JUMP_TIME 1e-10 /* in s: how precisely the time is found at which a root vanishes */
#define RADAU_COST                                                                                 \
    (MODEL->jacobian ? 5 : 4 + MODEL->states.count / 3) /* of a step, in exponential substeps */
enum { FINEST_LEVEL = 44, ROUND = 64, MAX_BACKOFF = 10, ROUNDS_BEFORE_RETRY = 4 };
enum { HISTORY = 3, STEPS_BETWEEN_VERIFICATIONS = 64, LONGEST_PAUSE = 63 };

static double level_length(int level) { return 1.0 / (double)((int64_t)1 << level); }

static int level_under(double fraction) { return fraction >= 1 ? 0 : -ilogb(fraction); }

static void start_round(Run *run) { run->covered = run->attempts = run->segments = 0; }

static void grow_scales(Plant *plant) {
    for (int i = 0; i < MODEL->states.count; i++)
        if (fabs(plant->v[i]) > plant->scales[i]) plant->scales[i] = fabs(plant->v[i]);
}

static void save_algebraics(Plant *plant, double position) {
    Span unknowns = MODEL->algebraics.unknowns;
    memcpy(plant->saved_algebraics, plant->v + unknowns.at, unknowns.count * sizeof(double));
    plant->saved_at = plant->solved_at = position;
}

/* Solves for the algebraics within a substep. Where they have several roots, each guess comes
 * from an earlier time, so that a trial which is then rejected cannot change the root. */
static int follow_root(Plant *plant, double position) {
    const Equations *algebraics = &MODEL->algebraics;
    Span unknowns = algebraics->unknowns;
    if (!unknowns.count) return 0;
    if (position < plant->solved_at)
        memcpy(plant->v + unknowns.at, plant->saved_algebraics, unknowns.count * sizeof(double));
    plant->solved_at = position;
    double ahead = (position - plant->saved_at) * plant->run.step;
    if (ahead < ROOT_JUMP_TIME || !plant->propagator->channels) return plant_solve(plant);
    return newton_solve(algebraics, plant->v, plant->newton) &&
           plant_fail_to_solve(plant, algebraics);
}

/* The exponential method */

static int take_trial(Plant *plant, double position) {
    memcpy(plant->v, plant->trial, plant->propagator->rows * sizeof(double));
    plant->v[MODEL->time] = plant->start + position * plant->run.step;
    /* The sparse method follows a sinusoid only as closely as the states and outputs need it. */
    if (MODEL->network || plant->v[MODEL->unsteady] != 0) MODEL->rotate(plant->v);
    return follow_root(plant, position);
}

/* Advances `origin`, which holds the channels' quadratic, and puts the result in `v`. */
static int visit_exponential(Plant *plant, double from, double offset) {
    memcpy(plant->trial, plant->origin, plant->propagator->width * sizeof(double));
    propagate(plant->propagator, plant->trial, offset);
    return take_trial(plant, from + offset);
}

/* The same in a whole step of several pieces. It goes on from the last whole piece that it passed.
 */
static int visit_pieces(Plant *plant, double from, double offset) {
    const Propagator *propagator = plant->propagator;
    const size_t bytes = propagator->width * sizeof(double);
    const double piece = 1.0 / propagator->pieces;
    const int whole = offset > 0 ? (int)ceil(offset * propagator->pieces) - 1 : 0;
    if (!plant->passed_pieces || whole < plant->passed_pieces) {
        memcpy(plant->passed, plant->origin, bytes);
        plant->passed_pieces = 0;
    }
    const int more = whole - plant->passed_pieces;
    pade_advance(propagator->pade, plant->passed, plant->passed_pieces * piece, more * piece, more);
    plant->passed_pieces = whole;
    memcpy(plant->trial, plant->passed, bytes);
    pade_advance(propagator->pade, plant->trial, whole * piece, offset - whole * piece, 1);
    return take_trial(plant, from + offset);
}

static int sample(Plant *plant, double from, double offset, double *channels) {
    if (visit_exponential(plant, from, offset)) return 1;
    MODEL->nonlinear(plant->v);
    memcpy(channels, plant->v + MODEL->channels.at, MODEL->channels.count * sizeof(double));
    return 0;
}

/* The relative error of the states if the channels are off by what `spare` holds. In a large
 * model a state counts as larger by its nominal value, up to an allowance. */
static double response_to_missed(Plant *plant, double span) {
    double error = 0, allowance = 0;
    for (int i = 0; MODEL->network && i < MODEL->states.count; i++)
        if (ALLOWANCE * plant->scales[i] > allowance) allowance = ALLOWANCE * plant->scales[i];
    propagate(plant->propagator, plant->spare, span);
    for (int i = 0; i < MODEL->states.count; i++) {
        double more = MODEL->nominals[i] < allowance ? MODEL->nominals[i] : allowance;
        double part = fabs(plant->spare[i]) / (plant->scales[i] + fabs(plant->v[i]) + more);
        if (!(part <= DBL_MAX && fabs(plant->v[i]) < DIVERGED)) return INFINITY;
        if (part > error) error = part;
    }
    return error;
}

/* Tries a substep from `origin`, and gives its error in tolerances. The estimate is the response
 * to what the quadratic misses of the channels, along the solution that it gave. The stages are
 * those of a nearby length that is cheap to propagate over. */
static double attempt(Plant *plant, double from, double length) {
    const Propagator *propagator = plant->propagator;
    int count = propagator->channels;
    double *value = plant->origin + propagator->linear, *slope = value + count,
           *curve = slope + count;
    double *first = plant->samples, *middle = first + count, *last = middle + count;
    double *found = last + count, *missed = plant->spare + propagator->linear;
    double span = cheap_fraction(length), rate = 1 / span;

    memset(slope, 0, 2 * count * sizeof(double));
    if (sample(plant, from, span / 2, first)) return INFINITY;
    for (int j = 0; j < count; j++) slope[j] = 4 * rate * (first[j] - value[j]);
    if (sample(plant, from, span / 2, middle)) return INFINITY;
    for (int j = 0; j < count; j++) slope[j] = 2 * rate * (middle[j] - value[j]);
    if (sample(plant, from, span, last)) return INFINITY;
    for (int j = 0; j < count; j++) {
        double half_way = (first[j] + middle[j]) / 2 - value[j], whole_way = last[j] - value[j];
        slope[j] = rate * (4 * half_way - whole_way);
        curve[j] = rate * rate * (2 * whole_way - 4 * half_way);
    }

    double quarter = span / 4;
    memset(plant->spare, 0, propagator->width * sizeof(double));
    if (sample(plant, from, quarter, missed) || sample(plant, from, length, found)) return INFINITY;
    for (int j = 0; j < count; j++) {
        double at_end = (found[j] - value[j] - length * (slope[j] + length * curve[j])) / 4;
        missed[j] -= value[j] + quarter * (slope[j] + quarter * curve[j]);
        if (fabs(at_end) > fabs(missed[j]) || isnan(at_end)) missed[j] = at_end;
    }
    return response_to_missed(plant, span) / TOLERANCE;
}

/* Whether the extrapolated channels were right, half way and at the end, where they are `found`.
 * If so, errors up to twice as large at the end need no such test for a while. */
static int verify_extrapolation(Plant *plant, const double *found) {
    const Propagator *propagator = plant->propagator;
    int count = propagator->channels;
    double *value = plant->origin + propagator->linear, *slope = value + count,
           *curve = slope + count, *missed = plant->spare + propagator->linear;
    memset(plant->spare, 0, propagator->width * sizeof(double));
    if (sample(plant, 0, 0.5, missed) || sample(plant, 0, 1, plant->samples)) return 0;
    for (int j = 0; j < count; j++) {
        double at_end = (found[j] - value[j] - slope[j] - curve[j]) / 2;
        missed[j] -= value[j] + slope[j] / 2 + curve[j] / 4;
        if (fabs(at_end) > fabs(missed[j]) || isnan(at_end)) missed[j] = at_end;
    }
    double error = response_to_missed(plant, 1) / EXTRAPOLATION_TOLERANCE;
    if (error <= 1) error = fmax(error, plant_output_error(plant, plant->spare));
    if (!(error <= 1)) return 0;
    for (int j = 0; j < count; j++) {
        double margin = fabs(found[j] - value[j] - slope[j] - curve[j]) / fmax(error, 0.125);
        plant->verified_errors[j] = fmax(plant->verified_errors[j], margin);
    }
    plant->run.until_verified = STEPS_BETWEEN_VERIFICATIONS;
    return 1;
}

void plant_extrapolate(Plant *plant) {
    const Propagator *propagator = plant->propagator;
    int count = propagator->channels, known = plant->run.history == HISTORY;
    double *slope = plant->origin + propagator->linear + count, *curve = slope + count;
    const double *last = plant->increments, *second = last + count, *third = second + count;
    memcpy(plant->origin, plant->v, (propagator->linear + count) * sizeof(double));
    if (!known) memset(slope, 0, 2 * count * sizeof(double));
    for (int j = 0; known && j < count; j++) {
        double change = 3 * (last[j] - second[j]) + third[j];
        curve[j] = (change - last[j]) / 2;
        slope[j] = change - curve[j];
    }
}

/* Tries a whole step of a large model with extrapolated channels, which takes a single solve.
 * Gives whether that was accurate, and otherwise leaves `v` as it was. */
static int extrapolated_step(Plant *plant) {
    Run *run = &plant->run;
    Propagator *propagator = plant->propagator;
    int count = propagator->channels, doubtful = --run->until_verified <= 0;
    const double *value = plant->origin + propagator->linear, *slope = value + count,
                 *curve = slope + count;
    double *found = plant->samples;
    plant_extrapolate(plant);
    propagator->pieces = 1 << run->refinement;
    int failed = sample(plant, 0, 1, found);
    for (int j = 0; j < count; j++)
        doubtful |= !(fabs(found[j] - value[j] - slope[j] - curve[j]) <= plant->verified_errors[j]);
    if (!failed && (!doubtful || verify_extrapolation(plant, found))) {
        run->next_pause = run->implicit = plant->passed_pieces = 0;
        start_round(run);
        return 1;
    }
    propagator->pieces = 1;
    visit_exponential(plant, 0, 0);
    memcpy(plant->v + MODEL->channels.at, value, count * sizeof(double));
    memset(plant->verified_errors, 0, count * sizeof(double));
    run->pause = run->next_pause;
    if (run->next_pause < LONGEST_PAUSE) run->next_pause = 2 * run->next_pause + 1;
    return 0;
}

/* Notes how the channels changed in a whole step, at whose start `step_channels` was taken. */
static void remember_increments(Plant *plant) {
    int count = MODEL->channels.count;
    const double *end = plant->v + MODEL->channels.at;
    if (!plant->run.history) memset(plant->verified_errors, 0, count * sizeof(double));
    if (plant->run.history < HISTORY) plant->run.history++;
    memmove(plant->increments + count, plant->increments, (HISTORY - 1) * count * sizeof(double));
    for (int j = 0; j < count; j++) plant->increments[j] = end[j] - plant->step_channels[j];
}

static void switch_to_radau(Plant *plant, double explicit_mean_step) {
    Run *run = &plant->run;
    run->implicit = 1;
    run->explicit_mean_step = explicit_mean_step;
    run->rounds = 0;
    (MODEL->jacobian ? radau_sparse_init : radau_init)(plant->radau, MODEL->states.count);
    start_round(run);
}

/* Takes a substep, of *length or less. If none is short enough, it switches to Radau. */
static void nonlinear_substep(Plant *plant, double from, double *length) {
    Run *run = &plant->run;
    while (run->level <= FINEST_LEVEL) {
        if (level_length(run->level) < *length) *length = level_length(run->level);
        double error = attempt(plant, from, *length);
        run->attempts++;
        if (error <= 1) {
            if (*length > level_length(run->level + 1))
                run->level -= (error < 0.04) + (error < 2e-3);
            run->covered += *length * run->step;
            return;
        }
        run->level = level_under(*length) + (error < 16 ? 1 : 2);
    }
    visit_exponential(plant, from, *length = 0);
    run->level = FINEST_LEVEL / 2;
    switch_to_radau(plant, 0);
}

static int exponential_substep(Plant *plant, double from, double *length) {
    Run *run = &plant->run;
    const Propagator *propagator = plant->propagator;
    memcpy(plant->origin, plant->v, (propagator->linear + propagator->channels) * sizeof(double));
    if (propagator->channels) {
        nonlinear_substep(plant, from, length);
        return 0;
    }
    if (level_length(run->level) < *length) *length = level_length(run->level);
    run->level -= 2;
    return visit_exponential(plant, from, *length);
}

/* Radau. Its times are in seconds from the start of the communication step. */

static int set_point(Plant *plant, double time, const double *states) {
    memcpy(plant->v, states, MODEL->states.count * sizeof(double));
    plant->v[MODEL->time] = plant->start + time;
    MODEL->rotate(plant->v);
    return follow_root(plant, time / plant->run.step);
}

static RadauStatus derivatives(void *plant, double time, const double *states, double *slopes) {
    return set_point(plant, time, states) || plant_slopes(plant, slopes) ? RADAU_RETRY : RADAU_OK;
}

static RadauStatus jacobian(void *plant, double time, const double *states, double *matrix) {
    return set_point(plant, time, states) || plant_jacobian(plant, matrix) ? RADAU_RETRY : RADAU_OK;
}

static RadauStatus sparse_jacobian(void *self, double time, const double *states, double *matrix) {
    Plant *plant = self;
    const SparsePattern *pattern = MODEL->jacobian;
    double *coefficients = plant->v + pattern->first_slot;
    (void)matrix;
    if (set_point(plant, time, states)) return RADAU_RETRY;
    pattern->coefficients(plant->v);
    for (int k = 0; k < pattern->term_count; k++) /* an infinite slope is of no use */
        if (!isfinite(coefficients[k])) coefficients[k] = 0;
    plant->factored = 0;
    return RADAU_OK;
}

static void solve_sparsely(void *self, const double s[3], double *real, double *paired) {
    Plant *plant = self;
    const SparsePattern *pattern = MODEL->jacobian;
    int n = MODEL->states.count;
    Pair *factors = pair_aligned(plant->factors), *work = factors + sparse_factor_size(pattern);
    Pair *values = work + pattern->work; /* the entries, which are more, are not needed meanwhile */
    if (plant->factored != s[0])
        plant->sparse_kernels->factor(pattern, plant->v + pattern->first_slot,
                                      (Pair){s[1], s[2], s[0], 0}, (Pair){1, 0, 1, 0}, values,
                                      factors);
    plant->factored = s[0];
    for (int i = 0; i < n; i++)
        values[i] = (Pair){paired ? paired[i] : 0, paired ? paired[n + i] : 0, real[i], 0};
    memset(values + n, 0, (pattern->rows - n) * sizeof(Pair));
    memset(work, 0, (pattern->given - pattern->rows) * sizeof(Pair));
    sparse_solve(plant->sparse_kernels, pattern, factors, work, values);
    for (int i = 0; i < n; i++) {
        real[i] = values[i].real;
        if (paired) paired[i] = values[i].re, paired[n + i] = values[i].im;
    }
}

static int visit_radau(Plant *plant, double from, double offset) {
    double time = (from + offset) * plant->run.step;
    radau_interpolate(plant->radau, time, plant->trial);
    return set_point(plant, time, plant->trial);
}

/* Steps of whole periods would see a source stand still, and estimate no error. */
static double limit_rotation(const Plant *plant, double length) {
    const double *frequencies = plant->v + MODEL->key.at;
    for (int k = 0; k < MODEL->sinusoids.count / 2; k++) {
        double angle = fabs(frequencies[k]) * plant->run.step * length;
        if (angle > MAX_ROTATION) length /= ceil(angle / MAX_ROTATION);
    }
    return length;
}

static int radau_substep(Plant *plant, double from, double *length) {
    Run *run = &plant->run;
    RadauProblem problem = {plant, derivatives, jacobian, plant->scales, RADAU_TOLERANCE};
    if (MODEL->jacobian) problem.jacobian = sparse_jacobian, problem.solve = solve_sparsely;
    *length = limit_rotation(plant, *length);
    double time = from * run->step, end = (from + *length) * run->step, *states = plant->origin;
    memcpy(states, plant->v, MODEL->states.count * sizeof(double));
    if (end <= time) return set_point(plant, time, states);
    if (radau_step(plant->radau, &problem, &time, states, end) != RADAU_OK) {
        set_point(plant, time, states);
        return plant_fail(plant,
                          "no step is short enough to follow %s. The model may diverge, "
                          "or have no solution beyond this point.",
                          MODEL->state_names[radau_worst_state(plant->radau)]);
    }
    if (time < end) *length = time / run->step - from;
    run->attempts++;
    run->covered += *length * run->step;
    return set_point(plant, time, states);
}

/* At the end of a round of substeps, decides which method takes the next. */
static void choose_method(Plant *plant) {
    Run *run = &plant->run;
    if (run->attempts < (run->implicit ? ROUND : ROUND << run->backoff)) return;
    double mean = run->covered / run->attempts;
    if (!run->implicit) {
        if (run->attempts > 2 * RADAU_COST * run->segments) switch_to_radau(plant, mean);
    } else if (mean < RADAU_COST * run->explicit_mean_step) {
        run->implicit = 0;
        run->backoff += run->backoff < MAX_BACKOFF ? 2 : 0;
    } else if (++run->rounds == ROUNDS_BEFORE_RETRY) {
        run->implicit = run->backoff = 0; /* the stiffness may have passed */
    }
    start_round(run);
}

/* A jump may start fast transients, which an indicator must not pass through unseen. */
static void shorten_after_changes(Plant *plant) {
    Run *run = &plant->run;
    int level = 0;
    if (run->jumped && run->implicit) radau_forget(plant->radau);
    if (run->jumped) {
        level = level_under(fmin(AFTER_JUMP / run->step, 1e-3));
        int fastest = plant->propagator->norm > 1 ? ilogb(plant->propagator->norm) : 0;
        if (level < fastest && plant->v[MODEL->armed] != 0) level = fastest;
    } else if (run->input_changed && run->step > AFTER_INPUT) {
        level = level_under(AFTER_INPUT / run->step);
    }
    if (level > run->level && (run->jumped || plant->v[MODEL->armed] != 0)) run->level = level;
    if (run->level > FINEST_LEVEL) run->level = FINEST_LEVEL;
    run->jumped = run->input_changed = 0;
}

int plant_integrate(Plant *plant, double *at, double stop, int *crossed) {
    const Model *model = MODEL;
    Run *run = &plant->run;
    double *v = plant->v;
    int nonlinear = plant->propagator->channels,
        coarsest = propagator_resolving_level(plant->propagator);
    shorten_after_changes(plant);
    run->segments++;
    int whole = nonlinear && model->network && *at == 0 && stop == 1;
    int extrapolating = whole && run->history == HISTORY && !(run->pause && run->pause--) &&
                        (v[model->armed] == 0 || run->step <= AFTER_INPUT);
    if (whole) memcpy(plant->step_channels, v + model->channels.at, nonlinear * sizeof(double));
    while (*at < stop) {
        double left = stop - *at, length = left;
        double next_event = run->next_event;
        if (model->delay_times.count) length = fmin(left, plant_delay_limit(plant) / run->step);
        if (left - length < 1e-9 * length) length = left;
        save_algebraics(plant, *at);
        if (run->level < coarsest) run->level = coarsest;
        if (v[model->armed] != 0) {
            model->watch(v);
            memcpy(plant->indicators, v + model->indicators.at,
                   model->indicators.count * sizeof(double));
        }
        extrapolating = extrapolating && length == 1 && extrapolated_step(plant);
        int implicit = nonlinear && run->implicit;
        if (!extrapolating) {
            if (nonlinear && !implicit) model->nonlinear(v);
            if ((implicit ? radau_substep : exponential_substep)(plant, *at, &length)) return 1;
        }
        Visit *visit = implicit ? visit_radau : extrapolating ? visit_pieces : visit_exponential;
        int watching = v[model->armed] != 0 && length > 0;
        if (watching && model->network && !implicit)
            watching = !plant_is_far_from_events(plant, *at, length);
        if (watching && plant_watch(plant, visit, *at, &length, crossed)) return 1;
        if (model->delay_times.count && length > 0 &&
            plant_record_substep(plant, visit, *at, length))
            return 1;
        *at = length == left ? stop : *at + length;
        if (nonlinear) {
            grow_scales(plant);
            choose_method(plant);
        }
        if (*at >= stop || *crossed || run->next_event < next_event) break;
        if (plant_check_states(plant) || plant_check(plant, model->running)) return 1;
    }
    if (whole && *at == 1 && !*crossed) {
        if (!extrapolating) model->nonlinear(v);
        remember_increments(plant);
    } else {
        run->history = 0;
    }
    return 0;
}
