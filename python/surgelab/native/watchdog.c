/* Tells a run that cannot end from one that is merely long. It counts work and never reads a clock, so
 * its verdicts can be repeated. */
#include "stepper.h"

#define WINDOW 100000      /* attempted steps between two looks at the progress */
#define MAX_STEPS_LEFT 2e9 /* in one call */
#define BURST 1000         /* events between two looks */
#define DIVERGED 1e100

static const char DIVERGES[] = "the solution grows without bound";

/* Evidence of a rate that jumps: the step is so short that the state which limits it should hardly move,
 * and yet the step is rejected, or the state does not follow its rate. */
static int roughness(const sl_integrator *self)
{
    if (self->blamed < 0) return 0;
    const size_t i = (size_t)self->blamed;
    const double reach = self->length * self->rate[i];
    if (!(fabs(reach) < sl_min(1e3 * self->memory->tolerance, 1e-4) * sl_size(self, i))) return 0;
    if (self->error_ratio > 1) return 2;
    return reach != 0 && (self->x_end[i] - self->x[i]) / reach < 0.5;
}

const char *sl_watch_attempt(sl_integrator *self, double end)
{
    sl_memory *memory = self->memory;
    memory->window_rough += roughness(self);
    if (++memory->window_attempts < WINDOW) return NULL;

    const double progress = memory->time - memory->window_start;
    const int gaining = memory->previous_window < 0 || progress > 2 * memory->previous_window;
    const int sliding = memory->window_rough > WINDOW / 3 && memory->window_calls < WINDOW / 200;
    memory->previous_window = progress;
    memory->window_start = memory->time;
    memory->window_attempts = memory->window_rough = memory->window_calls = 0;
    if (gaining) return NULL;
    if (sliding)
        return "the integrator crawls, because a derivative jumps back and forth without an event "
               "(smooth the sign, switch or square root that drives it)";
    if ((end - memory->time) * (WINDOW / MAX_STEPS_LEFT) > progress)
        return "the integrator crawls: the model moves so fast that this step would take billions of inner "
               "steps";
    return NULL;
}

const char *sl_watch_event(sl_integrator *self, double span)
{
    sl_memory *memory = self->memory;
    if (++memory->burst_events < BURST) return NULL;
    const double progress = memory->time - memory->burst_start;
    memory->burst_events = 0;
    memory->burst_start = memory->time;
    if (progress > 1e-6 * sl_max(span, memory->time - memory->start_time) &&
        progress > 100 * BURST * sl_rounding(memory->time))
        return NULL;

    /* Blame the state whose rate the event changed most. */
    double largest = 0;
    const int known = sl_evaluate(self, memory->time, self->x, self->work) == SL_OK;
    self->blamed = -1;
    for (size_t i = 0; known && i < self->system.n_states; i++) {
        const double jump = fabs(self->work[i] - self->rate[i]) / sl_size(self, i);
        if (jump > largest) {
            largest = jump;
            self->blamed = (int)i;
        }
    }
    return "the model chatters: events follow one another while time stands still "
           "(smooth the switch, or give it hysteresis)";
}

const char *sl_watch_states(sl_integrator *self)
{
    for (size_t i = 0; i < self->system.n_states; i++)
        if (fabs(self->x[i]) > DIVERGED && fabs(self->x[i]) > DIVERGED * self->nominal[i]) {
            self->blamed = (int)i;
            return DIVERGES;
        }
    return NULL;
}

const char *sl_explain_collapse(const sl_integrator *self, sl_status last_attempt)
{
    const int i = self->blamed;
    /* A large state that changes by its own size while time hardly moves has met a pole. */
    if (i >= 0 && fabs(self->x[i]) > 10 * self->nominal[i] && self->x[i] * self->rate[i] > 0 &&
        fabs(self->rate[i]) * 1e6 * sl_rounding(self->memory->time) > fabs(self->x[i]))
        return DIVERGES;
    if (last_attempt == SL_OK) return "the step size collapsed, because the equations are singular here";
    return i >= 0 ? "the step size collapsed, because a derivative is not a finite number beyond this point"
                  : "the step size collapsed, because the model cannot be evaluated beyond this point";
}
