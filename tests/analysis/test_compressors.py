"""The bundled plants, against closed forms and against simulation."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import surgelab

pytestmark = pytest.mark.filterwarnings("error::surgelab.SurgelabWarning")

AXIAL, GAMMA = "analysis/moore_greitzer", {"plant.gamma_T": (0.4, 0.9)}


def pressure(phi, j):
    x = phi / 0.25 - 1
    return 0.3 + 0.18 * (1 + 1.5 * x - 0.5 * x**3 - 0.75 * x * j)


def gain(phi, stalled=False):
    return phi / math.sqrt(pressure(phi, 4 * (1 - (phi / 0.25 - 1) ** 2) * stalled))


def surge_gain(b):
    """Where the trace of the surge block is zero."""

    def trace(phi):
        return 1.08 * (1 - (phi / 0.25 - 1) ** 2) - phi / (8 * b**2 * pressure(phi, 0))

    return gain(brentq(trace, 0.3, 0.5, xtol=1e-14))


def stalled_hopf_gain(b):
    """Routh and Hurwitz on the Jacobian of the stalled family."""

    def hurwitz(phi):
        x = phi / 0.25 - 1
        j, k = 4 * (1 - x**2), 1 / (12 * b**2)
        rows = [
            [(1.08 * (1 - x**2) - 0.54 * j) / 3, -1 / 3, -0.045 * x],
            [k, -k * phi / (2 * pressure(phi, j)), 0],
            [-3.4 * j * x, 0, -0.425 * j / 4],
        ]
        _, first, second, third = np.poly(np.array(rows))
        return first * second - third

    return gain(brentq(hurwitz, 0.3, 0.42, xtol=1e-14), True)


FOLD = -minimize_scalar(lambda phi: -gain(phi, True), (0.4, 0.44, 0.49)).fun


@pytest.mark.parametrize("b", [1, 2])
def test_moore_greitzer_points_meet_their_closed_forms(b, values):
    found = surgelab.analyze(AXIAL, GAMMA, set={"plant.B": b, "plant.J_start": 0}, cycles=False)
    assert values(found.points, "branch") == pytest.approx([0.5 / math.sqrt(0.66)], abs=1e-9)
    assert values(found.points, "fold") == pytest.approx([FOLD], abs=1e-9)
    assert values(found.points, "hopf", False) == pytest.approx([surge_gain(b)], abs=1e-9)
    assert values(found.points, "hopf", True) == pytest.approx([stalled_hopf_gain(b)], abs=1e-9)
    assert len(found.branches) == 2
    assert found.table["plant.J_state"].min() == 0


def test_hysteresis_and_the_map_of_regimes(values):
    found = surgelab.analyze(AXIAL, GAMMA | {"plant.B": (0.1, 2)}, set={"plant.B": 0.1})
    assert [each.regime for each in found.regimes] == ["stall", "steady or stall", "steady"]
    assert [each["regime"] for each in found.summary["map"][-1]["regimes"]] == [
        "stall or surge",
        "surge",
        "steady",
    ]
    assert values(found.points_at(1.37), "hopf") == pytest.approx(
        [stalled_hopf_gain(1.37), surge_gain(1.37)], abs=1e-7
    )
    (stalled,) = (each for each in found.curves if each.kind == "hopf" and each.stalled)
    assert min(stalled.solutions, key=lambda each: each.frequency or 0).value == pytest.approx(FOLD, abs=1e-6)
    assert any("Bogdanov-Takens" in each for each in stalled.ends)


@pytest.mark.slow
def test_curves_that_run_along_the_first_quantity_are_found():
    found = surgelab.analyze(AXIAL, {"plant.B": (0.1, 2)} | GAMMA, cycles=False)
    for kind, value in (("fold", FOLD), ("branch", gain(0.5))):
        (curve,) = (each for each in found.curves if each.kind == kind)
        assert curve.second == pytest.approx([value] * len(curve.second), abs=1e-7)
        assert sorted(curve.solutions[at].value for at in (0, -1)) == pytest.approx([0.1, 2])


def test_branches_that_begin_outside_the_range_are_found():
    found = surgelab.analyze(AXIAL, {"plant.gamma_T": (0.5, 0.57)})
    stable = [each for each in found.at(0.55) if each.stable]
    assert [(each.stalled, each.period) for each in stable] == [
        (True, None),
        (False, pytest.approx(53.76, abs=0.005)),
    ]


def test_a_floor_under_the_stall_cell_parts_the_branches(values):
    found = surgelab.analyze(AXIAL, GAMMA, set={"plant.B": 0.1, "plant.J_floor": 1e-8})
    assert len(found.branches) == 1
    assert values(found.points, "fold") == pytest.approx([gain(0.5), FOLD], abs=1e-4)


def test_each_harmonic_branches_at_its_own_viscous_limit(values):
    settings = {"plant.n_harmonics": 3, "plant.mu": 0.01}
    found = surgelab.analyze("analysis/variable_speed", GAMMA, set=settings, cycles=False)
    flows = [0.25 * (1 + math.sqrt(1 - 0.01 * n**2 * 0.25 / 0.162)) for n in (3, 2, 1)]
    assert values(found.points, "branch", False) == pytest.approx([gain(each) for each in flows], abs=1e-9)
    assert len(found.branches) == 2**3


CROSSINGS = {
    "surge": (AXIAL, "gamma_T", (0.4, 0.9), {"plant.B": 2, "plant.J_start": 0}, False, 5e-4, 4000),
    "stalled": (AXIAL, "gamma_T", (0.4, 0.9), {}, True, 1e-3, 4000),
    "deep stall": (AXIAL, "gamma_T", (0.1, 0.3), {}, True, 2e-3, 8000),
    "variable speed": (
        "analysis/variable_speed",
        "gamma_T",
        (0.4, 0.9),
        {"plant.J_start": 0},
        False,
        1e-3,
        9000,
    ),
    "variable, stalled": ("analysis/variable_speed", "gamma_T", (0.4, 0.9), {}, True, 1e-3, 9000),
    "bleed valve": ("willems/open_loop", "u_t", (0.25, 0.45), {}, False, 1e-3, 3),
}


@pytest.mark.parametrize("case", CROSSINGS)
def test_a_simulation_either_side_of_a_hopf_point_behaves_as_predicted(case):
    scenario, name, ends, settings, stalled, offset, stop = CROSSINGS[case]
    found = surgelab.analyze(scenario, {f"plant.{name}": ends}, set=settings, cycles=False)
    (hopf,) = (each for each in found.points if each.kind == "hopf" and each.stalled == stalled)
    grows = []
    for value in (hopf.value - offset, hopf.value + offset):
        rest = min(found.at(value), key=lambda each: abs(each.state["plant.phi"] - hopf.state["plant.phi"]))
        starts = {
            f"{key}_start": rest.state[key]
            for key in ("plant.phi", "plant.psi", "plant.U")
            if key in rest.state
        }
        starts["plant.phi_start"] += 1e-5
        starts |= (
            {"plant.J_start": rest.state.get("plant.J") or rest.state["plant.J_mean"]} if stalled else {}
        )
        timing = {"simulation.stop": stop, "simulation.step": stop / 4000, f"plant.{name}": value}
        flow = surgelab.run(scenario, set=settings | starts | timing, compiler="embedded").signals[
            "plant.phi"
        ]
        swing = (flow - rest.state["plant.phi"]).abs().to_numpy()
        grows.append(swing[-400:].max() > 2 * swing[:400].max())
        assert grows[-1] or swing[-400:].max() < swing[:400].max() / 2
        assert grows[-1] == rest.swings
    assert sorted(grows) == [False, True]


def exported(tmp_path, compiler):
    surgelab.export("Surge.Plants.MooreGreitzer", tmp_path / "plant.fmu", compiler=compiler)
    path = tmp_path / "study.toml"
    path.write_text(
        'format = 1\n[simulation]\nstop = 1\nstep = 1\n[components.plant]\nfmu = "plant.fmu"\n'
        "parameters = { B = 1 }\ninputs = { gamma_T = 0.7 }"
    )
    return path


@pytest.mark.parametrize(
    "compiler", ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
)
def test_an_fmu_with_no_source(tmp_path, compiler, values):
    scenario = exported(tmp_path, compiler)
    found = surgelab.analyze(scenario, GAMMA)
    assert values(found.points, "hopf") == pytest.approx([stalled_hopf_gain(1), surge_gain(1)], abs=1e-6)
    assert values(found.points, "fold") + values(found.points, "branch") == pytest.approx(
        [FOLD, gain(0.5)], abs=1e-6
    )
    assert [each.criticality for each in found.points if each.kind == "hopf"] == [
        "supercritical",
        "subcritical",
    ]
    assert "cycles are not computed" in found.summary["notes"][0]

    found = surgelab.analyze(scenario, {"plant.B": (1, 2)}, set={"plant.gamma_T": surge_gain(1.5)})
    assert values(found.points, "hopf", False) == pytest.approx([1.5], abs=1e-6)


@pytest.mark.slow
def test_a_branch_is_listed_once():
    found = surgelab.analyze(
        "hemchi/manual_recycle", {"plant.u_f": (0.1, 1)}, set={"plant.u_r": 0.15}, cycles=False
    )
    assert len(found.branches) == 1


def test_the_singularity_at_zero_speed_is_no_equilibrium(values):
    settings = {"plant.U_start": 2, "plant.U_d": 165}
    found = surgelab.analyze("analysis/variable_speed", GAMMA, set=settings, cycles=False)
    state = found.operating_point.state
    assert state["plant.U"] == pytest.approx(165 - 0.7 * state["plant.phi"] ** 2)
    assert values(found.points, "hopf") == pytest.approx([0.579064, 0.606769], abs=1e-6)


@pytest.mark.parametrize(
    ("model", "switch", "inputs", "vary", "value"),
    [
        *(
            ("Plants.BleedValveRig", "valve_dynamics", f"u_b = {u_b}", {"plant.u_t": (0.1, 0.6)}, 0.11)
            for u_b in (0, 1, -0.2, 1.3)
        ),
        ("Plants.BleedValveRig", "valve_dynamics", "", {"plant.u_b": (-0.5, 1.5)}, -0.2),
        ("Examples.RecycleSystem", "actuator.dynamic", "", {"plant.u_t": (0.3, 1)}, 0.5),
    ],
)
def test_an_actuator_on_its_stop_leaves_the_cycles_as_they_are(tmp_path, model, switch, inputs, vary, value):
    path = tmp_path / "rig.toml"
    path.write_text(
        "format = 1\n[simulation]\nstop = 1\nstep = 1e-3\n"
        f"[components.plant]\nmodel = 'Surge.{model}'\ninputs = {{ {inputs} }}\n"
    )
    # Nothing acts back on the actuator, so its lag can change no cycle.
    lagging, prompt = (surgelab.analyze(path, vary, set={f"plant.{switch}": each}) for each in (True, False))
    assert [(each.kind, each.value) for each in lagging.points] == [
        (each.kind, pytest.approx(each.value, abs=1e-6)) for each in prompt.points
    ]
    cycle, expected = (next(each for each in found.at(value) if each.period) for found in (lagging, prompt))
    assert cycle.stable
    assert cycle.period == pytest.approx(expected.period, rel=1e-5)


def test_a_family_that_is_completed_from_its_other_end_has_its_doublings_once(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(
        "format = 1\n[simulation]\nstop = 1\nstep = 1e-3\n"
        "[components.plant]\nmodel = 'Surge.Examples.RecycleSystem'\n"
    )
    # The family from the Hopf point stops at the actuator's stop, unless the actuator has no lag.
    vary = {"plant.u_r": (-0.1, 1.1)}
    lagging, prompt = (
        surgelab.analyze(path, vary, set={"plant.actuator.dynamic": on}) for on in (True, False)
    )
    assert sorted(each.kind for each in lagging.points) == sorted(each.kind for each in prompt.points)
    assert len(lagging.branches) == len(prompt.branches)
