"""Published maps, which are not ours to ship. Speeds, counts and lowest flows are from their sources."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import surgelab
from fan_law_map import fit
from studies import command

DATA = Path(os.environ.get("SURGELAB_MAP_DATA", "missing"))
pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason="SURGELAB_MAP_DATA names no folder with the real maps"),
    pytest.mark.filterwarnings("ignore::surgelab.errors.SurgelabWarning"),
]

MAPS = {
    "p78": (
        ("p78-main-N2-head.csv", "p78-main-N2-power_shaft.csv"),
        {"flow_unit": "m3/min", "head_unit": "kJ/kg", "power_unit": "kW", "speed_unit": "rpm"},
    ),
    "neqsim": (("neqsim-curve.csv",), {"flow_unit": "m3/h", "head_unit": "kJ/kg", "speed_unit": "rpm"}),
    "gspy": (("gspy-compmap.map",), {"flow_unit": "kg/s"}),
    "turbotools": (("turbotools-SampleCMAP.csv",), {"flow_unit": "kg/s"}),
}
SPEEDS = {
    "p78": "9059 10353 11647 12941 13588",
    "neqsim": "4922 5273 5625 5976 6328 6679 7031 7383",
    "gspy": "0.45 0.5 0.6 0.7 0.8 0.85 0.9 0.92 0.94 0.955 0.98 1 1.04 1.08",
    "turbotools": "50415.7143 57307.2143 64198.7143 71085 77971.2857 84871.5714 91771.8571 98677.2857 "
    "105582.7143 112468.1072 119353.5 126244.5 133135.5",
}
COUNTS = {
    "p78": [9, 9, 12, 12, 28],
    "neqsim": [21, 20, 21, 20, 21, 19, 20, 19],
    "gspy": [9] * 14,
    "turbotools": [7] * 10 + [8, 7, 8],
}
SURGE_FLOWS = {
    "p78": (94.931, 153.823),
    "neqsim": (12335.9724, 21493.9044),
    "gspy": (5.37436, 20.4),
    "turbotools": (0.0435, 0.2036),
}


def fitted(name, **more):
    files, options = MAPS[name]
    return surgelab.fit_map(*(DATA / each for each in files), **options, **more)


def points(name):
    """Speed, flow and head or ratio, read without the code under test."""
    path = DATA / MAPS[name][0][0]
    if name == "gspy":
        flows, ratios = (np.loadtxt(path, skiprows=skip, max_rows=14) for skip in (4, 38))
        return np.column_stack([np.repeat(flows[:, 0], 9), flows[:, 1:].ravel(), ratios[:, 1:].ravel()])
    if name != "p78":
        return pd.read_csv(path, sep=None, engine="python").to_numpy()[:, :3]
    table = pd.read_csv(path, names=["x", "y", "loss"], dtype=str).replace(",", ".", regex=True)
    speeds = table.y.where(table.x == "x").ffill()
    return np.column_stack([speeds, table.x, table.y])[table.x != "x"].astype(float)


def error(fitted, speed, flow, value):
    return np.sqrt(np.mean((fitted(speed, flow) / value - 1) ** 2))


@pytest.mark.parametrize("name", MAPS)
def test_speed_lines(name):
    lines = fitted(name).summary["speed_lines"]
    assert [each["speed_rpm"] for each in lines] == [float(each) for each in SPEEDS[name].split()]
    assert [each["points"] for each in lines] == COUNTS[name]
    assert (lines[0]["surge_flow"], lines[-1]["surge_flow"]) == SURGE_FLOWS[name]


@pytest.mark.parametrize("name", ["p78", "neqsim", "turbotools"])
def test_the_fit_is_within_one_per_cent(name):
    found = fitted(name)
    assert error(found, *points(name).T) < 0.01
    assert found.summary["rms"][found.summary["quantity"]] == pytest.approx(error(found, *points(name).T))
    assert max(found.summary["rms"].values()) < 0.01


def test_vertical_lines_are_met_within_a_tilt_of_their_flow():
    found, (speed, flow, ratio) = fitted("gspy"), points("gspy").T
    alone = ~pd.DataFrame({"speed": speed, "flow": flow}).duplicated(keep=False).to_numpy()
    assert error(found, speed[alone], flow[alone], ratio[alone]) < 0.01
    tilted = found(speed[:, None], flow[:, None] * np.linspace(1, 1.0012, 200))
    assert np.sqrt(np.mean(np.abs(tilted / ratio[:, None] - 1).min(axis=1) ** 2)) < 0.01
    assert found.summary["rms"]["ratio"] < 0.01


@pytest.mark.parametrize("name", ["p78", "neqsim"])
def test_a_line_that_is_left_out_is_predicted(tmp_path, name):
    every, units = points(name), MAPS[name][1] | {"power_unit": None}
    for line in fitted(name).summary["speed_lines"][1:-1]:
        on_it = every[:, 0] == line["speed_rpm"]
        text = pd.DataFrame(every[~on_it], columns=["speed", "flow", "head"]).to_csv(index=False)
        missed = error(fit(tmp_path, text, **units), *every[on_it].T)
        assert missed < 0.025
        assert line["left_out_rms"] == pytest.approx(missed, abs=1e-3)


def test_power_gives_the_efficiency_of_the_source():
    """Nitrogen with 4 % oxygen at 1700.3 kPa and 40 degC gives 0.825 at surge, after a loss of 110 kW."""
    density = 1700.3e3 * 0.028173 / (8.314462 * 313.15)
    found = fitted("p78", mechanical_loss="110 kW").surface.at(13588 * np.pi / 30, 153.823 / 60)
    assert density * found.efficiency == pytest.approx(0.825, abs=0.002)


@pytest.mark.parametrize("method", ["hemchi", "bohagen", "bohagen-cubic"])
def test_the_published_methods_fit_a_process_map(method):
    assert error(fitted("p78", method=method), *points("p78").T) < 0.025


def test_a_historian_export_is_refused(tmp_path):
    units = "--flow-unit", "m3/h", "--head-unit", "kJ/kg", "--speed-unit", "rpm"
    done = command("map", "fit", DATA / "UTGCA_1231_A_1s.csv", *units, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert "is not a compressor map" in done.stderr
    assert not (tmp_path / "out").exists()
