"""The drive blocks as a user meets them: wired up, and changed with `--set`."""

import re
import warnings

import numpy as np
import pytest

import surgelab
from drive_rig import OMEGA, W
from studies import block, write
from surgelab.errors import InputError, SurgelabWarning

pytestmark = pytest.mark.filterwarnings("error::surgelab.errors.SurgelabWarning")

STABILISING = ["speed_control", "torque_control", "torque_laws", "friction_error"]
SOUND = {
    (1, "measured"): "",
    (1, "model"): ", c_o = -8e-5",
    (2, "measured"): "",
    (2, "model"): ', throttle = "measured", k_map = -8e-5, gain = [-150, -1e-2]',
    (3, "measured"): "",
    (3, "model"): ', throttle = "measured", k_map = -8e-5, gain = [-150, -1e-2], map_speed = "estimated"',
}
LAWS = {
    "speed": ("DriveRigSpeedInput", "omega", 'omega = "law.omega"', "c_s = 6000", ""),
    "torque": (
        "DriveRig",
        "tau_d",
        'omega = "plant.omega", tau_d = "law.tau_d"',
        "c2 = 5000",
        ', omega = "plant.omega", p = "plant.p", p_c = "observer.p_c_hat"',
    ),
}


def flow(scenario, settings):
    return surgelab.run(f"bohagen/{scenario}", set=settings).signals["plant.w"]


@pytest.mark.parametrize(
    ("law", "order", "source"),
    [(law, *form) for law in LAWS for form in SOUND if (law, form[0]) != ("speed", 3)],
)
def test_any_observer_feeds_either_law_by_wiring_alone(tmp_path, law, order, source):
    model, command, observed, gain, read = LAWS[law]
    study = write(
        tmp_path,
        f'[components.plant]\nmodel = "Surge.Plants.{model}"\n',
        f'inputs = {{ {command} = "law.{command}", opening = 53 }}\n',
        block(
            "observer",
            "mass_flow_observer",
            f'order = {order}, map = "{source}"{SOUND[order, source]}',
            f'p = "plant.p", p_c = "plant.p_c", opening = 53, {observed}',
        ),
        block(
            "law",
            f"drive_{law}_control",
            f"{gain}, start_time = 1",
            f'w = "observer.w_hat"{read}',
            f"operating_point = {{ omega = {OMEGA} }}",
        ),
        stop=3.5,
        step=0.002,
    )
    w = surgelab.run(study).signals["plant.w"]
    assert w[:1.0].min() < 0
    assert np.abs(w[3.0:] - W).max() < 2e-4


@pytest.mark.parametrize("scenario", STABILISING)
def test_with_control_off_it_surges(scenario):
    assert flow(scenario, {"law.start_time": 100, "simulation.stop": 3})[2.0:].min() < 0


@pytest.mark.parametrize(
    "option",
    [
        {"plant.t_drive": 0.005},
        {"plant.tau_max": 3},
        {"p_sensor.time_constant": 0.003},
        {"p_sensor.std": 20},
    ],
    ids=str,
)
def test_a_mild_imperfection_changes_the_run_but_not_the_end(option):
    ideal, real = (flow("torque_control", each) for each in ({}, option))
    assert np.abs(real - ideal).max() > 1e-4
    assert np.abs(real[4.5:] - W).max() < 3e-3


def test_a_slow_drive_defeats_the_torque_law():
    assert np.ptp(flow("torque_control", {"plant.t_drive": 0.2})[4.0:]) > 0.05


@pytest.mark.parametrize(
    ("scenario", "settings", "words"),
    [
        ("torque_control", {"law.c2": 2100}, "(Prop. 3.3): c2 is 2100, and the ratio is 2140 rad/kg"),
        ("torque_laws", {"law.map_term": "plenum", "law.c1": 0.02}, "and the product is 0.0266"),
        ("speed_control", {"law.c_s": 3700, "law.operating_point.opening": 50}, "the ratio is 3727"),
        (
            "speed_control",
            {"law.c_s": 3700, "law.operating_point.opening": 50, "plant.t_drive": 1},
            "is 3727",
        ),
    ],
)
def test_a_gain_too_low_for_the_plants_map_is_named(scenario, settings, words):
    with pytest.warns(SurgelabWarning, match=re.escape(words)):
        flow(scenario, settings | {"simulation.stop": 0.01})


def test_the_bound_follows_the_plants_parameters():
    """A peak further left puts the operating point on the stable side, where any gain will do."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        flow("torque_laws", {"law.c2": 10, "plant.peak_shift": 0.8, "simulation.stop": 0.01})
    assert caught == []


@pytest.mark.parametrize(
    ("kind", "parameters", "inputs", "missing"),
    [
        ("drive_torque_control", "", "w = 1, omega = 1, p = 1", "p_c"),
        ("mass_flow_observer", "", "p = 1, opening = 1", "p_c"),
        ("mass_flow_observer", "", "p = 1, p_c = 1", "opening"),
        ("mass_flow_observer", 'map = "model"', "p = 1, opening = 1", "omega"),
        ("mass_flow_observer", "order = 3", "p = 1, opening = 1, p_c = 1, omega = 1", "tau_d"),
    ],
)
def test_an_input_that_the_chosen_form_reads_must_be_wired(tmp_path, kind, parameters, inputs, missing):
    with pytest.raises(InputError, match=f"the input '{missing}' needs"):
        surgelab.run(write(tmp_path, block("it", kind, parameters, inputs)))
