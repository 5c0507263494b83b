import logging
import math
import re

import pytest

import surgelab
from studies import MODELS, RAMP, block, signals, toy, write

PLANT = toy("plant", "Decay")


def check(keys):
    return f'[[checks]]\nsignal = "plant.x"\n{keys}\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            PLANT + "paramters = {}",
            "components.plant.paramters: there is no such key. Did you mean 'parameters'?",
        ),
        (PLANT + "parameters.x_strt = 1", "no parameter 'x_strt'. Did you mean 'x_start'?"),
        (PLANT + "parameters.x = 1", "Its start value is 'x_start'"),
        (PLANT + "parameters.u = 1", "It is an input"),
        (PLANT + "parameters.k = -1", "k: -1 1/s is out of range; it must be at least 0 1/s"),
        (PLANT + "parameters.k = nan", "k: nan is not a number"),
        (PLANT + "parameters.k = [1, 2]", "k: it takes one value"),
        (PLANT + 'parameters.x_start = "3 kg"', "x_start: '3 kg' is not a value in Pa"),
        (PLANT + "inputs.U = 1", "inputs.U: there is no such input. Did you mean 'u'?"),
        (RAMP + PLANT + 'inputs.u = "rmap.y"', "no signal 'rmap.y'. Did you mean 'ramp.y'?"),
        (RAMP + PLANT + 'inputs.u = "ramp"', "such as 'ramp.y'"),
        (PLANT + 'record = ["hiden"]', "Did you mean 'hidden'?"),
        (PLANT + 'interface = "cosimulation"', "Did you mean 'co-simulation'?"),
        (PLANT + "period = 0.2", "`period` does not apply"),
        (PLANT + 'block = "lag"', "exactly one of"),
        (PLANT + 'parameters_from = "plant"', "circle"),
        (toy("plant", "Decya"), "no Modelica model 'Toys.Decya'. Did you mean 'Toys.Decay'?"),
        ('[components.a]\nmodel = "Surge.Plants.MoreGreitzer"', "Did you mean 'Surge.Plants.MooreGreitzer'?"),
        ('[components.a]\nmodel = "MooreGreitzer"', "Did you mean 'Surge.Plants.MooreGreitzer'?"),
        ('[components.a]\nmodel = "A; end"', "not a Modelica class name"),
        ('[components.a]\nmodel = "A"\nfile = "Toy.mo"', "Did you mean 'Toys.mo'?"),
        ('[components.a]\nfmu = "gone.fmu"', "gone.fmu: cannot read the FMU"),
        ('[components.a]\nfmu = "Toys.mo"', "cannot be unpacked as an FMU"),
        ('[components."=A1"]\nblock = "sine"', "cannot name a component"),
        (block("a", "lagg"), "no block 'lagg'. Did you mean 'lag'?"),
        (block("a", "lag", "time_const = 1"), "no such parameter. Did you mean 'time_constant'?"),
        (block("a", "lag"), "time_constant: this parameter is required"),
        (block("a", "lag", "time_constant = -1"), "-1.0 is out of range; it must be at least 0"),
        (block("a", "lag", "time_constant = 1"), "the input 'u' needs a signal or a number"),
        (block("a", "sine", rest="period = 0.25"), "no whole multiple of the step, 0.1. The nearest is 0.2"),
        (PLANT + block("law", "valve_compensator", "", 'u = "plant.x"'), "'Pa' cannot be converted to '1'"),
        (
            PLANT + check('measure = "maximum"\nbelow = 1'),
            "checks[1].measure: 'maximum' is not allowed. Did you mean 'max'?",
        ),
        (PLANT + check('measure = "max"\nbellow = 1'), "Did you mean 'below'?"),
        (PLANT + check('measure = "max"'), "needs a bound"),
        (PLANT + check('measure = "at"\nbelow = 1'), "needs `time`"),
        (PLANT + check('measure = "max"\nbelow = "1 m"'), "checks[1]: below: '1 m' is not a value in Pa"),
        (PLANT + check('measure = "max"\nbelow = 1').replace(".x", ".xx"), "Did you mean 'plant.x'?"),
        (PLANT + "parameters.k = 0,5", "decimal point"),
    ],
)
def test_bad_input_names_the_file_and_the_cause(tmp_path, text, cause):
    with pytest.raises(surgelab.InputError, match=rf"study\.toml: .*{re.escape(cause)}"):
        signals(tmp_path, text)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"plnt.k": 1}, "Did you mean 'plant'?"),
        ({"plant.kk": 1}, "Did you mean 'k'?"),
        ({"simulation.stpe": 1}, "Did you mean 'step'?"),
        ({"simulation.step": 0}, "it must be above 0"),
        ({"simulation.step": 1e-12}, "steps, and the limit is"),
        ({"simulation.step": 2e-9}, "Raise simulation.record_every"),
    ],
)
def test_bad_settings(tmp_path, settings, cause, monkeypatch):
    monkeypatch.setattr("surgelab.master.loop.MAX_RECORDED_VALUES", 10**8)  # Few signals never reach it.
    with pytest.raises(surgelab.InputError, match=re.escape(cause)):
        surgelab.run(write(tmp_path, PLANT), set=settings)


def test_a_later_format_is_refused(tmp_path):
    (path := tmp_path / "a.toml").write_text("format = 2\nnew = 1")
    with pytest.raises(surgelab.InputError, match="reads format 1, not 2"):
        surgelab.run(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_scenario_saved_by_notepad(tmp_path, encoding):
    path = write(tmp_path, PLANT)
    path.write_bytes(f'title = "Bøhagen, 20 °C"\n{path.read_text()}'.replace("\n", "\r\n").encode(encoding))
    result = surgelab.run(path)
    assert result.summary["title"] == "Bøhagen, 20 °C"
    assert result.signals["plant.x"].iloc[-1] == pytest.approx(math.exp(-1))


def test_settings_reach_parameters_inputs_elements_and_the_simulation(tmp_path):
    path = write(tmp_path, PLANT + 'inputs.u = "ramp.y"\n', RAMP, block("add", "sum", "", "u1 = 1, u2 = 1"))
    settings = {"plant.k": 0, "plant.u": 2, "add.gains[2]": 5, "add.u1": 3, "simulation.stop": "2000 ms"}
    last = surgelab.run(path, set=settings).signals.iloc[-1]
    assert (last.name, last["plant.x"], last["add.y"]) == pytest.approx((2, 5, 8))


def test_parameters_from_copies_all_but_start_values(tmp_path):
    donor = toy("donor", "Decay", "parameters = { k = 2, x_start = 5 }")
    copy = toy("copy", "Decay", 'parameters_from = "donor"')
    assert signals(tmp_path, copy, donor)["copy.x"].iloc[-1] == pytest.approx(math.exp(-2))


def test_a_block_copies_from_a_plant_unless_it_overrides():
    settings = {
        "plant.f_valve": 50,
        "plant.zeta_valve": 2,
        "compensator.zeta_valve": 3,
        "simulation.stop": 0.001,
    }
    summary = surgelab.run("willems/compensated_valve", set=settings).summary
    parameters = summary["scenario"]["components"]["compensator"]["parameters"]
    assert (parameters["f_valve"], parameters["zeta_valve"]) == (50, 3)


def test_inner_variables_are_recorded_on_request(tmp_path):
    assert "plant.hidden" not in signals(tmp_path, PLANT)
    assert signals(tmp_path, PLANT + 'record = ["hidden"]')["plant.hidden"].iloc[0] == 2


def test_a_further_library_is_found_by_path(tmp_path):
    (library := tmp_path / "libs" / "Mine").mkdir(parents=True)
    (library / "package.mo").write_text("package Mine\nend Mine;")
    (library / "Fast.mo").write_text("within Mine;\nmodel Fast\n  extends Toys.Decay(k=3);\nend Fast;")
    rows = signals(
        tmp_path, '[components.a]\nmodel = "Mine.Fast"', simulation='libraries = ["libs/Mine", "Toys.mo"]'
    )
    assert rows["a.x"].iloc[-1] == pytest.approx(math.exp(-3))


def test_an_installed_library_points_to_openmodelica(tmp_path):
    with pytest.raises(surgelab.BuildError, match="OpenModelica"):
        signals(
            tmp_path,
            '[components.a]\nmodel = "Modelica.Blocks.Sources.Sine"',
            simulation='libraries = ["Modelica"]',
        )


def test_a_broken_condition_warns_and_is_kept_in_the_summary(tmp_path):
    with pytest.warns(surgelab.SurgelabWarning, match="zeta_filter > 1"):
        result = surgelab.run(write(tmp_path, block("a", "valve_compensator", "zeta_filter = 0.5", "u = 0")))
    assert "zeta_filter > 1" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    "compiler", ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
)
def test_only_structural_parameters_and_edits_recompile(tmp_path, caplog, compiler):
    path = write(tmp_path, toy("plant", "Sized"))
    (tmp_path / "Toys.mo").write_text(MODELS + "// A text that no other test has built.")
    caplog.set_level(logging.INFO, "surgelab")

    def total_and_builds(**values):
        caplog.clear()
        result = surgelab.run(
            path, set={f"plant.{key}": value for key, value in values.items()}, compiler=compiler
        )
        return result.signals["plant.total"].iloc[0], caplog.text.count("Compiling")

    assert total_and_builds() == (5, 1)
    assert total_and_builds(a=2, c=[10, 20], mode="double") == (104, 0)
    assert total_and_builds(n=3, c=[1, 1, 2]) == (11, 1)
    assert total_and_builds(n=3, c=[2, 1, 1]) == (9, 0)
    assert total_and_builds(b=7) == (10, 1)
    assert total_and_builds(b=8) == (11, 0)
    with pytest.raises(surgelab.InputError, match="locked"):
        total_and_builds(locked=1)
    (tmp_path / "Toys.mo").write_text(MODELS.replace("b = 2*a", "b = 3*a"))
    assert total_and_builds() == (6, 1)
