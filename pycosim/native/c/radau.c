#include "radau.h"

#include <float.h>
#include <math.h>
#include <string.h>

#define SQRT6 2.449489742783178
#define MAX_ITERATIONS 8
#define NEWTON_TOLERANCE 1e-3 /* as a fraction of the error that a step may have */

static const double NODES[3] = {(4 - SQRT6) / 10, (4 + SQRT6) / 10, 1};
static const double ERROR_WEIGHTS[3] = {(-13 - 7 * SQRT6) / 3, (-13 + 7 * SQRT6) / 3, -1.0 / 3};

/* The inverse of the method's matrix is T [GAMMA 0 0; 0 ALPHA -BETA; 0 BETA ALPHA] T^-1, which
 * splits Newton's system of 3n equations into one of n and one of 2n. */
static const double GAMMA = 3.637834252744496, ALPHA = 2.681082873627752, BETA = 3.050430199247411;
static const double T[3][3] = {{0.09443876248897537, -0.14125529502095402, -0.030029194105147337},
                               {0.25021312296533355, 0.2041293522937999, 0.38294211275726187},
                               {1, 1, 0}};
static const double T_INVERSE[3][3] = {
    {4.178718591551906, 0.32768282076106153, 0.523376445499449},
    {-4.178718591551906, -0.32768282076106153, 0.476623554500551},
    {-0.5028726349457902, 2.5719269498556057, -0.5960392048282253}};

struct Radau {
    size_t n, worst_state;
    int has_jacobian, sparse;
    double wanted;      /* the length of the next step; 0 if there has been none */
    double factored;    /* the step length that the factors were made for; 0 if there are none */
    double contraction; /* rate / (1 - rate) of Newton's method, as last seen */
    double t, h;        /* the start and length of the last step */
    double memory[];
};

/* The arrays in `memory`. z holds the three stages less x, and w is T^-1 z. */
typedef struct {
    double *x, *f, *scale, *trial, *error, *z, *w, *stage_rates, *change, *pivots;
    double *jacobian, *single, *pair;
} Arrays;

static Arrays arrays_of(Radau *self) {
    size_t n = self->n;
    double *m = self->memory, *matrices = m + 20 * n;
    return (Arrays){m,
                    m + n,
                    m + 2 * n,
                    m + 3 * n,
                    m + 4 * n,
                    m + 5 * n,
                    m + 8 * n,
                    m + 11 * n,
                    m + 14 * n,
                    m + 17 * n,
                    matrices,
                    self->sparse ? NULL : matrices + n * n,
                    self->sparse ? NULL : matrices + 2 * n * n};
}

size_t radau_sparse_size(size_t n) { return sizeof(Radau) + 20 * n * sizeof(double); }

size_t radau_size(size_t n) { return radau_sparse_size(n) + 6 * n * n * sizeof(double); }

void radau_sparse_init(Radau *self, size_t n) {
    memset(self, 0, radau_sparse_size(n));
    self->n = n;
    self->sparse = 1;
}

void radau_init(Radau *self, size_t n) {
    memset(self, 0, radau_size(n));
    self->n = n;
}

void radau_forget(Radau *self) { self->has_jacobian = 0; }

size_t radau_worst_state(const Radau *self) { return self->worst_state; }

/* LU factors in place, with row exchanges. Returns 0 if the matrix is singular. */
static int factor(double *a, double *pivots, size_t n) {
    for (size_t k = 0; k < n; k++) {
        size_t p = k;
        for (size_t i = k + 1; i < n; i++)
            if (fabs(a[i * n + k]) > fabs(a[p * n + k])) p = i;
        if (!(fabs(a[p * n + k]) > 0)) return 0;
        pivots[k] = (double)p;
        for (size_t j = 0; j < n && p != k; j++) {
            double kept = a[k * n + j];
            a[k * n + j] = a[p * n + j];
            a[p * n + j] = kept;
        }
        for (size_t i = k + 1; i < n; i++) {
            double ratio = a[i * n + k] /= a[k * n + k];
            if (ratio == 0) continue;
            for (size_t j = k + 1; j < n; j++) a[i * n + j] -= ratio * a[k * n + j];
        }
    }
    return 1;
}

static void solve(const double *a, const double *pivots, size_t n, double *b) {
    for (size_t i = 0; i < n; i++) {
        size_t p = (size_t)pivots[i];
        double sum = b[p];
        b[p] = b[i];
        for (size_t j = 0; j < i; j++) sum -= a[i * n + j] * b[j];
        b[i] = sum;
    }
    for (size_t i = n; i-- > 0;) {
        double sum = b[i];
        for (size_t j = i + 1; j < n; j++) sum -= a[i * n + j] * b[j];
        b[i] = sum / a[i * n + i];
    }
}

/* Solves the real system, and the complex one unless its right-hand side is NULL. */
static void solve_systems(const Radau *self, const RadauProblem *p, const Arrays *a, double *real,
                          double *paired) {
    if (self->sparse) {
        double h = self->factored, s[3] = {GAMMA / h, ALPHA / h, BETA / h};
        p->solve(p->context, s, real, paired);
        return;
    }
    solve(a->single, a->pivots, self->n, real);
    if (paired) solve(a->pair, a->pivots + self->n, 2 * self->n, paired);
}

static RadauStatus rates(Radau *self, const RadauProblem *p, double t, const double *x, double *f) {
    RadauStatus status = p->rates(p->context, t, x, f);
    for (size_t i = 0; i < self->n && status == RADAU_OK; i++) {
        if (isfinite(f[i])) continue;
        self->worst_state = i;
        status = RADAU_RETRY;
    }
    return status;
}

static RadauStatus update_jacobian(Radau *self, const RadauProblem *p, const Arrays *a) {
    size_t n = self->n;
    self->has_jacobian = 1;
    self->factored = 0;
    if (p->jacobian)
        return p->jacobian(p->context, self->t, a->x, self->sparse ? NULL : a->jacobian);
    memcpy(a->trial, a->x, n * sizeof(double));
    for (size_t j = 0; j < n; j++) {
        double perturbation = 1e-7 * (p->nominal[j] + fabs(a->x[j]));
        RadauStatus status = RADAU_RETRY;
        for (int side = 1; side >= -1 && status == RADAU_RETRY; side -= 2) {
            a->trial[j] = a->x[j] + side * perturbation;
            status = rates(self, p, self->t, a->trial, a->error);
        }
        if (status != RADAU_OK) return status;
        for (size_t i = 0; i < n; i++)
            a->jacobian[i * n + j] = (a->error[i] - a->f[i]) / (a->trial[j] - a->x[j]);
        a->trial[j] = a->x[j];
    }
    return RADAU_OK;
}

static int update_factors(Radau *self, const Arrays *a) {
    size_t n = self->n;
    double h = self->h;
    if (fabs(h - self->factored) <= 1e-8 * h) return 1; /* equal but for the rounding of time */
    if (self->sparse) {
        self->factored = h;
        return 1;
    }
    for (size_t i = 0; i < n; i++) {
        double *upper = a->pair + i * 2 * n, *lower = upper + 2 * n * n;
        for (size_t j = 0; j < n; j++) {
            double diagonal = i == j ? 1 / h : 0, slope = a->jacobian[i * n + j];
            a->single[i * n + j] = GAMMA * diagonal - slope;
            upper[j] = lower[n + j] = ALPHA * diagonal - slope;
            upper[n + j] = -BETA * diagonal;
            lower[j] = BETA * diagonal;
        }
    }
    int regular = factor(a->single, a->pivots, n) && factor(a->pair, a->pivots + n, 2 * n);
    self->factored = regular ? h : 0;
    return regular;
}

/* The largest entry of `rows` vectors, in units of the error allowed. */
static double norm(Radau *self, const Arrays *a, const double *vectors, size_t rows) {
    double largest = 0;
    for (size_t row = 0; row < rows; row++)
        for (size_t i = 0; i < self->n; i++) {
            double size = fabs(vectors[row * self->n + i]) / a->scale[i];
            if (size <= largest) continue;
            self->worst_state = i;
            if (isnan(size)) return INFINITY;
            largest = size;
        }
    return largest;
}

static double dot(const double weights[3], const double *stages, size_t n) {
    return weights[0] * stages[0] + weights[1] * stages[n] + weights[2] * stages[2 * n];
}

/* One step of Newton's method on the stages. It leaves what it added to w in `change`. */
static RadauStatus iterate(Radau *self, const RadauProblem *p, const Arrays *a) {
    size_t n = self->n;
    double h = self->h;
    for (size_t s = 0; s < 3; s++) {
        for (size_t i = 0; i < n; i++) a->trial[i] = a->x[i] + a->z[s * n + i];
        RadauStatus status =
            rates(self, p, self->t + NODES[s] * h, a->trial, a->stage_rates + s * n);
        if (status != RADAU_OK) return status;
    }
    for (size_t i = 0; i < n; i++) {
        const double *f = a->stage_rates + i, *w = a->w + i;
        a->change[i] = dot(T_INVERSE[0], f, n) - GAMMA * w[0] / h;
        a->change[n + i] = dot(T_INVERSE[1], f, n) - (ALPHA * w[n] - BETA * w[2 * n]) / h;
        a->change[2 * n + i] = dot(T_INVERSE[2], f, n) - (BETA * w[n] + ALPHA * w[2 * n]) / h;
    }
    solve_systems(self, p, a, a->change, a->change + n);
    for (size_t i = 0; i < 3 * n; i++) a->w[i] += a->change[i];
    for (size_t s = 0; s < 3; s++)
        for (size_t i = 0; i < n; i++) a->z[s * n + i] = dot(T[s], a->w + i, n);
    return RADAU_OK;
}

static RadauStatus solve_stages(Radau *self, const RadauProblem *p, const Arrays *a) {
    if (!update_factors(self, a)) return RADAU_RETRY;
    memset(a->z, 0, 3 * self->n * sizeof(double));
    memset(a->w, 0, 3 * self->n * sizeof(double));
    /* No earlier rate of convergence is trusted: a model that was linear may just have saturated.
     */
    self->contraction = 0;
    double last = 0;
    for (int k = 0; k < MAX_ITERATIONS; k++) {
        RadauStatus status = iterate(self, p, a);
        if (status != RADAU_OK) return status;
        double size = norm(self, a, a->change, 3);
        if (size <= NEWTON_TOLERANCE) return RADAU_OK;
        if (k > 0) {
            if (size >= 0.9 * last) return RADAU_RETRY;
            self->contraction = size / (last - size);
            /* The first correction is the whole step, and says little of how fast the rest shrink.
             */
            if (k > 1 && self->contraction * size <= NEWTON_TOLERANCE) return RADAU_OK;
        }
        last = size;
    }
    return RADAU_RETRY;
}

static double filtered_error(Radau *self, const RadauProblem *p, const Arrays *a, const double *f) {
    for (size_t i = 0; i < self->n; i++)
        a->error[i] = f[i] + dot(ERROR_WEIGHTS, a->z + i, self->n) / self->h;
    solve_systems(self, p, a, a->error, NULL);
    return norm(self, a, a->error, 1);
}

/* Solve for a step of self->h, and estimate its error in units of the error allowed. */
static RadauStatus attempt(Radau *self, const RadauProblem *p, const Arrays *a, double *error) {
    RadauStatus status = solve_stages(self, p, a);
    if (status != RADAU_OK) return status;
    *error = filtered_error(self, p, a, a->f);
    if (*error <= 1) return RADAU_OK;
    /* A fast mode that a jump has excited dies within the step, yet counts in full above. */
    for (size_t i = 0; i < self->n; i++) a->trial[i] = a->x[i] + a->error[i];
    status = rates(self, p, self->t, a->trial, a->change);
    if (status == RADAU_OK) *error = filtered_error(self, p, a, a->change);
    return status;
}

RadauStatus radau_step(Radau *self, const RadauProblem *p, double *t, double *x, double t_end) {
    Arrays a = arrays_of(self);
    size_t n = self->n;
    double span = t_end - *t, shortest = 4 * DBL_EPSILON * fmax(fabs(*t), 1e-3 * span);
    int fresh_jacobian = 0;
    self->t = *t;
    memcpy(a.x, x, n * sizeof(double));
    for (size_t i = 0; i < n; i++) a.scale[i] = p->tolerance * (p->nominal[i] + fabs(x[i]));
    if (self->wanted == 0) self->wanted = span;

    RadauStatus status = rates(self, p, *t, x, a.f);
    while (status == RADAU_OK) {
        if (!self->has_jacobian) {
            if ((status = update_jacobian(self, p, &a)) != RADAU_OK) break;
            fresh_jacobian = 1;
        }
        double pieces = ceil(span / self->wanted * 0.999), error = 0;
        self->h = span / pieces; /* equal steps share their factors */
        status = attempt(self, p, &a, &error);
        if (status == RADAU_FAILED) break;

        double growth = status == RADAU_OK ? 0.9 / sqrt(sqrt(fmax(error, 1e-8))) : 0.3;
        if (status == RADAU_OK && error <= 1) {
            if (growth < 0.95) self->wanted = growth * self->h;
            if (growth > 1.2) self->wanted = fmax(self->wanted, fmin(growth, 8) * self->h);
            if (self->contraction > 0.02 && !fresh_jacobian) self->has_jacobian = 0;
            for (size_t i = 0; i < n; i++) x[i] += a.z[2 * n + i];
            *t = pieces == 1 ? t_end : *t + self->h;
            return RADAU_OK;
        }
        if (status == RADAU_OK || fresh_jacobian) self->wanted = fmax(growth, 0.1) * self->h;
        if (status != RADAU_OK) self->has_jacobian = fresh_jacobian;
        status = self->wanted > shortest ? RADAU_OK : RADAU_STUCK;
    }
    self->has_jacobian = 0;
    return status == RADAU_FAILED ? RADAU_FAILED : RADAU_STUCK;
}

void radau_interpolate(Radau *self, double t, double *x) {
    Arrays a = arrays_of(self);
    double s = (t - self->t) / self->h, weights[3];
    for (int k = 0; k < 3; k++) { /* Lagrange's, on the nodes and 0 */
        double own = NODES[k], one = NODES[(k + 1) % 3], other = NODES[(k + 2) % 3];
        weights[k] = s * (s - one) * (s - other) / (own * (own - one) * (own - other));
    }
    for (size_t i = 0; i < self->n; i++) x[i] = a.x[i] + dot(weights, a.z + i, self->n);
}
