/* The FMI 2.0 entry points. */
#include <math.h>
#include <string.h>

#include "calls.h"
#include "fmi2Functions.h"

void sl_tell_importer(const sl_component *self, int status, const char *category, const char *message)
{
    ((fmi2CallbackLogger)self->logger)(self->environment, self->name, status, category, "%s", message);
}

/* Life cycle */

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String categories[])
{
    return sl_admit(c, __func__, ANY, !n || categories) ? fmi2OK : fmi2Error;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible,
                              fmi2Boolean logging)
{
    const int known = type == fmi2ModelExchange || type == fmi2CoSimulation;
    if (!functions) return NULL;
    return sl_open(name, guid, type == fmi2CoSimulation, (sl_callback *)functions->logger,
                   functions->componentEnvironment,
                   known ? NULL : "The type must be model exchange or co-simulation.");
}

void fmi2FreeInstance(fmi2Component c) { sl_close(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop)
{
    return sl_call_set_up(c, __func__, has_tolerance ? tolerance : 0, start);
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return sl_call_enter(c, __func__, INITIALIZING); }

fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return sl_call_enter(c, __func__, STEPPING); }

fmi2Status fmi2Terminate(fmi2Component c) { return sl_call_enter(c, __func__, TERMINATED); }

fmi2Status fmi2Reset(fmi2Component c) { return sl_call_enter(c, __func__, INSTANTIATED); }

/* Variables */

#define ACCESS(name, type) \
    fmi2Status name(fmi2Component c, const fmi2ValueReference references[], size_t n, type values[])

ACCESS(fmi2GetReal, fmi2Real) { GET_ALL(SL_REAL, value, n); }

ACCESS(fmi2GetInteger, fmi2Integer) { GET_ALL(SL_INTEGER, (fmi2Integer)round(value), n); }

ACCESS(fmi2GetBoolean, fmi2Boolean) { GET_ALL(SL_BOOLEAN, value != 0, n); }

ACCESS(fmi2SetReal, const fmi2Real) { SET_ALL(SL_REAL, values[i], n); }

ACCESS(fmi2SetInteger, const fmi2Integer) { SET_ALL(SL_INTEGER, values[i], n); }

ACCESS(fmi2SetBoolean, const fmi2Boolean) { SET_ALL(SL_BOOLEAN, values[i] != 0, n); }

ACCESS(fmi2GetString, fmi2String) { return sl_call_absent_type(c, __func__, n); }

ACCESS(fmi2SetString, const fmi2String) { return sl_call_absent_type(c, __func__, n); }

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[],
                                        size_t n_unknowns, const fmi2ValueReference knowns[], size_t n_knowns,
                                        const fmi2Real seeds[], fmi2Real result[])
{
    return sl_call_differentiate(c, __func__, unknowns, n_unknowns, knowns, n_knowns, seeds, result);
}

/* Snapshots */

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    return sl_call_get_state(c, __func__, state);
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state)
{
    return sl_call_set_state(c, __func__, state);
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    return sl_call_free_state(c, __func__, state);
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size)
{
    return sl_call_state_size(c, __func__, state, size);
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
{
    return sl_call_serialize(c, __func__, state, bytes, size);
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state)
{
    return sl_call_deserialize(c, __func__, bytes, size, state);
}

/* Model exchange */

fmi2Status fmi2EnterEventMode(fmi2Component c) { return sl_call_enter(c, __func__, EVENT); }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info)
{
    double next = HUGE_VAL;
    const fmi2Status status = sl_call_update(c, __func__, info ? &next : NULL);
    if (info) {
        memset(info, 0, sizeof *info);
        if ((info->nextEventTimeDefined = next < HUGE_VAL)) info->nextEventTime = next;
    }
    return status;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return sl_call_enter(c, __func__, CONTINUOUS); }

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *event,
                                       fmi2Boolean *terminate)
{
    if (event && terminate) *event = *terminate = fmi2False;
    return sl_call_complete(c, __func__, terminate ? event : NULL);
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) { return sl_call_set_time(c, __func__, time); }

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n)
{
    return sl_call_set_states(c, __func__, x, n);
}

VECTOR(fmi2Status, fmi2GetContinuousStates, STATES)
VECTOR(fmi2Status, fmi2GetDerivatives, DERIVATIVES)
VECTOR(fmi2Status, fmi2GetEventIndicators, INDICATORS)
VECTOR(fmi2Status, fmi2GetNominalsOfContinuousStates, NOMINALS)

/* Co-simulation */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback)
{
    return sl_call_step(c, __func__, time, step);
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

#define NO_SUCH_STATUS(name, type)                                           \
    fmi2Status name(fmi2Component c, const fmi2StatusKind kind, type *value) \
    {                                                                        \
        return c ? fmi2Discard : fmi2Error;                                  \
    }

NO_SUCH_STATUS(fmi2GetStatus, fmi2Status)
NO_SUCH_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_SUCH_STATUS(fmi2GetStringStatus, fmi2String)

UNSUPPORTED(fmi2Status, fmi2CancelStep, (fmi2Component c))
UNSUPPORTED(fmi2Status, fmi2SetRealInputDerivatives,
            (fmi2Component c, const fmi2ValueReference references[], size_t n, const fmi2Integer orders[],
             const fmi2Real values[]))
UNSUPPORTED(fmi2Status, fmi2GetRealOutputDerivatives,
            (fmi2Component c, const fmi2ValueReference references[], size_t n, const fmi2Integer orders[],
             fmi2Real values[]))
