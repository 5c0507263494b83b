"""What `surgelab calibrate` writes and refuses, and the manual's commands."""

import json
import re
import shlex
import signal
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import surgelab
from fitted import K, X, decay, decay_log, quiet
from studies import command, write
from surgelab.calibration.experiment import Experiment


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    decay_log().assign(other=1).to_csv("log.csv")
    return decay(tmp_path).name


def calibrate(study, *more, match="plant.x=x", free="plant.k=0.1:10"):
    return command(
        "calibrate", study, "--data", "log.csv", "--match", match, "--free", free, "--out", "out", *more
    )


def summary(folder="out"):
    return json.loads(Path(folder, "calibration.json").read_text())


def test_a_historians_log_drives_an_input_and_the_scenario_runs_from_elsewhere(study, tmp_path, monkeypatch):
    t = np.arange(601) * 0.01
    # The input is held over each step, so its jump acts from t = 2.
    u, x = 3.0 * (t >= 2), np.exp(-2 * t) + 1.5 * -np.expm1(-2 * np.maximum(t - 2, 0))
    x += np.random.default_rng(0).normal(0, 1e-3, len(t))
    stamps = pd.Timestamp("2024-03-25 10:00") + pd.to_timedelta(t.round(2), "s")
    table = pd.DataFrame({"Time": stamps, "=<b>PT 1 [mbar]": x / 100, "Valve": u})
    table.to_csv("log.csv", sep=";", decimal=",", index=False, encoding="utf-16")

    done = calibrate(study, "--input", "plant.u=valve", match="plant.x==<b>PT 1")
    assert done.exit_code == 0, done.output
    found = summary()["parameters"]["plant.k"]
    assert (summary()["format"], summary()["status"], summary()["compiler"]) == (1, "completed", "embedded")
    assert found["value"] == pytest.approx(2, abs=4 * found["standard_error"])
    assert found["standard_error"] < 1e-3
    page = Path("out/report.html").read_text("utf-8")
    assert "=&lt;b&gt;PT 1" in page
    assert "The stretch that was left out" in page
    assert Path("out/fit.png").stat().st_size > 10_000
    assert Path("out/study-calibrated.csv").read_text().startswith("time,plant.x [Pa],plant.u")

    Path("log.csv").unlink()
    Path("else").mkdir()
    monkeypatch.chdir("else")
    again = surgelab.run(tmp_path / "out/study-calibrated.toml", out="run")
    assert again.signals["plant.x"].to_numpy() == pytest.approx(x, abs=0.005)


def test_a_users_block_and_table_are_found_from_the_output_folder(tmp_path):
    (tmp_path / "scale.py").write_text(
        "from surgelab.blocks import Block, parameter\n"
        "class Scale(Block):\n"
        "    inputs, outputs = ('u',), ('y',)\n"
        "    gain: float = parameter(1.0, 'Gain')\n"
        "    def step(self, t, state, u):\n"
        "        return state, [self.gain * u]\n"
    )
    (tmp_path / "feed.csv").write_text("time,u\n0,1\n9,1\n")
    blocks = (
        '[components.feed]\nblock = "table"\nparameters = { file = "feed.csv" }\n'
        '[components.scale]\nblock = "scale.py:Scale"\ninputs = { u = "feed.u" }\n'
    )
    scenario, log = decay(tmp_path, blocks, keys='inputs = { u = "scale.y" }'), decay_log(u=5)
    found = quiet(scenario, log, X, K | {"scale.gain": (0, 9)}, out=tmp_path / "a/b", report=False)
    assert found.values == pytest.approx({"plant.k": 2, "scale.gain": 5}, rel=0.005)
    assert surgelab.run(found.scenarios[0]).signals["plant.x"].to_numpy() == pytest.approx(log.x, abs=0.005)


def press_ctrl_c(monkeypatch, at_trial):
    trial, count = Experiment.errors, iter(range(10**6))

    def errors(*arguments):
        if next(count) == at_trial:
            signal.raise_signal(signal.SIGINT)
        return trial(*arguments)

    monkeypatch.setattr(Experiment, "errors", errors)


def test_ctrl_c_keeps_the_best_values(study, monkeypatch):
    press_ctrl_c(monkeypatch, 6)
    done = calibrate(study)
    assert done.exit_code == 3
    found = summary()["parameters"]["plant.k"]
    assert (summary()["status"], found["standard_error"]) == ("interrupted", None)
    assert abs(found["value"] - 2) < 0.3 * abs(found["start"] - 2)
    assert f"{found['value']:.6g} so far" in done.output
    assert surgelab.run("out/study-calibrated.toml").signals["plant.x"].iloc[100] == pytest.approx(
        np.exp(-found["value"])
    )


def test_ctrl_c_spares_an_earlier_result_and_reaches_python(study, monkeypatch):
    calibrate(study, "--no-report")
    earlier = summary()
    press_ctrl_c(monkeypatch, 6)
    with pytest.raises(KeyboardInterrupt) as stop:
        surgelab.calibrate(study, "log.csv", X, K, out="out")
    assert summary() == earlier
    assert (
        summary("out/incomplete")["parameters"]["plant.k"]["value"]
        == stop.value.calibration.values["plant.k"]
    )


def test_ctrl_c_during_the_report_keeps_the_fit(study, monkeypatch):
    monkeypatch.setattr(
        "surgelab.report.calibration.report_html", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    assert calibrate(study).exit_code == 3
    assert summary()["status"] == "completed"
    assert len(list(Path("out").iterdir())) == 3


@pytest.mark.parametrize(
    ("options", "keywords", "cause"),
    [
        ("", {"match": "plant.x=PT"}, "log.csv: it has no column 'PT'. Its columns are: x, other"),
        ("--input plant.u=ZT", {}, "it has no column 'ZT'. Its columns are: x, other"),
        ("", {"match": "plant.xx=x"}, "Did you mean 'plant.x'"),
        ("", {"match": "plant.x=x [kg]"}, "'kg' cannot be converted to 'Pa'"),
        ("", {"match": "plant.x"}, "--match takes SIGNAL=COLUMN"),
        ("", {"free": "plant.kk=1:2"}, "Did you mean 'k'"),
        ("", {"free": "plan.k=1:2"}, "Did you mean 'plant'"),
        ("", {"free": "plant.k=2"}, "--free takes NAME=LOW:HIGH"),
        ("", {"free": "plant.k=2:1"}, "the lower come first"),
        ("", {"free": "plant.k=1:inf"}, "must be finite"),
        ("", {"free": "plant.k=-2:-1"}, "the model allows only 0 to"),
        ("", {"free": "plant.k=1 bar:2 bar"}, "not a value in 1/s"),
        ("", {"free": "plant.k@3=1:2"}, "there is no log '3'"),
        ("--free plant.k=1:2", {}, "names plant.k twice"),
        ("--input plant.u=other", {"free": "plant.u=1:2"}, "so it has no value to fit"),
        ("--input plant.v=other", {}, "no input 'plant.v' to drive"),
        ("--input plant.u=other --set plant.u=1", {}, "both set and driven"),
        ("--set simulation.stop=1", {}, "give a window"),
        ("--window 7:9", {}, "Its times run from 0 to 3"),
        ("--window 2", {}, "START:END"),
        ("--window 0:0.02", {}, "too few"),
        ("--holdout 20", {}, "from 0 to 0.9"),
        ("--loss softl1", {}, "Did you mean 'soft_l1'"),
        ("--compiler embeded", {}, "Did you mean 'embedded'"),
        ("--data gone.csv", {}, "gone.csv"),
    ],
)
def test_bad_input(study, options, keywords, cause):
    done = calibrate(study, *options.split(), **keywords)
    assert done.exit_code == 2
    assert cause in done.output
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_whole_number_or_an_array_cannot_be_freed(tmp_path):
    scenario = write(tmp_path, '[components.plant]\nmodel = "Toys.Sized"\nfile = "Toys.mo"\n')
    for name, cause in (("c", r"such as plant.c\[1\]"), ("mode", "only real numbers")):
        with pytest.raises(surgelab.InputError, match=cause):
            surgelab.calibrate(scenario, decay_log(), {"plant.total": "x"}, {f"plant.{name}": (1, 2)})


@pytest.mark.slow
def test_the_manual_goes_from_a_log_to_a_calibrated_scenario(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/calibration.md").read_text("utf-8")
    said = ""
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
        if language == "python":
            exec(text, {})
        elif language == "toml":
            Path("rig.toml").write_text(text)
        elif language == "text":
            assert [line.split()[0] for line in text.splitlines()] == re.findall(r"^(\S+) .*±", said, re.M)
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else ():
            if line.startswith("surgelab "):
                done = command(*shlex.split(line)[1:])
                assert (done.exit_code, "Warning" in (said := done.output)) == (0, False), said
    assert summary("fit")["parameters"]["plant.V_p"]["value"] == pytest.approx(0.1, rel=0.02)
    assert Path("check/report.html").exists()
