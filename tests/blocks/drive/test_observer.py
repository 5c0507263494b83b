"""The observers of Bøhagen 2007, chapter 4."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from drive_rig import K1, K2, OMEGA, PERIOD, RIG, RPM, TORQUE, P, make, observation_errors, slopes
from surgelab.blocks.tracing import trace
from surgelab.errors import InputError

SEEDS = range(6)
REPAIRED = {"map": "model", "throttle": "measured", "k_map": -5e-5, "gain": [-120, -4e-3]}
FAST = {"speed_range": ["15000 rpm", "22500 rpm"]}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_error_of_prop_4_1_has_the_pole_c_o_k1(seed):
    t, errors = observation_errors({"order": 1}, seed)
    assert errors[:, 1] == pytest.approx(errors[0, 1] * np.exp(-1e-5 * K1 * t), abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_error_of_prop_4_2_decays_at_the_rate_of_eq_4_21(seed):
    steepest = K2 * slopes(np.linspace(0, 0.1, 500), 21000 * RPM)[0].max()
    t, errors = observation_errors({"order": 1, "map": "model", "c_o": -4e-5}, seed)
    assert (np.abs(errors[:, 1]) <= abs(errors[0, 1]) * np.exp((steepest - 4e-5 * K1) * t) + 1e-6).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_error_energy_of_prop_4_3_falls_with_the_printed_gains(seed):
    _, errors = observation_errors({}, seed)
    energy = errors[:, 0] ** 2 / K1 + errors[:, 1] ** 2 / (K2 + 1.25e-3)
    assert (np.diff(energy[::10]) < 0).all()
    assert energy[-1] < 1e-3 * energy[0]


def printed_form(proposition):
    """A, G, H, gamma and rho as the thesis prints them, with values for its free constants."""
    c21, c22, c31, c32, c4, c5, load = 30.0, 10.0, 0.2, 1e-4, 1e-6, 1e-3, RIG.k_c / RIG.J
    c3 = c32 + (c31 if proposition == "4.7" else 0)
    a = [[0, K1, 0], [-K2, -c22 - (0 if proposition == "4.5" else c21), 0], [0, -c3, -RIG.k_f / RIG.J]]

    def spool(w, omega):
        return [c22 * w + c32 * omega, load * abs(w) * omega - c32 * w + c4 * omega**3]

    def gamma(v, omega):
        if proposition == "4.5":
            return [K1 * RIG.w_t(v[0]), *spool(*v[1:])]
        if proposition == "4.6":
            return [K1 * RIG.w_t(v[0]), K2 * RIG.p_c(v[1], omega) + c21 * v[1], *spool(*v[2:])]
        pair = [K2 * RIG.p_c(v[2], v[1]) + c21 * v[2] + c5 * v[1], c31 * v[2] - c21 * v[1]]
        return [K1 * RIG.w_t(v[0]), *pair, *spool(*v[3:])]

    def rho(p_c, omega):
        own = {"4.5": (K2 * p_c, 0), "4.6": (0, 0), "4.7": (-c5 * omega, c21 * omega)}[proposition]
        return [0, own[0] - c32 * omega, own[1] + TORQUE / RIG.J + c4 * omega**3]

    reads = {"4.5": [0, 1, 2], "4.6": [0, 1, 1, 2], "4.7": [0, 2, 1, 1, 2]}[proposition]
    drives = {"4.5": [0, 1, 2], "4.6": [0, 1, 1, 2], "4.7": [0, 1, 2, 1, 2]}[proposition]
    g = np.eye(3)[:, drives] * [-1, *[1] * (len(drives) - 2), -1]
    return np.array(a), g, np.eye(3)[reads], gamma, rho


@pytest.mark.parametrize("proposition", ["4.5", "4.6", "4.7"])
def test_the_block_is_the_printed_observer_with_its_nonlinear_injection(proposition):
    a, g, h, gamma, rho = printed_form(proposition)
    k1 = np.array([[-50, 30], [-1e-3, 2e-3], [0.2, -20]])
    throttle, flow, speed = -0.4, -2e-5, 0.3
    k2 = h @ [[throttle, 0], [flow, 0], [0, speed]]

    def measured(t):
        return P + 2000 * np.sin(30 * t), P + 3000 * np.cos(40 * t), OMEGA + 60 * np.sin(20 * t)

    def rates(t, x):
        p, p_c, omega = measured(t)
        miss = x[[0, 2]] - [p, omega]
        return a @ x + g @ gamma(h @ x + k2 @ miss, omega) + rho(p_c, omega) + k1 @ miss

    times = PERIOD * np.arange(600)
    expected = solve_ivp(rates, times[[0, -1]], [P, 0.02, OMEGA], t_eval=times, rtol=1e-9, atol=1e-11).y

    # The linear terms of gamma join the injection.
    last = proposition == "4.7"
    parameters = {"order": 3, "c4": 1e-6, "k_throttle": throttle, "k_load": flow, "k_speed": speed}
    parameters["gain"] = k1[:, 0] - flow * a[:, 1] * [0, 1, 1]
    parameters["gain_omega"] = k1[:2, 1] + [0, (1e-4 + last * 1e-3) * (1 + speed)]
    parameters["k_omega"] = k1[2, 1] - last * 30 * (1 + speed)
    if proposition != "4.5":
        parameters |= {"map": "model", "k_map": flow, "map_speed": "estimated" if last else "measured"}
    observer = make("mass_flow_observer", w_start=0.02, **parameters)
    state, rows = observer.start(), []
    for t in times:
        p, p_c, omega = measured(t)
        state, (w_hat, p_hat, _, omega_hat) = observer.step(t, state, p, 53.0, p_c, omega, TORQUE)
        rows.append((p_hat, w_hat, omega_hat))
    assert (np.abs(np.transpose(rows) - expected).max(axis=1) < [0.2, 1e-5, 2e-3]).all()


FORMS = [{"order": order, "map": source} for order in (1, 2, 3) for source in ("measured", "model")]


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_an_output_ignores_the_inputs_that_it_does_not_declare(form):
    observer = make("mass_flow_observer", **form)
    inputs = {"p": P, "opening": 53.0, "p_c": P + 100, "omega": OMEGA, "tau_d": 1.0}
    state, _ = observer.step(0.0, observer.start(), *inputs.values())
    _, before = observer.step(0.0, state, *inputs.values())
    for name, value in inputs.items():
        _, after = observer.step(0.0, state, *(inputs | {name: 1.1 * value}).values())
        for port, old, new in zip(observer.output_ports(), before, after, strict=True):
            assert name in port.needs or old == new, f"{port.name} follows {name}"


@pytest.mark.parametrize("form", FORMS[1::2], ids=str)
def test_it_is_traced_with_its_gains_and_model_tunable(form):
    assert {"c_o", "gain[1]", "k_v", "k_map", "c4"} <= trace(
        make("mass_flow_observer", **form)
    ).tunables.keys()


@pytest.mark.parametrize(
    "parameters",
    [{}, {"order": 1}, {"order": 3, "c4": 0.1}, {"order": 1, "map": "model", "c_o": -7e-5}, REPAIRED | FAST],
    ids=str,
)
def test_sound_gains_give_no_warning(parameters):
    assert list(make("mass_flow_observer", **parameters).concerns(())) == []


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"order": 1, "c_o": 0}, "c_o < 0 does not hold (Prop. 4.1)"),
        ({"order": 1, "map": "model"}, "(Prop. 4.2): c_o is -1e-05, and the bound is -6.3"),
        ({"order": 1, "map": "model", "speed_range": ["20000 rpm"] * 2}, "the bound is -2.7"),
        ({"gain": [-50, 1e-3]}, "(Prop. 4.3)"),
        ({"map": "model"}, "k_map < -k2 max(dp_c/dw) / k1 does not hold (the circle criterion of Prop. 4.4)"),
        (REPAIRED | FAST | {"throttle": "estimated"}, "circle criterion of Prop. 4.4 does not hold"),
        (REPAIRED | FAST | {"gain": [-120, 0]}, "circle criterion of Prop. 4.4 does not hold"),
        ({"order": 3, "map": "model", "map_speed": "estimated"}, "Prop. 4.7"),
        ({"order": 3, "c4": -1}, "c4 >= 0"),
        ({"c4": 1}, "c4 does nothing at order 2"),
    ],
)
def test_a_broken_condition_is_named(parameters, words):
    (concern,) = make("mass_flow_observer", **parameters).concerns(())
    assert words in concern


@pytest.mark.parametrize(
    "parameters",
    [{"order": 4}, {"V_p": 0}, {"gain": [1]}, {"map_speed": "estimated"}, {"speed_range": [2, 1]}],
    ids=str,
)
def test_impossible_parameters_are_refused(parameters):
    with pytest.raises(InputError, match=next(iter(parameters))):
        make("mass_flow_observer", **parameters)
