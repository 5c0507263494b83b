"""The properties that Willems et al. 1999 prove, on the nonlinear plant, and the law's warnings."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surgelab
from surgelab import design
from surgelab.blocks.bleed_valve import ValveCompensator
from surgelab.errors import collected_warnings
from surgelab.scenario.study import prepare

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")

OMEGA_H = 340 * math.sqrt(9.56e-3 / 0.0375)
GROWING = 0.4057 + 0.8886j
CONTROLLED = [
    "state_feedback",
    "least_effort",
    "pressure_feedback",
    "compensated_valve",
    "four_state_feedback",
]


def warnings_of(scenario, changes):
    with collected_warnings() as messages:
        prepare(f"willems/{scenario}", changes)
    return " ".join(messages)


@settings(max_examples=8)
@given(st.floats(0, math.tau), st.floats(-0.6, -0.3), st.floats(0.8, 1.2))
def test_each_cycle_scales_the_state_as_theorem_2_2_says(angle, real, imaginary):
    point, pole = design.operating_point("Surge.Plants.BleedValveRig"), complex(real, imaginary) * OMEGA_H
    gain = design.place_one_sided(point, [pole, pole.conjugate()])
    starts = {
        "plant.phi_start": point["phi"] + 1e-5 * math.cos(angle),
        "plant.psi_start": point["psi"] + 1e-5 * math.sin(angle),
    }
    timing = {"simulation.step": 1e-5, "simulation.stop": 0.11, "simulation.tolerance": 1e-12}
    run = surgelab.run("willems/least_effort", set=starts | timing | {"law.gain": gain, "law.start_time": 0})
    acting = run.signals["law.u_b"].to_numpy()
    first, second, third = np.flatnonzero((acting[1:] > 0) & (acting[:-1] == 0))[[0, 1, -1]]
    later = acting[second : third if third > second else None]
    expected = math.exp(math.pi * (real / imaginary + GROWING.real / GROWING.imag))
    assert later.max() / acting[first:second].max() == pytest.approx(expected, rel=0.01)
    assert design.cone_condition(point, gain).contraction == pytest.approx(expected, rel=1e-3)


@settings(max_examples=12)
@given(st.sampled_from(CONTROLLED), st.floats(-0.05, 0.22), st.floats(1.1, 1.7))
def test_the_valve_stays_within_its_travel_from_any_start(scenario, phi, psi):
    starts = {"plant.phi_start": phi, "plant.psi_start": psi, "law.start_time": 0, "simulation.stop": 0.15}
    signals = surgelab.run(f"willems/{scenario}", set=starts).signals
    assert signals["law.u_b"].min() >= 0
    assert signals["plant.x_b"].between(-1e-9, 1 + 1e-9).all()


@given(st.lists(st.floats(0, 1), min_size=5, max_size=60), st.floats(1.01, 3))
def test_an_overdamped_filter_never_asks_the_valve_below_shut(commands, zeta):
    from scipy import signal

    block, outputs = ValveCompensator(period=5e-5, zeta_filter=zeta), []
    state = block.start()
    for u in [*commands, *[0.0] * 100]:
        state, (y,) = block.step(0.0, state, u)
        outputs.append(y)
    omega = math.tau * 60
    valve = signal.bilinear([omega**2], [1, 2 * 1.1 * omega, omega**2], fs=1 / 5e-5)
    assert signal.lfilter(*valve, outputs).min() >= -1e-9


@pytest.mark.parametrize("scenario", CONTROLLED)
def test_with_control_off_the_rig_surges(scenario):
    run = surgelab.run(f"willems/{scenario}", set={"law.start_time": 9, "simulation.stop": 0.4})
    assert run.regime == "deep surge"
    assert warnings_of(scenario, {}) == ""


@pytest.mark.parametrize(
    ("scenario", "changes", "message"),
    [
        ("pressure_feedback", {"law.gain[2]": 26.5}, "cone condition (Willems et al. 1999, Theorem 2.2)"),
        ("pressure_feedback", {"plant.u_t": 0.28}, "cone condition"),
        ("pressure_feedback", {"plant.c_b": 0.03}, "cone condition"),
        ("compensated_valve", {"law.gain": [0, 20]}, "cone condition"),
        ("slow_valve", {}, "cone condition"),
        ("state_feedback", {"law.psi_ref": 1.56}, "the command comes to 0.533"),
        ("pressure_feedback", {"law.gain": [1, 28]}, "phi has a gain of 1 but is not wired"),
    ],
)
def test_broken_conditions_are_named(scenario, changes, message):
    assert message in warnings_of(scenario, changes)


def test_under_a_moving_throttle_the_law_is_checked_at_its_own_set_point():
    moving = {"plant.u_t": "flow_sensor.y", "law.operating_point.phi": 0.1142}
    assert warnings_of("state_feedback", moving) == ""
    assert "cone condition" in warnings_of("state_feedback", moving | {"law.gain": [0, 26]})


def test_sensor_faults_are_options():
    def last_stretch(changes):
        return surgelab.run("willems/state_feedback", set=changes).signals.loc[0.5:]

    noisy = last_stretch({"pressure_sensor.std": 0.002})
    assert np.ptp(noisy["plant.phi"]) < 0.01
    assert noisy["plant.x_b"].mean() > 0.01  # Noise keeps the valve from ending shut, as the paper notes.
    assert np.ptp(last_stretch({"pressure_sensor.time_constant": "20 ms"})["plant.phi"]) > 0.1
