"""The command, its files, and what it does with bad input and with branches that cannot be followed."""

import csv
import json

import pytest
from typer.testing import CliRunner

import surgelab
from surgelab.cli import app

AXIAL = "analysis/moore_greitzer"


def command(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)])


def test_files_and_report(tmp_path):
    done = command(AXIAL, "--vary", "plant.gamma_T=0.4:0.9", "--set", "plant.B=0.4", "--out", tmp_path)
    assert done.exit_code == 0, done.output
    assert "loses stability at plant.gamma_T = 0.615457" in done.output
    data = json.loads((tmp_path / "analysis.json").read_text())
    branch = next(each for each in data["points"] if each["kind"] == "branch")
    assert (data["format"], branch["state"]["plant.phi"], branch["state"]["plant.psi"]) == pytest.approx(
        (1, 0.5, 0.66)
    )
    model = data["operating_point"]["plants"]["plant"]
    assert model["A"][model["states"].index("phi")][model["states"].index("psi")] == pytest.approx(-1 / 3)
    rows = list(csv.DictReader((tmp_path / "branches.csv").read_text().splitlines()))
    assert {each["kind"] for each in rows} == {"equilibria", "cycles"}
    assert (tmp_path / "report.html").read_text().count("<img") >= 2

    assert command(AXIAL, "--vary", "plant.gamma_T=0.7:0.9", "--out", tmp_path, "--no-report").exit_code == 0
    assert sorted(each.name for each in tmp_path.iterdir()) == ["analysis.json", "branches.csv"]


@pytest.mark.slow
def test_report_of_a_loop_in_two_quantities_keeps_text_as_text(textbook, tmp_path):
    law = 'inputs = { u = "law.y" }\n[components.law]\nblock = "sum"\n'
    law += 'parameters = { gains = [-1] }\ninputs = { u1 = "plant.x" }'
    path = textbook("Driven", law)
    path.write_text('title = "<b>$x"\n' + path.read_text())
    surgelab.analyze(
        path, {"plant.mu": (-1, 1), "law.gains[1]": (-1.5, 0)}, cycles=False, out=tmp_path / "out"
    )
    page = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;b&gt;$x" in page
    assert "Map of regimes" in page
    assert "Loop at plant.u" in page


@pytest.mark.parametrize(
    ("scenario", "vary", "message"),
    [
        (AXIAL, "plant.gamma=0.4:0.9", "Did you mean 'plant.gamma_T'?"),
        (AXIAL, "plant.gamma_T=0.4", "NAME=LOW:HIGH"),
        (AXIAL, "plant.gamma_T=0.4:0.4", "two different, finite ends"),
        (AXIAL, "plant.gamma_T=0.4:inf", "plant.gamma_T"),
        (AXIAL, "plant.gamma_T=a:b", "not a number"),
        (AXIAL, "plant.B=-1:2", "plant.B"),
        ("analysis/variable_speed", "plant.n_harmonics=1:3", "'plant.n_harmonics': it is structural"),
        ("sari/passivity", "plant.gamma_T=0.4:0.9", "law.gamma_T drives it"),
        ("sari/passivity", "law.period=0.1:0.9", "it is structural"),
        ("sari/passivity", "law.psi_0=-1:1", "psi_0"),
    ],
)
def test_bad_input(scenario, vary, message, tmp_path):
    done = command(scenario, "--vary", vary, "--out", tmp_path)
    assert (done.exit_code, message in done.output) == (2, True), done.output
    assert not list(tmp_path.iterdir())


def test_a_quantity_that_changes_nothing_gives_a_warning():
    with pytest.warns(surgelab.SurgelabWarning, match="no rate depends on plant.phi_start"):
        surgelab.analyze(AXIAL, {"plant.phi_start": (0, 1)})


def test_a_wired_source_gives_way_to_the_varied_input():
    found = surgelab.analyze("moore_greitzer/throttle_step", {"plant.gamma_T": (0.62, 0.9)}, cycles=False)
    assert found.summary["vary"][0]["value"] == 0.65


@pytest.mark.parametrize(
    ("model", "ends", "message", "kept"),
    [
        ("Restless", "0.5:2", "no equilibrium was found", 0),
        ("Conserved", "0.5:2", "not isolated: plant.x, plant.y", 0),
        ("Root", "-1:2", "stops early", 1),
    ],
)
def test_trouble_gives_a_warning_and_keeps_what_was_found(textbook, tmp_path, model, ends, message, kept):
    done = command(textbook(model), "--vary", f"plant.a={ends}", "--out", tmp_path / "out")
    assert done.exit_code == 0, done.output
    data = json.loads((tmp_path / "out" / "analysis.json").read_text())
    assert any(message in each for each in data["warnings"])
    assert message in done.output
    assert [each["range"] for each in data["branches"]] == [pytest.approx([0, 2], abs=1e-4)] * kept
