/* Chooses steps and methods, and takes the model through its events. */
#include <stdlib.h>

#include "stepper.h"

#define MAX_FAILED_EVALUATIONS 40 /* in a row; each quarters the step */
#define FIRST_PATIENCE 1000

static double *take(double **next, size_t count)
{
    *next += count;
    return *next - count;
}

sl_integrator *sl_integrator_new(const sl_system *system)
{
    const size_t n = system->n_states, m = system->n_indicators;
    if (48.0 * (double)n * (double)n + 40.0 * (double)m > 0.25 * (double)(size_t)-1) return NULL;
    const size_t doubles = (14 + SL_STAGES) * n + 6 * n * n + 5 * m;
    const size_t size = sizeof(sl_memory) + doubles * sizeof(double) + 3 * n * sizeof(size_t);
    sl_integrator *self = calloc(1, sizeof *self);
    if (!self || !(self->memory = calloc(1, size))) {
        free(self);
        return NULL;
    }
    self->system = *system;
    self->memory_size = size;

    double *next = (double *)(self->memory + 1);
    double **vectors[] = {&self->nominal,  &self->x,       &self->rate,  &self->x_end,
                          &self->rate_end, &self->x_trial, &self->error, &self->scale};
    double **indicators[] = {&self->z, &self->z_slope, &self->z_low, &self->z_high, &self->z_trial};
    for (int i = 0; i < 8; i++) *vectors[i] = take(&next, n);
    for (int i = 0; i < 3; i++) self->previous[i] = take(&next, n);
    self->work = take(&next, 3 * n);
    for (int i = 0; i < SL_STAGES; i++) self->stage[i] = take(&next, n);
    for (int i = 0; i < 5; i++) *indicators[i] = take(&next, m);
    self->jacobian = take(&next, n * n);
    self->real_matrix = take(&next, n * n);
    self->complex_matrix = take(&next, 4 * n * n);
    self->real_pivots = (size_t *)next;
    self->complex_pivots = self->real_pivots + n;
    return self;
}

void sl_integrator_free(sl_integrator *self)
{
    if (self) free(self->memory);
    free(self);
}

void sl_integrator_reset(sl_integrator *self, const double *nominals, double tolerance)
{
    sl_memory *memory = self->memory;
    memset(memory, 0, (size_t)((char *)self->jacobian - (char *)memory));
    memory->tolerance = tolerance > 0 ? sl_min(sl_max(tolerance, 1e-13), 1e-2) : SL_DEFAULT_TOLERANCE;
    memory->patience = FIRST_PATIENCE;
    memory->previous_window = -1;
    for (size_t i = 0; i < self->system.n_states; i++) {
        const double nominal = nominals ? fabs(nominals[i]) : 1;
        self->nominal[i] = nominal > 0 && sl_finite(nominal) ? sl_max(nominal, 1e-290) : 1;
    }
    self->cause = "";
    self->blamed = -1;
}

static sl_status fail(sl_integrator *self, const char *cause)
{
    self->cause = cause;
    return SL_FAILED;
}

/* Judges a call at a point that there is no going back from. */
static sl_status require(sl_integrator *self, sl_status status)
{
    if (status == SL_OK || status == SL_ENDED) return status;
    self->blamed = -1;
    return fail(self, "the model reported an error");
}

static sl_status read_model(sl_integrator *self, double *z)
{
    const sl_system *system = &self->system;
    self->memory->rate_known = 0;
    self->memory->previous_step = 0;
    const sl_status status = system->n_states ? system->states(system->model, self->x) : SL_OK;
    return require(self, status == SL_OK ? sl_read_indicators(self, z) : status);
}

static sl_status handle_event(sl_integrator *self)
{
    sl_memory *memory = self->memory;
    memory->jacobian_age = -1;
    for (int round = 0; round < 100; round++) {
        memory->next_time_event = HUGE_VAL;
        const sl_status status =
            require(self, self->system.event(self->system.model, &memory->next_time_event));
        if (status != SL_OK) return status;
        if (memory->next_time_event != memory->time) break;
    }
    if (!(memory->next_time_event > memory->time)) memory->next_time_event = HUGE_VAL;
    return read_model(self, self->z);
}

sl_status sl_integrator_resume(sl_integrator *self, double time)
{
    sl_memory *memory = self->memory;
    if (!memory->running) {
        memory->running = 1;
        memory->start_time = memory->last_event_time = memory->burst_start = memory->window_start = time;
        memory->time = time;
    } else if (fabs(time - memory->time) > 2 * sl_rounding(time)) {
        memory->time = time;
    }
    return handle_event(self);
}

sl_status sl_integrator_refresh(sl_integrator *self)
{
    const sl_status status = read_model(self, self->z_trial);
    if (status != SL_OK) return status;
    if (sl_crossed(self, self->z, self->z_trial)) return handle_event(self);
    sl_copy(self->z, self->z_trial, self->system.n_indicators);
    return SL_OK;
}

static void use_method(sl_memory *memory, int stiff)
{
    memory->stiff = stiff;
    memory->votes_to_switch = memory->votes_to_stay = 0;
    memory->explicit_steps = memory->previous_step = 0;
    memory->jacobian_age = -1;
}

/* Votes, after an accepted step, on the method for the next. `span` is the length of the whole call. */
static void choose_method(sl_integrator *self, double span)
{
    sl_memory *memory = self->memory;
    const double n = (double)self->system.n_states;
    const int other_is_better = memory->stiff ? sl_min(memory->step, span) * memory->spectral_radius < 1
                                              : self->stiffness > 1.5 && memory->step < span;
    if (other_is_better) {
        memory->votes_to_stay = 0;
        if (++memory->votes_to_switch >= 15) use_method(memory, !memory->stiff);
    } else if (memory->votes_to_switch && ++memory->votes_to_stay >= (memory->stiff ? 1 : 6)) {
        memory->votes_to_switch = 0;
    }
    /* The explicit method can miss its own stiffness, so the other gets a trial, ever more rarely. */
    if (!memory->stiff && 4 * memory->step < span && ++memory->explicit_steps > memory->patience + n * n) {
        memory->patience = sl_min(2 * memory->patience, 100 * FIRST_PATIENCE);
        use_method(memory, 1);
    }
}

static double step_factor(const sl_integrator *self)
{
    if (self->error_ratio < 1e-5) return 8;
    return sl_min(8, sl_max(0.1, 0.85 * pow(self->error_ratio, self->memory->stiff ? -0.25 : -0.2)));
}

static void plan_step(sl_integrator *self, double target)
{
    const double now = self->memory->time, left = target - now;
    const double step = sl_max(self->memory->step, sl_rounding(now));
    self->end = left <= 1.05 * step ? target : now + (left < 2 * step ? 0.5 * left : step);
    self->length = self->end - now;
}

static sl_status attempt_step(sl_integrator *self, double *crossing, int *crossed)
{
    sl_status status = SL_OK;
    *crossed = 0;
    self->error_ratio = 0;
    if (self->system.n_states)
        status = self->memory->stiff ? sl_implicit_step(self) : sl_explicit_step(self);
    else
        self->model_at_end = 0;
    if (status == SL_OK && self->error_ratio <= 1 && self->system.n_indicators)
        status = sl_find_crossing(self, crossing, crossed);
    return status;
}

/* Tries steps toward `target` until one passes. If it holds a crossing, gives the time of the first. */
static sl_status find_step(sl_integrator *self, double target, double *crossing, int *crossed)
{
    sl_memory *memory = self->memory;
    int failed_evaluations = 0, shortened = 0;
    self->after_rejection = 0;
    for (;;) {
        plan_step(self, target);
        const sl_status status = attempt_step(self, crossing, crossed);
        if (status != SL_OK && status != SL_RETRY) return require(self, SL_FAILED);
        const char *cause = sl_watch_attempt(self, target);
        if (cause) return fail(self, cause);

        if (status == SL_OK && self->error_ratio <= 1) {
            /* The implicit method is far better at the ends of a step than between them. */
            const double inside = sl_min(*crossing - memory->time, self->end - *crossing);
            if (!*crossed || !memory->stiff || inside <= memory->tolerance * self->length || ++shortened > 8)
                break;
            target = *crossing;
            continue;
        }
        self->after_rejection = 1;
        failed_evaluations = status == SL_RETRY ? failed_evaluations + 1 : 0;
        memory->step = self->length * (status == SL_RETRY ? 0.25 : step_factor(self));
        if (self->length <= sl_max(1.5 * sl_rounding(memory->time), 1e-290) ||
            failed_evaluations > MAX_FAILED_EVALUATIONS) {
            if (!memory->stiff) return fail(self, sl_explain_collapse(self, status));
            use_method(memory, 0); /* it needs no Jacobian, and so may get past a kink */
        }
    }

    const double factor = sl_min(step_factor(self), self->after_rejection ? 1 : 8);
    if (factor < 1 || (factor * self->length > memory->step && !(memory->stiff && factor < 1.2)))
        memory->step = factor * self->length; /* never a loss from a step that the target cut short */
    return SL_OK;
}

static sl_status find_rate(sl_integrator *self, double span)
{
    sl_memory *memory = self->memory;
    const sl_status status = sl_evaluate(self, memory->time, self->x, self->rate);
    if (status == SL_RETRY && self->blamed >= 0)
        return fail(self, sl_finite(self->x[self->blamed]) ? "a derivative is not a finite number"
                                                           : "a state is not a finite number");
    if (status != SL_OK) return require(self, status);
    memory->rate_known = 1;
    if (memory->step == 0) {
        /* A first guess that moves no state by more than a hundredth; error control does the rest. */
        memory->step = 0.01 * span;
        for (size_t i = 0; i < self->system.n_states; i++) {
            const double reach = 0.01 * sl_max(self->nominal[i], fabs(self->x[i]));
            if (fabs(self->rate[i]) * memory->step > reach) memory->step = reach / fabs(self->rate[i]);
        }
        memory->step = sl_max(memory->step, 1e-10 * span);
    }
    return SL_OK;
}

/* Makes the step final, up to `time`. */
static sl_status commit_step(sl_integrator *self, double time, double span, int *event)
{
    const sl_system *system = &self->system;
    sl_memory *memory = self->memory;
    const size_t n = system->n_states;
    if (time == self->end) {
        sl_copy(self->x, self->x_end, n);
        sl_copy(self->rate, self->rate_end, n);
        sl_copy(self->z, self->z_low, system->n_indicators);
    } else {
        sl_interpolate(self, time, self->x_trial);
        sl_copy(self->x, self->x_trial, n);
        self->model_at_end = 0;
    }
    memory->time = time;
    if (memory->stiff) sl_implicit_accept(self);
    if (n) choose_method(self, span);

    sl_status status = self->model_at_end ? SL_OK : system->move(system->model, time, self->x);
    if (status == SL_OK) status = system->accept(system->model, event);
    if (status != SL_OK) return require(self, status);
    const char *cause = sl_watch_states(self);
    return cause ? fail(self, cause) : SL_OK;
}

static sl_status pass_event(sl_integrator *self, double span)
{
    sl_memory *memory = self->memory;
    memory->scan_step = sl_min(memory->scan_step, (memory->time - memory->last_event_time) / 8);
    memory->last_event_time = memory->time;
    const sl_status status = handle_event(self);
    if (status != SL_OK) return status;
    const char *cause = sl_watch_event(self, span);
    return cause ? fail(self, cause) : SL_OK;
}

sl_status sl_integrator_advance(sl_integrator *self, double end)
{
    sl_memory *memory = self->memory;
    const double span = end - memory->time, rounding = sl_rounding(end);
    if (span > 0) memory->window_calls++;
    while (memory->time < end || memory->next_time_event <= end + rounding) {
        const double target = memory->next_time_event <= end + rounding ? memory->next_time_event : end;
        double crossing = 0;
        int crossed = 0, asked = 0;
        sl_status status = memory->rate_known ? SL_OK : find_rate(self, sl_max(span, rounding));
        if (status == SL_OK) status = find_step(self, target, &crossing, &crossed);
        if (status == SL_OK) status = commit_step(self, crossed ? crossing : self->end, span, &asked);
        if (status != SL_OK) return status;

        int event = crossed || asked || memory->time >= memory->next_time_event;
        if (!event && memory->time >= end && self->system.n_indicators)
            status = require(self, sl_crossing_is_due(self, &event));
        if (status == SL_OK && event) status = pass_event(self, span);
        if (status != SL_OK) return status;
    }
    return SL_OK;
}

double sl_integrator_time(const sl_integrator *self) { return self->memory->time; }

const double *sl_integrator_states(const sl_integrator *self) { return self->x; }

int sl_integrator_continues(const sl_integrator *self, double time, double step)
{
    /* Importers that add up their steps drift by many roundings. */
    const double slack = 1e-9 * fabs(time) + 1e-6 * step + 1e-14;
    return self->memory->running && step >= 0 && sl_finite(time + step) &&
           fabs(time - self->memory->time) <= slack;
}

const char *sl_integrator_failure(const sl_integrator *self, int *state)
{
    *state = self->blamed;
    return self->cause;
}

void *sl_integrator_memory(sl_integrator *self, size_t *size)
{
    *size = self->memory_size;
    return self->memory;
}
