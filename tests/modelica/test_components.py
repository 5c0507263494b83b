"""Components against closed forms, in small plants connected as a user would."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

MANUAL = re.findall(
    r"```modelica\n(.*?)```", (Path(__file__).parents[2] / "docs/plants.md").read_text(), re.S
)


@pytest.fixture
def run(rumoca_simulate):
    def run(body, stop, interval, classes=""):
        text = f"{classes}\nmodel Mine import Surge.Components.*; {body} end Mine;"
        return rumoca_simulate("Mine", stop, interval, text)

    return run


@pytest.mark.parametrize("direction", [1, -1])
def test_a_plenum_empties_through_a_valve_either_way(run, direction):
    inner, outer = ("port_a", "port_b")[::direction]
    signals = run(
        f"""Ambient air(p=1e5); Plenum plenum(V=0.1, a=300, p_start=1.4e5);
        Valve valve(m_flow_nominal=0.2, dp_nominal=1e4, fixed_opening=0.5);
        equation connect(plenum.port_b, valve.{inner}); connect(valve.{outer}, air.port);""",
        stop=0.3,
        interval=0.01,
    )
    root_of_drop = 200 - 450 * signals["time"]
    assert signals["plenum.p"] == approx(1e5 + root_of_drop**2, rel=1e-7)
    assert signals["valve.m_flow"] == approx(direction * 1e-3 * root_of_drop, rel=1e-6)


def test_a_closed_loop_conserves_mass_through_reverse_flow(run):
    signals = run(
        """Plenum low(V=0.3, a=330); Plenum high(V=0.1, a=370); Compressor compressor;
        Valve first(fixed_opening=0.3); Valve second(fixed_opening=0.2);
        equation connect(low.port_b, compressor.port_a); connect(compressor.port_b, high.port_a);
        connect(high.port_b, first.port_a); connect(high.port_b, second.port_a);
        connect(first.port_b, low.port_a); connect(second.port_b, low.port_a);""",
        stop=0.5,
        interval=0.002,
    )
    assert signals["compressor.m_flow"].min() < -0.1
    mass = 0.3 / 330**2 * signals["low.p"] + 0.1 / 370**2 * signals["high.p"]
    assert mass == approx(mass[0], rel=1e-9)


def test_ports_carry_and_mix_enthalpy(run):
    signals = run(
        """Ambient cold(p=1.2e5, T=300); Ambient hot(p=1.2e5, T=400); Ambient outlet(p=1e5);
        Valve a(m_flow_nominal=0.3); Valve b(m_flow_nominal=0.1); Plenum plenum(p_start=1.1e5);
        Compressor compressor; Real h_mixed = inStream(plenum.port_a.h_outflow);
        equation connect(cold.port, a.port_a); connect(hot.port, b.port_a);
        connect(a.port_b, plenum.port_a); connect(b.port_b, plenum.port_a);
        connect(plenum.port_b, compressor.port_a); connect(compressor.port_b, outlet.port);""",
        stop=0.001,
        interval=0.001,
    )
    c_p_of_air = 3.5 * 287.055
    assert signals["h_mixed"] == approx(c_p_of_air * 325, rel=1e-5)
    delivered = 340**2 / 0.4 + signals["compressor.dp_c"] / 1.2
    assert signals["compressor.port_b.h_outflow"] == approx(delivered)


@pytest.mark.parametrize(("start", "command", "end"), [(0, 3, 1), (1, -2, 0)])
def test_the_actuator_moves_freely_then_rests_at_its_stop(rumoca_simulate, start, command, end):
    signals = rumoca_simulate(
        "Surge.Components.Actuator", 0.5, 0.002, u=command, x_start=start, f=1, zeta=0, t_stop=1e-4
    )
    time, omega = signals["time"], 2 * np.pi
    impact = np.arccos(2 / 3) / omega
    before, after = time < impact - 1e-3, time > impact + 3e-3
    free = command + (start - command) * np.cos(omega * time)
    assert signals["x"][before] == approx(free[before], abs=1e-7)
    assert signals["x"][after] == approx(end, abs=1e-7)
    assert signals["v"][after] == approx(0, abs=1e-5)
    assert 0 <= signals["x"].min() <= signals["x"].max() <= 1


def test_the_actuator_leaves_its_stop_without_windup(run):
    signals = run(
        "Actuator actuator(f=1, zeta=1); equation actuator.u = if time < 0.5 then -5 else 0.8;", 1, 0.01
    )
    angle = 2 * np.pi * np.maximum(signals["time"] - 0.5, 0)
    # The stop lets go within about two t_stop, in which the stem would move by 1e-4 at most.
    assert signals["actuator.x"] == approx(0.8 * (1 - (1 + angle) * np.exp(-angle)), abs=1e-4)


def test_the_recycle_valve_of_the_example_ends_its_surge(rumoca_simulate):
    shut, opened = (
        rumoca_simulate("Surge.Examples.RecycleSystem", 2, 0.005, u_t=0.7, u_r=u_r)["m_flow"][-80:]
        for u_r in (0, 0.5)
    )
    assert shut.min() < 0
    assert np.ptp(opened) < 1e-3
    assert opened.min() > 0.36


def test_the_plant_in_the_manual_does_what_the_manual_says(rumoca_simulate):
    shut, opened = (rumoca_simulate("BlowOff", 1.5, 0.005, MANUAL[0], u=u)["m_flow"][-80:] for u in (0, 1))
    assert shut.min() < 0
    assert np.ptp(opened) < 1e-3


def test_the_characteristic_in_the_manual_sets_the_flow(run):
    signals = run(
        """Ambient inlet(p=1e5); Ambient outlet(p=1.04e5); Fan fan;
        equation connect(inlet.port, fan.port_a); connect(fan.port_b, outlet.port);""",
        stop=0.5,
        interval=0.1,
        classes=MANUAL[2],
    )
    assert signals["fan.m_flow"][-1] == approx(-0.5)
