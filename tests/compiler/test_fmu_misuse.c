/* Calls the tank of test_fmu.py wrongly, then in a seeded random order, and then runs it properly. */
#include "fmi2Functions.h"
#include "test_fmu_checks.h"

static void logger(fmi2ComponentEnvironment e, fmi2String name, fmi2Status s, fmi2String category,
                   fmi2String text, ...)
{
    messages++;
}

static void any_call(fmi2Component c, fmi2FMUstate *state)
{
    const fmi2ValueReference reference = pick(20), other = pick(20);
    const size_t n = pick(4);
    double x[3] = {NUMBERS[pick(8)], 0, 0}, time = 0;
    int whole = (int)pick(4), flag;
    fmi2EventInfo info;
    switch (pick(22)) {
    case 0: fmi2SetupExperiment(c, whole, x[0], NUMBERS[pick(8)], 0, 0); break;
    case 1: fmi2EnterInitializationMode(c); break;
    case 2: fmi2ExitInitializationMode(c); break;
    case 3: pick(4) ? 0 : pick(2) ? fmi2Reset(c) : fmi2Terminate(c); break;
    case 4: fmi2SetReal(c, &reference, 1, x); break;
    case 5: fmi2GetReal(c, &reference, 1, x); break;
    case 6: fmi2SetInteger(c, &reference, 1, &whole); break;
    case 7: fmi2GetInteger(c, &reference, 1, &whole); break;
    case 8: fmi2GetBoolean(c, &reference, 1, &whole); break;
    case 9: fmi2GetFMUstate(c, state); break;
    case 10: fmi2SetFMUstate(c, *state); break;
    case 11: fmi2GetDirectionalDerivative(c, &reference, 1, &other, 1, x, x + 1); break;
    case 12: fmi2EnterEventMode(c); break;
    case 13: fmi2NewDiscreteStates(c, &info); break;
    case 14: fmi2EnterContinuousTimeMode(c); break;
    case 15: fmi2CompletedIntegratorStep(c, 1, &whole, &flag); break;
    case 16: fmi2SetTime(c, x[0]); break;
    case 17: fmi2SetContinuousStates(c, x, n); break;
    case 18: fmi2GetDerivatives(c, x, n); break;
    case 19: fmi2GetEventIndicators(c, x, n); break;
    case 20: fmi2GetNominalsOfContinuousStates(c, x, n); break;
    default: fmi2GetRealStatus(c, fmi2LastSuccessfulTime, &time), fmi2DoStep(c, time, x[0], 1);
    }
}

int main(int argc, char **argv)
{
    const fmi2CallbackFunctions callbacks = {logger, NULL, NULL, NULL, NULL};
    double value = 1, fast = 100;
    CHECK(!fmi2Instantiate("a", fmi2CoSimulation, "another", "", &callbacks, 0, 0) && messages == 1);
    CHECK(!fmi2Instantiate(NULL, fmi2CoSimulation, argv[1], NULL, &callbacks, 0, 0));
    CHECK(!fmi2Instantiate("a", fmi2CoSimulation, argv[1], NULL, NULL, 0, 0));
    CHECK(fmi2DoStep(NULL, 0, 1, 1) == fmi2Error);
    fmi2FreeInstance(NULL);

    fmi2Component c = fmi2Instantiate("a", fmi2CoSimulation, argv[1], NULL, &callbacks, 0, 0);
    REFUSED(fmi2DoStep(c, 0, 1, 1));
    REFUSED(fmi2ExitInitializationMode(c));
    REFUSED(fmi2SetReal(c, &NONE, 1, &value));
    REFUSED(fmi2SetReal(c, &COUNT, 1, &value));
    REFUSED(fmi2SetReal(c, &U, 1, NULL));
    REFUSED(fmi2GetReal(c, NULL, 1, &value));
    REFUSED(fmi2GetFMUstate(c, NULL));
    REFUSED(fmi2SetFMUstate(c, NULL));
    CHECK(!fmi2EnterInitializationMode(c) && !fmi2ExitInitializationMode(c));
    REFUSED(fmi2EnterEventMode(c));
    REFUSED(fmi2GetString(c, &U, 1, NULL));
    REFUSED(fmi2GetDerivatives(c, NULL, 1));
    REFUSED(fmi2DeSerializeFMUstate(c, NULL, 0, NULL));
    REFUSED(fmi2CancelStep(c));
    REFUSED(fmi2DoStep(c, 5, 1, 1));
    REFUSED(fmi2GetDerivatives(c, &value, 2));
    REFUSED(fmi2GetDirectionalDerivative(c, &NONE, 1, &U, 1, &value, &value));

    fmi2Component both[] = {c, fmi2Instantiate("b", fmi2ModelExchange, argv[1], NULL, &callbacks, 0, 0)};
    CHECK(!fmi2EnterInitializationMode(both[1]) && !fmi2ExitInitializationMode(both[1]));
    REFUSED(fmi2NewDiscreteStates(both[1], NULL));
    CHECK(!fmi2EnterContinuousTimeMode(both[1]));
    REFUSED(fmi2CompletedIntegratorStep(both[1], 1, NULL, NULL));
    fmi2FMUstate states[2] = {NULL, NULL};
    for (int call = 0; call < 200000; call++) any_call(both[pick(2)], states + pick(2));
    fmi2FreeFMUstate(c, states);
    fmi2FreeFMUstate(c, states + 1);

    CHECK(!fmi2Reset(c) && !fmi2SetReal(c, &K, 1, &fast));
    CHECK(!fmi2EnterInitializationMode(c) && !fmi2ExitInitializationMode(c));
    CHECK(!fmi2DoStep(c, 0, 1e3, 1) && !fmi2GetReal(c, &X, 1, &value) && fabs(value - 4) < 1e-9);
    fmi2FreeInstance(both[0]);
    fmi2FreeInstance(both[1]);
    return 0;
}
