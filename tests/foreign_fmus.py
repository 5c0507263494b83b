"""FMUs as if from other tools, made from tests/fmi/spring.c and bank.c."""

import tempfile
import zipfile
from functools import cache
from pathlib import Path

from surgelab.fmi.archive import open_fmu
from surgelab.fmi.binary import find_binary
from surgelab.native.platforms import HOST

SOURCES = Path(__file__).parent / "fmi"
FAULTS = [
    "none",
    "crash",
    "abort",
    "exit",
    "hang",
    "terminate",
    "assert",
    "discard",
    "crash_at_start",
    "global",
]
NUMBERS = ["Float32", *(f"{sign}Int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "U")), "Boolean"]


def _scalar(name, reference, causality, kind="Real", rest=""):
    variability = "fixed" if causality == "parameter" else "continuous" if kind == "Real" else "discrete"
    initial = 'initial="exact"' if causality != "input" and "start" in rest else ""
    return (
        f'<ScalarVariable name="{name}" valueReference="{reference}" causality="{causality}" '
        f'variability="{variability}" {initial}><{kind} {rest}/></ScalarVariable>'
    )


def spring_description(u="", y="", units="", flags="", tool="Other", strings=True):
    items = "".join(f'<Item name="{name}" value="{number}"/>' for number, name in enumerate(FAULTS))
    variables = [
        _scalar("x", 0, "output", rest='start="1"'),
        _scalar("u", 2, "input", rest=f'start="0" unit="{u}"'),
        _scalar("y", 6, "output", rest=f'unit="{y}"'),
        _scalar("stiffness", 3, "parameter", rest='start="1" unit="N/m"'),
        _scalar("damping", 4, "parameter", rest='start="0"'),
        _scalar("fault_time", 5, "parameter", rest='start="0"'),
        _scalar("fault", 0, "parameter", "Enumeration", 'start="0" declaredType="Fault"'),
        _scalar("resource", 1, "output", "Integer"),
        _scalar("word", 0, "input", "String", 'start="idle"'),
        _scalar("echo", 1, "output", "String"),
        _scalar("phase", 2, "output", "String"),
    ][: None if strings else -3]
    return f"""<fmiModelDescription fmiVersion="2.0" modelName="Spring" guid="1" generationTool="{tool}">
    <CoSimulation modelIdentifier="spring" {flags}><SourceFiles><File name="spring.c"/></SourceFiles>
    </CoSimulation><UnitDefinitions>{units}</UnitDefinitions><TypeDefinitions><SimpleType name="Fault">
    <Enumeration>{items}</Enumeration></SimpleType></TypeDefinitions>
    <ModelVariables>{"".join(variables)}</ModelVariables>
    <ModelStructure><Outputs><Unknown index="1" dependencies=""/></Outputs></ModelStructure>
    </fmiModelDescription>"""


def archive(path, files):
    with zipfile.ZipFile(path, "w") as zipped:
        for name, content in files.items():
            zipped.writestr(zipfile.ZipInfo(name), content)  # Undated, so that equal files share a build.
    return path


@cache
def _spring_binary():
    files = {
        "modelDescription.xml": spring_description(),
        "sources/spring.c": (SOURCES / "spring.c").read_text(),
    }
    with tempfile.TemporaryDirectory() as folder:
        return find_binary(open_fmu(archive(Path(folder, "spring.fmu"), files)), "co-simulation").read_bytes()


def spring_files(**description):
    return {
        "modelDescription.xml": spring_description(**description),
        f"binaries/{HOST.folder(2)}/spring{HOST.suffix}": _spring_binary(),
        "resources/first byte.txt": "a",
    }


def spring(folder, name, keys="", **description):
    """A scenario's component, with its FMU."""
    archive(folder / f"{name}.fmu", spring_files(**description))
    return f'[components.{name}]\nfmu = "{name}.fmu"\n{keys}\n'


def bank_files():
    """It has sources and no binary."""
    sized = '><Dimension valueReference="1"/></Float64>'
    pairs = "".join(
        f'<{kind} name="{kind}_in" valueReference="{20 + 2 * at}" causality="input" start="0"/>'
        f'<{kind} name="{kind}_out" valueReference="{21 + 2 * at}" causality="output"/>'
        for at, kind in enumerate(NUMBERS)
    )
    counts = "".join(
        f'<Float64 name="{name}" valueReference="{at}" causality="output" variability="discrete"/>'
        for at, name in enumerate(["ticks", "crossed_at", "asked"], 8)
    )
    description = f"""<fmiModelDescription fmiVersion="3.0" modelName="Bank" instantiationToken="1">
    <ModelExchange modelIdentifier="bank"/><CoSimulation modelIdentifier="bank"/><ModelVariables>
    <UInt64 name="n" valueReference="1" causality="structuralParameter" start="2"/>
    <Float64 name="k" valueReference="2" causality="parameter" start="1 2"{sized}
    <Float64 name="u" valueReference="3" causality="input" start="0"{sized}
    <Float64 name="x" valueReference="4" causality="output" initial="exact" start="1"{sized}
    <Float64 name="der(x)" valueReference="5" derivative="4"{sized}
    <Float64 name="gap" valueReference="6"/>
    <Float64 name="end" valueReference="7" causality="parameter" start="1e9"/>{counts}{pairs}</ModelVariables>
    <ModelStructure><Output valueReference="4" dependencies=""/>
    <ContinuousStateDerivative valueReference="5"/>
    <EventIndicator valueReference="6"/></ModelStructure></fmiModelDescription>"""
    build = """<fmiBuildDescription fmiVersion="3.0">
    <BuildConfiguration modelIdentifier="bank"><SourceFileSet>
    <SourceFile name="bank.c"/><PreprocessorDefinition name="MOST" value="8"/>
    </SourceFileSet></BuildConfiguration></fmiBuildDescription>"""
    return {
        "modelDescription.xml": description,
        "sources/buildDescription.xml": build,
        "sources/bank.c": (SOURCES / "bank.c").read_text(),
    }


def bank(folder, name, keys=""):
    archive(folder / "bank.fmu", bank_files())
    return f'[components.{name}]\nfmu = "bank.fmu"\n{keys}\n'
