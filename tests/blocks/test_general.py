import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from surgelab import InputError
from surgelab.blocks import Block, ops
from surgelab.blocks.catalog import find_block, make_block
from surgelab.blocks.tracing import UntraceableError, trace


def make(name, period=0.1, **parameters):
    return make_block(find_block(name), {"period": period, **parameters})


def response(block, inputs):
    state, outputs = block.start(), []
    for k, u in enumerate(inputs):
        state, (y,) = block.step(k * block.period, state, *np.atleast_1d(u).tolist())
        outputs.append(y)
    return outputs


def generated(block, count):
    return response(block, [()] * count)


def test_profile_holds_ramps_and_jumps():
    profile = make("profile", 0.5, points=[[1, 2], [2, 4], [2, -1], [3, 0]])
    assert generated(profile, 8) == [2, 2, 2, 3, -1, -0.5, 0, 0]


def test_profile_refuses_falling_times():
    with pytest.raises(InputError, match=r"points: the times must not fall, but 1 follows 2"):
        make("profile", points=[[2, 0], [1, 0]])


def test_sine_takes_hertz_and_degrees():
    sine = make("sine", 0.25, amplitude=2, offset=1, omega="1 Hz", phase="90 deg")
    assert generated(sine, 4) == pytest.approx([3, 1, -1, 1])


def test_noise_is_seeded_gaussian_and_white():
    draws, again, other = (
        np.array(generated(make("noise", std=2, mean=1, seed=seed), 5000)) for seed in (1, 1, 2)
    )
    assert list(draws) == list(again)
    assert stats.kstest((draws - 1) / 2, "norm").pvalue > 0.01
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.05
    assert abs(np.corrcoef(draws, other)[0, 1]) < 0.05


def test_lag_follows_its_closed_form():
    t = np.arange(500) * 0.01
    assert response(make("lag", 0.01, time_constant=1), 3 + t) == pytest.approx(2 + t + np.exp(-t), abs=1e-5)
    assert response(make("lag", 0.01, time_constant=1, y_start=0), t * 0 + 1) == pytest.approx(
        1 - np.exp(-t), abs=1e-5
    )
    assert response(make("lag", time_constant=0), [1, 5]) == [1, 5]


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"time": 0}, [1, 2, 3, 4, 5]),
        ({"time": 0.3}, [0, 0, 0, 1, 2]),
        ({"time": 0.15, "y_start": 1}, [1, 1, 1.5, 2.5, 3.5]),
        ({"time": 0.2, "hold_first": True}, [1, 1, 1, 2, 3]),
    ],
)
def test_delay(parameters, expected):
    assert response(make("delay", **parameters), [1, 2, 3, 4, 5]) == pytest.approx(expected)


def test_quantizer_rate_limit_and_sum():
    assert response(make("quantizer", resolution=0.5), [0.24, 0.26, -0.8]) == [0, 0.5, -1]
    for falling in (20, -20):
        assert response(make("rate_limit", rising=10, falling=falling), [1, 5, 5, -5, 0.5]) == [
            1,
            2,
            3,
            1,
            0.5,
        ]
    assert response(make("sum", gains=[1, -2, 3]), [(1, 1, 1)]) == [2]


@given(st.lists(st.floats(-2, 2), min_size=4, max_size=4))
def test_one_sided_feedback_is_its_formula(inputs):
    gain = [30.05, 61.357, -2.0593, -0.0023]
    law = make("one_sided_feedback", gain=gain, start_time=0.1, u_max=2)
    expected = np.clip(np.dot(gain, np.subtract(inputs, [0.11422, 1.57068, 0, 0])), 0, 2)
    assert response(law, [inputs] * 2) == pytest.approx([0, expected])


def test_valve_compensator_is_the_bilinear_form_of_its_transfer_function():
    valve, fast = 2 * math.pi * 60, 2 * math.pi * 1000
    numerator = np.array([1, 2.2 * valve, valve**2]) * fast**2 / valve**2
    filtered = signal.bilinear(numerator, [1, 2.2 * fast, fast**2], fs=1 / 5e-5)
    u = np.random.default_rng(0).random(200)
    assert response(make("valve_compensator", 5e-5), u) == pytest.approx(signal.lfilter(*filtered, u))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("profile", {"points": [[0.15, 1], [0.5, 2], [0.5, 0]]}),
        ("sine", {}),
        ("noise", {}),
        ("lag", {"time_constant": 0.3}),
        ("delay", {"time": 0.25, "hold_first": True}),
        ("quantizer", {"resolution": 0.1}),
        ("rate_limit", {"rising": 1}),
        ("sum", {}),
        ("one_sided_feedback", {"gain": [1, 1], "psi_ref": 0, "start_time": 0.3}),
        ("valve_compensator", {"start_time": 0.3}),
    ],
)
def test_a_traced_block_gives_the_same_outputs(name, parameters):
    block = make(name, **parameters)
    traced, inputs = trace(block), np.random.default_rng(1).normal(size=(30, len(block.input_ports())))
    tunables, outputs = list(traced.tunables.values()), []
    state = traced.start(tunables)
    for k, u in enumerate(inputs):
        state, y = traced.step(k * block.period, state, u, tunables)
        outputs.append(float(y))
    assert tunables
    assert outputs == pytest.approx(response(block, inputs), rel=1e-12)


@pytest.mark.parametrize(
    "law", [lambda u: 1 if u > 0 else 0, math.sqrt, lambda u: np.random.default_rng().random()]
)
def test_free_form_python_is_not_traced(law):
    class Free(Block):
        inputs, outputs = ["u"], ["y"]

        def step(self, t, state, u):
            return state, [law(u)]

    with pytest.raises(UntraceableError, match="Free cannot be traced"):
        trace(Free(period=1))


def test_operations_pass_nan_on_and_raise_nothing():
    assert ops.where(False, ops.sqrt(-1.0), 2) == 2
    assert (ops.exp(1e9), ops.log(0.0)) == (math.inf, -math.inf)
    for value in (
        ops.clip(math.nan, 0, 1),
        ops.sign(math.nan),
        ops.maximum(0, math.nan),
        ops.minimum(math.nan, 0),
    ):
        assert math.isnan(value)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("def step(self, t, state, b, a): ...", r"needs the method step\(self, t, state, a, b\)"),
        ("pass", "needs the method step"),
        ("outputs = ('y')", "must be lists"),
        ("outputs = ['a']", "share a name"),
        ("def step(:", r"cannot be loaded: SyntaxError.*line 4"),
    ],
)
def test_a_misdeclared_block_is_refused(tmp_path, body, cause):
    text = f"from surgelab.blocks import Block\nclass Law(Block):\n    inputs = ['a', 'b']\n    {body}\n"
    (tmp_path / "law.py").write_text(text)
    with pytest.raises(InputError, match=cause):
        make_block(find_block("law.py:Law", tmp_path), {"period": 1})
