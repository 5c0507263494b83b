/* One running copy of a model, whatever the version of FMI that it is reached through.
 * A function that gives SL_FAILED has logged why. */
#ifndef SL_INSTANCE_H
#define SL_INSTANCE_H

#include "integrator.h"
#include "model.h"

typedef enum { SL_LOG_WARNING, SL_LOG_DISCARD, SL_LOG_ERROR } sl_severity;
typedef void sl_logger(void *context, sl_severity severity, const char *message);

/* What is up to date in `values`. */
enum {
    SL_HAS_UNKNOWNS = 1,
    SL_HAS_DERIVATIVES = 2,
    SL_HAS_OUTPUTS = 4,
    SL_HAS_LOCALS = 8,
    SL_HAS_SAMPLE = 16
};

typedef struct {
    double tolerance, start_time;
    int mode;          /* of the FMI state machine, which owns it */
    int initialized;   /* until then the states follow the parameters and inputs */
    int has_start;     /* the states and constants are those of the present parameters */
    int switches_held; /* by a model-exchange importer, between events */
    int unsettled;     /* something was set since the switches were last updated */
    int changed;       /* something was set since the integrator last looked */
    int sample_open;   /* the held values still follow the inputs */
    int current;
} sl_progress;

typedef struct {
    const sl_model *model;
    sl_logger *logger;
    void *logger_context;
    sl_integrator *integrator; /* in co-simulation */

    sl_progress *progress; /* heads one block with the three arrays that a snapshot holds too */
    size_t memory_size;
    double *values, *accepted_unknowns, *warned;

    double *work, *results, *kept, *direction, *newton, *matrix;
    size_t *pivots;
    const sl_loop *failed_loop;
    const char *hint; /* an assertion that failed where a trial step found no derivatives */
    int logged_error;
    int plain; /* it has no loop to solve, and no switch or sample to update, before it is evaluated */
} sl_instance;

static inline void sl_call(const sl_instance *self, sl_function *function, double *results)
{
    const double *arguments[2] = {self->values, self->direction};
    if (function) function(arguments, &results, NULL, self->work, 0);
}

static inline void sl_note_change(sl_instance *self)
{
    self->progress->current = self->progress->has_start = 0;
    self->progress->unsettled = self->progress->changed = 1;
}

/* instance.c */
sl_instance *sl_instance_new(const sl_model *model, sl_logger *logger, void *logger_context);
void sl_instance_free(sl_instance *self);
void sl_instance_reset(sl_instance *self);
sl_status sl_log(sl_instance *self, sl_severity severity, const char *format, ...);
const sl_variable *sl_find_variable(sl_instance *self, size_t reference, sl_type type);
const char *sl_state_name(const sl_instance *self, size_t state);
sl_status sl_get(sl_instance *self, size_t reference, sl_type type, double *value);
sl_status sl_set(sl_instance *self, size_t reference, sl_type type, double value);
void sl_set_start_time(sl_instance *self, double time);
void sl_set_time(sl_instance *self, double time);
void sl_set_states(sl_instance *self, const double *states);
sl_status sl_get_nominals(sl_instance *self, double *nominals);
sl_status sl_initialize(sl_instance *self);

/* evaluation.c. SL_RETRY means that a loop has no solution here, which sl_report_loop logs. */
sl_status sl_prepare(sl_instance *self);
sl_status sl_compute(sl_instance *self, int group);
sl_status sl_derivatives(sl_instance *self, double *derivatives);
sl_status sl_indicators(sl_instance *self, double *indicators);
sl_status sl_accept(sl_instance *self, int *event);
sl_status sl_event(sl_instance *self);
sl_status sl_check_assertions(sl_instance *self, const sl_phase *phase);
sl_status sl_report_loop(sl_instance *self, sl_severity severity);

/* sampling.c */
double sl_next_sample(const sl_instance *self);
double sl_sample_slack(const sl_instance *self); /* times closer than this are one instant */
void sl_open_sample(sl_instance *self);          /* if one is due */
int sl_resample(sl_instance *self);              /* whether a held value changed */
sl_status sl_close_sample(sl_instance *self);

/* newton.c. Each gives 0 on failure. */
#define SL_NEWTON_VECTORS 7
int sl_solve_loop(sl_instance *self, const sl_loop *loop);
int sl_loop_tangent(sl_instance *self, const sl_loop *loop);

/* sensitivity.c */
sl_status sl_directional_derivative(sl_instance *self, const unsigned *unknowns, size_t n_unknowns,
                                    const unsigned *knowns, size_t n_knowns, const double *seeds,
                                    double *result);

/* cosimulation.c */
int sl_add_integrator(sl_instance *self);
sl_status sl_start_integrator(sl_instance *self);
sl_status sl_step(sl_instance *self, double time, double step);

/* snapshot.c */
size_t sl_snapshot_size(sl_instance *self);
void sl_save(sl_instance *self, unsigned char *snapshot);
int sl_is_snapshot(sl_instance *self, const unsigned char *bytes, size_t size);
void sl_restore(sl_instance *self, const unsigned char *snapshot);

#endif
