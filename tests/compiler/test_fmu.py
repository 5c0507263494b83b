"""FMUs written from hand-made equations, as other tools see them."""

import math
import shutil
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import casadi
import fmpy
import lxml.html
import pytest
from casadi import SX
from fmpy.build import build_platform_binary
from fmpy.validation import validate_fmu

from hand_made import Run, Sketch, Stopped
from surgelab.compiler.embedded.base_units import base_unit
from surgelab.compiler.embedded.equations import (
    Assertion,
    Held,
    Initialization,
    Loop,
    Memory,
    Sampling,
    Variable,
)
from surgelab.compiler.embedded.fmu import write_fmu
from surgelab.native.toolchain import find_compiler

INTERFACES = ("CoSimulation", "ModelExchange")
AWKWARD = 'Bøhagen\'s "x" <&> %s %n \\ ??/ */ #r1#'


def tank():
    """dx/dt = k (gain q - x), with q |q| = u, and gain = 2 after time 1."""
    model = Sketch("Lib.Tank")
    k = model.parameter("k", 2, unit="1/s", minimum=0, maximum=100, description=AWKWARD)
    u = model.input("u", 4, unit="kPa")
    count = model.parameter("count", 3, type="Integer", minimum=1)
    mode = model.parameter("mode", 2, type="Enumeration", literals=("a", "b"), type_name="Lib.Mode")
    on = model.input("on", 1, type="Boolean")
    model.parameter("limit", math.inf, unit="furlong")
    model.add("n", "structural", 5, type="Integer", default=5)
    model.add("tau", "calculated", 1 / k, unit="s", maximum=1000)
    x = model.state("x", model.parameter("x_start", 1), nominal=k)
    (q,) = model.solve(lambda q: [q * casadi.fabs(q) - u], q=0)
    model.der(x=k * ((1 + model.positive(model.time - 1)) * q - x))
    model.add("high", "output", model.positive(u - 5), type="Boolean")
    model.add("product", "output", on * count * mode, type="Integer")
    model.add("port[1].x", "local", x)
    model.add("square", "local", x**2)
    model.require(x < 50, f"overflow {AWKWARD}")
    model.require(x < 20, "nearly full", fatal=False)
    return replace(
        model.equations(), description=AWKWARD + "\x01", experiment={"StopTime": 2, "Tolerance": 1e-9}
    )


TANK_AT_2 = 4 + (2 - math.exp(-2) - 4) * math.exp(-2)


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmu") / "é b" / "tank.fmu"
    write_fmu(tank(), path)
    return path


@pytest.mark.parametrize("interface", INTERFACES)
def test_plain_fmpy_validates_and_simulates_it(fmu, interface):
    assert validate_fmu(str(fmu)) == []
    result = fmpy.simulate_fmu(fmu, fmi_type=interface, output_interval=0.25)
    assert result["x"][-1] == pytest.approx(TANK_AT_2, abs=1e-7)


def test_a_model_with_nothing_in_it(tmp_path):
    path = Sketch("1 é").build(tmp_path)
    assert validate_fmu(str(path)) == []
    assert Run(path).start().advance(1)["time"] == 1


def test_description(fmu):
    description = fmpy.read_model_description(fmu)
    variables = {variable.name: variable for variable in description.modelVariables}
    assert description.coSimulation.modelIdentifier == "Lib_Tank"
    assert description.generationTool.startswith("surgelab")
    assert description.variableNamingConvention == "structured"
    assert variables["k"].description == AWKWARD
    assert (variables["k"].min, variables["k"].max, variables["k"].unit) == ("0.0", "100.0", "1/s")
    assert variables["tau"].causality == "calculatedParameter"
    assert variables["der(x)"].derivative is variables["x"]
    assert [item.name for item in variables["mode"].declaredType.items] == ["a", "b"]

    def knowns(unknowns):
        return {u.variable.name: " ".join(sorted(v.name for v in u.dependencies)) for u in unknowns}

    assert knowns(description.outputs) == {"x": "x", "q": "u", "high": "u", "product": "on"}
    assert knowns(description.derivatives) == {"der(x)": "time u x"}
    initial = knowns(description.initialUnknowns)
    assert (initial["x"], initial["tau"], initial["der(x)"]) == ("x_start", "k", "k time u x_start")


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("1", {}),
        ("J/(kg.K)", {"m": 2, "s": -2, "K": -1}),
        ("kg.m-3", {"kg": 1, "m": -3}),
        ("mbar", {"kg": 1, "m": -1, "s": -2, "factor": 100}),
        ("mm2/h", {"m": 2, "s": -1, "factor": 1e-6 / 3600}),
        ("rpm", {"s": -1, "rad": 1, "factor": math.pi / 30}),
        ("degC", {"K": 1, "offset": 273.15}),
    ],
)
def test_base_units(unit, expected):
    assert {key: float(text) for key, text in base_unit(unit).items()} == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["furlong", "m/s/s", "kg/m.s", "m(1/2)", "/"])
def test_units_that_are_not_understood(unit):
    assert base_unit(unit) is None


def test_the_same_model_gives_the_same_guid_and_another_does_not(fmu, tmp_path):
    write_fmu(tank(), tmp_path / "same.fmu")
    write_fmu(replace(tank(), assertions=()), tmp_path / "other.fmu")
    guids = [
        fmpy.read_model_description(f).guid for f in (fmu, tmp_path / "same.fmu", tmp_path / "other.fmu")
    ]
    assert guids[0] == guids[1] != guids[2]


@pytest.mark.parametrize("interface", INTERFACES)
def test_runs_a_b_a(fmu, interface):
    run, ends = Run(fmu, interface), []
    for values in ({}, {"k": 90, "u": -9, "x_start": 3}, {}):
        ends.append(run.start(**values).advance(2, 7)["x"])
        run.call("reset")
    assert ends[0] == ends[2]
    assert ends[:2] == pytest.approx([TANK_AT_2, -6], abs=1e-8)


def test_instances_share_nothing(fmu):
    first, second = Run(fmu).start(), Run(fmu).start(k=50, u=1)
    for end in (0.5, 1.5, 2):
        first.advance(end)
        second.advance(end)
    assert [first["x"], second["x"]] == pytest.approx([TANK_AT_2, 2], abs=1e-8)


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_read_is_current(fmu, interface):
    run = Run(fmu, interface)
    run.call("enterInitializationMode")
    run["x_start"], run["u"], run["k"], run["mode"] = 3, 9, 4, 1
    names = ("x", "port[1].x", "square", "q", "high", "tau", "product", "n", "der(x)")
    assert [run[name] for name in names] == pytest.approx([3, 3, 9, 3, 1, 0.25, 3, 5, 0])
    run.call("reset")
    run.start().advance(0.5)
    for u in (16, 0, -1e-12, 1e12):
        run["u"] = u
        assert run["q"] == pytest.approx(math.copysign(abs(u) ** 0.5, u), rel=1e-11, abs=1e-16)
        assert run["high"] == (u > 5)
    run["on"] = False
    assert run["product"] == 0


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("k", 3, "fixed once initialisation has ended"),
        ("tau", 3, "calculated"),
        ("n", 3, "compiled"),
        ("x", 3, "computes"),
        ("u", math.nan, "not a finite number"),
    ],
)
def test_a_set_that_cannot_work_is_refused_and_changes_nothing(fmu, name, value, words):
    run = Run(fmu).start()
    with pytest.raises(Stopped, match=f"'{name}'.*{words}"):
        run[name] = value
    assert run.advance(2)["x"] == pytest.approx(TANK_AT_2)


@pytest.mark.parametrize("values", [{"k": -1}, {"k": 101}, {"count": 0}, {"mode": 3}])
def test_a_parameter_out_of_range_is_named(fmu, values):
    with pytest.raises(Stopped, match=f"'{next(iter(values))}' is .* its m(in|ax)imum"):
        Run(fmu).start(**values)


def test_a_calculated_parameter_out_of_range_is_named(fmu):
    with pytest.raises(Stopped, match="'tau' is 10000, above its maximum of 1000"):
        Run(fmu).start(k=1e-4)


@pytest.mark.parametrize("interface", INTERFACES)
def test_assertions(fmu, interface):
    run = Run(fmu, interface).start(u=400).advance(1.5, 10)
    assert [message.split(": ")[1] for message in run.log] == ["nearly full"]
    run["u"] = 1e4
    with pytest.raises(Stopped):
        run.advance(3)
    assert run.log[1].startswith("At time 1.5")
    assert run.log[1].endswith(f"overflow {AWKWARD}")
    run.call("reset")
    with pytest.raises(Stopped, match="At time 0: overflow"):
        run.start(x_start=60)


def test_an_assertion_explains_the_edge_of_a_domain(tmp_path):
    model = Sketch()
    x = model.state("x", 1)
    model.der(x=-1 - casadi.sqrt(x))
    model.require(x >= 0, "the tank is empty")
    with pytest.raises(Stopped, match=r"At time 0\.6137056\d*: the tank is empty"):  # 2 - 2 ln 2
        Run(model.build(tmp_path)).start().advance(1)


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_snapshot_repeats_a_run_exactly(fmu, interface):
    def finish(run):
        if interface == "CoSimulation":
            run.call("doStep", 0.5, 0.6)
        return run["x"], run["q"], run["time"], run["der(x)"]

    run, other = Run(fmu, interface).start(k=30, u=7).advance(0.5), Run(fmu, interface)
    state = run.call("getFMUstate")
    serialized = run.call("serializeFMUstate", state)
    expected = finish(run)
    run["u"] = 1
    run.call("setFMUstate", state)
    other.call("setFMUstate", other.call("deSerializeFMUstate", serialized))
    assert finish(run) == finish(other) == expected
    with pytest.raises(Stopped, match="not a state of this FMU"):
        other.call("deSerializeFMUstate", serialized[:-1] + b"?")


def derivative(run, unknown, known):
    references = ([run.variables[name].valueReference] for name in (unknown, known))
    return run.call("getDirectionalDerivative", *references, [1])[0]


def test_directional_derivatives(fmu):
    run = Run(fmu)
    run.call("enterInitializationMode")
    assert derivative(run, "der(x)", "x_start") == -2
    run.call("exitInitializationMode")
    x = run.advance(2)["x"]
    pairs = [("der(x)", "x"), ("der(x)", "u"), ("q", "u"), ("x", "x"), ("x", "u"), ("square", "x")]
    assert [derivative(run, *pair) for pair in pairs] == pytest.approx([-2, 1, 0.25, 1, 0, 2 * x], abs=1e-13)


def root(x):
    return casadi.sign(x) * casadi.sqrt(casadi.fabs(x))


@pytest.mark.parametrize(
    ("residual", "guess", "solution"),
    [
        (lambda z, u: root(z) - u, 0, lambda u: u * abs(u)),
        (lambda z, u: casadi.sqrt(z) - casadi.fabs(u), -1, lambda u: u * u),
        (lambda z, u: z**3 - u, 0, math.cbrt),
        (lambda z, u: casadi.atan(z - u), 50, lambda u: u),
        (lambda z, u: casadi.log(z) - u / 100, 0, lambda u: math.exp(u / 100)),
        (lambda z, u: casadi.exp(z) - 1 - u * u, 0, lambda u: math.log1p(u * u)),
    ],
)
def test_a_loop_is_solved_from_poor_guesses(tmp_path, residual, guess, solution):
    model = Sketch()
    u = model.input("u", 2)
    model.solve(lambda z: [residual(z, u)], z=guess)
    run = Run(model.build(tmp_path)).start()
    for value in (2, 0, 1e-6, -3, 1000, 1e-20, 5, 0, 0, -1000):
        run["u"] = value
        assert run["z"] == pytest.approx(solution(value), rel=1e-9, abs=1e-6 if value == 1e-20 else 1e-11)


def test_valves_in_series_through_flow_reversal(tmp_path):
    model = Sketch()
    inlet = model.input("inlet", 1e5)
    model.solve(lambda p, q: [q - 1e-3 * root(inlet - p), q - 2e-3 * root(p - 1e5)], p=0, q=0)
    run = Run(model.build(tmp_path)).start()
    for drop in (0, 5e4, 1, 0, -1e-3, -7e4, 1e7, 0):
        run["inlet"] = 1e5 + drop
        assert run["p"] == pytest.approx(1e5 + drop / 5, rel=1e-12)
        assert run["q"] == pytest.approx(2e-3 * math.copysign(abs(drop / 5) ** 0.5, drop), rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_loop_that_loses_its_solution_is_named(tmp_path, interface):
    model = Sketch()
    model.state("x", 0)
    (z,) = model.solve(lambda z: [z**2 - 1 + model.time], flow=1)
    model.der(x=z)
    with pytest.raises(Stopped, match=r"At time (1|0\.99999\d*): no solution .* 'flow'"):
        Run(model.build(tmp_path), interface).start().advance(2)


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_check_valve_switches_inside_its_loop(tmp_path, interface):
    model = Sketch()
    model.state("volume", 0)
    drive = casadi.sin(model.time) + 0.1 - 0.1
    (s,) = model.solve(lambda s: [s * casadi.if_else(model.positive(s), 3, 1.7) + 0.3 - 0.3 - drive], s=0)
    model.der(volume=casadi.fmax(s, 0))
    assert Run(model.build(tmp_path), interface).start().advance(20 * math.pi)["volume"] == pytest.approx(
        20 / 3
    )


def test_switches_that_never_settle(tmp_path):
    model = Sketch()
    model.solve(lambda z: [z - 1 + 2 * model.positive(z)], z=0)
    with pytest.raises(Stopped, match="does not settle"):
        Run(model.build(tmp_path)).start()


def test_a_start_that_is_solved_for(tmp_path):
    model = Sketch()
    u, x, gain = model.input("u", 8), model.state("x", 0), model.add("gain", "calculated")
    model.der(x=u - x**3 + 0 * gain)
    z = SX.sym("z")
    loop = Loop(("x",), (z,), (z**3 - u,), (SX(0),), (1,))
    start = Initialization((z,), ((gain, 2 * z),), (loop,), (Assertion(z > 0, "starts empty"),))
    write_fmu(replace(model.equations(), initialization=start), tmp_path / "a.fmu")
    assert validate_fmu(str(tmp_path / "a.fmu")) == []
    run = Run(tmp_path / "a.fmu").start(u=27)
    run["u"] = 1
    assert [run["x"], run["gain"]] == pytest.approx([3, 6])
    with pytest.raises(Stopped, match="starts empty"):
        Run(tmp_path / "a.fmu").start(u=-1)


@pytest.fixture(scope="module")
def fmu3(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmu3") / "tank.fmu"
    write_fmu(tank(), path, version=3)
    return path


@pytest.mark.parametrize("interface", INTERFACES)
def test_fmi3_in_plain_fmpy(fmu3, interface):
    assert validate_fmu(str(fmu3)) == []
    starts = {"mode": 1, "count": 4, "on": True}
    result = fmpy.simulate_fmu(fmu3, fmi_type=interface, output_interval=0.25, start_values=starts)
    assert result["x"][-1] == pytest.approx(TANK_AT_2, abs=1e-7)
    assert (result["product"][-1], result["high"][-1]) == (4, False)


def test_fmi3_describes_what_fmi2_does(fmu, fmu3):
    def facts(description):
        fields = ("name", "description", "causality", "variability", "unit", "min", "max", "start")
        variables = [[getattr(each, field) for field in fields] for each in description.modelVariables]
        unknowns = [*description.outputs, *description.derivatives, *description.initialUnknowns]
        return [each for each in variables if "indicator" not in each[0]], [
            (each.variable.name, [known.name for known in each.dependencies]) for each in unknowns
        ]

    old, new = fmpy.read_model_description(fmu), fmpy.read_model_description(fmu3)
    assert facts(old) == facts(new)
    assert [[known.name for known in each.dependencies] for each in new.eventIndicators] == [["time"], ["u"]]


def test_fmi3_snapshots_and_derivatives(fmu3, tmp_path):
    description = fmpy.read_model_description(fmu3)
    x, rate, u = (
        [v.valueReference for v in description.modelVariables if v.name == n] for n in ("x", "der(x)", "u")
    )
    folder = fmpy.extract(fmu3, tmp_path)
    first, second = (fmpy.instantiate_fmu(str(folder), description, "CoSimulation") for _ in range(2))
    first.enterInitializationMode()
    first.exitInitializationMode()
    first.doStep(0, 0.5)
    assert first.getDirectionalDerivative(rate, x + u, [1, 10]) == pytest.approx([-2 + 10 * 2 * 0.25])
    second.setFMUState(second.deserializeFMUState(first.serializeFMUState(first.getFMUState())))
    for each in (first, second):
        each.doStep(0.5, 1.5)
    assert first.getFloat64(x) == second.getFloat64(x) == pytest.approx([TANK_AT_2])


def test_the_documentation_keeps_text_as_text(fmu):
    with zipfile.ZipFile(fmu) as archive:
        page = lxml.html.fromstring(archive.read("documentation/index.html"))
    rows = [[cell.text or "" for cell in row] for row in page.iter("tr")]
    assert ["k", "1/s", "2", "0", "100", AWKWARD] in rows


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cmake"), reason="FMPy compiles with CMake")
@pytest.mark.parametrize("which", ["fmu", "fmu3"])
def test_fmpy_compiles_the_sources(which, request, tmp_path):
    fmpy.extract(request.getfixturevalue(which), tmp_path)
    shutil.rmtree(tmp_path / "binaries")
    build_platform_binary(tmp_path)
    assert fmpy.simulate_fmu(tmp_path)["x"][-1] == pytest.approx(TANK_AT_2)


def sampled_tank():
    """With a running sum of the level's samples."""
    model = tank()
    held, memory, gain = SX.sym("held"), SX.sym("memory"), SX.sym("gain")
    more = (Variable("sum", "output", held), Variable("gain", "parameter", gain, default=1, tunable=True))
    parts = (Held(held, memory + gain * model.states[0].symbol),), (Memory(memory, gain, held),)
    sampling = Sampling(0.3, SX.sym("instant"), SX.sym("count"), *parts)
    return replace(model, variables=model.variables + more, sampling=sampling)


def misuse(equations, version, folder, *options):
    """Run a C program against the FMU's own sources."""
    write_fmu(equations, folder / "tank.fmu", version)
    fmpy.extract(folder / "tank.fmu", folder / "tank")
    description = fmpy.read_model_description(folder / "tank")
    names = description.buildConfigurations[0].sourceFileSets[0].sourceFiles
    program = Path(__file__).with_name(f"test_fmu{'' if version == 2 else 3}_misuse.c")
    sources = [program, *(folder / "tank" / "sources" / name for name in names)]
    command = [
        *find_compiler(),
        *options,
        f"-I{fmpy.__path__[0]}/c-code",
        *sources,
        "-lm",
        "-o",
        folder / "run",
    ]
    subprocess.run(command, check=True)
    subprocess.run([folder / "run", description.guid], check=True)


def test_misuse_gives_errors_and_no_crash(tmp_path):
    misuse(sampled_tank(), 2, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("model", [tank, sampled_tank])
@pytest.mark.parametrize("version", [2, 3])
def test_misuse_under_the_sanitizers(model, version, tmp_path):
    options = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")
    misuse(model(), version, tmp_path, *options)
