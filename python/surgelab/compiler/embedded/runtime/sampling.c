/* The sampled part of a model. While a sample is open, the held values follow the inputs and parameters at
 * once. It is closed when time moves on, and only then does the memory advance. */
#include <math.h>
#include <string.h>

#include "instance.h"

#define DIVERGED 1e100

static double instant(const sl_instance *self, double count)
{
    return self->progress->start_time + count * self->model->sampling.period;
}

double sl_next_sample(const sl_instance *self)
{
    const sl_sampling *sampling = &self->model->sampling;
    return sampling->period ? instant(self, self->values[sampling->clock + 1] + 1) : HUGE_VAL;
}

double sl_sample_slack(const sl_instance *self)
{
    /* Importers that add up their steps drift by many roundings. */
    const double period = self->model->sampling.period;
    return fmin(1e-6 * period + 1e-10 * fabs(self->values[0]), 0.1 * period);
}

void sl_open_sample(sl_instance *self)
{
    const double next = sl_next_sample(self);
    if (self->progress->sample_open || self->values[0] < next - sl_sample_slack(self)) return;
    double *clock = self->values + self->model->sampling.clock;
    clock[0] = next;
    clock[1]++;
    self->progress->sample_open = 1;
    self->progress->current &= ~SL_HAS_SAMPLE;
}

int sl_resample(sl_instance *self)
{
    const sl_group *held = &self->model->sampling.held;
    double *values = self->values + held->slots.first;
    sl_call(self, held->compute, self->results);
    if (!memcmp(values, self->results, held->slots.count * sizeof(double))) return 0;
    memcpy(values, self->results, held->slots.count * sizeof(double));
    sl_note_change(self);
    return 1;
}

static sl_status check_held(sl_instance *self)
{
    const sl_slots held = self->model->sampling.held.slots;
    for (size_t slot = held.first; slot < held.first + held.count; slot++) {
        if (fabs(self->values[slot]) < DIVERGED) continue;
        const sl_variable *variable = self->model->variables;
        while (variable->slot != slot) variable++;
        return sl_log(self, SL_LOG_ERROR, "At time %.9g: '%s' %s.", self->values[0], variable->name,
                      isnan(self->values[slot]) ? "is not a number" : "has diverged");
    }
    return SL_OK;
}

sl_status sl_close_sample(sl_instance *self)
{
    const sl_group *memory = &self->model->sampling.memory;
    if (!self->progress->sample_open) return SL_OK;
    if (sl_event(self) != SL_OK || check_held(self) != SL_OK) return SL_FAILED;
    sl_call(self, memory->compute, self->results);
    memcpy(self->values + memory->slots.first, self->results, memory->slots.count * sizeof(double));
    self->progress->sample_open = 0;
    sl_note_change(self);
    return sl_event(self);
}
