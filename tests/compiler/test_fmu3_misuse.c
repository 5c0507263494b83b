/* As test_fmu_misuse.c, through FMI 3.0. */
#include "fmi3Functions.h"
#include "test_fmu_checks.h"

static void logger(fmi3InstanceEnvironment e, fmi3Status s, fmi3String category, fmi3String text)
{
    messages++;
}

static fmi3Instance cosimulation(const char *name, const char *token, int event_mode)
{
    return fmi3InstantiateCoSimulation(name, token, NULL, 0, 0, event_mode, 0, NULL, 0, NULL, logger, NULL);
}

static fmi3Status step(fmi3Instance c, double time, double size)
{
    fmi3Boolean flag;
    return fmi3DoStep(c, time, size, 1, &flag, &flag, &flag, &time);
}

static int start(fmi3Instance c)
{
    return !fmi3EnterInitializationMode(c, 0, 0, 0, 0, 0) && !fmi3ExitInitializationMode(c);
}

#define MAYBE(pointer) (pick(20) ? (pointer) : NULL)

static void any_call(fmi3Instance c, fmi3FMUState *state, fmi3ValueReference clock)
{
    const fmi3ValueReference reference = pick(22), other = pick(22);
    const size_t n = pick(4), one = pick(10) ? 1 : pick(3);
    double x[3] = {NUMBERS[pick(8)], 0, 0}, time = 0;
    fmi3Int32 whole = (fmi3Int32)pick(4);
    fmi3Int64 item = pick(2) ? pick(4) : INT64_MAX;
    fmi3Boolean flag = pick(2);
    switch (pick(24)) {
    case 0: fmi3EnterInitializationMode(c, flag, x[0], NUMBERS[pick(8)], 0, 0); break;
    case 1: fmi3ExitInitializationMode(c); break;
    case 2: pick(4) ? 0 : pick(2) ? fmi3Reset(c) : fmi3Terminate(c); break;
    case 3: fmi3SetFloat64(c, MAYBE(&reference), 1, MAYBE(x), one); break;
    case 4: fmi3GetFloat64(c, MAYBE(&reference), 1, MAYBE(x), one); break;
    case 5: fmi3SetInt32(c, &reference, 1, MAYBE(&whole), one); break;
    case 6: fmi3GetInt32(c, &reference, 1, MAYBE(&whole), one); break;
    case 7: fmi3SetInt64(c, &reference, 1, MAYBE(&item), one); break;
    case 8: fmi3GetInt64(c, &reference, 1, MAYBE(&item), one); break;
    case 9: fmi3SetBoolean(c, &reference, 1, MAYBE(&flag), one); break;
    case 10: fmi3GetBoolean(c, &reference, 1, MAYBE(&flag), one); break;
    case 11: fmi3GetFMUState(c, MAYBE(state)); break;
    case 12: fmi3SetFMUState(c, *state); break;
    case 13: fmi3GetDirectionalDerivative(c, &reference, 1, MAYBE(&other), 1, x, one, MAYBE(x + 1), 1); break;
    case 14: fmi3EnterEventMode(c); break;
    case 15: fmi3UpdateDiscreteStates(c, MAYBE(&flag), &flag, &flag, &flag, &flag, MAYBE(x)); break;
    case 16: fmi3EnterContinuousTimeMode(c); break;
    case 17: fmi3CompletedIntegratorStep(c, 1, MAYBE(&flag), MAYBE(&flag)); break;
    case 18: fmi3SetTime(c, x[0]); break;
    case 19: fmi3SetContinuousStates(c, MAYBE(x), n); break;
    case 20: fmi3GetContinuousStateDerivatives(c, MAYBE(x), n); break;
    case 21: fmi3GetEventIndicators(c, MAYBE(x), n); break;
    case 22: fmi3GetNominalsOfContinuousStates(c, MAYBE(x), n); break;
    default: fmi3GetFloat64(c, &clock, 1, &time, 1), step(c, time, x[0]);
    }
}

int main(int argc, char **argv)
{
    double value = 1, fast = 100;
    CHECK(!cosimulation("a", "another", 0) && messages == 1);
    CHECK(!cosimulation(NULL, argv[1], 0) && !cosimulation("a", NULL, 0) && !cosimulation("a", argv[1], 1));
    CHECK(!fmi3InstantiateScheduledExecution("a", argv[1], NULL, 0, 0, NULL, NULL, NULL, NULL, NULL));
    CHECK(step(NULL, 0, 1) == fmi3Error);
    fmi3FreeInstance(NULL);

    fmi3Instance c = cosimulation("a", argv[1], 0);
    REFUSED(step(c, 0, 1));
    REFUSED(fmi3ExitInitializationMode(c));
    REFUSED(fmi3SetFloat64(c, &NONE, 1, &value, 1));
    REFUSED(fmi3SetFloat64(c, &COUNT, 1, &value, 1));
    REFUSED(fmi3SetFloat64(c, &U, 1, NULL, 1));
    REFUSED(fmi3SetFloat64(c, &U, 1, &value, 0));
    REFUSED(fmi3GetFloat32(c, &U, 1, NULL, 1));
    REFUSED(fmi3GetFMUState(c, NULL));
    REFUSED(fmi3SetFMUState(c, NULL));
    REFUSED(fmi3DeserializeFMUState(c, NULL, 0, NULL));
    REFUSED(fmi3GetNumberOfContinuousStates(c, NULL));
    REFUSED(fmi3EnterConfigurationMode(c));
    CHECK(start(c));
    REFUSED(fmi3EnterEventMode(c));
    REFUSED(fmi3DoStep(c, 0, 1, 1, NULL, NULL, NULL, NULL));
    REFUSED(fmi3GetDirectionalDerivative(c, &NONE, 1, &U, 1, &value, 1, &value, 1));

    fmi3ValueReference clock = 0;
    CHECK(!step(c, 0, 0.125));
    while (fmi3GetFloat64(c, &clock, 1, &value, 1) || value != 0.125) CHECK(++clock < NONE);
    REFUSED(step(c, 5, 1));
    fmi3Instance both[] = {c, fmi3InstantiateModelExchange("b", argv[1], NULL, 0, 0, NULL, NULL)};
    fmi3FMUState states[2] = {NULL, NULL};
    for (int call = 0; call < 200000; call++) any_call(both[pick(2)], states + pick(2), clock);
    fmi3FreeFMUState(c, states);
    fmi3FreeFMUState(c, states + 1);

    CHECK(!fmi3Reset(c) && !fmi3SetFloat64(c, &K, 1, &fast, 1) && start(c));
    CHECK(!step(c, 0, 1e3) && !fmi3GetFloat64(c, &X, 1, &value, 1) && fabs(value - 4) < 1e-9);
    fmi3FreeInstance(both[0]);
    fmi3FreeInstance(both[1]);
    return 0;
}
