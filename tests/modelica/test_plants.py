"""The plants against independent integrations of the published equations."""

import dataclasses

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from pytest import approx  # noqa: PT013

from reference_models import BleedValveRig, MooreGreitzer

OUTPUTS = {
    BleedValveRig: {"phi", "psi", "psi_c", "x_b", "v_b"},
    MooreGreitzer: {"phi", "psi", "J", "phi_dot", "psi_dot"},
}
INPUTS = {BleedValveRig: {"u_t", "u_b"}, MooreGreitzer: {"gamma_T", "psi_v", "d_flow", "d_pressure"}}

# Between them the cases move every parameter and input, so none can be frozen unnoticed.
CASES = {
    "rig in deep surge": (BleedValveRig(), 0.25),
    "rig with the command past the stop": (BleedValveRig(u_b=1.5, psi_start=-0.2), 0.1),
    "rig with everything changed": (
        BleedValveRig(
            a=350, rho_a=1.1, A_c=8e-3, L_c=1.3, V_p=0.05, r_t=0.1, N=18000, c_t=0.31, c_b=0.05,
            psi_c0=1.3, H=0.12, F=0.07, valve_dynamics=True, f_valve=10, zeta_valve=0.7,
            phi_start=0.1, psi_start=1.4, x_b_start=0.2, v_b_start=3, u_t=0.25, u_b=0.6,
        ),
        0.2,
    ),
    "rotating stall": (MooreGreitzer(gamma_T=0.6), 200),
    "axial deep surge": (MooreGreitzer(B=1, gamma_T=0.55), 150),
    "surge without stall": (MooreGreitzer(B=1.8, l_c=2, J_start=0, J_floor=0.1, gamma_T=0.6), 200),
    "axial with everything changed": (
        MooreGreitzer(
            B=0.7, l_c=2.5, H=0.2, W=0.24, psi_c0=0.28, rho=0.5, k_v=0.0625, J_floor=1e-3,
            phi_start=0.3, psi_start=-0.1, J_start=0.5, gamma_T=0.58,
            psi_v=0.02, d_flow=-0.03, d_pressure=0.01,
        ),
        100,
    ),
}  # fmt: skip
cases = pytest.mark.parametrize(("reference", "stop"), CASES.values(), ids=CASES)
interfaces = pytest.mark.parametrize("interface", ["ModelExchange", "CoSimulation"])
plants = pytest.mark.parametrize("plant", OUTPUTS)


def class_name(plant):
    return f"Surge.Plants.{plant.__name__}"


def run_fmu(fmu_of, reference, stop, tolerance=1e-11, **options):
    """By default, FMPy's own CVode on the model-exchange interface."""
    return fmpy.simulate_fmu(
        fmu_of(class_name(type(reference))),
        **{"fmi_type": "ModelExchange", "output_interval": stop / 200, **options},
        stop_time=stop,
        relative_tolerance=tolerance,
        start_values=dataclasses.asdict(reference),
    )


def assert_agrees(signals, reference):
    for name, expected in reference.simulate(signals["time"]).items():
        assert signals[name] == approx(expected, abs=1e-6), name


@cases
def test_rumoca_agrees_with_scipy(rumoca_simulate, reference, stop):
    values = dataclasses.asdict(reference)
    assert_agrees(rumoca_simulate(class_name(type(reference)), stop, stop / 200, **values), reference)


@cases
def test_the_fmu_agrees_with_scipy(fmu_of, reference, stop):
    assert_agrees(run_fmu(fmu_of, reference, stop), reference)


@plants
def test_the_fmu_agrees_with_rumoca(fmu_of, rumoca_simulate, plant):
    reference, stop = CASES[f"{'rig' if plant is BleedValveRig else 'axial'} with everything changed"]
    ours = run_fmu(fmu_of, reference, stop)
    theirs = rumoca_simulate(class_name(plant), stop, stop / 200, **dataclasses.asdict(reference))
    for name in OUTPUTS[plant]:
        assert ours[name] == approx(theirs[name], abs=1e-6), name


@plants
def test_public_names_and_defaults(fmu_of, plant):
    variables = fmpy.read_model_description(fmu_of(class_name(plant))).modelVariables
    settable = [variable for variable in variables if variable.causality in ("parameter", "input")]
    assert {v.name: v.start == "true" if v.type == "Boolean" else float(v.start) for v in settable} == approx(
        dataclasses.asdict(plant()), rel=1e-15
    )
    assert {variable.name for variable in variables if variable.causality == "input"} == INPUTS[plant]
    assert {variable.name for variable in variables if variable.causality == "output"} == OUTPUTS[plant]


@plants
def test_what_the_equations_divide_by_cannot_be_zero(fmu_of, plant):
    divisors = {"a", "rho_a", "A_c", "L_c", "V_p", "r_t", "N", "F", "H", "W", "B", "l_c"}
    for variable in fmpy.read_model_description(fmu_of(class_name(plant))).modelVariables:
        if variable.name in divisors:
            assert float(variable.min) > 0, variable.name


@interfaces
@plants
def test_plain_fmpy_runs_the_default_experiment(fmu_of, plant, interface):
    path = fmu_of(class_name(plant))
    assert validate_fmu(str(path)) == []
    assert fmpy.read_model_description(path).numberOfEventIndicators == 0
    signals = fmpy.simulate_fmu(path, fmi_type=interface)
    assert signals["time"][-1] == approx(0.5 if plant is BleedValveRig else 500)
    assert signals["phi"] == approx(plant().simulate(signals["time"])["phi"], abs=1e-3)


def test_the_soft_end_stop_is_close_to_an_impact(fmu_of):
    reference = BleedValveRig(valve_dynamics=True, u_b=2)
    signals = run_fmu(fmu_of, reference, 0.05)
    expected = reference.simulate(signals["time"])
    assert expected["x_b"][-1] == 1
    # At the impact the stem lags by at most its speed times t_stop over e: 220/s * 2e-5 s / 2.7.
    assert signals["x_b"] == approx(expected["x_b"], abs=2e-3)
    assert signals["phi"] == approx(expected["phi"], abs=1e-6)


@interfaces
def test_no_stall_stays_exactly_zero(fmu_of, interface):
    assert not run_fmu(fmu_of, *CASES["surge without stall"], fmi_type=interface)["J"].any()


@interfaces
def test_stall_is_followed_through_two_hundred_decades_and_never_underflows(fmu_of, interface):
    if fmu_of.compiler == "openmodelica":
        pytest.skip("OpenModelica's FMUs report every nominal as 1, and their own solver raises it to 1e-32")
    reference = MooreGreitzer(gamma_T=0.8)
    signals = run_fmu(fmu_of, reference, 2000, tolerance=1e-8, fmi_type=interface)
    expected = reference.simulate(signals["time"])["J"]
    followed = expected > 1e-240
    assert expected[followed].min() < 1e-200
    assert np.log(signals["J"][followed]) == approx(np.log(expected[followed]), abs=1e-3)
    assert expected[-1] < 1e-300 < signals["J"][-1] < 1e-249


def test_a_loose_solver_neither_makes_stall_negative_nor_diverges(fmu_of):
    reference = MooreGreitzer(B=1, gamma_T=0.55)
    signals = run_fmu(fmu_of, reference, 1000, tolerance=1e-5)
    assert signals["J"].min() >= 0
    assert np.isfinite(signals["phi"]).all()


def test_the_jacobian_at_zero_stall_is_the_true_one():
    pytest.importorskip("rumoca")
    import casadi

    from surgelab.bundled import LIBRARY
    from surgelab.compiler.embedded.frontend import lower
    from surgelab.compiler.source import ModelSource

    model = lower(ModelSource(class_name(MooreGreitzer), (LIBRARY,)))
    given = [variable for variable in model.variables if variable.role in ("parameter", "input")]
    states = {state.name: state for state in model.states}
    states = [states[name] for name in ("phi", "psi", "J_state")]
    symbols = casadi.vertcat(*(state.symbol for state in states))
    jacobian = casadi.Function(
        "jacobian",
        [symbols, casadi.vertcat(*(variable.value for variable in given))],
        [casadi.jacobian(casadi.vertcat(*(state.derivative for state in states)), symbols)],
    )([0.4, 0.6, 0], [variable.default for variable in given])
    assert jacobian.full()[:, 2] == approx([-0.75 * 0.18 * 0.6 / 3, 0, 0.425 * (1 - 0.6**2)])
