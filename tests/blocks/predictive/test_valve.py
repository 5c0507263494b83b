"""Ziabari et al. 2015, against their equations 3, 4, 8 and 9 written out here."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, least_squares

import surgelab
from predictive_studies import block
from surgelab.errors import InputError


def valve_law(**parameters):
    return block("predictive_valve_control", period=0.5, **parameters)


def characteristic(phi):
    return 0.3 + 0.18 * (1 + 1.5 * (phi / 0.25 - 1) - 0.5 * (phi / 0.25 - 1) ** 3)


def equilibrium(throttle, drop):
    phi = brentq(lambda phi: characteristic(phi) - drop - (phi / throttle) ** 2, 0, 1, xtol=1e-14)
    return np.array([phi, (phi / throttle) ** 2])


def advance(x, u, throttle, h=0.5):
    def rates(x):
        return np.array(
            [(characteristic(x[0]) - x[1] - u) / 2, (x[0] - throttle * x[1] ** 0.5) / (8 * 1.8**2)]
        )

    k1 = rates(x)
    k2 = rates(x + h / 2 * k1)
    k3 = rates(x + h / 2 * k2)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(x + h * k3))


@pytest.mark.parametrize("start", [(0.55, 0.62), (0.6, 0.5), (0.5, 0.6)])
def test_the_first_move_matches_scipy(start):
    def residuals(plan):
        x, found = np.array(start), [0.1**0.5 * (plan - 0.02)]
        for k, u in enumerate(plan):
            x = advance(x, u, 0.65)
            found += [(10 if k == 9 else 1) ** 0.5 * (x - goal), [1000**0.5 * max(x[0] - 0.53, 0)]]
        return np.concatenate(found)

    goal, law = equilibrium(0.65, 0.02), valve_law(horizon=10, phi_max=0.53)
    best = least_squares(residuals, np.full(10, 0.1), bounds=(0, 1), ftol=1e-14, xtol=1e-14, gtol=1e-14)
    assert law.step(0, law.start(), *start)[1] == pytest.approx((best.x[0], 0.65), abs=1e-5)


def test_the_throttle_estimate_runs_while_idle_and_has_its_time_constant():
    law, x = valve_law(start_time=100, psi_v_idle=0.01), equilibrium(0.7, 0.01)
    state = law.start()
    for k in range(41):
        state, outputs = law.step(k / 2, state, *x)
        x = advance(x, 0.01, 0.7)
    assert outputs == pytest.approx((0.01, 0.7 - 0.05 / math.e), abs=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_it_stabilises_within_the_valve_bounds_without_knowing_the_throttle(seed):
    draw = np.random.default_rng(seed).uniform
    throttle = draw(0.58, 0.61)
    settings = {
        "simulation.stop": 500,
        "plant.phi_start": draw(-0.2, 0.75),
        "plant.psi_start": draw(0.2, 0.7),
        "throttle.points": [[0, 0.65], [50, 0.65], [50, throttle]],
        "leak.amplitude": draw(-0.15, 0.15),
        "gust.amplitude": draw(-0.1, 0.1),
        "leak.decay": 0.03,
        "gust.decay": 0.03,
        "law.psi_v_max": (most := draw(0.3, 1)),
    }
    signals = surgelab.run("ziabari/disturbed", set=settings, compiler="embedded").signals
    assert signals["law.psi_v"].between(0, most).all()
    final = signals[["plant.phi", "plant.psi", "law.gamma_T_estimate"]].iloc[-1]
    np.testing.assert_allclose(final, [*equilibrium(throttle, 0.1), throttle], atol=1e-3)


@pytest.mark.filterwarnings("error")
def test_a_long_horizon_left_of_the_surge_line_is_solved():
    settings = {"simulation.stop": 50, "law.horizon": 60}
    signals = surgelab.run("ziabari/disturbed", set=settings, compiler="embedded").signals
    assert signals["plant.phi"].min() > 0.3


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"psi_v_min": 1}, "psi_v_min must be below psi_v_max"),
        ({"phi_max": -1}, "phi_min must be below phi_max"),
        ({"r": -1}, "r: -1.0 is out of range"),
        ({"B": math.inf}, "finite"),
        ({"horizon": 10**6}, "at most 500"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        valve_law(**parameters)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"psi_v_ref": 0}, "only add drop"), ({"psi_v_ref": 0.4}, "psi_v_ref < psi_c0"), ({"r": 0}, "R > 0")],
)
def test_broken_conditions_warn(parameters, message):
    (concern,) = valve_law(**parameters).concerns(())
    assert message in concern
