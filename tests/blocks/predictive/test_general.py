import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import surgelab
from predictive_studies import block, plant_model, write_linear_plant
from surgelab.blocks.tracing import UntraceableError, trace
from surgelab.errors import InputError, SurgelabWarning

H = 0.1


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    plant = plant_model("Linear", write_linear_plant(tmp_path_factory.mktemp("plant")))
    usual = {
        "plant": plant,
        "period": H,
        "measured": ["y1", "y2"],
        "manipulated": {"u": {"weight": 0.1}},
        "controlled": {"y1": {"reference": 0, "weight": 2}, "y2": {"reference": 0, "weight": 1}},
    }
    return lambda **changes: block("predictive_control", **usual | changes)


def sampled(lag=0):
    """The exact matrices of the test plant under a held input."""
    rates = [[0, 1, 0, 0], [-1, 0.2, 1, 0], [0, 0, -1 / lag, 1 / lag]] if lag else [[0, 1, 0], [-1, 0.2, 1]]
    whole = expm(H * np.vstack([rates, np.zeros(len(rates) + 1)]))
    return whole[:-1, :-1], whole[:-1, -1]


def riccati_gain(horizon, lag=0):
    a, b = sampled(lag)
    q = np.diag([2.0, 1, 0][: len(b)])
    p = 10 * q
    for _ in range(horizon):
        gain = b @ p @ a / (0.1 + b @ p @ b)
        p = q + a.T @ p @ (a - np.outer(b, gain))
    return gain


def step(law, state, *known, t=0.0):
    defaults = [port.default for port in law.input_ports()[len(known) :]]
    return law.step(t, state, *known, *defaults)


def first_move(law, *known):
    return step(law, law.start(), *known)[1][0]


@pytest.mark.parametrize(
    ("horizon", "changes"),
    [
        (1, {}),
        (20, {}),
        (250, {}),
        (20, {"overrides": {"scale": 1e7}}),
        (20, {"method": "implicit", "substeps": 8}),
    ],
)
def test_without_bounds_it_is_the_riccati_controller(make, horizon, changes):
    found = first_move(make(horizon=horizon, **changes), 0.7, -0.2)
    assert found == pytest.approx(-riccati_gain(horizon) @ [0.7, -0.2], rel=1e-5)


@pytest.mark.parametrize("lag", [0.05, 1e-6])
def test_an_unmeasured_actuator_is_followed_even_if_stiff(make, lag):
    law, (a, b), gain = make(overrides={"lag": lag}), sampled(lag), riccati_gain(20, lag)
    state, x = law.start(), np.array([0.7, -0.2, 0])
    for _ in range(10):
        state, (u, failures) = step(law, state, x[0], x[1])
        assert (u, failures) == pytest.approx((-gain @ x, 0), abs=1e-3)
        x = a @ x + b * u
    assert not [*law.concerns(()), *law.remarks(state)]


def test_a_variable_behind_an_algebraic_loop_can_be_controlled(make):
    law = make(controlled={"implicit": {"reference": 0, "weight": 2}, "y2": {"reference": 0, "weight": 1}})
    assert first_move(law, 0.7, -0.2) == pytest.approx(-riccati_gain(20) @ [0.7, -0.2], rel=1e-5)


def test_too_few_explicit_steps_are_reported(make):
    law = make(overrides={"lag": 0.04}, method="explicit", substeps=1)
    assert "more substeps" in next(law.remarks(step(law, law.start(), 0.7, 0)[0]))


@pytest.mark.parametrize("measured", [["bent", "y2"], ["bent", "y2", "y1"]])
def test_the_state_follows_from_nonlinear_and_redundant_measurements(make, measured):
    found = first_move(make(measured=measured), *[0.7 + 0.7**3, -0.2, 0.7][: len(measured)])
    assert found == pytest.approx(-riccati_gain(20) @ [0.7, -0.2], rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_with_all_bounds_it_matches_scipy(make, seed):
    start = np.random.default_rng(seed).uniform(-1, 1, 2)
    law = make(
        horizon=10,
        manipulated={"u": {"min": -1, "max": 1.5, "rate": 9, "weight": 0.1, "move_weight": 5, "idle": 0.2}},
        controlled={
            "y1": {"reference": 0.3, "weight": 2},
            "y2": {"min": -0.2, "max": 0.2, "bound_weight": 5},
        },
    )
    a, b = sampled()

    def changes(plan):
        return np.diff(plan, prepend=0.2)

    def cost(plan):
        x, total = start, 0.1 * plan @ plan + 5 * changes(plan) @ changes(plan)
        for k, u in enumerate(plan):
            x = a @ x + b * u
            total += (10 if k == 9 else 1) * 2 * (x[0] - 0.3) ** 2 + 5 * max(abs(x[1]) - 0.2, 0) ** 2
        return total

    rate = {"type": "ineq", "fun": lambda plan: np.append(0.9 - changes(plan), 0.9 + changes(plan))}
    best = minimize(cost, np.zeros(10), bounds=[(-1, 1.5)] * 10, constraints=rate, tol=1e-12)
    assert first_move(law, *start) == pytest.approx(best.x[0], abs=1e-4)


def test_bounds_hold_exactly_under_wild_measurements(make):
    law = make(manipulated={"u": {"min": "-0.003 hPa", "max": 0.7, "rate": "0.03 hPa/s"}})
    state, moves = law.start(), [0.0]
    for x in np.repeat(np.random.default_rng(0).normal(0, 30, (20, 2)), 5, axis=0):
        state, (u, failures) = step(law, state, *x)
        moves.append(u)
    assert (min(moves), max(moves), failures) == (-0.003 * 100, 0.7, 0)
    assert np.abs(np.diff(moves)).max() == pytest.approx(0.3, abs=1e-15)


def test_it_tracks_a_wired_reference_against_a_measured_disturbance(make):
    law, (a, b) = make(disturbances=["d"], controlled={"y1": {}, "y2": {"reference": "steady"}}), sampled()
    ports = [(port.name, port.default) for port in law.input_ports()]
    assert ports == [("y1", None), ("y2", None), ("d", None), ("u_ref", 0), ("y1_ref", None)]
    state, x = law.start(), np.zeros(2)
    for _ in range(150):
        state, (u, _) = law.step(0, state, *x, 0.4, 0.6, 1.0)
        x = a @ x + b * (u + 0.4)
    assert (*x, u) == pytest.approx((1, 0, 0.6), abs=1e-4)


def test_two_inputs_share_the_work_by_their_weights(make):
    law = make(manipulated={"u": {"weight": 0.4}, "d": {"weight": 0.4 / 3, "min": -50, "max": 50}})
    u, d, _ = step(law, law.start(), 0.7, -0.2)[1]
    total = -riccati_gain(20) @ [0.7, -0.2]
    assert (u, d) == pytest.approx((total / 4, 3 * total / 4), rel=1e-5)


def test_the_step_is_pure_and_idles_until_its_start(make):
    law = make(start_time=1, manipulated={"u": {"idle": 0.25}})
    state = law.start()
    assert step(law, state, 1, 1)[1] == (0.25, 0)
    first = step(law, state, 1, 1, t=1)
    step(law, first[0], -3, 2, t=2)
    assert step(law, state, 1, 1, t=1) == first
    with pytest.raises(UntraceableError, match="Python only"):
        trace(law)


@pytest.mark.parametrize("bad", [6.0, math.nan])
@pytest.mark.parametrize("safe", [{}, {"safe": 1}])
def test_a_failed_solve_holds_a_safe_input_silently_and_recovers(make, capfd, bad, safe):
    law = make(overrides={"trap": 5}, manipulated={"u": {"rate": 2} | safe})
    state, outputs = law.start(), []
    for t, y1 in enumerate([1, bad, bad, 1]):
        state, now = step(law, state, y1, 0, t=t)
        outputs.append(now)
    moves = [-0.2, 0, 0.2, 0] if safe else [-0.2, -0.2, -0.2, -0.4]
    np.testing.assert_allclose(outputs, np.transpose([moves, [0, 1, 2, 2]]), atol=1e-9)
    (remark,) = law.remarks(state)
    assert "2 samples" in remark
    assert "t = 1: the prediction was not finite" in remark
    assert capfd.readouterr() == ("", "")


def test_failures_reach_the_warnings_summary_and_report(tmp_path):
    settings = {"law.max_iterations": 1, "law.manipulated.u_b.safe": 1, "simulation.stop": 0.27}
    with pytest.warns(SurgelabWarning, match="ran out of iterations"):
        result = surgelab.run("predictive/bleed_valve", set=settings, out=tmp_path, compiler="embedded")
    count = result.signals["law.failures"].iloc[-1]
    assert count > 0
    for name in ("summary.json", "report.html"):
        assert f"law: the solve failed at {count:.0f} samples" in (tmp_path / name).read_text("utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measured": ["y11"]}, "no output or inner variable 'y11'. Did you mean 'y1'"),
        ({"measured": ["y1", "echo"]}, "'echo' follows from no state"),
        ({"measured": ["y1", "y1"]}, "share a name"),
        ({"disturbances": ["u"]}, "share a name"),
        ({"manipulated": {"U": {}}}, "no input 'U'. Did you mean 'u'"),
        ({"manipulated": {}}, "manipulated"),
        ({"manipulated": {"u": 1}}, "u needs a table"),
        ({"manipulated": {"u": {"rat": 1}}}, "manipulated.u: rat: .* 'rate'"),
        ({"manipulated": {"u.rate": 0}}, "rate: 0 is out of range"),
        ({"manipulated": {"u.weight": math.inf}}, "must be finite"),
        ({"manipulated": {"u.max": "3 kg"}}, "not a value in Pa"),
        ({"manipulated": {"u": {"min": 1, "max": 1}}}, "min must be below max"),
        ({"manipulated": {"u": {"max": 1, "safe": 2}}}, "safe: 2 lies outside"),
        ({"controlled": {"y1.weight": -1}}, "controlled.y1: weight: -1 is out of range"),
        ({"controlled": {"y1.reference": "stedy"}}, "not a number"),
        ({"overrides": {"Lag": 1}}, "overrides: .*Did you mean 'lag'"),
        ({"horizon": 0}, "horizon: 0 is out of range"),
        ({"horizon": 300, "manipulated": {"u": {}, "d": {}}}, "600 moves"),
    ],
)
def test_bad_parameters_are_refused(make, changes, message):
    with pytest.raises(InputError, match=message):
        make(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measured": ["y1"]}, "no measurement fixes x2"),
        ({"manipulated": {"u.weight": 0}}, "R > 0 does not hold"),
        ({"terminal": 0}, "terminal > 0 does not hold"),
        ({"controlled": {"y1.min": 1, "y1.reference": 0}}, "reference of y1 lies outside"),
        ({"overrides": {"a": 9}}, "Shorten the horizon"),
    ],
)
def test_broken_conditions_warn(make, changes, message):
    (concern,) = make(**changes).concerns(())
    assert message in concern
