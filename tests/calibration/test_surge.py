"""Fits to records of surge."""

import itertools

import numpy as np
import pytest

import surgelab
from fitted import RIG, fit_rig, quiet, rig_values, surge_log
from surgelab.examples import identification as study

LOGGED = {f"plant.{name}": value for name, value in study.RIG.items()} | {"flow.time_constant": 0.02}


def test_a_noisy_lagged_log_gives_the_rig_from_starts_30_percent_off():
    found = study.all_at_once()
    assert len(found.values) == 8
    for name, each in found.summary["parameters"].items():
        assert abs(each["start"] / LOGGED[name] - 1) == pytest.approx(0.3, abs=0.005)
        assert each["value"] == pytest.approx(LOGGED[name], rel=0.02)
    assert found.warnings == []
    assert [each["unit"] for each in found.summary["signals"]] == ["Pa", "kg/s", "rad/s"]
    for each, noise in zip(found.summary["signals"], (50, 0.002, 2), strict=True):
        assert [each["rms"], each["rms_left_out"]] == pytest.approx([noise, noise], rel=0.1)


@pytest.mark.slow
def test_it_converges_from_corners_on_all_sides():
    for signs in (each for each in itertools.product((1, -1), repeat=len(RIG)) if np.prod(each) > 0):
        assert rig_values(fit_rig(surge_log(), signs=signs)) == pytest.approx(RIG, rel=0.02), signs


@pytest.mark.slow
def test_the_95_percent_intervals_hold_the_truth_that_often():
    deviations = []
    for seed in range(100):
        found = study.all_at_once(seed)
        assert found.values == pytest.approx({name: LOGGED[name] for name in found.values}, rel=0.02)
        deviations.append([(each - LOGGED[n]) / found.standard_errors[n] for n, each in found.values.items()])
    held = np.abs(deviations) < 1.96
    print(f"held in {held.mean():.1%}; for each value {held.mean(axis=0)}; spread {np.std(deviations):.3f}")
    # Three binomial standard deviations, for 100 repeats of one value and of about four independent ones.
    assert held.mean(axis=0).min() >= 0.885
    assert held.mean() == pytest.approx(0.95, abs=0.033)


def test_a_log_that_begins_in_mid_surge_with_outliers_and_a_gap():
    log, draw = surge_log().loc[2.1:].copy(), np.random.default_rng(2)
    log.loc[draw.random(len(log)) < 0.03, "p"] += 3e4
    log.loc[draw.random(len(log)) < 0.03, "w"] = np.nan
    log = log.drop(log.loc[3.3:3.9].index)
    starts = {"plant.p_start": ("1 bar", "1.3 bar"), "plant.w_start": (-0.1, 0.2)}
    found = fit_rig(log, free=starts, window=(2.1, 6))
    for name, value in rig_values(found).items():
        assert abs(value - RIG[name]) < 4 * found.standard_errors[f"plant.{name}"] < 0.05 * value
    assert found.warnings == []
    pressure = found.summary["signals"][0]
    assert pressure["outliers"] == pytest.approx(0.03 * pressure["samples"], rel=0.3)


def test_a_wrong_start_is_named_and_gives_no_errors():
    found = fit_rig(surge_log(), {"V_p": 0.1}, window=(2.1, 3))
    assert "Free the start values too" in found.warnings[0]
    assert "plant.p_start, plant.w_start" in found.warnings[0]
    assert "do not trust the values" in found.warnings[1]
    assert found.standard_errors == {"plant.V_p": None}


@pytest.mark.parametrize("pair", [{"A_c": 3.8485e-3, "L_c": 1.8}, {"c_p": 361.9, "V_p": 0.1}], ids=str)
def test_values_that_enter_as_a_ratio_get_a_warning_and_no_number(pair, tmp_path):
    found = fit_rig(surge_log().loc[:2], pair | {"k_v": RIG["k_v"]}, out=tmp_path, report=False)
    first, second = (f"plant.{name}" for name in pair)
    (warning,) = found.warnings
    assert f"cannot tell {first} and {second} apart" in warning
    assert [found.summary["parameters"][name]["standard_error"] for name in (first, second)] == [None, None]
    assert str(found).count("not determined") == 2
    assert warning in found.scenarios[0].read_text("utf-8")
    assert found.values["plant.k_v"] == pytest.approx(RIG["k_v"], abs=4 * found.standard_errors["plant.k_v"])


def refit(scenario, true, signals, folder, fixed=(), every=1, **keywords):
    """To the scenario's own run with 1 % of noise, from starts 30 % off. The fitted scenario must run."""
    log = surgelab.run(scenario, set=true | dict(fixed)).signals[signals].iloc[::every]
    log += np.random.default_rng(0).normal(size=log.shape) * 0.01 * log.std().to_numpy()
    starts = {name: value * (1 + 0.3 * (-1) ** at) for at, (name, value) in enumerate(true.items())}
    free = {name: (value / 3, value * 4) for name, value in true.items()}
    match = dict(zip(signals, signals, strict=True))
    found = quiet(scenario, log, match, free, set=starts | dict(fixed), out=folder, report=False, **keywords)
    assert found.values == pytest.approx(true, rel=0.02)
    assert found.warnings == []
    again = surgelab.run(found.scenarios[0]).signals[signals].iloc[: len(log)]
    assert (again.to_numpy() - log.to_numpy()).std(axis=0) == pytest.approx(0.01 * log.std(), rel=0.1)
    return found


def test_a_closed_loop_and_a_gain_of_its_law(tmp_path):
    true = {"plant.V_p": 0.1, "plant.L_c": 1.8, "law.c_s": 4189.0}
    refit("bohagen/speed_control", true, ["plant.p", "plant.w"], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "true", "signals", "keywords"),
    [
        (
            "moore_greitzer/deep_surge",
            {"plant.B": 1.0, "plant.gamma_T": 0.55, "plant.H": 0.18},
            ["plant.phi", "plant.psi"],
            {"every": 10},
        ),
        ("coupled/motor_drive", {"plant.V_p": 0.1, "plant.L_c": 1.8}, ["plant.p", "drive.n"], {}),
        (
            "comparison/industrial_recycle",
            {"plant.V_discharge": 0.693, "plant.V_header": 2.77, "plant.L": 27.9},
            ["plant.p2", "plant.w"],
            {"fixed": {"plant.u_cold": 0}},
        ),
    ],
    ids=["axial", "two plants", "station"],
)
def test_other_plants(scenario, true, signals, keywords, tmp_path):
    refit(scenario, true, signals, tmp_path, **keywords)


@pytest.mark.openmodelica
def test_both_compilers_give_the_same_fit():
    ours, theirs = (fit_rig(surge_log(), compiler=each) for each in ("embedded", "openmodelica"))
    assert theirs.summary["compiler"] == "openmodelica"
    for name, error in ours.standard_errors.items():
        assert theirs.values[name] == pytest.approx(ours.values[name], abs=0.2 * error)
        assert theirs.standard_errors[name] == pytest.approx(error, rel=0.05)


@pytest.mark.slow
def test_hundreds_of_cycles_take_few_trials_and_shrink_the_errors():
    log = surge_log(seconds=96)
    short, long = fit_rig(log.loc[:6], holdout=0), fit_rig(log, holdout=0)
    assert long.summary["trials"] < 2 * short.summary["trials"]
    assert long.standard_errors == pytest.approx(
        {n: e / 4 for n, e in short.standard_errors.items()}, rel=0.1
    )
