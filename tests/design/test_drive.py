import numpy as np
import pytest

from drive_rig import K1, K2, OMEGA, RIG, RPM, W, make, observation_errors, slopes
from surgelab.design import operating_point
from surgelab.design.drive import drive_gain_bound
from surgelab.design.drive_observers import InfeasibleError, circle_criterion_gains, observer_tuning
from surgelab.errors import InputError, SurgelabWarning

CIRCLE = ["4.3", "4.4", "4.5", "4.6", "4.7"]


@pytest.fixture(scope="module")
def point():
    return operating_point("Surge.Plants.DriveRig", opening=53, omega=OMEGA)


@pytest.fixture(scope="module")
def speed_point():
    return operating_point(
        "Surge.Plants.DriveRigSpeedInput", opening=53, omega=OMEGA, parameters={"t_drive": 1}
    )


@pytest.mark.parametrize("plant", ["point", "speed_point"])
def test_the_gain_bounds_match_the_tests_own_map(plant, request):
    bound = drive_gain_bound(request.getfixturevalue(plant), ("15000 rpm", "25000 rpm"))
    flows = np.linspace(0, 0.12, 3000)
    assert bound.local == pytest.approx(2140, abs=0.5)
    on_line = np.divide(*slopes(flows, OMEGA - bound.along_line * (flows - W)))
    assert bound.along_line == pytest.approx(on_line.max(), rel=1e-3)
    everywhere = np.divide(*slopes(flows, RPM * np.linspace(15000, 25000, 41)[:, None]))
    assert bound.whole_map == pytest.approx(everywhere.max(), rel=1e-3)


def test_a_plant_without_these_variables_is_refused():
    with pytest.raises(InputError, match="must name its plenum pressure p"):
        drive_gain_bound(operating_point("Surge.Plants.BleedValveRig"))


def test_the_poles_of_the_printed_gains_give_them_back(point):
    poles = np.linalg.eigvals([[-50, K1], [-K2 - 1.25e-3, 0]])
    assert observer_tuning(point, poles)["gain"] == pytest.approx([-50, -1.25e-3])
    assert observer_tuning(point, [-1e-5 * K1], "4.1")["c_o"] == pytest.approx(-1e-5)


def test_tuning_scales_the_inner_gains_by_the_states_and_warns_without_a_guarantee(point):
    with pytest.warns(SurgelabWarning, match="circle criterion of Prop. 4.6"):
        tuned = observer_tuning(point, [-30, -40, -50], "4.6", scale=-0.5)
    assert tuned["k_omega"] - RIG.k_f / RIG.J == pytest.approx(-50)
    assert tuned["k_map"] == tuned["k_load"] == pytest.approx(-0.5 * 0.064101 / 115189.7, rel=1e-4)
    assert tuned["k_throttle"] == tuned["k_speed"] == -0.5


@pytest.mark.parametrize("poles", [[-1], [-1, 1], [-1 + 1j, -2], [-1, np.nan]], ids=str)
def test_poles_that_cannot_be_placed_are_refused(point, poles):
    with pytest.raises(InputError, match="poles"):
        observer_tuning(point, poles)


@pytest.mark.parametrize("proposition", [*CIRCLE, "remark 4.1"])
def test_the_printed_lmi_is_infeasible(point, proposition):
    with pytest.raises(InfeasibleError, match=r"infeasible.*repaired"):
        circle_criterion_gains(point, proposition, form="printed", rate=0.1)


@pytest.mark.parametrize("proposition", CIRCLE)
def test_with_repaired_gains_the_error_decays_at_the_stated_rate(point, proposition):
    design = circle_criterion_gains(point, proposition, rate=20)
    assert list(make("mass_flow_observer", **design.parameters).concerns(())) == []
    assert np.linalg.eigvalsh(design.P).min() > 0
    for seed in range(6):
        t, errors = observation_errors(design.parameters, seed, samples=600)
        errors = errors[:, : len(design.P)]
        scaled = np.einsum("ti,ij,tj->t", errors, design.P, errors) * np.exp(2 * 20 * t)
        assert (np.diff(scaled[::10]) < 1e-3 * scaled[0]).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"proposition": "4.2"}, "proposition"),
        ({"rate": -1}, "rate"),
        ({"form": "fixed"}, "form"),
        ({"speeds": (2000, 1000)}, "speeds"),
        ({"proposition": "4.5"}, "a plant with a spool"),
    ],
)
def test_bad_requests_are_refused(speed_point, arguments, words):
    with pytest.raises(InputError, match=words):
        circle_criterion_gains(speed_point, **arguments)
