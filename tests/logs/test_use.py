"""Logs that drive a plant, lie over a run's signals, or are searched for surge."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import surgelab
from studies import block, command, signals, toy, write
from surgelab import InputError, SurgelabWarning

CLEAN = "time,p\n0,1.5\n1,-2.5\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN, "utf-16-le"),
        ("Prüfstand 3, März\n\nTime;P;\n0;1,5;\n;;\n1;-2,5;\n", "cp1252"),
        ("sep=;\ntime;p\n0;1.5\n1;-2.5", "utf-8"),
        ("TIME\tP\n\n0\t1,5\n\n1\t-2,5\n\n", "utf-8"),
        ('"time", "p"\n"0", "1,5"\n"1", "-2,5"\n', "utf-8"),
        ("# time   p\n  0   1.5\n  1  -2.5\n", "utf-8"),
        ("time [s],p (bar),note\n0,1.5,start\n1,\N{MINUS SIGN}2.5\n", "utf-8"),
        ("time,p\n[s],[bar]\n0,1.5\n1,-2.5\n", "utf-8"),
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(tmp_path, text, encoding):
    (tmp_path / "log.csv").write_bytes(text.encode(encoding))
    table = block("log", "table", 'file = "log.csv", columns = ["p"]')
    assert list(signals(tmp_path, table, step=0.5)["log.p"]) == [1.5, -0.5, -2.5]


@pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")
@pytest.mark.parametrize("engine", ["python", "native"])
def test_a_historians_column_drives_a_plant(tmp_path, engine):
    rows = [
        f"15.04.2021 10:00:{second:02};{value}" for second, value in ((0, 9), (10, 0), (11, "Bad"), (14, 4))
    ]
    (tmp_path / "log.csv").write_text("\n".join([";Valve 3", *rows]))
    table = block("log", "table", 'file = "log.csv", time_zero = 10')
    plant = toy("plant", "Decay", 'parameters = { k = 0 }\ninputs = { u = "log.Valve 3" }')
    result = surgelab.run(write(tmp_path, table, plant, stop=4, step=0.01), engine=engine)
    # The integral of a ramp that is held over each step.
    assert result.signals["plant.x"].iloc[-1] == approx(1 + 4 * 3.99 / 2)


def test_a_table_says_where_it_guesses(tmp_path):
    (tmp_path / "log.csv").write_text("time,p\n" + "".join(f"{t},1\n" for t in (*range(900, 960), 990)))
    with pytest.warns(SurgelabWarning) as caught:
        signals(tmp_path, block("log", "table", 'file = "log.csv"'))
    early, gap = (str(each.message) for each in caught)
    assert "run from 900 to 990, but `time_zero` is 0" in early
    assert "The longest lasts 31 from t = 959, in p" in gap


def overlaid(folder, matches):
    (folder / "log.csv").write_text("time [ms],PT1 [kPa]\n5000,0.001\n5500,\n6000,0.0004\n9000,0\n")
    return write(
        folder,
        toy("plant", "Decay"),
        f'[measured]\nfile = "log.csv"\ntime_zero = 5\nsignals = {{ {matches} }}',
    )


def test_measured_values_lie_over_the_signal_in_its_unit(tmp_path):
    matplotlib.use("agg")
    result = surgelab.run(overlaid(tmp_path, 'plant.x = "pt1", plant.hidden = "PT1"'), out=tmp_path)
    dots = [line for axes in result.plot("plant.x").axes for line in axes.lines if line.get_marker() == "."]
    assert np.array(dots[0].get_data()) == approx(np.array([[0, 1], [1, 0.4]]))
    assert 'alt="plant.x, plant.hidden against time"' in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("matches", "cause"),
    [
        ('plant.x = "PT2"', r"measured: .*no column 'PT2'. Its columns are: PT1\."),
        ('plant.xx = "PT1"', "Did you mean 'plant.x'"),
    ],
)
def test_a_wrong_overlay_is_refused_even_without_a_report(tmp_path, matches, cause):
    with pytest.raises(InputError, match=cause):
        surgelab.run(overlaid(tmp_path, matches))


@pytest.fixture
def plant_log(tmp_path):
    """Eight cycles of 5 s from 10:02:00, which show in the flow and in the pressure."""
    t = np.arange(0, 300, 0.2)
    wave = np.sin(2 * np.pi * t / 5) * ((t >= 120) & (t < 160))
    noise = np.random.default_rng(0).normal(size=len(t))
    rows = zip(t, 40 - 50 * wave + noise, 80 - 5 * wave, 40 + 9 * np.sin(t), strict=True)
    start = datetime(2021, 4, 15, 10)
    lines = [f"{start + timedelta(seconds=time)},{w:.2f},{p:.2f},{sp:.2f}" for time, w, p, sp in rows]
    (path := tmp_path / "plant.csv").write_text("\n".join([",<b>FT_1,PT_2,FIC_1.SP", *lines]))
    return path


def test_scan_gives_an_event_once_and_from_the_flow(plant_log, tmp_path):
    done = command("scan", plant_log, "--out", tmp_path / "out")
    assert done.exit_code == 0
    assert "2021-04-15 10:02:00" in done.output
    (event,) = json.loads((tmp_path / "out/scan.json").read_text())["events"]
    assert (event["signal"], event["kind"], event["cycles"]) == ("<b>FT_1", "deep surge", 8)
    assert (event["start"], event["frequency"], event["depth"]) == approx((120, 0.2, 100 / 90), rel=0.03)
    assert "<b>FT_1" not in (tmp_path / "out/report.html").read_text("utf-8")


def test_scan_searches_the_columns_that_are_named(plant_log):
    assert [(each.signal, each.kind) for each in surgelab.scan(plant_log, pressure="pt_2").events] == [
        ("PT_2", "surge")
    ]
    assert surgelab.scan(plant_log, longest_period=3).events == []
    done = command("scan", plant_log, "--flow", "FT_9", "--out", plant_log.parent / "out")
    assert done.exit_code == 2
    assert "no column 'FT_9'. Its columns are: <b>FT_1, PT_2, FIC_1.SP." in done.output


def test_scan_does_not_pass_over_a_column_in_silence(tmp_path):
    (tmp_path / "log.csv").write_text("time,flow,p\n0,1,1\n0.1,about 2,1\n")
    with pytest.warns(SurgelabWarning, match="line 3, column 'flow'.* not searched"):
        assert surgelab.scan(tmp_path / "log.csv").summary["scanned"] == ["p"]


def test_a_table_gives_all_its_columns_or_one(tmp_path):
    (tmp_path / "log.csv").write_text("a,t [ms],b\n0,0,5\n4,800,5\n")
    whole, single = (
        block("log", "table", 'file = "log.csv"'),
        block("one", "table", 'file = "log.csv", column = "A"'),
    )
    rows = signals(tmp_path, whole, single, step=0.5)
    assert list(rows["log.a"]) == list(rows["one.y"]) == approx([0, 2.5, 4])
    assert list(rows["log.b"]) == [5, 5, 5]


def test_the_manuals_scenario_runs(tmp_path):
    page = (Path(__file__).parents[2] / "docs/logs.md").read_text("utf-8")
    (tmp_path / "rig.csv").write_text("time,ZT1 [%],PT1 [bar],FT1\n5,70,1.14,400\n6,80,1.13,470\n")
    result = surgelab.run(write(tmp_path, *re.findall(r"```toml\n(.*?)```", page, re.S)))
    assert result.signals["plant.opening"].to_numpy() == approx(np.linspace(70, 80, 11))
