/* An FMI 3.0 FMU with both interfaces: n lags, x' = u - k x, in arrays. It counts a time event each 0.25 s, a
 * state event when x[1] falls below a half, and one step event; and it passes each type of number through. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi3Functions.h"

enum { N = 1, K, U, X, RATE, GAP, END, TICKS, CROSSED_AT, ASKED, FIRST_PAIR = 20 };
enum { INSTANTIATED, CONFIGURING, RUNNING, EVENT };

typedef struct {
    size_t n;
    int mode, asks;
    double time, real[FIRST_PAIR][MOST], pairs[12];
} bank;

static fmi3Instance create(void)
{
    bank *self = calloc(1, sizeof *self);
    self->n = 2;
    self->real[END][0] = 1e9;
    for (int i = 0; i < MOST; i++) self->real[K][i] = i + 1, self->real[X][i] = 1;
    return self;
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, bool visible,
                                          bool logging, void *host, fmi3LogMessageCallback log) { return create(); }
fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, bool visible,
                                         bool logging, bool events, bool early, const fmi3ValueReference vr[],
                                         size_t n, void *host, fmi3LogMessageCallback log,
                                         fmi3IntermediateUpdateCallback update) { return create(); }
void fmi3FreeInstance(fmi3Instance c) { free(c); }

#define SELF ((bank *)c)
#define CALL(name, statement, ...) fmi3Status fmi3##name(__VA_ARGS__) { statement; return fmi3OK; }

static void update(bank *self)
{
    for (size_t i = 0; i < self->n; i++) self->real[RATE][i] = self->real[U][i] - self->real[K][i] * self->real[X][i];
    self->real[GAP][0] = self->real[X][0] - 0.5;
}

static fmi3Status reals(bank *self, const fmi3ValueReference vr[], size_t n, double *v, size_t count, int set)
{
    update(self);
    for (size_t i = 0; i < n; i++) {
        const size_t size = vr[i] <= RATE ? self->n : 1;
        if (size > count) return fmi3Error;
        memcpy(set ? self->real[vr[i]] : v, set ? v : self->real[vr[i]], size * sizeof *v);
        v += size, count -= size;
    }
    return count ? fmi3Error : fmi3OK;
}

#define VALUES(type) fmi3Instance c, const fmi3ValueReference vr[], size_t n, type v[], size_t count
fmi3Status fmi3GetFloat64(VALUES(double)) { return reals(c, vr, n, v, count, 0); }
fmi3Status fmi3SetFloat64(VALUES(const double)) { return reals(c, vr, n, (double *)v, count, 1); }

#define SLOT &SELF->pairs[(vr[i] - FIRST_PAIR) / 2]
#define PAIR(T)                                                                                  \
    CALL(Get##T, for (size_t i = 0; i < n; i++) memcpy(v + i, SLOT, sizeof *v), VALUES(fmi3##T)) \
    CALL(Set##T, for (size_t i = 0; i < n; i++)                                                  \
        if (vr[i] != N) memcpy(SLOT, v + i, sizeof *v);                                          \
        else if (SELF->mode == CONFIGURING) SELF->n = (size_t)v[i];                              \
        else return fmi3Error, VALUES(const fmi3##T))
PAIR(Float32) PAIR(Int8) PAIR(UInt8) PAIR(Int16) PAIR(UInt16) PAIR(Int32) PAIR(UInt32) PAIR(Int64) PAIR(UInt64)
PAIR(Boolean)

CALL(EnterConfigurationMode, SELF->mode = CONFIGURING, fmi3Instance c)
CALL(ExitConfigurationMode, SELF->mode = INSTANTIATED, fmi3Instance c)
CALL(EnterInitializationMode, , fmi3Instance c, bool a, double b, double start, bool d, double e)
CALL(ExitInitializationMode, SELF->mode = EVENT, fmi3Instance c)
CALL(EnterEventMode, SELF->mode = EVENT, fmi3Instance c)
CALL(EnterContinuousTimeMode, SELF->mode = RUNNING, fmi3Instance c)
CALL(Terminate, , fmi3Instance c)
CALL(SetTime, SELF->time = time, fmi3Instance c, double time)
CALL(SetContinuousStates, memcpy(SELF->real[X], x, n * sizeof *x), fmi3Instance c, const double x[], size_t n)
CALL(GetContinuousStates, memcpy(x, SELF->real[X], n * sizeof *x), fmi3Instance c, double x[], size_t n)
CALL(GetContinuousStateDerivatives, update(c); memcpy(x, SELF->real[RATE], n * sizeof *x),
     fmi3Instance c, double x[], size_t n)
CALL(GetEventIndicators, update(c); z[0] = SELF->real[GAP][0], fmi3Instance c, double z[], size_t n)
CALL(CompletedIntegratorStep, *event = SELF->asks = SELF->time > 0.3 && !SELF->real[ASKED][0]; *end = false,
     fmi3Instance c, bool final, bool *event, bool *end)

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, bool *more, bool *end, bool *nominals, bool *states,
                                    bool *timed, double *next)
{
    double(*r)[MOST] = SELF->real;
    if (SELF->time >= 0.25 * (r[TICKS][0] + 1)) r[TICKS][0]++;
    if (r[X][0] <= 0.5 && !r[CROSSED_AT][0]) r[CROSSED_AT][0] = SELF->time;
    if (SELF->asks) r[ASKED][0] = 1;
    *more = *nominals = *states = false, *timed = true, *next = 0.25 * (r[TICKS][0] + 1);
    *end = SELF->time >= r[END][0];
    return SELF->mode == EVENT ? fmi3OK : fmi3Error;
}

fmi3Status fmi3DoStep(fmi3Instance c, double time, double step, bool final, bool *event, bool *end, bool *early,
                      double *reached)
{
    double(*r)[MOST] = SELF->real;
    *reached = fmin(time + step, r[END][0]);
    for (size_t i = 0; i < SELF->n; i++)
        r[X][i] += (r[U][i] / r[K][i] - r[X][i]) * -expm1(-r[K][i] * (*reached - time));
    *event = *early = false, *end = *reached == r[END][0];
    return fmi3OK;
}
