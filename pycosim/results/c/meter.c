/* Meter points of a circuit, half cycle by half cycle, each between its own zero crossings.
 *
 * Times are in samples from the start of the run, and need not be whole. docs/metrics.md gives the
 * method. The structures are mirrored in meter.py.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

#define PI 3.14159265358979323846
#define SHORTEST 0.3 /* half cycle that is followed, in nominal periods */
#define LONGEST 0.8

typedef struct {
    const double *values; /* column c, sample k is values[c * stride + k - first] */
    int64_t stride, first, end;
    int64_t phases;
    double period;   /* nominal */
    double *scratch; /* room for 3 * (period + 8) values */
} Tape;

typedef struct {
    int64_t v[3], i[3], i_L[3], f; /* columns, or -1 */
    int64_t scan;                  /* the next sample to search for a crossing */
    int64_t direction;             /* of the crossing at `start`, or 0 if there is none there */
    double start;                  /* of the half cycle that is under way */
} Point;

typedef struct {
    double point, end, length;
    double locked;               /* 1 if both ends are crossings */
    double P, Q, ii, vv[3], f;   /* means; ii and vv are of squares */
    double i_L_peak;
} Half;

typedef double Pair __attribute__((vector_size(16)));

static Pair pair_at(const double *x) {
    Pair pair;
    memcpy(&pair, x, sizeof pair);
    return pair;
}

static const double *at(const Tape *tape, int64_t column, int64_t sample) {
    return tape->values + column * tape->stride + (sample - tape->first);
}

/* The area of the unit triangle on [-1, 1] that lies left of u. */
static double hat_area(double u) {
    if (u <= -1) return 0;
    if (u >= 1) return 1;
    return u < 0 ? 0.5 * (1 + u) * (1 + u) : 1 - 0.5 * (1 - u) * (1 - u);
}

/* Weights that integrate over a span with linear interpolation, and the same times the cosine and
 * the sine of an angle that turns by pi over the span. */
typedef struct {
    int64_t first, n;
    double *plain, *cosine, *sine;
} Weights;

static Weights weigh(const Tape *tape, double start, double end) {
    int64_t first = (int64_t)floor(start), n = (int64_t)ceil(end) - first + 1, room = n + 4;
    Weights w = {first, n, tape->scratch, tape->scratch + room, tape->scratch + 2 * room};
    double turn = PI / (end - start), c1 = cos(turn), s1 = sin(turn);
    double c2 = c1 * c1 - s1 * s1, s2 = 2 * c1 * s1, c4 = c2 * c2 - s2 * s2, s4 = 2 * c2 * s2;
    Pair c[2] = {{1, c1}, {c2, c2 * c1 - s2 * s1}}, s[2] = {{0, s1}, {s2, s2 * c1 + c2 * s1}};
    const Pair ones[2] = {{1, 1}, {1, 1}};
    for (int64_t k = 0; k < n; k += 4) {
        memcpy(w.plain + k, ones, sizeof ones);
        memcpy(w.cosine + k, c, sizeof c);
        memcpy(w.sine + k, s, sizeof s);
        for (int j = 0; j < 2; j++) {
            Pair turned = c[j] * c4 - s[j] * s4;
            s[j] = s[j] * c4 + c[j] * s4;
            c[j] = turned;
        }
    }
    for (int64_t k = 0; k < n; k = (k == 1 && n > 4) ? n - 2 : k + 1) {
        double weight = hat_area(end - (double)(first + k)) - hat_area(start - (double)(first + k));
        w.plain[k] = weight;
        w.cosine[k] *= weight;
        w.sine[k] *= weight;
    }
    return w;
}

/* The integrals of x * x, v * x, x * cos and x * sin. */
typedef struct {
    double xx, vx, c, s;
} Sums;

static Sums integrate(const Weights *w, const double *v, const double *x) {
    Pair xx = {0, 0}, vx = xx, c = xx, s = xx;
    int64_t k = 0;
    for (; k + 1 < w->n; k += 2) {
        Pair value = pair_at(x + k), weighted = value * pair_at(w->plain + k);
        xx += weighted * value;
        vx += weighted * pair_at(v + k);
        c += value * pair_at(w->cosine + k);
        s += value * pair_at(w->sine + k);
    }
    if (k < w->n) {
        xx[0] += w->plain[k] * x[k] * x[k];
        vx[0] += w->plain[k] * x[k] * v[k];
        c[0] += w->cosine[k] * x[k];
        s[0] += w->sine[k] * x[k];
    }
    return (Sums){xx[0] + xx[1], vx[0] + vx[1], c[0] + c[1], s[0] + s[1]};
}

static double integral(const Weights *w, const double *x) {
    Pair sum = {0, 0};
    int64_t k = 0;
    for (; k + 1 < w->n; k += 2) sum += pair_at(x + k) * pair_at(w->plain + k);
    return sum[0] + sum[1] + (k < w->n ? x[k] * w->plain[k] : 0);
}

static double peak(const double *x, int64_t n, double so_far) {
    double front = so_far, back = so_far;
    for (int64_t k = 0; 2 * k < n; k++) {
        double a = fabs(x[k]), b = fabs(x[n - 1 - k]);
        front = front > a ? front : a;
        back = back > b ? back : b;
    }
    return front > back ? front : back;
}

static Half measure(const Tape *tape, const Point *point, double start, double end, int locked) {
    Weights w = weigh(tape, start, end);
    double mean = 1 / (end - start);
    Half half = {.end = end, .length = end - start, .locked = locked};
    for (int64_t phase = 0; phase < tape->phases; phase++) {
        const double *v = at(tape, point->v[phase], w.first);
        Sums voltage = integrate(&w, v, v);
        half.vv[phase] = voltage.xx * mean;
        if (point->i[0] >= 0) {
            Sums current = integrate(&w, v, at(tape, point->i[phase], w.first));
            half.P += current.vx * mean;
            half.Q += 2 * (voltage.c * current.s - voltage.s * current.c) * mean * mean;
            half.ii += current.xx * mean / (double)tape->phases;
        }
        if (point->i_L[0] >= 0)
            half.i_L_peak = peak(at(tape, point->i_L[phase], w.first), w.n, half.i_L_peak);
    }
    if (point->i[0] < 0) half.P = half.Q = half.ii = NAN;
    if (point->i_L[0] < 0) half.i_L_peak = NAN;
    half.f = point->f < 0 ? NAN : integral(&w, at(tape, point->f, w.first)) * mean;
    return half;
}

/* The voltage whose crossings count. With three phases it is the alpha component, which no
 * unbalanced fault brings to zero. */
static double reference(const Tape *tape, const Point *point, int64_t k) {
    double a = *at(tape, point->v[0], k);
    return tape->phases == 1 ? a : 2 * a - *at(tape, point->v[1], k) - *at(tape, point->v[2], k);
}

/* Search up to sample `last` for a crossing of the reference's moving average over `width`
 * samples. Return its direction and set `time`, or return 0. */
static int find_crossing(const Tape *tape, const Point *point, int64_t width, int64_t last,
                         double *time) {
    double before = 0;
    for (int64_t k = point->scan - width; k < point->scan; k++) before += reference(tape, point, k);
    for (int64_t k = point->scan; k <= last; k++) {
        double now = before + (reference(tape, point, k) - reference(tape, point, k - width));
        if ((before < 0 && now >= 0) || (before > 0 && now <= 0)) {
            *time = (double)(k - 1) + before / (before - now) - 0.5 * (double)(width - 1);
            if (isfinite(*time)) return before < 0 ? 1 : -1;
        }
        before = now;
    }
    return 0;
}

/* A search starts only once all of its samples are on the tape, unless the run is over. So the
 * numbers do not depend on the stretches in which the samples came. */
static Half *follow(const Tape *tape, Point *point, int final, Half *out) {
    double nominal = tape->period / 2, time = 0;
    int64_t width = (int64_t)fmax(1, round(tape->period / 12));
    if (point->scan < width) point->scan = width;
    for (;;) {
        int64_t last = (int64_t)ceil(point->start + LONGEST * tape->period) + width / 2;
        if (last >= tape->end && !final) return out;
        int cut_short = last >= tape->end;
        if (cut_short) last = tape->end - 1;
        if (point->scan > last) return out;
        int direction = find_crossing(tape, point, width, last, &time);
        if (direction == 0 && cut_short) return out;
        if (direction == 0) { /* a dead bus: go on at the nominal period */
            *out++ = measure(tape, point, point->start, point->start + nominal, 0);
            point->start += nominal;
            point->scan = last + 1;
            point->direction = 0;
            continue;
        }
        if (direction == -point->direction) {
            *out++ = measure(tape, point, point->start, time, 1);
        } else { /* locking on: cover the span with whole half cycles, which may overlap */
            if (time > point->start + nominal)
                *out++ = measure(tape, point, point->start, point->start + nominal, 0);
            if (time >= nominal) *out++ = measure(tape, point, time - nominal, time, 0);
        }
        point->start = time;
        point->direction = direction;
        point->scan = (int64_t)ceil(time + SHORTEST * tape->period) + width / 2 + 1;
    }
}

/* Write the half cycles that have ended to `halves`, and return their number. With `final`, also
 * take those that end in the last samples. The tape must reach 2 periods back from new samples. */
EXPORT int64_t meter(const Tape *tape, Point *points, int64_t count, int final, Half *halves) {
    Half *out = halves;
    for (int64_t p = 0; p < count; p++) {
        Half *end = follow(tape, points + p, final, out);
        for (; out < end; out++) out->point = (double)p;
    }
    return out - halves;
}
