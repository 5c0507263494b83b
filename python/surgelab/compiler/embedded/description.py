"""The `modelDescription.xml` of an FMI 2.0 or 3.0 FMU."""

import math
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from surgelab.compiler.embedded.equations import Variable
from surgelab.compiler.embedded.layout import Entry, Layout, unused_name
from surgelab.compiler.embedded.markup import add, add_units, real, xml_file
from surgelab.compiler.embedded.structure import dependencies

_PART = r"(?:[A-Za-z_]\w*|'[\w!#$%&()*+,\-./:;<>=?@\[\]^{}|~ ]+')(?:\[\d+(?:,\d+)*\])?"
_STRUCTURED = re.compile(rf"{_PART}(?:\.{_PART})*|der\({_PART}(?:\.{_PART})*\)", re.ASCII)
_EXPERIMENT = {
    "StartTime": "startTime",
    "StopTime": "stopTime",
    "Tolerance": "tolerance",
    "Interval": "stepSize",
}
_LARGEST_INTEGER = 2**31 - 1
_FMI3_TYPES = {"Real": "Float64", "Integer": "Int32"}


def model_description(layout: Layout, identifier: str, guid: str, sources: Sequence[str]) -> bytes:
    equations = layout.equations
    variables = [entry.variable for entry in layout.entries]
    root = add(
        None,
        "fmiModelDescription",
        fmiVersion=f"{layout.version}.0",
        modelName=equations.name,
        **{"guid" if layout.version == 2 else "instantiationToken": guid},
        description=equations.description,
        generationTool="surgelab embedded compiler",
        variableNamingConvention="structured"
        if all(_STRUCTURED.fullmatch(v.name) for v in variables)
        else "flat",
        numberOfEventIndicators=len(equations.indicators) if layout.version == 2 else None,
    )
    _add_interfaces(root, layout, identifier, sources)
    if units := {v.unit for v in variables if v.unit and v.type == "Real"}:
        add_units(add(root, "UnitDefinitions"), units)
    type_names = _add_enumerations(root, variables, layout.version)
    categories = add(root, "LogCategories")
    for status in ("Warning", "Discard", "Error"):
        add(categories, "Category", name=f"logStatus{status}")
    experiment = {_EXPERIMENT[key]: real(x) for key, x in equations.experiment.items() if key in _EXPERIMENT}
    if experiment:
        add(root, "DefaultExperiment", **experiment)
    listed = add(root, "ModelVariables")
    for reference, entry in enumerate(layout.entries):
        type_name = type_names.get((entry.variable.type_name, entry.variable.literals))
        _add_variable(listed, reference, entry, type_name, layout)
    _add_structure(root, layout)
    return xml_file(root)


def build_description(identifier: str, sources: Sequence[str]) -> bytes:
    """FMI 3.0 lists the sources in a file of their own."""
    root = add(None, "fmiBuildDescription", fmiVersion="3.0")
    files = add(add(root, "BuildConfiguration", modelIdentifier=identifier), "SourceFileSet", language="C99")
    for name in sources:
        add(files, "SourceFile", name=name)
    return xml_file(root)


def _add_interfaces(root: Element, layout: Layout, identifier: str, sources: Sequence[str]) -> None:
    if layout.version == 2:
        shared = ["canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate", "canSerializeFMUstate"]
        derivatives, exchange = "providesDirectionalDerivative", []
    else:
        shared = ["canGetAndSetFMUState", "canSerializeFMUState"]
        derivatives, exchange = "providesDirectionalDerivatives", ["needsCompletedIntegratorStep"]
    # With its sampled values held, a model of blocks alone has nothing to differentiate.
    if layout.states or not layout.held:
        shared.append(derivatives)
    for tag, own in (
        ("ModelExchange", exchange),
        ("CoSimulation", ["canHandleVariableCommunicationStepSize"]),
    ):
        interface = add(root, tag, modelIdentifier=identifier, **dict.fromkeys(own + shared, "true"))
        if layout.version == 2:
            files = add(interface, "SourceFiles")
            for name in sources:
                add(files, "File", name=name)


def _add_enumerations(
    root: Element, variables: Sequence[Variable], version: int
) -> dict[tuple[str, tuple[str, ...]], str]:
    """Gives each enumeration's name, which FMI wants to differ from all other names."""
    names: dict[tuple[str, tuple[str, ...]], str] = {}
    taken = {variable.name for variable in variables}
    for variable in variables:
        if variable.type == "Enumeration" and (variable.type_name, variable.literals) not in names:
            name = unused_name(variable.type_name or "Enumeration", taken)
            taken.add(name)
            names[variable.type_name, variable.literals] = name
    if names:
        definitions = add(root, "TypeDefinitions")
        for (_, literals), name in names.items():
            enumeration = add(definitions, "SimpleType" if version == 2 else "EnumerationType", name=name)
            if version == 2:
                enumeration = add(enumeration, "Enumeration")
            for value, literal in enumerate(literals, 1):
                add(enumeration, "Item", name=literal, value=value)
    return names


def _kind(entry: Entry, layout: Layout) -> tuple[str, str, str | None]:
    """Causality, variability and initial."""
    variable = entry.variable
    variability = "continuous" if variable.type == "Real" and entry.slot not in layout.held else "discrete"
    if entry.is_time:
        return "independent", variability, None
    return {
        "parameter": ("parameter", "tunable" if variable.tunable else "fixed", "exact"),
        "calculated": ("calculatedParameter", "fixed", "calculated"),
        "structural": ("local", "constant", "exact"),
        "input": ("input", variability, None),
        "output": ("output", variability, "calculated"),
        "local": ("local", variability, "calculated"),
    }[variable.role]


def _add_variable(
    parent: Element, reference: int, entry: Entry, type_name: str | None, layout: Layout
) -> None:
    variable = entry.variable
    causality, variability, initial = _kind(entry, layout)
    element = add(
        parent,
        "ScalarVariable" if layout.version == 2 else _FMI3_TYPES.get(variable.type, variable.type),
        name=variable.name,
        valueReference=reference,
        description=variable.description,
        causality=causality,
        variability=variability,
        initial=initial,
    )
    start = entry.start if initial == "exact" or causality == "input" else None
    bounds = {"min": variable.minimum, "max": variable.maximum}
    attributes: dict[str, object]
    if variable.type == "Real":
        numbers = {key: x for key, x in bounds.items() if x is not None and math.isfinite(x)}
        attributes = {key: real(x) for key, x in numbers.items()}
        attributes["unit"] = variable.unit
        attributes["nominal"] = real(abs(variable.nominal)) if variable.nominal else None
        attributes["start"] = None if start is None else real(start)
        attributes["derivative"] = (
            None if entry.derivative_of is None else _index(entry.derivative_of, layout)
        )
    elif variable.type == "Boolean":
        attributes = {"start": None if start is None else str(bool(start)).lower()}
    else:
        attributes = {
            key: int(x) for key, x in bounds.items() if x is not None and abs(x) <= _LARGEST_INTEGER
        }
        attributes["declaredType"] = type_name if variable.type == "Enumeration" else None
        attributes["start"] = None if start is None else round(start)
    if layout.version == 2:
        add(element, variable.type, **attributes)
    else:
        element.attrib |= add(None, variable.type, **attributes).attrib


def _index(reference: int, layout: Layout) -> int:
    """How one part of the description points to a variable."""
    return reference + 1 if layout.version == 2 else reference


def _add_structure(root: Element, layout: Layout) -> None:
    entries = list(enumerate(layout.entries))
    outputs = [reference for reference, entry in entries if entry.variable.role == "output"]
    by_slot = {entry.slot: reference for reference, entry in entries if entry.derivative_of is not None}
    derivatives = [by_slot[slot] for slot in layout.derivatives]
    calculated = [r for r, entry in entries if entry.is_state or entry.variable.role == "calculated"]
    running, starting = dependencies(layout, initial=False), dependencies(layout, initial=True)
    structure = add(root, "ModelStructure")
    for tag, references, knowns, fmi3_tag in (
        ("Outputs", outputs, running, "Output"),
        ("Derivatives", derivatives, running, "ContinuousStateDerivative"),
        ("InitialUnknowns", sorted({*outputs, *derivatives, *calculated}), starting, "InitialUnknown"),
        ("", layout.indicators, running, "EventIndicator"),
    ):
        section = add(structure, tag) if references and layout.version == 2 else structure
        for reference in references:
            if layout.version == 2:
                unknown = add(section, "Unknown", index=_index(reference, layout))
            else:
                unknown = add(section, fmi3_tag, valueReference=reference)
            unknown.set("dependencies", " ".join(str(_index(known, layout)) for known in knowns[reference]))
