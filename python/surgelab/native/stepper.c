/* Evaluation and error measurement, as both methods use them. */
#include "stepper.h"

sl_status sl_evaluate(sl_integrator *self, double time, const double *x, double *rate)
{
    const sl_system *system = &self->system;
    const size_t n = system->n_states;
    for (size_t i = 0; i < n; i++)
        if (!sl_finite(x[i])) {
            self->blamed = (int)i;
            return SL_RETRY;
        }
    const sl_status status =
        n ? system->derivatives(system->model, time, x, rate) : system->move(system->model, time, x);
    if (status != SL_OK) {
        self->blamed = -1;
        return status;
    }
    for (size_t i = 0; i < n; i++)
        if (!sl_finite(rate[i])) {
            self->blamed = (int)i;
            return SL_RETRY;
        }
    return SL_OK;
}

/* The largest ratio counts, not a mean square: that cannot underflow, and it names a state. */
void sl_measure_error(sl_integrator *self, double tolerance)
{
    /* No state is asked to be sharper than time itself, or one with a tiny nominal could not leave zero. */
    const double blur = 8 * sl_rounding(self->end) / self->length;
    self->error_ratio = 0;
    for (size_t i = 0; i < self->system.n_states; i++) {
        const double change = fabs(self->x_end[i] - self->x[i]);
        const double ratio = fabs(self->error[i]) / (tolerance * sl_size(self, i) + blur * change);
        if (!(ratio <= self->error_ratio)) {
            self->error_ratio = sl_finite(ratio) ? ratio : DBL_MAX;
            self->blamed = (int)i;
        }
    }
}
