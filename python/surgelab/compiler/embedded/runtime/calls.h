/* What the entry points of FMI 2.0 and 3.0 share: the order of calls, and the checks of their arguments. */
#ifndef SL_CALLS_H
#define SL_CALLS_H

#include "instance.h"

/* Both versions number their statuses alike. */
enum { CALL_OK, CALL_WARNING, CALL_DISCARD, CALL_ERROR };

enum { INSTANTIATED, INITIALIZING, EVENT, CONTINUOUS, STEPPING, TERMINATED, FAILED };
#define IN(mode) (1 << (mode))
#define EXCHANGING (IN(EVENT) | IN(CONTINUOUS))
#define RUNNING (EXCHANGING | IN(STEPPING))
#define ALIVE (IN(INSTANTIATED) | IN(INITIALIZING) | RUNNING)
#define ANY (ALIVE | IN(TERMINATED) | IN(FAILED))
#define STARTED (ANY & ~IN(INSTANTIATED))

typedef void sl_callback(void);

typedef struct {
    sl_instance *instance;
    sl_callback *logger; /* the importer's, of the type that its version of FMI gives it */
    void *environment;
    char name[];
} sl_component;

/* Each version of FMI defines this. */
void sl_tell_importer(const sl_component *self, int status, const char *category, const char *message);

/* With a `problem`, it only logs that. */
sl_component *sl_open(const char *name, const char *guid, int cosimulation, sl_callback *logger,
                      void *environment, const char *problem);
void sl_close(sl_component *self);

/* The instance, if the call may go ahead. */
sl_instance *sl_admit(sl_component *component, const char *function, int modes, int has_pointers);
int sl_unsupported(sl_component *component, const char *function);

/* These read the component from `c`. */
#define ADMIT(modes, has_pointers)                                  \
    sl_instance *self = sl_admit(c, __func__, modes, has_pointers); \
    if (!self) return CALL_ERROR

#define REQUIRE(condition, ...)                  \
    if (!(condition)) {                          \
        sl_log(self, SL_LOG_ERROR, __VA_ARGS__); \
        return CALL_ERROR;                       \
    }

#define REQUIRE_COUNT(function, given, wanted)                                                 \
    REQUIRE(given == wanted, "%s needs %lu values, not %lu.", function, (unsigned long)wanted, \
            (unsigned long)given)

#define GET_ALL(type, conversion, n_values)                               \
    ADMIT(ANY, !n || (references && values));                             \
    REQUIRE_COUNT(__func__, n_values, n);                                 \
    for (size_t i = 0; i < n; i++) {                                      \
        double value;                                                     \
        if (sl_get(self, references[i], type, &value)) return CALL_ERROR; \
        values[i] = conversion;                                           \
    }                                                                     \
    return CALL_OK

#define SET_ALL(type, conversion, n_values)                                   \
    ADMIT(ALIVE, !n || (references && values));                               \
    REQUIRE_COUNT(__func__, n_values, n);                                     \
    for (size_t i = 0; i < n; i++)                                            \
        if (sl_set(self, references[i], type, conversion)) return CALL_ERROR; \
    return CALL_OK

#define VECTOR(status, name, vector)                               \
    status name(void *c, double values[], size_t n)                \
    {                                                              \
        return sl_call_get_vector(c, __func__, vector, values, n); \
    }

#define UNSUPPORTED(status, name, arguments) \
    status name arguments { return sl_unsupported(c, __func__); }

/* Whole calls. `function` is the name under which the importer made one. */
#define SL_CALL(name, ...) int name(sl_component *c, const char *function, __VA_ARGS__)

SL_CALL(sl_call_set_up, double tolerance, double start);
/* INSTANTIATED resets, and STEPPING ends the initialisation of either interface. */
SL_CALL(sl_call_enter, int mode);
SL_CALL(sl_call_update, double *next_time);
SL_CALL(sl_call_complete, int *event);
SL_CALL(sl_call_absent_type, size_t n);
SL_CALL(sl_call_set_time, double time);
SL_CALL(sl_call_set_states, const double *x, size_t n);
SL_CALL(sl_call_step, double time, double step);
SL_CALL(sl_call_differentiate, const unsigned *unknowns, size_t n_unknowns, const unsigned *knowns,
        size_t n_knowns, const double *seeds, double *result);

typedef enum { STATES, DERIVATIVES, INDICATORS, NOMINALS } sl_vector;
SL_CALL(sl_call_get_vector, sl_vector vector, double *values, size_t n);

SL_CALL(sl_call_get_state, void **state);
SL_CALL(sl_call_set_state, const void *state);
SL_CALL(sl_call_free_state, void **state);
SL_CALL(sl_call_state_size, const void *state, size_t *size);
SL_CALL(sl_call_serialize, const void *state, void *bytes, size_t size);
SL_CALL(sl_call_deserialize, const void *bytes, size_t size, void **state);

#endif
