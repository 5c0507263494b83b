/* An FMI 2.0 co-simulation FMU as other tools write them: one forward-Euler step a call, and faults to order.
 * x'' = u - stiffness x - damping x'. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FMI2_FUNCTION_PREFIX spring_
#include "fmi2Functions.h"

enum { X, V, U, STIFFNESS, DAMPING, FAULT_TIME, Y, REALS };
enum { NONE, CRASH, ABORT, EXIT, HANG, TERMINATE, ASSERT, DISCARD, CRASH_AT_START, SHARES_A_GLOBAL };

typedef struct {
    double real[REALS], time;
    int fault, ended, resource;
    char word[64], echo[80];
    fmi2CallbackFunctions host;
} spring;

static double global;

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging)
{
    spring *self = calloc(1, sizeof *self);
    *self = (spring){.real = {[X] = 1, [STIFFNESS] = 1}, .word = "idle", .host = *host};
    char path[4096], *end = path;
    for (const char *at = resources + strlen("file://"); *at; end++) {
        unsigned code = (unsigned char)*at;
        at += code == '%' && sscanf(at + 1, "%2x", &code) ? 3 : 1;
        *end = (char)code;
    }
    strcpy(end, "/first byte.txt");
    FILE *file = fopen(path, "r");
    if (file) self->resource = fgetc(file), fclose(file);
    puts("LOG_SOLVER        | info    | a banner");
    return self;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2SetupExperiment(fmi2Component c, int a, double b, double start, int d, double e) { return fmi2OK; }

fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    spring *self = c;
    if (self->fault == CRASH_AT_START) raise(SIGSEGV);
    global = self->real[U];
    return fmi2OK;
}

#define ACCESS(name, type, statement)                                                   \
    fmi2Status name(fmi2Component c, const fmi2ValueReference vr[], size_t n, type v[]) \
    {                                                                                   \
        spring *self = c;                                                               \
        self->real[Y] = self->fault == SHARES_A_GLOBAL ? global : self->real[U];        \
        snprintf(self->echo, sizeof self->echo, "%s!", self->word);                     \
        for (size_t i = 0; i < n; i++) statement;                                       \
        return fmi2OK;                                                                  \
    }

ACCESS(fmi2GetReal, fmi2Real, v[i] = self->real[vr[i]])
ACCESS(fmi2SetReal, const fmi2Real, self->real[vr[i]] = v[i])
ACCESS(fmi2GetInteger, fmi2Integer, v[i] = vr[i] ? self->resource : self->fault)
ACCESS(fmi2SetInteger, const fmi2Integer, self->fault = v[i])
ACCESS(fmi2GetString, fmi2String, v[i] = vr[i] == 1 ? self->echo : self->time < 0.45 ? "early" : "late")
ACCESS(fmi2SetString, const fmi2String, snprintf(self->word, sizeof self->word, "%s", v[i]))

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean final)
{
    spring *self = c;
    double *r = self->real;
    const double force = r[U] - r[STIFFNESS] * r[X] - r[DAMPING] * r[V];
    r[X] += step * r[V];
    r[V] += step * force;
    self->time = time + step;
    if (self->time < r[FAULT_TIME] - 1e-9) return fmi2OK;
    switch (self->fault) {
    case CRASH: raise(SIGSEGV);
    case ABORT: puts("out of seals"), abort();
    case EXIT: exit(0);
    case HANG:
        if (strcmp(self->word, "idle")) fclose(fopen(self->word, "w"));
        for (volatile int forever = 1; forever;) {}
    case TERMINATE:
        self->host.logger(self->host.componentEnvironment, "", fmi2OK, "", "the batch is %d%% done", 100);
        self->ended = 1;
    case DISCARD: return fmi2Discard;
    case ASSERT: puts("LOG_ASSERT        | debug   | the bearing is too hot"); return fmi2Error;
    }
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value)
{
    *value = ((spring *)c)->ended;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value)
{
    *value = ((spring *)c)->time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}
