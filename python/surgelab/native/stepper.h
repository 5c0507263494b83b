/* What the parts of the integrator share. */
#ifndef SL_STEPPER_H
#define SL_STEPPER_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "integrator.h"

#define SL_STAGES 6

typedef struct {
    double start_time, time, tolerance;
    double step; /* what error control proposes next, or 0 before the first step */
    double next_time_event;
    int running, rate_known;

    int stiff, votes_to_switch, votes_to_stay;
    double explicit_steps, patience; /* the implicit method gets a trial when the first passes the second */
    int low_order_wait, low_order_pause;

    double spectral_radius, factored_step;
    double previous_step; /* of the implicit step that led here, or 0 after a jump */
    int jacobian_age;     /* in steps, or -1 without a Jacobian */
    int increment;        /* which of the Jacobian's increments is in use */

    double scan_step, last_event_time;

    double burst_start, window_start, previous_window;
    int burst_events, window_attempts, window_rough, window_calls;
} sl_memory;

struct sl_integrator {
    sl_system system;
    sl_memory *memory; /* heads the block that holds the arrays too */
    size_t memory_size;

    double *nominal, *x, *rate, *x_end, *rate_end, *x_trial, *error;
    double *stage[SL_STAGES];
    double *previous[3], *scale, *work;
    double *jacobian, *real_matrix, *complex_matrix;
    size_t *real_pivots, *complex_pivots;
    double *z, *z_slope, *z_low, *z_high, *z_trial;

    /* The step on trial. */
    double end, length, error_ratio, stiffness;
    int model_at_end, after_rejection;

    int blamed;
    const char *cause;
};

static inline double sl_max(double a, double b) { return a > b ? a : b; }
static inline double sl_min(double a, double b) { return a < b ? a : b; }
static inline int sl_finite(double value) { return fabs(value) <= DBL_MAX; }

/* Times closer than this are one time. */
static inline double sl_rounding(double time) { return 4 * DBL_EPSILON * fabs(time); }

static inline void sl_copy(double *to, const double *from, size_t n)
{
    for (size_t i = 0; i < n; i++) to[i] = from[i];
}

/* The size against which the error of state `i` is measured in the step on trial. */
static inline double sl_size(const sl_integrator *self, size_t i)
{
    return sl_max(self->nominal[i], sl_max(fabs(self->x[i]), fabs(self->x_end[i])));
}

/* stepper.c */
sl_status sl_evaluate(sl_integrator *self, double time, const double *x, double *rate);
void sl_measure_error(sl_integrator *self, double tolerance);

/* explicit.c and implicit.c. A step fills in x_end, rate_end and error_ratio, which passes up to 1. */
sl_status sl_explicit_step(sl_integrator *self);
void sl_explicit_interpolate(const sl_integrator *self, double fraction, double *x);
sl_status sl_implicit_step(sl_integrator *self);
void sl_implicit_interpolate(const sl_integrator *self, double fraction, double *x);
void sl_implicit_accept(sl_integrator *self);

/* crossings.c */
sl_status sl_read_indicators(sl_integrator *self, double *z);
int sl_crossed(const sl_integrator *self, const double *before, const double *after);
sl_status sl_find_crossing(sl_integrator *self, double *time, int *found);
sl_status sl_crossing_is_due(sl_integrator *self, int *due);
void sl_interpolate(const sl_integrator *self, double time, double *x);

/* watchdog.c. Each gives the cause of a run that must stop, or NULL. */
const char *sl_watch_attempt(sl_integrator *self, double end);
const char *sl_watch_event(sl_integrator *self, double span);
const char *sl_watch_states(sl_integrator *self);
const char *sl_explain_collapse(const sl_integrator *self, sl_status last_attempt);

#endif
