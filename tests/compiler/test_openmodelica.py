import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time

import fmpy
import psutil
import pytest

from surgelab.bundled import LIBRARY
from surgelab.compiler import openmodelica
from surgelab.compiler.openmodelica import session
from surgelab.compiler.source import ModelSource, UnknownClassError
from surgelab.errors import BuildError, InputError, SurgelabWarning

PLANT = ModelSource("Surge.Plants.MooreGreitzer", (LIBRARY,))
needs_omc = pytest.mark.openmodelica


@pytest.fixture(autouse=True)
def _nothing_is_left_behind(tmp_path, monkeypatch):
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield
    assert list(temporary.iterdir()) == []


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Put a shell script in omc's place. This tests how we handle processes, and nothing about omc."""
    if sys.platform == "win32":
        pytest.skip("the stand-in for omc is a shell script")

    def install(script):
        omc = tmp_path / "home" / "bin" / "omc"
        omc.parent.mkdir(parents=True, exist_ok=True)
        omc.write_text(f"#!/bin/sh\n{script}\n")
        omc.chmod(0o755)
        monkeypatch.setenv("PATH", f"{omc.parent}{os.pathsep}{os.environ['PATH']}")
        return omc

    return install


@pytest.fixture
def build(tmp_path):
    def build(text, name="M", **options):
        file = tmp_path / "Modèle d'été.mo"
        file.write_text(text, encoding="utf-16")
        openmodelica.build_fmu(ModelSource(name, (LIBRARY, file), **options), tmp_path / "out.fmu")

    return build


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid_file):
    try:
        return psutil.Process(int(pid_file.read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_omc_is_found_on_path_then_in_its_home(stand_in, monkeypatch, tmp_path):
    omc = stand_in("")
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path))
    assert openmodelica.find_omc() == omc
    monkeypatch.setenv("PATH", str(tmp_path))
    assert openmodelica.find_omc() is None
    with pytest.raises(BuildError, match=r"not installed.*--compiler embedded"):
        openmodelica.build_fmu(PLANT, tmp_path / "out.fmu")
    monkeypatch.setenv("OPENMODELICAHOME", str(omc.parents[1]))
    assert openmodelica.find_omc() == omc


def test_identity_follows_the_program(stand_in):
    stand_in("")
    before = openmodelica.identity()
    assert openmodelica.identity() == before
    stand_in("# newer")
    assert openmodelica.identity() != before


def test_only_names_reach_the_script(stand_in, tmp_path):
    stand_in("")
    with pytest.raises(UnknownClassError, match="not the name of a Modelica class"):
        openmodelica.build_fmu(ModelSource("My Plant", (LIBRARY,)), tmp_path / "out.fmu")
    with pytest.raises(InputError, match="not the name of a Modelica library"):
        openmodelica.build_fmu(ModelSource("M", (LIBRARY,), ("My (old) library",)), tmp_path / "out.fmu")


def test_a_crash_is_reported_and_keeps_the_old_fmu(stand_in, tmp_path):
    stand_in("echo out of memory; exit 1")
    (tmp_path / "out.fmu").write_text("earlier")
    with pytest.raises(BuildError, match=r"(?s)ended unexpectedly.*out of memory"):
        openmodelica.build_fmu(PLANT, tmp_path / "out.fmu")
    assert (tmp_path / "out.fmu").read_text() == "earlier"


def test_the_time_limit_is_kept(stand_in, tmp_path, monkeypatch):
    stand_in("sleep 600")
    monkeypatch.setattr(session, "TIME_LIMIT_SECONDS", 0.2)
    with pytest.raises(BuildError, match=r"time limit of 0\.2 s"):
        openmodelica.build_fmu(PLANT, tmp_path / "out.fmu")


def test_ctrl_c_ends_omc_and_its_children(stand_in, tmp_path):
    child = tmp_path / "child"
    stand_in(f"sleep 600 & echo $! > '{child}'; wait")
    program = (
        "from surgelab.compiler import openmodelica, source; from pathlib import Path\n"
        "openmodelica.build_fmu(source.ModelSource('M', ()), Path('out.fmu'))"
    )
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        wait_until(lambda: child.exists() and child.read_text())
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
    wait_until(lambda: has_ended(child))


@needs_omc
def test_version():
    assert re.match(r"\d+\.\d+\.\d+", openmodelica.version())


@needs_omc
def test_a_users_package_with_modifiers(tmp_path, monkeypatch):
    package = tmp_path / 'Zoë\'s "new" files' / "mine-main"
    package.mkdir(parents=True)
    (package / "package.mo").write_text("// package Old\npackage Mine end Mine;", encoding="utf-8-sig")
    (package / "Decay.mo").write_text(
        r"""within Mine;
        model Decay "Détente \"rapide\" \\ 20 °C"
          parameter Integer n = 1;
          parameter Real rate = 2;
          input Real level(unit="1") = 0.7 "Where x = 0; ends up";
          input Real other = rate;
          input Real pair[2] = {1, 2};
          output Real x[n](each start=0, each fixed=true);
        equation
          der(x) = rate*(fill(level, n) - x);
          annotation (experiment(StopTime=3, Interval=0.5, Tolerance=1e-9));
        end Decay;""",
        encoding="cp1252",
        newline="\r\n",
    )
    monkeypatch.setenv("TMPDIR", str(package.parent))
    path = package.parent / "résultat.fmu"
    with pytest.warns(SurgelabWarning) as warned:
        openmodelica.build_fmu(ModelSource("Mine.Decay", (LIBRARY, package), modifiers={"n": "2"}), path)
    assert [re.search(r"input (array )?'(\w+)'", str(one.message))[2] for one in warned] == ["other", "pair"]

    description = fmpy.read_model_description(path)
    assert (description.fmiVersion, description.modelName) == ("2.0", "Mine.Decay")
    assert description.description == 'Détente "rapide" \\ 20 °C'
    assert (
        description.modelExchange.modelIdentifier == description.coSimulation.modelIdentifier == "Mine_Decay"
    )
    assert float(description.defaultExperiment.tolerance) == 1e-9
    # Forward Euler, OpenModelica's default, would be off by 0.26 at this step.
    signals = fmpy.simulate_fmu(path, fmi_type="CoSimulation")
    assert signals["time"] == pytest.approx([0, 0.5, 1, 1.5, 2, 2.5, 3])
    assert signals["x[2]"] == pytest.approx(0.7 * (1 - 2.718281828459 ** (-2 * signals["time"])), abs=1e-6)


@needs_omc
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("model M\n Real x\nequation\n x = 1;\nend M;", {}, r"{file}:\d:\d+: Missing token"),
        ("model M\n Real x;\nequation\n x = y;\nend M;", {}, r"{file}:4:\d+: Variable y not found"),
        ("model M Real x; Real y; equation der(x) = y; end M;", {}, "Too few equations"),
        ("model M Real x = time; end M;", {"modifiers": {"k": "1"}}, "element k not found in class M"),
        ("package M end M;", {}, "package"),
        ("model M Absent.Part part; end M;", {}, "Absent.Part not found"),
        ("model M end M;", {"installed": ("Absent",)}, "library 'Absent' is not installed"),
    ],
    ids=["syntax", "variable", "unbalanced", "modifier", "package", "class", "library"],
)
def test_a_failure_names_its_cause(build, tmp_path, monkeypatch, text, options, message):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(
        BuildError, match=message.format(file=re.escape(f"{tmp_path / 'Modèle d'}'été.mo"))
    ) as caught:
        build(text, **options)
    assert not isinstance(caught.value, UnknownClassError)
    assert not (tmp_path / "out.fmu").exists()
    assert not (tmp_path / ".openmodelica").exists(), "omc set out to download its package index"


@needs_omc
def test_a_misspelt_class_gets_the_nearest(build):
    with pytest.raises(UnknownClassError, match=r"Did you mean 'Surge\.Plants\.MooreGreitzer'"):
        build("", name="Surge.Plants.MoorGreitzer")


@needs_omc
@pytest.mark.skipif(sys.platform == "win32", reason="on Windows, OpenModelica brings its own tools")
def test_missing_build_tools_are_named(build, tmp_path, monkeypatch):
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in ("omc", "sh", "make", "zip", "mkdir", "rm", "cp"):
        (tools / name).symlink_to(shutil.which(name))
    monkeypatch.setenv("PATH", str(tools))
    with pytest.raises(BuildError, match=r"without the C compiler '.+' and cmake on PATH"):
        build("model M Real x = time; end M;")
