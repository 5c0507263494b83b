"""The station and its components against vendors' points, conservation, IEC 60534 and closed forms."""

import math
import os
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest

import surgelab
from plain_fmpy import Plain
from surgelab.maps.record import SYNTHETIC

R = 8.31446261815324
RIGS = Path(__file__).with_name("Rigs.mo")
DATA = Path(os.environ.get("SURGELAB_MAP_DATA", "missing"))
needs_real_maps = pytest.mark.skipif(not DATA.is_dir(), reason="SURGELAB_MAP_DATA names no folder of maps")


def settle(plant, rpm, w, p1, T1, ratio, T2):
    """With the outlet valve sized for this point, and started off it."""
    plant.reset()
    sizes = {"N": rpm, "w_design": w, "p_suction": p1, "T_suction": T1, "p_discharge": ratio * p1}
    for name, value in (sizes | {"T_discharge": T2, "p_delivery": p1, "cold.x_start": 0.01}).items():
        plant[name] = value
    plant.step(60)
    return [plant[name] for name in ("w", "p1", "T1", "p2", "T2")]


def errors_at_vendors_points(map_file, points, compiler, **equipment):
    """In flow, head and efficiency, each worked out from the station's transmitters."""
    gas_constant, kappa, p1, T1 = 0.92 * R / 0.0185, 1.3, 40e5, 303.15
    errors = []
    with surgelab.load("Surge.Plants.Station", equipment, map=str(map_file), compiler=compiler) as plant:
        for rpm, flow, head, efficiency in points.to_numpy() * [1, 1 / 3600, 1e3, 0.01]:
            sigma = (kappa - 1) / kappa / efficiency
            heating = 1 + sigma * head / (gas_constant * T1)
            w = flow * p1 / (gas_constant * T1)
            w, p_in, T_in, p_out, T_out = settle(plant, rpm, w, p1, T1, heating ** (1 / sigma), heating * T1)
            sigma = math.log(T_out / T_in) / math.log(p_out / p_in)
            found = (
                w * gas_constant * T_in / p_in,
                gas_constant * (T_out - T_in) / sigma,
                (1 - 1 / kappa) / sigma,
            )
            errors.append(np.divide(found, (flow, head, efficiency)) - 1)
    return np.sqrt(np.mean(np.square(errors), axis=0))


def test_it_settles_on_the_synthetic_points(studies, compiler):
    points = pandas.read_csv(SYNTHETIC, comment="#")
    assert errors_at_vendors_points(studies / "map.json", points, compiler).max() < 1e-3


@pytest.mark.slow
@needs_real_maps
def test_it_settles_on_a_real_vendors_points_within_the_fit_error(tmp_path, compiler):
    file = DATA / "neqsim-curve.csv"
    fit = surgelab.fit_map(
        file, flow_unit="m3/h", head_unit="kJ/kg", speed_unit="rpm", out=tmp_path, report=False
    )
    points = pandas.read_csv(file, sep=";")
    _, head, efficiency = errors_at_vendors_points(tmp_path / "map.json", points, compiler, J=1e3, L=100)
    assert head <= fit.summary["rms"]["head"]
    assert efficiency <= 1.5 * fit.summary["rms"]["efficiency"]


@pytest.mark.parametrize(
    ("inputs", "parameters", "reverses"),
    [
        ({"u_outlet": 0}, {}, True),
        ({"trip": 1, "u_cold": 1, "u_hot": 1}, {"hot.Cv": 100}, False),
        ({"trip": 1, "u_cold": 1}, {"cold.t_open": 8}, True),
        ({"u_cold": 0.7}, {"from_rest": True, "cold.x_start": 1}, False),
    ],
    ids=["surge", "trip", "trip with surge", "start"],
)
def test_mass_and_energy_balances_close(inputs, parameters, reverses, compiler):
    def held():
        volumes = ("suction", "discharge", "cooled", "header")
        p, T, V = (np.array([plant[f"{each}.{name}"] for each in volumes]) for name in "pTV")
        return (p * V * 0.0185 / (0.92 * R * T)).sum(), p @ V / 0.3 + plant["J"] * plant["omega"] ** 2 / 2

    with surgelab.load("Rigs.Audited", parameters, file=RIGS, compiler=compiler) as plant:
        for name, value in inputs.items():
            plant[name] = value
        first, gaps, flows = np.array(held()), [], []
        for _ in range(600):
            plant.step(0.025)
            gaps.append((held() - first - [plant["mass_in"], plant["energy_in"]]) / first)
            flows.append(plant["w"])
        assert abs(plant["mass_in"]) > 1e-3 * first[0]
    assert np.abs(gaps).max() < 1e-6
    assert (min(flows) < -1) == reverses


@pytest.fixture
def parts(compiler):
    with surgelab.load("Rigs.Parts", file=RIGS, compiler=compiler) as plant:
        yield plant


@pytest.mark.parametrize(("p_out", "flow"), [(15e5, 7.64), (7e5, 9.42), (1e5, 9.42)])
def test_valve_flow_follows_iec_60534(parts, p_out, flow):
    """Kv 100, x_T 0.7, kappa 1.3, 20 bar and 20 kg/m3. It chokes at 7 bar."""
    parts["p_out"] = p_out
    # Cv's constant, 24.0e-6, is 0.16 % above Kv's, as both are rounded.
    assert [parts["valve.m_flow"], parts["check.m_flow"]] == pytest.approx([flow, flow], rel=2e-3)


def test_only_the_control_valve_passes_gas_backwards(parts):
    parts["p_out"] = 20e5 / 0.75
    assert parts["valve.m_flow"] == pytest.approx(-7.64 / 0.75, rel=2e-3)
    assert parts["check.m_flow"] == 0


@pytest.mark.parametrize(
    ("trim", "half_open"), [("linear", 0.5), ("quick_opening", 0.75), ("equal_percentage", 1 / (50**0.5 + 1))]
)
def test_valve_characteristics(trim, half_open, compiler):
    settings = {"valve.trim": trim, "valve.x_start": 0.5}
    with surgelab.load("Rigs.Parts", settings, file=RIGS, compiler=compiler) as plant:
        assert plant["valve.m_flow"] / plant["check.m_flow"] == pytest.approx(half_open)


def test_a_valve_opens_and_closes_in_its_own_times(parts):
    for command, time, travel in ((0, 6, 0.25), (1, 1, 0.75), (5, 1, 1)):
        parts["u"] = command
        parts.step(time)
        assert parts["valve.x"] == pytest.approx(travel, abs=1e-6)


def test_coast_down_matches_the_closed_form(parts):
    parts["trip"] = 1
    for _ in range(60):
        parts.step(1)
        assert parts["driver.omega"] == pytest.approx(
            1000 / (1 + parts.time * 4e6 / (34 * 1000**2)), rel=1e-6
        )


def test_the_torque_limit_bounds_the_speed_and_nothing_winds_up(parts):
    parts["speed"] = 2
    parts.step(100)
    assert parts["driver.omega"] == pytest.approx(1000 * math.sqrt(1.3), rel=1e-6)
    parts["speed"] = 1
    parts.step(0.1)
    assert parts["driver.tau"] < 4000
    parts.step(30)
    assert parts["driver.omega"] == pytest.approx(1000, rel=1e-6)


@pytest.mark.slow
def test_an_exported_station_carries_its_map(tmp_path, compiler):
    """The map is not the default one, and is gone before the FMU runs."""
    points = pandas.read_csv(SYNTHETIC, comment="#")
    points["polytropic head [kJ/kg]"] *= 1.5
    (folder := tmp_path / "study").mkdir()
    points.to_csv(folder / "stronger.csv", index=False)
    surgelab.fit_map(folder / "stronger.csv", out=folder, report=False)
    study = surgelab.new(folder, map=folder, compiler=compiler)
    start = {"simulation.initial": "start"} if compiler == "openmodelica" else {}
    path = surgelab.export(study, tmp_path / "station.fmu", set=start, component="plant", compiler=compiler)
    shutil.rmtree(folder)
    fmu = Plain(path)
    for k in range(500):
        fmu.step(0.01 * k, 0.01)
    sigma = math.log(fmu["T2"] / fmu["T1"]) / math.log(fmu["p2"] / fmu["p1"])
    # A quarter above surge at 10000 rpm is within 20 m3/h of the point with 62.64 kJ/kg.
    assert 0.92 * R / 0.0185 * (fmu["T2"] - fmu["T1"]) / sigma == pytest.approx(1.5 * 62640, rel=2e-3)
