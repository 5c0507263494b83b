import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from surgelab import InputError, SurgelabWarning, design

F, OMEGA_H = 0.0671883, 340 * math.sqrt(9.56e-3 / 0.0375)
CASE_I = [-OMEGA_H, -0.1 * OMEGA_H]
FOUR = ["phi", "psi", "x_b", "v_b"]


@cache
def point(flow=1.7, **parameters):
    return design.operating_point("Surge.Plants.BleedValveRig", phi=flow * F, u_b=0, parameters=parameters)


def test_the_published_cases():
    assert design.place_one_sided(point(), CASE_I) == pytest.approx([-30.381, 49.940], abs=5e-4)
    mirrored = design.cone_condition(point(), design.mirror_one_sided(point()))
    assert mirrored.holds
    assert mirrored.closed_poles[0] / OMEGA_H == pytest.approx(-0.4067 + 0.8886j, abs=1e-4)


@given(st.sampled_from([0.5, 1.0, 1.7, 1.95]), st.floats(10, 900), st.floats(1, 100), st.booleans())
@pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")
def test_placement_agrees_with_scipy_and_leaves_the_valve_alone(flow, speed, gap, swinging):
    poles = [complex(-speed, gap), complex(-speed, -gap)] if swinging else [-speed, -speed - gap]
    slow = point(flow, valve_dynamics=True)
    linear = design.linearize(slow, "u_b", states=FOUR)
    valve = np.roots([1, 2 * 1.1 * math.tau * 60, (math.tau * 60) ** 2])
    expected = -signal.place_poles(linear.A, linear.B, [*poles, *valve]).gain_matrix[0]
    assert design.place_one_sided(slow, poles, FOUR) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("flow", [1.6, 1.65, 1.7, 1.9])
def test_the_gain_interval_is_that_of_the_characteristic_polynomial(flow):
    linear = design.linearize(point(flow), "u_b", states=["phi", "psi"])
    (a, b), (c, d) = linear.A
    gains = np.arange(0, 400, 1e-3)
    corner = d + gains * linear.B[1, 0]
    trace, determinant = a + corner, a * corner - b * c
    # Inside the cone, the damping ratio exceeds the open loop's negative one.
    inside = (trace < 0) & (determinant > 0) & (trace**2 * (a * d - b * c) > (a + d) ** 2 * determinant)
    expected = [pytest.approx(tuple(gains[inside][[0, -1]]), abs=1e-3)] if inside.any() else []
    assert design.output_gain_intervals(point(flow)) == expected


@pytest.mark.parametrize(
    ("gain", "fault"), [(26.5, "need a damping ratio above 0.4153"), (27, ""), (29, "is unstable")]
)
def test_stable_poles_are_not_enough(gain, fault):
    cone = design.cone_condition(point(), [gain], ["psi"])
    assert bool(cone) == (not fault) == (cone.contraction < 1)
    assert fault in repr(cone)


def test_poles_outside_the_cone_warn():
    with pytest.warns(SurgelabWarning, match="cone condition"):
        design.mirror_one_sided(point(), margin=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design.place_one_sided(point(), [-1]), "two finite"),
        (lambda: design.place_one_sided(point(), [-1 + 1j, -2]), "conjugate"),
        (lambda: design.place_one_sided(point(valve_dynamics=True), CASE_I), "measured: .* Name more"),
        (lambda: design.place_one_sided(point(1.0, N=50000), CASE_I), "real unstable pole"),
        (lambda: design.place_one_sided(point(c_b=0), CASE_I), "u_b has no effect"),
        (lambda: design.mirror_one_sided(point(), margin=-1), "margin"),
        (lambda: design.cone_condition(point(), [1, 2], ["psi"]), "one finite number for each of psi"),
    ],
)
def test_impossible_designs_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
