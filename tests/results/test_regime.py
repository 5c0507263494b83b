"""The verdict on signals whose nature is known by construction, and on the runs that are hard to judge."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import surgelab
from surgelab.results.regime import classify

T = np.linspace(0, 1000, 20001)
WAVE, LEVEL = np.sin(math.tau * T / 40), np.ones_like(T)
CASES = {
    "steady": (0.5 + 0.002 * WAVE, 0 * T),
    "rotating stall": (0.38 * LEVEL, 2.9 * LEVEL),
    "rotating stall with a period of 40": (0.35 + 0.02 * WAVE, 3 + 0.2 * WAVE),
    "rotating stall, fading": (0.5 * LEVEL, 30 / (T + 10)),
    "steady, but a stall cell is growing": (0.49 * LEVEL, 1e-30 * np.exp(0.02 * T)),
    "steady, after a passing stall": (0.5 * LEVEL, 3 * np.exp(-(((T - 200) / 20) ** 2))),
    "steady, with almost no flow": (0.5 * np.exp(-T / 20), None),
    "steady, after a flow reversal, still changing": (T / 1500 - 0.1, None),
    "steady, still changing": (0.5 + T / 2000, None),
    "mild surge with a period of 40": (0.4 + 0.3 * WAVE, None),
    "mild surge with a period of 40, with a stall cell in each cycle": (
        0.4 + 0.2 * WAVE,
        np.exp(5 * WAVE - 4),
    ),
    "deep surge with a period of 40": (0.3 + 0.4 * WAVE, 0 * T),
    "deep surge, locked in reversed flow": (0.75 * np.exp(-T / 20) - 0.25, None),
}


@pytest.mark.parametrize("verdict", CASES)
def test_each_kind_of_ending(verdict):
    assert classify(T, *CASES[verdict]).describe("") == verdict


def test_a_cycle_that_dies_away_is_not_settled():
    regime = classify(T, 0.4 + 0.3 * WAVE * np.exp(-T / 400))
    assert (regime.name, regime.settled) == ("mild surge", False)


def test_a_cycle_of_unequal_swings_has_the_period_of_the_whole():
    phase = math.tau * T / 40
    assert 1 / classify(T, 0.4 + 0.2 * np.sin(phase + np.cos(phase / 2))).frequency == approx(80, rel=1e-3)


@pytest.mark.parametrize("stride", [97, 130, 171])
def test_coarse_rows_double_no_period(stride):
    flow = 0.3 + 0.4 * np.tanh(5 * WAVE)
    assert 1 / classify(T[::stride], flow[::stride]).frequency == approx(40, rel=0.05)


def test_a_cycle_that_control_has_just_ended_is_over():
    flow = np.where(T < 970, 0.3 + 0.4 * WAVE, 0.5)
    assert classify(T, flow, since=970).describe("") == "steady"


@pytest.mark.parametrize(
    ("scenario", "settings", "verdict"),
    [
        (
            "moore_greitzer/stall_cycle",
            {},
            "Mild surge with a period of 156.9, with a stall cell in each cycle.",
        ),
        ("sari/sliding_mode_off", {}, "Rotating stall with a period of 31.42."),
        (
            "sari/first_order_sliding_mode",
            {"simulation.step": 0.01},  # The flow then ripples by 0.07 either way.
            "Steady (rotating stall until control starts at t = 5).",
        ),
        (
            "sari/speed_control",
            {"law.valve_start_time": 150, "simulation.step": 0.2},
            "Steady (rotating stall until control starts at t = 150).",
        ),
    ],
)
def test_runs_that_are_easily_misjudged(scenario, settings, verdict):
    assert surgelab.run(scenario, set=settings).summary["verdict"] == verdict


@pytest.mark.parametrize(("step", "too_coarse"), [(0.002, False), (0.02, True), (0.05, True), (0.1, True)])
def test_rows_too_far_apart_for_a_surge_of_20_hz_give_a_warning(step, too_coarse, recwarn):
    result = surgelab.run("willems/open_loop", set={"simulation.step": step, "simulation.stop": 3})
    assert any("faster than its rows" in each for each in result.summary["warnings"]) == too_coarse
