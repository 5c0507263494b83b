/* Integrates any model-exchange model with error control, stiff or not, and handles its events.
 * It has no global state, and allocates only in sl_integrator_new. */
#ifndef SL_INTEGRATOR_H
#define SL_INTEGRATOR_H

#include <stddef.h>

#define SL_DEFAULT_TOLERANCE 1e-9

typedef enum {
    SL_OK,
    SL_RETRY, /* the model has no value at this point, but may have one nearer */
    SL_ENDED, /* the model ended the run */
    SL_FAILED
} sl_status;

/* Each callback after `move` concerns the point that the model was last moved to. */
typedef struct {
    void *model;
    size_t n_states, n_indicators;
    sl_status (*move)(void *model, double time, const double *states);
    sl_status (*states)(void *model, double *states);
    /* Moves the model too. */
    sl_status (*derivatives)(void *model, double time, const double *states, double *derivatives);
    sl_status (*indicators)(void *model, double *indicators);
    /* The point is final. Sets `*event` to ask for an event. */
    sl_status (*accept)(void *model, int *event);
    /* Handles an event in full. Sets `*next_time` if the model has a time event to come. */
    sl_status (*event)(void *model, double *next_time);
} sl_system;

typedef struct sl_integrator sl_integrator;

/* NULL when out of memory. */
sl_integrator *sl_integrator_new(const sl_system *system);
void sl_integrator_free(sl_integrator *self);

/* Forgets any earlier run. The error of a state is held to `tolerance` times the larger of its size and
 * its nominal. A tolerance that is not positive means the default, and such a nominal means 1. */
void sl_integrator_reset(sl_integrator *self, const double *nominals, double tolerance);

/* Handles an event at `time`. A run begins with this. */
sl_status sl_integrator_resume(sl_integrator *self, double time);

/* Must follow any change to the model's inputs or states. */
sl_status sl_integrator_refresh(sl_integrator *self);

/* Leaves the model at `end`, or at an event within rounding of it, with that event handled. */
sl_status sl_integrator_advance(sl_integrator *self, double end);

/* The last point that was accepted. */
double sl_integrator_time(const sl_integrator *self);
const double *sl_integrator_states(const sl_integrator *self);

/* Whether a step of length `step` from `time` continues the run. */
int sl_integrator_continues(const sl_integrator *self, double time, double step);

/* After SL_FAILED: the cause in words, and the state most to blame or else -1. */
const char *sl_integrator_failure(const sl_integrator *self, int *state);

/* All that the integrator remembers, free of pointers: copy it out and back to repeat a run exactly. */
void *sl_integrator_memory(sl_integrator *self, size_t *size);

#endif
