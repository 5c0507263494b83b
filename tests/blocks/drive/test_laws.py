"""The Lyapunov functions of Bøhagen 2007, chapter 3, along runs of the sampled laws."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from drive_rig import K1, K2, OMEGA, PERIOD, RIG, SET_POINT, TORQUE, P, W, make
from surgelab.blocks.tracing import trace
from surgelab.errors import InputError

STARTS, SAMPLES, EVERY = 8, 800, 20
GAIN = 8000  # Above (dp_c/dw) / (dp_c/domega) wherever these runs go.
THETA = np.array([RIG.J * K2, RIG.k_c, RIG.k_f])


def closed_loop(law, read, rates, count):
    """The plant's and the law's states at every 20th sample, as [state, time, start]."""
    spread = np.random.default_rng(3).uniform(-1, 1, (3, STARTS)) * [[1500], [0.03], [100]]
    x, states, rows = (spread + np.c_[[P, W, OMEGA]])[:count], [law.start()] * STARTS, []
    for k in range(SAMPLES):
        readings = np.transpose(read(*x)).tolist()
        steps = [law.step(k * PERIOD, state, *own) for state, own in zip(states, readings, strict=True)]
        before, states = states, [state for state, _ in steps]
        if k % EVERY == 1:
            # The trapezoid rule carries its states half a sample ahead.
            rows.append([*x, *np.mean([before, states], axis=0).T[1:]])
        u = np.array([outputs[0] for _, outputs in steps])
        x = x + PERIOD * np.array(rates(x + PERIOD / 2 * np.array(rates(x, u)), u))
    return np.swapaxes(rows, 0, 1)


def gas_energy(p, w):
    return (p - P) ** 2 / (2 * K1) + (w - W) ** 2 / (2 * K2)


def stored(x, limit, effect=lambda sigma: sigma):
    """The integral of effect(sat(sigma)) from 0 to x."""
    sigma = np.linspace(0, x, 400)
    return cumulative_trapezoid(effect(np.clip(sigma, -limit, limit)), sigma, axis=0)[-1]


def assert_falls(lyapunov, to=0.9):
    assert (np.diff(lyapunov, axis=0) < 1e-7 * lyapunov[0]).all()
    assert (lyapunov[-1] < to * lyapunov[0]).all()


def speed_lyapunov(**gains):
    """Eq. 3.9, and the low-pass term that follows it."""
    law = make("drive_speed_control", **SET_POINT, **gains)
    p, w, x, y = closed_loop(law, lambda p, w: (w, p), lambda x, omega: RIG.gas_rates(*x, omega), 2)

    def rise(sigma):
        return RIG.p_c(W, OMEGA + sigma) - P

    lyapunov = gas_energy(p, w)
    if law.c_i:
        lyapunov += stored(x, law.integral_limit, rise) / law.c_i
    if law.k_lowpass:
        lyapunov += stored(y, law.lowpass_limit, rise) * law.t_lowpass / law.k_lowpass
    return lyapunov


@pytest.mark.parametrize(
    "gains",
    [
        {"c_s": GAIN},
        {"c_s": GAIN, "c_i": 2e5},
        {"c_s": GAIN, "c_i": 2e5, "integral_limit": 20},
        {"c_s": GAIN, "k_lowpass": 2e4, "t_lowpass": 0.02, "lowpass_limit": 40},
        {"c_s": 2600, "c_state": [1.5e5, 0, 0]},
        {"c_s": 2600, "c_i": 5e4, "c_state": [1.5e5, 1, 20]},
    ],
    ids=str,
)
def test_the_speed_law_lowers_its_lyapunov_function(gains):
    assert_falls(speed_lyapunov(**gains))


def test_a_constant_gain_that_only_suits_the_operating_point_does_not():
    lyapunov = speed_lyapunov(c_s=2600)
    assert (np.diff(lyapunov, axis=0) > 1e-3 * lyapunov[0]).any()


def torque_lyapunov(rig=RIG, **gains):
    """Eq. 3.36, 3.66 and 3.71. The weight on the gas path makes Q of eq. 3.52 and 3.59 positive."""
    weight, c1 = (35, 0.3) if gains.get("map_term") == "plenum" else (0.4, 0.01)
    law = make("drive_torque_control", **SET_POINT, tau_ref=TORQUE, c1=c1, c2=GAIN, **gains)

    def rates(x, tau_d):
        return *rig.gas_rates(*x), (tau_d - rig.tau_l(*x[1:])) / rig.J

    p, w, omega, x, y, *theta = closed_loop(
        law, lambda p, w, omega: (w, omega, p, rig.p_c(w, omega)), rates, 3
    )
    lyapunov = weight * gas_energy(p, w) + rig.J / 2 * (omega - OMEGA + GAIN * (w - W)) ** 2
    if law.k_i:
        lyapunov += stored(x, law.passive_limit) / law.k_i
    if law.k_lowpass:
        lyapunov += stored(y, law.passive_limit) * law.t_lowpass / law.k_lowpass
    for estimate, true, gain in zip(theta, THETA, law.adaptation, strict=True):
        lyapunov += (estimate - true) ** 2 / (2 * gain) if gain else 0
    return lyapunov


@pytest.mark.parametrize("map_term", ["full", "plenum"])
@pytest.mark.parametrize("load_term", ["full", "partial", "none"])
def test_each_torque_law_lowers_its_lyapunov_function(map_term, load_term):
    assert_falls(torque_lyapunov(map_term=map_term, load_term=load_term))


@pytest.mark.parametrize("limit", [math.inf, 0.5])
def test_the_passive_terms_keep_it_falling(limit):
    assert_falls(torque_lyapunov(k_p=5e-3, k_i=0.5, k_lowpass=0.05, t_lowpass=0.02, passive_limit=limit))


@pytest.mark.parametrize(
    ("load_term", "adaptation"), [("full", [1e-15, 1e-6, 1e-8]), ("partial", [1e-15, 1e-4, 1e-6])]
)
def test_adaptation_keeps_it_falling_from_wrong_parameters(load_term, adaptation):
    """The parameters' share of it need not vanish."""
    wrong = THETA * [0.9, 1.5, 0.5]
    assert_falls(torque_lyapunov(load_term=load_term, adaptation=adaptation, theta=wrong), to=1)


def test_nonlinear_damping_bounds_its_rise_under_a_model_error():
    """Eq. 3.86, with all of the load torque 30 % above its model."""
    rig, bound = replace(RIG, k_c=1.3 * RIG.k_c, k_f=1.3 * RIG.k_f), 0.3**2 / (4 * 0.1)
    with_it, without = (
        np.diff(torque_lyapunov(rig, load_term="full", damping=damping), axis=0).max() / (EVERY * PERIOD)
        for damping in ([1e-4, 0.1], [0, 0])
    )
    assert with_it < bound < without


def outputs(law, inputs, samples):
    state, rows = law.start(), []
    for k in range(samples):
        state, row = law.step(k * law.period, state, *inputs(k * law.period))
        rows.append(row[0])
    return rows


def test_the_integrator_starts_at_switch_on_and_is_exact_for_a_ramp():
    law = make("drive_speed_control", w_ref=0, omega_ref=100, c_s=0, c_i=-2, start_time=1, period=0.5)
    assert outputs(law, lambda t: (t, 0.0), 5) == pytest.approx([100, 100, 100, 101.25, 103])


def test_the_low_pass_follows_a_step_up_to_its_limit():
    law = make("drive_torque_control", c1=0, c2=0, k_lowpass=2, t_lowpass=0.05, passive_limit=1.5)
    expected = -np.minimum(2 * (1 - np.exp(-PERIOD * np.arange(400) / 0.05)), 1.5)
    assert outputs(law, lambda t: (0.0, 1.0, 0.0, 0.0), 400) == pytest.approx(expected, abs=1e-5)


def test_the_second_adaptive_law_updates_as_printed():
    """The printed theta3 stands for -k_f, so its rate has the other sign."""
    gains = {"c2": 2, "theta": [0, 0, 0], "adaptation": [1, 10, 100], "load_term": "partial"}
    law, inputs = make("drive_torque_control", w_ref=1, period=1, **gains), (-3.0, 13.0, 5.0, 7.0)
    state, _ = law.step(0.0, law.start(), *inputs)
    _, (_, z, *theta) = law.step(1.0, state, *inputs)
    assert z == 5
    assert theta == [2 * z * (7 - 5), 2 * 10 * z * 3 * -4, 2 * 100 * z * -4]


def test_the_damping_terms_are_the_printed_ones():
    law = make("drive_torque_control", c1=0, c2=2, theta=[1, 1, 1], load_term="full", damping=[10, 100])
    z, flow, load = 3 + 2 * 1, -2 * (7 - 5), (1 + 1) * 3
    assert outputs(law, lambda t: (1.0, 3.0, 5.0, 7.0), 1) == [
        flow + load - z * (10 * flow**2 + 100 * load**2)
    ]


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("drive_speed_control", {"c_i": -1}, "c_i >= 0 does not hold (Prop. 3.1)"),
        ("drive_speed_control", {"c_state": [0, 1, 0]}, "needs both the input p and p_ref"),
        ("drive_torque_control", {"c1": 0}, "c1 > 0 does not hold (Prop. 3.3)"),
        ("drive_torque_control", {"k_p": -1}, "k_p >= 0 does not hold (Prop. 3.6)"),
        ("drive_torque_control", {"adaptation": [-1, 0, 0]}, "adaptation >= 0 does not hold (Prop. 3.7)"),
        ("drive_torque_control", {"adaptation": [0, 1, 0]}, "do nothing"),
        ("drive_torque_control", {"damping": [0, 1], "k_i": 1}, "Prop. 3.8 needs a strictly passive term"),
        ("drive_torque_control", {"map_term": "plenum", "p_ref": 0}, "lacks p_ref"),
        ("drive_torque_control", {"tau_max": 1}, "tau_min < tau_ref < tau_max"),
    ],
)
def test_a_broken_condition_is_named(name, parameters, words):
    point = SET_POINT | ({"tau_ref": TORQUE} if "torque" in name else {})
    assert list(make(name, **point).concerns(())) == []
    (concern,) = make(name, **point | parameters).concerns(())
    assert words in concern


@pytest.mark.parametrize(
    ("name", "parameters", "key"),
    [
        ("drive_speed_control", SET_POINT | {"integral_limit": -1}, "integral_limit"),
        ("drive_speed_control", SET_POINT | {"omega_max": 100}, "omega_max"),
        ("drive_speed_control", SET_POINT | {"t_lowpass": 0}, "t_lowpass"),
        ("drive_speed_control", {"w_ref": 0.06}, "omega_ref"),
        ("drive_torque_control", {"tau_min": 2, "tau_max": 1}, "tau_min"),
        ("drive_torque_control", {"theta": [1, 2]}, "theta"),
        ("drive_torque_control", {"load_term": "half"}, "load_term"),
        ("duct_map_pressure", {"L_cd": 0}, "L_cd"),
    ],
)
def test_impossible_parameters_are_refused(name, parameters, key):
    with pytest.raises(InputError, match=key):
        make(name, **parameters)


@pytest.mark.parametrize(
    ("name", "parameters", "tunable"),
    [
        ("drive_speed_control", SET_POINT, {"c_s", "c_state[1]", "integral_limit"}),
        ("drive_torque_control", {"load_term": "partial"}, {"c2", "theta[1]", "tau_max", "k_lowpass"}),
        ("duct_map_pressure", {}, {"L_c"}),
    ],
)
def test_it_is_traced_with_its_gains_tunable(name, parameters, tunable):
    assert tunable <= trace(make(name, **parameters)).tunables.keys()
