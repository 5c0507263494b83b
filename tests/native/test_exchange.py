"""exchange.h against a model-exchange instance written in Python, which holds it to FMI's calling rules."""

import math
from ctypes import CFUNCTYPE, POINTER, c_double, c_int, c_size_t, c_void_p

import pytest
from fmpy.fmi2 import fmi2EventInfo

from hand_made import Exchange

OK, DISCARD, ERROR, FATAL = 0, 2, 3, 4
VECTOR = (POINTER(c_double), c_size_t)


class Instance:
    n_indicators = 0

    def __init__(self, *states):
        self.time, self.x, self.mode = 0.0, list(states), "event"
        self.completed, self.evaluations, self.events, self.faults = 0.0, 0, [], []
        self.status, self.asks, self.ends = OK, False, False
        self.functions = [
            self._entry(self._set_time, "continuous", c_double),
            self._entry(lambda x, n: setattr(self, "x", x[:n]), "continuous", *VECTOR),
            self._entry(lambda out, n: self._fill(out, self.x), None, *VECTOR),
            self._entry(self._derivatives, None, *VECTOR),
            self._entry(lambda out, n: self._fill(out, self.indicators()), None, *VECTOR),
            self._entry(self._complete, "continuous", c_int, POINTER(c_int), POINTER(c_int)),
            self._entry(self._enter_event, "continuous"),
            self._entry(lambda info: self.update(info[0]), "event", POINTER(fmi2EventInfo)),
            self._entry(lambda: setattr(self, "mode", "continuous"), "event"),
        ]
        self.exchange = Exchange(self.functions, None, [1] * len(states), self.n_indicators)

    def _entry(self, function, mode, *arguments):
        def call(_, *values):
            if mode not in (None, self.mode):
                self.faults.append(f"{function.__name__} in {self.mode} mode")
            return function(*values) or OK

        return CFUNCTYPE(c_int, c_void_p, *arguments)(call)

    def _fill(self, out, values):
        for i, value in enumerate(values):
            out[i] = value

    def _set_time(self, time):
        if time < self.completed:
            self.faults.append("time went back past a completed step")
        self.time = time

    def _derivatives(self, out, n):
        self.evaluations += 1
        self._fill(out, self.rates())
        return self.status

    def _complete(self, _, event, terminate):
        self.completed = self.time
        event[0], terminate[0] = self.asks, self.ends

    def _enter_event(self):
        if self.time != self.completed:
            self.faults.append("an event before its step was completed")
        self.mode = "event"
        self.events.append(self.time)

    def rates(self):
        return [-x for x in self.x]

    def update(self, info):
        pass

    def run(self, step, steps=1):
        status = self.exchange.resume(0)
        for k in range(steps):
            status = status or self.exchange.step(k * step, step)
        assert not self.faults
        return status


class Ball(Instance):
    n_indicators = 1

    def rates(self):
        return self.x[1], -2

    def indicators(self):
        return [self.x[0]]

    def update(self, info):
        if self.x[0] <= 0 and self.x[1] < 0:
            self.x = [1e-300, -0.5 * self.x[1]]
            info.valuesOfContinuousStatesChanged = True


class BallWithSigns(Ball):
    def indicators(self):
        return [1 if self.x[0] > 0 else -1]


@pytest.mark.parametrize("kind", [Ball, BallWithSigns])
@pytest.mark.parametrize("steps", [1, 28])
def test_a_ball_bounces(kind, steps):
    ball = kind(1, 0)
    assert ball.run(2.8 / steps, steps) == OK
    assert ball.events == pytest.approx([1, 2, 2.5, 2.75], abs=1e-12)
    assert ball.x == pytest.approx([0.125 * 0.05 - 0.05**2, 0.025], abs=1e-11)


def test_endless_bounces_are_chattering():
    ball = Ball(1, 0)
    assert ball.run(4) == ERROR
    cause, time, _ = ball.exchange.failure()
    assert "chatters" in cause
    assert time == pytest.approx(3)


class Clock(Instance):
    due = 0.1

    def update(self, info):
        if self.time >= self.due:
            self.due = (len(self.events) + 1) / 10
        info.nextEventTimeDefined, info.nextEventTime = True, self.due


@pytest.mark.parametrize("states", [(), (1,)])
def test_time_events_are_exact_and_handled_by_the_step_that_ends_on_them(states):
    clock = Clock(*states)
    clock.exchange.resume(0)
    for k in range(100):
        assert clock.exchange.step(k * 0.1, 0.1) == OK
        assert clock.events == [n / 10 for n in range(1, k + 2)]
    assert clock.exchange.step(10, 5) == OK
    assert clock.events == [n / 10 for n in range(1, 151)]
    assert clock.x == pytest.approx([math.exp(-15)] * len(states), abs=1e-9)
    assert not clock.faults


def test_step_events_and_termination():
    model = Instance(1)
    model.asks = True
    assert model.run(1) == OK
    assert model.events[-1] == 1
    model.ends = True
    assert model.exchange.step(1, 1) == DISCARD
    assert 1 < model.exchange.failure()[1] < 2


def test_termination_at_an_event():
    model = Ball(1, 0)
    model.update = lambda info: setattr(info, "terminateSimulation", model.time > 0)
    assert model.run(5) == DISCARD
    assert model.exchange.failure()[1] == pytest.approx(1)


def test_an_endless_event_iteration_is_stopped():
    model = Instance(1)
    model.update = lambda info: setattr(info, "newDiscreteStatesNeeded", True)
    assert model.run(1) == ERROR
    assert "event iteration" in model.exchange.failure()[0]


def test_nothing_is_called_after_a_fatal_status():
    model = Instance(1)
    model.status = FATAL
    assert model.run(1) == FATAL
    assert model.exchange.step(0, 1) == FATAL
    assert model.evaluations == 1


@pytest.mark.parametrize(("time", "step"), [(2, 1), (1, -1), (1, math.nan), (1, math.inf)])
def test_a_step_must_continue_the_run(time, step):
    model = Instance(1)
    model.run(1)
    assert model.exchange.step(time, step) == ERROR
    assert "forward" in model.exchange.failure()[0]


def test_a_small_step_costs_seven_evaluations_even_after_a_sliver():
    model = Instance(1)
    model.run(0.01, 5)
    model.exchange.step(0.05, 1e-13)
    before = model.evaluations
    model.exchange.step(0.05 + 1e-13, 0.01)
    assert model.evaluations - before == 7


def test_stiffness_that_comes_and_goes_costs_little():
    model = Instance(1)
    model.rates = lambda: [
        -1e8 * math.exp(-model.time) * (model.x[0] - math.sin(model.time)) + math.cos(model.time)
    ]
    assert model.run(1, 30) == OK
    assert model.x[0] == pytest.approx(math.sin(30), abs=1e-7)
    assert model.evaluations < 20_000  # an explicit method alone would need 1e8
    for k in range(31):
        before = model.evaluations
        model.exchange.step(30 + k * 1e-3, 1e-3)
    assert model.evaluations - before == 4  # Those of one explicit step, of the low order.
