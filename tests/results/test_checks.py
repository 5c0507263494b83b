import math

import numpy as np
import pytest

from surgelab.results.checks import BoundCheck, Check

T = np.linspace(0, 10, 10001)
WAVE = 2 * np.sin(math.pi * T) - 1


def evaluate(y, unit="", **keys):
    return BoundCheck(Check(signal="a.y", **keys), unit, "s").evaluate(T, y, complete=True)


@pytest.mark.parametrize(
    ("measure", "expected"),
    {
        "final": -1,
        "min": -3,
        "max": 1,
        "mean": -1,
        "max_abs": 3,
        "peak_to_peak": 4,
        "period": 2,
        "frequency": 0.5,
    }.items(),
)
def test_measures_of_a_sine(measure, expected):
    assert evaluate(WAVE, measure=measure, window=(2, 8), below=9).value == pytest.approx(expected)


def test_at_interpolates():
    assert evaluate(3 * T, measure="at", time=1.0005, below=9).value == pytest.approx(3.0015)


def test_noise_adds_no_cycles():
    noisy = WAVE + np.random.default_rng(0).normal(0, 0.05, T.size)
    assert evaluate(noisy, measure="period", below=9).value == pytest.approx(2, abs=0.02)


def test_settling_time_counts_from_the_start_of_the_window():
    found = evaluate(np.exp(-T), measure="settling_time", band=0.01, target=0, window=(1, 10), below=9)
    assert found.value == pytest.approx(math.log(100) - 1, abs=1e-3)


@pytest.mark.parametrize(
    ("bounds", "passed"),
    [
        ({"below": 1.1}, True),
        ({"below": 0.9}, False),
        ({"above": 0.9, "below": 1.1}, True),
        ({"above": 1.1}, False),
        ({"value": "1.01 Pa", "tolerance": "0.0002 hPa"}, True),
        ({"value": 1.03, "tolerance": 0.02}, False),
    ],
)
def test_bounds(bounds, passed):
    assert evaluate(WAVE, "Pa", measure="max", **bounds).passed is passed


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"measure": "period"}, "no whole cycle"),
        ({"measure": "max", "window": (5, 11)}, "ends at t = 10"),
        ({"measure": "at", "time": 11}, "does not reach"),
        ({"measure": "settling_time", "band": 0.1, "target": 0}, "does not settle"),
    ],
)
def test_what_cannot_be_measured_fails_and_says_why(keys, note):
    found = evaluate(T, below=1e9, **keys)
    assert not found.passed
    assert note in found.note
