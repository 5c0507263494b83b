/* Shared by the programs that call the tank of test_fmu.py wrongly. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define AN_ERROR 3 /* in both versions of FMI */
#define CHECK(condition)                                        \
    if (!(condition)) {                                         \
        fprintf(stderr, "line %d: %s\n", __LINE__, #condition); \
        exit(1);                                                \
    }
#define REFUSED(call)           \
    messages = 0;               \
    CHECK((call) == AN_ERROR);  \
    CHECK(messages == 1)

static const unsigned K = 0, U = 1, COUNT = 2, X = 9, NONE = 99999;
static const double NUMBERS[] = {0, 1, 0.1, -3, 1e-300, 1e300, NAN, INFINITY};
static int messages;

static unsigned pick(unsigned choices)
{
    static unsigned long long seed = 1;
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (unsigned)(seed >> 33) % choices;
}
