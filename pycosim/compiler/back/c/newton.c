#include "newton.h"

#include <math.h>
#include <string.h>

#define CONVERGED 1e-10 /* a last correction this small leaves its square */
#define ROUNDING 1e-5   /* one this small that cannot be bettered is rounding error */
#define SMALL 1e-4      /* unknowns below this are judged absolutely */
#define MAX_ITERATIONS 300
#define MAX_UNDAMPED_ITERATIONS 100

/* The work space holds the factors, the pivots and the row scales, and then four vectors. */
size_t newton_work_size(const Equations *equations) {
    size_t n = equations->unknowns.count;
    return n * (n + 6);
}

int newton_factor(const Equations *equations, double *v, double *work) {
    size_t n = equations->unknowns.count;
    double *seeds = v + equations->seeds.at, *pivots = work + n * n, *scales = pivots + n;
    memset(seeds, 0, n * sizeof(double));
    memset(scales, 0, n * sizeof(double));
    for (size_t j = 0; j < n; j++) {
        seeds[j] = 1;
        equations->differentiate(v);
        seeds[j] = 0;
        for (size_t i = 0; i < n; i++) {
            work[i * n + j] = v[equations->changes.at + i];
            scales[i] += fabs(work[i * n + j]);
        }
    }
    for (size_t k = 0; k < n; k++) {
        size_t best = k;
        for (size_t i = k + 1; i < n; i++)
            if (fabs(work[i * n + k]) * scales[best] > fabs(work[best * n + k]) * scales[i])
                best = i;
        pivots[k] = (double)best;
        scales[best] = scales[k];
        double *row = work + k * n;
        for (size_t j = 0; j < n; j++) {
            double entry = work[best * n + j];
            work[best * n + j] = row[j];
            row[j] = entry;
        }
        if (row[k] == 0 || !isfinite(row[k])) return 1;
        for (double *below = row + n; below < work + n * n; below += n) {
            double factor = below[k] /= row[k];
            if (factor == 0) continue;
            for (size_t j = k + 1; j < n; j++) below[j] -= factor * row[j];
        }
    }
    return 0;
}

void newton_correct(const Equations *equations, const double *work, double *vector) {
    size_t n = equations->unknowns.count;
    for (size_t i = 0; i < n; i++) {
        size_t pivot = (size_t)work[n * n + i];
        double sum = -vector[pivot];
        vector[pivot] = vector[i];
        for (size_t j = 0; j < i; j++) sum -= work[i * n + j] * vector[j];
        vector[i] = sum;
    }
    for (size_t i = n; i-- > 0;) {
        for (size_t j = i + 1; j < n; j++) vector[i] -= work[i * n + j] * vector[j];
        vector[i] /= work[i * n + i];
    }
}

/* The root of the sum of squares, with each entry relative to its unknown. */
static double size_of(const double *correction, const double *from, const double *step, size_t n) {
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        double relative = correction[i] / (SMALL + fmax(fabs(from[i]), fabs(from[i] + step[i])));
        sum += relative * relative;
    }
    return sqrt(sum);
}

static int is_zero(const double *values, size_t n) {
    while (n > 0 && values[n - 1] == 0) n--;
    return n == 0;
}

/* A step is damped until the correction that would follow it is smaller than it was itself. */
int newton_solve(const Equations *equations, double *v, double *work) {
    size_t n = equations->unknowns.count, bytes = n * sizeof(double);
    if (n == 0) return 0;
    double *z = v + equations->unknowns.at, *residuals = v + equations->residuals.at;
    double *first = work + n * (n + 2), *from = first + n, *step = from + n, *next = step + n;
    int perturbations = 0;
    memcpy(first, z, bytes);
    equations->evaluate(v);
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        if (is_zero(residuals, n)) return 0;
        double size = NAN, damping = 1;
        memcpy(from, z, bytes);
        if (!newton_factor(equations, v, work)) {
            memcpy(step, residuals, bytes);
            newton_correct(equations, work, step);
            size = size_of(step, from, step, n);
        }
        if (!isfinite(size)) { /* a guess of 0 often sits just where the slope vanishes */
            if (++perturbations > 3) break;
            for (size_t i = 0; i < n; i++) z[i] += (1e-2 + 1e-3 * (i % 7)) * (1 + fabs(z[i]));
            equations->evaluate(v);
            continue;
        }
        /* A solution is left as it is, or a discrete copy of it would never settle. */
        if (iteration == 0 && size <= CONVERGED) return 0;
        for (; damping > 1e-14; damping /= 2) {
            for (size_t i = 0; i < n; i++) z[i] = from[i] + damping * step[i];
            if (size <= CONVERGED) return 0;
            equations->evaluate(v);
            memcpy(next, residuals, bytes);
            newton_correct(equations, work, next);
            double left = size_of(next, from, step, n);
            if (damping == 1 && left <= CONVERGED && left < size) {
                for (size_t i = 0; i < n; i++) z[i] += next[i];
                return 0;
            }
            if (left <= (1 - damping / 4) * size) break;
            if (size > ROUNDING || !isfinite(left)) continue;
            memcpy(z, from, bytes);
            return 0;
        }
        if (damping <= 1e-14) break;
    }
    memcpy(z, first, bytes);
    return 1;
}

int newton_undamped(const Equations *equations, double *v, double *work) {
    size_t n = equations->unknowns.count, bytes = n * sizeof(double);
    double *z = v + equations->unknowns.at, *first = work + n * (n + 2), *step = first + n;
    memcpy(first, z, bytes);
    for (int iteration = 0; iteration < MAX_UNDAMPED_ITERATIONS; iteration++) {
        equations->evaluate(v);
        if (newton_factor(equations, v, work)) break;
        memcpy(step, v + equations->residuals.at, bytes);
        newton_correct(equations, work, step);
        /* Full steps can cycle across a kink, and longer ones leave the cycle. */
        double size = size_of(step, z, step, n);
        double reach = iteration % 3 == 2 ? ldexp(1, iteration) : 1;
        for (size_t i = 0; i < n; i++) z[i] += size <= CONVERGED ? step[i] : reach * step[i];
        if (size <= CONVERGED) return 0;
    }
    memcpy(z, first, bytes);
    return 1;
}
