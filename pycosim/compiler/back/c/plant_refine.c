/* The error control of the sparse method.
 *
 * A segment is divided into 2^refinement steps. A check compares their result with that of twice as
 * many, in the states and in the outputs. Between events a linear circuit gets no harder to follow
 * unless a source jumps, so checks are made after a change of mode or a jump that is larger than
 * those checked, and then ever more seldom.
 */
#include <string.h>

#include "plant.h"

/* Of a step, relative to the largest value that each has had. Errors of states add up. */
#define STATE_TOLERANCE 1e-7
#define OUTPUT_TOLERANCE 1e-5
/* A value below this part of the largest one is judged as if it were that large, since a current
 * that is 0 by cancellation is all rounding. */
#define SMALLEST_SCALE 1e-4
#define SMALLEST_JUMP 1e-9 /* of a source's value: less is rounding */
enum { LONGEST_INTERVAL = 64 };

/* Writes by how much the holds and the channels, which follow them, have jumped since the last
 * segment. Gives whether any jump is much larger than those that were checked. */
static int find_jumps(Plant *plant, double *jumps) {
    const int holds = MODEL->holds.count, count = holds + plant->propagator->channels;
    const double *now = plant->v + MODEL->holds.at;
    int jumped = 0;
    memcpy(jumps, plant->last_holds, holds * sizeof(double));
    memcpy(jumps + holds, now + holds, (count - holds) * sizeof(double));
    memcpy(plant->last_holds, now, holds * sizeof(double));
    if (count > holds) MODEL->nonlinear(plant->v);
    for (int j = 0; j < count; j++) {
        jumps[j] = fabs(now[j] - jumps[j]);
        /* The record fades, so that one large jump does not excuse all later ones. */
        plant->checked_jumps[j] *= 0.999;
        jumped |= jumps[j] > 2 * plant->checked_jumps[j] + SMALLEST_JUMP * fabs(now[j]);
    }
    return jumped;
}

/* An edge has an exact response of its own, so it excuses no jump. But it may start a ringing. */
void plant_note_edge(Plant *plant, int hold, double jump) {
    plant->last_holds[hold] += jump;
    if (fabs(jump) <= 2 * plant->checked_edges[hold]) return;
    plant->checked_edges[hold] = fabs(jump);
    plant->run.until_check = plant->run.check_interval = 0;
}

/* Gives the states and the outputs after a segment that starts from `origin`. */
static void try_refinement(Plant *plant, double length, int refinement, double *result) {
    const Propagator *propagator = plant->propagator;
    const Span states = MODEL->states, outputs = MODEL->output_values;
    memcpy(plant->trial, plant->origin, propagator->width * sizeof(double));
    pade_advance(propagator->pade, plant->trial, 0, length, 1 << refinement);
    memcpy(plant->v, plant->trial, propagator->rows * sizeof(double));
    MODEL->outputs(plant->v);
    memcpy(result, plant->v, states.count * sizeof(double));
    memcpy(result + states.count, plant->v + outputs.at, outputs.count * sizeof(double));
}

/* The largest difference, relative to the scales, which grow to take in `fine`. */
static double difference(const double *coarse, const double *fine, double *scales, int count) {
    double largest = DBL_MIN / SMALLEST_SCALE, worst = 0;
    for (int i = 0; i < count; i++) {
        if (fabs(fine[i]) > scales[i]) scales[i] = fabs(fine[i]);
        if (scales[i] > largest) largest = scales[i];
    }
    for (int i = 0; i < count; i++) {
        double own = fabs(coarse[i] - fine[i]), scale = scales[i] + SMALLEST_SCALE * largest;
        if (own > worst * scale) worst = own / scale;
    }
    return worst;
}

static int is_accurate(Plant *plant, const double *coarse, const double *fine) {
    int states = MODEL->states.count, outputs = MODEL->output_values.count;
    double of_outputs = difference(coarse + states, fine + states, plant->peaks, outputs);
    return difference(coarse, fine, plant->scales, states) <= STATE_TOLERANCE &&
           of_outputs <= OUTPUT_TOLERANCE;
}

double plant_output_error(Plant *plant, const double *errors) {
    const Span outputs = MODEL->output_values;
    size_t bytes = MODEL->states.count * sizeof(double);
    double *v = plant->v;
    memcpy(plant->fine, v, bytes);
    for (int i = 0; i < MODEL->states.count; i++) v[i] += errors[i];
    MODEL->outputs(v);
    memcpy(plant->coarse, v + outputs.at, outputs.count * sizeof(double));
    memcpy(v, plant->fine, bytes);
    MODEL->outputs(v);
    return difference(plant->coarse, v + outputs.at, plant->peaks, outputs.count) /
           OUTPUT_TOLERANCE;
}

static int refinement_for(Plant *plant, double length) {
    const Run *run = &plant->run;
    const Propagator *propagator = plant->propagator;
    double *coarse = plant->coarse, *fine = plant->fine;
    const int finest = pade_finest_level(run->step);
    plant_extrapolate(plant);
    int refinement = run->refinement > finest ? finest : run->refinement;
    refinement = refinement <= PADE_LEAST_FINEST ? 0 : refinement - 2;
    try_refinement(plant, length, refinement, coarse);
    for (; refinement < finest; refinement++) {
        try_refinement(plant, length, refinement + 1, fine);
        if (is_accurate(plant, coarse, fine)) break;
        double *spare = coarse;
        coarse = fine;
        fine = spare;
    }
    memcpy(plant->v, plant->origin, propagator->rows * sizeof(double));
    return refinement;
}

void plant_refine(Plant *plant, double length) {
    Run *run = &plant->run;
    double *jumps = plant->spare;
    const int sources = MODEL->holds.count + plant->propagator->channels;
    int jumped = find_jumps(plant, jumps), before = run->refinement;
    if (jumped) run->until_check = 0;
    if (length <= 0 || --run->until_check > 0) return;
    /* It must hold for the whole steps that follow. A shorter one may end within a fast decay. */
    int whole = refinement_for(plant, 1), own = length < 1 ? refinement_for(plant, length) : 0;
    run->refinement = own > whole ? own : whole;
    if (run->refinement < before) { /* what was checked with more pieces excuses nothing now */
        memset(plant->checked_edges, 0, MODEL->holds.count * sizeof(double));
        memset(plant->checked_jumps, 0, sources * sizeof(double));
    }
    for (int j = 0; run->refinement >= before && j < sources; j++)
        if (jumps[j] > plant->checked_jumps[j]) plant->checked_jumps[j] = jumps[j];
    if (jumped && run->refinement != before) run->check_interval = 0;
    run->until_check = run->check_interval;
    if (run->check_interval < LONGEST_INTERVAL) run->check_interval += run->check_interval / 2 + 1;
}
