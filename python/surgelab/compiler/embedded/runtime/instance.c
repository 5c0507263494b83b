/* The life of an instance, and access to its variables. */
#include "instance.h"

#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static size_t larger(size_t a, size_t b) { return a > b ? a : b; }

static size_t largest_loop(const sl_phase *phase)
{
    size_t size = 0;
    for (size_t i = 0; i < phase->n_loops; i++) size = larger(size, phase->loops[i].unknowns.count);
    return size;
}

sl_instance *sl_instance_new(const sl_model *model, sl_logger *logger, void *logger_context)
{
    const size_t n_loop = larger(largest_loop(&model->running), largest_loop(&model->initial));
    const size_t n_assertions = model->initial.n_assertions + model->running.n_assertions;
    const size_t n_results = larger(larger(model->n_values, n_assertions), n_loop * n_loop);
    const size_t n_scratch =
        model->n_work + n_results + 2 * model->n_values + (SL_NEWTON_VECTORS + n_loop) * n_loop;
    sl_instance *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->model = model;
    self->plain = !model->running.n_loops && !model->switches.count && !model->sampling.period;
    self->logger = logger;
    self->logger_context = logger_context;
    self->memory_size =
        sizeof(sl_progress) + (model->n_values + model->unknowns.count + n_assertions) * sizeof(double);
    self->progress = malloc(self->memory_size);
    self->work = calloc(n_scratch, sizeof(double));
    self->pivots = calloc(n_loop + 1, sizeof(size_t));
    if (!self->progress || !self->work || !self->pivots) {
        sl_instance_free(self);
        return NULL;
    }
    self->values = (double *)(self->progress + 1);
    self->accepted_unknowns = self->values + model->n_values;
    self->warned = self->accepted_unknowns + model->unknowns.count;
    self->results = self->work + model->n_work;
    self->kept = self->results + n_results;
    self->direction = self->kept + model->n_values;
    self->newton = self->direction + model->n_values;
    self->matrix = self->newton + SL_NEWTON_VECTORS * n_loop;
    sl_instance_reset(self);
    return self;
}

void sl_instance_free(sl_instance *self)
{
    if (!self) return;
    sl_integrator_free(self->integrator);
    free(self->progress);
    free(self->work);
    free(self->pivots);
    free(self);
}

void sl_instance_reset(sl_instance *self)
{
    memset(self->progress, 0, self->memory_size);
    for (size_t i = 0; i < self->model->n_variables; i++) {
        const sl_variable *variable = self->model->variables + i;
        if (variable->role == SL_PARAMETER || variable->role == SL_TUNABLE || variable->role == SL_INPUT)
            self->values[variable->slot] = variable->start;
    }
    self->progress->sample_open = self->model->sampling.period > 0;
}

sl_status sl_log(sl_instance *self, sl_severity severity, const char *format, ...)
{
    char message[2000];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    self->logger(self->logger_context, severity, message);
    if (severity == SL_LOG_ERROR) self->logged_error = 1;
    return severity == SL_LOG_ERROR ? SL_FAILED : severity == SL_LOG_DISCARD ? SL_RETRY : SL_OK;
}

/* An enumeration is reached as an integer. */
const sl_variable *sl_find_variable(sl_instance *self, size_t reference, sl_type type)
{
    static const char *const TYPES[] = {"a Real", "an Integer", "a Boolean", "an enumeration"};
    if (reference >= self->model->n_variables) {
        sl_log(self, SL_LOG_ERROR, "No variable has the value reference %lu.", (unsigned long)reference);
        return NULL;
    }
    const sl_variable *variable = self->model->variables + reference;
    if (variable->type == type || (variable->type == SL_ENUMERATION && type == SL_INTEGER)) return variable;
    sl_log(self, SL_LOG_ERROR, "'%s' is %s, not %s.", variable->name, TYPES[variable->type], TYPES[type]);
    return NULL;
}

const char *sl_state_name(const sl_instance *self, size_t state)
{
    const sl_variable *variable = self->model->variables;
    while (variable->role != SL_STATE || variable->slot != self->model->states.first + state) variable++;
    return variable->name;
}

static int holds(sl_slots slots, size_t slot) { return slot - slots.first < slots.count; }

sl_status sl_get(sl_instance *self, size_t reference, sl_type type, double *value)
{
    const sl_model *model = self->model;
    const sl_variable *variable = sl_find_variable(self, reference, type);
    if (!variable) return SL_FAILED;
    const size_t slot = variable->slot;
    sl_status status = SL_OK;
    if (holds(model->outputs.slots, slot))
        status = sl_compute(self, SL_HAS_OUTPUTS);
    else if (holds(model->derivatives.slots, slot))
        status = sl_compute(self, SL_HAS_DERIVATIVES);
    else if (holds(model->locals.slots, slot))
        status = sl_compute(self, SL_HAS_LOCALS);
    else if (holds(model->start.slots, slot) ? !self->progress->initialized
                                             : slot >= model->start.slots.first)
        status = sl_prepare(self);
    if (status != SL_OK) return status == SL_RETRY ? sl_report_loop(self, SL_LOG_ERROR) : status;
    *value = self->values[slot];
    if ((type == SL_INTEGER || type == SL_ENUMERATION) && !(fabs(*value) <= INT_MAX))
        return sl_log(self, SL_LOG_ERROR, "At time %.9g: '%s' is %g, which no Integer can hold.",
                      self->values[0], variable->name, *value);
    return SL_OK;
}

static sl_status check_bounds(sl_instance *self, const sl_variable *variable, double value)
{
    if (value < variable->minimum)
        return sl_log(self, SL_LOG_ERROR, "'%s' is %.15g, below its minimum of %.15g.", variable->name, value,
                      variable->minimum);
    if (value > variable->maximum)
        return sl_log(self, SL_LOG_ERROR, "'%s' is %.15g, above its maximum of %.15g.", variable->name, value,
                      variable->maximum);
    return SL_OK;
}

static const char *why_not_settable(const sl_instance *self, const sl_variable *variable, double value)
{
    switch (variable->role) {
    case SL_INPUT: return isfinite(value) ? NULL : "the value is not a finite number";
    case SL_PARAMETER:
        if (self->progress->initialized) return "a parameter is fixed once initialisation has ended";
        /* fall through */
    case SL_TUNABLE: return isnan(value) ? "the value is not a number" : NULL;
    case SL_CALCULATED: return "it is calculated from other parameters";
    case SL_STRUCTURAL: return "it was fixed when the model was compiled";
    default: return "the model computes it";
    }
}

sl_status sl_set(sl_instance *self, size_t reference, sl_type type, double value)
{
    const sl_variable *variable = sl_find_variable(self, reference, type);
    if (!variable) return SL_FAILED;
    const char *reason = why_not_settable(self, variable, value);
    if (reason) return sl_log(self, SL_LOG_ERROR, "Cannot set '%s': %s.", variable->name, reason);
    const int tuned = variable->role == SL_TUNABLE && self->progress->initialized;
    if ((tuned || variable->type == SL_ENUMERATION) && check_bounds(self, variable, value) != SL_OK)
        return SL_FAILED;
    if (self->values[variable->slot] != value) sl_note_change(self);
    self->values[variable->slot] = value;
    const sl_group *constants = &self->model->constants;
    if (tuned) sl_call(self, constants->compute, self->values + constants->slots.first);
    return SL_OK;
}

void sl_set_start_time(sl_instance *self, double time)
{
    self->progress->start_time = time;
    if (self->model->sampling.period) self->values[self->model->sampling.clock] = time;
    sl_set_time(self, time);
}

void sl_set_time(sl_instance *self, double time)
{
    const sl_slots unknowns = self->model->unknowns;
    /* A step was rejected, and its trial points may have led the loops to another root. */
    if (unknowns.count && time < self->values[0])
        memcpy(self->values + unknowns.first, self->accepted_unknowns, unknowns.count * sizeof(double));
    if (self->values[0] != time) sl_note_change(self);
    self->values[0] = time;
}

void sl_set_states(sl_instance *self, const double *states)
{
    double *own = self->values + self->model->states.first;
    for (size_t i = 0; i < self->model->states.count; i++) own[i] = states[i];
    sl_note_change(self);
}

sl_status sl_get_nominals(sl_instance *self, double *nominals)
{
    if (!self->progress->initialized && sl_prepare(self) == SL_FAILED) return SL_FAILED;
    sl_call(self, self->model->nominals, nominals);
    for (size_t i = 0; i < self->model->states.count; i++)
        nominals[i] = nominals[i] != 0 && isfinite(nominals[i]) ? fabs(nominals[i]) : 1;
    return SL_OK;
}

static sl_status check_parameters(sl_instance *self, sl_role role)
{
    for (size_t i = 0; i < self->model->n_variables; i++) {
        const sl_variable *variable = self->model->variables + i;
        double value;
        if (variable->role != role) continue;
        if (sl_get(self, i, variable->type, &value) != SL_OK || check_bounds(self, variable, value) != SL_OK)
            return SL_FAILED;
    }
    return SL_OK;
}

sl_status sl_initialize(sl_instance *self)
{
    const sl_model *model = self->model;
    if (check_parameters(self, SL_PARAMETER) != SL_OK || check_parameters(self, SL_TUNABLE) != SL_OK)
        return SL_FAILED;
    const sl_status status = sl_prepare(self);
    if (status != SL_OK) return status == SL_RETRY ? sl_report_loop(self, SL_LOG_ERROR) : status;
    if (check_parameters(self, SL_CALCULATED) != SL_OK ||
        sl_check_assertions(self, &model->initial) != SL_OK || sl_event(self) != SL_OK)
        return SL_FAILED;
    self->progress->initialized = 1;
    return self->integrator ? sl_start_integrator(self) : SL_OK;
}
