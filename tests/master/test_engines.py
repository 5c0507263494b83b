"""Both engines give the same rows and the same failures."""

import math
import os
import signal
import sys
import threading

import numpy as np
import pytest

import surgelab
from engines import ENGINES, alike, on_ramp, outcome
from foreign_fmus import NUMBERS, bank, spring
from studies import RAMP, block, toy, write
from surgelab import progress
from surgelab.master.compiled import choice
from surgelab.master.loop import simulate
from surgelab.scenario.reading import bundled_scenarios
from surgelab.scenario.study import prepare

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")
FORKS = pytest.mark.skipif(not hasattr(os, "fork"), reason="FMUs run in the calling process there")
NO_TRIAL = "solver_trial = false"
QUICK = ("willems/state_feedback", "sari/first_order_sliding_mode", "hemchi/surge_avoidance")


def agree_on(name, compiler):
    """With the blocks called from Python, and with them in C. Even a law that chatters agrees row by row."""
    study = prepare(name, compiler=compiler)
    try:
        native = simulate(study.parts, study.timing, "native")
    except surgelab.InputError as error:
        if "an optimiser runs in Python only" in str(error):
            pytest.skip("its optimiser runs in Python only")
        raise
    python = simulate(study.parts, study.timing, "python")
    assert (native.engine, native.status, python.status) == ("native", "completed", "completed")
    for each in study.signals:
        expected = python.column(each)
        assert np.abs(native.column(each) - expected).max() <= 1e-9 * np.abs(expected).max(), each


@pytest.mark.parametrize(
    "name",
    [pytest.param(each, marks=() if each in QUICK else pytest.mark.slow) for each in bundled_scenarios()],
)
def test_a_bundled_scenario(name):
    agree_on(name, "embedded")


@pytest.mark.openmodelica
@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_built_by_openmodelica(name):
    agree_on(name, "openmodelica")


def plain_python(monkeypatch):
    """Every call is then made from Python, as where there is no C compiler."""

    def no_library():
        raise surgelab.BuildError("There is no C compiler.")

    monkeypatch.setattr(choice, "engine_library", no_library)


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
def test_every_kind_of_task_against_the_plain_loop(tmp_path, monkeypatch, interface):
    (tmp_path / "log.csv").write_text("time,a [kPa],b\n0,1,5\n0.33,2,4\n0.9,-1,0\n")
    path = write(
        tmp_path,
        block("log", "table", 'file = "log.csv"'),
        block("jump", "profile", "points = [[0.2, -1], [0.5, 0], [0.5, 1], [0.7, 1], [0.7, 0]]"),
        block("late", "delay", "time = 0.25", 'u = "log.b"'),
        block("count", "sum", "", 'u1 = "last.y", u2 = "late.y"'),
        block("last", "delay", "time = 0.1", 'u = "count.y"'),
        block("slow", "sum", "", 'u1 = "plant.x", u2 = "count.y"', "period = 0.3"),
        toy("plant", "Switched", f'inputs = {{ on = "jump.y", u = "slow.y" }}\ninterface = "{interface}"'),
        stop=2.05,
        simulation="record_every = 2",
    )
    native = alike(path)
    plain_python(monkeypatch)
    assert outcome(path, "python").signals.equals(native.signals)
    assert native.signals.index[-1] == 2.05


def test_a_closed_loop_has_its_closed_form(tmp_path):
    plant = toy("plant", "Decay", 'inputs = { u = "law.y" }')
    rows = alike(write(tmp_path, plant, block("law", "sum", "gains = [-3]", 'u1 = "plant.x"'))).signals
    ratio = math.exp(-0.1) - 3 * (1 - math.exp(-0.1))
    assert rows["plant.x"].to_numpy() == pytest.approx(ratio ** np.arange(11), abs=1e-8)


def test_every_operation_rounds_alike(tmp_path):
    names = ["absolute", "cos", "exp", "floor", "log", "sign", "sin", "sqrt", "tanh"]
    unary = " + ".join(f"ops.{name}(u / 7 + 0.1)" for name in names)
    rest = "ops.clip(u, 2, 3) * ops.where(u > 4, u**1.3, -u) - ops.minimum(u, 5) / ops.maximum(u, 0.3)"
    alike(on_ramp(tmp_path, f"{unary} + {rest} + ops.interpolate(u, [0, 2, 7], [1, 3, -4]) + (u / 3) ** 2"))


@pytest.mark.parametrize("substeps", [1, 3])
def test_another_tools_fmu_with_co_simulation_alone(tmp_path, substeps):
    part = spring(tmp_path, "a", f'inputs.u = "law.y"\nsubsteps = {substeps}', strings=False)
    path = write(tmp_path, part, block("law", "sum", "gains = [0]", 'u1 = "a.x"'), simulation=NO_TRIAL)
    euler = [((1 + 0.1j / substeps) ** (k * substeps)).real for k in range(11)]
    assert alike(path).signals["a.x"].tolist() == pytest.approx(euler)


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
def test_fmi_3_with_arrays_events_and_every_type(tmp_path, monkeypatch, interface):
    kinds = [kind for kind in NUMBERS if not kind.endswith("Int64")]
    wires = ", ".join(f'{kind}_in = "ramp.y"' for kind in kinds)
    part = bank(tmp_path, "a", f'interface = "{interface}"\ninputs = {{ {wires} }}')
    path = write(tmp_path, RAMP, part, stop=3, step=0.25, simulation=NO_TRIAL)
    rows = alike(path).signals
    assert rows["a.x[2]"].to_numpy() == pytest.approx(np.exp(-2 * rows.index), abs=1e-7)
    assert rows["a.UInt16_out"].tolist() == [round(t) for t in rows.index]
    plain_python(monkeypatch)
    assert outcome(path, "python").signals.equals(rows)


def test_a_value_that_its_type_cannot_hold(tmp_path):
    steep = block("ramp", "profile", "points = [[0, 0], [1, 200]]")
    path = write(tmp_path, steep, bank(tmp_path, "a", 'inputs.Int8_in = "ramp.y"'))
    assert "Int8_in" in alike(path).summary["verdict"]


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
@pytest.mark.parametrize(("model", "cause"), [("BlowUp", "without bound"), ("Guarded", "the tank ran dry")])
def test_a_plant_fails(tmp_path, interface, model, cause):
    path = write(tmp_path, toy("plant", model, f'interface = "{interface}"'), stop=2, step=0.07)
    result = alike(path)
    assert result.status == "failed"
    assert cause in result.summary["verdict"]


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ("ops.sqrt(4.5 - u)", "law.y is NaN at t = 5."),
        ("ops.exp(50 * u)", "law.y diverged to 3.75e+108 at t = 5."),
        ("1 / (u - 5)", "law failed at t = 5: ZeroDivisionError"),
        ("ops.where(1 / (u - 5) > 0, 1, 2)", "law failed at t = 5: ZeroDivisionError"),
        ("(4.5 - u) ** 0.5", "which is not a number, at t = 5."),
    ],
)
def test_a_block_fails(tmp_path, result, cause):
    found = alike(on_ramp(tmp_path, result))
    assert cause in found.summary["verdict"]
    assert len(found.signals) == 5


@FORKS
@pytest.mark.parametrize(
    ("fault", "cause", "rows"),
    [
        ("crash", "crashed (Segmentation fault", 5),
        ("hang", "hung", 5),
        ("assert", "the bearing is too hot", 5),
        ("discard", "refused the step", 5),
        ("terminate", "ended the run at t = 0.5", 6),
    ],
)
def test_another_tools_fmu_fails(tmp_path, fault, cause, rows):
    keys = f'parameters = {{ fault = "{fault}", fault_time = 0.5 }}\ninputs.u = "law.y"'
    parts = spring(tmp_path, "sound", strings=False), spring(tmp_path, "pump", keys, strings=False)
    feedback = block("law", "sum", "gains = [-1]", 'u1 = "pump.x"')
    limit = 0.5 if fault == "hang" else 60
    found = alike(write(tmp_path, *parts, feedback, simulation=f"call_limit = {limit}\n{NO_TRIAL}"))
    assert found.summary["verdict"].startswith("Incomplete: pump")
    assert cause in found.summary["verdict"]
    assert len(found.signals) == rows


@pytest.mark.openmodelica
@pytest.mark.parametrize(
    ("model", "status"), [("Guarded", "failed"), ("BlowUp", "failed"), ("Decay", "completed")]
)
def test_openmodelicas_fmu_ends_alike(tmp_path, model, status):
    path = write(tmp_path, toy("plant", model), stop=2, step=0.07)
    assert alike(path, compiler="openmodelica").status == status


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("foreign", [False, True])
@pytest.mark.parametrize("engine", ENGINES)
def test_progress_is_told_and_ctrl_c_keeps_the_rows(tmp_path, monkeypatch, engine, foreign):
    wired = 'inputs.u = "law.y"'
    plant = spring(tmp_path, "plant", f"{wired}\nparameters.damping = 1", strings=False)
    parts = (
        plant if foreign else toy("plant", "Decay", wired),
        block("law", "sum", "gains = [-1]", 'u1 = "plant.x"'),
    )
    path = write(tmp_path, *parts, stop=1e8, step=0.1, simulation="record_every = 100")
    told = []

    def listen(done):
        if done and (told.append(done) or done > 2000) and not listen.fired:
            listen.fired = True
            threading.Timer(0.02, os.kill, (os.getpid(), signal.SIGINT)).start()

    listen.fired = False
    monkeypatch.setattr(progress, "listener", listen)
    with pytest.raises(KeyboardInterrupt, match="interrupted at t = ") as caught:
        surgelab.run(path, engine=engine)
    result = caught.value.result
    assert (result.status, result.summary["engine"]) == ("interrupted", engine)
    assert len(told) > 1
    assert told == sorted(told)
    assert result.signals.index.tolist() == [k * 100 * 0.1 for k in range(len(result.signals))]
    assert len(result.signals) > 20
