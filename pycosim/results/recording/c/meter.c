/* Meter points of a circuit, half cycle by half cycle, each between its own zero crossings.
 *
 * Times are in samples from the start of the run, and need not be whole. docs/metrics.md gives the
 * method. The structures are mirrored in meter.py.
 */
#include <math.h>

#include "sample_buffer.h"

#define SQRT_3 1.73205080756887729353
#define SHORTEST 0.3 /* half cycle that is followed, in nominal periods */
#define LONGEST 0.8

typedef struct {
    int64_t v[3], i[3], i_L[3], f, v_dc; /* columns, or -1 */
    int64_t phases;
    /* Points with the same voltage form a list. Only its head searches for the crossings. */
    int64_t next, is_head;  /* `next` is -1 at the end */
    int64_t scan;           /* the next sample to search for a crossing */
    int64_t direction;      /* of the crossing at `start`, or 0 if there is none there */
    int64_t unreliable;     /* the crossings, from that one on, that tell no frequency */
    int64_t steady;         /* 1 from a steady start until the first search has ended */
    int64_t postponed;      /* 1 while the half cycle before `start` waits for its length */
    double start;           /* of the half cycle that is under way */
    double period;          /* nominal */
    double min_voltage;     /* peak of the positive sequence, under which it has no frequency */
    const double *rotation; /* cosine and -sine at each sample of two nominal cycles */
    LooseQuad *turning;     /* room for two numbers for each of those samples */
} Point;

typedef struct {
    double point, end, length;
    double locked;             /* 1 if both ends are crossings that tell a frequency */
    double P, Q, ii, vv[3], f; /* means; ii and vv are of squares */
    double i_L_peak, v_dc;
} HalfCycle;

/* The area of the unit triangle on [-1, 1] that lies left of u. */
INLINE double hat_area(double u) {
    if (u <= -1) return 0;
    if (u >= 1) return 1;
    return u < 0 ? 0.5 * (1 + u) * (1 + u) : 1 - 0.5 * (1 - u) * (1 - u);
}

/* What sample k counts for in an integral from `start` to `end`, with linear interpolation. That
 * is 1 for all but two samples at each end. */
INLINE double weight(double start, double end, int64_t k) {
    return hat_area(end - (double)k) - hat_area(start - (double)k);
}

/* A half cycle, in samples from the last one before it. Its samples are taken four at a time. */
typedef struct {
    double start, end;
    int64_t first, last;
    int64_t inner; /* where the inner quads end, which follow the first and have weights of 1 */
    int edges;     /* the first quad, and one or two from `inner` on */
    Quad weights[3];
    QuadBits kept[3]; /* the lanes that are not past `last` */
    /* For each quad, the cosines and then the sines of an angle that rotates by pi in all. */
    LooseQuad *turning;
} Extent;

/* The integrals of a signal x: of its square, and of its products with y, the cosine and the sine.
 */
typedef struct {
    double xx, xy, xc, xs;
} Sums;

INLINE int64_t edge_at(const Extent *span, int edge) {
    return edge ? span->inner + 4 * (edge - 1) : 0;
}

INLINE void find_extent(Extent *span, double start, double end, LooseQuad *turning) {
    const double first = floor(start);
    span->start = start - first, span->end = end - first, span->turning = turning;
    span->first = (int64_t)first, span->last = (int64_t)ceil(span->end);
    span->inner = span->last < 9 ? 4 : (span->last - 1) / 4 * 4;
    span->edges = span->last < 4 ? 1 : 2 + (int)((span->last - span->inner) / 4);
    for (int edge = 0; edge < span->edges; edge++) {
        for (int lane = 0; lane < 4; lane++) {
            const int64_t k = edge_at(span, edge) + lane;
            span->weights[edge][lane] = weight(span->start, span->end, k);
            span->kept[edge][lane] = k <= span->last ? -1 : 0;
        }
    }
    const double angle = PI / (span->end - span->start), c1 = cos(angle), s1 = sin(angle);
    const double c2 = c1 * c1 - s1 * s1, s2 = 2 * c1 * s1;
    const double c4 = c2 * c2 - s2 * s2, s4 = 2 * c2 * s2;
    Quad c = {1, c1, c2, c2 * c1 - s2 * s1}, s = {0, s1, s2, s2 * c1 + c2 * s1};
    for (int64_t k = 0; k <= span->last; k += 4, turning += 2) {
        turning[0] = c, turning[1] = s;
        const Quad next = c * c4 - s * s4;
        s = s * c4 + c * s4, c = next;
    }
}

/* What lies past the last sample may be anything, so it is cleared. */
#define EDGE(span, x, edge)                                                                        \
    ((Quad)((QuadBits)QUAD_AT((x) + edge_at(span, edge)) & (span)->kept[edge]))

/* Meanwhile it fetches the signal `next`, as the processor would start on that too late. */
INLINE Sums integrate(const Extent *span, const double *x, const double *y, const double *next) {
    Quad xx = {0}, xy = {0}, xc = {0}, xs = {0};
    const LooseQuad *turning = span->turning + 2;
    for (int64_t k = 4; k < span->inner; k += 4, turning += 2) {
        const Quad own = QUAD_AT(x + k);
        __builtin_prefetch(next + k);
        xx += own * own, xy += own * QUAD_AT(y + k), xc += own * turning[0], xs += own * turning[1];
    }
    for (int edge = 0; edge < span->edges; edge++) {
        const Quad own = EDGE(span, x, edge), weighted = span->weights[edge] * own;
        turning = span->turning + edge_at(span, edge) / 2;
        xx += weighted * own, xy += weighted * EDGE(span, y, edge);
        xc += weighted * turning[0], xs += weighted * turning[1];
    }
    return (Sums){TOTAL(xx), TOTAL(xy), TOTAL(xc), TOTAL(xs)};
}

INLINE double area_of(const Extent *span, const double *x) {
    Quad sum = {0};
    for (int64_t k = 4; k < span->inner; k += 4) sum += QUAD_AT(x + k);
    for (int edge = 0; edge < span->edges; edge++) sum += span->weights[edge] * EDGE(span, x, edge);
    return TOTAL(sum);
}

INLINE double peak_of(const Extent *span, const double *x) {
    Pair high = {0, 0}, low = {0, 0};
    for (int64_t k = 0; k <= span->last; k += 2) {
        const Pair own = k < span->last ? pair_at(x + k) : (Pair){x[k], x[k]};
        high = greater(own, high), low = lesser(own, low);
    }
    return fmax(fmax(high[0], high[1]), 0 - fmin(low[0], low[1]));
}

/* A signal that ends where it began, and was there midway, is constant. */
INLINE double mean_of(const Extent *span, const double *x) {
    if (x[0] == x[span->last] && x[0] == x[span->last / 2]) return x[0];
    return area_of(span, x) / (span->end - span->start);
}

/* Fills in what a point has beside its voltage, whose integrals are `voltages`. `following` is the
 * first current of the next point. */
INLINE void measure_point(const SampleBuffer *buffer, const Point *point, const Extent *span,
                          const Sums *voltages, int64_t following, HalfCycle *half) {
    const int64_t first = span->first;
    const double mean = 1 / half->length;
    for (int64_t phase = 0; phase < point->phases; phase++) {
        if (point->i_L[0] >= 0)
            half->i_L_peak =
                fmax(half->i_L_peak, peak_of(span, at(buffer, point->i_L[phase], first)));
        if (point->i[0] < 0) continue;
        const int64_t next = phase + 1 < point->phases ? point->i[phase + 1] : following;
        const Sums v = voltages[phase];
        const Sums i = integrate(span, at(buffer, point->i[phase], first),
                                 at(buffer, point->v[phase], first), at(buffer, next, first));
        half->P += i.xy * mean;
        half->Q += 2 * (v.xc * i.xs - v.xs * i.xc) * mean * mean;
        half->ii += i.xx * mean / (double)point->phases;
    }
    if (point->i[0] < 0) half->P = half->Q = half->ii = NAN;
    if (point->i_L[0] < 0) half->i_L_peak = NAN;
    half->f = point->f < 0 ? NAN : area_of(span, at(buffer, point->f, first)) * mean;
    half->v_dc = point->v_dc < 0 ? NAN : mean_of(span, at(buffer, point->v_dc, first));
}

/* The column of the first current in a list from point p on, or else of the time. */
INLINE int64_t first_current(const Point *points, int64_t p) {
    while (p >= 0 && points[p].i[0] < 0) p = points[p].next;
    return p < 0 ? 0 : points[p].i[0];
}

/* Writes a half cycle of each point in the list that begins at `head`. */
INLINE HalfCycle *measure_list(const SampleBuffer *buffer, const Point *points, const Point *head,
                               double start, double end, int locked, HalfCycle *out) {
    Extent span;
    find_extent(&span, start, end, head->turning);
    HalfCycle shared = {.end = end, .length = end - start, .locked = locked};
    Sums voltages[3];
    for (int64_t phase = 0; phase < head->phases; phase++) {
        const double *v = at(buffer, head->v[phase], span.first);
        const double *next = at(buffer, first_current(points, head - points), span.first);
        voltages[phase] = integrate(&span, v, v, next);
        shared.vv[phase] = voltages[phase].xx / shared.length;
    }
    for (int64_t p = head - points; p >= 0; p = points[p].next, out++) {
        *out = shared;
        out->point = (double)p;
        measure_point(buffer, points + p, &span, voltages, first_current(points, points[p].next),
                      out);
    }
    return out;
}

AVX static HalfCycle *measure_with_avx(const SampleBuffer *buffer, const Point *points,
                                       const Point *head, double start, double end, int locked,
                                       HalfCycle *out) {
    return measure_list(buffer, points, head, start, end, locked, out);
}

static HalfCycle *measure(const SampleBuffer *buffer, const Point *points, const Point *head,
                          double start, double end, int locked, HalfCycle *out) {
    if (has_avx()) return measure_with_avx(buffer, points, head, start, end, locked, out);
    return measure_list(buffer, points, head, start, end, locked, out);
}

static double total(Pair sum) { return sum[0] + sum[1]; }

static inline int crosses(double before, double now) {
    return before * now <= 0 && (before < 0 ? now >= 0 : before > 0 && now <= 0) &&
           isfinite(before - now);
}

typedef struct {
    int direction; /* 0 if none was found */
    int weak;      /* whether the voltage is too low to have a phase */
    double time;
} Crossing;

/* Search up to sample `last` for a crossing of the centred moving average over `width` samples. */
static Crossing cross_one_phase(const SampleBuffer *buffer, const Point *point, int64_t width,
                                int64_t last) {
    const int64_t first = point->scan - width;
    const double *v = at(buffer, point->v[0], first);
    double before = 0;
    for (int64_t k = 0; k < width; k++) before += v[k];
    for (int64_t k = width; k <= last - first; k++) {
        double now = before + (v[k] - v[k - width]);
        if (crosses(before, now)) {
            double time = (double)(first + k - 1) + before / (before - now);
            return (Crossing){before < 0 ? 1 : -1, 0, time - 0.5 * (double)(width - 1)};
        }
        before = now;
    }
    return (Crossing){0};
}

/* Three times the space vector of a, b and c, as (real, imaginary), times a `rotation`. */
static inline Pair rotated(double a, double b, double c, Pair rotation) {
    return (2 * a - b - c) * rotation + SQRT_3 * (b - c) * (Pair){-rotation[1], rotation[0]};
}

/* The sum of the rotated space vectors of the first `count` samples. */
static Pair sum_rotated(const double *const v[3], const double *rotation, int64_t count) {
    Pair alpha[2] = {{0}}, beta[2] = {{0}};
    int64_t k = 0;
    for (; k + 2 <= count; k += 2) {
        Pair a = pair_at(v[0] + k), b = pair_at(v[1] + k), c = pair_at(v[2] + k);
        Pair x = a + a - b - c, y = b - c;
        Pair even = pair_at(rotation + 2 * k), odd = pair_at(rotation + 2 * k + 2);
        alpha[0] += x[0] * even, alpha[1] += x[1] * odd;
        beta[0] += y[0] * even, beta[1] += y[1] * odd;
    }
    Pair across = SQRT_3 * (beta[0] + beta[1]);
    Pair sum = alpha[0] + alpha[1] + (Pair){-across[1], across[0]};
    return k < count ? sum + rotated(v[0][k], v[1][k], v[2][k], pair_at(rotation + 2 * k)) : sum;
}

/* The same for phase a of the positive sequence, from a sliding DFT of the space vector over half
 * a nominal cycle, which is `width` samples. That rejects the negative sequence, so no pair of
 * phases is special. */
static Crossing cross_three_phases(const SampleBuffer *buffer, const Point *point, int64_t width,
                                   int64_t last) {
    const int64_t first = point->scan - width;
    const double *const v[3] = {at(buffer, point->v[0], first), at(buffer, point->v[1], first),
                                at(buffer, point->v[2], first)};
    const double *rotation = point->rotation, min_voltage = 3 * (double)width * point->min_voltage;
    Pair sum = sum_rotated(v, rotation, width);
    double before = total(sum * pair_at(rotation + 2 * (width - 1)));
    for (int64_t k = width; k <= last - first; k++) {
        const int64_t old = k - width; /* its rotation is minus that of sample k */
        const Pair phasor = pair_at(rotation + 2 * k);
        sum += rotated(v[0][k] + v[0][old], v[1][k] + v[1][old], v[2][k] + v[2][old], phasor);
        double now = total(sum * phasor);
        if (crosses(before, now))
            return (Crossing){before < 0 ? 1 : -1, total(sum * sum) < min_voltage * min_voltage,
                              (double)(first + k - 1) + before / (before - now)};
        before = now;
    }
    return (Crossing){.weak = 1};
}

/* A search starts only once all of its samples are in the buffer, unless the run is over. So the
 * numbers do not depend on the chunks in which the samples came. */
static HalfCycle *follow(const SampleBuffer *buffer, const Point *points, Point *point, int final,
                         HalfCycle *out) {
    const int three = point->phases == 3;
    const double nominal = point->period / 2;
    const int64_t width = (int64_t)fmax(1, round(point->period / (three ? 2 : 12)));
    const int64_t lag = three ? 0 : width / 2; /* of the sample that shows a crossing */
    if (point->scan < width) { /* the first search, which has to wait for `width` samples */
        point->scan = width;
        point->start = three ? nominal : 0;
    }
    for (;;) {
        int64_t last = (int64_t)ceil(point->start + LONGEST * point->period) + lag;
        if (last >= buffer->end && !final) return out;
        int cut_short = last >= buffer->end;
        if (cut_short) last = buffer->end - 1;
        if (point->scan > last) return out;
        const Crossing found = three ? cross_three_phases(buffer, point, width, last)
                                     : cross_one_phase(buffer, point, width, last);
        const int direction = found.direction;
        const double time = found.time;
        if (direction == 0 && cut_short) return out;
        /* After a steady start, the half cycle before the first crossing is as long as the next. */
        if (point->postponed) {
            const double length = direction == -point->direction ? time - point->start : nominal;
            if (point->start >= length)
                out = measure(buffer, points, point, point->start - length, point->start, 0, out);
        }
        point->postponed = point->steady && direction;
        point->steady = 0;
        /* The DFT of the crossing after a weak one still reaches back to the weak voltage. */
        const int was_reliable = !point->unreliable;
        point->unreliable = found.weak ? 2 : point->unreliable - !was_reliable;
        if (direction == 0) { /* a dead bus: go on at the nominal period */
            out = measure(buffer, points, point, point->start, point->start + nominal, 0, out);
            point->start += nominal;
            point->scan = last + 1;
            point->direction = 0;
            continue;
        }
        if (direction == -point->direction) {
            out = measure(buffer, points, point, point->start, time,
                          was_reliable && !point->unreliable, out);
        } else if (!point->postponed) {
            /* Locking on: cover the span with whole half cycles, which may overlap. */
            if (time > point->start + nominal)
                out = measure(buffer, points, point, point->start, point->start + nominal, 0, out);
            if (time >= nominal) out = measure(buffer, points, point, time - nominal, time, 0, out);
        }
        point->start = time;
        point->direction = direction;
        point->scan = (int64_t)ceil(time + SHORTEST * point->period) + lag + 1;
    }
}

/* Write the half cycles that have ended to `halves`, and return their number. With `final`, also
 * take those that end in the last samples. The buffer must reach 2 periods back from new samples.
 */
EXPORT int64_t meter(const SampleBuffer *buffer, Point *points, int64_t count, int final,
                     HalfCycle *halves) {
    HalfCycle *out = halves;
    for (int64_t p = 0; p < count; p++)
        if (points[p].is_head) out = follow(buffer, points, points + p, final, out);
    return out - halves;
}
