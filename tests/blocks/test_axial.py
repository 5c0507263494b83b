"""The laws of Sari 2014: what the thesis proves of each, and the warnings when its conditions fail."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import surgelab
from surgelab.blocks.catalog import find_block, make_block
from surgelab.blocks.tracing import trace
from surgelab.errors import InputError, SimulationError

PASSIVITY, FIRST, SECOND = "passivity_control", "first_order_sliding_mode", "second_order_sliding_mode"
SPEED = "speed_stall_control"
STALLED = {"phi_start": 0.39, "psi_start": 0.41, "J_start": 2.7}
D_FLOW, D_PRESSURE = 0.06, 0.03
seeds = pytest.mark.parametrize("seed", range(8))


def law(name, period=0.001, **parameters):
    return make_block(find_block(name), {"period": period, **parameters})


def close_loop(block, stop, disturbance=lambda t: (0.0, 0.0), **parameters):
    """The plant's outputs, the law's outputs and its state at every sample."""
    inputs, outputs = block.input_ports(), [port.name for port in block.output_ports()]
    model = "VariableSpeedAxial" if "torque" in outputs else "MooreGreitzer"
    state, rows = block.start(), []
    with surgelab.load(f"Surge.Plants.{model}", parameters, compiler="embedded") as plant:
        names = plant.outputs
        for _ in range(round(stop / block.period)):
            plant["d_flow"], plant["d_pressure"] = disturbance(plant.time)
            seen = {name: plant[name] for name in names}
            after, commands = block.step(plant.time, state, *(seen.get(port.name, 0.0) for port in inputs))
            rows.append((plant.time, *seen.values(), *commands, *state))
            for name, command in zip(outputs, commands, strict=True):
                plant[name] = command
            plant.step(block.period)
            state = after
    return dict(zip(["t", *names, *outputs, *range(len(state))], np.transpose(rows), strict=True))


def random_case(seed):
    """Anywhere from reversed flow to choke, with a disturbance up to the size that the thesis uses."""
    draw = np.random.default_rng(seed).uniform
    start = {"phi_start": draw(-0.2, 0.75), "psi_start": draw(0.2, 0.75), "J_start": draw(0.01, 4)}
    flow, pressure, omega, phase = draw(-0.05, 0.05), draw(-0.02, 0.02), draw(0.05, 0.2), draw(0, 6)

    def disturbance(t):
        wave = 0.01 * math.sin(omega * t + phase)
        return flow + wave, pressure + wave

    return start, disturbance, math.exp(draw(math.log(0.1), math.log(2)))


@seeds
def test_passivity_reaches_a_residual_set_that_shrinks_with_the_gain(seed):
    start, disturbance, B = random_case(seed)
    for gain in (5, 20):
        block = law(PASSIVITY, 0.02, B=B, phi_0=0.55, P_phi=gain, P_psi=gain)
        run = close_loop(block, 60, disturbance, B=B, **start)
        late = run["t"] > 50
        assert run["J"][late].max() < 2e-3
        assert np.abs(run["phi"][late] - 0.55).max() < D_PRESSURE / (3 * gain)
        assert np.abs(run["psi"][late] - 0.66).max() < D_FLOW / (4 * B**2 * 3 * gain)


@seeds
def test_passivity_only_ever_dissipates_without_stall_and_disturbance(seed):
    start, _, B = random_case(seed)
    run = close_loop(law(PASSIVITY, 0.01, B=B), 10, B=B, **start | {"J_start": 0})
    storage = (run["phi"] - 0.5) ** 2 + (run["psi"] - 0.66) ** 2
    assert (np.diff(storage) < 0).all()
    assert storage[-1] < storage[0] * math.exp(-2 * 0.19 * 10)


def test_passivity_leaves_the_offsets_of_the_closed_form():
    block = law(PASSIVITY, 0.02, k_v=0.0625, P_psi=2)
    run = close_loop(block, 20, lambda t: (-0.05, 0.02), k_v=0.0625, J_start=0)
    assert run["phi"][-1] - 0.5 == approx(0.02 / (3 * 10), rel=1e-5)
    assert run["psi"][-1] - 0.66 == approx(0.05 / (4 * 0.1**2 * 3) / 2, rel=1e-5)


def test_the_step_bound_of_passivity_is_the_real_one():
    gains = {"P_phi": 20, "P_psi": 20}
    assert close_loop(law(PASSIVITY, 0.09, **gains), 50, phi_start=0.45, J_start=0)["phi"][-1] == approx(0.5)
    try:
        phi = close_loop(law(PASSIVITY, 0.11, **gains), 50, phi_start=0.45, J_start=0)["phi"]
    except SimulationError:
        return
    assert np.ptp(phi[-20:]) > 0.5


def test_a_valve_that_cannot_raise_pressure_locks_up_and_one_with_a_standing_drop_recovers():
    def final(psi_v_min):
        return close_loop(law(PASSIVITY, 0.05, phi_0=0.55, psi_v_min=psi_v_min), 150, **STALLED)

    # At -W, the characteristic is as high as at its peak.
    assert final(0)["phi"][-1] == approx(-0.25, abs=1e-6)
    assert final(-0.2)["phi"][-1] == approx(0.55, abs=1e-6)


@seeds
def test_the_first_order_law_slides_after_the_proven_reaching_time(seed):
    start, disturbance, B = random_case(seed)
    run = close_loop(law(FIRST, B=B), 2, disturbance, B=B, **start)
    G, rho = 5, 0.54  # Eq. 7.19 at J = 4 and B = 0.1.
    for index, (name, target) in enumerate((("phi", 0.5), ("psi", 0.66))):
        error = run[name] - target
        reached = run["t"] > abs(error[0]) / (G - rho) + 0.002
        assert np.abs(error + run[index])[reached].max() < 0.001 * (G + rho)
        assert error[run["t"] > 1].mean() == approx(0, abs=1e-4)


def test_a_switching_gain_below_the_disturbance_does_not_slide():
    run = close_loop(law(FIRST, G=0.2), 2, lambda t: (-0.06, 0))
    assert run["psi"][-1] - 0.66 == approx((0.5 - 0.2) / 125, rel=1e-3)


@seeds
def test_a_boundary_layer_ends_the_chattering_and_leaves_no_offset(seed):
    start, disturbance, B = random_case(seed)
    sharp, smooth = (
        close_loop(law(FIRST, B=B, boundary_layer=width), 1, disturbance, B=B, **start) for width in (0, 0.01)
    )
    assert np.abs(np.diff(sharp["psi_v"][-100:])).max() > 2 * 5 * 3
    assert np.abs(np.diff(smooth["psi_v"][-100:])).max() < 1e-3
    assert (smooth["phi"][-1], smooth["psi"][-1]) == approx((0.5, 0.66), abs=1e-5)


@seeds
def test_the_second_order_law_brings_errors_and_their_rates_to_zero_in_finite_time(seed):
    start, disturbance, B = random_case(seed)
    run = close_loop(law(SECOND, B=B, G=4, J_max=4), 7, disturbance, B=B, **start)
    late = run["t"] > 6
    # With these gains, a linear law would still be at exp(-6) of its first error.
    for name, target in (("phi", 0.5), ("psi", 0.66)):
        assert np.abs(run[name][late] - target).max() < 2e-5
        assert np.abs(run[f"{name}_dot"][late]).max() < 0.01
    assert np.abs(np.diff(run["psi_v"][late])).max() < 0.03


def test_with_actuator_lag_the_errors_scale_with_its_square_and_the_rates_with_itself():
    """Eq. 7.61 and 7.62."""
    slow, quick = (close_loop(law(SECOND, actuator_lag=lag), 12, **STALLED) for lag in (0.06, 0.03))
    for name in ("phi", "psi"):
        order, order_of_rate = (
            math.log2(np.ptp(slow[each][-2000:]) / np.ptp(quick[each][-2000:]))
            for each in (name, f"{name}_dot")
        )
        assert (round(order), round(order_of_rate)) == (2, 1)


@pytest.mark.parametrize(("own", "lags"), [("gamma_T_lag", (0.099, 0.009)), ("psi_v_lag", (0.009, 0.099))])
def test_each_actuator_has_its_own_lag(own, lags):
    def first_move(**parameters):
        block = law(SECOND, **parameters)
        return np.subtract(block.step(0, block.start(), 0.4, 0.5, *[0.0] * 6)[1], (0.62, 0))

    shares = first_move(actuator_lag=0.009, **{own: 0.099}) / first_move()
    assert shares == approx(0.001 / (0.001 + np.array(lags)))


@seeds
def test_the_speed_law_meets_the_bounds_of_its_lemma(seed):
    start, disturbance, _ = random_case(seed)
    U_start, U_d = np.random.default_rng(seed).uniform(60, 190, 2)
    block = law(SPEED, 0.25, U_d=U_d, K_speed=300, k_v=0.0625, phi_0=0.55)
    run = close_loop(block, 400, disturbance, C_s=0, k_v=0.0625, U_d=U_d, U_start=U_start, **start)
    late, length = run["t"] > 300, 2 + 8 + 1 / 0.3
    assert (np.diff(np.abs(run["U"] - U_d)) < 1e-3).all()
    assert run["U"][-1] == approx(U_d, abs=0.01)
    assert run["J_mean"][late].max() < 1e-6
    assert np.abs(run["phi"][late] - 0.55).max() < D_PRESSURE / length
    assert np.abs(run["psi"][late] - 0.66).max() < D_FLOW / 10


def test_the_valves_cancel_the_acceleration_of_a_limited_drive_on_any_machine():
    machine = {"R": 0.12, "L_c": 2.5, "A_c": 0.012, "V_p": 1.2, "a_s": 330, "density": 1.2, "inertia": 0.02}
    machine |= {"l_I": 1.5, "l_E": 6, "a": 0.4, "c": 0.6, "U_d": 120}
    run = close_loop(law(SPEED, 0.05, torque_max=20, **machine), 150, C_s=0, U_start=50, J_start=0, **machine)
    assert run["torque"].max() == 20
    assert run["U"][-1] > 115
    assert np.ptp(run["phi"]) < 1e-5
    assert np.ptp(run["psi"]) < 1e-4


def test_the_drive_can_start_before_the_valves():
    block = law(SPEED, start_time=1, valve_start_time=2, gamma_T_idle=0.7, psi_v_idle=0.1)
    waiting, driving, engaged = (block.step(t, (), 0.4, 0.5, 170)[1] for t in (0.5, 1.5, 2))
    assert waiting == (0.7, 0.1, 0)
    assert driving == approx((0.7, 0.1, 0.7 * 0.4**2))
    assert engaged[0] == approx((0.4 + 10 * (0.5 - 0.66)) / math.sqrt(0.5))


@pytest.mark.parametrize("name", [PASSIVITY, FIRST, SECOND, SPEED])
def test_the_defaults_raise_no_concern_and_the_limits_hold(name):
    assert list(law(name).concerns(["phi", "psi"])) == []
    block = law(name, gamma_T_min=0.5, gamma_T_max=0.7, psi_v_min=-0.01, psi_v_max=0.01)
    state = block.start()
    for values in np.random.default_rng(0).uniform(-1, 1, (200, len(block.inputs))).tolist():
        state, (gamma_T, psi_v, *_) = block.step(0, state, *values)
        assert 0.5 <= gamma_T <= 0.7
        assert -0.01 <= psi_v <= 0.01


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        (PASSIVITY, {"P_psi": 0}, "P_psi > 0"),
        (PASSIVITY, {"period": 0.2}, "too long for P_phi: it must be below 0.2"),
        (PASSIVITY, {"phi_0": 0.45}, "a stall cell stays, with J near 1.4"),
        (PASSIVITY, {"psi_0": 0.7, "psi_v_min": 0}, "needs psi_v = -0.04"),
        (PASSIVITY, {"gamma_T_max": 0.6}, "needs gamma_T = 0.6155"),
        (FIRST, {"G": 0.5}, "G > 0.535 does not hold (Sari 2014, eq. 7.34)"),
        (FIRST, {"d_flow_max": 0.6}, "eq. 7.34"),
        (FIRST, {"C_psi": 2000}, "too long for C_psi"),
        (FIRST, {"boundary_layer": 0.002}, "boundary_layer"),
        (SECOND, {"G": 1.5}, "eq. 7.55"),
        (SECOND, {"J_max": 4}, "eq. 7.55"),
        (SECOND, {"C2_phi": 1000}, "too long for C2_phi"),
        (SECOND, {"nu": 1}, "nu < 1"),
        (SECOND, {"psi_v_lag": 15}, "phi swings widely or diverges"),
        (SPEED, {"K_speed": -1}, "K_speed > 0"),
        (SPEED, {"period": 0.05, "U_d": 35, "U_min": 2}, "K_psi at U = 2 m/s: it must be below 0.0454"),
        (SPEED, {"torque_max": 0.1}, "needs torque = 0.175"),
    ],
)
def test_a_broken_condition_is_named(name, parameters, words):
    (concern,) = law(name, **parameters).concerns([])
    assert words in concern


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        (PASSIVITY, {"psi_v_min": 1, "psi_v_max": 0}),
        (SPEED, {"torque_min": 1, "torque_max": 0}),
        (FIRST, {"B": 0}),
        (SECOND, {"nu": 1.5}),
        ("sine_burst", {"stop_time": 1, "start_time": 2}),
    ],
)
def test_impossible_parameters_are_refused(name, parameters):
    with pytest.raises(InputError, match=next(iter(parameters))):
        law(name, **parameters)


@pytest.mark.parametrize("name", [PASSIVITY, FIRST, SECOND, SPEED, "sine_burst"])
def test_every_real_parameter_stays_tunable_in_a_trace(name):
    block = law(name)
    assert set(trace(block).tunables) == {key for key, value in block if type(value) is float} - {"period"}


def test_a_burst_includes_its_start_and_not_its_end():
    block = law(
        "sine_burst", 0.1, offset=1, amplitude=2, omega=3, phase=4, decay=5, start_time=0.9, stop_time=1.2
    )
    found = [block.step(k * 0.3, ())[1][0] for k in (2, 3, 4)] + [block.step(1.1, ())[1][0]]
    assert found == approx([0, 1 + 2 * math.sin(6.7), 0, 1 + 2 * math.exp(-1) * math.sin(7.3)])
