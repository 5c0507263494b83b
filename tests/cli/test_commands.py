import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from studies import command, toy, write


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_run_prints_the_verdict_and_writes_the_files(tmp_path):
    done = command("run", "willems/open_loop", "--out", tmp_path, "--no-report")
    assert done.exit_code == 0
    assert "Verdict: Deep surge at 20.45 Hz." in done.stdout
    assert sorted(each.name for each in tmp_path.iterdir()) == ["signals.csv", "summary.json"]
    rows = pd.read_csv(tmp_path / "signals.csv")
    assert list(rows)[:4] == ["time", "plant.u_t", "plant.u_b", "plant.phi"]
    found = summary(tmp_path)
    assert [found[key] for key in ("format", "status", "compiler", "engine", "steps", "regime")] == [
        *(1, "completed", "embedded", "native", len(rows) - 1, "deep surge")
    ]
    assert found["frequency"] == pytest.approx(1 / 0.0489, rel=1e-3)


@pytest.mark.parametrize(
    ("scenario", "verdict"),
    [
        ("moore_greitzer/rotating_stall", "Rotating stall."),
        ("moore_greitzer/deep_surge", "Deep surge with a period of 53.76."),
        ("willems/slow_valve", "Mild surge at 20."),
    ],
)
def test_verdicts(tmp_path, scenario, verdict):
    assert f"Verdict: {verdict}" in command("run", scenario, "--out", tmp_path, "--no-report").stdout


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["--set", "plant.u_b=0"], 1, "FAIL  surge is gone"),
        (["--set", "law.gain=[0, 0]"], 1, "FAIL  surge is gone"),
        (["--set", "plant.V_p=3 bar"], 2, "'bar' cannot be converted to 'm3'"),
        (["--set", "plant.V_p=0,5"], 2, "decimal point"),
        (["--set", "plant.V_p"], 2, "NAME=VALUE"),
        (["--compiler", "embeded"], 2, "Did you mean 'embedded'?"),
        (["--engine", "pyton"], 2, "Did you mean 'python'?"),
    ],
)
def test_exit_codes(tmp_path, arguments, code, cause):
    done = command("run", "willems/state_feedback", "--out", tmp_path, "--no-report", *arguments)
    assert done.exit_code == code
    assert cause in done.output


def test_a_misspelt_scenario_and_a_bad_folder(tmp_path):
    assert "Did you mean 'willems/open_loop'?" in command("run", "willems/openloop").stderr
    (tmp_path / "file").touch()
    done = command("run", "willems/open_loop", "--out", tmp_path / "file" / "inner")
    assert (done.exit_code, "is a file, not a folder" in done.stderr) == (2, True)


def test_a_modelica_syntax_error_names_file_and_line(tmp_path):
    path = write(tmp_path, '[components.a]\nmodel = "Bad"\nfile = "Bad.mo"')
    (tmp_path / "Bad.mo").write_text("model Bad\n  Real x;\nequation\n  der(x) = = 1;\nend Bad;\n")
    done = command("run", path, "--out", tmp_path / "out")
    assert done.exit_code == 3
    assert "Bad.mo:4" in done.stderr


def test_without_a_c_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("SURGELAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CC", str(tmp_path / "absent"))
    done = command("run", "willems/open_loop", "--out", tmp_path / "out")
    assert (done.exit_code, "C compiler" in done.stderr) == (3, True)
    assert "Not ready" in command("doctor").stdout


def test_a_failed_run_never_replaces_a_completed_one(tmp_path):
    path, out = write(tmp_path, toy("plant", "BlowUp"), stop=0.5), tmp_path / "out"
    diverge = ("run", path, "--out", out, "--set", "simulation.stop=2")
    assert command(*diverge).exit_code == 3
    assert summary(out)["status"] == "failed"
    assert "Incomplete" in (out / "report.html").read_text("utf-8")

    assert command("run", path, "--out", out, "--no-report").exit_code == 0
    assert not (out / "report.html").exists()
    good = (out / "signals.csv").read_bytes()
    failed = command(*diverge, "--no-report")
    assert (out / "signals.csv").read_bytes() == good
    assert summary(out / "incomplete")["status"] == "failed"
    assert str(out / "incomplete") in failed.stderr


def test_the_starter_study_runs_and_is_never_overwritten(tmp_path):
    folder = tmp_path / "mon étude"
    assert command("new", folder).exit_code == 0
    done = command("run", folder / "study.toml", "--out", folder / "out")
    assert (done.exit_code, "Steady (deep surge" in done.stdout) == (0, True)
    assert "Compressor map" in (folder / "out" / "report.html").read_text("utf-8")
    (folder / "my_law.py").write_text("# mine")
    assert command("new", folder).exit_code == 2
    assert (folder / "my_law.py").read_text() == "# mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["list"], ["Surge.Plants.MooreGreitzer", "one_sided_feedback", "willems/open_loop"]),
        (["describe", "Surge.Plants.BleedValveRig"], ["V_p", "0.0375", "m3", "Plenum volume", "u_b"]),
        (["describe", "lag"], ["time_constant", "required", ">= 0"]),
        (["describe", "willems/open_loop"], ["Surge.Plants.BleedValveRig", "lowest flow"]),
        (["doctor"], ["Ready", "C compiler", "OpenModelica", "Rumoca"]),
    ],
)
def test_looking_around(arguments, words):
    done = command(*arguments)
    assert done.exit_code == 0
    assert [word for word in words if word not in done.stdout] == []


def test_export_then_describe(tmp_path):
    path = tmp_path / "axial.fmu"
    assert command("export", "Surge.Plants.MooreGreitzer", "--out", path, "--set", "B=1.875").exit_code == 0
    assert "1.875" in command("describe", path).stdout
    assert command("export", "Surge.Plants.MooreGreitzer", "--out", path, "--set", "b=1").exit_code == 2


@pytest.mark.parametrize("arguments", [["list"], ["describe", "lag"], ["new", "study"], ["doctor"]])
def test_every_command_takes_no_report(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    assert command(*arguments, "--no-report").exit_code == 0


def test_a_component_is_described_although_its_ports_are_open():
    done = command("describe", "Surge.Components.ControlValve")
    assert done.exit_code == 0
    assert ["x_T", "0.7"] in [line.split()[:2] for line in done.output.splitlines()]
    assert "port_a.m_flow" in done.output


FAULTY = """from surgelab.blocks import Block

class Law(Block):
    outputs = ["y"]

    def step(self, t, state):
        return state, [1.0]

    def {hook}(self, *arguments):
        raise {error}
"""


@pytest.mark.parametrize("error", ["KeyError(7)", "SystemExit(0)"])
@pytest.mark.parametrize(("hook", "code"), [("concerns", 0), ("remarks", 0), ("start", 3), ("step", 3)])
def test_a_fault_anywhere_in_a_users_block_is_named(tmp_path, hook, code, error):
    (tmp_path / "law.py").write_text(FAULTY.format(hook=hook, error=error))
    study = write(tmp_path, '[components.law]\nblock = "law.py:Law"\n')
    done = command("run", study, "--out", tmp_path / "out", "--no-report")
    assert done.exit_code == code
    assert error.partition("(")[0] in done.output
    assert "law.py, line 10" in done.output


def test_a_missing_c_compiler_is_not_blamed_on_a_value(tmp_path):
    study = write(tmp_path, toy("sized", "Sized"))
    assert command("run", study, "--out", tmp_path / "out", "--no-report").exit_code == 0
    arguments = [
        sys.executable,
        "-m",
        "surgelab",
        "run",
        study,
        "--set=sized.n=11",
        "--out",
        tmp_path / "out",
    ]
    done = subprocess.run(arguments, env=os.environ | {"CC": "no-such-cc"}, capture_output=True, text=True)
    assert done.returncode == 3
    assert "components.sized: There is no C compiler" in done.stderr


def test_what_the_embedded_compiler_assumes_or_leaves_out_is_named(tmp_path):
    (tmp_path / "Lax.mo").write_text(
        'model Lax parameter Real k; output Real y = k*time; output String note = "a"; end Lax;'
    )
    lax = '[components.lax]\nmodel = "Lax"\nfile = "Lax.mo"\n'
    study = write(tmp_path, lax, simulation='libraries = ["MyLibb"]')
    said = command("run", study, "--out", tmp_path / "out", "--no-report").output
    for words in ("k has no value, so it is 0", "String output note is left out", "no folder MyLibb"):
        assert words in said
