/* Substeps, for a stretch that is nonlinear or has indicators to watch.
 *
 * The linear part is always exact. Channels are taken by an exponential Runge-Kutta method of
 * order 4 (Krogstad's), which fails only if the channels themselves are stiff. So whenever it
 * needs many substeps, Radau gets a trial, and keeps the job while its steps are much longer.
 */
#include <string.h>

#include "newton.h"
#include "plant.h"

#define TOLERANCE 1e-7       /* of a substep, relative to the largest value that a state has had */
#define RADAU_TOLERANCE 2e-8
#define AFTER_INPUT 1e-4     /* the longest first substep, in s, when an input has changed */
#define AFTER_JUMP 1e-7      /* and when the mode or a state has */
#define LEAP 1e-10           /* in s: how well the end of a root is placed */
#define MOST_TURN 0.7        /* in rad: of a tone, in one of Radau's steps */
#define RADAU_COST (4 + MODEL->states.count / 3) /* of a step, in exponential substeps */
enum { DEEPEST = 44, ROUND = 64, MOST_PATIENCE = 10, ROUNDS_BEFORE_RETRY = 4 };

static double rung(int level) { return 1.0 / (double)((int64_t)1 << level); }

static int level_under(double fraction) { return fraction >= 1 ? 0 : -ilogb(fraction); }

static void grow_scales(Plant *plant) {
    for (int i = 0; i < MODEL->states.count; i++)
        if (fabs(plant->v[i]) > plant->scales[i]) plant->scales[i] = fabs(plant->v[i]);
}

static void drop_anchor(Plant *plant, double position) {
    Span unknowns = MODEL->algebraics.unknowns;
    memcpy(plant->anchor, plant->v + unknowns.at, unknowns.count * sizeof(double));
    plant->anchored = plant->solved = position;
}

/* Solves for the algebraics within a substep. Where they have several roots, each guess comes
 * from an earlier time, so that a trial which is then rejected cannot change the root. */
static int follow_root(Plant *plant, double position) {
    const Equations *algebraics = &MODEL->algebraics;
    Span unknowns = algebraics->unknowns;
    if (!unknowns.count) return 0;
    if (position < plant->solved)
        memcpy(plant->v + unknowns.at, plant->anchor, unknowns.count * sizeof(double));
    plant->solved = position;
    double ahead = (position - plant->anchored) * plant->run.step;
    if (ahead < LEAP || !plant->ladder->channels) return plant_solve(plant);
    return newton_solve(algebraics, plant->v, plant->newton) &&
           plant_fail_to_solve(plant, algebraics);
}

/* The exponential method */

/* Advances `origin`, which holds the channels' quadratic, and puts the result in `v`. */
static int visit_flow(Plant *plant, double from, double offset) {
    const Ladder *ladder = plant->ladder;
    memcpy(plant->trial, plant->origin, ladder->width * sizeof(double));
    ladder_flow(ladder, plant->trial, offset);
    memcpy(plant->v, plant->trial, ladder->rows * sizeof(double));
    plant->v[MODEL->time] = plant->start + (from + offset) * plant->run.step;
    if (plant->v[MODEL->unsteady] != 0) MODEL->turn(plant->v);
    return follow_root(plant, from + offset);
}

static int sample(Plant *plant, double from, double offset, double *channels) {
    if (visit_flow(plant, from, offset)) return 1;
    MODEL->nonlinear(plant->v);
    memcpy(channels, plant->v + MODEL->channels.at, MODEL->channels.count * sizeof(double));
    return 0;
}

/* Tries a substep from `origin`, and gives its error in tolerances. The estimate is the response
 * to what the quadratic misses of the channels, along the solution that it gave. The stages are
 * those of a nearby length that is cheap on the ladder. */
static double attempt(Plant *plant, double from, double length) {
    const Ladder *ladder = plant->ladder;
    int count = ladder->channels;
    double *value = plant->origin + ladder->linear, *slope = value + count, *curve = slope + count;
    double *first = plant->samples, *middle = first + count, *last = middle + count;
    double *found = last + count, *missed = plant->spare + ladder->linear;
    double span = ladder_near(length), rate = 1 / span;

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

    double quarter = span / 4, error = 0;
    memset(plant->spare, 0, ladder->width * sizeof(double));
    if (sample(plant, from, quarter, missed) || sample(plant, from, length, found)) return INFINITY;
    for (int j = 0; j < count; j++) {
        double at_end = (found[j] - value[j] - length * (slope[j] + length * curve[j])) / 4;
        missed[j] -= value[j] + quarter * (slope[j] + quarter * curve[j]);
        if (fabs(at_end) > fabs(missed[j]) || isnan(at_end)) missed[j] = at_end;
    }
    ladder_flow(ladder, plant->spare, span);
    for (int i = 0; i < MODEL->states.count; i++) {
        double part = fabs(plant->spare[i]) / (plant->scales[i] + fabs(plant->v[i]));
        if (!(part <= DBL_MAX && fabs(plant->v[i]) < DIVERGED)) return INFINITY;
        if (part > error) error = part;
    }
    return error / TOLERANCE;
}

static void start_round(Run *run) { run->covered = run->attempts = run->stretches = 0; }

static void hand_to_radau(Plant *plant, double rival) {
    Run *run = &plant->run;
    run->implicit = 1;
    run->rival = rival;
    run->rounds = 0;
    radau_init(plant->radau, MODEL->states.count);
    start_round(run);
}

/* Takes a substep, of *length or less. If none is short enough, Radau takes over. */
static void nonlinear_substep(Plant *plant, double from, double *length) {
    Run *run = &plant->run;
    while (run->level <= DEEPEST) {
        if (rung(run->level) < *length) *length = rung(run->level);
        double error = attempt(plant, from, *length);
        run->attempts++;
        if (error <= 1) {
            if (*length > rung(run->level + 1)) run->level -= (error < 0.04) + (error < 2e-3);
            run->covered += *length * run->step;
            return;
        }
        run->level = level_under(*length) + (error < 16 ? 1 : 2);
    }
    visit_flow(plant, from, *length = 0);
    run->level = DEEPEST / 2;
    hand_to_radau(plant, 0);
}

static int exponential_substep(Plant *plant, double from, double *length) {
    Run *run = &plant->run;
    const Ladder *ladder = plant->ladder;
    memcpy(plant->origin, plant->v, (ladder->linear + ladder->channels) * sizeof(double));
    if (ladder->channels) {
        nonlinear_substep(plant, from, length);
        return 0;
    }
    if (rung(run->level) < *length) *length = rung(run->level);
    run->level -= 2;
    return visit_flow(plant, from, *length);
}

/* Radau. Its times are in seconds from the start of the communication step. */

static int place(Plant *plant, double time, const double *states) {
    memcpy(plant->v, states, MODEL->states.count * sizeof(double));
    plant->v[MODEL->time] = plant->start + time;
    MODEL->turn(plant->v);
    return follow_root(plant, time / plant->run.step);
}

static RadauStatus rates(void *plant, double time, const double *states, double *slopes) {
    return place(plant, time, states) || plant_slopes(plant, slopes) ? RADAU_RETRY : RADAU_OK;
}

static RadauStatus jacobian(void *plant, double time, const double *states, double *matrix) {
    return place(plant, time, states) || plant_jacobian(plant, matrix) ? RADAU_RETRY : RADAU_OK;
}

static int visit_radau(Plant *plant, double from, double offset) {
    double time = (from + offset) * plant->run.step;
    radau_interpolate(plant->radau, time, plant->trial);
    return place(plant, time, plant->trial);
}

/* Steps of whole periods would see a source stand still, and estimate no error. */
static double within_tones(const Plant *plant, double length) {
    const double *tone_rates = plant->v + MODEL->key.at;
    for (int k = 0; k < MODEL->tones.count / 2; k++) {
        double turn = fabs(tone_rates[k]) * plant->run.step * length;
        if (turn > MOST_TURN) length /= ceil(turn / MOST_TURN);
    }
    return length;
}

static int radau_substep(Plant *plant, double from, double *length) {
    Run *run = &plant->run;
    RadauProblem problem = {plant, rates, jacobian, plant->scales, RADAU_TOLERANCE};
    *length = within_tones(plant, *length);
    double time = from * run->step, end = (from + *length) * run->step, *states = plant->origin;
    memcpy(states, plant->v, MODEL->states.count * sizeof(double));
    if (end <= time) return place(plant, time, states);
    if (radau_step(plant->radau, &problem, &time, states, end) != RADAU_OK) {
        place(plant, time, states);
        return plant_fail(plant, "no step is short enough to follow %s. The model may diverge, "
                                 "or have no solution beyond this point.",
                          MODEL->state_names[radau_culprit(plant->radau)]);
    }
    if (time < end) *length = time / run->step - from;
    run->attempts++;
    run->covered += *length * run->step;
    return place(plant, time, states);
}

/* At the end of a round of substeps, decides which method takes the next. */
static void judge(Plant *plant) {
    Run *run = &plant->run;
    if (run->attempts < (run->implicit ? ROUND : ROUND << run->patience)) return;
    double mean = run->covered / run->attempts;
    if (!run->implicit) {
        if (run->attempts > 2 * RADAU_COST * run->stretches) hand_to_radau(plant, mean);
    } else if (mean < RADAU_COST * run->rival) {
        run->implicit = 0;
        run->patience += run->patience < MOST_PATIENCE ? 2 : 0;
    } else if (++run->rounds == ROUNDS_BEFORE_RETRY) {
        run->implicit = run->patience = 0; /* the stiffness may have passed */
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
        int fastest = plant->ladder->norm > 1 ? ilogb(plant->ladder->norm) : 0;
        if (level < fastest && plant->v[MODEL->armed] != 0) level = fastest;
    } else if (run->stirred && run->step > AFTER_INPUT) {
        level = level_under(AFTER_INPUT / run->step);
    }
    if (level > run->level && (run->jumped || plant->v[MODEL->armed] != 0)) run->level = level;
    if (run->level > DEEPEST) run->level = DEEPEST;
    run->jumped = run->stirred = 0;
}

int plant_integrate(Plant *plant, double *at, double stop, int *crossed) {
    const Model *model = MODEL;
    Run *run = &plant->run;
    double *v = plant->v;
    int nonlinear = plant->ladder->channels, coarsest = ladder_resolving_level(plant->ladder);
    shorten_after_changes(plant);
    run->stretches++;
    while (*at < stop) {
        int implicit = nonlinear && run->implicit;
        double left = stop - *at, length = left;
        drop_anchor(plant, *at);
        if (run->level < coarsest) run->level = coarsest;
        if (v[model->armed] != 0) {
            model->watch(v);
            memcpy(plant->indicators, v + model->indicators.at,
                   model->indicators.count * sizeof(double));
        }
        if (nonlinear && !implicit) model->nonlinear(v);
        if ((implicit ? radau_substep : exponential_substep)(plant, *at, &length)) return 1;
        if (v[model->armed] != 0 && length > 0 &&
            plant_watch(plant, implicit ? visit_radau : visit_flow, *at, &length, crossed))
            return 1;
        *at = length == left ? stop : *at + length;
        if (nonlinear) {
            grow_scales(plant);
            judge(plant);
        }
        if (*at >= stop || *crossed) break;
        if (plant_check_states(plant) || plant_check(plant, model->running)) return 1;
    }
    return 0;
}
