/* The inner loops of collocation. condensation.py says what each argument holds. All is stored by rows. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "exchange.h" /* For SL_EXPORT. */
#include "linear.h"

enum { SOLVED, SINGULAR, NO_MEMORY };

/* An affine map has a column for each state, and then these. */
enum { PERIOD, VALUE, ONE, TAIL };

typedef struct {
    size_t intervals, stages, states, groups;
} Shape;

static void add_multiple(size_t n, double *restrict sum, double multiple, const double *restrict row)
{
    if (multiple != 0)
        for (size_t j = 0; j < n; j++) sum[j] += multiple * row[j];
}

static double dot(size_t n, const double *a, const double *b)
{
    double sum = 0;
    for (size_t j = 0; j < n; j++) sum += a[j] * b[j];
    return sum;
}

/* Replaces the `width` columns of `sides` by their solutions. */
static int solve(size_t n, double *matrix, size_t *pivots, size_t width, double *sides)
{
    if (!sl_factor(n, matrix, pivots)) return SINGULAR;
    for (size_t i = 0; i < n; i++) {
        double *row = sides + i * width, *other = sides + pivots[i] * width;
        for (size_t j = 0; j < width && other != row; j++) {
            const double kept = row[j];
            row[j] = other[j];
            other[j] = kept;
        }
        for (size_t k = 0; k < i; k++) add_multiple(width, row, -matrix[i * n + k], sides + k * width);
    }
    for (size_t i = n; i-- > 0;) {
        double *row = sides + i * width;
        for (size_t k = i + 1; k < n; k++) add_multiple(width, row, -matrix[i * n + k], sides + k * width);
        for (size_t j = 0; j < width; j++) row[j] /= matrix[i * n + i];
    }
    return SOLVED;
}

SL_EXPORT void sl_restrict(size_t count, size_t size, size_t axes, size_t n, const size_t *free_states,
                           size_t n_logs, const size_t *logs, const double *points, const double *flow,
                           double *field)
{
    const size_t wide = 1 + size + axes, width = n + 2;
    for (; count--; points += size + axes, flow += size * wide, field += n * width) {
        for (size_t i = 0; i < n; i++) {
            const double *given = flow + free_states[i] * wide;
            double *row = field + i * width;
            row[0] = given[0];
            for (size_t j = 0; j < n; j++) row[1 + j] = given[1 + free_states[j]];
            row[1 + n] = given[1 + size];
        }
        for (size_t k = 0; k < n_logs; k++)
            for (size_t j = 0; j < width; j++) field[logs[k] * width + j] /= points[free_states[logs[k]]];
        for (size_t k = 0; k < n_logs; k++) {
            for (size_t i = 0; i < n; i++) field[i * width + 1 + logs[k]] *= points[free_states[logs[k]]];
            field[logs[k] * width + 1 + logs[k]] -= field[logs[k] * width];
        }
    }
}

/* The states with the fewest links are eliminated first, so that the zeros between stall cells stay. */
static void order_states(size_t n, const double *field, size_t *links, size_t *places)
{
    for (size_t i = 0; i < n; i++) {
        links[i] = 0;
        for (size_t j = 0; j < n; j++)
            links[i] += (field[i * (n + 2) + 1 + j] != 0) + (field[j * (n + 2) + 1 + i] != 0);
    }
    for (size_t i = 0; i < n; i++) {
        places[i] = 0;
        for (size_t j = 0; j < n; j++) places[i] += links[j] < links[i] || (links[j] == links[i] && j < i);
    }
}

/* The linearised equations of one interval, with a stage's row at `place * stages + stage`. */
static void linearise(Shape shape, const size_t *places, const double *rule, double step, const double *field,
                      const double *start, const double *orbit, double *matrix, double *sides)
{
    const size_t m = shape.stages, n = shape.states, width = n + TAIL;
    memset(sides, 0, m * n * width * sizeof *sides);
    for (size_t i = 0; i < n; i++)
        for (size_t stage = 0; stage < m; stage++) {
            const size_t at = places[i] * m + stage;
            double *row = matrix + at * m * n, *side = sides + at * width;
            for (size_t other = 0; other < m; other++) {
                const double weight = step * rule[stage * m + other];
                const double *rate = field + (other * n + i) * (n + 2);
                for (size_t j = 0; j < n; j++) row[places[j] * m + other] = -weight * rate[1 + j];
                side[n + PERIOD] += weight * rate[0];
                side[n + VALUE] += weight * rate[1 + n];
            }
            row[at] += 1;
            side[i] = 1;
            side[n + ONE] = start[i] + side[n + PERIOD] - orbit[stage * n + i];
        }
}

/* Each stage as an affine map of the start of its group, and in `following` of the start of its interval. */
static int condense(Shape shape, const double *rule, const double *steps, const double *field,
                    const double *orbit, double *following, double *maps)
{
    const size_t m = shape.stages, n = shape.states, mn = m * n, width = n + TAIL;
    double *matrix = malloc(mn * (mn + width) * sizeof *matrix);
    size_t *pivots = malloc((mn + n) * sizeof *pivots);
    int status = matrix && pivots ? SOLVED : NO_MEMORY;
    if (status == SOLVED) order_states(n, field, pivots, pivots + mn);
    for (size_t k = 0; k < shape.intervals && status == SOLVED; k++) {
        const size_t *places = pivots + mn;
        const double *start = orbit + (k ? k : shape.intervals) * mn - n;
        const double *rates = field + k * mn * (n + 2);
        double *sides = matrix + mn * mn;
        linearise(shape, places, rule, steps[k], rates, start, orbit + k * mn, matrix, sides);
        status = solve(mn, matrix, pivots, width, sides);
        for (size_t at = 0; at < mn; at++) {
            const double *local = sides + (places[at % n] * m + at / n) * width;
            double *map = maps + (k * mn + at) * width;
            memcpy(following + (k * mn + at) * n, local, n * sizeof *local);
            memcpy(map, local, width * sizeof *local);
            if (k % (shape.intervals / shape.groups) == 0) continue;
            memset(map, 0, n * sizeof *map);
            for (size_t j = 0; j < n; j++)
                add_multiple(width, map, local[j], maps + (k * mn - n + j) * width);
        }
    }
    free(matrix);
    free(pivots);
    return status;
}

/* Adds a multiple of a map of one group's start to an equation in all starts, the period and the value. */
static void add_map(Shape shape, size_t group, double multiple, const double *map, double *row, double *goal)
{
    const size_t n = shape.states;
    add_multiple(n, row + group * n, multiple, map);
    add_multiple(ONE, row + shape.groups * n, multiple, map + n);
    *goal -= multiple * map[n + ONE];
}

/* Each group must end where the next starts. With the two borders, that fixes the starts, and so all else. */
static int close_orbit(Shape shape, const double *maps, const double *const borders[2], const double gaps[2],
                       double *found)
{
    const size_t n = shape.states, width = n + TAIL, starts = shape.groups * n, size = starts + 2;
    const size_t count = shape.intervals * shape.stages * n, each = count / shape.groups;
    double *matrix = calloc(size * (size + 2), sizeof *matrix);
    size_t *pivots = malloc(size * sizeof *pivots);
    int status = NO_MEMORY;
    if (matrix && pivots) {
        double *goals = matrix + size * size;
        for (size_t at = 0; at < starts; at++) {
            const double *end = maps + ((at / n + 1) * each - n + at % n) * width;
            add_map(shape, at / n, 1, end, matrix + at * size, goals + 2 * at);
            matrix[at * size + (at + n) % starts] -= 1;
        }
        for (size_t b = 0; b < 2; b++) {
            double *row = matrix + (starts + b) * size, *goal = goals + 2 * (starts + b);
            for (size_t at = 0; at < count; at++)
                add_map(shape, at / each, borders[b][at], maps + at * width, row, goal);
            add_multiple(2, row + starts, 1, borders[b] + count);
            *goal += gaps[b];
        }
        goals[2 * size - 1] = 1;
        status = solve(size, matrix, pivots, 2, goals);
        for (size_t side = 0; side < 2; side++, found += count + 2) {
            double *small = matrix; /* The factors have served. */
            for (size_t at = 0; at < size; at++) small[at] = goals[2 * at + side];
            for (size_t at = 0; at < count; at++) {
                const double *map = maps + at * width;
                found[at] = dot(n, map, small + at / each * n) + dot(ONE, map + n, small + starts);
                if (side == 0) found[at] += map[n + ONE];
            }
            memcpy(found + count, small + starts, 2 * sizeof *found);
        }
    }
    free(matrix);
    free(pivots);
    return status;
}

SL_EXPORT int sl_newton(size_t intervals, size_t stages, size_t states, size_t groups, const double *rule,
                        const double *steps, const double *field, const double *orbit, const double *phase,
                        const double *row, double phase_gap, double gap, double *following, double *found)
{
    const Shape shape = {intervals, stages, states, groups};
    const double *const borders[] = {phase, row}, gaps[] = {phase_gap, gap};
    double *maps = malloc(intervals * stages * states * (states + TAIL) * sizeof *maps);
    int status = maps ? condense(shape, rule, steps, field, orbit, following, maps) : NO_MEMORY;
    if (status == SOLVED) status = close_orbit(shape, maps, borders, gaps, found);
    free(maps);
    return status;
}

SL_EXPORT double sl_carry(size_t intervals, size_t n, size_t count, const double *transitions,
                          const double *directions, double *vectors, double *moved)
{
    double logarithm = 0;
    for (; intervals--; transitions += n * n, directions += n) {
        double largest = 1e-300;
        for (size_t k = 0; k < count; k++) {
            double *vector = moved + k * n;
            for (size_t i = 0; i < n; i++) vector[i] = dot(n, transitions + i * n, vectors + k * n);
            add_multiple(n, vector, -dot(n, directions, vector), directions);
            for (size_t i = 0; i < n; i++)
                if (fabs(vector[i]) > largest) largest = fabs(vector[i]);
        }
        for (size_t at = 0; at < count * n; at++) vectors[at] = moved[at] / largest;
        logarithm += log(largest);
    }
    return logarithm;
}
