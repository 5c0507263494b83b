/* Repeats a plan of tasks for each step of a run. `tasks.py` mirrors the types here.
 * Whatever is out of the ordinary stops the loop at its task, for Python to explain or to settle. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <time.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#define WARNING 1 /* the worst FMI status with which a call has still succeeded */
#define DOUBT 100 /* no FMI status: a value needs a look */

enum { GET, SET, COMPARE, CALL, RESUME, STEP, BLOCK, LOOKUP, DELAY, CONVERT, CHECK, RECORD, PYTHON, NEXT };
enum { ALWAYS, IF_CHANGED, IF_SAME };
enum { F64, F32, BOOL32, BOOL8, I8, U8, I16, U16, I32, U32, I64, U64 };

typedef struct {
    int kind, when, version, type, commits;
    int64_t every, watched, repeats;
    void (*function)(void);
    void *handle, *buffer;
    const unsigned *references;
    size_t n_references, n_values, n_inputs, count;
    const int *inputs, *slots, *places;
    const double *numbers;
    double *state;
} task;

typedef struct {
    const task *tasks;
    double *values, *rows;
    volatile int64_t *n_rows, *ticket;
    size_t width;
    int64_t at, k, end, first_row, last_ticket, ticket_stride;
    double step, step_from, reached;
    int changed, ended, pauses;
} engine;

static double load(const void *buffer, int type, int place)
{
#define AS(T) (double)((const T *)buffer)[place]
    switch (type) {
    case F32: return AS(float);
    case BOOL32: case I32: return AS(int32_t);
    case BOOL8: case U8: return AS(uint8_t);
    case I8: return AS(int8_t);
    case I16: return AS(int16_t);
    case U16: return AS(uint16_t);
    case U32: return AS(uint32_t);
    case I64: return AS(int64_t);
    case U64: return AS(uint64_t);
    default: return AS(double);
    }
}

/* False where the type cannot hold the value. */
static bool store(void *buffer, int type, int place, double value)
{
#define PUT(T, x) return ((T *)buffer)[place] = (T)(x), true
#define PUT_WHOLE(T, least, past)                             \
    value = nearbyint(value);                                 \
    if (!(value >= (least) && value < (past))) return false; \
    PUT(T, value)
    switch (type) {
    case F32: PUT(float, value);
    case BOOL32: PUT(int32_t, value != 0);
    case BOOL8: PUT(uint8_t, value != 0);
    case I8: PUT_WHOLE(int8_t, -0x1p7, 0x1p7);
    case U8: PUT_WHOLE(uint8_t, 0, 0x1p8);
    case I16: PUT_WHOLE(int16_t, -0x1p15, 0x1p15);
    case U16: PUT_WHOLE(uint16_t, 0, 0x1p16);
    case I32: PUT_WHOLE(int32_t, -0x1p31, 0x1p31);
    case U32: PUT_WHOLE(uint32_t, 0, 0x1p32);
    case I64: PUT_WHOLE(int64_t, -0x1p63, 0x1p63);
    case U64: PUT_WHOLE(uint64_t, 0, 0x1p64);
    default: PUT(double, value);
    }
}

/* The ticket tells the watching process which FMU is at work, and whether its calls still return. */
static inline void enter(engine *e, const task *it)
{
    if (it->watched) *e->ticket = (e->last_ticket += e->ticket_stride) + it->watched;
}

static inline int leave(engine *e, const task *it, int status)
{
    if (it->watched) *e->ticket = 0;
    return status > WARNING ? status : 0;
}

static inline int transfer(engine *e, const task *it)
{
    typedef int fmi2(void *, const unsigned *, size_t, void *);
    typedef int fmi3(void *, const unsigned *, size_t, void *, size_t);
    enter(e, it);
    if (it->version == 2)
        return leave(e, it, ((fmi2 *)it->function)(it->handle, it->references, it->n_references, it->buffer));
    return leave(
        e, it, ((fmi3 *)it->function)(it->handle, it->references, it->n_references, it->buffer, it->n_values));
}

static int get(engine *e, const task *it)
{
    const int status = transfer(e, it);
    if (status) return status;
    const double *reals = it->buffer;
    if (it->type == F64)
        for (size_t i = 0; i < it->count; i++) e->values[it->slots[i]] = reals[it->places[i]];
    else
        for (size_t i = 0; i < it->count; i++)
            e->values[it->slots[i]] = load(it->buffer, it->type, it->places[i]);
    return 0;
}

static int set(engine *e, const task *it)
{
    double *reals = it->buffer;
    if (it->type == F64)
        for (size_t i = 0; i < it->count; i++) reals[it->places[i]] = e->values[it->slots[i]];
    else
        for (size_t i = 0; i < it->count; i++)
            if (!store(it->buffer, it->type, it->places[i], e->values[it->slots[i]])) return DOUBT;
    return transfer(e, it);
}

static int compare(engine *e, const task *it)
{
    const int status = transfer(e, it);
    for (size_t i = 0; !status && i < it->count; i++)
        e->changed |= load(it->buffer, it->type, it->places[i]) != e->values[it->slots[i]];
    return status;
}

/* `state` is the instance's clock. */
static int step(engine *e, const task *it, double t)
{
    typedef int fmi2(void *, double, double, int);
    typedef int fmi3(void *, double, double, bool, bool *, bool *, bool *, double *);
    const double part = it->repeats == 1 ? e->step : e->step / (double)it->repeats;
    for (int64_t done = 0; done < it->repeats; done++) {
        bool event = false, ended = false, early = false;
        const double from = e->step_from = done ? t + (double)done * part : t;
        enter(e, it);
        const int status = leave(
            e, it,
            it->version == 2
                ? ((fmi2 *)it->function)(it->handle, from, part, 1)
                : ((fmi3 *)it->function)(it->handle, from, part, true, &event, &ended, &early, &e->reached));
        e->ended = ended;
        if (status || ended) return status ? status : WARNING;
    }
    *it->state = t + e->step;
    return 0;
}

/* `buffer` has room for the inputs and then the outputs. */
static int block(engine *e, const task *it, double t)
{
    typedef int traced(double, const double *, double *, const double *, double *, int);
    double *inputs = it->buffer, *outputs = inputs + it->n_inputs;
    for (size_t i = 0; i < it->n_inputs; i++) inputs[i] = e->values[it->inputs[i]];
    if (((traced *)it->function)(t, it->numbers, it->state, inputs, outputs, it->commits)) return DOUBT;
    for (size_t i = 0; i < it->count; i++) e->values[it->slots[i]] = outputs[it->places[i]];
    return 0;
}

/* `ops.interpolate` in time. `numbers` holds the slack, the times and then each column. */
static void lookup(engine *e, const task *it, double t)
{
    const size_t n = it->n_values;
    const double *times = it->numbers + 1;
    size_t right = (size_t)*it->state; /* time never goes back, so the search goes on where it ended */
    while (right < n && times[right] <= t + *it->numbers) right++;
    *it->state = (double)right;
    for (size_t i = 0; i < it->count; i++) {
        const double *y = times + n * (1 + (size_t)it->places[i]);
        if (right == 0 || right == n) {
            e->values[it->slots[i]] = y[right ? n - 1 : 0];
            continue;
        }
        const double since = t - times[right - 1];
        const double share = (since < 0 ? 0 : since) / (times[right] - times[right - 1]);
        e->values[it->slots[i]] = y[right - 1] + share * (y[right] - y[right - 1]);
    }
}

/* `state` holds the place of the oldest input, and then a ring of inputs in rising time. */
static void delay(engine *e, const task *it)
{
    const size_t n = it->n_values, oldest = (size_t)*it->state, next = oldest + 1 == n ? 0 : oldest + 1;
    double *ring = it->state + 1;
    const double u = e->values[*it->inputs], kept = n > 1 ? ring[next] : u;
    e->values[*it->slots] = kept + *it->numbers * (ring[oldest] - kept);
    if (!it->commits) return;
    ring[oldest] = u;
    *it->state = (double)next;
}

static int check(const engine *e, const task *it)
{
    bool sound = true;
    for (size_t i = 0; i < it->count; i++) sound &= fabs(e->values[i]) < *it->numbers;
    return sound ? 0 : DOUBT;
}

static void record(engine *e, double t)
{
    double *row = e->rows + (size_t)(*e->n_rows - e->first_row) * (e->width + 1);
    row[0] = t;
    memcpy(row + 1, e->values, e->width * sizeof *row);
    ++*e->n_rows;
}

/* Goes on from the task `at` until step `end`, or past a block that Python runs. Either gives 0.
 * Any other result is the status of the task `at`. */
EXPORT int sl_run(engine *e)
{
    const time_t began = e->pauses ? time(NULL) : 0;
    double t = (double)e->k * e->step;
    for (const task *next = e->tasks + e->at;;) {
        const task *it = next++;
        int status = 0;
        if (it->every > 1 && e->k % it->every) continue;
        if (it->when && (it->when == IF_CHANGED) != e->changed) continue;
        switch (it->kind) {
        case GET: status = get(e, it); break;
        case SET: status = set(e, it); break;
        case COMPARE: status = compare(e, it); break;
        case CALL:
            enter(e, it);
            status = leave(e, it, ((int (*)(void *))it->function)(it->handle));
            break;
        case RESUME:
            e->changed = 0;
            enter(e, it);
            status = leave(e, it, ((int (*)(void *, double))it->function)(it->handle, *it->state));
            break;
        case STEP: status = step(e, it, t); break;
        case BLOCK: status = block(e, it, t); break;
        case LOOKUP: lookup(e, it, t); break;
        case DELAY: delay(e, it); break;
        case CONVERT: e->values[*it->slots] = e->values[*it->inputs] * it->numbers[0] + it->numbers[1]; break;
        case CHECK: status = check(e, it); break;
        case RECORD: record(e, t); break;
        case PYTHON: e->at = next - e->tasks; return 0;
        case NEXT:
            t = (double)++e->k * e->step;
            /* However slow the plant turns, Python hears of Ctrl-C within a second. */
            if (e->k == e->end || (e->pauses && time(NULL) != began)) return (int)(e->at = 0);
            next = e->tasks;
        }
        if (status) {
            e->at = it - e->tasks;
            return status;
        }
    }
}
