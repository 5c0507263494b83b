"""Surge lines and the tests for feedback linearisation, against closed forms."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from reference_models import DriveRig, RecycleLoop
from surgelab.blocks.recycle.pi import SurgeAvoidance
from surgelab.design.lie import linearizability
from surgelab.design.points import operating_point
from surgelab.design.recycle import SurgeLine, surge_line
from surgelab.errors import InputError

LOOP = "Surge.Plants.RecycleLoop"
MODELS = """
model FlexibleJoint "Linearisable from input to state"
  input Real u(start=0);
  Real q(start=0.3, fixed=true), dq(start=0.1, fixed=true), m(start=0, fixed=true), dm(start=0, fixed=true);
equation
  der(q) = dq; der(dq) = -10*sin(q) - 30*(q - m); der(m) = dm; der(dm) = 60*(q - m) + 2*u;
end FlexibleJoint;
model BallAndBeam "Neither involutive nor of one relative degree"
  input Real u(start=0);
  Real r(start=1, fixed=true), v(start=0.2, fixed=true), a(start=0.1, fixed=true), b(start=0.5, fixed=true);
equation
  der(r) = v; der(v) = r*b^2 - 9.81*sin(a); der(a) = b; der(b) = u;
end BallAndBeam;
"""


@pytest.fixture(scope="module")
def textbook(tmp_path_factory):
    file = tmp_path_factory.mktemp("models") / "Textbook.mo"
    file.write_text(f"package Textbook {MODELS} end Textbook;")
    return lambda name, output, **at: linearizability(f"Textbook.{name}", "u", output, at, file=file)


@pytest.mark.parametrize("w_peak", [2e-3, 0.228, 150])
def test_the_surge_line_between_close_speeds_is_the_tangent_of_the_fan_law(w_peak):
    line = surge_line(LOOP, [3130, 3150], parameters={"w_peak": w_peak})
    assert line.flows == approx(w_peak * np.array([3130, 3150]) / 3140, rel=1e-6)
    assert (line.slope, line.offset) == approx((2 * 0.449 / w_peak, 1 - 0.449), rel=1e-4)


@pytest.mark.parametrize("plant", ["DriveRig", "DriveRigSpeedInput"])
def test_the_surge_line_of_a_map_of_pressure_rise(plant):
    line, rpm = surge_line(f"Surge.Plants.{plant}", ["15000 rpm", "20000 rpm"]), np.array([15000, 20000])
    assert line.flows == approx(1.1 * 3.5e-6 * rpm, rel=1e-6)
    assert line.ratios == approx(DriveRig().p_c(1.1 * 3.5e-6 * rpm, rpm * np.pi / 30) / 101150)


def test_the_avoidance_line_sets_up_the_block_and_clears_every_peak():
    line = SurgeLine.through([0.1, 0.2, 0.3], [1.1, 1.17, 1.3])
    block = SurgeAvoidance(period=1, **line.avoidance("50 g/s"))
    assert block.control_flow(1.19) == approx(0.25)
    with pytest.raises(InputError, match=r"above 0\.02 kg/s"):
        line.avoidance(0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: surge_line(LOOP, [3000]), "two or more"),
        (lambda: surge_line(LOOP, [3000, "2 bar"]), "speeds"),
        (lambda: surge_line(LOOP, [2000, 3000], compressor="compresor"), "'compressor'"),
        (lambda: surge_line(LOOP, [2000, 3000], parameters={"h_right": 0, "h_peak": 0.38}), "no peak"),
        (lambda: surge_line("Surge.Plants.BleedValveRig", [2000, 3000]), "no compressor on a shaft"),
        (lambda: SurgeLine.through([0.1, 0.2], [1.3, 1.2]), "must rise"),
        (lambda: linearizability(LOOP, "u_rr", "w", {}), "'u_r'"),
        (lambda: linearizability(LOOP, "u_r", "w", {"p3": 1}), "no state 'p3'"),
        (lambda: linearizability(LOOP, "u_r", "w", {}, hold="omga"), "'omega'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_recycle_loop_against_its_closed_forms():
    starts = {"w_start": 0.3, "omega_start": 3140, "p1_start": 7e4, "p2_start": 1.01e5, "V_1": 0.25}
    point = operating_point(LOOP, w=0.38, omega=3140, u_f=0.2, free=["u_r", "tau_d"], parameters=starts)
    found = linearizability(LOOP, "u_r", "w", point, hold="omega")
    p1, p2, ratio = point["p1"], point["p2"], RecycleLoop().psi_c(0.38, 3140)
    k1, k2, k3 = 343**2 / 0.25, 343**2 / 0.1, 3.8485e-3 / 3.6
    assert (len(found.states), found.relative_degree, found.rank, found.involutive) == (3, 2, 3, False)
    assert found.gain == approx(k3 * (k1 * ratio + k2) * 4.5e-3 * np.sqrt(p2 - p1))
    feed, throttle = -0.2 * 4.5e-3 / 2 / np.sqrt(1e5 - p1), 4.5e-3 / 2 / np.sqrt(p2 - 1e5)
    assert found.zero_dynamics == approx([k2 * (feed - ratio * throttle) / (k2 / k1 + ratio)], rel=1e-5)


def test_a_sealed_loop_is_involutive_but_cannot_change_its_mass():
    at = {"p1": "0.7 bar", "p2": 1.02e5, "w": 0.3, "omega": 3140, "u_f": 0, "u_t": 0}
    found = linearizability(LOOP, "u_r", "w", at, hold="omega")
    assert (found.rank, found.involutive, found.input_state_linearizable) == (2, True, False)


def test_involutivity_on_one_surface_alone_does_not_count():
    at = {"p1": 9e4, "p2": 1.1e5, "w": 0.4, "omega": 2400}
    assert not linearizability(LOOP, "u_r", "w", at, hold="omega").involutive


@pytest.mark.parametrize(("lag", "degree"), [(0, 2), (0.1, 3)])
def test_a_drive_lag_adds_to_the_relative_degree(lag, degree):
    found = linearizability("Surge.Plants.DriveRig", "tau_d", "w", {}, parameters={"t_drive": lag})
    assert (found.relative_degree, len(found.states)) == (degree, degree + 1)


def test_an_output_that_follows_the_input_at_once_has_degree_zero():
    at = {"p1": 9e4, "p2": 1.1e5, "w": 0.4, "omega": 2400}
    assert linearizability(LOOP, "u_r", "w_r", at).relative_degree == 0
    assert linearizability(LOOP, "tau_d", "w", at, hold="omega").relative_degree is None


def test_the_flexible_joint(textbook):
    found = textbook("FlexibleJoint", "q")
    assert (found.relative_degree, found.gain, found.input_state_linearizable) == (4, approx(60), True)
    assert not found.zero_dynamics.size
    swing = np.sqrt(30 + 10 * np.cos(0.3))
    assert sorted(textbook("FlexibleJoint", "m").zero_dynamics.imag) == approx([-swing, swing])


def test_the_ball_and_beam(textbook):
    found = textbook("BallAndBeam", "r")
    assert (found.relative_degree, found.gain, found.rank, found.involutive) == (3, approx(1), 4, False)
    assert textbook("BallAndBeam", "r", b=0).relative_degree is None
