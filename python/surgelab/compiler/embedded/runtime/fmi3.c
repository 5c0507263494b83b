/* The FMI 3.0 entry points. */
#include <math.h>

#include "calls.h"
#include "fmi3Functions.h"

void sl_tell_importer(const sl_component *self, int status, const char *category, const char *message)
{
    ((fmi3LogMessageCallback)self->logger)(self->environment, status, category, message);
}

/* Life cycle */

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t n, const fmi3String categories[])
{
    return sl_admit(c, __func__, ANY, !n || categories) ? fmi3OK : fmi3Error;
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources,
                                          fmi3Boolean visible, fmi3Boolean logging,
                                          fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger)
{
    return sl_open(name, token, 0, (sl_callback *)logger, environment, NULL);
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
                                         fmi3Boolean visible, fmi3Boolean logging, fmi3Boolean event_mode,
                                         fmi3Boolean early_return, const fmi3ValueReference intermediates[],
                                         size_t n_intermediates, fmi3InstanceEnvironment environment,
                                         fmi3LogMessageCallback logger, fmi3IntermediateUpdateCallback update)
{
    return sl_open(name, token, 1, (sl_callback *)logger, environment,
                   event_mode ? "This FMU has no event mode in co-simulation." : NULL);
}

fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                               fmi3Boolean visible, fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment,
                                               fmi3LogMessageCallback logger, fmi3ClockUpdateCallback update,
                                               fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock)
{
    return sl_open(name, token, 0, (sl_callback *)logger, environment,
                   "This FMU does not offer scheduled execution.");
}

void fmi3FreeInstance(fmi3Instance c) { sl_close(c); }

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop)
{
    if (sl_call_set_up(c, __func__, has_tolerance ? tolerance : 0, start) != CALL_OK) return fmi3Error;
    return sl_call_enter(c, __func__, INITIALIZING);
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return sl_call_enter(c, __func__, STEPPING); }

fmi3Status fmi3Terminate(fmi3Instance c) { return sl_call_enter(c, __func__, TERMINATED); }

fmi3Status fmi3Reset(fmi3Instance c) { return sl_call_enter(c, __func__, INSTANTIATED); }

/* Variables */

#define REFERENCES fmi3Instance c, const fmi3ValueReference references[], size_t n
#define ACCESS(name, type) fmi3Status name(REFERENCES, type values[], size_t n_values)

ACCESS(fmi3GetFloat64, fmi3Float64) { GET_ALL(SL_REAL, value, n_values); }

ACCESS(fmi3GetInt32, fmi3Int32) { GET_ALL(SL_INTEGER, (fmi3Int32)round(value), n_values); }

ACCESS(fmi3GetInt64, fmi3Int64) { GET_ALL(SL_ENUMERATION, (fmi3Int64)round(value), n_values); }

ACCESS(fmi3GetBoolean, fmi3Boolean) { GET_ALL(SL_BOOLEAN, value != 0, n_values); }

ACCESS(fmi3SetFloat64, const fmi3Float64) { SET_ALL(SL_REAL, values[i], n_values); }

ACCESS(fmi3SetInt32, const fmi3Int32) { SET_ALL(SL_INTEGER, values[i], n_values); }

ACCESS(fmi3SetInt64, const fmi3Int64) { SET_ALL(SL_ENUMERATION, (double)values[i], n_values); }

ACCESS(fmi3SetBoolean, const fmi3Boolean) { SET_ALL(SL_BOOLEAN, values[i], n_values); }

#define NONE return sl_call_absent_type(c, __func__, n)
#define ABSENT(type)                            \
    ACCESS(fmi3Get##type, fmi3##type) { NONE; } \
    ACCESS(fmi3Set##type, const fmi3##type) { NONE; }

ABSENT(Float32)
ABSENT(Int8)
ABSENT(UInt8)
ABSENT(Int16)
ABSENT(UInt16)
ABSENT(UInt32)
ABSENT(UInt64)
ABSENT(String)

fmi3Status fmi3GetBinary(REFERENCES, size_t sizes[], fmi3Binary values[], size_t n_values) { NONE; }

fmi3Status fmi3SetBinary(REFERENCES, const size_t sizes[], const fmi3Binary values[], size_t n_values)
{
    NONE;
}

fmi3Status fmi3GetClock(REFERENCES, fmi3Clock values[]) { NONE; }

fmi3Status fmi3SetClock(REFERENCES, const fmi3Clock values[]) { NONE; }

fmi3Status fmi3GetDirectionalDerivative(REFERENCES, const fmi3ValueReference knowns[], size_t n_knowns,
                                        const fmi3Float64 seeds[], size_t n_seeds, fmi3Float64 result[],
                                        size_t n_results)
{
    ADMIT(ANY, 1);
    REQUIRE_COUNT(__func__, n_seeds, n_knowns);
    REQUIRE_COUNT(__func__, n_results, n);
    return sl_call_differentiate(c, __func__, references, n, knowns, n_knowns, seeds, result);
}

/* Snapshots */

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *state)
{
    return sl_call_get_state(c, __func__, state);
}

fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState state)
{
    return sl_call_set_state(c, __func__, state);
}

fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *state)
{
    return sl_call_free_state(c, __func__, state);
}

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState state, size_t *size)
{
    return sl_call_state_size(c, __func__, state, size);
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState state, fmi3Byte bytes[], size_t size)
{
    return sl_call_serialize(c, __func__, state, bytes, size);
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size, fmi3FMUState *state)
{
    return sl_call_deserialize(c, __func__, bytes, size, state);
}

/* Model exchange */

fmi3Status fmi3EnterEventMode(fmi3Instance c) { return sl_call_enter(c, __func__, EVENT); }

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, fmi3Boolean *again, fmi3Boolean *terminate,
                                    fmi3Boolean *new_nominals, fmi3Boolean *new_states, fmi3Boolean *has_next,
                                    fmi3Float64 *next_time)
{
    const int given = again && terminate && new_nominals && new_states && has_next && next_time;
    double next = HUGE_VAL;
    const fmi3Status status = sl_call_update(c, __func__, given ? &next : NULL);
    if (given) {
        *again = *terminate = *new_nominals = *new_states = fmi3False;
        *has_next = next < HUGE_VAL;
        *next_time = *has_next ? next : 0;
    }
    return status;
}

fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance c) { return sl_call_enter(c, __func__, CONTINUOUS); }

fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, fmi3Boolean no_rollback, fmi3Boolean *event,
                                       fmi3Boolean *terminate)
{
    int asked = 0;
    const fmi3Status status = sl_call_complete(c, __func__, event && terminate ? &asked : NULL);
    if (event && terminate) {
        *event = asked;
        *terminate = fmi3False;
    }
    return status;
}

fmi3Status fmi3SetTime(fmi3Instance c, fmi3Float64 time) { return sl_call_set_time(c, __func__, time); }

fmi3Status fmi3SetContinuousStates(fmi3Instance c, const fmi3Float64 x[], size_t n)
{
    return sl_call_set_states(c, __func__, x, n);
}

VECTOR(fmi3Status, fmi3GetContinuousStates, STATES)
VECTOR(fmi3Status, fmi3GetContinuousStateDerivatives, DERIVATIVES)
VECTOR(fmi3Status, fmi3GetEventIndicators, INDICATORS)
VECTOR(fmi3Status, fmi3GetNominalsOfContinuousStates, NOMINALS)

fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance c, size_t *n)
{
    ADMIT(ANY, n != NULL);
    *n = self->model->n_indicators;
    return fmi3OK;
}

fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance c, size_t *n)
{
    ADMIT(ANY, n != NULL);
    *n = self->model->states.count;
    return fmi3OK;
}

/* Co-simulation */

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 step, fmi3Boolean no_rollback,
                      fmi3Boolean *event, fmi3Boolean *terminate, fmi3Boolean *early, fmi3Float64 *reached)
{
    ADMIT(IN(STEPPING), event && terminate && early && reached);
    const fmi3Status status = sl_call_step(c, __func__, time, step);
    *event = *terminate = *early = fmi3False;
    *reached = self->values[0];
    return status;
}

/* What the model description does not offer. Importers expect to find every function all the same. */

#define LACKS(name, ...) UNSUPPORTED(fmi3Status, name, (__VA_ARGS__))

LACKS(fmi3EnterConfigurationMode, fmi3Instance c)
LACKS(fmi3ExitConfigurationMode, fmi3Instance c)
LACKS(fmi3EvaluateDiscreteStates, fmi3Instance c)
LACKS(fmi3EnterStepMode, fmi3Instance c)
LACKS(fmi3ActivateModelPartition, fmi3Instance c, fmi3ValueReference clock, fmi3Float64 time)
LACKS(fmi3GetNumberOfVariableDependencies, fmi3Instance c, fmi3ValueReference reference, size_t *n)
LACKS(fmi3GetVariableDependencies, fmi3Instance c, fmi3ValueReference reference, size_t elements[],
      fmi3ValueReference knowns[], size_t known_elements[], fmi3DependencyKind kinds[], size_t n)
LACKS(fmi3GetAdjointDerivative, REFERENCES, const fmi3ValueReference knowns[], size_t n_knowns,
      const fmi3Float64 seeds[], size_t n_seeds, fmi3Float64 result[], size_t n_results)
LACKS(fmi3GetOutputDerivatives, REFERENCES, const fmi3Int32 orders[], fmi3Float64 values[], size_t n_values)
LACKS(fmi3GetIntervalDecimal, REFERENCES, fmi3Float64 intervals[], fmi3IntervalQualifier qualifiers[])
LACKS(fmi3GetIntervalFraction, REFERENCES, fmi3UInt64 counters[], fmi3UInt64 resolutions[],
      fmi3IntervalQualifier qualifiers[])
LACKS(fmi3GetShiftDecimal, REFERENCES, fmi3Float64 shifts[])
LACKS(fmi3GetShiftFraction, REFERENCES, fmi3UInt64 counters[], fmi3UInt64 resolutions[])
LACKS(fmi3SetIntervalDecimal, REFERENCES, const fmi3Float64 intervals[])
LACKS(fmi3SetIntervalFraction, REFERENCES, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
LACKS(fmi3SetShiftDecimal, REFERENCES, const fmi3Float64 shifts[])
LACKS(fmi3SetShiftFraction, REFERENCES, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
