/* Hands an instance to the integrator. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "instance.h"

#define MAX_SAMPLES 1e9 /* in one step */

static sl_status move(void *model, double time, const double *x)
{
    sl_set_time(model, time);
    sl_set_states(model, x);
    return SL_OK;
}

static sl_status states(void *model, double *x)
{
    const sl_instance *self = model;
    memcpy(x, self->values + self->model->states.first, self->model->states.count * sizeof *x);
    return SL_OK;
}

static sl_status derivatives(void *model, double time, const double *x, double *rates)
{
    move(model, time, x);
    return sl_derivatives(model, rates);
}

static sl_status plain_derivatives(void *model, double time, const double *x, double *rates)
{
    sl_instance *self = model;
    const size_t n = self->model->states.count;
    double *own = self->values + self->model->states.first;
    self->values[0] = time;
    for (size_t i = 0; i < n; i++) own[i] = x[i];
    sl_note_change(self);
    sl_call(self, self->model->derivatives.compute, rates);
    for (size_t i = 0; i < n; i++)
        if (!isfinite(rates[i])) return sl_derivatives(self, rates); /* it looks for the cause */
    return SL_OK;
}

static sl_status indicators(void *model, double *z) { return sl_indicators(model, z); }

static sl_status accept_point(void *model, int *event)
{
    sl_instance *self = model;
    self->failed_loop = NULL; /* what went wrong in earlier trials explains nothing now */
    self->hint = NULL;
    return sl_accept(self, event);
}

static sl_status event(void *model, double *next_time)
{
    (void)next_time;
    return sl_event(model);
}

int sl_add_integrator(sl_instance *self)
{
    const sl_system system = {self,
                              self->model->states.count,
                              self->model->n_indicators,
                              move,
                              states,
                              self->plain ? plain_derivatives : derivatives,
                              indicators,
                              accept_point,
                              event};
    self->integrator = sl_integrator_new(&system);
    return self->integrator != NULL;
}

static sl_status report_failure(sl_instance *self)
{
    int state;
    const char *cause = sl_integrator_failure(self->integrator, &state);
    const double time = sl_integrator_time(self->integrator);
    const int unevaluated = state < 0 || strstr(cause, "finite");
    char blame[400] = "";

    /* Trial steps have left the model elsewhere, and the importer may still read it. */
    move(self, time, sl_integrator_states(self->integrator));
    if (self->logged_error) return SL_FAILED;
    if (state >= 0)
        snprintf(blame, sizeof blame, " The state most to blame is '%s', at %.9g.",
                 sl_state_name(self, (size_t)state), self->values[self->model->states.first + (size_t)state]);
    if (state < 0 && self->failed_loop) return sl_report_loop(self, SL_LOG_ERROR);
    if (unevaluated && self->hint) return sl_log(self, SL_LOG_ERROR, "At time %.9g: %s", time, self->hint);
    return sl_log(self, SL_LOG_ERROR, "At time %.9g: %s.%s", time, cause, blame);
}

static void take_over(sl_instance *self)
{
    self->progress->switches_held = 1;
    self->failed_loop = NULL;
    self->hint = NULL;
    self->logged_error = 0;
}

static sl_status hand_back(sl_instance *self, sl_status status)
{
    if (status != SL_OK) status = report_failure(self);
    self->progress->switches_held = self->progress->unsettled = self->progress->changed = 0;
    return status;
}

sl_status sl_start_integrator(sl_instance *self)
{
    sl_get_nominals(self, self->results);
    sl_integrator_reset(self->integrator, self->results, self->progress->tolerance);
    take_over(self);
    return hand_back(self, sl_integrator_resume(self->integrator, self->values[0]));
}

static sl_status advance(sl_instance *self, double end)
{
    const int sampled = self->progress->sample_open;
    sl_status status = SL_OK;
    take_over(self);
    if (self->progress->changed || sampled) {
        status = sampled ? sl_close_sample(self) : sl_event(self);
        if (status == SL_OK) status = sl_integrator_refresh(self->integrator);
    }
    if (status == SL_OK) status = sl_integrator_advance(self->integrator, end);
    return hand_back(self, status);
}

static sl_status advance_by_samples(sl_instance *self, double end)
{
    if (end - self->values[0] > MAX_SAMPLES * self->model->sampling.period)
        return sl_log(self, SL_LOG_ERROR, "Cannot step to time %g: that is more than %g samples away.", end,
                      MAX_SAMPLES);
    while (sl_integrator_time(self->integrator) < end) {
        const double next = sl_next_sample(self);
        if (advance(self, next < end - sl_sample_slack(self) ? next : end) != SL_OK) return SL_FAILED;
        sl_open_sample(self);
    }
    return SL_OK;
}

sl_status sl_step(sl_instance *self, double time, double step)
{
    if (!sl_integrator_continues(self->integrator, time, step))
        return sl_log(self, SL_LOG_ERROR,
                      "Cannot take a step of %.17g from time %.17g: it must go forward from %.17g.", step,
                      time, sl_integrator_time(self->integrator));
    if (!self->model->sampling.period) return advance(self, time + step);
    return step > 0 ? advance_by_samples(self, time + step) : SL_OK;
}
