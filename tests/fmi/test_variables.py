"""Types, arrays, events and units of other tools' FMUs."""

import csv
import ctypes
import math

import numpy as np
import pytest

import surgelab
from foreign_fmus import NUMBERS, archive, bank, bank_files, spring
from studies import RAMP, signals, toy, write
from surgelab.fmi.archive import open_fmu
from surgelab.fmi.declared_units import Definition, Unit, declared_conversion
from surgelab.fmi.stepping import instantiate

INTERFACES = pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
NO_TRIAL = "solver_trial = false"


@INTERFACES
def test_a_structural_parameter_sizes_the_arrays(tmp_path, interface):
    keys = f'interface = "{interface}"\nparameters = {{ n = 3, k = [3, 2, 1] }}\ninputs = {{ "u[3]" = 4 }}'
    rows = signals(tmp_path, bank(tmp_path, "a", keys))
    expected = [math.exp(-3), math.exp(-2), 4 - 3 * math.exp(-1)]
    assert rows.filter(like="a.x[").iloc[-1].tolist() == pytest.approx(expected, abs=1e-8)


def test_one_element_is_set_and_the_others_keep_their_start(tmp_path):
    rows = surgelab.run(write(tmp_path, bank(tmp_path, "a")), set={"a.k[1]": 5, "a.u": [0, 2]}).signals
    assert rows[["a.x[1]", "a.x[2]"]].iloc[-1].tolist() == pytest.approx([math.exp(-5), 1], abs=1e-8)


def test_arrays_are_wired_whole(tmp_path):
    source = bank(tmp_path, "a")
    rows = signals(tmp_path, source, bank(tmp_path, "b", 'inputs = { u = "a.x" }'))
    assert rows["b.u[2]"].to_numpy() == pytest.approx(np.exp(-2 * rows.index), abs=1e-8)
    with pytest.raises(surgelab.InputError, match=r"inputs\.u: it has 3 elements"):
        signals(tmp_path, source, bank(tmp_path, "b", 'parameters.n = 3\ninputs = { u = "a.x" }'))


def test_arrays_by_hand(tmp_path):
    bank(tmp_path, "a")
    assert "FMI 3.0" in str(surgelab.describe(str(tmp_path / "bank.fmu")))
    with surgelab.load(tmp_path / "bank.fmu", n=3, x=[2, 2, 2]) as plant:
        with pytest.raises(surgelab.InputError, match="size of arrays"):
            plant["n"] = 4
        plant.step(1)
        plant["u"] = [1, 2, 3]
        assert plant["u"] == [1, 2, 3]
        assert plant["x"] == pytest.approx(2 * np.exp([-1, -2, -3]), abs=1e-8)


def test_c_code_can_step_an_instance_by_address(tmp_path):
    bank(tmp_path, "a")
    do_step = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_double, ctypes.c_double, ctypes.c_int)
    with instantiate(open_fmu(tmp_path / "bank.fmu"), "a") as instance:
        instance.initialize({}, {})
        function, handle, version = instance.stepper
        assert (version, do_step(function)(handle, 0, 1, 1)) == (2, 0)
        assert instance.reader(instance.description.states)() == pytest.approx(np.exp([-1, -2]), abs=1e-8)


def test_time_state_and_step_events(tmp_path):
    rows = signals(tmp_path, bank(tmp_path, "a"), step=0.5)
    assert rows["a.ticks"].tolist() == [0, 2, 4]
    assert rows["a.asked"].tolist() == [0, 1, 1]
    assert rows["a.crossed_at"].iloc[-1] == pytest.approx(math.log(2), abs=1e-8)


@INTERFACES
def test_every_type_of_number_passes_along_a_wire(tmp_path, interface):
    extremes = [0.5, -128, 255, -32768, 65535, -(2**31), 2**32 - 1, -(2**53), 2**53, "true"]
    given = "\n".join(f"inputs.{kind}_in = {value}" for kind, value in zip(NUMBERS, extremes, strict=True))
    wired = "\n".join(f'inputs.{kind}_in = "a.{kind}_out"' for kind in NUMBERS)
    second = bank(tmp_path, "b", f'interface = "{interface}"\n{wired}')
    rows = signals(tmp_path, bank(tmp_path, "a", given), second)
    assert [rows[f"b.{kind}_out"].iloc[-1] for kind in NUMBERS] == [*extremes[:-1], 1]
    with surgelab.load(tmp_path / "bank.fmu", interface=interface) as plant:
        plant["UInt64_in"] = 2**64 - 1
        assert plant["UInt64_out"] == 2**64 - 1


def test_a_number_is_never_wrapped_around(tmp_path):
    with pytest.raises(surgelab.InputError, match="from 0 to 255"):
        signals(tmp_path, bank(tmp_path, "a", "inputs.UInt8_in = -1"))
    wired = bank(tmp_path, "b", 'inputs.Int8_in = "a.UInt8_out"')
    with pytest.raises(surgelab.SimulationError, match=r"b\.Int8_in is an Int8 and cannot hold 200"):
        signals(tmp_path, bank(tmp_path, "a", "inputs.UInt8_in = 200"), wired)


@pytest.mark.parametrize(
    ("word", "cell"), [("map.csv", "map.csv"), ('ø, "b"\nc', 'ø, "b"\nc'), ("=1+1", "'=1+1"), ("12", "12")]
)
def test_strings_are_wired_recorded_and_stay_text(tmp_path, word, cell):
    parts = spring(tmp_path, "a"), spring(tmp_path, "b", 'inputs.word = "a.phase"')
    path = write(tmp_path, *parts, simulation=NO_TRIAL)
    rows = surgelab.run(path, set={"a.word": word}, out=tmp_path, report=word == "12").signals
    assert set(rows["a.echo"]) == {f"{word}!"}
    assert rows["b.echo"].tolist() == ["early!"] * 5 + ["late!"] * 6
    with (tmp_path / "signals.csv").open(encoding="utf-8", newline="") as file:
        names = next(csv.reader(file))
        first = dict(zip(names, next(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)), strict=True))
    assert (first["time"], first["a.x"], first["a.word"]) == (0, 1, cell)


def test_binary_variables_and_a_fixed_internal_step_are_pointed_out(tmp_path):
    part, files = bank(tmp_path, "a", 'interface = "co-simulation"'), bank_files()
    files["modelDescription.xml"] = (
        files["modelDescription.xml"]
        .replace("<CoSimulation", '<CoSimulation fixedInternalStepSize="0.04"')
        .replace(
            "<ModelVariables>", '<ModelVariables><Binary name="b" valueReference="99" causality="output"/>'
        )
    )
    archive(tmp_path / "bank.fmu", files)
    with pytest.warns(surgelab.SurgelabWarning) as caught:
        signals(tmp_path, part)
    assert "left out: b." in str(caught[0].message)
    assert "fixed steps of 0.04" in str(caught[1].message)


def test_a_string_is_no_number(tmp_path):
    with pytest.raises(surgelab.InputError, match="only one of the two is a String"):
        signals(tmp_path, spring(tmp_path, "a"), toy("b", "Gain", 'inputs.u = "a.echo"'))
    check = '[[checks]]\nsignal = "a.echo"\nmeasure = "max"\nbelow = 1'
    with pytest.raises(surgelab.InputError, match="is a String"):
        signals(tmp_path, spring(tmp_path, "a"), check)


def test_a_wire_uses_the_units_that_an_fmu_defines(tmp_path):
    gauge = '<Unit name="atü"><BaseUnit kg="1" m="-1" s="-2" factor="98066.5" offset="101325"/></Unit>'
    source = spring(tmp_path, "a", 'inputs.u = "ramp.y"', y="atü", units=gauge)
    rows = signals(
        tmp_path, RAMP, source, spring(tmp_path, "b", 'inputs.u = "a.y"', u="kPa"), simulation=NO_TRIAL
    )
    assert rows["b.y"].to_numpy() == pytest.approx(101.325 + 98.0665 * rows.index)
    with pytest.raises(surgelab.InputError, match="'atü' cannot be converted to 'kg/s'"):
        signals(tmp_path, RAMP, source, spring(tmp_path, "b", 'inputs.u = "a.y"', u="kg/s"))


def defined(name, factor=1.0, kg=0, m=0, s=0):
    return Unit(name, Definition((kg, m, s, 0, 0, 0, 0, 0), factor))


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        (defined("U/min", math.pi / 30, s=-1), Unit("rad/s"), math.pi / 30),
        (defined("Nm", kg=1, m=2, s=-2), Unit("kN.m"), 1e-3),
        (defined("ton", 1000, kg=1), Unit("kg"), 1000),
        (defined("ton", 1000, kg=1), defined("ton", 500, kg=1), 2),
        (defined("Hz", s=-1), defined("rad/s", s=-1), 2 * math.pi),
        (defined("bar"), Unit("Pa"), 1e5),
    ],
)
def test_a_definition_decides_where_a_name_does_not(source, target, factor):
    assert declared_conversion(source, target) == pytest.approx((factor, 0))
