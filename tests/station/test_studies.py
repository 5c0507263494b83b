"""The studies that `surgelab new --map` writes, and what their reports say."""

import os
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas
import pytest

import surgelab
from studies import command
from surgelab import InputError, SurgelabWarning
from surgelab.api.starter import STATION_STUDIES
from surgelab.maps.record import SYNTHETIC
from surgelab.report.station_map import read_station_map
from surgelab.results.station import measure_merit

DATA = Path(os.environ.get("SURGELAB_MAP_DATA", "missing"))
BY_HEAD = {"head_unit": "kJ/kg", "speed_unit": "rpm"}
P78 = (
    ["p78-main-N2-head.csv", "p78-main-N2-power_shaft.csv"],
    {"flow_unit": "m3/min", "power_unit": "kW", **BY_HEAD},
)
REAL_MAPS = {
    "head and power": P78,
    "head and efficiency": (["neqsim-curve.csv"], {"flow_unit": "m3/h", **BY_HEAD}),
    "axial": (["gspy-compmap.map"], {"flow_unit": "kg/s", "design_speed": "16000 rpm"}),
    "turbocharger": (["turbotools-SampleCMAP.csv"], {"flow_unit": "kg/s"}),
}


def merit(study, compiler="auto", **settings):
    settings = {name.replace("__", "."): value for name, value in settings.items()}
    return surgelab.run(study, set=settings, compiler=compiler).summary["stations"]["plant"]


def assert_they_make_sense(folder, compiler):
    for name in STATION_STUDIES:
        result = surgelab.run(folder / f"{name}.toml", compiler=compiler)
        assert result.passed, (name, result.checks)
        assert result.summary["warnings"] == result.summary["surge_events"] == []
        assert result.signals["plant.x_cold"].max() > 0.1
    assert merit(folder / "blocked_outlet.toml", compiler, plant__u_cold=0)["flow_reversals"] > 3
    assert merit(folder / "emergency_shutdown.toml", compiler, plant__cold__t_open=5)["flow_reversals"] > 0


def test_the_studies_pass_and_surge_without_control_or_with_a_slow_valve(studies, compiler):
    assert_they_make_sense(studies, compiler)


def fit_real(name, folder, **more):
    if not DATA.is_dir():
        pytest.skip("SURGELAB_MAP_DATA names no folder with the real maps")
    files, options = REAL_MAPS[name]
    surgelab.fit_map(*(DATA / each for each in files), out=folder, report=False, **options, **more)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*--mechanical-loss")
@pytest.mark.parametrize("name", [*REAL_MAPS, "one line"])
def test_every_kind_of_map(name, tmp_path, compiler):
    if name in REAL_MAPS:
        fit_real(name, tmp_path)
    else:
        pandas.read_csv(SYNTHETIC, comment="#")[18:27].to_csv(tmp_path / "line.csv", index=False)
        surgelab.fit_map(tmp_path / "line.csv", out=tmp_path, report=False)
    surgelab.new(tmp_path, map=tmp_path, compiler=compiler)
    assert_they_make_sense(tmp_path, compiler)


@pytest.mark.slow
def test_a_real_point_worked_by_hand(tmp_path):
    """The first point of the fastest line, with Z = 1: 47.17 kg/s and a ratio of 4.03."""
    fit_real("head and power", tmp_path, mechanical_loss="110 kW")
    gas = {"gas.molar_mass": "28.173 g/mol", "gas.kappa": 1.4, "gas.Z": 1}
    point = {"p_suction": "1700.3 kPa", "T_suction": "40 degC", "N": 13588, "w_design": 47.3}
    first = surgelab.run(
        surgelab.new(tmp_path, map=tmp_path, set=gas | point), set={"plant.u_cold": 0}
    ).signals.iloc[0]
    assert first["plant.w"] / (1 + first["plant.surge_margin"]) == pytest.approx(47.17, rel=2e-3)
    assert first["plant.p2"] / first["plant.p1"] == pytest.approx(4.03, rel=5e-3)


def test_a_hot_valve_saves_a_trip_that_the_cold_one_cannot(studies):
    trip = studies / "emergency_shutdown.toml"
    assert merit(trip, plant__cold__t_open=5, plant__hot__Cv=300)["least_surge_margin"] > 0


def test_a_failed_flow_transmitter_opens_the_valve(studies):
    found = surgelab.run(studies / "turndown.toml", set={"flow.fail_time": 20, "simulation.stop": 25})
    assert found.signals["plant.x_cold"][[19.0, 22.0]].tolist() == pytest.approx([0, 1], abs=1e-6)
    assert found.summary["stations"]["plant"]["least_surge_margin"] > 0.1


def test_both_engines_give_the_same_run(studies):
    settings = {"simulation.stop": 20, "T2.fail_time": 8, "p2.fail_time": 15}
    one, other = (
        surgelab.run(studies / "blocked_outlet.toml", set=settings, engine=engine).signals
        for engine in ("python", "native")
    )
    assert ((one - other).abs().max() <= 1e-6 * (1 + one.abs().max())).all()


def written(studies, folder, **known):
    study = surgelab.new(folder, map=studies, set=known)
    first = surgelab.run(study, set={"simulation.stop": 1}).signals.iloc[0]
    return tomllib.loads(study.read_text("utf-8"))["components"]["plant"]["parameters"], first


@pytest.mark.parametrize("also", [{}, {"N": "9000 rpm"}, {"w_design": "20 kg/s"}])
def test_the_design_point_meets_the_users_discharge_pressure(studies, tmp_path, also):
    parameters, first = written(studies, tmp_path, p_suction="17 bar", p_discharge="24 bar", **also)
    assert [first["plant.p1"], first["plant.p2"]] == pytest.approx([17e5, 24e5], rel=1e-3)
    assert also.items() <= parameters.items()


def test_a_design_point_off_the_map_is_named(studies, tmp_path):
    with pytest.warns(SurgelabWarning, match=r"the map gives 63\.9\d bar, not the 70 bar"):
        surgelab.new(tmp_path, map=studies, set={"N": 1e4, "w_design": 62.1, "p_discharge": "70 bar"})
    with pytest.warns(SurgelabWarning, match="N: 15000 rpm lies outside the map's speed lines"):
        surgelab.new(tmp_path / "fast", map=studies, set={"N": 15000})


@pytest.mark.slow
def test_a_study_gives_the_same_run_as_an_ssp_archive(studies, tmp_path):
    study = studies / "blocked_outlet.toml"
    ours, again = (surgelab.run(each).signals for each in (study, surgelab.export(study, tmp_path / "a.ssp")))
    for name in ("controller.u", "plant.w_recycle"):
        assert again[name].to_numpy() == pytest.approx(ours[name].to_numpy(), abs=1e-4 * ours[name].max())


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"p_discharge": "200 bar"}, r"the map gives [\d.]+ to [\d.]+ bar, not 200 bar"),
        ({"w_design": 30}, "must lie above the surge flow"),
        ({"V_sucton": 3}, "V_suction"),
        ({"J": "3 bar"}, "J"),
        ({"V_header": -1}, "V_header"),
        ({"p_delivery": "80 bar"}, "p_delivery"),
        ({"T_discharge": "10 degC"}, "T_discharge"),
        ({"map": "other.json"}, "map"),
    ],
)
def test_bad_values_write_nothing(studies, tmp_path, known, message):
    with pytest.raises(InputError, match=message):
        surgelab.new(tmp_path / "new", map=studies, set=known)
    assert list(tmp_path.glob("new/*")) == []


def test_it_replaces_no_study_and_takes_only_a_fitted_map(studies, tmp_path):
    for arguments, message in (
        ((studies, "--map", studies / "map.json"), "exist already"),
        ((tmp_path, "--map", SYNTHETIC), "surgelab map fit"),
        ((tmp_path, "--set", "J=3"), "needs --map"),
    ):
        outcome = command("new", *arguments)
        assert outcome.exit_code == 2
        assert message in " ".join(outcome.output.split())


def test_the_measures_of_a_sine():
    t = np.linspace(0, 3, 30001)
    flow = 0.5 + np.cos(2 * np.pi * t)
    found = measure_merit(lambda: [(t, flow - 0.5, flow, 2 * t, 3 * t**2)])
    assert (found.least_surge_margin, found.least_surge_margin_time % 1) == pytest.approx((-1, 0.5))
    assert found.time_beyond_surge_line == pytest.approx(1.5)
    assert found.flow_reversals == 3
    assert (found.recycle_energy, found.shaft_energy) == pytest.approx((9, 27))


def test_on_full_recycle_all_power_is_lost(studies):
    last = surgelab.run(studies / "blocked_outlet.toml").signals.iloc[-1]
    assert last["plant.P_recycle"] == pytest.approx(last["plant.P_shaft"], rel=1e-3)


def test_the_report_draws_the_vendors_lines(studies, compiler):
    outcome = surgelab.run(studies / "turndown.toml", compiler=compiler)._outcome
    found = read_station_map(outcome, outcome.study.compressors[0])
    ends = (
        pandas.read_csv(SYNTHETIC, comment="#")
        .groupby("speed [rpm]")["inlet flow [m3/h]"]
        .agg(["min", "max"])
    )
    assert sorted(found.speed_lines) == pytest.approx(ends.index.tolist())
    for speed, (flow, _, data) in found.speed_lines.items():
        assert [flow[data][0], flow[data][-1]] == pytest.approx(ends.loc[round(speed)].tolist(), rel=0.015)
    flow, ratio = (each[-1] for each in found.path)
    assert flow == pytest.approx(np.interp(ratio, *found.control_lines[0][::-1]), rel=2e-3)


@pytest.mark.slow
def test_a_run_that_surged_and_settled_is_reported_as_bad(studies, tmp_path):
    surgelab.run(studies / "emergency_shutdown.toml", set={"plant.cold.t_open": 5}, out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in (
        "banner bad",
        "Least surge margin",
        "Time beyond",
        "Flow reversals",
        "lost to recycle",
        "certify",
    ):
        assert words in page


@pytest.mark.slow
def test_the_sweep_that_the_study_suggests_has_both_outcomes(studies, tmp_path, monkeypatch):
    monkeypatch.chdir(studies)
    line = re.search(r"surgelab (sweep .*)", Path("emergency_shutdown.toml").read_text("utf-8"))[1]
    assert command(*shlex.split(line), "--out", tmp_path, "--no-report", "--workers", 1).exit_code == 0
    table = pandas.read_csv(tmp_path / "sweep.csv")
    safe = table.pivot(index="plant.cold.Cv", columns="plant.cold.t_open", values="least surge margin") > 0
    assert 0.2 < safe.to_numpy().mean() < 0.9
    assert (np.diff(safe.astype(int), axis=0) >= 0).all(), "a larger valve is never worse"
    assert (np.diff(safe.astype(int), axis=1) <= 0).all(), "nor is a faster one"
