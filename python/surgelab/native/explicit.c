/* The Runge-Kutta pair of order 5(4) of Dormand and Prince (1980), with Shampine's (1986) interpolant.
 * Where the caller's steps are far shorter than it needs, the pair of order 3(2) of Bogacki and Shampine
 * (1989) takes them at half the cost. */
#include "stepper.h"

/* Errors add up over many cycles of an oscillation, so a step gets only this share of the tolerance. */
#define SHARE 0.1
#define LONGEST_PAUSE 256 /* steps until the low order gets another try */

#define TRY_STAGE(time, point, result, increment)                         \
    do {                                                                  \
        for (size_t i = 0; i < n; i++) point[i] = x[i] + h * (increment); \
        const sl_status status = sl_evaluate(self, time, point, result);  \
        if (status != SL_OK) return status;                               \
    } while (0)

/* The step times the fastest rate of the model, judged from two evaluations at the same time. */
static double stiffness(const sl_integrator *self)
{
    double rates = 0, states = 0;
    for (size_t i = 0; i < self->system.n_states; i++) {
        const double weight = 1 / sl_size(self, i);
        rates = sl_max(rates, weight * fabs(self->rate_end[i] - self->stage[4][i]));
        states = sl_max(states, weight * fabs(self->x_end[i] - self->x_trial[i]));
    }
    return states > 0 ? self->length * rates / states : 0;
}

/* SL_RETRY unless it is accurate enough. */
static sl_status low_order_step(sl_integrator *self)
{
    const size_t n = self->system.n_states;
    const double t = self->memory->time, h = self->length;
    const double *x = self->x, *k1 = self->rate;
    double *k2 = self->stage[0], *k3 = self->stage[1], *k4 = self->rate_end;
    double *trial = self->x_trial, *x_end = self->x_end;

    TRY_STAGE(t + 0.5 * h, trial, k2, 0.5 * k1[i]);
    TRY_STAGE(t + 0.75 * h, trial, k3, 0.75 * k2[i]);
    TRY_STAGE(self->end, x_end, k4, 2.0 / 9 * k1[i] + 1.0 / 3 * k2[i] + 4.0 / 9 * k3[i]);

    /* The pair's own estimate is blind to a mode with the rate -1/h, so the midpoint rule's joins it. */
    double error = 0, change = 0;
    for (size_t i = 0; i < n; i++) {
        const double own = -5.0 / 72 * k1[i] + 1.0 / 12 * k2[i] + 1.0 / 9 * k3[i] - 0.125 * k4[i];
        const double midpoint = 2.0 / 9 * k1[i] - 2.0 / 3 * k2[i] + 4.0 / 9 * k3[i];
        const double weight = h / sl_size(self, i);
        error = sl_max(error, weight * sl_max(8 * fabs(own), fabs(midpoint)));
        change = sl_max(change, weight * fabs(k2[i]));
    }
    /* The error must be small beside the change too, or a tiny disturbance would grow at a wrong rate. */
    return error <= sl_min(SHARE * self->memory->tolerance, 1e-3 * change + DBL_EPSILON) ? SL_OK : SL_RETRY;
}

/* The low order has no interpolant to find a crossing with, and cannot tell how long a step may be. */
static int suits_low_order(sl_integrator *self)
{
    sl_memory *memory = self->memory;
    if (self->system.n_indicators || memory->step < 4 * self->length) return 0;
    if (!memory->low_order_wait) return 1;
    memory->low_order_wait--;
    return 0;
}

static sl_status high_order_step(sl_integrator *self)
{
    const size_t n = self->system.n_states;
    const double t = self->memory->time, h = self->length;
    const double *x = self->x, *k1 = self->rate;
    double *k2 = self->stage[0], *k3 = self->stage[1], *k4 = self->stage[2], *k5 = self->stage[3];
    double *k6 = self->stage[4], *k7 = self->rate_end, *trial = self->x_trial, *x_end = self->x_end;

    TRY_STAGE(t + 0.2 * h, trial, k2, 0.2 * k1[i]);
    TRY_STAGE(t + 0.3 * h, trial, k3, 3.0 / 40 * k1[i] + 9.0 / 40 * k2[i]);
    TRY_STAGE(t + 0.8 * h, trial, k4, 44.0 / 45 * k1[i] - 56.0 / 15 * k2[i] + 32.0 / 9 * k3[i]);
    TRY_STAGE(t + 8.0 / 9 * h, trial, k5,
              19372.0 / 6561 * k1[i] - 25360.0 / 2187 * k2[i] + 64448.0 / 6561 * k3[i] - 212.0 / 729 * k4[i]);
    TRY_STAGE(self->end, trial, k6,
              9017.0 / 3168 * k1[i] - 355.0 / 33 * k2[i] + 46732.0 / 5247 * k3[i] + 49.0 / 176 * k4[i] -
                  5103.0 / 18656 * k5[i]);
    TRY_STAGE(self->end, x_end, k7,
              35.0 / 384 * k1[i] + 500.0 / 1113 * k3[i] + 125.0 / 192 * k4[i] - 2187.0 / 6784 * k5[i] +
                  11.0 / 84 * k6[i]);

    for (size_t i = 0; i < n; i++)
        self->error[i] = h * (71.0 / 57600 * k1[i] - 71.0 / 16695 * k3[i] + 71.0 / 1920 * k4[i] -
                              17253.0 / 339200 * k5[i] + 22.0 / 525 * k6[i] - 1.0 / 40 * k7[i]);
    sl_measure_error(self, SHARE * self->memory->tolerance);
    /* A step that is far inside the tolerance is not held back by stiffness. */
    self->stiffness = self->error_ratio > 1e-4 ? stiffness(self) : 0;
    return SL_OK;
}

sl_status sl_explicit_step(sl_integrator *self)
{
    sl_memory *memory = self->memory;
    self->model_at_end = 1;
    self->stiffness = 0;
    if (suits_low_order(self)) {
        const sl_status status = low_order_step(self);
        const int pause = memory->low_order_pause;
        memory->low_order_pause = status == SL_OK ? 0 : pause < LONGEST_PAUSE ? 2 * pause + 1 : pause;
        memory->low_order_wait = memory->low_order_pause;
        if (status != SL_RETRY) return status;
    }
    return high_order_step(self);
}

void sl_explicit_interpolate(const sl_integrator *self, double fraction, double *x)
{
    const double h = self->length, rest = 1 - fraction;
    for (size_t i = 0; i < self->system.n_states; i++) {
        const double change = self->x_end[i] - self->x[i];
        const double second = h * self->rate[i] - change;
        const double third = change - h * self->rate_end[i] - second;
        const double fourth = h * (-12715105075.0 / 11282082432.0 * self->rate[i] +
                                   87487479700.0 / 32700410799.0 * self->stage[1][i] -
                                   10690763975.0 / 1880347072.0 * self->stage[2][i] +
                                   701980252875.0 / 199316789632.0 * self->stage[3][i] -
                                   1453857185.0 / 822651844.0 * self->stage[4][i] +
                                   69997945.0 / 29380423.0 * self->rate_end[i]);
        x[i] = self->x[i] + fraction * (change + rest * (second + fraction * (third + rest * fourth)));
    }
}
