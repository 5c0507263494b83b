"""The variable-speed plant against an independent integration of the published equations."""

import dataclasses

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import surgelab
from surgelab.errors import InputError
from variable_speed_reference import VariableSpeedAxial

NAME = "Surge.Plants.VariableSpeedAxial"
INPUTS = ("gamma_T", "psi_v", "torque", "d_flow", "d_pressure")
OPENMODELICA = pytest.param("openmodelica", marks=pytest.mark.openmodelica)
compilers = pytest.mark.parametrize("compiler", ["embedded", OPENMODELICA])

# Between them the cases move every parameter and input, so none can be frozen unnoticed.
CASES = {
    "deep surge": (VariableSpeedAxial(U_d=100, U_start=100, gamma_T=0.56, phi_start=0, psi_start=0.3), 400),
    "stall while speeding up": (VariableSpeedAxial(5, mu=0.01, U_d=165, U_start=5, C_s=8, gamma_T=0.65), 600),
    "no stall": (VariableSpeedAxial(5, J_start=0, J_floor=0.1, gamma_T=0.58), 400),
    "everything changed": (
        VariableSpeedAxial(
            5, H=0.2, W=0.24, psi_c0=0.28, R=0.12, L_c=2.5, A_c=0.012, V_p=1.2, a_s=330, density=1.2,
            inertia=0.02, l_I=1.5, l_E=6, a=0.4, m=1.5, c=0.6, mu=0.004, C_s=2, U_d=80, k_v=0.0625,
            J_floor=1e-3, phi_start=0.3, psi_start=-0.1, U_start=40, J_start=0.5, gamma_T=0.58,
            psi_v=0.02, torque=3, d_flow=-0.03, d_pressure=0.01,
        ),
        300,
    ),
}  # fmt: skip


def load(reference, compiler, **options):
    values = dataclasses.asdict(reference)
    inputs = {name: values.pop(name) for name in INPUTS}
    plant = surgelab.load(NAME, values, compiler=compiler, **options)
    for name, value in inputs.items():
        plant[name] = value
    return plant


def follow(plant, step, count):
    rows = []
    for _ in range(count):
        plant.step(step)
        rows.append([plant[name] for name in plant.outputs])
    return dict(zip(plant.outputs, np.transpose(rows), strict=True))


def assert_agrees(reference, stop, compiler):
    with load(reference, compiler, tolerance=1e-11) as plant:
        ours = follow(plant, stop / 100, 100)
    expected = reference.simulate(np.linspace(0, stop, 101))
    assert ours.keys() == expected.keys()
    for name, values in expected.items():
        assert ours[name] == approx(values[1:], abs=1e-6), name


@compilers
@pytest.mark.parametrize(("reference", "stop"), CASES.values(), ids=CASES)
def test_it_agrees_with_scipy(compiler, reference, stop):
    assert_agrees(reference, stop, compiler)


@pytest.mark.slow
@compilers
@pytest.mark.parametrize("count", [30, 100])
def test_many_harmonics_agree_with_scipy(compiler, count):
    assert_agrees(VariableSpeedAxial(count, mu=1e-4, U_d=60, U_start=40, gamma_T=0.55), 200, compiler)


@compilers
def test_public_names_and_defaults(compiler):
    defaults = dataclasses.asdict(VariableSpeedAxial())
    with surgelab.load(NAME, compiler=compiler) as plant:
        assert set(plant.inputs) == set(INPUTS)
        assert {name: plant[name] for name in defaults} == approx(defaults, rel=1e-15)


def test_the_reference_gives_the_constants_of_table_8_1():
    reference = VariableSpeedAxial()
    assert reference.b == approx(96.17, abs=0.005)
    assert reference.lambdas[0] == approx(2.1685e-4, abs=5e-9)
    assert reference.lambdas[1] == approx(0.0189, abs=5e-5)


@compilers
def test_long_decayed_harmonics_return_on_time(compiler):
    """They fall by a hundred decades and more on an open throttle, and all grow again once it closes."""
    reference = VariableSpeedAxial(5, U_d=10, U_start=10, gamma_T=0.8)
    with load(reference, compiler) as plant:
        falling = follow(plant, 10, 60)
        plant["gamma_T"] = 0.5
        rising = follow(plant, 10, 150)

    class Closing(VariableSpeedAxial):
        def rates(self, time, y):
            self.gamma_T = 0.8 if time < 600 else 0.5
            return super().rates(time, y)

    expected = Closing(**dataclasses.asdict(reference)).simulate(np.arange(211) * 10.0, "LSODA", 1e-11)
    for name in (f"J[{n}]" for n in range(1, 6)):
        assert 0 < falling[name][-1] < 1e-80
        assert rising[name][-1] > 1
        ours = np.concatenate([falling[name], rising[name]])
        assert np.log(ours) == approx(np.log(expected[name][1:]), abs=1e-2), name


@compilers
@pytest.mark.parametrize("tolerance", [1e-8, 1e-3])
def test_a_harmonic_never_reaches_zero_and_returns_from_the_floor(compiler, tolerance):
    reference = VariableSpeedAxial(5, U_d=10, U_start=10, gamma_T=0.9)
    with load(reference, compiler, tolerance=tolerance) as plant:
        falling = follow(plant, 100, 100)
        plant["gamma_T"] = 0.5
        plant.step(5000)
        assert min(plant["J"]) > 1
    for name in (f"J[{n}]" for n in range(1, 6)):
        assert falling[name].min() > 0
        assert falling[name][-1] < 1e-240


@compilers
@pytest.mark.parametrize(
    ("count", "bound"), [(0, "at least 1"), (101, "at most 100"), (10**9, "at most 100")]
)
def test_a_count_past_the_limit_is_refused(compiler, count, bound):
    with pytest.raises(InputError, match=f"n_harmonics.*{bound}"):
        surgelab.load(NAME, n_harmonics=count, compiler=compiler)


@compilers
@pytest.mark.parametrize("name", ["U_start", "U_d"])
def test_a_spool_at_rest_is_refused(compiler, name):
    with pytest.raises(InputError, match=f"{name}.*out of range"):
        surgelab.load(NAME, {name: 0}, compiler=compiler)
