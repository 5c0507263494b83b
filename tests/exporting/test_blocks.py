"""Blocks as FMUs."""

import math

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import surgelab
from plain_fmpy import HEARD, Plain
from surgelab.blocks.instruments import Delay

OWN = '''
from surgelab.blocks import Block, Input, Output, ops, parameter

class Summer(Block):
    """Adds up <u>."""

    inputs = (Input("u", "Pa", "What is added", default=1.0),)
    outputs = (Output("total", "Pa"), Output("before", needs=()), Output("stamp", needs=()), "root")
    gain: float = parameter(2.0, "Weight of a sample", unit="1", gt=0, le=10)
    first: float = parameter(0.0, "Where the sum starts")
    unused: float = 3.0
    sign: int = 1

    def start(self):
        return [self.first]

    def step(self, t, state, u):
        total = state[0] + self.sign * self.gain**2 * u
        return [total], [total, state[0], t, ops.sqrt(u)]

class Branching(Summer):
    def step(self, t, state, u):
        return state, [1.0 if u > 0 else 0.0] * 4
'''


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    file = tmp_path_factory.mktemp("blocks") / "my law é.py"
    file.write_text(OWN)
    return file


@pytest.fixture(scope="module", params=[2, 3])
def summer(own, request):
    out = own.with_name(f"summer{request.param}.fmu")
    return surgelab.export(f"{own}:Summer", out, set={"period": 0.1}, fmi=request.param)


def test_description(summer):
    assert validate_fmu(str(summer)) == []
    description = fmpy.read_model_description(summer)
    variables = {each.name: each for each in description.modelVariables}
    gain, u = variables["gain"], variables["u"]
    assert (gain.variability, gain.description, float(gain.start)) == ("tunable", "Weight of a sample", 2)
    assert 0 < float(gain.min) < 1e-300
    assert (u.unit, float(u.start), variables["total"].variability) == ("Pa", 1, "discrete")
    # A value that cannot change the result is not offered as a parameter.
    assert [each.name for each in variables.values() if each.causality == "parameter"] == ["gain", "first"]
    assert [float(variables[name].start) for name in ("period", "unused", "sign")] == [0.1, 3, 1]
    follows = {
        each.variable.name: [known.name for known in each.dependencies] for each in description.outputs
    }
    assert follows == {"total": ["u"], "before": [], "stamp": ["time"], "root": ["u"]}


@pytest.mark.parametrize("step", [0.1, 0.025, 0.07, 0.3, 1 / 3, 2.1])
@pytest.mark.parametrize("start", [0, 7.05])
def test_it_keeps_its_period_whatever_the_step(summer, step, start):
    block, time = Plain(summer, start, first=5), start
    for k in range(300):
        samples = math.floor(k * step / 0.1 + 1e-9)
        assert (block["total"], block["before"]) == (9 + 4 * samples, 5 + 4 * samples)
        assert block["stamp"] == start + samples * 0.1
        block.step(time, step)
        time += step  # drifts, as some importers do


def test_as_model_exchange_it_samples_at_time_events(summer):
    ramp = np.array([(0, 0), (1, 10)], dtype=[("time", float), ("u", float)])
    result = fmpy.simulate_fmu(
        summer, fmi_type="ModelExchange", stop_time=0.95, output_interval=0.19, input=ramp
    )
    assert result["total"][-1] == pytest.approx(4 * sum(range(10)))


def test_outputs_follow_inputs_at_a_sample_and_hold_between(summer):
    block = Plain(summer)
    for u in (5, 3):
        block["u"] = u
        assert block["total"] == 4 * u
    block.step(0, 0)
    block["u"] = 2
    block.step(0, 0.05)
    block["u"] = 100
    assert block["total"] == 8
    block.step(0.05, 0.05)
    block["u"] = 1
    assert block["total"] == 12


def test_a_parameter_is_tuned_during_the_run_and_within_its_bounds(summer):
    block = Plain(summer)
    block.step(0, 0.1)
    block["gain"] = 3
    assert block["total"] == 4 + 9
    with pytest.raises(FMICallException):
        block["gain"] = 0
    assert "'gain' is 0, below its minimum" in HEARD.pop()
    block.step(0.1, 0.1)
    assert block["total"] == 4 + 9 + 9


def test_a_snapshot_holds_the_memory(summer):
    block = Plain(summer)
    block.step(0, 0.25)
    state = block.fmu.getFMUState()
    block.step(0.25, 5)
    block.fmu.setFMUState(state)
    block.step(0.25, 0.05)
    assert block["total"] == 16


def test_an_output_that_is_no_number_stops_the_run_by_name(summer):
    block = Plain(summer, u=-1)
    block["u"] = 1  # A bad start value is harmless until it is sampled.
    block.step(0, 0.1)
    block["u"] = -1
    with pytest.raises(FMICallException):
        block.step(0.1, 0.1)
    assert "At time 0.1: 'root' is not a number" in HEARD.pop()


def test_a_block_object_with_a_parameter_named_time(tmp_path):
    path = surgelab.export(Delay(period=1, time=2), tmp_path / "delay.fmu", set={"y_start": 9}, fmi=3)
    assert validate_fmu(str(path)) == []
    block, seen = Plain(path), []
    for k in range(5):
        block["u"] = k
        seen.append(block["y"])
        block.step(k, 1)
    assert seen == [9, 9, 0, 1, 2]


def test_a_block_that_only_python_can_run_is_refused(own):
    with pytest.raises(surgelab.InputError, match="Branching cannot be traced"):
        surgelab.export(f"{own}:Branching", own.with_name("no.fmu"), set={"period": 1})
    assert not own.with_name("no.fmu").exists()
