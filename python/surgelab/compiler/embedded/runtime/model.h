/* What a generated model gives the runtime. Its functions all read one array, `values`, and a slot is a
 * place in that array. Slot 0 is time. */
#ifndef SL_MODEL_H
#define SL_MODEL_H

#include <stddef.h>

/* CasADi's signature. The arguments are `values` and, for a tangent, a direction laid out like it. */
typedef int sl_function(const double **arguments, double **results, int *integer_work, double *work,
                        int memory);

typedef struct {
    size_t first, count;
} sl_slots;

/* Slots, the function that computes them, and its directional derivative where one is needed. */
typedef struct {
    sl_slots slots;
    sl_function *compute, *tangent;
} sl_group;

typedef struct {
    const char *names;
    sl_slots unknowns;
    const double *nominals;
    sl_function *guesses, *residuals, *tangent, *jacobian;
    size_t n_entries;
    const size_t *entries; /* where each result of `jacobian` lies in the matrix, stored by rows */
} sl_loop;

typedef struct {
    const char *message;
    int fatal;
} sl_assertion;

/* The loops and assertions of the start, or of the run. */
typedef struct {
    size_t n_loops, n_assertions;
    const sl_loop *loops;
    const sl_assertion *assertions;
    sl_function *conditions;
} sl_phase;

typedef struct {
    double period; /* 0 where nothing is sampled */
    size_t clock;  /* the slot of the last sample's time; the next holds its number */
    sl_group held, memory;
    sl_function *first_memory;
} sl_sampling;

typedef enum { SL_REAL, SL_INTEGER, SL_BOOLEAN, SL_ENUMERATION } sl_type;
typedef enum {
    SL_PARAMETER,
    SL_TUNABLE,
    SL_CALCULATED,
    SL_STRUCTURAL,
    SL_INPUT,
    SL_STATE,
    SL_RESULT
} sl_role;

typedef struct {
    const char *name;
    sl_type type;
    sl_role role;
    size_t slot;
    double start, minimum, maximum;
} sl_variable;

typedef struct {
    const char *guid;
    size_t n_values, n_work, n_variables, n_indicators;
    const sl_variable *variables; /* by value reference */
    sl_slots switches, unknowns;
    sl_group start;     /* the solved parameters, then the states */
    sl_group constants; /* terms in the parameters alone, kept out of the inner loop */
    sl_group derivatives, outputs, locals;
    sl_slots states;
    sl_function *nominals, *updates, *indicators;
    sl_phase initial, running;
    sl_sampling sampling;
} sl_model;

extern const sl_model sl_the_model;

#endif
