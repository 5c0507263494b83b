/* An importer in C. Arguments: the library, its GUID, the value reference to read, and what to do.
 * It prints each result, or each size of the process, on a line of its own. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2FunctionTypes.h"
#include "fmi3FunctionTypes.h"

#ifdef _WIN32
#include <windows.h>
#define dlopen(path, mode) LoadLibraryA(path)
#define dlsym GetProcAddress
#define dlclose FreeLibrary
#else
#include <dlfcn.h>
#include <pthread.h>
#endif

#define CALL(name) ((name##TYPE *)dlsym(library, #name))
#define STEP 1e-3

static char **given;

static void require(int holds)
{
    if (!holds) exit(1);
}

static long pages(void)
{
    long resident = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    require(file && fscanf(file, "%*s %ld", &resident) == 1);
    fclose(file);
    return resident;
}

/* Loads, runs and frees. */
static double run(int steps, int report_every)
{
    const fmi2CallbackFunctions callbacks = {0};
    const unsigned reference = (unsigned)atoi(given[3]);
    void *library = dlopen(given[1], RTLD_NOW), *c;
    double value;
    bool flag;
    require(library != NULL);
    const int old = CALL(fmi2GetVersion) != NULL;
    if (old) {
        c = CALL(fmi2Instantiate)("a", fmi2CoSimulation, given[2], "", &callbacks, 0, 0);
        require(!CALL(fmi2EnterInitializationMode)(c) && !CALL(fmi2ExitInitializationMode)(c));
    } else {
        c = CALL(fmi3InstantiateCoSimulation)("a", given[2], "", 0, 0, 0, 0, NULL, 0, NULL, NULL, NULL);
        require(!CALL(fmi3EnterInitializationMode)(c, 0, 0, 0, 0, 0) && !CALL(fmi3ExitInitializationMode)(c));
    }
    for (int k = 0; k < steps; k++) {
        require(old ? !CALL(fmi2DoStep)(c, k * STEP, STEP, 1)
                    : !CALL(fmi3DoStep)(c, k * STEP, STEP, 1, &flag, &flag, &flag, &value));
        if (report_every && k % report_every == 0) printf("%ld\n", pages());
    }
    require(old ? !CALL(fmi2GetReal)(c, &reference, 1, &value)
                : !CALL(fmi3GetFloat64)(c, &reference, 1, &value, 1));
    (old ? CALL(fmi2FreeInstance) : CALL(fmi3FreeInstance))(c);
    dlclose(library);
    return value;
}

static void *run_often(void *result)
{
    for (int i = 0; i < 50; i++) {
        const double value = run(270, 0);
        require(!i || value == *(double *)result);
        *(double *)result = value;
    }
    return NULL;
}

int main(int argc, char **argv)
{
    given = argv;
    if (!strcmp(argv[4], "once")) printf("%.17g\n", run(270, 0));
    if (!strcmp(argv[4], "long")) run(1000000, 100000);
    if (!strcmp(argv[4], "cycles")) {
        const double first = run(20, 0);
        for (int cycle = 0; cycle < 5000; cycle++) {
            require(run(20, 0) == first);
            if (cycle % 500 == 0) printf("%ld\n", pages());
        }
    }
#ifndef _WIN32
    if (!strcmp(argv[4], "threads")) {
        pthread_t threads[8];
        double results[8];
        for (int i = 0; i < 8; i++) require(!pthread_create(threads + i, NULL, run_often, results + i));
        for (int i = 0; i < 8; i++) {
            pthread_join(threads[i], NULL);
            printf("%.17g\n", results[i]);
        }
    }
#endif
    return 0;
}
