/* Radau IIA of order 5, after Hairer and Wanner (1996), section IV.8. The linear algebra works on states
 * divided by `scale`, so that rounding in a large state cannot swamp a tiny one. */
#include "linear.h"
#include "stepper.h"

#define ROOT_6 2.449489742783178
#define MAX_ITERATIONS 8

static const double NODES[3] = {(4 - ROOT_6) / 10, (4 + ROOT_6) / 10, 1};
static const double ERROR_WEIGHTS[3] = {(-13 - 7 * ROOT_6) / 3, (-13 + 7 * ROOT_6) / 3, -1.0 / 3};

/* The inverse of the method's matrix has the eigenvalues GAMMA and ALPHA +- i BETA, in this basis. */
static const double GAMMA = 3.637834252744496, ALPHA = 2.681082873627752, BETA = 3.050430199247411;
static const double FROM_BASIS[3][3] = {{0.09443876248897524, -0.14125529502095421, 0.03002919410514742},
                                        {0.25021312296533332, 0.20412935229379994, -0.38294211275726192},
                                        {1, 1, 0}};
static const double TO_BASIS[3][3] = {{4.17871859155190428, 0.32768282076106237, 0.52337644549944951},
                                      {-4.17871859155190428, -0.32768282076106237, 0.47662355450055044},
                                      {0.50287263494578682, -2.57192694985560522, 0.59603920482822492}};

/* Relative increments for the Jacobian. One that reaches across a kink, such as an actuator's rate limit,
 * gives a false slope, so the next is taken whenever a fresh Jacobian fails. */
static const double INCREMENTS[] = {1.5e-8, -1.5e-8, 1e-12, -1e-12};

static double combine(const double weights[3], double *const vectors[3], size_t i)
{
    return weights[0] * vectors[0][i] + weights[1] * vectors[1][i] + weights[2] * vectors[2][i];
}

/* Weights of the stage increments in the collocation polynomial. */
static void collocation(double fraction, double weights[3])
{
    for (int s = 0; s < 3; s++) {
        const double a = NODES[(s + 1) % 3], b = NODES[(s + 2) % 3], c = NODES[s];
        weights[s] = fraction * (fraction - a) * (fraction - b) / (c * (c - a) * (c - b));
    }
}

/* By power iteration. The mean growth over several rounds serves for complex pairs too. */
static double spectral_radius(const sl_integrator *self)
{
    const size_t n = self->system.n_states;
    const int settling = 4, counted = 8;
    double *vector = self->work, *image = self->work + n, log_growth = 0;
    for (size_t i = 0; i < n; i++) vector[i] = (i % 2 ? -1 : 1) / (1 + 0.37 * (double)(i % 7));
    for (int round = 0; round < settling + counted; round++) {
        double growth = 0;
        for (size_t i = 0; i < n; i++) {
            double sum = 0;
            for (size_t j = 0; j < n; j++) sum += self->jacobian[i * n + j] * vector[j];
            image[i] = sum;
            growth = sl_max(growth, fabs(sum));
        }
        if (!(growth > 0)) return 0;
        for (size_t i = 0; i < n; i++) vector[i] = image[i] / growth;
        if (round >= settling) log_growth += log(growth);
    }
    return exp(log_growth / counted);
}

static sl_status update_jacobian(sl_integrator *self)
{
    sl_memory *memory = self->memory;
    const size_t n = self->system.n_states;
    const double *x = self->x;
    memory->jacobian_age = -1;
    for (size_t i = 0; i < n; i++) {
        self->scale[i] =
            sl_max(1e-3 * self->nominal[i], fabs(x[i] != 0 ? x[i] : self->length * self->rate[i]));
        self->x_trial[i] = x[i];
    }
    for (size_t j = 0; j < n; j++) {
        sl_status status = SL_RETRY;
        for (int side = 1; side >= -1 && status == SL_RETRY; side -= 2) {
            self->x_trial[j] = x[j] + side * INCREMENTS[memory->increment] * self->scale[j];
            status = sl_evaluate(self, memory->time, self->x_trial, self->work);
        }
        if (status != SL_OK) return status;
        const double increment = (self->x_trial[j] - x[j]) / self->scale[j];
        for (size_t i = 0; i < n; i++)
            self->jacobian[i * n + j] = (self->work[i] - self->rate[i]) / self->scale[i] / increment;
        self->x_trial[j] = x[j];
    }
    memory->spectral_radius = spectral_radius(self);
    memory->jacobian_age = 0;
    memory->factored_step = 0;
    return SL_OK;
}

/* The complex system is kept as a real one, with real and imaginary parts side by side. */
static int factor(sl_integrator *self)
{
    const size_t n = self->system.n_states;
    const double h = self->length;
    if (fabs(h - self->memory->factored_step) <= 1e-3 * h) return 1;
    for (size_t i = 0; i < n; i++) {
        double *row = self->real_matrix + i * n, *upper = self->complex_matrix + 4 * i * n,
               *lower = upper + 2 * n;
        for (size_t j = 0; j < n; j++) {
            row[j] = upper[2 * j] = lower[2 * j + 1] = -h * self->jacobian[i * n + j];
            upper[2 * j + 1] = lower[2 * j] = 0;
        }
        row[i] += GAMMA;
        upper[2 * i] += ALPHA;
        lower[2 * i + 1] += ALPHA;
        upper[2 * i + 1] = BETA;
        lower[2 * i] = -BETA;
    }
    const int regular = sl_factor(n, self->real_matrix, self->real_pivots) &&
                        sl_factor(2 * n, self->complex_matrix, self->complex_pivots);
    self->memory->factored_step = regular ? h : 0;
    return regular;
}

static void guess_stages(sl_integrator *self, int extrapolate)
{
    const double previous_step = self->memory->previous_step;
    for (int s = 0; s < 3; s++) {
        double weights[3] = {0, 0, 0};
        if (extrapolate) {
            collocation(1 + NODES[s] * self->length / previous_step, weights);
            weights[2] -= 1;
        }
        for (size_t i = 0; i < self->system.n_states; i++)
            self->stage[s][i] = combine(weights, self->previous, i);
    }
}

/* Leaves in `work` the Newton correction of the stage increments, from the rates at the stages. */
static void find_correction(sl_integrator *self)
{
    const size_t n = self->system.n_states;
    const double h = self->length;
    double *const *increments = self->stage, *const *rates = self->stage + 3;
    double *single = self->work, *paired = self->work + n;
    for (size_t i = 0; i < n; i++) {
        double w[3], f[3];
        for (int s = 0; s < 3; s++) {
            w[s] = combine(TO_BASIS[s], increments, i);
            f[s] = h * combine(TO_BASIS[s], rates, i);
        }
        single[i] = (f[0] - GAMMA * w[0]) / self->scale[i];
        paired[2 * i] = (f[1] - ALPHA * w[1] - BETA * w[2]) / self->scale[i];
        paired[2 * i + 1] = (f[2] - ALPHA * w[2] + BETA * w[1]) / self->scale[i];
    }
    sl_solve(n, self->real_matrix, self->real_pivots, single);
    sl_solve(2 * n, self->complex_matrix, self->complex_pivots, paired);
}

/* Gives the relative size of what was applied, and whether its largest part turned against the correction
 * before, which is kept in `error`. */
static double apply_correction(sl_integrator *self, double share, int *turned)
{
    const size_t n = self->system.n_states;
    double *const *increments = self->stage, *const *rates = self->stage + 3;
    const double *single = self->work, *paired = self->work + n;
    double largest = 0;
    for (size_t i = 0; i < n; i++) {
        /* Rounding must not wake a state that rests at exactly zero: it may be unstable there. */
        int resting = self->x[i] == 0;
        for (int s = 0; s < 3 && resting; s++) resting = rates[s][i] == 0 && increments[s][i] == 0;
        double change = 0, correction = 0;
        for (int s = 0; s < 3; s++) {
            const double *row = FROM_BASIS[s];
            correction = share * self->scale[i] *
                         (row[0] * single[i] + row[1] * paired[2 * i] + row[2] * paired[2 * i + 1]);
            if (!resting) increments[s][i] += correction;
            change = sl_max(change, fabs(correction));
        }
        self->x_end[i] = self->x[i] + increments[2][i];
        change /= sl_size(self, i);
        if (!(change <= largest)) {
            largest = sl_finite(change) ? change : DBL_MAX;
            self->blamed = (int)i;
            *turned = (correction > 0) != (self->error[i] > 0);
        }
        self->error[i] = correction;
    }
    return largest;
}

/* Sets `*contraction` to Newton's rate of convergence, or to 1 if it did not converge. */
static sl_status solve_stages(sl_integrator *self, int extrapolate, double *contraction)
{
    const double noise = 8 * DBL_EPSILON, goal = sl_max(0.01 * self->memory->tolerance, noise);
    double before = 0;
    *contraction = 1;
    if (!factor(self)) return SL_OK;
    guess_stages(self, extrapolate);
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        for (int s = 0; s < 3; s++) {
            const double time = s == 2 ? self->end : self->memory->time + NODES[s] * self->length;
            for (size_t i = 0; i < self->system.n_states; i++)
                self->x_trial[i] = self->x[i] + self->stage[s][i];
            const sl_status status = sl_evaluate(self, time, self->x_trial, self->stage[3 + s]);
            if (status != SL_OK) return status;
        }
        /* A small first correction proves nothing: an outdated Jacobian gives one too. */
        int turned = 0;
        find_correction(self);
        const double change = apply_correction(self, 1, &turned), rate = iteration ? change / before : 1;
        if (change <= noise || (rate < 1 && change * rate <= goal * (1 - rate))) {
            *contraction = change <= noise ? 0 : rate;
            break;
        }
        /* Corrections to and fro have the solution between them: they are noise, or an infinite slope. */
        if (iteration && turned && rate > 0.5) {
            apply_correction(self, -0.5, &turned);
            if (change <= self->memory->tolerance) {
                *contraction = 0;
                break;
            }
        }
        if (iteration && rate >= 2 && change > goal) break;
        before = change;
    }
    return SL_OK;
}

static void estimate_error(sl_integrator *self, const double *rate)
{
    const size_t n = self->system.n_states;
    for (size_t i = 0; i < n; i++)
        self->error[i] = (self->length * rate[i] + combine(ERROR_WEIGHTS, self->stage, i)) / self->scale[i];
    sl_solve(n, self->real_matrix, self->real_pivots, self->error);
    for (size_t i = 0; i < n; i++) self->error[i] *= self->scale[i];
    /* The estimate is of order 3, so it overstates the error by more, the tighter the tolerance. */
    sl_measure_error(self, 0.1 * pow(self->memory->tolerance, 0.8));
}

sl_status sl_implicit_step(sl_integrator *self)
{
    sl_memory *memory = self->memory;
    const size_t n = self->system.n_states;
    const int extrapolate = self->length < 10 * memory->previous_step;
    double contraction = 1;
    sl_status status = SL_OK;
    self->model_at_end = 0;
    if (memory->jacobian_age >= 0) status = solve_stages(self, extrapolate, &contraction);
    if (status != SL_FAILED && contraction >= 1 && memory->jacobian_age != 0) {
        status = update_jacobian(self);
        if (status == SL_OK) status = solve_stages(self, extrapolate, &contraction);
    }
    /* Where the model is at rest, extrapolation only magnifies noise. */
    if (status != SL_FAILED && contraction >= 1 && extrapolate && memory->jacobian_age == 0)
        status = solve_stages(self, 0, &contraction);
    if (status != SL_OK) return status;
    if (contraction >= 1) {
        self->error_ratio = 50; /* about a third of the step */
        memory->increment = (memory->increment + 1) % 4;
        memory->jacobian_age = -1;
        return SL_OK;
    }

    status = sl_evaluate(self, self->end, self->x_end, self->rate_end);
    if (status != SL_OK) return status;
    self->model_at_end = 1;
    estimate_error(self, self->rate);
    if (self->error_ratio > 1 && (self->after_rejection || memory->previous_step == 0)) {
        /* A second pass discounts fast transients that the step has already damped. */
        const int blamed = self->blamed;
        for (size_t i = 0; i < n; i++) self->x_trial[i] = self->x[i] + self->error[i];
        self->model_at_end = 0;
        status = sl_evaluate(self, memory->time, self->x_trial, self->work);
        if (status == SL_FAILED) return status;
        self->blamed = blamed;
        if (status == SL_OK) estimate_error(self, self->work);
    }
    if (self->error_ratio <= 1 && contraction > 0.01) memory->jacobian_age = -1;
    return SL_OK;
}

void sl_implicit_accept(sl_integrator *self)
{
    sl_memory *memory = self->memory;
    const size_t n = self->system.n_states;
    for (int s = 0; s < 3; s++) sl_copy(self->previous[s], self->stage[s], n);
    memory->previous_step = self->length;
    if (memory->jacobian_age >= 0 && (size_t)++memory->jacobian_age > 20 + n) memory->jacobian_age = -1;
}

void sl_implicit_interpolate(const sl_integrator *self, double fraction, double *x)
{
    double weights[3];
    collocation(fraction, weights);
    for (size_t i = 0; i < self->system.n_states; i++) x[i] = self->x[i] + combine(weights, self->stage, i);
}
