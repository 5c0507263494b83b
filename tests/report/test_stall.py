import math
import re

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import surgelab
from surgelab.errors import SimulationError
from surgelab.report.stall import find_stall
from surgelab.reproduction.evidence import Lab


def stall_of(scenario, settings=None):
    outcome = Lab().run(scenario, settings, [])
    return outcome, find_stall(outcome, outcome.study.compressors[0])


def test_the_drawn_flow_has_the_mean_and_mean_square_of_the_model_and_its_trough_at_the_cell():
    outcome, stall = stall_of("sari/stall_inception", {"plant.W": 0.26})
    flow = stall.local_flow(np.array([len(stall.times) - 1]), math.radians(120))[0, :-1]
    assert flow.mean() == approx(outcome.column("plant.phi")[-1])
    assert flow.var() == approx(0.26**2 * outcome.column("plant.J_mean")[-1] / 2)
    assert flow.argmin() == 120


def test_the_rotor_turns_in_proportion_to_its_speed():
    outcome, stall = stall_of("sari/acceleration")
    assert np.diff(stall.rotor_angle)[[0, -1]] == approx(outcome.column("plant.U")[[0, -1]] / 165, rel=1e-3)


@pytest.mark.parametrize("scenario", ["sari/speed_control", "moore_greitzer/throttle_step"])
def test_no_cell_no_picture(scenario):
    assert stall_of(scenario, {"simulation.stop": 200})[1] is None


def test_the_page_shows_stall_and_chattering_and_stands_alone(tmp_path):
    surgelab.run("sari/first_order_sliding_mode", set={"simulation.stop": 6}, out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in ("<h2>Rotating stall", "<canvas", "50 % of rotor speed", "<h2>Chattering", "<td>law.psi_v"):
        assert words in page
    assert {source[:10] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image"}


@pytest.mark.slow
def test_a_run_that_diverges_still_gets_its_pictures(tmp_path):
    with pytest.warns(surgelab.SurgelabWarning, match="diverges"), pytest.raises(SimulationError):
        surgelab.run("sari/second_order_sliding_mode", set={"law.actuator_lag": 15}, out=tmp_path)
    assert "<h2>Rotating stall" in (tmp_path / "report.html").read_text("utf-8")
