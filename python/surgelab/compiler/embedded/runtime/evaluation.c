/* Brings the start, the loops, the switches and the results up to date, each only when it is asked for. */
#include <math.h>
#include <string.h>

#include "instance.h"

static void copy(double *to, const double *from, size_t n)
{
    for (size_t i = 0; i < n; i++) to[i] = from[i];
}

static void compute_group(sl_instance *self, const sl_group *group)
{
    sl_call(self, group->compute, self->values + group->slots.first);
}

static void guess_unknowns(sl_instance *self, const sl_loop *loop)
{
    sl_call(self, loop->guesses, self->values + loop->unknowns.first);
}

static sl_status solve_loops(sl_instance *self, const sl_phase *phase)
{
    for (size_t i = 0; i < phase->n_loops; i++)
        if (!sl_solve_loop(self, phase->loops + i)) {
            self->failed_loop = phase->loops + i;
            return SL_RETRY;
        }
    return SL_OK;
}

sl_status sl_report_loop(sl_instance *self, sl_severity severity)
{
    return sl_log(self, severity, "At time %.9g: no solution was found to the equations for %s.",
                  self->values[0], self->failed_loop->names);
}

static int differ(double a, double b) { return a != b && (a == a || b == b); }

/* Leaves the values that the switches want in `results`, and counts those that they lack. */
static size_t stale_switches(sl_instance *self)
{
    const sl_slots switches = self->model->switches;
    size_t count = 0;
    sl_call(self, self->model->updates, self->results);
    for (size_t i = 0; i < switches.count; i++)
        count += (size_t)differ(self->results[i], self->values[switches.first + i]);
    return count;
}

static void update_switches(sl_instance *self, size_t at_most)
{
    double *switches = self->values + self->model->switches.first;
    for (size_t i = 0; i < self->model->switches.count && at_most; i++)
        if (differ(self->results[i], switches[i])) {
            switches[i] = self->results[i];
            at_most--;
        }
}

/* Whether the switches want to go back to where they were, although the unknowns have not moved. That is
 * rounding at the corner of a continuous law, such as a check valve's, and either side will do. */
static int rests_on_corner(const sl_instance *self)
{
    const sl_model *model = self->model;
    for (size_t i = 0; i < model->switches.count; i++)
        if (differ(self->results[i], self->kept[model->switches.first + i])) return 0;
    for (size_t k = 0; k < model->running.n_loops; k++) {
        const sl_loop *loop = model->running.loops + k;
        for (size_t i = 0, slot = loop->unknowns.first; i < loop->unknowns.count; i++, slot++)
            if (!(fabs(self->values[slot] - self->kept[slot]) <=
                  1e-9 * (fabs(self->kept[slot]) + loop->nominals[i])))
                return 0;
    }
    return model->running.n_loops > 0;
}

static sl_status settle(sl_instance *self)
{
    const sl_model *model = self->model;
    const size_t together = 10 + model->switches.count;
    for (size_t round = 0; round < 10 * together; round++) {
        /* A loop may have no solution until its switches are right. */
        const sl_status status = solve_loops(self, &model->running);
        const size_t stale = stale_switches(self);
        if (!stale || (round && status == SL_OK && rests_on_corner(self))) return status;
        if (status != SL_OK && round >= together) return status;
        if (!round) copy(self->kept, self->values, model->derivatives.slots.first);
        self->progress->current = 0;
        update_switches(self, round < together ? stale : 1); /* one at a time breaks most cycles */
    }
    return sl_log(
        self, SL_LOG_ERROR,
        "At time %.9g: the event iteration does not settle: the model's switches keep changing one another.",
        self->values[0]);
}

/* Always from the guesses, so that the start does not depend on what was read along the way. */
static sl_status find_start(sl_instance *self)
{
    const sl_model *model = self->model;
    sl_call(self, model->sampling.first_memory, self->values + model->sampling.memory.slots.first);
    compute_group(self, &model->constants); /* for the held values, should the start have to wait for them */
    for (size_t i = 0; i < model->initial.n_loops; i++) guess_unknowns(self, model->initial.loops + i);
    if (solve_loops(self, &model->initial) != SL_OK) return SL_RETRY;
    compute_group(self, &model->start);
    compute_group(self, &model->constants);
    for (size_t i = 0; i < model->running.n_loops; i++) guess_unknowns(self, model->running.loops + i);
    memset(self->values + model->switches.first, 0, model->switches.count * sizeof(double));
    update_switches(self, stale_switches(self));
    self->progress->has_start = self->progress->unsettled = 1;
    return SL_OK;
}

static sl_status prepare_unsampled(sl_instance *self)
{
    sl_progress *progress = self->progress;
    sl_status status = SL_OK;
    if (!progress->initialized && !progress->has_start && find_start(self) != SL_OK) return SL_RETRY;
    if (progress->unsettled && !progress->switches_held && self->model->switches.count) {
        status = settle(self);
        progress->unsettled = status != SL_OK;
    } else if (!(progress->current & SL_HAS_UNKNOWNS)) {
        status = solve_loops(self, &self->model->running);
    }
    if (status == SL_OK) progress->current |= SL_HAS_UNKNOWNS;
    return status;
}

/* Blocks and plants feed one another in a chain, and each round takes the values one link further. */
static sl_status prepare_fully(sl_instance *self)
{
    sl_progress *progress = self->progress;
    sl_status status = prepare_unsampled(self);
    if (!progress->sample_open || progress->current & SL_HAS_SAMPLE) return status;
    for (size_t round = 0; round <= self->model->sampling.held.slots.count; round++) {
        if (status == SL_FAILED || !sl_resample(self)) break;
        status = prepare_unsampled(self);
    }
    if (status == SL_OK) progress->current |= SL_HAS_SAMPLE;
    return status;
}

static inline sl_status prepare(sl_instance *self)
{
    return self->plain && self->progress->initialized ? SL_OK : prepare_fully(self);
}

sl_status sl_prepare(sl_instance *self) { return prepare(self); }

sl_status sl_compute(sl_instance *self, int group)
{
    const sl_model *model = self->model;
    const sl_status status = prepare(self);
    if (status != SL_OK || self->progress->current & group) return status;
    compute_group(self, group == SL_HAS_DERIVATIVES ? &model->derivatives
                        : group == SL_HAS_OUTPUTS   ? &model->outputs
                                                    : &model->locals);
    self->progress->current |= group;
    return SL_OK;
}

static size_t first_not_finite(const double *numbers, size_t n)
{
    size_t i = 0;
    while (i < n && isfinite(numbers[i])) i++;
    return i;
}

/* A held branch may have no value past its switch, as in `if h > 0 then sqrt(h) else 0`. A step must still
 * reach across for the event to be found, so the other branch stands in. */
static sl_status look_past_switches(sl_instance *self, double *derivatives)
{
    const sl_model *model = self->model;
    double *switches = self->values + model->switches.first;
    copy(self->kept, switches, model->switches.count);
    update_switches(self, model->switches.count);
    const sl_status status = solve_loops(self, &model->running);
    if (status == SL_OK) sl_call(self, model->derivatives.compute, derivatives);
    copy(switches, self->kept, model->switches.count);
    self->progress->current = 0;
    return status;
}

sl_status sl_derivatives(sl_instance *self, double *derivatives)
{
    const sl_model *model = self->model;
    const size_t n = model->states.count;
    const sl_status status = sl_compute(self, SL_HAS_DERIVATIVES);
    if (status != SL_OK) return status;
    copy(derivatives, self->values + model->derivatives.slots.first, n);
    if (first_not_finite(derivatives, n) == n) return SL_OK;
    if (stale_switches(self)) return look_past_switches(self, derivatives);
    sl_call(self, model->running.conditions, self->results);
    for (size_t i = model->running.n_assertions; i-- > 0;)
        if (self->results[i] == 0 && model->running.assertions[i].fatal)
            self->hint = model->running.assertions[i].message;
    return SL_OK;
}

sl_status sl_indicators(sl_instance *self, double *indicators)
{
    const sl_status status = prepare(self);
    if (status != SL_OK) return status;
    sl_call(self, self->model->indicators, indicators);
    /* Root finders ignore an indicator that starts from exactly zero. */
    for (size_t i = 0; i < self->model->n_indicators; i++)
        if (indicators[i] == 0 || indicators[i] != indicators[i]) indicators[i] = -1e-100;
    return SL_OK;
}

sl_status sl_check_assertions(sl_instance *self, const sl_phase *phase)
{
    double *warned = self->warned + (phase == &self->model->running ? self->model->initial.n_assertions : 0);
    sl_call(self, phase->conditions, self->results);
    for (size_t i = 0; i < phase->n_assertions; i++) {
        const sl_assertion *assertion = phase->assertions + i;
        if (self->results[i] != 0 || warned[i] != 0) continue;
        sl_log(self, assertion->fatal ? SL_LOG_ERROR : SL_LOG_WARNING, "At time %.9g: %s", self->values[0],
               assertion->message);
        if (assertion->fatal) return SL_FAILED;
        warned[i] = 1;
    }
    return SL_OK;
}

/* With `event`, a stale switch is reported there, and the assertions wait for the event. */
static sl_status make_final(sl_instance *self, int *event)
{
    const sl_model *model = self->model;
    const sl_status status = prepare(self);
    if (status != SL_OK) return status == SL_RETRY ? sl_report_loop(self, SL_LOG_ERROR) : status;
    copy(self->accepted_unknowns, self->values + model->unknowns.first, model->unknowns.count);
    if (event && model->switches.count && stale_switches(self))
        *event = 1;
    else if (sl_check_assertions(self, &model->running) != SL_OK)
        return SL_FAILED;
    const size_t bad = first_not_finite(self->values + model->states.first, model->states.count);
    if (bad == model->states.count) return SL_OK;
    return sl_log(self, SL_LOG_ERROR, "At time %.9g: the state '%s' is not a finite number.", self->values[0],
                  sl_state_name(self, bad));
}

sl_status sl_accept(sl_instance *self, int *event) { return make_final(self, event); }

sl_status sl_event(sl_instance *self)
{
    const int held = self->progress->switches_held;
    self->progress->switches_held = 0;
    self->progress->unsettled = 1;
    const sl_status status = make_final(self, NULL);
    self->progress->switches_held = held;
    return status;
}
