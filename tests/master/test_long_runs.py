"""A streamed run gives what it would have given in memory, as CSV and as Parquet."""

import json
import math
import sys
import tracemalloc

import numpy as np
import pandas
import pytest

import surgelab
from engines import ENGINES, on_ramp, outcome
from foreign_fmus import spring
from studies import RAMP, block, command, toy, write
from surgelab.master import rows
from surgelab.results.station import measure_merit
from surgelab.scenario import outcome as outcomes

WAVE = block("wave", "sine", "omega = 3")


@pytest.fixture
def stream(monkeypatch):
    """From its call on, any run of more than 256 rows counts as long."""

    def start():
        monkeypatch.setattr(rows, "MOST_IN_MEMORY", 0)
        monkeypatch.setattr(rows, "CHUNK_VALUES", 0)
        monkeypatch.setattr(outcomes, "LONG_ROWS", 256)

    return start


def saved(result, folder, format="csv"):
    return result.save(folder, report=False, format=format) / f"signals.{format}"


def read_csv(path):
    return pandas.read_csv(path, engine="python")


@pytest.mark.parametrize("foreign", [False, True])
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("steps", "every"), [(511, 1), (512, 1), (2000, 3)])
def test_the_streamed_file_is_the_same(tmp_path, stream, engine, foreign, steps, every):
    wired = 'inputs.u = "wave.y"'
    plant = spring(tmp_path, "plant", wired, strings=False) if foreign else toy("plant", "Switched", wired)
    keys = f"record_every = {every}\nsolver_trial = false"
    path = write(tmp_path, WAVE, plant, stop=steps / 64, step=1 / 64, simulation=keys)
    whole = outcome(path, engine)
    stream()
    streamed = outcome(path, engine)
    assert streamed._outcome.recording.rows.is_streamed
    assert saved(streamed, tmp_path / "a").read_bytes() == saved(whole, tmp_path / "b").read_bytes()
    assert read_csv(tmp_path / "a/signals.csv").set_index("time").equals(whole.signals)
    assert streamed.signals["wave.y"].tolist() == [math.sin(3 * t) for t in whole.signals.index]


def test_a_crash_keeps_the_streamed_rows(tmp_path, stream):
    stream()
    part = spring(tmp_path, "a", 'parameters = { fault = "crash", fault_time = 1 }', strings=False)
    result = outcome(write(tmp_path, part, stop=2, step=1 / 1024), "native")
    assert result.status == "failed"
    assert result.signals.index.tolist() == [k / 1024 for k in range(1024)]


def test_parquet_holds_what_the_csv_does(tmp_path, stream):
    parquet = pytest.importorskip("pyarrow.parquet")
    parts = (
        WAVE,
        toy("switch", "Switched", 'inputs.u = "wave.y"'),
        toy("plant", "Decay"),
        spring(tmp_path, "a"),
    )
    path = write(tmp_path, *parts, stop=3, step=1e-3, simulation="solver_trial = false")
    run = ("run", path, "--no-report", "--out", tmp_path)
    assert command(*run).exit_code == 0
    expected = read_csv(tmp_path / "signals.csv")
    stream()
    assert command(*run, "--format", "parquet").exit_code == 0
    assert not (tmp_path / "signals.csv").exists()
    pandas.testing.assert_frame_equal(
        pandas.read_parquet(tmp_path / "signals.parquet"), expected, check_exact=True
    )
    assert parquet.read_schema(tmp_path / "signals.parquet").field("plant.x").metadata == {b"unit": b"Pa"}


def test_a_format_is_refused_before_the_run(monkeypatch):
    with pytest.raises(surgelab.InputError, match=r"no format 'parqet'.*parquet"):
        surgelab.run("nowhere.toml", format="parqet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(surgelab.InputError, match="pip install pyarrow"):
        surgelab.run("nowhere.toml", format="parquet")


@pytest.mark.parametrize("window", ["", "window = [1.234, 17.01]"])
def test_every_measure_of_a_long_run(tmp_path, stream, window):
    plant = toy("plant", "Decay", 'inputs.u = "wave.y"\nparameters.x_start = 5')
    measures = dict.fromkeys(["final", "min", "max", "mean", "max_abs", "peak_to_peak"], "plant.x")
    measures |= {"period": "wave.y", "frequency": "wave.y"}
    checks = [f'signal = "{signal}"\nmeasure = "{name}"\n{window}' for name, signal in measures.items()]
    checks += [f'signal = "plant.x"\nmeasure = "settling_time"\nband = 0.7\n{window}']
    checks += ['signal = "plant.x"\nmeasure = "at"\ntime = 2.555']
    path = write(
        tmp_path, WAVE, plant, *(f"[[checks]]\n{each}\nbelow = 99\n" for each in checks), stop=20, step=0.01
    )
    whole = [each.value for each in surgelab.run(path).checks]
    stream()
    assert [each.value for each in surgelab.run(path).checks] == pytest.approx(whole, rel=1e-12)
    assert whole[6] == pytest.approx(math.tau / 3, rel=1e-4)


def test_the_verdict_and_report_of_a_long_run(tmp_path, stream, monkeypatch):
    whole = surgelab.run("willems/open_loop").summary
    stream()
    monkeypatch.setattr(outcomes, "_FLOW_BUCKETS", 500)
    monkeypatch.setattr(outcomes, "_FLOW_TAIL", 1500)
    monkeypatch.setattr(outcomes, "_DRAWN_VALUES", 20_000)
    surgelab.run("willems/open_loop", out=tmp_path)
    found = json.loads((tmp_path / "summary.json").read_text())
    assert (found["regime"], found["rows"]) == (whole["regime"], whole["rows"])
    assert found["frequency"] == pytest.approx(whole["frequency"], rel=1e-3)
    assert found["verdict"] in (tmp_path / "report.html").read_text("utf-8")


def test_a_stations_figures_from_stretches():
    t = np.linspace(0, 3, 3001)
    table = np.array([t, np.cos(math.tau * t) + t / 1e9, np.cos(math.tau * t), t, 1 + 0 * t])
    merit = measure_merit(lambda: np.array_split(table, 12, axis=1))
    assert (merit.least_surge_margin, merit.least_surge_margin_time) == pytest.approx((-1, 0.5))
    assert (merit.time_beyond_surge_line, merit.recycle_energy, merit.shaft_energy) == pytest.approx(
        (1.5, 4.5, 3)
    )
    assert merit.flow_reversals == 3


def test_memory_does_not_grow_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(rows, "CHUNK_VALUES", 2**13)
    monkeypatch.setattr(outcomes, "LONG_ROWS", 256)
    check = '[[checks]]\nsignal = "ramp.y"\nmeasure = "mean"\nabove = 0\n'
    path, peaks = write(tmp_path, RAMP, check, step=1), []
    for stop in (10, 2e4, 4e5):
        tracemalloc.start()
        surgelab.run(path, set={"simulation.stop": stop}, out=tmp_path / "out", report=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1] < 8 * 4e5


def test_a_run_that_the_disk_cannot_hold_is_refused_at_once(tmp_path, monkeypatch):
    usage = rows.shutil.disk_usage(tmp_path)
    monkeypatch.setattr(rows.shutil, "disk_usage", lambda folder: usage._replace(free=10**6))
    with pytest.raises(surgelab.InputError, match=r"would record 2\.4 GB.*record_every"):
        surgelab.run(on_ramp(tmp_path, "u"), set={"simulation.stop": 1e8})
