#include "exchange.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "integrator.h"

#define MAX_EVENT_ITERATIONS 1000

/* The few FMI types that are needed, so that this file builds without the standard's headers. */
enum { FMI_OK, FMI_WARNING, FMI_DISCARD, FMI_ERROR, FMI_FATAL };

typedef struct {
    int more_needed, terminate, nominals_changed, states_changed, next_time_defined;
    double next_time;
} event_info;

typedef struct {
    int (*set_time)(void *, double);
    int (*set_states)(void *, const double *, size_t);
    int (*get_states)(void *, double *, size_t);
    int (*get_derivatives)(void *, double *, size_t);
    int (*get_indicators)(void *, double *, size_t);
    union {
        int (*v2)(void *, int, int *, int *);
        int (*v3)(void *, bool, bool *, bool *);
    } completed_step;
    int (*enter_event_mode)(void *);
    union {
        int (*v2)(void *, event_info *);
        int (*v3)(void *, bool *, bool *, bool *, bool *, bool *, double *);
    } new_discrete_states;
    int (*enter_continuous_mode)(void *);
} fmi_functions;

struct sl_exchange {
    fmi_functions fmi;
    void *component;
    size_t n_states, n_indicators;
    sl_integrator *integrator;
    int is_fmi3, in_event_mode, fatal;
    sl_status outcome; /* once the run has ended or failed, the instance is not called again */
    const char *cause; /* of a failure found here rather than by the integrator */
};

/* An error counts as a refused point too, since that is how OpenModelica reports a root of a negative
 * number in a trial step. An instance that cannot recover keeps refusing, which soon ends the run. */
static sl_status judge(sl_exchange *self, int status)
{
    if (status == FMI_OK || status == FMI_WARNING) return SL_OK;
    if (status == FMI_DISCARD || status == FMI_ERROR) return SL_RETRY;
    self->fatal = 1;
    return SL_FAILED;
}

static sl_status move(void *model, double time, const double *x)
{
    sl_exchange *self = model;
    const sl_status status = judge(self, self->fmi.set_time(self->component, time));
    if (status != SL_OK || !self->n_states) return status;
    return judge(self, self->fmi.set_states(self->component, x, self->n_states));
}

static sl_status states(void *model, double *x)
{
    sl_exchange *self = model;
    return judge(self, self->fmi.get_states(self->component, x, self->n_states));
}

static sl_status derivatives(void *model, double time, const double *x, double *rates)
{
    sl_exchange *self = model;
    const sl_status status = move(model, time, x);
    if (status != SL_OK) return status;
    return judge(self, self->fmi.get_derivatives(self->component, rates, self->n_states));
}

static sl_status indicators(void *model, double *z)
{
    sl_exchange *self = model;
    return judge(self, self->fmi.get_indicators(self->component, z, self->n_indicators));
}

static int completed_step(sl_exchange *self, int *event, int *terminate)
{
    if (!self->is_fmi3) return self->fmi.completed_step.v2(self->component, 1, event, terminate);
    bool asks = false, ends = false;
    const int status = self->fmi.completed_step.v3(self->component, true, &asks, &ends);
    *event = asks;
    *terminate = ends;
    return status;
}

static int new_discrete_states(sl_exchange *self, event_info *info)
{
    if (!self->is_fmi3) return self->fmi.new_discrete_states.v2(self->component, info);
    bool more = false, ends = false, nominals = false, states = false, timed = false;
    double next = 0;
    const int status =
        self->fmi.new_discrete_states.v3(self->component, &more, &ends, &nominals, &states, &timed, &next);
    *info = (event_info){more, ends, nominals, states, timed, next};
    return status;
}

static sl_status accept_point(void *model, int *event)
{
    sl_exchange *self = model;
    int terminate = 0;
    const sl_status status = judge(self, completed_step(self, event, &terminate));
    return status == SL_OK && terminate ? SL_ENDED : status;
}

static sl_status event(void *model, double *next_time)
{
    sl_exchange *self = model;
    event_info info = {1, 0, 0, 0, 0, 0};
    sl_status status = self->in_event_mode ? SL_OK : judge(self, self->fmi.enter_event_mode(self->component));
    for (int round = 0; status == SL_OK && info.more_needed; round++) {
        if (round == MAX_EVENT_ITERATIONS) {
            self->cause =
                "the event iteration does not settle: the model's switches keep changing one another";
            return SL_FAILED;
        }
        info.more_needed = 0;
        status = judge(self, new_discrete_states(self, &info));
        if (status == SL_OK && info.terminate) return SL_ENDED;
    }
    if (status != SL_OK) return status;
    if (info.next_time_defined) *next_time = info.next_time;
    self->in_event_mode = 0;
    return judge(self, self->fmi.enter_continuous_mode(self->component));
}

static int report(sl_exchange *self, sl_status outcome)
{
    self->outcome = outcome;
    if (outcome == SL_OK) return FMI_OK;
    if (outcome == SL_ENDED) return FMI_DISCARD;
    return self->fatal ? FMI_FATAL : FMI_ERROR;
}

sl_exchange *sl_exchange_new(void *const *entry_points, void *component, size_t n_states, size_t n_indicators,
                             const double *nominals, double tolerance)
{
    sl_exchange *self = entry_points ? calloc(1, sizeof *self) : NULL;
    if (!self) return NULL;
    const sl_system system = {self,        n_states,   n_indicators, move, states,
                              derivatives, indicators, accept_point, event};
    memcpy(&self->fmi, entry_points, sizeof self->fmi);
    self->component = component;
    self->n_states = n_states;
    self->n_indicators = n_indicators;
    self->integrator = sl_integrator_new(&system);
    if (!self->integrator) {
        free(self);
        return NULL;
    }
    sl_integrator_reset(self->integrator, nominals, tolerance);
    return self;
}

sl_exchange *sl_exchange_new3(void *const *entry_points, void *component, size_t n_states,
                              size_t n_indicators, const double *nominals, double tolerance)
{
    sl_exchange *self = sl_exchange_new(entry_points, component, n_states, n_indicators, nominals, tolerance);
    if (self) self->is_fmi3 = 1;
    return self;
}

void sl_exchange_free(sl_exchange *self)
{
    if (self) sl_integrator_free(self->integrator);
    free(self);
}

int sl_exchange_resume(sl_exchange *self, double time)
{
    if (self->outcome != SL_OK) return report(self, self->outcome);
    self->in_event_mode = 1;
    return report(self, sl_integrator_resume(self->integrator, time));
}

int sl_exchange_refresh(sl_exchange *self)
{
    sl_status status = self->outcome == SL_OK ? sl_integrator_refresh(self->integrator) : self->outcome;
    /* Once asked for its indicators, an OpenModelica FMU leaves its outputs stale until something is set. */
    if (status == SL_OK && self->n_indicators)
        status = judge(self, self->fmi.set_time(self->component, sl_integrator_time(self->integrator)));
    return report(self, status);
}

int sl_exchange_step(sl_exchange *self, double time, double step, int unused)
{
    (void)unused;
    if (self->outcome == SL_OK && !sl_integrator_continues(self->integrator, time, step)) {
        self->cause = "a step must go forward from where the last one ended";
        return report(self, SL_FAILED);
    }
    const int status = sl_exchange_refresh(self);
    return status == FMI_OK ? report(self, sl_integrator_advance(self->integrator, time + step)) : status;
}

const char *sl_exchange_failure(const sl_exchange *self, double *time, int *state)
{
    const char *cause = sl_integrator_failure(self->integrator, state);
    *time = sl_integrator_time(self->integrator);
    if (self->outcome == SL_FAILED && !self->cause) return cause;
    *state = -1;
    return self->outcome == SL_ENDED ? "the model ended the run" : self->cause ? self->cause : "";
}
