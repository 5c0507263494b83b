"""The variable-speed centrifugal plants against independent integrations of the published equations."""

import dataclasses

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from pytest import approx  # noqa: PT013
from scipy.integrate import simpson

from reference_models import DriveRig, DriveRigSpeedInput, RecycleLoop, VariableSpeedGreitzer
from surgelab.bundled import LIBRARY
from surgelab.compiler.source import ModelSource

INPUTS = {
    DriveRig: {"opening", "tau_d"},
    DriveRigSpeedInput: {"opening", "omega"},
    VariableSpeedGreitzer: {"tau_d", "u_t"},
    RecycleLoop: {"tau_d", "u_f", "u_t", "u_r"},
}
GAS_PATH = {
    "p_a": 99e3, "c_p": 350, "V_p": 0.12, "A_c": 4e-3, "L_c": 1.5, "L_cd": 3, "k_v": 2e-7,
    "k_surge": 3.6e-6, "peak_shift": 1.15, "k_reverse": 0.7e6, "k_right": 1.2e6, "p_start": 118e3,
    "w_start": -0.01, "omega_start": 2200, "opening": 48, "k_cu": 5e4,
}  # fmt: skip
FAN_LAW = {
    "a": 350, "p_a": 1.02e5, "A": 4e-3, "L": 3, "A_t": 4e-3, "omega_map": 3000, "w_peak": 0.25,
    "h_peak": 0.5, "h_0": 0.4, "h_right": 0.05, "J": 1.2e-3, "k_c": 4e-3, "w_start": 0.1,
    "omega_start": 3100, "t_drive": 0.2, "tau_d_start": 2,
}  # fmt: skip

# Between them the cases move every parameter and input, so none can be frozen unnoticed.
CASES = {
    "rig": DriveRig(),
    "rig with a slow, weak drive": DriveRig(
        **GAS_PATH, J=1.1e-3, k_c=4e-3, k_f=3e-4, t_drive=0.2, tau_d_start=1, tau_max=1.6, tau_d=3
    ),
    "rig with quadratic friction": DriveRig(
        quadratic_friction=True, k_c_quadratic=4.2e-3, k_f1=9e-4, k_f2=-2e-7, tau_min=1.5, opening=70
    ),
    "rig at a given speed": DriveRigSpeedInput(omega=2397, opening=53),
    "rig with a lagging speed": DriveRigSpeedInput(**GAS_PATH, t_drive=0.3, omega=1800),
    "Greitzer from rest": VariableSpeedGreitzer(),
    "Greitzer in surge": VariableSpeedGreitzer(**FAN_LAW, V_p=0.12, p_start=1.6e5, u_t=0.1, tau_max=2.5),
    "loop from rest": RecycleLoop(),
    "loop in surge": RecycleLoop(
        **FAN_LAW, V_1=0.2, V_2=0.08, p_up=1.05e5, A_f=5e-3, A_r=3e-3, p1_start=9e4, p2_start=1.5e5,
        tau_d=1, tau_min=1.9, u_f=0.1, u_t=0.2, u_r=0.05,
    ),
}  # fmt: skip
plants = pytest.mark.parametrize("plant", INPUTS)


def class_name(plant):
    return f"Surge.Plants.{plant.__name__}"


def run_fmu(fmu_of, reference, interval=0.005):
    """FMPy's own CVode on the model-exchange interface."""
    return fmpy.simulate_fmu(
        fmu_of(class_name(type(reference))),
        fmi_type="ModelExchange",
        output_interval=interval,
        stop_time=0.8,
        relative_tolerance=1e-12,
        start_values=dataclasses.asdict(reference),
    )


@pytest.mark.parametrize("reference", CASES.values(), ids=CASES)
def test_the_fmu_agrees_with_scipy(fmu_of, reference):
    signals = run_fmu(fmu_of, reference)
    for name, expected in reference.simulate(signals["time"]).items():
        assert signals[name] == approx(expected, abs=1e-6 * (np.ptp(expected) or 1)), name


@plants
def test_public_names_and_defaults(fmu_of, plant):
    path = fmu_of(class_name(plant))
    assert validate_fmu(str(path)) == []
    description = fmpy.read_model_description(path)
    assert description.numberOfEventIndicators == 0
    variables = description.modelVariables
    settable = [variable for variable in variables if variable.causality in ("parameter", "input")]
    assert {v.name: v.start == "true" if v.type == "Boolean" else float(v.start) for v in settable} == approx(
        dataclasses.asdict(plant()), rel=1e-15
    )
    assert {each.name for each in variables if each.causality == "input"} == INPUTS[plant]
    assert {each.name for each in variables if each.causality == "output"} == set(plant().simulate([0, 1e-3]))


def test_the_friction_constants_are_the_printed_ones():
    rig, rpm = DriveRig(), np.pi / 30
    converted = [rig.k_c * rpm, rig.k_f * rpm, rig.k_c_quadratic * rpm, rig.k_f2 * rpm**2, rig.k_f1 * rpm]
    assert converted == approx([4.0325e-4, 3.6494e-5, 4.2170e-4, -2.8340e-9, 1.0145e-4], rel=2e-5)


def test_quadratic_friction_never_drives_the_shaft(fmu_of):
    signals = run_fmu(fmu_of, DriveRig(quadratic_friction=True, k_c_quadratic=0, omega_start=5000, tau_d=0))
    assert signals["omega"] == approx(5000)


@pytest.mark.parametrize("valves", [{}, {"u_f": 0, "u_t": 0}], ids=["open", "sealed"])
def test_the_recycle_loop_conserves_mass_through_reverse_flow(fmu_of, valves):
    loop = dataclasses.replace(CASES["loop in surge"], **valves)
    signals = run_fmu(fmu_of, loop, interval=2e-4)
    assert signals["w"].min() < -0.05
    mass = (loop.V_1 * signals["p1"] + loop.V_2 * signals["p2"]) / loop.a**2
    let_in = simpson(signals["w_f"] - signals["w_t"], x=signals["time"])
    assert mass[-1] == approx(mass[0] + let_in, rel=1e-9)


@plants
def test_an_ideal_drive_adds_only_a_fast_pole(plant):
    pytest.importorskip("rumoca")
    import casadi

    from surgelab.compiler.dynamics import Dynamics

    dynamics = Dynamics.of(ModelSource(class_name(plant), (LIBRARY,)))
    x = casadi.SX.sym("x", len(dynamics.states))
    rates = dynamics.rates(0, x, list(dynamics.inputs.values()), list(dynamics.parameters.values()))
    running = dynamics.start() + [
        {"compressor.m_flow": 0.1, "spool.omega": 500}.get(n, 0) for n in dynamics.states
    ]
    jacobian = casadi.Function("jacobian", [x], [casadi.jacobian(rates, x)])(running).full()
    (unused,) = (index for index, name in enumerate(dynamics.states) if name.startswith("drive."))
    assert jacobian[unused] == approx(-1000 * np.eye(len(jacobian))[unused])
    assert jacobian[:, unused] == approx(jacobian[unused])
    assert np.abs(np.linalg.eigvals(jacobian)).min() > 0.01
