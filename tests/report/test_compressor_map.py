"""The map of a variable-speed plant, against the published equations."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from reference_models import DriveRig, RecycleLoop, VariableSpeedGreitzer
from surgelab.master.loop import simulate
from surgelab.report.figures import map_figure
from surgelab.scenario.outcome import Outcome
from surgelab.scenario.study import prepare

RPM = np.pi / 30
MANUAL = (Path(__file__).parents[2] / "docs/plants.md").read_text("utf-8")


@pytest.fixture(params=["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)])
def drawn(request, tmp_path):
    """The lines by label, the axes, and the last row, for a bundled scenario or the text of components."""

    def draw(scenario):
        if "=" in scenario:
            head = "format = 1\n[simulation]\nstop = 6\nstep = 0.01\n[components.plant]\n"
            (tmp_path / "study.toml").write_text(head + scenario)
            scenario = tmp_path / "study.toml"
        study = prepare(scenario, {}, request.param)
        outcome = Outcome(study, simulate(study.parts, study.timing), [])
        (axes,) = map_figure(outcome, study.compressors[0]).axes
        lines = {
            re.sub(" at [0-9].*", "", each.get_label()): np.array(each.get_data()) for each in axes.lines
        }
        return lines, axes, outcome.table.iloc[-1]

    return draw


def speed_lines(lines, axes):
    found = {label[1:]: line for label, line in lines.items() if label.endswith("rpm")}
    assert 2 < len(found) < 7
    assert {each.get_text() for each in axes.texts} == set(found)
    return [(float(label.split()[0]) * RPM, *line) for label, line in found.items()]


def assert_on_fan_law_peaks(flow, ratio):
    assert ratio == approx(1 + 0.449 * (flow / 0.228) ** 2, rel=2e-3)


@pytest.mark.parametrize(
    "plant",
    [
        'model = "Surge.Plants.DriveRig"',
        'model = "Surge.Plants.DriveRigSpeedInput"',
        'model = "Surge.Plants.DriveRigSpeedInput"\nparameters = { t_drive = 1 }\ninputs = { omega = 1600 }',
    ],
)
def test_the_drive_rig_is_mapped_in_kilopascals(drawn, plant):
    lines, axes, _ = drawn(plant)
    assert axes.get_ylabel().endswith("[kPa]")
    for speed, flow, pressure in speed_lines(lines, axes):
        assert pressure == approx(DriveRig().p_c(flow, speed) / 1e3)
    flow, pressure = lines["surge line (peak)"]
    assert pressure == approx(DriveRig().p_c(flow, flow / (1.1 * 3.5e-6) * RPM) / 1e3)
    flow, pressure = lines["throttle line"]
    assert flow == approx(DriveRig().w_t(pressure * 1e3))


def test_the_recycle_loop_is_mapped_by_pressure_ratio_with_its_control_line(drawn):
    lines, axes, end = drawn("hemchi/surge_avoidance")
    for speed, flow, ratio in speed_lines(lines, axes):
        assert ratio == approx(RecycleLoop().psi_c(flow, speed))
    assert_on_fan_law_peaks(*lines["surge line (peak)"])
    flow, ratio = lines["control line"]
    assert ratio == approx(3.94 * (flow - 0.051) + 0.551)
    assert lines["end"].ravel() == approx([end["plant.w"], end["plant.p2"] / end["plant.p1"]])
    flow, ratio = lines["throttle line at the start"]
    drop = (flow / 4.5e-3) ** 2
    assert ratio == approx((1e5 + drop) / (1e5 - drop), rel=1e-5)


def test_a_control_line_on_a_map_of_pressure(drawn):
    lines, axes, _ = drawn(
        'model = "Surge.Plants.VariableSpeedGreitzer"\n[components.law]\nblock = "surge_avoidance"\n'
        'inputs = { w = "plant.w", p1 = 1e5, p2 = "plant.p" }'
    )
    for speed, flow, pressure in speed_lines(lines, axes):
        assert pressure == approx(100 * VariableSpeedGreitzer().psi_c(flow, speed))
    flow, pressure = lines["control line"]
    assert pressure == approx(100 * (3.94 * (flow - 0.051) + 0.551))


def test_the_driven_plant_in_the_manual(drawn, tmp_path):
    (tmp_path / "Driven.mo").write_text(re.search(r"model Driven .*?end Driven;", MANUAL, re.S)[0])
    lines, axes, end = drawn('model = "Driven"\nfile = "Driven.mo"')
    assert "ratio" in axes.get_ylabel()
    assert_on_fan_law_peaks(*lines["surge line (peak)"])
    for name in ("characteristic", "throttle line"):
        assert np.interp(end["plant.compressor.m_flow"], *lines[name]) == approx(lines["end"][1, 0], rel=1e-4)


def test_a_compressor_that_never_turns_still_has_a_map(drawn):
    lines, _, _ = drawn('model = "Surge.Plants.RecycleLoop"\ninputs = { tau_d = 0 }')
    assert lines["end"].ravel() == approx([0, 1])
