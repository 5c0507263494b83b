/* Steps an FMI 2.0 or 3.0 model-exchange instance with the integrator, as if it were a co-simulation one.
 * Each int result is an fmi2Status. */
#ifndef SL_EXCHANGE_H
#define SL_EXCHANGE_H

#include <stddef.h>

#ifdef _WIN32
#define SL_EXPORT __declspec(dllexport)
#else
#define SL_EXPORT __attribute__((visibility("default")))
#endif

typedef struct sl_exchange sl_exchange;

/* `entry_points` holds, in this order: fmi2SetTime, fmi2SetContinuousStates, fmi2GetContinuousStates,
 * fmi2GetDerivatives, fmi2GetEventIndicators, fmi2CompletedIntegratorStep, fmi2EnterEventMode,
 * fmi2NewDiscreteStates, fmi2EnterContinuousTimeMode. It and `nominals` are copied. */
SL_EXPORT sl_exchange *sl_exchange_new(void *const *entry_points, void *component, size_t n_states,
                                       size_t n_indicators, const double *nominals, double tolerance);
/* The same for FMI 3.0, whose fourth and eighth are fmi3GetContinuousStateDerivatives and
 * fmi3UpdateDiscreteStates. */
SL_EXPORT sl_exchange *sl_exchange_new3(void *const *entry_points, void *component, size_t n_states,
                                        size_t n_indicators, const double *nominals, double tolerance);
SL_EXPORT void sl_exchange_free(sl_exchange *self);

/* Takes the instance from event mode to continuous-time mode: after initialisation, or after the caller
 * entered event mode to set discrete inputs. */
SL_EXPORT int sl_exchange_resume(sl_exchange *self, double time);

/* Reads the states again and handles any event, after the caller set inputs or states. */
SL_EXPORT int sl_exchange_refresh(sl_exchange *self);

/* Has the signature of fmi2DoStep, and refreshes first. The instance is left at `time + step` with any
 * event there handled, ready for its outputs to be read. fmi2Discard means that the model ended the run. */
SL_EXPORT int sl_exchange_step(sl_exchange *self, double time, double step, int unused);

/* After a failure: the cause in words, the time reached, and the state most to blame or else -1. */
SL_EXPORT const char *sl_exchange_failure(const sl_exchange *self, double *time, int *state);

#endif
