/* Solves algebraic loops by Newton's method, damped by Deuflhard's (2004) natural monotonicity test. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "instance.h"
#include "linear.h"

#define MAX_ITERATIONS 200
#define MAX_HALVINGS 30

/* Where the exact Jacobian is singular, infinite or misleading, as for a root law at zero, secants of these
 * relative widths take its place. */
static const double WIDTHS[] = {0, 1e-7, 1e-3, 1};
/* Later searches start this many nominals from the guesses. */
static const double RESTARTS[] = {0, 1, -1, 0.1, 10, -10, 1e3, -1e3, 1e6};
#define COUNT(array) (sizeof array / sizeof *array)

typedef struct {
    sl_instance *instance;
    const sl_loop *loop;
    size_t n;
    double *unknowns, *entry, *base, *residuals, *step, *next_step, *row_scale, *column_scale;
} search;

static search begin(sl_instance *instance, const sl_loop *loop)
{
    const size_t n = loop->unknowns.count;
    double *v = instance->newton;
    const search self = {instance,  loop,      n,         instance->values + loop->unknowns.first,
                         v,         v + n,     v + 2 * n, v + 3 * n,
                         v + 4 * n, v + 5 * n, v + 6 * n};
    return self;
}

static int evaluate(const search *self, double *residuals)
{
    sl_call(self->instance, self->loop->residuals, residuals);
    for (size_t i = 0; i < self->n; i++)
        if (!isfinite(residuals[i])) return 0;
    return 1;
}

static int fill_secants(const search *self, double width)
{
    const size_t n = self->n;
    for (size_t j = 0; j < n; j++) {
        const double kept = self->unknowns[j];
        double increment = width * self->column_scale[j];
        self->unknowns[j] = kept + increment;
        int finite = evaluate(self, self->next_step);
        if (!finite) {
            increment = -increment;
            self->unknowns[j] = kept + increment;
            finite = evaluate(self, self->next_step);
        }
        self->unknowns[j] = kept;
        if (!finite) return 0;
        for (size_t i = 0; i < n; i++)
            self->instance->matrix[i * n + j] = (self->next_step[i] - self->residuals[i]) / increment;
    }
    return 1;
}

/* Rows and columns are scaled first, since pressures and flows differ by many decades. */
static int factor(const search *self, double width)
{
    const size_t n = self->n;
    sl_instance *instance = self->instance;
    for (size_t j = 0; j < n; j++) self->column_scale[j] = fabs(self->unknowns[j]) + self->loop->nominals[j];
    if (width > 0) {
        if (!fill_secants(self, width)) return 0;
    } else {
        sl_call(instance, self->loop->jacobian, instance->results);
        memset(instance->matrix, 0, n * n * sizeof(double));
        for (size_t k = 0; k < self->loop->n_entries; k++)
            instance->matrix[self->loop->entries[k]] = instance->results[k];
    }
    for (size_t i = 0; i < n; i++) {
        double *row = instance->matrix + i * n, sum = 0;
        for (size_t j = 0; j < n; j++) sum += fabs(row[j] *= self->column_scale[j]);
        if (!(sum > 0 && sum <= DBL_MAX)) return 0;
        for (size_t j = 0; j < n; j++) row[j] /= sum;
        self->row_scale[i] = sum;
    }
    return sl_factor(n, instance->matrix, instance->pivots);
}

/* The change of the unknowns that would cancel `residuals`. */
static void cancel(const search *self, const double *residuals, double *step)
{
    for (size_t i = 0; i < self->n; i++) step[i] = -residuals[i] / self->row_scale[i];
    sl_solve(self->n, self->instance->matrix, self->instance->pivots, step);
    for (size_t i = 0; i < self->n; i++) step[i] *= self->column_scale[i];
}

/* The largest part of `step`, relative to its unknown plus a share of the nominal. */
static double size(const search *self, const double *step, double share)
{
    double largest = 0;
    for (size_t i = 0; i < self->n; i++) {
        const double part = fabs(step[i]) / (fabs(self->base[i]) + share * self->loop->nominals[i] + DBL_MIN);
        if (!(part <= largest)) largest = isfinite(part) ? part : HUGE_VAL;
    }
    return largest;
}

static void move(const search *self, const double *from, const double *step, double damping)
{
    for (size_t i = 0; i < self->n; i++) self->unknowns[i] = from[i] + damping * step[i];
}

typedef enum { STUCK, CLOSER, SOLVED } outcome;

static outcome try_step(const search *self, double width)
{
    if (!factor(self, width)) return STUCK;
    cancel(self, self->residuals, self->step);
    const double length = size(self, self->step, 1);
    if (length > DBL_MAX) return STUCK;
    /* An infinite slope makes any step short, so only a secant's short step shows that noise is all that is
     * left. */
    if (size(self, self->step, 0) <= 8 * DBL_EPSILON || (width == WIDTHS[1] && length <= 1e-11)) {
        move(self, self->base, self->step, width == 0);
        return SOLVED;
    }
    double damping = 1;
    for (int halving = 0; halving < (length > 1e-11 ? MAX_HALVINGS : 2); halving++, damping /= 2) {
        move(self, self->base, self->step, damping);
        if (!evaluate(self, self->next_step)) continue;
        cancel(self, self->next_step, self->next_step);
        if (size(self, self->next_step, 1) > (1 - damping / 4) * length) continue;
        if (size(self, self->next_step, 1e-6) > 1e-12) return CLOSER;
        move(self, self->unknowns, self->next_step, 1);
        return SOLVED;
    }
    memcpy(self->unknowns, self->base, self->n * sizeof(double));
    return STUCK;
}

static int iterate(const search *self)
{
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        if (!evaluate(self, self->residuals)) return 0;
        size_t zeros = 0;
        while (zeros < self->n && self->residuals[zeros] == 0) zeros++;
        if (zeros == self->n) return 1;
        memcpy(self->base, self->unknowns, self->n * sizeof(double));
        outcome result = STUCK;
        for (size_t k = 0; k < COUNT(WIDTHS) && result == STUCK; k++) result = try_step(self, WIDTHS[k]);
        if (result != CLOSER) return result == SOLVED;
    }
    return 0;
}

int sl_solve_loop(sl_instance *instance, const sl_loop *loop)
{
    const search self = begin(instance, loop);
    memcpy(self.entry, self.unknowns, self.n * sizeof(double));
    if (iterate(&self)) return 1;
    for (size_t k = 0; k < COUNT(RESTARTS); k++) {
        sl_call(instance, loop->guesses, self.unknowns);
        /* Unequal shifts, since equal pressures are where flow laws are singular. */
        for (size_t i = 0; i < self.n; i++)
            self.unknowns[i] += RESTARTS[k] * loop->nominals[i] / (1 + 0.1 * (double)i);
        if (iterate(&self)) return 1;
    }
    memcpy(self.unknowns, self.entry, self.n * sizeof(double));
    return 0;
}

/* Fills in the unknowns' part of `direction`, which must be zero, by the implicit function theorem. */
int sl_loop_tangent(sl_instance *instance, const sl_loop *loop)
{
    const search self = begin(instance, loop);
    size_t zeros = 0;
    sl_call(instance, loop->tangent, self.residuals);
    while (zeros < self.n && self.residuals[zeros] == 0) zeros++;
    if (zeros == self.n) return 1;
    if (!factor(&self, 0)) return 0;
    cancel(&self, self.residuals, instance->direction + loop->unknowns.first);
    return 1;
}
