/* Finds the first time in a step at which an event indicator passes between `> 0` and `<= 0`. */
#include "stepper.h"

void sl_interpolate(const sl_integrator *self, double time, double *x)
{
    const double fraction = (time - self->memory->time) / self->length;
    if (time == self->end)
        sl_copy(x, self->x_end, self->system.n_states);
    else if (self->memory->stiff)
        sl_implicit_interpolate(self, fraction, x);
    else
        sl_explicit_interpolate(self, fraction, x);
}

sl_status sl_read_indicators(sl_integrator *self, double *z)
{
    return self->system.n_indicators ? self->system.indicators(self->system.model, z) : SL_OK;
}

int sl_crossed(const sl_integrator *self, const double *before, const double *after)
{
    for (size_t i = 0; i < self->system.n_indicators; i++)
        if ((before[i] > 0) != (after[i] > 0)) return 1;
    return 0;
}

static sl_status indicators_at(sl_integrator *self, double time, double *z)
{
    if (time != self->end || !self->model_at_end) {
        sl_interpolate(self, time, self->x_trial);
        const sl_status status = self->system.move(self->system.model, time, self->x_trial);
        self->model_at_end = time == self->end && status == SL_OK;
        if (status != SL_OK) return status;
    }
    return sl_read_indicators(self, z);
}

/* The share of the bracket at which straight lines put the first crossing. */
static double secant_fraction(const sl_integrator *self)
{
    double first = 1;
    for (size_t i = 0; i < self->system.n_indicators; i++) {
        const double low = self->z_low[i], high = self->z_high[i];
        if ((low > 0) != (high > 0)) first = sl_min(first, sl_finite(low - high) ? low / (low - high) : 0.5);
    }
    return first;
}

/* Narrows the bracket to rounding, and leaves in `*high` a time just past the crossing. */
static sl_status locate(sl_integrator *self, double low, double *high)
{
    const size_t m = self->system.n_indicators;
    const double resolution = sl_max(0.5 * sl_rounding(sl_max(fabs(low), fabs(*high))), DBL_MIN);
    for (int round = 0; *high - low > 2 * resolution; round++) {
        /* Bisection takes turns with the secant, since some tools' indicators are mere signs. */
        const double fraction = round % 3 == 2 ? 0.5 : secant_fraction(self);
        const double time =
            sl_min(sl_max(low + fraction * (*high - low), low + resolution), *high - resolution);
        const sl_status status = indicators_at(self, time, self->z_trial);
        if (status != SL_OK) return status;
        if (sl_crossed(self, self->z_low, self->z_trial)) {
            *high = time;
            sl_copy(self->z_high, self->z_trial, m);
        } else {
            low = time;
            sl_copy(self->z_low, self->z_trial, m);
        }
    }
    return SL_OK;
}

/* Updates the slopes, and tells whether each indicator ran too straight to hide a pair of crossings. */
static int ran_straight(sl_integrator *self, double length)
{
    int straight = 1;
    for (size_t i = 0; i < self->system.n_indicators; i++) {
        const double low = self->z_low[i], high = self->z_high[i];
        if (fabs(high - low - length * self->z_slope[i]) > 0.25 * (fabs(low) + fabs(high))) straight = 0;
        self->z_slope[i] = (high - low) / length;
    }
    return straight;
}

/* Indicators can turn faster than the states, so they are scanned with a step size of their own.
 * Without a crossing, z_low is left with their values at the end of the step. */
sl_status sl_find_crossing(sl_integrator *self, double *time, int *found)
{
    sl_memory *memory = self->memory;
    const size_t m = self->system.n_indicators;
    const double finest = sl_max(1e-3 * self->length, 4 * sl_rounding(self->end));
    double low = memory->time;
    sl_copy(self->z_low, self->z, m);
    memory->scan_step = sl_max(memory->scan_step, sl_max(1e-7 * self->length, 4 * sl_rounding(self->end)));
    while (low < self->end) {
        const double high = sl_min(low + sl_max(memory->scan_step, 2 * sl_rounding(low)), self->end);
        const sl_status status = indicators_at(self, high, self->z_high);
        if (status != SL_OK) return status;
        if (!ran_straight(self, high - low) && high - low > finest) {
            memory->scan_step = 0.4 * (high - low);
            continue;
        }
        if (sl_crossed(self, self->z_low, self->z_high)) {
            *found = 1;
            *time = high;
            return locate(self, low, time);
        }
        memory->scan_step = sl_max(memory->scan_step, 1.5 * (high - low));
        sl_copy(self->z_low, self->z_high, m);
        low = high;
    }
    return SL_OK;
}

/* Moves on to a crossing that lies within rounding ahead. Then `time >= 0.8` has switched at the end of
 * a step of 0.1 from 0.7, although that sum falls short. */
sl_status sl_crossing_is_due(sl_integrator *self, int *due)
{
    const sl_system *system = &self->system;
    const double now = self->memory->time, ahead = sl_rounding(now);
    int near = 0;
    for (size_t i = 0; i < system->n_indicators; i++)
        if (fabs(self->z[i]) < 2 * ahead * fabs(self->z_slope[i])) near = 1;
    if (!near) return SL_OK;
    sl_status status = system->move(system->model, now + ahead, self->x);
    if (status == SL_OK) status = sl_read_indicators(self, self->z_trial);
    if (status == SL_FAILED) return status;
    *due = status == SL_OK && sl_crossed(self, self->z, self->z_trial);
    if (!*due) return system->move(system->model, now, self->x);
    self->memory->time = now + ahead;
    return SL_OK;
}
