import json
import tomllib

import pandas
import pytest

import surgelab
from studies import block, command, toy, write
from surgelab import InputError, SimulationError, SurgelabWarning
from surgelab.bundled import SCENARIOS

SINE = block("wave", "sine", "amplitude = 1, omega = 1")


def scenario(folder, *components, **timing):
    folder.mkdir(exist_ok=True)
    return write(folder, *components, **timing)


def test_a_slow_and_a_fast_valve(studies, tmp_path):
    trip = studies / "emergency_shutdown.toml"
    outcome = command("compare", trip, "--vary", "plant.cold.t_open=700 ms,4 s", "--out", tmp_path)
    assert outcome.exit_code == 0
    table = pandas.read_csv(tmp_path / "comparison.csv", index_col="run")
    assert table.index.tolist() == ["plant.cold.t_open = 0.7 s", "plant.cold.t_open = 4 s"]
    assert (table["flow_reversals"] > 0).tolist() == [False, True]
    alone = surgelab.run(trip, set={"plant.cold.t_open": 4}).summary["stations"]["plant"]
    assert table.iloc[1][list(alone)].tolist() == pytest.approx(list(alone.values()))
    assert json.loads((tmp_path / "runs/plant.cold.t_open=4_s/summary.json").read_text())["stations"]
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 2

    surgelab.compare(trip, vary={"plant.J": [30, 40]}, set={"simulation.stop": 1}, out=tmp_path, report=False)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["comparison.csv", "runs"]
    assert len(list((tmp_path / "runs").iterdir())) == 2


def test_runs_of_different_plants_are_all_drawn(studies):
    figure = surgelab.compare(studies / "emergency_shutdown.toml", "willems/open_loop").plot()
    assert {"w", "phi"} <= {axes.get_title("left").partition(" ")[0] for axes in figure.axes}


def test_names_tell_runs_apart_and_stay_text(tmp_path):
    one, other = (scenario(tmp_path / name, SINE) for name in ("=a", "<b>"))
    found = surgelab.compare(one, other, one, out=tmp_path / "out")
    assert list(found.results) == ["=a-study-1", "<b>-study", "=a-study-3"]
    assert "<b>-study" not in (tmp_path / "out/report.html").read_text("utf-8")
    assert "\n=a" not in (tmp_path / "out/comparison.csv").read_text()
    assert len(list((tmp_path / "out/runs").iterdir())) == 3


def test_a_failed_run_keeps_its_place_unless_all_fail(tmp_path):
    good, bad = (
        scenario(tmp_path, toy("plant", "BlowUp"), stop=stop).rename(tmp_path / f"{stop}.toml")
        for stop in (0.5, 2)
    )
    with pytest.warns(SurgelabWarning, match="2 failed"):
        assert surgelab.compare(good, bad, out=tmp_path / "out").table["status"].tolist() == [
            "completed",
            "failed",
        ]
    with pytest.warns(SurgelabWarning), pytest.raises(SimulationError):
        surgelab.compare(bad, bad)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "not 1. Name another scenario, or give --vary"),
        ({"vary": {"wave.omega": "1:2:21"}}, "not 21"),
        ({"vary": {"wave.omeg": "1,2"}}, "omega"),
        ({"vary": {"wave.omega": "uniform:1:2"}}, "use `sweep`"),
        ({"vary": {"wave.omega": "1,2"}, "set": {"wave.omega": 3}}, "also given"),
    ],
)
def test_bad_input(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        surgelab.compare(scenario(tmp_path, SINE), out=tmp_path / "out", **options)
    assert list(tmp_path.glob("out/*")) == []


def test_the_bundled_comparison_is_fair():
    files = [tomllib.loads(each.read_text("utf-8")) for each in (SCENARIOS / "comparison").glob("*.toml")]
    assert len(files) == 4
    parts = [each["components"] for each in files]
    for each, own in zip(files, parts, strict=True):
        assert each["simulation"] | {"tolerance": 0} == files[0]["simulation"] | {"tolerance": 0}
        assert own["plant"] | {"inputs": 0} == parts[0]["plant"] | {"inputs": 0}
        for name in own.keys() - {"plant", "law"}:
            assert all(other.get(name, own[name]) == own[name] for other in parts)


@pytest.mark.slow
def test_less_margin_costs_less_recycle():
    names = ("industrial_recycle", "predictive", "active_drive", "no_control")
    table = surgelab.compare(*(f"comparison/{name}" for name in names)).table
    assert table["checks_passed"].tolist() == table["checks"].tolist()
    assert table["least_surge_margin"].is_monotonic_decreasing
    assert table["recycle_energy"].is_monotonic_decreasing
    assert (table["flow_reversals"] > 0).tolist() == [False, False, False, True]
