"""FMUs that crash, hang, print, diverge or arrive damaged."""

import json
import math
import os
import signal
import subprocess
import sys
import time
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import surgelab
from foreign_fmus import archive, bank, bank_files, spring, spring_description, spring_files
from studies import block, command, signals, write
from surgelab.fmi import archive as archives
from surgelab.native.platforms import HOST
from surgelab.native.toolchain import find_compiler

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="FMUs run in the calling process there")
NO_TRIAL = "solver_trial = false"
BINARY = f"binaries/{HOST.folder(2)}/spring{HOST.suffix}"


def faulty(folder, fault, rest="", at=0.5):
    return spring(folder, "pump", f'parameters = {{ fault = "{fault}", fault_time = {at} }}\n{rest}')


@pytest.mark.parametrize(
    ("fault", "message", "rows"),
    [
        ("crash", r"pump \(pump\.fmu\) crashed \(Segmentation fault.*\) after t = 0\.4", 5),
        ("abort", r"pump \(pump\.fmu\) crashed \(Abort.*out of seals", 5),
        ("exit", r"pump \(pump\.fmu\) crashed .*exit code 0", 5),
        ("hang", r"pump \(pump\.fmu\) hung .*0\.3 s.* after t = 0\.4.*call_limit", 5),
        ("crash_at_start", r"pump \(pump\.fmu\) crashed", 0),
        (
            "terminate",
            r"pump ended the run at t = 0\.5: its model called terminate. the batch is 100% done",
            6,
        ),
        ("assert", r"pump failed in the step from t = 0\.4: the bearing is too hot$", 5),
        ("discard", r"pump failed .* refused the step.*substeps", 5),
    ],
)
def test_a_fault_is_named_and_the_rows_are_kept(tmp_path, capfd, fault, message, rows):
    parts = spring(tmp_path, "before"), faulty(tmp_path, fault), spring(tmp_path, "after")
    limit = 0.3 if fault == "hang" else 60
    with pytest.raises(surgelab.SimulationError, match=message) as caught:
        signals(tmp_path, *parts, simulation=f"call_limit = {limit}\n{NO_TRIAL}")
    kept = caught.value.result.signals
    assert kept["after.x"].tolist() == pytest.approx([((1 + 0.1j) ** k).real for k in range(rows)])
    assert kept["pump.phase"].tolist() == (["early"] * 5 + ["late"])[:rows]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("fault", ["crash", "crash_at_start"])
def test_a_crash_is_exit_3_with_the_files(tmp_path, fault):
    done = command("run", write(tmp_path, faulty(tmp_path, fault)), "--out", tmp_path)
    assert done.exit_code == 3
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"


def test_a_crash_while_parameters_are_copied_is_survived(tmp_path):
    files = spring_files()
    files["modelDescription.xml"] = files["modelDescription.xml"].replace(
        'name="damping" valueReference="4" causality="parameter"',
        'name="time_constant" valueReference="4" causality="calculatedParameter"',
    )
    pump = faulty(tmp_path, "crash_at_start")
    archive(tmp_path / "pump.fmu", files)
    with pytest.raises(surgelab.SimulationError, match=r"pump\.fmu\) crashed"):
        signals(tmp_path, pump, block("lag", "lag", "", "u = 1", 'parameters_from = "pump"'))


def test_a_slow_block_is_no_hung_fmu_and_keeps_its_voice(tmp_path, capfd):
    (tmp_path / "slow.py").write_text(
        "import os, time\nfrom surgelab.blocks import Block\n"
        "class Slow(Block):\n"
        "    def step(self, t, state):\n"
        "        if t == 0:\n"
        "            os.write(1, b'thinking')\n"
        "            time.sleep(0.6)\n"
        "        return state, []\n"
        "    def remarks(self, state):\n"
        "        yield 'that took long'\n"
    )
    parts = spring(tmp_path, "a"), block("law", "slow.py:Slow")
    with pytest.warns(surgelab.SurgelabWarning, match="law: that took long"):
        assert len(signals(tmp_path, *parts, simulation=f"call_limit = 0.3\n{NO_TRIAL}")) == 11
    assert capfd.readouterr().out == "thinking"


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
def test_a_model_ends_the_run_between_steps_or_at_the_stop_time(tmp_path, interface):
    part = bank(tmp_path, "a", f'interface = "{interface}"\nparameters.end = 0.75')
    with pytest.raises(surgelab.SimulationError, match=r"a ended the run at t = 0\.75") as caught:
        signals(tmp_path, part)
    last = caught.value.result.signals.iloc[-1]
    assert (last.name, last["a.x[1]"]) == pytest.approx((0.75, math.exp(-0.75)))
    assert signals(tmp_path, part, stop=0.75, step=0.25).index.tolist() == [0, 0.25, 0.5, 0.75]


def test_a_plant_stepped_by_hand_gives_its_message_and_no_noise(tmp_path, capfd):
    path = archive(tmp_path / "a.fmu", spring_files())
    with pytest.raises(surgelab.SimulationError, match=r": the bearing is too hot$"):
        surgelab.load(path, fault="assert").step(1)
    assert capfd.readouterr().out == ""


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("request_to_stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stuck_call_can_be_stopped_and_leaves_no_folder(tmp_path, request_to_stop):
    path = write(tmp_path, faulty(tmp_path, "hang", 'inputs.word = "stuck"'))
    (temporary := tmp_path / "tmp ø@ 100%").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "surgelab", "run", path, "--out", "out", "--no-report"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(temporary)},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            wait_for((tmp_path / "stuck").exists)
            assert list(temporary.iterdir())
        finally:
            process.send_signal(request_to_stop)
        _, said = process.communicate(timeout=100)
    wait_for(lambda: not list(temporary.iterdir()))
    if request_to_stop == signal.SIGINT:
        assert (process.returncode, "interrupted at t = 0.4" in said) == (3, True)
        header, *rows = (line.split(",") for line in (tmp_path / "out/signals.csv").read_text().splitlines())
        # The FMU found its resources through that folder's awkward name.
        assert [row[header.index("pump.resource")] for row in rows] == [str(ord("a"))] * 5


def test_an_euler_solver_is_measured_and_substeps_cure_it(tmp_path):
    with pytest.warns(surgelab.SurgelabWarning, match=r"a's own solver .* `substeps` = 2 .* a\.x changes by"):
        signals(tmp_path, spring(tmp_path, "a"), stop=10)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rows = signals(tmp_path, spring(tmp_path, "a", "substeps = 1000"), stop=10)
        signals(tmp_path, bank(tmp_path, "exact", 'interface = "co-simulation"'))
    assert rows["a.x"].iloc[-1] == pytest.approx(math.cos(10), abs=1e-3)


def test_an_openmodelica_fmu_at_rest_is_still_suspect(tmp_path):
    with pytest.warns(surgelab.SurgelabWarning, match="forward-Euler.*substeps"):
        signals(tmp_path, spring(tmp_path, "a", "parameters.x = 0", tool="OpenModelica Compiler"))


def test_silent_divergence_is_stopped_and_laid_to_the_solver(tmp_path):
    stiff = spring(tmp_path, "a", "parameters = { stiffness = 1e4, damping = 10 }")
    with (
        pytest.warns(surgelab.SurgelabWarning, match="substeps"),
        pytest.raises(surgelab.SimulationError, match=r"a\.x diverged to .* at t = "),
    ):
        signals(tmp_path, stiff, stop=20, step=0.01)


def test_an_fmu_with_global_state_gets_a_copy_for_each_instance(tmp_path):
    once = 'canBeInstantiatedOnlyOncePerProcess="true"'
    parts = [
        spring(tmp_path, f"a{u}", f'parameters.fault = "global"\ninputs.u = {u}', flags=once) for u in (1, 2)
    ]
    assert signals(tmp_path, *parts, simulation=NO_TRIAL)[["a1.y", "a2.y"]].iloc[-1].tolist() == [1, 2]


def test_runs_on_threads_equal_runs_in_turn(tmp_path):
    path = write(tmp_path, spring(tmp_path, "a", 'parameters.fault = "global"'), simulation=NO_TRIAL)

    def run(u):
        return surgelab.run(path, set={"a.u": u}).signals[["a.x", "a.y"]].to_numpy().tolist()

    in_turn = [run(u) for u in (1, 2, 1)]
    assert in_turn[0] == in_turn[2] != in_turn[1]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, (1, 2, 1))) == in_turn


def test_settings_that_would_be_ignored_are_refused(tmp_path):
    with pytest.raises(surgelab.InputError, match="'y' is not a parameter"):
        signals(tmp_path, spring(tmp_path, "a", "parameters.y = 1"))
    with surgelab.load(tmp_path / "a.fmu") as plant:
        plant.step(0.1)
        with pytest.raises(surgelab.InputError, match="not an input"):
            plant["stiffness"] = 2


def test_an_fmu_without_directional_derivatives_can_start_steady(tmp_path):
    rows = signals(tmp_path, bank(tmp_path, "a", "inputs.u = [3, 8]"), simulation='initial = "steady"')
    assert rows[["a.x[1]", "a.x[2]"]].iloc[0].tolist() == pytest.approx([3, 4])


def described(old, new):
    return {"modelDescription.xml": spring_description().replace(old, new)}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            described("SourceFiles", "Other") | {BINARY: None, "binaries/win32/a.dll": ""},
            "no binary.*has win32",
        ),
        ({BINARY: None, "sources/spring.c": "#error no licence"}, r"do not compile.*no licence"),
        ({BINARY: None}, r"source 'spring\.c' is missing"),
        ({BINARY: "junk"}, "cannot be loaded"),
        (described("</fmiModelDescription>", ""), "malformed"),
        (described('valueReference="3"', ""), "malformed"),
        (described('guid="1"', ""), "malformed: it has no guid"),
        (described('"spring"', '"../spring"'), "malformed: the modelIdentifier"),
        (described('"2.0"', '"1.0"'), r"FMI 1\.0 FMU"),
        (described("CoSimulation", "Other"), "no interface"),
        ({"../out.txt": ""}, "leads out of the archive"),
        ({"C:\\out.txt": ""}, "leads out of the archive"),
        ({"modelDescription.xml": None}, "not an FMU"),
    ],
)
def test_a_damaged_fmu_is_refused(tmp_path, changes, cause):
    files = {name: content for name, content in (spring_files() | changes).items() if content is not None}
    before = Path.cwd()
    with pytest.raises(surgelab.SurgelabError, match=rf"(?s)a\.fmu.*{cause}"):
        surgelab.load(archive(tmp_path / "a.fmu", files)).step(1)
    assert Path.cwd() == before


def test_a_cut_or_oversized_archive_is_refused(tmp_path, monkeypatch):
    path = archive(tmp_path / "a.fmu", bank_files())
    (tmp_path / "cut.fmu").write_bytes(path.read_bytes()[:-50])
    with pytest.raises(surgelab.InputError, match="cannot be unpacked"):
        surgelab.load(tmp_path / "cut.fmu")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("resources/zeros", bytes(2**21))
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(surgelab.InputError, match="unpacks to more than the limit"):
        surgelab.load(path)


@pytest.mark.skipif(sys.platform != "linux", reason="the linker's options are those of Linux")
def test_a_missing_library_is_named(tmp_path):
    for name, needs in (("libsolver.so", []), ("needy.so", ["-Wl,--no-as-needed", "-L.", "-lsolver"])):
        build = [*find_compiler(), "-shared", "-x", "c", os.devnull, *needs, "-o", name]
        subprocess.run(build, cwd=tmp_path, check=True)
    path = archive(tmp_path / "a.fmu", spring_files() | {BINARY: (tmp_path / "needy.so").read_bytes()})
    with pytest.raises(surgelab.SimulationError, match=r"cannot be loaded: libsolver\.so"):
        signals(tmp_path, f'[components.a]\nfmu = "{path.name}"')
