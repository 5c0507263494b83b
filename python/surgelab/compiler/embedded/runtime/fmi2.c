/* The FMI 2.0 entry points: they check the order of calls and the arguments, and leave the rest to
 * instance.h. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"
#include "instance.h"

enum { INSTANTIATED, INITIALIZING, EVENT, CONTINUOUS, STEPPING, TERMINATED, FAILED };
static const char *const MODES[] = {
    "before initialisation",       "in initialisation mode", "in event mode",  "in continuous-time mode",
    "between co-simulation steps", "after termination",      "after a failure"};

#define IN(mode) (1 << (mode))
#define EXCHANGING (IN(EVENT) | IN(CONTINUOUS))
#define RUNNING (EXCHANGING | IN(STEPPING))
#define ALIVE (IN(INSTANTIATED) | IN(INITIALIZING) | RUNNING)
#define ANY (ALIVE | IN(TERMINATED) | IN(FAILED))
#define STARTED (ANY & ~IN(INSTANTIATED))

typedef struct {
    sl_instance *instance;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char name[];
} component;

typedef struct {
    size_t size;
    unsigned char bytes[];
} snapshot;

/* Only problems are logged, and those whether logging is on or off. */
static void log_message(void *context, sl_severity severity, const char *message)
{
    static const fmi2Status STATUSES[] = {fmi2Warning, fmi2Discard, fmi2Error};
    static const char *const CATEGORIES[] = {"logStatusWarning", "logStatusDiscard", "logStatusError"};
    const component *self = context;
    if (self->logger)
        self->logger(self->environment, self->name, STATUSES[severity], CATEGORIES[severity], "%s", message);
}

/* The instance, if the call may go ahead. */
static sl_instance *admit(fmi2Component c, const char *function, int modes, int has_pointers)
{
    if (!c) return NULL;
    sl_instance *self = ((component *)c)->instance;
    if (!(modes & IN(self->progress->mode)))
        sl_log(self, SL_LOG_ERROR, "%s cannot be called %s.", function, MODES[self->progress->mode]);
    else if (!has_pointers)
        sl_log(self, SL_LOG_ERROR, "%s was given a null pointer.", function);
    else
        return self;
    return NULL;
}

#define ADMIT(modes, has_pointers)                               \
    sl_instance *self = admit(c, __func__, modes, has_pointers); \
    if (!self) return fmi2Error

#define REQUIRE(condition, ...)                  \
    if (!(condition)) {                          \
        sl_log(self, SL_LOG_ERROR, __VA_ARGS__); \
        return fmi2Error;                        \
    }

#define REQUIRE_COUNT(given, wanted)                                                           \
    REQUIRE(given == wanted, "%s needs %lu values, not %lu.", __func__, (unsigned long)wanted, \
            (unsigned long)given)

static fmi2Status enter(sl_instance *self, int mode)
{
    self->progress->mode = mode;
    self->progress->switches_held = mode == CONTINUOUS || mode == TERMINATED || mode == FAILED;
    return mode == FAILED ? fmi2Error : fmi2OK;
}

static fmi2Status trial_status(sl_instance *self, sl_status status)
{
    if (status == SL_RETRY) sl_report_loop(self, SL_LOG_DISCARD);
    return status == SL_OK ? fmi2OK : status == SL_RETRY ? fmi2Discard : fmi2Error;
}

static fmi2Status unsupported(fmi2Component c, const char *function)
{
    if (c) sl_log(((component *)c)->instance, SL_LOG_ERROR, "%s is not supported by this FMU.", function);
    return fmi2Error;
}

/* Life cycle */

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String categories[])
{
    (void)on;
    return admit(c, __func__, ANY, !n || categories) ? fmi2OK : fmi2Error;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible,
                              fmi2Boolean logging)
{
    (void)resources, (void)visible, (void)logging;
    component *self = functions ? calloc(1, sizeof *self + (name ? strlen(name) : 0) + 1) : NULL;
    if (!self) return NULL;
    self->logger = functions->logger;
    self->environment = functions->componentEnvironment;
    if (name) strcpy(self->name, name);

    const char *problem = NULL;
    if (!self->name[0])
        problem = "The instance needs a name.";
    else if (!guid || strcmp(guid, sl_the_model.guid))
        problem = "The GUID is not that of this binary.";
    else if (type != fmi2ModelExchange && type != fmi2CoSimulation)
        problem = "The type must be model exchange or co-simulation.";
    else if (!(self->instance = sl_instance_new(&sl_the_model, log_message, self)) ||
             (type == fmi2CoSimulation && !sl_add_integrator(self->instance)))
        problem = "There is not enough memory.";
    if (!problem) return self;
    log_message(self, SL_LOG_ERROR, problem);
    fmi2FreeInstance(self);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c)
{
    if (c) sl_instance_free(((component *)c)->instance);
    free(c);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop)
{
    (void)has_stop, (void)stop;
    ADMIT(IN(INSTANTIATED), 1);
    REQUIRE(isfinite(start), "The start time is not a finite number.");
    self->progress->tolerance = has_tolerance ? tolerance : 0;
    sl_set_time(self, start);
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c)
{
    ADMIT(IN(INSTANTIATED), 1);
    return enter(self, INITIALIZING);
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    ADMIT(IN(INITIALIZING), 1);
    return enter(self, sl_initialize(self) != SL_OK ? FAILED : self->integrator ? STEPPING : EVENT);
}

fmi2Status fmi2Terminate(fmi2Component c)
{
    ADMIT(RUNNING | IN(FAILED), 1);
    return enter(self, TERMINATED);
}

fmi2Status fmi2Reset(fmi2Component c)
{
    ADMIT(ANY, 1);
    sl_instance_reset(self);
    return fmi2OK;
}

/* Variables */

#define GET_ALL(type, conversion)                                        \
    ADMIT(ANY, !n || (references && values));                            \
    for (size_t i = 0; i < n; i++) {                                     \
        double value;                                                    \
        if (sl_get(self, references[i], type, &value)) return fmi2Error; \
        values[i] = conversion;                                          \
    }                                                                    \
    return fmi2OK

#define SET_ALL(type, conversion)                                            \
    ADMIT(ALIVE, !n || (references && values));                              \
    for (size_t i = 0; i < n; i++)                                           \
        if (sl_set(self, references[i], type, conversion)) return fmi2Error; \
    return fmi2OK

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t n, fmi2Real values[])
{
    GET_ALL(SL_REAL, value);
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference references[], size_t n,
                          fmi2Integer values[])
{
    GET_ALL(SL_INTEGER, (fmi2Integer)round(value));
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t n,
                          fmi2Boolean values[])
{
    GET_ALL(SL_BOOLEAN, value != 0);
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t n,
                       const fmi2Real values[])
{
    SET_ALL(SL_REAL, values[i]);
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference references[], size_t n,
                          const fmi2Integer values[])
{
    SET_ALL(SL_INTEGER, values[i]);
}

fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t n,
                          const fmi2Boolean values[])
{
    SET_ALL(SL_BOOLEAN, values[i] != 0);
}

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference references[], size_t n,
                         fmi2String values[])
{
    (void)references, (void)values;
    ADMIT(ANY, 1);
    REQUIRE(!n, "This FMU has no String variables.");
    return fmi2OK;
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference references[], size_t n,
                         const fmi2String values[])
{
    (void)values;
    return fmi2GetString(c, references, n, NULL);
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[],
                                        size_t n_unknowns, const fmi2ValueReference knowns[], size_t n_knowns,
                                        const fmi2Real seeds[], fmi2Real result[])
{
    ADMIT(STARTED, (!n_unknowns || (unknowns && result)) && (!n_knowns || (knowns && seeds)));
    return sl_directional_derivative(self, unknowns, n_unknowns, knowns, n_knowns, seeds, result) ? fmi2Error
                                                                                                  : fmi2OK;
}

/* Snapshots */

static snapshot *make_room(sl_instance *self, fmi2FMUstate *state)
{
    const size_t size = sl_snapshot_size(self);
    snapshot *room = realloc(*state, sizeof *room + size);
    if (room) {
        room->size = size;
        *state = room;
    }
    return room;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    ADMIT(ANY, state != NULL);
    snapshot *room = make_room(self, state);
    REQUIRE(room, "There is not enough memory.");
    sl_save(self, room->bytes);
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state)
{
    const snapshot *saved = state;
    ADMIT(ANY, saved != NULL);
    REQUIRE(sl_is_snapshot(self, saved->bytes, saved->size),
            "The state is not one of this FMU and interface.");
    sl_restore(self, saved->bytes);
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    ADMIT(ANY, 1);
    if (state) {
        free(*state);
        *state = NULL;
    }
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size)
{
    ADMIT(ANY, state && size);
    *size = ((snapshot *)state)->size;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
{
    const snapshot *saved = state;
    ADMIT(ANY, saved && bytes);
    REQUIRE_COUNT(size, saved->size);
    memcpy(bytes, saved->bytes, size);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state)
{
    fmi2FMUstate fresh = NULL;
    ADMIT(ANY, bytes && state);
    REQUIRE(sl_is_snapshot(self, (const unsigned char *)bytes, size),
            "The bytes are not a state of this FMU and interface.");
    snapshot *room = make_room(self, &fresh);
    REQUIRE(room, "There is not enough memory.");
    memcpy(room->bytes, bytes, size);
    *state = fresh;
    return fmi2OK;
}

/* Model exchange. States and derivatives are open to a co-simulation instance too, for a steady start. */

fmi2Status fmi2EnterEventMode(fmi2Component c)
{
    ADMIT(EXCHANGING, 1);
    return enter(self, EVENT);
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info)
{
    ADMIT(IN(EVENT), info != NULL);
    memset(info, 0, sizeof *info);
    return enter(self, sl_event(self) == SL_OK ? EVENT : FAILED);
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c)
{
    ADMIT(IN(EVENT), 1);
    return enter(self, CONTINUOUS);
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *event,
                                       fmi2Boolean *terminate)
{
    (void)no_rollback;
    ADMIT(IN(CONTINUOUS), event && terminate);
    *event = *terminate = fmi2False;
    return sl_accept(self, event) == SL_OK ? fmi2OK : enter(self, FAILED);
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time)
{
    ADMIT(EXCHANGING, 1);
    REQUIRE(isfinite(time), "The time is not a finite number.");
    sl_set_time(self, time);
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n)
{
    ADMIT(RUNNING, !n || x);
    REQUIRE_COUNT(n, self->model->states.count);
    sl_set_states(self, x);
    return fmi2OK;
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n)
{
    ADMIT(STARTED, !n || x);
    REQUIRE_COUNT(n, self->model->states.count);
    const sl_status status = self->progress->initialized ? SL_OK : sl_prepare(self);
    for (size_t i = 0; i < n; i++) x[i] = self->values[self->model->states.first + i];
    return trial_status(self, status);
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real derivatives[], size_t n)
{
    ADMIT(STARTED, !n || derivatives);
    REQUIRE_COUNT(n, self->model->states.count);
    return trial_status(self, sl_derivatives(self, derivatives));
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n)
{
    ADMIT(STARTED, !n || indicators);
    REQUIRE_COUNT(n, self->model->n_indicators);
    return trial_status(self, sl_indicators(self, indicators));
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t n)
{
    ADMIT(ANY, !n || nominals);
    REQUIRE_COUNT(n, self->model->states.count);
    return sl_get_nominals(self, nominals) == SL_OK ? fmi2OK : fmi2Error;
}

/* Co-simulation */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback)
{
    (void)no_rollback;
    ADMIT(IN(STEPPING), 1);
    return sl_step(self, time, step) == SL_OK ? fmi2OK : enter(self, FAILED);
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value)
{
    ADMIT(STARTED, value != NULL);
    if (kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = self->values[0];
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value)
{
    ADMIT(STARTED, value != NULL);
    if (kind != fmi2Terminated) return fmi2Discard;
    *value = fmi2False;
    return fmi2OK;
}

#define NO_SUCH_STATUS       \
    (void)kind, (void)value; \
    return c ? fmi2Discard : fmi2Error

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) { NO_SUCH_STATUS; }

fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value)
{
    NO_SUCH_STATUS;
}

fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value)
{
    NO_SUCH_STATUS;
}

fmi2Status fmi2CancelStep(fmi2Component c) { return unsupported(c, __func__); }

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference references[], size_t n,
                                       const fmi2Integer orders[], const fmi2Real values[])
{
    (void)references, (void)n, (void)orders, (void)values;
    return unsupported(c, __func__);
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference references[], size_t n,
                                        const fmi2Integer orders[], fmi2Real values[])
{
    (void)references, (void)n, (void)orders, (void)values;
    return unsupported(c, __func__);
}
