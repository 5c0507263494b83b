"""The steps of Bøhagen 2007, chapter 6, on data made from his equations and constants."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from surgelab import InputError, design
from surgelab.examples import identification as study

RPM = np.pi / 30
OMEGA, FLOW = (each.ravel() for each in np.meshgrid(study.SPEEDS, np.linspace(0.05, 0.2, 10)))
K_V, P_A = 1.9259e-7, 101150.0  # Eq. 6.32.
GEOMETRY = {"V_p": 0.1, "c_p": 361.9, "A_c": 3.8485e-3, "L_cd": 2.8}


def test_the_valve_skips_bad_points():
    opening, dp = np.linspace(50, 100, 6), np.linspace(2e4, 5e3, 6)
    w = K_V * opening**2 * np.sqrt(dp)
    w[1], dp[2] = np.nan, -3
    assert design.identify_valve(opening, dp, w) == pytest.approx(K_V)


def test_the_inlet_loss():
    assert design.identify_inlet_loss(FLOW, 1.0109e5 * FLOW**2) == pytest.approx(1.0109e5)


@pytest.mark.parametrize(("form", "high", "low"), [("quadratic", 2, 1), ("cubic", 3, 2)])
def test_the_stable_map_holds_between_its_speed_lines(form, high, low):
    def rise(w, omega):
        return -(1e6 + 0.1 * omega**2) * w**high + 60 * omega * w**low + 2e-3 * omega**2 + 500

    found = design.identify_stable_map(OMEGA, FLOW, rise(FLOW, OMEGA), form)
    assert found(0.123, 2000.0) == pytest.approx(rise(0.123, 2000.0))
    assert found.speeds == pytest.approx(study.SPEEDS)
    assert found.rms < 1e-6


def test_the_surge_line_goes_through_each_lowest_flow():
    line = [21.89e5, 52.18e3, -175.6]  # Eq. 6.40 to 6.42.
    lowest = 3.5e-6 * OMEGA / RPM
    w = lowest + FLOW - FLOW.min()
    found = design.identify_stable_map(OMEGA, w, np.polyval(line, lowest) - 1e6 * (w - lowest) ** 2)
    assert found.surge_line == pytest.approx(line)


def test_the_load_torque():
    n = OMEGA / RPM
    tau = 4.2170e-4 * FLOW * n - 2.8340e-9 * n**2 + 1.0145e-4 * n  # Eq. 6.49 to 6.52.
    found = design.identify_load_torque(OMEGA, FLOW, tau, quadratic_friction=True)
    assert [found.k_c * RPM, found.k_f2 * RPM**2, found.k_f * RPM] == pytest.approx(
        [4.2170e-4, -2.8340e-9, 1.0145e-4]
    )
    assert found(FLOW, OMEGA) == pytest.approx(tau)
    fastest = design.identify_load_torque(OMEGA, FLOW, tau, fastest=3)
    assert fastest.k_f * RPM == pytest.approx(1.0145e-4 - 2.8340e-9 * 22900)


def characteristic(w, n):
    shutoff, peak, top = 1.0236 * n - 8454.1, 3.85e-6 * n, 4.4e-5 * n**2 - 3000  # Eq. 6.65, and a peak.
    y = w / peak
    forward = np.where(y < 1, shutoff + (top - shutoff) * y**2 * (3 - 2 * y), top - 1e6 * (w - peak) ** 2)
    return np.where(w < 0, shutoff + 0.8e6 * w**2, forward)  # Eq. 6.66.


def surge_record(n, opening=42.0):
    """Eq. 6.54 to 6.57, with noise on both pressures."""

    def rates(t, x):
        outflow = K_V * opening**2 * np.sqrt(x[0])
        return 361.9**2 / 0.1 * (x[1] - outflow), 3.8485e-3 / 4.6 * (characteristic(x[1], n) - x[0])

    t = np.arange(500, 2500) * 1e-3
    rise, w = solve_ivp(rates, (0, t[-1]), [1e4, 0.05], "DOP853", t, rtol=1e-7, atol=1e-9).y
    noise = np.random.default_rng(0).normal(0, 10, (2, len(t)))
    duct = (2.8 * characteristic(w, n) + 1.8 * rise) / 4.6
    columns = {
        "p": P_A + rise + noise[0],
        "p_cd": P_A + duct + noise[1],
        "opening": opening,
        "omega": n * RPM,
    }
    return pd.DataFrame(columns, t), w


def test_surge_gives_the_length_and_the_map_without_a_flow_meter():
    speeds = (20400, 25400)
    records, flows = zip(*map(surge_record, speeds), strict=True)
    found = design.identify_surge_map(records, k_v=K_V, p_a=P_A, **GEOMETRY)
    assert [found.L_c, found.k_reverse] == pytest.approx([1.8, 0.8e6], rel=0.02)
    assert found.shutoff_line * [RPM, 1] == pytest.approx([1.0236, -8454.1], rel=0.02)
    for index, n in enumerate(speeds):
        assert found.traces[index][0] == pytest.approx(flows[index], abs=0.002)
        assert found.peak_flows[index] == pytest.approx(3.85e-6 * n, rel=0.05)
        w = np.linspace(0, found.peak_flows[index])
        assert np.polyval(found.cubics[index], w) == pytest.approx(characteristic(w, n), rel=0.005)


def test_a_record_without_surge_is_named():
    records = [surge_record(20400)[0], surge_record(20400, opening=80.0)[0]]
    with pytest.raises(InputError, match="record 2: its pressure p shows no surge"):
        design.identify_surge_map(records, k_v=K_V, p_a=P_A, **GEOMETRY)


def torque_step(size):
    """At constant flow the speed follows with the time constant J / (k_c w + k_f), and J is eq. 6.68."""
    t, drag = np.linspace(0, 10, 5001), 3.8508e-3 * 0.12 + 3.4849e-4
    omega = (2.025 + size * -np.expm1(-np.maximum(t - 3, 0) * drag * 1e4 * RPM)) / drag
    noise = np.random.default_rng(1).normal(0, 0.5, len(t))
    return pd.DataFrame({"tau_d": 2.025 + size * (t >= 3), "omega": omega + noise, "w": 0.12}, t)


def test_the_inertia_despite_an_offset_in_the_load():
    def load(w, omega):
        return design.LoadTorque(3.8508e-3, 3.4849e-4)(w, omega) + 0.1

    assert design.identify_inertia([torque_step(0.055)], load) == pytest.approx(1e-4 / RPM, rel=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: design.identify_valve([1, 2], [1, 2, 3], [1, 2]), "equally many"),
        (lambda: design.identify_valve([], [], []), "different points"),
        (lambda: design.identify_stable_map([1, 1], [1, 2], [3, 4]), "each speed line takes 3"),
        (lambda: design.identify_stable_map(OMEGA, FLOW, FLOW, "qubic"), "Did you mean 'cubic'"),
        (lambda: design.identify_load_torque(-OMEGA, FLOW, FLOW), "turns forward"),
        (lambda: design.identify_inertia([], None), "at least one record"),
        (lambda: design.identify_inertia([torque_step(1)[["omega", "w"]]], None), "columns are: omega, w"),
        (lambda: design.identify_inertia([torque_step(0)], design.LoadTorque(0, 0)), "need a step in torque"),
    ],
)
def test_data_that_cannot_give_the_value(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.slow
def test_the_study_recovers_the_rig_and_says_that_its_logs_are_simulated(capsys):
    study.main()
    lines = capsys.readouterr().out.splitlines()
    assert "simulated" in lines[0]
    errors = [float(line.split()[-1].rstrip("%")) for line in lines if line.endswith("%")]
    assert len(errors) == 17
    assert max(map(abs, errors)) < 2
