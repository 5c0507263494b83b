import json

import numpy as np
import pytest

import surgelab
from fan_law_map import HEADING, SPEEDS, blocks, fit, rows
from studies import command
from surgelab.report.fitted_map import draw_map

LONG = f"{HEADING}\n{rows()}"


def test_fit_writes_the_map_the_record_and_the_report(tmp_path):
    (path := tmp_path / "a & b.csv").write_text(LONG.replace("speed", "<b>speed"))
    done = command("map", "fit", path, "--shutoff", 0.7, "--out", out := tmp_path / "out")
    assert done.exit_code == 0
    assert "3 speed lines, 21 points" in done.stdout
    assert sorted(each.name for each in out.iterdir()) == [
        "FittedMap.mo",
        "map.json",
        "map.png",
        "report.html",
    ]
    found = json.loads((out / "map.json").read_text())
    assert (found["format"], found["flow_unit"], found["record"]["shutoff"]) == (1, "meter ** 3 / hour", 0.7)
    lines = [(each["speed_rpm"], each["points"], each["surge_flow"]) for each in found["speed_lines"]]
    assert lines == [(n, 7, 0.4 * n) for n in SPEEDS]
    page = (out / "report.html").read_text()
    assert page.count("<img") == 4
    assert "a &amp; b.csv" in page
    assert "<b>speed" not in page


def test_a_refusal_exits_with_2_and_keeps_the_earlier_result(tmp_path):
    (path := tmp_path / "map.csv").write_text(LONG)
    assert command("map", "fit", path, "--out", tmp_path, "--no-report").exit_code == 0
    before = (tmp_path / "map.json").read_text()
    path.write_text(LONG.replace(" [m3/h]", ""))
    done = command("map", "fit", path, "--out", tmp_path)
    assert (done.exit_code, "--flow-unit" in done.stderr) == (2, True)
    assert (tmp_path / "map.json").read_text() == before


def test_a_warning_is_given_once(tmp_path):
    (path := tmp_path / "head.csv").write_text(blocks("x,{n} rpm"))
    units = "--flow-unit", "Nm3/h", "--head-unit", "m", "--molar-mass", "20 g/mol"
    done = command("map", "fit", path, *units, "--out", tmp_path, "--no-report")
    assert done.stderr.count("Nm3/h is taken at 0 degC") == 1


def test_solid_lines_cover_the_data_and_dashed_ones_the_rest(tmp_path):
    from matplotlib.figure import Figure

    draw_map(figure := Figure(), fit(tmp_path, LONG)._fit)
    spans = {
        (each.get_linestyle(), *np.round(each.get_xdata()[[0, -1]]))
        for each in figure.axes[0].lines
        if len(each.get_xdata())
    }
    assert {("None", 4000, 7000), ("-", 4000, 7000), ("--", 0, 4000), ("--", 7000, 9100)} <= spans
    assert {("-", 3200, 4000), ("--", 0, 3200)} <= spans


def test_a_quantity_that_the_map_lacks():
    with pytest.raises(surgelab.InputError, match="no 'power'"):
        surgelab.fit_map("synthetic")(9000, 6000, "power")
