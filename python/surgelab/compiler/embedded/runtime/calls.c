#include "calls.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define ADMIT_CALL(modes, has_pointers)                             \
    sl_instance *self = sl_admit(c, function, modes, has_pointers); \
    if (!self) return CALL_ERROR

/* Only problems are logged, and those whether logging is on or off. */
static void log_message(void *context, sl_severity severity, const char *message)
{
    static const int STATUSES[] = {CALL_WARNING, CALL_DISCARD, CALL_ERROR};
    static const char *const CATEGORIES[] = {"logStatusWarning", "logStatusDiscard", "logStatusError"};
    const sl_component *self = context;
    if (self->logger) sl_tell_importer(self, STATUSES[severity], CATEGORIES[severity], message);
}

sl_component *sl_open(const char *name, const char *guid, int cosimulation, sl_callback *logger,
                      void *environment, const char *problem)
{
    sl_component *self = calloc(1, sizeof *self + (name ? strlen(name) : 0) + 1);
    if (!self) return NULL;
    self->logger = logger;
    self->environment = environment;
    if (name) strcpy(self->name, name);

    if (!self->name[0])
        problem = "The instance needs a name.";
    else if (!guid || strcmp(guid, sl_the_model.guid))
        problem = "The GUID is not that of this binary.";
    else if (!problem && (!(self->instance = sl_instance_new(&sl_the_model, log_message, self)) ||
                          (cosimulation && !sl_add_integrator(self->instance))))
        problem = "There is not enough memory.";
    if (!problem) return self;
    log_message(self, SL_LOG_ERROR, problem);
    sl_close(self);
    return NULL;
}

void sl_close(sl_component *self)
{
    if (self) sl_instance_free(self->instance);
    free(self);
}

sl_instance *sl_admit(sl_component *component, const char *function, int modes, int has_pointers)
{
    static const char *const MODES[] = {
        "before initialisation",       "in initialisation mode", "in event mode",  "in continuous-time mode",
        "between co-simulation steps", "after termination",      "after a failure"};
    if (!component) return NULL;
    sl_instance *self = component->instance;
    if (!(modes & IN(self->progress->mode)))
        sl_log(self, SL_LOG_ERROR, "%s cannot be called %s.", function, MODES[self->progress->mode]);
    else if (!has_pointers)
        sl_log(self, SL_LOG_ERROR, "%s was given a null pointer.", function);
    else
        return self;
    return NULL;
}

static int enter(sl_instance *self, int mode)
{
    self->progress->mode = mode;
    self->progress->switches_held = mode == CONTINUOUS || mode == TERMINATED || mode == FAILED;
    return mode == FAILED ? CALL_ERROR : CALL_OK;
}

int sl_unsupported(sl_component *component, const char *function)
{
    if (component) sl_log(component->instance, SL_LOG_ERROR, "%s is not supported by this FMU.", function);
    return CALL_ERROR;
}

SL_CALL(sl_call_set_up, double tolerance, double start)
{
    ADMIT_CALL(IN(INSTANTIATED), 1);
    REQUIRE(isfinite(start), "The start time is not a finite number.");
    self->progress->tolerance = tolerance;
    sl_set_start_time(self, start);
    return CALL_OK;
}

SL_CALL(sl_call_enter, int mode)
{
    static const int FROM[] = {
        [INSTANTIATED] = ANY,     [INITIALIZING] = IN(INSTANTIATED), [EVENT] = EXCHANGING,
        [CONTINUOUS] = IN(EVENT), [STEPPING] = IN(INITIALIZING),     [TERMINATED] = RUNNING | IN(FAILED)};
    ADMIT_CALL(FROM[mode], 1);
    if (mode == INSTANTIATED) sl_instance_reset(self);
    if (mode == STEPPING) mode = sl_initialize(self) != SL_OK ? FAILED : self->integrator ? STEPPING : EVENT;
    if (mode == CONTINUOUS && sl_close_sample(self) != SL_OK) mode = FAILED;
    return enter(self, mode);
}

SL_CALL(sl_call_update, double *next_time)
{
    ADMIT_CALL(IN(EVENT), next_time != NULL);
    sl_open_sample(self);
    *next_time = sl_next_sample(self);
    return enter(self, sl_event(self) == SL_OK ? EVENT : FAILED);
}

SL_CALL(sl_call_complete, int *event)
{
    ADMIT_CALL(IN(CONTINUOUS), event != NULL);
    return sl_accept(self, event) == SL_OK ? CALL_OK : enter(self, FAILED);
}

SL_CALL(sl_call_absent_type, size_t n)
{
    ADMIT_CALL(ANY, 1);
    REQUIRE(!n, "%s: this FMU has no variables of that type.", function);
    return CALL_OK;
}

SL_CALL(sl_call_set_time, double time)
{
    ADMIT_CALL(EXCHANGING, 1);
    REQUIRE(isfinite(time), "The time is not a finite number.");
    sl_set_time(self, time);
    return CALL_OK;
}

/* States and derivatives are open to a co-simulation instance too, for a steady start. */
SL_CALL(sl_call_set_states, const double *x, size_t n)
{
    ADMIT_CALL(RUNNING, !n || x);
    REQUIRE_COUNT(function, n, self->model->states.count);
    sl_set_states(self, x);
    return CALL_OK;
}

static sl_status get_states(sl_instance *self, double *x)
{
    const sl_status status = self->progress->initialized ? SL_OK : sl_prepare(self);
    for (size_t i = 0; i < self->model->states.count; i++) x[i] = self->values[self->model->states.first + i];
    return status;
}

SL_CALL(sl_call_get_vector, sl_vector vector, double *values, size_t n)
{
    ADMIT_CALL(vector == NOMINALS ? ANY : STARTED, !n || values);
    const size_t wanted = vector == INDICATORS ? self->model->n_indicators : self->model->states.count;
    REQUIRE_COUNT(function, n, wanted);
    const sl_status status = vector == DERIVATIVES  ? sl_derivatives(self, values)
                             : vector == INDICATORS ? sl_indicators(self, values)
                             : vector == STATES     ? get_states(self, values)
                                                    : sl_get_nominals(self, values);
    if (status == SL_RETRY) sl_report_loop(self, SL_LOG_DISCARD);
    return status == SL_OK ? CALL_OK : status == SL_RETRY ? CALL_DISCARD : CALL_ERROR;
}

SL_CALL(sl_call_step, double time, double step)
{
    ADMIT_CALL(IN(STEPPING), 1);
    return sl_step(self, time, step) == SL_OK ? CALL_OK : enter(self, FAILED);
}

SL_CALL(sl_call_differentiate, const unsigned *unknowns, size_t n_unknowns, const unsigned *knowns,
        size_t n_knowns, const double *seeds, double *result)
{
    ADMIT_CALL(STARTED, (!n_unknowns || (unknowns && result)) && (!n_knowns || (knowns && seeds)));
    return sl_directional_derivative(self, unknowns, n_unknowns, knowns, n_knowns, seeds, result) ? CALL_ERROR
                                                                                                  : CALL_OK;
}

/* Snapshots */

typedef struct {
    size_t size;
    unsigned char bytes[];
} snapshot;

static snapshot *make_room(sl_instance *self, void **state)
{
    const size_t size = sl_snapshot_size(self);
    snapshot *room = realloc(*state, sizeof *room + size);
    if (room) {
        room->size = size;
        *state = room;
    }
    return room;
}

SL_CALL(sl_call_get_state, void **state)
{
    ADMIT_CALL(ANY, state != NULL);
    snapshot *room = make_room(self, state);
    REQUIRE(room, "There is not enough memory.");
    sl_save(self, room->bytes);
    return CALL_OK;
}

SL_CALL(sl_call_set_state, const void *state)
{
    const snapshot *saved = state;
    ADMIT_CALL(ANY, saved != NULL);
    REQUIRE(sl_is_snapshot(self, saved->bytes, saved->size),
            "The state is not one of this FMU and interface.");
    sl_restore(self, saved->bytes);
    return CALL_OK;
}

SL_CALL(sl_call_free_state, void **state)
{
    ADMIT_CALL(ANY, 1);
    if (state) {
        free(*state);
        *state = NULL;
    }
    return CALL_OK;
}

SL_CALL(sl_call_state_size, const void *state, size_t *size)
{
    ADMIT_CALL(ANY, state && size);
    *size = ((const snapshot *)state)->size;
    return CALL_OK;
}

SL_CALL(sl_call_serialize, const void *state, void *bytes, size_t size)
{
    const snapshot *saved = state;
    ADMIT_CALL(ANY, saved && bytes);
    REQUIRE_COUNT(function, size, saved->size);
    memcpy(bytes, saved->bytes, size);
    return CALL_OK;
}

SL_CALL(sl_call_deserialize, const void *bytes, size_t size, void **state)
{
    void *fresh = NULL;
    ADMIT_CALL(ANY, bytes && state);
    REQUIRE(sl_is_snapshot(self, bytes, size), "The bytes are not a state of this FMU and interface.");
    snapshot *room = make_room(self, &fresh);
    REQUIRE(room, "There is not enough memory.");
    memcpy(room->bytes, bytes, size);
    *state = fresh;
    return CALL_OK;
}
