"""Surge is found where it was put, once for each burst, and nowhere else."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import signal

import surgelab
from surgelab.results.events import surge_events

T = np.arange(0, 600, 0.05)


def found(t, y, **options):
    return surge_events("y", t, y, **{"measured": True, "longest_period": 30} | options)


def lagged(y, rows):
    pole = math.exp(-1 / rows)
    return y[0] + signal.lfilter([1 - pole], [1, -pole], y - y[0])


def coloured(rng, rows, order=1):
    noise = rng.normal(size=len(T) + 2000)
    for _ in range(order):
        noise = lagged(noise, rows)
    return noise[2000:] / noise[2000:].std()


def between(start, end, t=T):
    return (t >= start) & (t < end)


def deep(start, cycles, period=4.0, t=T):
    """Added to a flow of 100: a collapse to -30 for a third of the cycle, an overshoot, and a drift back."""
    phase = (t - start) / period % 1
    shape = np.interp(phase, [0, 0.04, 0.3, 0.36, 1], [0, -130, -105, 35, 0])
    return shape * between(start, start + cycles * period, t)


def mild(start, cycles, swing, period=4.0):
    return -swing / 2 * np.sin(math.tau * (T - start) / period) * between(start, start + cycles * period)


def held(rng, every, low, high):
    return rng.uniform(low, high, 1000)[(T // every).astype(int)]


def glitches(rng, rows, value):
    y = 100 + 0.3 * rng.normal(size=len(T))
    for row in rng.integers(0, len(T), 40):
        y[row : row + rows] = value
    return y


def ringing(start):
    since = np.maximum(T - start, 0)
    return 20 * (np.exp(-since / 6) * np.cos(math.tau * since / 2) - 1)


RUNS = np.interp(T, [100, 130, 300, 303, 310, 330, 450, 470], [0, 100, 100, 40, 10, 0, 0, 100])
NO_SURGE = {
    "white noise": lambda r: 100 + 5 * r.normal(size=len(T)),
    "heavy tails": lambda r: 100 + 2 * r.standard_t(3, len(T)),
    "filtered noise": lambda r: 100 + 3 * coloured(r, 10),
    "smooth noise": lambda r: 100 + 4 * coloured(r, 4, order=3),
    "a random walk": lambda r: 100 + 0.2 * r.normal(size=len(T)).cumsum(),
    "lines between noisy samples": lambda r: np.interp(T, T[::40], 100 + 3 * r.normal(size=len(T[::40]))),
    "a flickering last digit": lambda r: 3 * np.round((100.4 + 0.5 * coloured(r, 5)) / 3),
    "a noisy spell": lambda r: 100 + (0.2 + 4 * between(200, 260)) * coloured(r, 3),
    "standstill": lambda r: coloured(r, 5),
    "a root meter at standstill": lambda r: np.sqrt(np.maximum(RUNS**2 + 60 * coloured(r, 4), 0)),
    "start-ups and a shut-down": lambda r: RUNS - 2 + coloured(r, 3),
    "a trip with backflow": lambda r: (
        np.interp(T, [300, 301, 303, 308], [100, -10, -8, 0]) + coloured(r, 1) / 3
    ),
    "load steps": lambda r: lagged(held(r, 7, 60, 110), 10) + 0.5 * coloured(r, 1),
    "a valve to and fro": lambda r: lagged(100 - 15.0 * (T // 7 % 2), 10) + 0.5 * coloured(r, 1),
    "a slow control loop": lambda r: 100 + 10 * np.sin(T / 15) + 0.5 * coloured(r, 1),
    "ringing after steps": lambda r: 100 + ringing(100) - ringing(300) + 0.2 * coloured(r, 1),
    "spikes": lambda r: glitches(r, 1, -400),
    "drop-outs": lambda r: glitches(r, 6, 0),
    "drop-outs below zero": lambda r: glitches(r, 3, -25),
}


@pytest.mark.parametrize("name", NO_SURGE)
@pytest.mark.parametrize("stride", [1, 20])
def test_what_is_no_surge_gives_no_event(name, stride):
    for seed in range(2):
        assert found(T[::stride], NO_SURGE[name](np.random.default_rng(seed))[::stride]) == []


BURSTS = 100 + deep(100, 6) + deep(300, 12)
# The signal, then the kind, start and cycles of each event.
SURGE = {
    "two bursts": (lambda r: BURSTS + coloured(r, 1), [("deep surge", 100, 6), ("deep surge", 300, 12)]),
    "much noise": (lambda r: BURSTS + 6 * coloured(r, 4), [("deep surge", 100, 6), ("deep surge", 300, 12)]),
    "a meter that stops at zero": (
        lambda r: np.maximum(BURSTS + coloured(r, 1), 0),
        [("surge", 100, 6), ("surge", 300, 12)],
    ),
    "one cycle": (lambda r: 100 + deep(100, 1) + coloured(r, 1), [("deep surge", 100, 1)]),
    "close bursts": (
        lambda r: 100 + deep(100, 5) + deep(140, 5) + coloured(r, 1),
        [("deep surge", 100, 5), ("deep surge", 140, 5)],
    ),
    "mild": (lambda r: 100 + mild(200, 10, 15) + 0.5 * coloured(r, 2), [("mild surge", 200, 10)]),
    "throughout": (lambda r: 100 + deep(0, 150) + coloured(r, 1), [("deep surge", 0, 150)]),
    "mild, then deep": (
        lambda r: 100 + mild(160, 10, 15) + deep(200, 5) + 0.3 * coloured(r, 1),
        [("deep surge", 160, 15)],
    ),
    "flat, on a meter that stops at zero": (
        lambda r: np.maximum(lagged(100 - 125 * between(100, 140) * (T % 4 < 1.5), 4) + coloured(r, 1), 0),
        [("surge", 100, 10)],
    ),
    "shrinking, on a meter that reads the square": (
        lambda r: (
            np.maximum(100 + deep(100, 12), 0) ** 2 * np.interp(T, [100, 108, 148], [1, 0.4, 0.2])
            + 10 * coloured(r, 1)
        ),
        [("surge", 100, 12)],
    ),
    "before a trip": (lambda r: RUNS + deep(280, 5) + coloured(r, 1), [("deep surge", 280, 5)]),
}


@pytest.mark.parametrize("name", SURGE)
@pytest.mark.parametrize("stride", [1, 13])
def test_each_burst_is_one_event(name, stride):
    make, expected = SURGE[name]
    events = found(T[::stride], make(np.random.default_rng(0))[::stride])
    assert [(each.kind, each.start, each.cycles) for each in events] == [
        (kind, approx(start, abs=4.5), approx(cycles, abs=cycles > 12)) for kind, start, cycles in expected
    ]
    assert [each.frequency for each in events] == [
        approx(0.25, rel=0.05) if n > 1 else None for *_, n in expected
    ]


@pytest.mark.parametrize("cycles", [1, 2])
def test_a_reversal_that_rests_at_both_ends_is_no_valve_step(cycles):
    flow = lagged(100 - 125 * between(100, 100 + 4 * cycles) * (T % 4 < 1.5), 4)
    (event,) = found(T, flow + coloured(np.random.default_rng(0), 1))
    assert (event.kind, event.cycles) == ("deep surge", cycles)


def test_start_depth_and_range():
    (event,) = found(T, 100 + deep(100, 6))
    assert (event.start, event.frequency) == approx((100, 0.25), abs=1e-6)
    assert (event.lowest, event.highest, event.depth) == approx(
        (-30, 135, 165 / 135), rel=0.04
    )  # The rows miss the corners.
    assert not event.ongoing


def test_mild_surge_is_found_under_white_noise_of_its_own_size():
    (event,) = found(T, 100 + mild(200, 20, 10) + 3 * np.random.default_rng(0).normal(size=len(T)))
    assert (event.start, event.cycles, event.frequency) == (
        approx(200, abs=8),
        approx(20, abs=2),
        approx(0.25, rel=0.02),
    )


def test_gaps_bad_values_and_spikes_do_not_split_a_burst():
    rng = np.random.default_rng(0)
    y = 100 + deep(100, 20) + coloured(rng, 1)
    y[rng.integers(0, len(T), 1000)], y[rng.integers(0, len(T), 60)] = np.nan, 900
    rows = ~between(130, 150) & ~between(400, 500) & (rng.random(len(T)) < 0.6)
    (event,) = found(T[rows], y[rows])
    assert (event.start, event.end, event.cycles) == approx((100, 178, 15), abs=1.1)
    assert event.frequency == approx(0.25, rel=0.01)


def test_surge_faster_than_the_log_is_still_one_event():
    t = np.arange(3600.0)
    (event,) = found(t, 100 + deep(1000, 200, 0.37, t) + np.random.default_rng(0).normal(size=len(t)))
    assert (event.kind, event.start, event.end) == ("deep surge", approx(1000, abs=5), approx(1074, abs=5))


def test_a_pressure_tells_no_kind():
    (event,) = found(T, 100 + mild(200, 8, 6) + 0.1 * coloured(np.random.default_rng(0), 1), is_flow=False)
    assert (event.kind, event.cycles, event.depth) == ("surge", 8, approx(6 / 103, rel=0.12))


@pytest.mark.parametrize("y", [[], [1.0], [1.0, 0.0, 1.0], [0.0] * 50, [math.nan] * 50])
def test_too_little_to_judge(y):
    assert found(np.arange(len(y), dtype=float), np.array(y)) == []


def test_a_run_and_its_log_give_the_regime_of_the_run(tmp_path):
    result = surgelab.run("willems/open_loop", out=tmp_path, report=False)
    (of_run,), (of_log,) = (
        result.summary["surge_events"],
        surgelab.scan(tmp_path / "signals.csv").summary["events"],
    )
    for event in (of_run, of_log):
        assert (event["signal"], event["kind"], event["ongoing"]) == ("plant.phi", result.regime, True)
        assert event["frequency"] == approx(1 / 0.0489, rel=2e-3)


def test_the_surge_that_control_ends_is_an_event():
    summary = surgelab.run("willems/state_feedback").summary
    (event,) = summary["surge_events"]
    assert (summary["regime"], event["kind"], event["ongoing"]) == ("steady", "deep surge", False)


def test_a_cycle_of_two_unequal_swings_has_the_frequency_of_its_regime():
    phase = math.tau * T / 10
    (event,) = surge_events("y", T, 0.4 + 0.2 * np.sin(phase + np.cos(phase / 2)))
    assert (event.frequency, event.cycles) == (approx(1 / 20, rel=1e-3), 30)


@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 1, 50]), st.integers(-2, 4)), min_size=3, max_size=80),
    st.booleans(),
)
def test_any_rows_give_events_in_order(rows, measured):
    steps, y = np.array(rows, float).T
    events = found(steps.cumsum(), y, measured=measured)
    times = [time for each in events for time in (each.start, each.end)]
    assert times == sorted(times)
