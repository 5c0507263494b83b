import pytest

import surgelab
from auto_07p import AVAILABLE, CYCLES, EQUILIBRIA, Auto, of_kind

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not AVAILABLE, reason="AUTO-07p or gfortran is not installed (Debian: auto-07p gfortran)"
    ),
]

GAMMA = {"plant.gamma_T": (0.4, 0.9)}
CASES = {
    "B=1": ("constant", 1, "analysis/moore_greitzer", {"plant.B": 1}),
    "B=2": ("constant", 2, "analysis/moore_greitzer", {"plant.B": 2}),
    "U_d=65": ("variable", 65, "analysis/variable_speed", {"plant.U_d": 65}),
    "U_d=100": ("variable", 100, "analysis/variable_speed", {"plant.U_d": 100}),
}


def theirs(solutions, kind):
    return pytest.approx(sorted(each.value for each in of_kind(solutions, kind)), abs=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_special_points_and_periods_agree(case, tmp_path, values):
    speed, second, scenario, settings = CASES[case]
    ours, auto = surgelab.analyze(scenario, GAMMA, set=settings), Auto(tmp_path, speed, second)
    for stalled, kind in ((False, "branch"), (True, "fold")):
        equilibria = auto.equilibria(stalled)
        assert values(ours.points, kind) == theirs(equilibria, kind)
        assert values(ours.points, "hopf", stalled) == theirs(equilibria, "hopf")
        (hopf,) = of_kind(equilibria, "hopf")
        cycles = auto.run(CYCLES, hopf, NTST=120, UZR={1: [0.45, 0.55, 0.56, 0.605, 0.61, 0.612]})
        asked = [each for each in of_kind(cycles, "asked") if each.value > 0.41 and each.period < 1900]
        assert len(asked) >= 3
        for cycle in asked:
            periods = [
                each.period for each in ours.at(cycle.value) if each.period and each.stalled == stalled
            ]
            assert pytest.approx(cycle.period, rel=1e-4) in periods
        if case == "U_d=65" and stalled:
            # With longer steps AUTO passes over the doubling next to the fold.
            cycles = auto.run(CYCLES, hopf, NTST=60, DSMAX=0.05, UZSTOP={11: 260})
            family = next(each.branch for each in ours.points if each.kind == "cycle_fold")
            own = [each for each in ours.points if each.branch == family]
            assert values(own, "cycle_fold") == theirs(cycles, "cycle_fold")
            assert values(own, "period_doubling") == theirs(cycles, "period_doubling")


def test_the_hopf_curve_agrees(tmp_path, values):
    auto = Auto(tmp_path, "variable", 100)
    (hopf,) = of_kind(auto.equilibria(stalled=True), "hopf")
    curve = {"ICP": [1, 2], "ISW": 2, "DSMAX": 2.0, "UZR": {2: [50, 80, 125, 165]}, "UZSTOP": {2: [48, 185]}}
    asked = [
        each for way in (0.1, -0.1) for each in of_kind(auto.run(EQUILIBRIA, hopf, DS=way, **curve), "asked")
    ]
    ours = surgelab.analyze("analysis/variable_speed", GAMMA | {"plant.U_d": (40, 190)}, cycles=False)
    assert len(asked) == 6
    for each in asked:
        assert values(ours.points_at(each.second), "hopf", True) == pytest.approx([each.value], abs=1e-6)
