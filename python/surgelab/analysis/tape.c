/* Runs the instructions of an expression on a block of points at once, which saves decoding them for each. */
#include <math.h>
#include <stdlib.h>

#include "exchange.h" /* For SL_EXPORT. */

/* By CasADi's names. */
#define OPERATIONS(X)                                                                                        \
    X(ADD, x + y) X(SUB, x - y) X(MUL, x * y) X(DIV, x / y) X(NEG, -x) X(INV, 1 / x) X(TWICE, 2 * x)         \
    X(SQ, x * x) X(SQRT, sqrt(x)) X(POW, pow(x, y)) X(CONSTPOW, pow(x, y)) X(EXP, exp(x)) X(LOG, log(x))     \
    X(SIN, sin(x)) X(COS, cos(x)) X(TANH, tanh(x)) X(FABS, fabs(x)) X(SIGN, x < 0 ? -1 : x > 0 ? 1 : x)      \
    X(FMIN, fmin(x, y)) X(FMAX, fmax(x, y)) X(LT, x < y) X(LE, x <= y) X(EQ, x == y) X(NE, x != y)           \
    X(NOT, !x) X(AND, x && y) X(OR, x || y) X(IF_ELSE_ZERO, x ? y : 0)

#define AS_CODE(name, value) OP_##name,
#define AS_NAME(name, value) " " #name
#define AS_CASE(name, value)                                                                                 \
    case OP_##name:                                                                                          \
        for (size_t k = 0; k < n; k++) {                                                                     \
            const double x = first[k], y = second[k];                                                        \
            (void)y;                                                                                         \
            result[k] = value;                                                                               \
        }                                                                                                    \
        break;

enum { BLOCK = 32 };
enum { OP_CONST, OP_INPUT, OP_OUTPUT, OPERATIONS(AS_CODE) };

/* `result`, `first` and `second` are registers; `place` is an entry of a point or of what is found. */
typedef struct {
    size_t code, result, first, second, place;
    double constant;
} Instruction;

/* In the order of their codes. */
SL_EXPORT const char *sl_operations(void)
{
    return "CONST INPUT OUTPUT" OPERATIONS(AS_NAME);
}

static void execute(Instruction each, size_t n, double *registers, size_t n_given, const double *points,
                    size_t n_found, double *found)
{
    double *result = registers + each.result * BLOCK;
    const double *first = registers + each.first * BLOCK, *second = registers + each.second * BLOCK;
    switch (each.code) {
        OPERATIONS(AS_CASE)
    case OP_CONST:
        for (size_t k = 0; k < n; k++) result[k] = each.constant;
        break;
    case OP_INPUT:
        for (size_t k = 0; k < n; k++) result[k] = points[k * n_given + each.place];
        break;
    case OP_OUTPUT:
        for (size_t k = 0; k < n; k++) found[k * n_found + each.place] = first[k];
        break;
    }
}

/* Gives 1 if there is no memory. */
SL_EXPORT int sl_run(const Instruction *tape, size_t length, size_t n_registers, size_t n_given,
                     size_t n_found, size_t count, const double *points, double *found)
{
    double *registers = malloc((n_registers + 1) * BLOCK * sizeof *registers);
    if (!registers) return 1;
    for (size_t done = 0; done < count; done += BLOCK) {
        const size_t n = count - done < BLOCK ? count - done : BLOCK;
        for (size_t at = 0; at < length; at++)
            execute(tape[at], n, registers, n_given, points, n_found, found);
        points += n * n_given;
        found += n * n_found;
    }
    free(registers);
    return 0;
}
