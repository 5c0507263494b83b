"""The laws of Hemchi and Tebba 2016."""

import warnings

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import signal

import surgelab
from reference_models import RecycleLoop
from surgelab.blocks.recycle.linearization import RecycleFlowLinearization
from surgelab.blocks.recycle.pi import PiControl, SurgeAvoidance
from surgelab.blocks.tracing import trace
from surgelab.errors import InputError, SurgelabWarning
from surgelab.scenario.study import prepare

seeds = pytest.mark.parametrize("seed", range(4))


def outputs(block, rows):
    state, found = block.start(), []
    for index, row in enumerate(rows):
        state, values = block.step(index * block.period, state, *map(float, row))
        found.append(values)
    return np.array(found).T


def run(scenario, **settings):
    return surgelab.run(f"hemchi/{scenario}", set={k.replace("__", "."): v for k, v in settings.items()})


def random_start(seed):
    ranges = {"w": (-0.1, 0.5), "p1": (65e3, 100e3), "p2": (100e3, 115e3), "omega": (2500, 3500)}
    random = np.random.default_rng(seed)
    return {f"plant__{name}_start": random.uniform(*ends) for name, ends in ranges.items()}


def test_pi_integrates_a_ramp_exactly_from_its_start_time():
    t = np.arange(30) * 0.1
    (u,) = outputs(PiControl(period=0.1, start_time=1, integral_start=3), np.c_[t, np.zeros(30)])
    assert u == approx(np.where(t < 0.95, 3, 3 + 2 * t + 5 * (t**2 - 1)))


@pytest.mark.parametrize(("anti_windup", "integral"), [("clamp", 1.0), ("conditional", 0.5)])
@pytest.mark.parametrize("side", [1, -1])
def test_pi_leaves_its_limit_as_soon_as_the_error_turns(anti_windup, integral, side):
    law = PiControl(period=0.01, k_p=0.5, u_min=-1, u_max=1, anti_windup=anti_windup)
    (u,) = outputs(law, [(side, 0)] * 1000 + [(-side, 0)])
    assert u[-2:] == approx([side, side * (integral - 0.5)])


def test_avoidance_measures_its_distance_while_idle_and_survives_a_dead_sensor():
    u_r, distance = outputs(SurgeAvoidance(period=1, start_time=1), [(0.2, 1e5, 1.339e5), (0.4, 0, 1e5)])
    assert distance[0] == approx(-0.051)
    assert list(u_r) == [0, 1]


@seeds
def test_avoidance_that_unwinds_ends_on_its_line_from_any_start(seed):
    rows = run("surge_avoidance", **random_start(seed), law__start_time=0, law__unwind=True).signals
    assert rows["law.u_r"].between(0, 1).all()
    assert rows["law.distance"].loc[7:].abs().max() < 1e-3


def test_avoidance_as_published_latches_open_from_rest():
    opening = run("surge_avoidance", law__start_time=0, simulation__stop=2).signals["law.u_r"]
    assert opening.iloc[-1] == 1


@seeds
def test_speed_control_settles_from_any_start(seed):
    result = run("speed_control", **random_start(seed), speed__u_min=0, speed__anti_windup="conditional")
    assert result.signals["plant.tau_d"].between(0, 10).all()
    assert result.signals["plant.omega"].iloc[-1] == approx(3140, abs=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_linearization_makes_the_flow_a_double_integrator(seed):
    random = np.random.default_rng(seed)
    own = {
        "a": 330,
        "A": 5e-3,
        "L": 2,
        "V_1": 0.3,
        "V_2": 0.07,
        "A_r": 3e-3,
        "omega_map": 3000,
        "w_peak": 0.3,
        "h_0": 0.3,
    }
    plant = RecycleLoop(**own, u_f=0.3)
    state = random.uniform([6e4, 1.01e5, -0.1, 100], [1e5, 1.2e5, 0.6, 4000])
    p1, p2, w, omega = state
    flows = plant.outputs(*state)
    law = RecycleFlowLinearization(period=1e-3, u_min=-np.inf, u_max=np.inf, **own)
    ((plant.u_r,),) = outputs(law, [(0.3, w, p1, p2, omega, flows["w_f"], flows["w_t"])])
    move = 1e-8 * np.array([*plant.rates(*state)[:3], 0])
    acceleration = (plant.rates(*(state + move))[2] - plant.rates(*(state - move))[2]) / 2e-8
    assert acceleration == approx(-58 * plant.rates(*state)[2], abs=2e-3)


@seeds
def test_linearization_gives_the_designed_step_response_from_any_start(seed):
    settings = {"wanted__points": [[3, 0.38], [3, 0.23]], "feed__points": [[0, 0.2]], "simulation__stop": 4.5}
    rows = run("feedback_linearization", **random_start(seed), **settings, law__start_time=0).signals
    assert rows["law.u_r"].between(0, 1).all()
    flow = rows["plant.w"].loc[3:]
    _, step = signal.step(([800], [1, 58, 416, 800]), T=flow.index - flow.index[0])
    assert flow.to_numpy() == approx(0.38 - 0.15 * step, abs=1e-3)


def test_anti_windup_keeps_the_flow_out_of_surge_after_an_unreachable_set_point():
    settings = {"feed__points": [[4, 1], [4.5, 0.2]], "simulation__stop": 6}
    guarded, published = (
        run("feedback_linearization", **settings, law__anti_windup=on).signals["plant.w"].loc[2:].min()
        for on in (True, False)
    )
    assert guarded > 0.37
    assert published < 0.228


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ("surge_avoidance", {"noise__std": 0.001, "plant__t_drive": 0.05, "plant__tau_max": 4}),
        ("feedback_linearization", {"noise__std": 0.001, "speed__u_max": 20}),
    ],
)
def test_the_laws_bear_a_real_sensor(scenario, options):
    result = run(scenario, sensor__time_constant=0.002, **options)
    assert (result.signals["sensor.y"] - result.signals["plant.w"]).iloc[-1000:].std() > 1e-4
    assert result.regime == "steady"


@pytest.mark.parametrize(
    ("scenario", "settings", "condition"),
    [
        ("speed_control", {"simulation.step": 1e-3}, "period < 2 J / k_p"),
        ("speed_control", {"plant.J": 4e-4}, "period < 2 J / k_p"),
        ("speed_control", {"plant.t_drive": 0.3}, "k_i t_drive < k_p"),
        ("speed_control", {"speed.k_i": -1}, "opposite signs"),
        ("speed_control", {"speed.k_p": -1, "speed.k_i": -1}, "k_p > 0"),
        ("surge_avoidance", {"law.margin": -0.01}, "margin > 0"),
        ("surge_avoidance", {"law.k_i": -1}, "k_i >= 0"),
        ("feedback_linearization", {"law.k_i": 25000}, "k_i < k_w k_dw"),
        ("feedback_linearization", {"law.period": 0.04}, "period < 2 / k_dw"),
        ("feedback_linearization", {"law.u_min": -1}, "u_min >= 0"),
    ],
)
def test_a_broken_condition_is_named(scenario, settings, condition):
    with pytest.warns(SurgelabWarning, match=condition):
        prepare(f"hemchi/{scenario}", settings)


@pytest.mark.parametrize(("step", "stable"), [(9e-4, True), (1e-3, False)])
def test_the_speed_loop_fails_where_the_warning_says(step, stable):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SurgelabWarning)
        result = run(
            "speed_control", simulation__step=step, simulation__stop=0.09, speed__u_max=np.inf,
            plant__omega_start=3139,
        )  # fmt: skip
    assert (np.ptp(result.signals["plant.omega"].iloc[-4:]) < 0.1) == stable == (not caught)


@pytest.mark.parametrize(
    ("scenario", "name", "value"),
    [
        ("speed_control", "speed.u_min", 11),
        ("speed_control", "speed.integral_start", 11),
        ("speed_control", "plant.t_drive", -1),
        ("surge_avoidance", "law.line_slope", 0),
        ("feedback_linearization", "law.u_max", 0),
        ("feedback_linearization", "law.A_r", 0),
    ],
)
def test_impossible_parameters_are_refused(scenario, name, value):
    with pytest.raises(InputError, match=name.partition(".")[2]):
        prepare(f"hemchi/{scenario}", {name: value})


@pytest.mark.parametrize(
    "block",
    [
        PiControl(period=1e-3),
        PiControl(period=1e-3, anti_windup="conditional"),
        SurgeAvoidance(period=1e-3, unwind=True),
        RecycleFlowLinearization(period=1e-3),
    ],
)
def test_the_laws_trace_with_every_real_parameter_tunable(block):
    reals = {name for name, value in block if isinstance(value, float) and name in type(block).model_fields}
    assert set(trace(block).tunables) == reals - {"period"}
