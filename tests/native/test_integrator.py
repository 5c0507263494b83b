"""The integrator, inside our FMUs and behind exchange.h, against closed forms and SciPy."""

import math
import re

import casadi
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hand_made import Run, Sketch, Stopped

INTERFACES = ("CoSimulation", "ModelExchange")


def ode(folder, rates, nominals=None, **starts):
    model = Sketch()
    states = [model.state(name, start, (nominals or {}).get(name, 1)) for name, start in starts.items()]
    model.der(**dict(zip(starts, rates(model.time, *states), strict=True)))
    return model.build(folder)


def stop(run, end, steps=1):
    with pytest.raises(Stopped) as stopped:
        run.advance(end, steps)
    return str(stopped.value), float(re.findall(r"At time (\S+):", str(stopped.value))[-1])


def test_error_follows_the_tolerance(tmp_path):
    fmu = ode(tmp_path, lambda t, x, v: (v, -x), x=1, v=0)
    for interface in INTERFACES:
        errors = [abs(Run(fmu, interface).start(tol).advance(20)["x"] - math.cos(20)) for tol in (1e-5, None)]
        assert 1e-8 < errors[0] < 1e-4
        assert errors[1] < 1e-8


@pytest.mark.parametrize("interface", INTERFACES)
def test_short_steps_lose_no_accuracy_to_the_low_order(tmp_path, interface):
    fmu = ode(tmp_path, lambda t, x, v: (v, -x), x=1, v=0)
    assert Run(fmu, interface).start().advance(5, 10_000)["x"] == pytest.approx(math.cos(5), abs=1e-10)


def test_the_low_order_is_not_blind_to_a_lag_as_long_as_the_step(tmp_path):
    model = Sketch()
    u, x = model.input("u", 0), model.state("x", 0)
    model.state("clock", 0)
    model.der(x=u - x, clock=1)
    run = Run(model.build(tmp_path)).start().advance(20, 20)
    run["u"] = 1e-3
    assert run.advance(21)["x"] == pytest.approx(1e-3 * (1 - math.exp(-1)), abs=1e-9)


def test_a_long_step_of_many_cycles_finishes(tmp_path):
    run = Run(ode(tmp_path, lambda t, x, v: (v, -x), x=1, v=0)).start().advance(1e5)
    assert run["x"] == pytest.approx(math.cos(1e5), abs=1e-4)


def surge(t, phi, psi):
    x = phi / 0.25 - 1
    head = 0.3 + 0.18 * (1 + 1.5 * x - 0.5 * x**3)
    return (head - psi) / 3, (phi - 0.55 * psi**0.5) / (4 * 1.8**2 * 3)


def test_forty_surge_cycles_agree_with_scipy_at_any_step(tmp_path):
    fmu, end = ode(tmp_path, surge, phi=0.5, psi=0.66), 5250
    times = np.linspace(0, end, 501)
    expected = solve_ivp(
        lambda t, x: surge(t, *x), (0, end), [0.5, 0.66], "DOP853", times, rtol=1e-13, atol=1e-13
    )
    assert np.sum(np.diff(np.sign(expected.y[1] - 0.5)) > 0) >= 40
    for interface in INTERFACES:
        for every, steps in ((1, 1), (1, 30), (100, 1)):
            run = Run(fmu, interface).start()
            flows = [run.advance(time, steps)["phi"] for time in times[every::every]]
            assert flows == pytest.approx(expected.y[0, every::every], abs=1e-6)


@pytest.mark.parametrize("stiffness", [0, 1e6])
def test_a_tiny_nominal_gives_relative_accuracy_and_zero_stays_zero(tmp_path, stiffness):
    model = Sketch()
    amplitude, fast = model.state("J", model.parameter("J_start", 1), 1e-200), model.state("fast", 0)
    resting = model.state("resting", 0)
    model.der(
        J=-200 * casadi.sin(model.time) * amplitude,
        fast=stiffness * (amplitude + 1e3 * resting + casadi.cos(model.time) - fast),
        resting=resting * (50 + fast),
    )
    fmu = model.build(tmp_path)
    run = Run(fmu).start()
    assert run.advance(math.pi)["J"] == pytest.approx(math.exp(-400), rel=1e-6, abs=0)
    assert run.advance(2 * math.pi)["J"] == pytest.approx(1, rel=1e-6)
    assert run["resting"] == 0
    assert Run(fmu).start(J_start=0).advance(10)["J"] == 0


def test_states_with_tiny_nominals_leave_zero(tmp_path):
    def rates(t, a, b, c, d):
        return 1e-12 - a, t**6, casadi.fmax(t - 1, 0), c

    run = Run(ode(tmp_path, rates, dict.fromkeys("abcd", 1e-200), a=0, b=0, c=0, d=0)).start().advance(2)
    expected = [1e-12 * (1 - math.exp(-2)), 2**7 / 7, 1 / 2, 1 / 6]
    assert [run[name] for name in "abcd"] == pytest.approx(expected, rel=1e-8, abs=0)


def test_robertson(tmp_path):
    def rates(t, a, b, c):
        return -0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2

    fmu = ode(tmp_path, rates, {"a": 1e-8, "b": 1e-13}, a=1, b=0, c=0)
    for interface in INTERFACES:
        run = Run(fmu, interface).start().advance(1e11)
        # From the test set of Mazzia and Magherini (2008).
        expected = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
        assert [run[name] for name in "abc"] == pytest.approx(expected, rel=1e-6, abs=0)


def test_stiff_van_der_pol(tmp_path):
    fmu = ode(tmp_path, lambda t, x, v: (v, ((1 - x**2) * v - x) / 1e-6), x=2, v=0)
    for steps in (1, 2000):
        run = Run(fmu).start().advance(2, steps)
        # From the same test set.
        assert [run["x"], run["v"]] == pytest.approx([1.706167732170483, -0.8928097010247975], abs=1e-6)


def test_stiff_and_then_not(tmp_path):
    def rates(t, x, y, v):
        return -1e9 * casadi.exp(-t) * (x - casadi.sin(t)) + casadi.cos(t), v, -y

    run = Run(ode(tmp_path, rates, x=1, y=1, v=0)).start()
    for end in (5, 15, 25, 200):
        run.advance(end)
        assert [run["x"], run["y"]] == pytest.approx([math.sin(end), math.cos(end)], abs=1e-7)


@pytest.mark.parametrize("interface", INTERFACES)
def test_inputs_jump_at_every_step_of_a_stiff_model(tmp_path, interface):
    model = Sketch()
    fast, slow = model.state("fast", 0), model.state("slow", 0)
    model.der(fast=1e9 * (model.input("u", 0) - fast), slow=fast - slow)
    run, expected = Run(model.build(tmp_path), interface).start(), 0
    for k in range(1, 300):
        run["u"] = u = math.sin(k * k)
        expected = u + (expected - u) * math.exp(-0.01)
        run.advance(0.01 * k)
        assert [run["fast"], run["slow"]] == pytest.approx([u, expected], abs=2e-8)


def test_a_stiff_chain_of_many_states(tmp_path):
    n = 60

    def rates(t, *x):
        padded = (0, *x, 0)
        return [(n + 1) ** 2 * (padded[i] - 2 * padded[i + 1] + padded[i + 2]) for i in range(n)]

    starts = {f"x{i}": math.sin(math.pi * (i + 1) / (n + 1)) for i in range(n)}
    decay = 2 * (n + 1) ** 2 * (1 - math.cos(math.pi / (n + 1)))
    run = Run(ode(tmp_path, rates, **starts)).start().advance(0.5)
    assert run["x30"] == pytest.approx(starts["x30"] * math.exp(-0.5 * decay), abs=1e-8)
    assert abs(run.advance(1e6)["x30"]) < 1e-9


def test_a_stiff_actuator_tracks_just_inside_its_rate_limit(tmp_path):
    fmu = ode(tmp_path, lambda t, x: (casadi.fmin(casadi.fmax(1e7 * (casadi.sin(t) - x), -1.01), 1.01),), x=0)
    assert Run(fmu).start().advance(1000)["x"] == pytest.approx(
        math.sin(1000) - 1e-7 * math.cos(1000), abs=1e-8
    )


def test_a_root_law_comes_to_rest_on_its_infinite_slope(tmp_path):
    run = Run(ode(tmp_path, lambda t, x: (-casadi.sign(x) * casadi.sqrt(casadi.fabs(x)),), x=1)).start()
    assert [run.advance(end)["x"] for end in (1, 100)] == pytest.approx([0.25, 0], abs=1e-9)


def test_thousands_of_jumps_without_events_are_not_taken_for_crawling(tmp_path):
    run = Run(ode(tmp_path, lambda t, x: (casadi.sign(casadi.sin(t)) - x,), x=0)).start()
    assert run.advance(20_001 * math.pi)["x"] == pytest.approx(math.tanh(math.pi / 2), abs=1e-6)


def test_a_trial_step_outside_the_domain_is_shortened(tmp_path):
    def rates(t, x):
        return (1e-4 - casadi.sqrt(x),)

    assert Run(ode(tmp_path, rates, x=1)).start(1e-6).advance(100)["x"] == pytest.approx(1e-8, abs=1e-7)


@pytest.mark.parametrize("interface", INTERFACES)
def test_state_and_time_switches(tmp_path, interface):
    model = Sketch()
    x, level = model.state("x", 1), model.state("level", 1)
    for name in ("above", "pulse", "late"):
        model.state(name, 0)
    pulse = model.positive(model.time - 1) * model.positive(1.001 - model.time)
    outflow = casadi.if_else(model.positive(level), casadi.sqrt(level), 0)
    model.der(
        x=-x, above=model.positive(x - 0.5), pulse=pulse, late=model.positive(model.time), level=-outflow
    )
    run = Run(model.build(tmp_path), interface).start().advance(10)
    results = [run[name] for name in ("above", "pulse", "late", "level")]
    assert results == pytest.approx([math.log(2), 0.001, 10, 0], abs=1e-8)


def test_an_event_is_sharp_in_a_stiff_model(tmp_path):
    model = Sketch()
    x = model.state("x", 1)
    model.state("above", 0)
    model.der(x=-1e8 * (x - casadi.cos(model.time)) - casadi.sin(model.time), above=model.positive(x - 0.5))
    assert Run(model.build(tmp_path)).start().advance(7)["above"] == pytest.approx(
        7 - 4 * math.pi / 3, abs=1e-7
    )


def test_an_indicator_that_turns_faster_than_the_states(tmp_path):
    model = Sketch()
    model.state("on", 0)
    model.der(on=model.positive(casadi.sin(2 * math.pi * model.time) - math.cos(0.1 * math.pi)))
    fmu = model.build(tmp_path)
    for steps in (1, 100, 777):
        assert Run(fmu).start().advance(2000, steps)["on"] == pytest.approx(200, abs=1e-6)


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_switch_within_rounding_of_the_end_of_a_step_without_states(tmp_path, interface):
    model = Sketch()
    model.add("y", "output", 1 - model.positive(0.8 - model.time))
    run = Run(model.build(tmp_path), interface).start()
    assert run.advance(0.7)["y"] == 0
    assert run.advance(0.7 + 0.1)["y"] == 1


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize(
    ("rate", "words", "time", "steps"),
    [
        (lambda m, x: x**2, "grows without bound", 1, 1),
        (lambda m, x: x, "grows without bound", 100 * math.log(10), 1),
        (lambda m, x: -0.5 / x, "singular|crawls", 1, 1),
        (lambda m, x: casadi.sqrt(2 - m.time), "not a finite number", 2, 1),
        (lambda m, x: casadi.log(-x), "not a finite number", 0, 1),
        (lambda m, x: 1 - 2 * m.positive(x), "chatters", 1, 1),
        (lambda m, x: 1 - 2 * m.positive(x), "chatters", 1, 30_000),
        (lambda m, x: -casadi.sign(x), "crawls", 1, 1),
        (lambda m, x: -casadi.sign(x), "crawls", 1, 2000),
        (lambda m, x: 0.3 - 1.3 * casadi.sign(x), "crawls", 1, 30_000),
        (lambda m, x: 1e9 * casadi.cos(1e9 * m.time), "crawls", 0, 1),
    ],
)
def test_a_hopeless_run_ends_with_its_cause_time_and_state(tmp_path, interface, rate, words, time, steps):
    model = Sketch()
    model.der(calm=-model.state("calm", 1), culprit=rate(model, model.state("culprit", 1)))
    message, reached = stop(Run(model.build(tmp_path), interface).start(), 300, steps)
    assert re.search(words, message)
    assert "'culprit'" in message
    assert time - 1e-6 <= reached < time + (0.5 if words == "crawls" else 0.1)  # a crawl still gains ground
