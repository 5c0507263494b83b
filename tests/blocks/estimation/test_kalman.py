import numpy as np
import pytest
from scipy import linalg
from scipy.integrate import solve_ivp

import reference_models
import surgelab
from studies import block, toy, write
from surgelab import InputError, SurgelabWarning
from surgelab.blocks.tracing import trace
from surgelab.scenario.study import prepare

SPRING = """
model Spring
  parameter Real k = 9;
  input Real force(start=0, unit="N");
  output Real x(start=1, fixed=true, unit="m");
  Real v(start=0, fixed=true, unit="m/s");
  Real momentum = 2*v;
equation
  der(x) = v;
  der(v) = force + sin(time) - k*x - 0.5*v;
end Spring;
"""
STUDY = """
[components.plant]
model = "Spring"
file = "Spring.mo"
inputs = { force = "push.y" }
record = ["v"]
[components]
push = { block = "sine", parameters = { amplitude = 5, omega = 2 } }
sensor = { block = "sensor", parameters = { std = 0.05 }, inputs = { u = "plant.x" } }
[components.filter]
block = "extended_kalman_filter"
inputs = { x = "sensor.y", force = "push.y" }
[components.filter.parameters]
plant = "plant"
measured = { x = "5 cm" }
known = ["force"]
estimated = ["x", "v"]
process_noise = { momentum = 0.4 }
"""


@pytest.fixture(scope="module")
def spring(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spring")
    (folder / "Spring.mo").write_text(SPRING)
    return write(folder, STUDY, stop=20, step=0.01)


def test_on_a_linear_plant_it_reaches_the_riccati_solution(spring):
    a, noise = np.array([[0, 1], [-9, -0.5]]), np.diag([0, 0.2**2])
    van_loan = linalg.expm(0.01 * np.block([[-a, noise], [0 * a, a.T]]))
    transition, read = van_loan[2:, 2:].T, np.array([[1.0, 0]])
    prior = linalg.solve_discrete_are(transition.T, read.T, transition @ van_loan[:2, 2:], 0.05**2)
    posterior = prior - np.outer(prior[0], prior[0]) / (prior[0, 0] + 0.05**2)
    last = surgelab.run(spring).signals.iloc[-1]
    assert [last["filter.x_std"], last["filter.v_std"]] == pytest.approx(np.diag(posterior) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("step", [0.01, 0.5])
def test_with_no_doubt_it_predicts_the_plant_at_any_sample_period(spring, step):
    certain = {"filter.process_noise.momentum": 0, "filter.start_std.x": 0, "simulation.step": step}
    signals = surgelab.run(spring, set=certain).signals
    assert (signals["filter.v_hat"] - signals["plant.v"]).abs().max() < 1e-3 * signals["plant.v"].max()


def test_it_finds_a_wrong_parameter(spring):
    changes = {"filter.mismatch.k": 7, "filter.process_noise": {"k": 0}, "filter.estimated": ["k"]}
    estimate = surgelab.run(spring, set=changes).signals["filter.k_hat"]
    assert [estimate.iloc[0], estimate.iloc[-1]] == pytest.approx([7, 9], abs=0.02)


def test_in_surge_it_agrees_with_an_independent_filter():
    changes = {"simulation.stop": 0.06, "law.start_time": 0.02, "filter.start_std": {"phi": 0.05, "psi": 0.1}}
    signals = surgelab.run("kalman/bleed_valve", set=changes).signals
    rig = reference_models.BleedValveRig()

    def rates(_, y, valve):
        """Of the state and, by the Lyapunov equation, of its covariance."""
        x, covariance = y[:2], y[2:].reshape(2, 2)
        slope = np.array([rig.rates(*(x + 1e-20j * each), valve) for each in np.eye(2)]).imag.T / 1e-20
        return [
            *rig.rates(*x, valve),
            *(slope @ covariance + covariance @ slope.T + 0.002**2 * np.eye(2)).flat,
        ]

    x, covariance, expected = np.array([0.05, rig.psi_start]), np.diag([0.05, 0.1]) ** 2, []
    for reading, valve in zip(signals["filter.psi"], signals["law.u_b"], strict=True):
        gain = covariance[1] / (covariance[1, 1] + 0.005**2)
        x, covariance = x + gain * (reading - x[1]), covariance - np.outer(gain, covariance[1])
        expected.append([x[0], covariance[0, 0] ** 0.5])
        y = solve_ivp(rates, (0, 1e-4), [*x, *covariance.flat], args=(valve,), rtol=1e-9, atol=1e-14).y[:, -1]
        x, covariance = y[:2], y[2:].reshape(2, 2)
    assert signals["law.u_b"].max() > 0.5
    assert signals["filter.phi_hat"].to_numpy() == pytest.approx(np.array(expected)[:, 0], abs=2e-6)
    assert signals["filter.phi_std"].to_numpy() == pytest.approx(np.array(expected)[:, 1], rel=1e-3)


def test_it_follows_a_valve_onto_its_stiff_end_stop():
    slow = {"plant.valve_dynamics": True, "filter.estimated": ["phi", "psi", "x_b"], "simulation.stop": 0.4}
    with pytest.warns(SurgelabWarning, match="cone condition"):
        signals = surgelab.run("kalman/bleed_valve", set=slow).signals.loc[0.1:]
    assert np.ptp(signals["plant.x_b"]) > 0.9
    assert (signals["filter.x_b_hat"] - signals["plant.x_b"]).abs().max() < 0.01


@pytest.mark.parametrize("scenario", ["bleed_valve", "drive_rig"])
def test_with_control_off_the_plant_surges(scenario):
    assert surgelab.run(f"kalman/{scenario}", set={"law.start_time": 9}).regime == "deep surge"


def test_it_can_be_traced(spring):
    assert trace(prepare(spring).parts["filter"].block).step.size1_out(1) == 4


def test_an_input_that_it_does_not_know_of_is_named(tmp_path):
    own = 'plant = "plant", measured = { x = 1 }, estimated = ["u"], process_noise = {}'
    plant = toy("plant", "Decay", 'inputs = { u = "wave.y" }') + block(
        "wave", "sine", "amplitude = 0, offset = 3"
    )
    path = write(tmp_path, plant, block("filter", "extended_kalman_filter", own, 'x = "plant.x"'), stop=20)
    with pytest.warns(SurgelabWarning, match="takes u as constant"):
        surgelab.run(path)
    estimate = surgelab.run(path, set={"filter.process_noise.u": 1}).signals["filter.u_hat"]
    assert estimate.iloc[-1] == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("measured.x", 0, "measured.x: 0 is out of range; it must be above 0"),
        ("measured.x", "1 bar", "'bar' cannot be converted to 'm'"),
        ("measured.momentun", 1, "Did you mean 'momentum'"),
        ("known", ["v"], "known: plant has no input 'v'"),
        ("estimated", ["vv"], "estimated: .*no variable 'vv'"),
        ("process_noise.v", 1, "momentum, v are not independent"),
        ("process_noise.force", 1, "force is `known`"),
        ("start_std.x", -1, "at least 0"),
        ("mismatch.kk", 1, "mismatch: kk: .*Did you mean 'k'"),
        ("plant", "push", "no component with a Modelica"),
    ],
)
def test_wrong_settings_are_refused_before_the_run(spring, key, value, message):
    with pytest.raises(InputError, match=message):
        prepare(spring, {f"filter.{key}": value})
