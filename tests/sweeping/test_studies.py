"""The bundled studies, on coarser grids than the commands in their first lines."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import surgelab
from studies import command
from surgelab.scenario.reading import find_scenario

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")]


def table_of(name, out):
    line = find_scenario(name).read_text("utf-8").splitlines()[0].removeprefix("# surgelab ")
    assert line in (Path(__file__).parents[2] / "docs" / "sweeps.md").read_text("utf-8")
    line = re.sub(r"(=[\d.]+:[\d.]+):\d+", r"\1:9", line).replace("--samples 1000", "--samples 200")
    done = command(*shlex.split(line), "--out", out)
    assert done.exit_code == 0, done.output
    table = pd.read_csv(out / "sweep.csv")
    assert set(table["status"]) == {"completed"}
    return table


def test_the_region_of_attraction_is_bounded_and_grows_with_the_valve(tmp_path):
    """Willems et al. 1999: stable near the point, but below 1.7 F the 7 % valve cannot end surge."""
    table = table_of("sweeps/attraction", tmp_path)
    at_rest = table["time to settle verdict"] == "pass"
    assert (np.diff([0, *at_rest.groupby(table["law.u_max"]).sum()]) > 0).all()
    assert not at_rest[table["plant.phi_start"].isin([0.06, 0.18])].any()
    assert set(table["regime"][at_rest]) == {"steady"}


def test_stall_and_surge_lie_left_of_the_peak(tmp_path):
    table = table_of("sweeps/regimes", tmp_path)
    with surgelab.load("Surge.Plants.MooreGreitzer") as plant:
        peak = 2 * plant["W"] / np.sqrt(plant["psi_c0"] + 2 * plant["H"])
    assert list(table["regime"] == "steady") == list(table["plant.gamma_T"] > peak)
    throttled = table["regime"][table["plant.gamma_T"] == 0.45]
    assert (throttled.iloc[0], throttled.iloc[-1]) == ("rotating stall", "deep surge")
    assert "bifurcations of equilibria" in (tmp_path / "report.html").read_text("utf-8")


def test_speed_control_fails_only_where_the_peak_lies_further_right_than_assumed(tmp_path):
    table = table_of("sweeps/map_error", tmp_path)
    shift = table["plant.k_surge"] * table["plant.peak_shift"] / (3.5e-6 * 1.1)
    swings = table["swing of the flow verdict"] == "fail"
    assert 0 < swings.mean() < 0.5
    assert shift[swings].min() > 1
