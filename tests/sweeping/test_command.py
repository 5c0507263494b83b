"""The table, the summary and the refusals."""

import json

import numpy as np
import pandas as pd
import pytest

import surgelab
from foreign_fmus import FAULTS, spring
from studies import block, command, toy, write
from surgelab.cache import cache_folder
from surgelab.errors import warn
from surgelab.scenario.stock import Stock
from swept_studies import check, decay, probed

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")


def test_a_grid_gives_the_closed_form_in_the_promised_columns(tmp_path):
    path = decay(tmp_path, check("=1+1 <i>", "plant.x"), check("status", "plant.x"))
    vary = "--vary", "plant.k=0:2:5", "--vary", "plant.x_start=1,2"
    done = command("sweep", path, *vary, "--workers", 1, "--out", tmp_path / "out")
    assert done.exit_code == 0, done.output
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert list(table)[:6] == ["plant.k", "plant.x_start", "status", "regime", "left", "left verdict"]
    assert list(table)[6::2] == ["'=1+1 <i>", "status (2)"]
    left = np.tile([1, 2], 5) * np.exp(-np.repeat([0, 0.5, 1, 1.5, 2], 2))
    assert table["left"].to_numpy() == pytest.approx(left, rel=1e-6)
    assert list(table["left verdict"]) == list(np.where(left < 0.5, "pass", "fail"))
    assert set(table["status"]) == {"completed"}
    summary = json.loads((tmp_path / "out" / "sweep.json").read_text())
    assert [summary[key] for key in ("format", "runs", "failed", "passed")] == [1, 10, 0, 5]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;i&gt;" in page
    assert "<i>" not in page
    files = sorted(each.name for each in (tmp_path / "out").iterdir())
    assert files == ["messages.csv", "overview.png", "report.html", "sweep.csv", "sweep.json"]


def test_a_run_that_goes_wrong_is_one_row(tmp_path):
    faults = ["none", "void", "raise", "chatter", "exit", "crash", "none"]
    vary = f"--vary=probe.fault={','.join(faults)}"
    done = command("sweep", probed(tmp_path, "n = 4"), vary, "--workers=1", "--no-report", "--out", tmp_path)
    assert done.exit_code == 0
    assert "Warning: 1 of 7 runs failed, first at probe.fault" in done.output
    table, messages = pd.read_csv(tmp_path / "sweep.csv"), pd.read_csv(tmp_path / "messages.csv")
    good = np.isin(faults, ["none", "chatter"])
    assert list(table["status"]) == list(np.where(good, "completed", "failed"))
    assert list(table["twice verdict"]) == list(np.where(good, "pass", "fail"))
    assert list(table["twice"].fillna(0)) == list(8.0 * good)
    assert list(messages["run"]) == [2, 3, 5, 6]
    for message, cause in zip(messages["message"], ["NaN", "boom", "SystemExit", "crashed"], strict=True):
        assert cause in message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--vary=plant.kk=1,2"], "Did you mean 'k'"),
        (["--vary=plnat.k=1,2"], "Did you mean 'plant'"),
        (["--vary=plant.k=-1:1:3"], "cannot vary 'plant.k' to -1"),
        (["--vary=plant.k"], "NAME=VALUES"),
        (["--vary=plant.k=1,2", "--vary=plant.k=3"], "twice"),
        (["--vary=plant.k=1,2", "--set=plant.k=3"], "fixed value too"),
        (["--vary=plant.k=1,2", "--samples=5"], "need a distribution"),
        (["--vary=plant.k=uniform:1:2", "--samples=5", "--sampling=lsh"], "Did you mean 'lhs'"),
        (["--vary=plant.k=1,2", "--workers=0"], "from 1 to"),
        (["--vary=plant.k=1,2", "--workers=1", "--scheduler=unused"], "not both"),
        (["--vary=plant.k=1,2", "--engine=nativ"], "Did you mean 'native'"),
        (["--vary=plant.k=1,2", "--curves"], "exactly two"),
        (["--vary=simulation.step=0.1,0"], "step"),
    ],
)
def test_bad_input_is_refused_and_keeps_an_earlier_result(tmp_path, options, cause):
    (tmp_path / "sweep.csv").write_text("earlier")
    done = command("sweep", decay(tmp_path), *options, "--out", tmp_path)
    assert (done.exit_code, cause in done.output) == (2, True), done.output
    assert (tmp_path / "sweep.csv").read_text() == "earlier"


def test_the_native_engine_refuses_a_free_form_block_before_any_run(tmp_path):
    with pytest.raises(surgelab.InputError, match="native engine cannot run"):
        surgelab.sweep(probed(tmp_path), {"probe.n": [1, 2]}, engine="native", workers=1)


def test_a_draw_beyond_a_limit_fails_alone(tmp_path):
    table = surgelab.sweep(
        decay(tmp_path), {"plant.k": "normal:1:1"}, samples=20, sampling="lhs", workers=1
    ).table
    assert 3 <= (table["plant.k"] < 0).sum() <= 4
    assert list(table["status"] == "failed") == list(table["plant.k"] < 0)


@pytest.mark.slow
def test_gains_and_start_values_share_one_compilation(tmp_path, monkeypatch):
    monkeypatch.setenv("SURGELAB_CACHE", str(tmp_path / "cache"))  # Other tests add to the shared one.
    law = block("law", "sum", "gains = [-1.0]", 'u1 = "plant.x"')
    plant = toy("plant", "Decay", 'parameters = { k = 0 }\ninputs = { u = "law.y" }')
    path = write(tmp_path, plant, law, check("left", "plant.x"))
    first = surgelab.sweep(path, {"law.gains[1]": [-1.5], "plant.x_start": [1]}, workers=1)
    builds = set(cache_folder().iterdir())
    result = surgelab.sweep(path, {"law.gains[1]": "-4:-2:3", "plant.x_start": [1, 3]}, workers=1)
    assert (first.summary["engine"], result.summary["engine"], result.warnings) == ("native", "native", [])
    assert set(cache_folder().iterdir()) == builds
    table = result.table
    expected = table["plant.x_start"] * (1 + 0.1 * table["law.gains[1]"]) ** 10
    assert table["left"].to_numpy() == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_structural_values_get_a_build_each(tmp_path):
    path = write(tmp_path, toy("plant", "Sized"), check("total", "plant.total"))
    vary = {
        "plant.n": "1:3:3",
        "plant.mode": ["single", "double"],
        "plant.a": "0:1:2",
        "simulation.stop": "1,2",
    }
    n, mode, a, stop, *_, total, _ = (column for _, column in surgelab.sweep(path, vary).table.items())
    expected = np.where(mode == "double", 2, 1) * n * (n + 1) / 2 * (1 + stop) + 2 * a
    assert total.to_numpy() == pytest.approx(expected)


@pytest.mark.slow
def test_a_hung_or_diverging_run_is_one_row(tmp_path):
    path = probed(tmp_path, simulation="call_limit = 1")
    result = surgelab.sweep(path, {"probe.fault": ["hang", "none"]}, workers=1)
    assert list(result.table["status"]) == ["failed", "completed"]
    assert "hung" in result.messages["message"][0]
    result = surgelab.sweep(
        write(tmp_path, toy("plant", "BlowUp")), {"simulation.stop": [0.5, 2, 0.9]}, workers=1
    )
    assert list(result.table["status"]) == ["completed", "failed", "completed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "compiler", ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
)
def test_rows_equal_single_runs_whatever_the_number_of_workers(tmp_path, compiler):
    vary = {"flow_sensor.seed": [1, 2], "plant.c_b": "uniform:0.02:0.025", "law.gain[2]": "normal:50:1"}
    same = {"set": {"flow_sensor.std": 1e-4}, "compiler": compiler}
    for workers in (1, 3):
        out = tmp_path / str(workers)
        result = surgelab.sweep(
            "willems/state_feedback", vary, samples=15, workers=workers, out=out, report=False, **same
        )
    assert (tmp_path / "1" / "sweep.csv").read_bytes() == (tmp_path / "3" / "sweep.csv").read_bytes()
    row = result.table.to_dict("records")[17]
    alone = surgelab.run(
        "willems/state_feedback",
        set=same["set"] | {name: row[name] for name in vary},
        compiler=compiler,
        engine="native",
    )
    assert row["regime"] == alone.summary["regime"]
    assert [row[each.name] for each in alone.checks] == [each.value for each in alone.checks]


@pytest.mark.slow
def test_short_runs_are_not_compiled_for_each_step_size(tmp_path):
    path = write(tmp_path, block("lag", "lag", "time_constant = 1", "u = 1"), check("y", "lag.y"))
    summary = surgelab.sweep(path, {"simulation.step": "0.001:0.1:20:log"}, workers=1).summary
    assert (summary["engine"], summary["failed"]) == ("python", 0)
    assert "simulation.step" in summary["engine_reason"]


@pytest.mark.slow
def test_a_crashing_fmu_of_another_tool_is_one_row(tmp_path):
    path = write(tmp_path, spring(tmp_path, "vendor", "parameters = { fault_time = 0.5 }"))
    result = surgelab.sweep(path, {"vendor.fault": FAULTS[:2] * 2}, workers=1)
    assert list(result.table["status"]) == ["completed", "failed"] * 2
    assert "vendor (vendor.fmu) crashed" in result.warnings[0] + result.warnings[-1]


def test_what_is_made_once_warns_in_every_run():
    stock, made = Stock(), []
    for _ in range(2):
        with pytest.warns(surgelab.SurgelabWarning, match="odd"):
            stock.latest("slot", 1, [], lambda: made.append(warn("odd")))
    assert len(made) == 1
