import tempfile

import fmpy
import pytest

import surgelab
from studies import command

PLANT, STUDY = "Surge.Plants.MooreGreitzer", "willems/state_feedback"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (f"{PLANT} --out a.zip", "must end in .fmu or .ssp"),
        (f"{PLANT} --out a.ssp", "an SSP archive needs a scenario"),
        (f"{PLANT} --out a.fmu --component plant", "--component needs a scenario"),
        (f"{PLANT} --out a.fmu --fmi 1", "Choose 2 or 3"),
        (f"{PLANT} --out a.fmu --platform win32", "Did you mean 'win64'"),
        (f"{PLANT} --out a.fmu --fmi 3 --compiler openmodelica", "OpenModelica cannot export FMI 3.0"),
        (f"{STUDY} --out a.fmu --compiler openmodelica", "OpenModelica cannot export a closed loop"),
        (
            f"{STUDY} --out a.fmu --component plant --set simulation.initial=steady --compiler openmodelica",
            "--set simulation.initial=start",
        ),
        (f"{STUDY} --out a.fmu --component lwa", "Did you mean 'law'"),
        (f"{STUDY} --out a.fmu --library Modelica", "takes no Modelica file or libraries"),
        (f"{STUDY} --out a.ssp --component law", "holds every component"),
        (f"{STUDY} --out a.ssp --fmi 3", "holds FMI 2.0 FMUs"),
        ("willems/state_fedback --out a.fmu", f"Did you mean '{STUDY}'"),
        ("lag --out a.fmu --set time_constant=1", "period"),
        ("b.fmu --out a.fmu", "an FMU already"),
        ("b.ssp --out a.fmu", "an SSP archive already"),
    ],
)
def test_a_refusal_keeps_the_old_file(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.fmu").write_text("old")
    done = command("export", *arguments.split())
    assert (done.exit_code, words in done.output) == (2, True), done.output
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.fmu", "old")]


def test_auto_says_that_fmi3_takes_the_embedded_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("SURGELAB_COMPILER", "openmodelica")
    done = command("export", PLANT, "--out", tmp_path / "a.fmu", "--fmi", "3", "--set", "B=1.875")
    assert "with the embedded compiler, as FMI 3.0 needs it" in done.output
    description = fmpy.read_model_description(tmp_path / "a.fmu")
    assert description.fmiVersion == "3.0"
    assert [float(each.start) for each in description.modelVariables if each.name == "B"] == [1.875]


def test_a_failed_build_is_loud_and_leaves_nothing(tmp_path, monkeypatch):
    (scratch := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    settings = {"period": 1, "time_constant": 2}
    good = surgelab.export("lag", tmp_path / "lag.fmu", set=settings).read_bytes()
    monkeypatch.setenv("CC", "cc --no-such-option")
    with pytest.raises(surgelab.BuildError, match="no-such-option"):
        surgelab.export("lag", tmp_path / "lag.fmu", set=settings)
    assert (tmp_path / "lag.fmu").read_bytes() == good
    assert sorted(file.name for file in tmp_path.rglob("*")) == ["lag.fmu", "temporary"]
