import io
import os
import subprocess
import sys
import zipfile

import pytest

import surgelab
from studies import MODELS, signals


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    """The folder of two FMUs that OpenModelica built, from the wheel of gemseo-fmu."""
    if sys.platform != "linux":
        pytest.skip("the FMUs have Linux binaries only")
    folder = tmp_path_factory.mktemp("gemseo")
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "gemseo-fmu==3.1.1"]
    subprocess.run(download, cwd=folder, check=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder)
    return folder / "gemseo_fmu/problems/fmu_files/linux"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", pytest.approx(-0.49743326, abs=1e-6)),
        # Forward Euler, when the user asks for it.
        ('interface = "co-simulation"', pytest.approx(3.343e13, rel=1e-3)),
        ('interface = "co-simulation"\nsubsteps = 1000', pytest.approx(-0.49729, abs=1e-5)),
    ],
)
def test_mass_damper(shipped, tmp_path, keys, expected):
    rows = signals(tmp_path, f'[components.a]\nfmu = "{shipped}/Mass_Damper.fmu"\n{keys}', step=0.01)
    assert rows["a.y"].iloc[-1] == expected


@pytest.mark.slow
def test_more_runs_than_a_library_survives_loads(shipped):
    for run in range(1100):
        with surgelab.load(shipped / "add.fmu") as adder:
            adder["u1"], adder["u2"] = run, 1
            assert adder["y"] == run + 1


def altered(tmp_path, change):
    (tmp_path / "Toys.mo").write_text(MODELS)
    path = surgelab.export("Toys.Gain", tmp_path / "gain.fmu", file=tmp_path / "Toys.mo")
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(*change(name, old.read(name)))
    return path


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda name, data: (name.replace("binaries/", "binaries/other"), data), "has no binary for"),
        (lambda name, data: (name, b"junk" if name.startswith("binaries") else data), "cannot be loaded"),
        (lambda name, data: (name, data[:200] if name.endswith(".xml") else data), "malformed"),
        (lambda name, data: (name.replace("sources/", "../"), data), "leads out of the archive"),
        (lambda name, data: (name.replace("modelD", "d"), data), "not an FMU"),
    ],
)
def test_a_damaged_fmu_is_refused(tmp_path, change, cause):
    before = os.getcwd()  # noqa: PTH109
    with pytest.raises(surgelab.SurgelabError, match=cause):
        surgelab.load(altered(tmp_path, change)).step(1)
    assert os.getcwd() == before  # noqa: PTH109
