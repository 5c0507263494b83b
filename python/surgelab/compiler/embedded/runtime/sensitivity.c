/* Exact directional derivatives, with the switches and the sampled values held. */
#include <string.h>

#include "instance.h"

static sl_status through_loops(sl_instance *self, const sl_phase *phase)
{
    for (size_t i = 0; i < phase->n_loops; i++)
        if (!sl_loop_tangent(self, phase->loops + i))
            return sl_log(self, SL_LOG_ERROR,
                          "At time %.9g: the equations for %s are singular, and have no derivative.",
                          self->values[0], phase->loops[i].names);
    return SL_OK;
}

static void through_group(sl_instance *self, const sl_group *group)
{
    sl_call(self, group->tangent, self->results);
    for (size_t i = 0; i < group->slots.count; i++)
        self->direction[group->slots.first + i] += self->results[i];
}

static int wanted(const sl_instance *self, const sl_group *group, const unsigned *unknowns, size_t n_unknowns)
{
    for (size_t i = 0; i < n_unknowns; i++)
        if (self->model->variables[unknowns[i]].slot - group->slots.first < group->slots.count) return 1;
    return 0;
}

sl_status sl_directional_derivative(sl_instance *self, const unsigned *unknowns, size_t n_unknowns,
                                    const unsigned *knowns, size_t n_knowns, const double *seeds,
                                    double *result)
{
    const sl_model *model = self->model;
    memset(self->direction, 0, model->n_values * sizeof(double));
    for (size_t i = 0; i < n_unknowns; i++)
        if (!sl_find_variable(self, unknowns[i], SL_REAL)) return SL_FAILED;
    for (size_t i = 0; i < n_knowns; i++) {
        const sl_variable *known = sl_find_variable(self, knowns[i], SL_REAL);
        if (!known) return SL_FAILED;
        const int computed = known->role == SL_RESULT && known->slot != 0;
        if (computed || known->role == SL_CALCULATED || known->role == SL_STRUCTURAL)
            return sl_log(self, SL_LOG_ERROR,
                          "Cannot differentiate by '%s': it is not a state, an input or a parameter.",
                          known->name);
        self->direction[known->slot] += seeds[i];
    }

    const sl_status status = sl_prepare(self);
    if (status != SL_OK) return status == SL_RETRY ? sl_report_loop(self, SL_LOG_ERROR) : status;
    if (!self->progress->initialized) {
        if (through_loops(self, &model->initial) != SL_OK) return SL_FAILED;
        through_group(self, &model->start);
    }
    if (through_loops(self, &model->running) != SL_OK) return SL_FAILED;
    const sl_group *groups[] = {&model->derivatives, &model->outputs, &model->locals};
    for (int i = 0; i < 3; i++)
        if (wanted(self, groups[i], unknowns, n_unknowns)) through_group(self, groups[i]);
    for (size_t i = 0; i < n_unknowns; i++) result[i] = self->direction[model->variables[unknowns[i]].slot];
    return SL_OK;
}
