"""SSP archives as other tools write them, and ours."""

import math

import numpy as np
import pytest

import surgelab
from foreign_fmus import archive, bank_files, spring, spring_files
from studies import block, command, toy, write

EXPERIMENT = """<DefaultExperiment stopTime="1"><Annotations><Annotation type="org.openmodelica">
<FixedStepMaster stepSize="0.25"/></Annotation></Annotations></DefaultExperiment>"""
pytestmark = pytest.mark.filterwarnings("ignore:.*own solver")


def parameters(**values):
    listed = "".join(f'<Parameter name="{name}">{typed}</Parameter>' for name, typed in values.items())
    return f'<ParameterSet version="1.0" name="set"><Parameters>{listed}</Parameters></ParameterSet>'


def real(value, unit=""):
    return f'<Real value="{value}" unit="{unit}"/>'


def bound(*bindings):
    return f"<ParameterBindings>{''.join(bindings)}</ParameterBindings>"


def inline(attributes="", mapping="", **values):
    content = f"<ParameterValues>{parameters(**values)}</ParameterValues>{mapping}"
    return f"<ParameterBinding {attributes}>{content}</ParameterBinding>"


def component(name, content="", source="resources/my%20spring.fmu", rest=""):
    return f'<Component name="{name}" source="{source}" {rest}>{content}</Component>'


def connection(start, end, content="", rest=""):
    ends = ""
    for side, port in (("start", start), ("end", end)):
        element, _, connector = port.rpartition(".")
        ends += f' {side}Connector="{connector}"' + (f' {side}Element="{element}"' if element else "")
    return f"<Connection{ends} {rest}>{content}</Connection>"


def system(name, elements, connections="", rest=""):
    return (
        f'<System name="{name}">{rest}<Elements>{elements}</Elements>'
        f"<Connections>{connections}</Connections></System>"
    )


def ssp(folder, root, experiment=EXPERIMENT, files=None):
    structure = (
        '<SystemStructureDescription xmlns="http://ssp-standard.org/SSP1/SystemStructureDescription" '
        f'version="1.0" name="Skid">{root}{experiment}</SystemStructureDescription>'
    )
    fmus = {"my spring": spring_files(u="kPa", y="bar"), "bank": bank_files()}
    fmus = {f"resources/{n}.fmu": archive(folder / "part", each).read_bytes() for n, each in fmus.items()}
    return archive(folder / "skid.ssp", {"SystemStructure.ssd": structure, **fmus, **(files or {})})


def test_nested_systems_convert_and_transform_along_the_way(tmp_path):
    ports = """<Connectors><Connector name="in" kind="input"><Real unit="Pa"/></Connector>
    <Connector name="out" kind="output"><Real/></Connector></Connectors>"""
    inner = system(
        "stage 1",
        component("b"),
        connection("in", "b.u", '<LinearTransformation offset="5"/>') + connection("out", "b.y"),
        ports,
    )
    wires = connection("a.y", "stage 1.in", '<LinearTransformation factor="2" offset="1000"/>')
    wires += connection("stage 1.out", "c.u", rest='suppressUnitConversion="true"')
    path = ssp(
        tmp_path, system("root", component("a", bound(inline(u=real(3)))) + inner + component("c"), wires)
    )
    rows = surgelab.run(path).signals
    assert rows.index.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert rows[["stage_1_b.u", "c.u"]].iloc[0].tolist() == pytest.approx([606, 606])
    assert surgelab.run(path, set={"a.u": 4}).signals["c.u"].iloc[0] == pytest.approx(806)


def test_bindings_mappings_and_their_precedence(tmp_path):
    mapping = """<ParameterMapping version="1.0"><MappingEntry source="k" target="b.stiffness">
    <LinearTransformation factor="2"/></MappingEntry>
    <MappingEntry source="k" target="rate"/></ParameterMapping>"""
    files = {"resources/set.ssv": parameters(k=real(3, "kN/m")), "resources/map.ssm": mapping}
    outer = bound(
        '<ParameterBinding source="resources/set.ssv"><ParameterMapping source="resources/map.ssm"/>'
        "</ParameterBinding>",
        inline('prefix="a."', damping=real(7), word='<String value="hi"/>', gone=real(1)),
    )
    rate = '<Connectors><Connector name="rate" kind="parameter"><Real/></Connector></Connectors>'
    own = bound(inline(stiffness=real(1), damping=real(1), x=real(9)), inline(stiffness=real(2)))
    root = system("root", component("a", own) + component("b"), connection("rate", "b.damping"), rate + outer)
    with pytest.warns(surgelab.SurgelabWarning, match=r"binds 'a\.gone'"):
        result = surgelab.run(ssp(tmp_path, root, files=files))
    a, b = (result.summary["scenario"]["components"][name]["parameters"] for name in "ab")
    assert (a["stiffness"], a["damping"], b["stiffness"], b["damping"]) == pytest.approx((2, 7, 6000, 3))
    assert result.signals[["a.x", "a.echo"]].iloc[0].tolist() == [9, "hi!"]


def test_the_command_runs_an_archive_with_settings(tmp_path):
    parts = "".join(
        component(n, source="resources/bank.fmu", rest='implementation="CoSimulation"') for n in "ab"
    )
    path = ssp(tmp_path, system("root", parts, connection("a.x", "b.u")), experiment="")
    assert "simulation.stop" in command("run", path, "--out", tmp_path).output
    settings = ["--set=simulation.stop=2", "--set=simulation.step=0.5", "--set=a.k[2]=0.5"]
    assert command("run", path, *settings, "--out", tmp_path, "--no-report").exit_code == 0
    names, *_, last = (line.split(",") for line in (tmp_path / "signals.csv").read_text().splitlines())
    assert float(last[names.index("b.u[2]")]) == pytest.approx(math.exp(-1))


TWO = component("a") + component("b")


@pytest.mark.parametrize(
    ("root", "cause"),
    [
        (system("r", component("a", rest='type="application/x-ssp-package"')), "a: .*x-ssp-package"),
        (system("r", '<SignalDictionaryReference name="d"/>'), "d: .*SignalDictionaryReference"),
        (system("r", component("a", source="file:///a.fmu")), "outside the archive"),
        (system("r", component("a", source="../a.fmu")), "leads out of the archive"),
        (system("r", component("a", source="gone.fmu")), "no file 'gone.fmu'"),
        (system("r", TWO, connection("a.y", "b.u", "<IntegerMappingTransformation/>")), "IntegerMapping"),
        (system("r", TWO, connection("a.y", "b.v")), r"'b\.v', which does not exist"),
        (system("r", TWO, connection("a.y", "b.y")), "no direction"),
        (system("r", TWO, connection("a.y", "b.u") + connection("a.x", "b.u")), "fed twice"),
        (system("r", TWO, connection("a.x", "b.damping")), "a parameter that another component"),
        (system("r", component("a", bound(inline(stiffness=real(1, "kg"))))), "cannot be converted"),
        (system("r", component("a", bound(inline(stiffness=real("one"))))), "stiffness: 'one' is no Real"),
        (system("r", TWO) + '<DefaultExperiment startTime="5"/>', "startTime is 5"),
        ("<System", "malformed"),
    ],
)
def test_what_is_not_run_is_refused_by_name(tmp_path, root, cause):
    with pytest.raises(surgelab.InputError, match=rf"skid\.ssp: .*{cause}"):
        surgelab.run(ssp(tmp_path, root))


def test_our_own_archive_gives_the_scenarios_run(tmp_path):
    plant = toy("plant", "Decay", 'inputs = { u = "law.y" }')
    path = write(tmp_path, plant, block("law", "sum", "gains = [-3]", 'u1 = "plant.x"'))
    rows = surgelab.run(surgelab.export(path, tmp_path / "loop.ssp"), set={"plant.x_start": 2}).signals
    ratio = math.exp(-0.1) - 3 * (1 - math.exp(-0.1))
    assert rows["plant.x"].to_numpy() == pytest.approx(2 * ratio ** np.arange(11), abs=1e-8)


def test_a_constant_string_survives_the_round_trip(tmp_path):
    path = write(tmp_path, spring(tmp_path, "a", 'inputs.word = "<map.csv>"'))
    assert surgelab.run(surgelab.export(path, tmp_path / "a.ssp")).signals["a.echo"].iloc[0] == "<map.csv>!"
