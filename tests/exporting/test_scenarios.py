"""A scenario's parts and its closed loop, against the Python co-simulation."""

import re

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

import surgelab
from plain_fmpy import HEARD, Plain, assert_gives
from studies import RAMP, block, toy, write
from surgelab.scenario.reading import bundled_scenarios


@pytest.mark.parametrize("version", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_an_exported_controller_on_an_exported_plant(rig, tmp_path, version):
    settings = {"simulation.stop": 0.35, "law.start_time": 0.2}
    plant, law = (
        surgelab.export(rig, tmp_path / f"{name}.fmu", component=name, fmi=version, set=settings)
        for name in ("plant", "law")
    )
    assert validate_fmu(str(plant)) == validate_fmu(str(law)) == []
    plant, law, rows = Plain(plant), Plain(law), []
    for k in range(3501):
        law["phi"], law["psi"] = plant["phi"], plant["psi"]
        rows.append((plant["phi"], plant["psi"], law["u_b"]))
        plant["u_b"] = law["u_b"]
        plant.step(k * 1e-4, 1e-4)
        law.step(k * 1e-4, 1e-4)
    expected = surgelab.run(rig, set=settings).signals[["plant.phi", "plant.psi", "law.u_b"]]
    assert expected["law.u_b"].max() > 0.1
    assert np.array(rows) == pytest.approx(expected.to_numpy(), rel=0, abs=1e-9)


def test_a_plant_has_the_scenarios_values_as_start_values(tmp_path):
    rest = 'parameters = { k = 2, x_start = "3 kPa" }\ninputs = { u = 10 }\nrecord = ["hidden"]'
    path = surgelab.export(write(tmp_path, toy("a", "Decay", rest)), tmp_path / "a.fmu", component="a")
    for interface in ("CoSimulation", "ModelExchange"):
        result = fmpy.simulate_fmu(path, fmi_type=interface)
        assert result["hidden"][-1] == pytest.approx(2 * (5 + 2995 * np.exp(-2)), rel=1e-7)


# Each turn of the master: a late input with feed-through, a plant that feeds a plant and one that starts
# from its input, a slower block, a loop of blocks, a change of unit, a Boolean input, and noise.
TANGLE = (
    toy("plant", "Decay", 'inputs = { u = "sum.y" }'),
    toy("gain", "Gain", 'parameters = { k = 3 }\ninputs = { u = "plant.x" }'),
    toy("starter", "StartsAtInput", 'inputs = { u = "gain.y" }'),
    toy("switched", "Switched", 'inputs = { on = "gate.y", u = "wave.y" }'),
    block("gate", "profile", "points = [[0.3, 0], [0.3, 1], [0.7, 1], [0.7, 0]]"),
    block("wave", "sine", "omega = 9, phase = 0.1"),
    block("noise", "noise", "std = 0.1"),
    block("slow", "lag", "time_constant = 0.2", 'u = "gain.y"', "period = 0.15"),
    block("echo", "delay", "time = 0.1, y_start = 1", 'u = "sum.y"'),
    block(
        "sum",
        "sum",
        "gains = [-1, 0.5, 0.25, 1, 1]",
        'u1 = "slow.y", u2 = "echo.y", u3 = "plant.seen", u4 = "noise.y", u5 = 0.7',
    ),
    block("pressure", "sine", 'unit = "kPa", amplitude = 1e-3'),
    block("own", "own.py:InPascal", inputs='u = "pressure.y"'),
)
IN_PASCAL = """
from surgelab.blocks import Block, Input

class InPascal(Block):
    inputs, outputs = [Input("u", "Pa")], ["y"]

    def step(self, t, state, u):
        return state, [u]
"""


@pytest.fixture(scope="module")
def tangle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tangle é @")
    (folder / "own.py").write_text(IN_PASCAL)
    study = write(folder, *TANGLE, step=0.05)
    signals = surgelab.run(study).signals
    shown = [name for name in signals if not name.startswith(("sum.u", "slow.u", "echo.u", "own.u"))]
    return study, signals[shown].astype(float)


@pytest.fixture(scope="module", params=[2, 3])
def loop(tangle, request):
    return surgelab.export(tangle[0], tangle[0].with_name(f"loop{request.param}.fmu"), fmi=request.param)


def test_a_closed_loop_takes_the_masters_turns(tangle, loop):
    assert_gives(loop, tangle[1])
    assert_gives(loop, tangle[1].iloc[::5])
    assert_gives(loop, tangle[1], output_interval=0.0125)
    # FMPy stops short of an event at the stop time, and records once a late input has reached its plant.
    assert_gives(
        loop, tangle[1].iloc[:-1].drop(columns=["plant.seen", "gain.y"]), 1e-6, fmi_type="ModelExchange"
    )


def test_a_closed_loop_takes_new_parameters_and_inputs(tangle, loop):
    values = {"plant.k": 4, "slow.time_constant": 0.5, "sum.gains[2]": 0.1, "sum.u5": -1}
    expected = surgelab.run(tangle[0], set=values).signals[["plant.x", "sum.y"]]
    assert_gives(loop, expected, start_values=values)


def test_runs_a_b_a(loop):
    run, ends = Plain(loop), []
    for gain in (3, 1, 3):
        run.fmu.reset()
        run["gain.k"] = gain
        run.fmu.enterInitializationMode()
        run.fmu.exitInitializationMode()
        run.step(0, 1)
        ends.append((run["plant.x"], run["starter.x"]))
    assert ends[0] == ends[2] != ends[1]


def test_a_steady_start(tmp_path):
    parts = toy("plant", "Decay", 'inputs = { u = "law.y" }')
    law = block("law", "sum", "gains = [-3, 1]", 'u1 = "plant.x", u2 = 8')
    study = write(tmp_path, parts, law, simulation='initial = "steady"')
    for path, name in (
        (surgelab.export(study, tmp_path / "loop.fmu"), "plant."),
        (surgelab.export(study, tmp_path / "plant.fmu", component="plant"), ""),
    ):
        result = fmpy.simulate_fmu(path, fmi_type="CoSimulation")
        assert result[f"{name}x"] == pytest.approx(2, abs=1e-9)
        assert result[f"{name}seen"] == pytest.approx(2, abs=1e-9)
        assert fmpy.simulate_fmu(path, start_values={f"{name}start_steady": False})[f"{name}x"][0] == 1


def test_a_failed_assert_names_its_component(tmp_path):
    path = surgelab.export(write(tmp_path, toy("tank", "Guarded"), RAMP), tmp_path / "loop.fmu")
    with pytest.raises(fmpy.fmi1.FMICallException):
        Plain(path).step(0, 1)
    assert "tank: the tank ran dry" in HEARD.pop()


def test_what_cannot_go_into_a_loop_is_named(tmp_path):
    (tmp_path / "own.py").write_text(IN_PASCAL.replace("[u]", "[u if u > 0 else 0.0]"))
    with pytest.raises(surgelab.InputError, match=r"components\.own: InPascal cannot be traced"):
        surgelab.export(write(tmp_path, *TANGLE[-2:]), tmp_path / "loop.fmu")
    surgelab.export("Toys.Gain", tmp_path / "gain.fmu", file=tmp_path / "Toys.mo")
    study = write(tmp_path, '[components.bought]\nfmu = "gain.fmu"\n')
    with pytest.raises(surgelab.InputError, match=r"components\.bought: .* cannot go inside another.* \.ssp"):
        surgelab.export(study, tmp_path / "loop.fmu")


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_bundled_scenario_is_a_closed_loop_or_says_why_not(tmp_path, name):
    try:
        path = surgelab.export(name, tmp_path / "loop.fmu")
    except surgelab.InputError as error:
        if not re.search(r"components\.\w+: .*(runs in Python only|cannot go inside another)", str(error)):
            raise
        return
    outputs = [each.variable.name for each in fmpy.read_model_description(path).outputs]
    signals = surgelab.run(name).signals.iloc[:-1]
    signals = signals[[each for each in outputs if each in signals]].astype(float)
    result = fmpy.simulate_fmu(path, fmi_type="CoSimulation", output_interval=signals.index[1])
    assert validate_fmu(str(path)) == []
    for each in signals:
        size = max(1, signals[each].abs().max())
        assert np.abs(result[each][: len(signals)] - signals[each]).max() < 1e-6 * size, each


def test_an_exported_controller_keeps_its_timing_after_a_steady_start(tmp_path):
    law = block("law", "lag", "time_constant = 0.3", 'u = "ramp.y"')
    study = write(
        tmp_path,
        RAMP,
        law,
        toy("plant", "Decay", 'inputs = { u = "law.y" }'),
        simulation='initial = "steady"',
    )
    expected = surgelab.run(study).signals["plant.x"]
    surgelab.export(study, tmp_path / "law.fmu", component="law")
    study.write_text(
        study.read_text().replace(law, '[components.law]\nfmu = "law.fmu"\ninputs = { u = "ramp.y" }\n')
    )
    assert np.abs(surgelab.run(study).signals["plant.x"] - expected).max() < 1e-9 * expected.max()


@pytest.mark.parametrize(
    "compiler", ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
)
def test_an_input_of_a_class_takes_a_start_value(tmp_path, compiler):
    settings = {"gamma_T": 0.55, "B": 0.3}
    path = surgelab.export("Surge.Plants.MooreGreitzer", tmp_path / "a.fmu", set=settings, compiler=compiler)
    starts = {each.name: each.start for each in fmpy.read_model_description(path).modelVariables}
    assert {name: float(starts[name]) for name in settings} == settings
