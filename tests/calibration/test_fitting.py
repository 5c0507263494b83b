"""Fits of small models, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import surgelab
from fitted import K, X, decay, decay_log, quiet
from foreign_fmus import spring
from studies import RAMP, block, write

MINE = """
model Mine "x' = a x^2 / b, which escapes at t = b / a"
  parameter Real a = 1;
  parameter Real b = 1;
  parameter Real c = 2*b;
  parameter Real most = 1e30;
  output Real x(start=1, fixed=true);
  output Real y = c*x;
equation
  der(x) = a*x^2/b;
  assert(x < most, "too much");
end Mine;
"""


def mine(folder):
    (folder / "Mine.mo").write_text(MINE)
    return write(folder, '[components.plant]\nmodel = "Mine"\nfile = "Mine.mo"\n', step=0.01)


def escaping(a=0.3):
    t = np.arange(301) * 0.01
    x = 1 / (1 - a * t)
    return pd.DataFrame({"x": x, "y": 5 * x}, t) + np.random.default_rng(0).normal(0, 1e-3, (len(t), 2))


def line(folder):
    return write(folder, RAMP, block("line", "sum", "gains = [1, 1]", 'u1 = "ramp.y", u2 = 1'))


LINE = {"line.gains[1]": (-10, 10), "line.gains[2]": (-10, 10)}


def test_a_straight_line_gets_the_values_and_errors_of_ordinary_regression(tmp_path):
    t = np.arange(500) * 0.1
    y = 0.5 * t - 3 + np.random.default_rng(0).normal(0, 0.4, len(t))
    found = quiet(line(tmp_path), pd.DataFrame({"y": y}, t), {"line.y": "y"}, LINE, loss="linear", holdout=0)
    values, covariance = np.polyfit(t, y, 1, cov=True)
    errors = np.sqrt(np.diag(covariance))
    assert (list(found.values.values()) - values) / errors == pytest.approx([0, 0], abs=0.1)
    assert list(found.standard_errors.values()) == pytest.approx(errors, rel=0.01)
    assert found.summary["correlation"]["matrix"][0][1] == pytest.approx(
        covariance[0, 1] / errors.prod(), 1e-3
    )


def test_filtered_noise_widens_the_errors(tmp_path):
    t = np.arange(20_000) * 0.1
    y = 2 + lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 0.1, len(t)))
    scenario = write(tmp_path, block("level", "sum", "gains = [1]", "u1 = 1"))
    found = quiet(scenario, pd.DataFrame({"y": y}, t), {"level.y": "y"}, {"level.u1": (0, 5)}, holdout=0)
    assert found.standard_errors["level.u1"] == pytest.approx(0.1 / (1 - 0.9) / len(t) ** 0.5, rel=0.1)
    assert "filtered noise" in found.warnings[0]


def test_the_robust_losses_shrug_off_outliers(tmp_path):
    log = decay_log()
    log.iloc[5::15] += 1
    off = {
        loss: abs(quiet(decay(tmp_path), log, X, K, loss=loss).values["plant.k"] / 2 - 1)
        for loss in ("linear", "soft_l1", "cauchy")
    }
    assert max(off["soft_l1"], off["cauchy"]) < 0.003
    assert off["linear"] > 0.1


def test_uneven_samples_of_a_variable_that_is_no_output(tmp_path):
    log = 2 * decay_log(noise=0, times=np.sort(np.random.default_rng(0).uniform(0, 3, 60)))
    found = quiet(decay(tmp_path), log, {"plant.hidden": "x"}, K)
    assert found.values["plant.k"] == pytest.approx(2, rel=1e-6)


def test_several_logs_share_a_parameter_and_have_their_own_start_and_input(tmp_path):
    logs = [decay_log(start=1, u=0.5), decay_log(start=-2, u=3, seed=1), decay_log(start=4, u=1, seed=2)]
    free = K | {"plant.x_start": (-5, 5), "plant.u@1": (0, 5), "plant.u@2": (0, 5)}
    found = quiet(decay(tmp_path), logs, X, free, set={"plant.u@3": 1}, out=tmp_path / "out", report=False)
    starts = {"plant.x_start@1": 1, "plant.x_start@2": -2, "plant.x_start@3": 4}
    assert found.values == pytest.approx({"plant.k": 2, "plant.u@1": 0.5, "plant.u@2": 3} | starts, rel=0.005)
    assert list(found.summary["parameters"]["plant.x_start"]["logs"]) == ["1", "2", "3"]
    for scenario, log in zip(found.scenarios, logs, strict=True):
        assert surgelab.run(scenario).signals["plant.x"].to_numpy() == pytest.approx(log.x, abs=0.005)


def test_an_exact_ratio_is_called_one(tmp_path):
    found = quiet(mine(tmp_path), escaping(), X, {"plant.a": (0.01, 3), "plant.b": (0.5, 9)})
    assert found.warnings == [
        "the data cannot tell plant.a and plant.b apart: only their ratio matters. "
        "Fix one of them at a known value."
    ]
    assert set(found.standard_errors.values()) == {None}
    assert found.values["plant.a"] / found.values["plant.b"] == pytest.approx(0.3, rel=1e-3)


@pytest.mark.parametrize("most", [1e30, 11], ids=["escape", "assert"])
def test_trials_that_fail_do_not_end_the_fit(tmp_path, most):
    found = quiet(mine(tmp_path), escaping(), X, {"plant.a": (0.01, 3)}, set={"plant.most": most}, holdout=0)
    assert found.summary["failed_trials"] > 0
    assert found.values["plant.a"] == pytest.approx(0.3, rel=1e-3)
    assert found.warnings == []


def test_a_model_that_never_runs_says_why(tmp_path):
    with pytest.raises(surgelab.SimulationError, match=r"from none of 6 starts.*too much"):
        quiet(mine(tmp_path), escaping(), X, {"plant.a": (0.01, 3)}, set={"plant.most": 0.5})


@pytest.mark.slow
def test_a_parameter_that_the_model_binds_to_another(tmp_path):
    free = {"plant.c": (1, 9)}
    found = quiet(mine(tmp_path), escaping(), {"plant.y": "y"}, free, set={"plant.a": 0.3})
    assert found.values["plant.c"] == pytest.approx(5, rel=1e-3)


def test_a_reading_in_coarse_counts(tmp_path):
    scenario = decay(tmp_path, block("meter", "quantizer", "resolution = 0.02", 'u = "plant.x"'))
    log = (decay_log(noise=0.005) / 0.02).round() * 0.02
    found = quiet(scenario, log, {"meter.y": "x"}, K)
    assert found.values["plant.k"] == pytest.approx(2, rel=0.01)
    assert abs(found.values["plant.k"] - 2) <= 3 * found.standard_errors["plant.k"] < 0.05


def spring_log():
    t = np.arange(1001) * 0.01
    ringing = np.sqrt(9 - 0.1**2)
    x = np.exp(-0.1 * t) * (np.cos(ringing * t) + 0.1 / ringing * np.sin(ringing * t))
    return pd.DataFrame({"x": x + np.random.default_rng(0).normal(0, 0.01, len(t))}, t)


def fit_spring(folder, substeps):
    keys = f"parameters = {{ stiffness = 6, damping = 0.26 }}\nsubsteps = {substeps}"
    free = {"plant.stiffness": (1, 20), "plant.damping": (0.01, 1)}
    scenario = write(folder, spring(folder, "plant", keys), step=0.01)
    return quiet(scenario, spring_log(), X, free, out=folder / "out", report=False)


def test_another_tools_fmu(tmp_path):
    found = fit_spring(tmp_path, 100)
    assert found.values == pytest.approx({"plant.stiffness": 9, "plant.damping": 0.2}, rel=0.01)
    assert found.warnings == []
    assert surgelab.run(found.scenarios[0]).status == "completed"


@pytest.mark.slow
def test_a_coarse_solver_that_the_fit_makes_up_for(tmp_path):
    found = fit_spring(tmp_path, 1)
    # Forward Euler takes stiffness times step off the damping.
    assert found.values["plant.damping"] == pytest.approx(0.2 + 9 * 0.01, rel=0.01)
    assert "own solver is not to be trusted" in found.warnings[0]


@pytest.mark.slow
def test_an_fmu_that_crashes_in_some_trials(tmp_path):
    keys = 'parameters = { stiffness = 9, damping = 0.2, fault = "crash", fault_time = 1 }\nsubsteps = 100'
    scenario = write(tmp_path, spring(tmp_path, "plant", keys), step=0.01)
    found = quiet(scenario, spring_log(), X, {"plant.stiffness": (8, 11), "plant.fault_time": (0.5, 500)})
    assert found.summary["failed_trials"] > 0
    assert found.values["plant.stiffness"] == pytest.approx(9, rel=0.01)


def changed_after(time):
    log = decay_log()
    log.loc[time:] += 0.05
    return log


@pytest.mark.parametrize(
    ("log", "free", "warning"),
    [
        (decay_log(), {"plant.k": (0.5, 1.99)}, "plant.k ended at its bound, 1.99 1/s"),
        (decay_log(), {"plant.k": (1.5, 3)}, "outside its bounds"),
        (changed_after(2.41), K, "times worse on the stretch that was left out"),
        (changed_after(2.1), K, "by more than noise explains, most near t = 2."),
        (decay_log().set_axis(1000 + decay_log().index), K, "begin at 1000"),
    ],
)
def test_a_doubt_is_a_warning(tmp_path, log, free, warning):
    with pytest.warns(surgelab.SurgelabWarning, match=warning):
        found = surgelab.calibrate(decay(tmp_path), log, X, free)
    assert len(found.warnings) == 1


def test_a_value_without_effect_and_a_copy_that_follows_the_fit(tmp_path):
    twin = '[components.twin]\nmodel = "Toys.Decay"\nfile = "Toys.mo"\nparameters_from = "plant"\n'
    found = quiet(decay(tmp_path, twin), decay_log(), X, K | {"twin.x_start": (0, 3)})
    assert "twin copies k from plant" in found.warnings[0]
    assert (
        found.warnings[1]
        == "the data do not determine twin.x_start: it has no effect on the matched signals."
    )
    assert found.standard_errors["plant.k"] < 0.01


@pytest.mark.openmodelica
def test_auto_takes_openmodelica_for_a_model_with_events(tmp_path, monkeypatch):
    monkeypatch.delenv("SURGELAB_COMPILER")
    (tmp_path / "Kick.mo").write_text(
        "model Kick parameter Real k = 1; parameter Real kick = 2*k; output Real x(start=1, fixed=true);\n"
        "equation der(x) = -k*x; when time >= 1.005 then reinit(x, pre(x) + kick); end when; end Kick;"
    )
    log = decay_log()
    log["x"] += 0.7 * np.exp(-2 * (log.index - 1.005)) * (log.index > 1.005)
    scenario = write(tmp_path, '[components.plant]\nmodel = "Kick"\nfile = "Kick.mo"\n', step=0.01)
    found = quiet(scenario, log, X, K | {"plant.kick": (0.1, 3)}, out=tmp_path / "out", report=False)
    assert found.values == pytest.approx({"plant.k": 2, "plant.kick": 0.7}, rel=0.005)
    assert found.summary["compiler"] == "openmodelica"
    assert surgelab.run(found.scenarios[0]).signals["plant.x"].to_numpy() == pytest.approx(log.x, abs=0.005)
