"""The method is general: closed forms of systems that are no compressors."""

import math
import warnings

import pytest

import surgelab

pytestmark = pytest.mark.filterwarnings("error::surgelab.SurgelabWarning")


def cycles_at(analysis, value):
    return sorted((each for each in analysis.at(value) if each.period), key=lambda each: each.high["plant.x"])


def test_lorenz(textbook, values):
    found = surgelab.analyze(textbook("Lorenz"), {"plant.rho": (0, 30)})
    assert values(found.points, "branch") == pytest.approx([1], abs=1e-8)
    assert values(found.points, "hopf") == pytest.approx([470 / 19] * 2, abs=1e-8)
    hopfs = [each for each in found.points if each.kind == "hopf"]
    assert sorted(each.state["plant.x"] for each in hopfs) == pytest.approx(
        [sign * math.sqrt(8 / 3 * (470 / 19 - 1)) for sign in (-1, 1)]
    )
    assert {each.criticality for each in hopfs} == {"subcritical"}
    assert hopfs[0].frequency * math.tau == pytest.approx(math.sqrt(8 / 3 * (10 + 470 / 19)))
    # The cycles end in the homoclinic explosion at 13.9265 (Sparrow 1982).
    families = [each for each in found.branches if each.kind == "cycles"]
    assert [each.solutions[-1].value for each in families] == pytest.approx([13.9265] * 2, abs=2e-3)
    assert all("homoclinic" in each.ends[1] for each in families)
    for cycle in cycles_at(found, 20):  # Liouville's formula
        assert not cycle.stable
        assert math.log(abs(math.prod(cycle.multipliers))) == pytest.approx(-41 / 3 * cycle.period, rel=1e-3)


@pytest.mark.slow
def test_a_pitchfork_is_found_from_its_side_branch_and_followed_in_two_quantities(textbook, values):
    vary = {"plant.rho": (0, 30), "plant.sigma": (8, 14)}
    found = surgelab.analyze(textbook("Lorenz"), vary, set={"plant.rho": 2}, cycles=False)
    assert values(found.points, "branch") == pytest.approx([1], abs=1e-6)
    assert [len(found.at(rho)) for rho in (0.5, 10)] == [1, 3]
    there = found.points_at(12.5)
    assert values(there, "branch") == pytest.approx([1], abs=1e-6)
    assert values(there, "hopf") == pytest.approx(
        [12.5 * (12.5 + 8 / 3 + 3) / (12.5 - 8 / 3 - 1)] * 2, abs=1e-6
    )


def test_brusselator(textbook, values):
    found = surgelab.analyze(textbook("Brusselator"), {"plant.b": (1, 6), "plant.a": (0.5, 2)})
    (hopf,) = found.points
    assert (hopf.kind, hopf.value, hopf.criticality) == ("hopf", pytest.approx(2, abs=1e-9), "supercritical")
    assert hopf.frequency == pytest.approx(1 / math.tau)
    assert values(found.points_at(1.7), "hopf") == pytest.approx([1 + 1.7**2], abs=1e-7)
    assert [each.regime for each in found.regimes] == ["steady", "unsteady"]
    (cycle,) = cycles_at(found, 3)
    assert cycle.stable
    assert cycle.state["plant.x"] == pytest.approx(1, abs=1e-6)  # The two equations sum to a - x.


def test_a_bound_parameter_can_be_varied(textbook, values):
    found = surgelab.analyze(textbook("Brusselator"), {"plant.c": (1, 3)}, cycles=False)
    assert values(found.points, "hopf") == pytest.approx([2 * math.sqrt(0.5)], abs=1e-9)


@pytest.mark.parametrize(("cubic", "criticality"), [(-1, "supercritical"), (1, "subcritical")])
def test_hopf_normal_form(textbook, cubic, criticality):
    found = surgelab.analyze(textbook("Hopf"), {"plant.mu": (-1, 1)}, set={"plant.cubic": cubic})
    (hopf,) = found.points
    assert (hopf.value, hopf.criticality) == (pytest.approx(0, abs=1e-10), criticality)
    assert hopf.lyapunov == pytest.approx(2 * cubic / 2, rel=1e-6)
    (cycle,) = cycles_at(found, -0.49 * cubic)
    assert cycle.period == pytest.approx(math.pi, rel=1e-7)
    assert (cycle.low["plant.x"], cycle.high["plant.x"]) == pytest.approx((-0.7, 0.7), abs=1e-5)
    assert cycle.multipliers == pytest.approx([math.exp(2 * 0.49 * cubic * math.pi)], rel=1e-5)
    assert cycle.stable == (cubic < 0)


def test_a_hopf_point_with_no_cubic_term_is_degenerate(textbook):
    settings = {"plant.cubic": 0}
    found = surgelab.analyze(textbook("Hopf"), {"plant.mu": (-1, 1)}, set=settings, cycles=False)
    assert found.points[0].criticality == "degenerate"


def test_fold_of_cycles(textbook, values):
    settings = {"plant.cubic": 1, "plant.quintic": -1}
    found = surgelab.analyze(textbook("Hopf"), {"plant.mu": (-1, 1)}, set=settings)
    assert values(found.points, "cycle_fold") == pytest.approx([-0.25], abs=1e-7)
    inner, outer = cycles_at(found, -0.16)
    assert (inner.high["plant.x"] ** 2, outer.high["plant.x"] ** 2) == pytest.approx((0.2, 0.8), abs=1e-5)
    assert (inner.stable, outer.stable) == (False, True)
    assert [each.regime for each in found.regimes] == ["steady", "steady or unsteady", "unsteady"]


def test_cycles_born_outside_the_range_are_found(textbook):
    found = surgelab.analyze(textbook("Hopf"), {"plant.mu": (0.25, 1)})
    assert [each.high["plant.x"] for each in cycles_at(found, 0.49)] == pytest.approx([0.7], abs=1e-5)


@pytest.mark.slow
def test_folds_and_their_cusp(textbook, values):
    found = surgelab.analyze(textbook("Cusp"), {"plant.a": (-4, 4), "plant.b": (-1, 4)})
    assert values(found.points, "fold") == pytest.approx([-2, 2], abs=1e-9)
    assert [each.stable for each in found.at(0)] == [True, False, True]
    assert len(found.curves) == 1
    assert values(found.points_at(0.75), "fold") == pytest.approx([-0.25, 0.25], abs=1e-7)


def test_a_closed_branch_is_followed_once(textbook, values):
    found = surgelab.analyze(textbook("Circle"), {"plant.a": (-2, 2)})
    assert [each.ends for each in found.branches] == [["closes on itself"] * 2]
    assert values(found.points, "fold") == pytest.approx([-1, 1], abs=1e-9)
    assert [each.regime for each in found.regimes] == ["no equilibrium", "steady", "no equilibrium"]


def test_a_state_keeps_to_its_min(textbook, values):
    found = surgelab.analyze(textbook("Logistic"), {"plant.a": (-1, 1)})
    assert values(found.points, "branch") == pytest.approx([0], abs=1e-9)
    assert [each.state["plant.x"] for each in found.at(-0.5)] == [0]
    assert [each.state["plant.x"] for each in found.at(0.5)] == pytest.approx([0, 0.5])


def test_a_branch_turns_a_corner(textbook, values):
    found = surgelab.analyze(textbook("Corner"), {"plant.a": (-1, 1)})
    assert len(found.branches) == 1
    assert values(found.points, "kink") == pytest.approx([0], abs=1e-5)


def test_cycles_are_followed_through_a_canard_explosion(textbook):
    found = surgelab.analyze(textbook("VanDerPol"), {"plant.a": (0.9, 1.1)})
    assert [each.kind for each in found.points] == ["hopf"]
    (family,) = (each for each in found.branches if each.kind == "cycles")
    assert all(each.stable for each in family.solutions)
    canards = [each.value for each in family.solutions if -1.5 < each.low["plant.x"] < 0]
    # Zvonkin and Shubin 1984
    explosion = 1 - 0.02 / 8 - 3 * 0.02**2 / 32 - 173 * 0.02**3 / 1024
    assert (min(canards), max(canards)) == pytest.approx((explosion, explosion), abs=1e-6)


def test_a_branch_without_end_is_cut_and_its_onsets_are_named_once(textbook):
    with pytest.warns(surgelab.SurgelabWarning, match="limit of 60 special points"):
        found = surgelab.analyze(textbook("Pendulum"), {"plant.a": (-2, 2)})
    assert "loses stability at plant.a = -1 (fold) and 1 (fold)." in str(found)
    assert [each.regime for each in found.regimes] == ["not known", "steady", "not known"]


def test_an_undamped_end_of_the_range_is_no_onset(textbook):
    found = surgelab.analyze(textbook("Hopf"), {"plant.mu": (0, 1)}, cycles=False)
    assert found.onsets == []
    assert [each.regime for each in found.regimes] == ["unsteady"]


def test_an_angle_and_a_rate_limit_do_not_hide_the_equilibria(textbook):
    found = surgelab.analyze(textbook("Shaft"), {"plant.a": (0.5, 0.8)})
    assert found.operating_point.state["plant.speed"] == pytest.approx(1.3)
    assert [each.state["plant.speed"] for each in found.at(0.7)] == pytest.approx([1.7])
    assert "no rate depends on plant.angle" in str(found)


def test_a_fold_of_cycles_next_to_a_supercritical_onset_is_found_and_called_a_jump(textbook, values):
    # mu = r^2 - 1e5 r^4 turns at r = 0.0022.
    found = surgelab.analyze(textbook("Hopf"), {"plant.mu": (-1, 1)}, set={"plant.quintic": 1e5})
    assert found.onsets[0].criticality == "supercritical"
    assert values(found.points, "cycle_fold") == pytest.approx([1 / 4e5], rel=1e-3)
    assert [each.stable for each in cycles_at(found, 2e-6)] == [True, False]
    assert "in effect a jump" in str(found)


def test_a_distant_fold_of_cycles_makes_no_jump_of_the_onset(textbook, values):
    found = surgelab.analyze(textbook("Hopf"), {"plant.mu": (-1, 1)}, set={"plant.quintic": 1})
    assert values(found.points, "cycle_fold") == pytest.approx([0.25], abs=1e-7)
    assert "jump" not in str(found)


@pytest.mark.parametrize("shift", [0, 1])
def test_a_branch_that_runs_off_has_no_false_folds(textbook, shift):
    settings = {"plant.shift": shift, "plant.a": shift + 0.1}
    found = surgelab.analyze(textbook("Bratu"), {"plant.a": (shift, shift + 1)}, set=settings)
    assert [(each.kind, each.value) for each in found.points] == [("fold", pytest.approx(shift + 1 / math.e))]
    for each in found.branches[0].solutions:
        assert each.eigenvalues == pytest.approx([each.state["plant.x"] - 1], rel=1e-2, abs=1e-6)
    assert [each.regime for each in found.regimes] == ["steady", "no equilibrium"]
    assert "it runs off" in str(found)


def test_a_growth_that_fades_away_is_no_fold(textbook):
    found = surgelab.analyze(textbook("Fading"), {"plant.a": (0, 2)})
    assert found.points == []
    assert not any(each.stable for each in found.branches[0].solutions)


@pytest.mark.parametrize("hardening", [0, 1, -1])
def test_an_undamped_family_has_no_folds(textbook, hardening):
    with warnings.catch_warnings():
        if hardening < 0:  # A soft spring's cycles end on two saddles.
            warnings.filterwarnings("ignore", ".*cycles.*stops early")
        found = surgelab.analyze(textbook("Spring"), {"plant.a": (-1, 1)}, set={"plant.hardening": hardening})
    assert [each.kind for each in found.points] == ["hopf"]
    (family,) = (each for each in found.branches if each.kind == "cycles")
    assert max(each.high["plant.x"] for each in family.solutions) > 0.99
    assert all(each.multipliers == pytest.approx([1], abs=1e-4) for each in family.solutions)


def test_a_faint_growth_that_is_real_is_kept(textbook):
    found = surgelab.analyze(textbook("Hopf"), {"plant.mu": (-1, 1)}, set={"plant.cubic": 1e-4})
    assert [each.kind for each in found.points] == ["hopf"]
    assert not any(each.stable for each in found.branches[1].solutions)


def test_a_tiny_state_that_moves_is_not_taken_to_rest(textbook):
    (cycle,) = cycles_at(surgelab.analyze(textbook("Lopsided"), {"plant.mu": (-1, 1)}), 0.49)
    assert (cycle.high["plant.x"], 1e8 * cycle.high["plant.y"]) == pytest.approx((0.7, 0.7), abs=1e-5)
