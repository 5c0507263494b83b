"""Each feature of the anti-surge block, and the field devices."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surgelab import InputError
from surgelab.blocks.catalog import find_block, make_block

DT, SIGMA, SLOPE = 0.05, 0.3, 0.008
NAMES = ("u", "u_hot", "margin", "set_point", "backup_steps", "fault")
PI_ALONE = {"backup_step": 0, "approach_time": 0, "closing_rate": 1e3}


def make(name, **parameters):
    return make_block(find_block(name), {"period": DT, **parameters})


def controller(**parameters):
    return make("anti_surge", **{"surge_line": [[0.5, 0.5 * SLOPE]], "sigma": SIGMA, **parameters})


def reading(margin, ratio=1.6, p1=40e5, T1=300.0, sigma=SIGMA, **others):
    """What the transmitters show at this margin, for a machine that follows the fan laws."""
    dp_flow = p1 * SLOPE * (ratio**sigma - 1) / sigma * (1 + margin) ** 2
    return {
        "dp_flow": dp_flow,
        "p1": p1,
        "p2": ratio * p1,
        "T1": T1,
        "T2": T1 * ratio**sigma,
        "trip": 0.0,
    } | others


def respond(block, readings):
    state, rows = block.start(), []
    for k, each in enumerate(readings):
        state, outputs = block.step(k * DT, state, *(each.values() if isinstance(each, dict) else [each]))
        rows.append(outputs)
    return dict(zip(NAMES, np.array(rows, float).T, strict=False))


def at_margins(block, margins):
    return respond(block, [reading(float(each)) for each in margins])


@given(
    st.floats(0.004, 0.06), st.floats(1e5, 2e7), st.floats(250, 400), st.floats(0.2, 0.4), st.floats(100, 300)
)
def test_the_margin_is_the_same_for_any_gas_suction_state_and_speed(molar_mass, p1, T1, sigma, tip_speed):
    """A machine that surges at Q = 0.01 U with a head of U^2 / 2, behind a flow element with dp = rho Q^2."""
    pv = 8.314 * T1 / molar_mass
    ratio = (1 + sigma * tip_speed**2 / 2 / pv) ** (1 / sigma)
    dp_flow = p1 / pv * (1.17 * 0.01 * tip_speed) ** 2
    block = make("anti_surge", surge_line=[[1, 2e-4]], sigma=SIGMA)
    signals = reading(0, ratio, p1, T1, sigma, dp_flow=dp_flow)
    # Below a ratio of 1.05 it takes the parameter's exponent, which hardly matters there.
    assert respond(block, [signals])["margin"] == pytest.approx(0.17, abs=1e-9 if ratio > 1.05 else 2e-3)


def test_the_surge_line_passes_its_points():
    block = controller(surge_line=[[0.2, 1e-3], [0.4, 3e-3]])
    assert [block.surge_flow(head) for head in (0.1, 0.2, 0.4, 0.8)] == pytest.approx(
        [5e-4, 1e-3, 3e-3, 6e-3]
    )


def test_pi_action_on_the_control_line():
    found = at_margins(controller(k_p=2, integral_time=4, **PI_ALONE), [0.08] * 100)
    assert found["u"] == pytest.approx(2 * 0.02 * (1 + DT * np.arange(100) / 4))


def test_no_wind_up_while_shut():
    u = at_margins(controller(k_p=2, **PI_ALONE), [0.5] * 2000 + [0.08])["u"]
    assert not u[:-1].any()
    assert u[-1] == pytest.approx(2 * 0.02)


def test_no_wind_up_while_open():
    u = at_margins(controller(k_p=2, **PI_ALONE), [0.0] * 2000 + [0.15])["u"]
    assert u[-2:] == pytest.approx([1, 1 - 2 * 0.05])


def test_the_backup_line_steps_the_valve_open_and_hands_back_without_a_bump():
    block = controller(k_p=1e-6, approach_time=0, backup_step=0.2, backup_interval=0.5)
    found = at_margins(block, [0.06] * 10 + [0.04] * 25 + [0.1] * 10)
    steps = np.flatnonzero(np.diff(found["u"]) > 0.1) + 1
    assert list(steps) == [10, 20, 30]
    assert found["u"][steps] - found["u"][steps - 1] == pytest.approx(0.2)
    assert found["backup_steps"][-1] == 3
    assert np.diff(found["u"][30:]).min() >= -0.02 * DT - 1e-12


@pytest.mark.parametrize(("rate", "widening"), [(0.01, 0), (0.06, 1.5 * 0.04), (0.1, 1.5 * 0.08), (0.2, 0.2)])
def test_the_margin_grows_with_the_speed_of_approach_and_decays(rate, widening):
    falling = 0.95 - rate * DT * np.arange(70)
    found = at_margins(controller(), [*falling, *[falling[-1]] * 20])["set_point"]
    assert found[69] == pytest.approx(0.1 + widening, abs=1e-6)
    if widening < 0.2:
        assert found[-1] == pytest.approx(0.1 + max(widening - 0.02, 0), abs=1e-6)


def test_a_fast_approach_opens_the_valve_before_the_control_line():
    for rate, early in ((0.01, False), (0.1, True)):
        margins = np.arange(0.4, 0.101, -rate * DT)
        assert at_margins(controller(), margins)["u"].any() == early


def test_it_opens_at_once_and_closes_slowly():
    u = at_margins(controller(k_p=10, closing_rate=0.05), [0.5, -0.2] + [0.9] * 420)["u"]
    assert u == pytest.approx([0, *np.maximum(1 - 0.05 * DT * np.arange(421), 0)], abs=1e-9)


def test_a_trip_opens_both_valves_in_the_same_scan():
    found = respond(controller(), [reading(0.5), reading(0.5, trip=1.0), reading(0.5, trip=1.0, p1=math.nan)])
    assert list(found["u"]) == list(found["u_hot"]) == [0, 1, 1]


@pytest.mark.parametrize("signal", ["dp_flow", "p1", "p2"])
@pytest.mark.parametrize("value", [math.nan, math.inf, -1.0, 1e9])
def test_a_failed_transmitter_opens_the_valve_and_recovers(signal, value):
    block = controller(fallback=0.6, dp_max=1e5, p_max=1e7)
    found = respond(block, [reading(0.3)] * 3 + [reading(0.3) | {signal: value}] * 3 + [reading(0.3)] * 2)
    assert list(found["fault"]) == [0, 0, 0, 1, 1, 1, 0, 0]
    assert found["u"] == pytest.approx([0, 0, 0, 0.6, 0.6, 0.6, 0.599, 0.598])
    assert np.isfinite(list(found.values())).all()


@pytest.mark.parametrize("signal", ["dp_flow", "p1", "p2"])
def test_an_infinite_reading_has_failed_even_without_a_range(signal):
    found = respond(controller(), [reading(0.3), reading(0.3) | {signal: math.inf}])
    assert list(found["u"]) == list(found["fault"]) == [0, 1]


def test_the_fallback_never_closes_the_valve():
    found = respond(controller(fallback=0.3, u_start=0.8), [reading(0.1, dp_flow=-1.0)] * 5)
    assert found["u"] == pytest.approx(0.8)


def test_a_frozen_flow_signal_has_failed():
    fault = at_margins(controller(frozen_time=0.99), [0.3] * 30 + [0.31])["fault"]
    assert list(np.flatnonzero(fault)) == list(range(20, 30))


@pytest.mark.parametrize("failed", [{"T1": math.nan}, {"T2": -100.0}, {"T2": 1100.0}, {"T1": 0.0, "T2": 0.0}])
def test_without_temperatures_it_carries_on_with_the_given_exponent(failed):
    found = respond(controller(), [reading(0.3) | failed])
    assert [found[name][0] for name in ("margin", "u", "fault")] == pytest.approx([0.3, 0, 0])


def test_a_trip_or_a_fault_before_start_time_leaves_the_idle_output():
    found = respond(controller(start_time=1, u_start=0.7), [reading(0.3, trip=1.0), reading(0.3, p2=0.0)])
    assert list(found["u"]) == [0.7, 0.7]


@pytest.mark.parametrize("line", [[], [[0.4, 1], [0.3, 2]], [[0.4, 0]], [[0.4, math.inf]], [0.4, 1]])
def test_a_bad_surge_line_is_refused(line):
    with pytest.raises(InputError, match="surge_line"):
        controller(surge_line=line)


def test_it_warns_of_lines_in_the_wrong_order():
    assert list(controller().concerns(["T1", "T2"])) == []
    assert len(list(controller(control_margin=-0.01).concerns(["T1"]))) == 3


def test_a_transmitter_lags_and_saturates():
    t = DT * np.arange(200)
    found = respond(make("transmitter", time_constant=1, high=5), t.tolist())["u"]
    assert found == pytest.approx(np.minimum(t - 1 + np.exp(-t), 5), abs=1e-4)


@pytest.mark.parametrize(("failure", "reads"), [("low", 0), ("high", 12), ("frozen", 3)])
def test_a_transmitter_fails(failure, reads):
    block = make("transmitter", low=1, high=11, fail_time=2 * DT, failure=failure)
    assert respond(block, [2.0, 3.0, 4.0, 5.0])["u"] == pytest.approx([2, 3, reads, reads])


@pytest.mark.parametrize("jump", [0, 0.02])
def test_a_stem_sticks_for_its_band_and_then_jumps(jump):
    commands = np.concatenate([np.linspace(0.3, 0.6, 3001), np.linspace(0.6, 0.3, 3001)])
    back = respond(make("stiction", band=0.05, jump=jump), commands.tolist())["u"][3001:]
    moves = np.flatnonzero(np.diff(back))[0] + 1
    assert 0.6 - commands[3001 + moves] == pytest.approx(0.05, abs=2e-4)
    assert back[0] - back[moves] == pytest.approx(jump, abs=2e-4)
