"""The `modelDescription.xml` of an FMI 2.0 FMU."""

import math
import re
from collections.abc import Iterable, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from surgelab.compiler.embedded.base_units import base_unit
from surgelab.compiler.embedded.equations import Variable
from surgelab.compiler.embedded.layout import Entry, Layout
from surgelab.compiler.embedded.structure import dependencies

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PART = r"(?:[A-Za-z_]\w*|'[\w!#$%&()*+,\-./:;<>=?@\[\]^{}|~ ]+')(?:\[\d+(?:,\d+)*\])?"
_STRUCTURED = re.compile(rf"{_PART}(?:\.{_PART})*|der\({_PART}(?:\.{_PART})*\)", re.ASCII)
_EXPERIMENT = {
    "StartTime": "startTime",
    "StopTime": "stopTime",
    "Tolerance": "tolerance",
    "Interval": "stepSize",
}
_LARGEST_INTEGER = 2**31 - 1


def model_description(layout: Layout, identifier: str, guid: str, sources: Sequence[str]) -> bytes:
    equations = layout.equations
    variables = [entry.variable for entry in layout.entries]
    root = _add(
        None,
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=equations.name,
        guid=guid,
        description=equations.description,
        generationTool="surgelab embedded compiler",
        variableNamingConvention="structured"
        if all(_STRUCTURED.fullmatch(v.name) for v in variables)
        else "flat",
        numberOfEventIndicators=sum(len(switch.indicators) for switch in equations.switches),
    )
    _add_interfaces(root, identifier, sources)
    _add_units(root, variables)
    type_names = _add_enumerations(root, variables)
    categories = _add(root, "LogCategories")
    for status in ("Warning", "Discard", "Error"):
        _add(categories, "Category", name=f"logStatus{status}")
    experiment = {_EXPERIMENT[key]: _real(x) for key, x in equations.experiment.items() if key in _EXPERIMENT}
    if experiment:
        _add(root, "DefaultExperiment", **experiment)
    listed = _add(root, "ModelVariables")
    for reference, entry in enumerate(layout.entries):
        _add_variable(
            listed, reference, entry, type_names.get((entry.variable.type_name, entry.variable.literals))
        )
    _add_structure(root, layout)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def _add(parent: Element | None, tag: str, /, **attributes: object) -> Element:
    """Attributes that are None or empty are left out."""
    texts = {key: _NOT_XML.sub("\ufffd", str(x)) for key, x in attributes.items() if x not in (None, "")}
    return Element(tag, texts) if parent is None else ElementTree.SubElement(parent, tag, texts)


def _real(value: float) -> str:
    return repr(float(value)).replace("inf", "INF").replace("nan", "NaN")


def _add_interfaces(root: Element, identifier: str, sources: Sequence[str]) -> None:
    shared = ["canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate", "canSerializeFMUstate"]
    shared.append("providesDirectionalDerivative")
    for tag, own in (("ModelExchange", []), ("CoSimulation", ["canHandleVariableCommunicationStepSize"])):
        interface = _add(root, tag, modelIdentifier=identifier, **dict.fromkeys(own + shared, "true"))
        files = _add(interface, "SourceFiles")
        for name in sources:
            _add(files, "File", name=name)


def _add_units(root: Element, variables: Iterable[Variable]) -> None:
    if units := sorted({v.unit for v in variables if v.unit and v.type == "Real"}):
        definitions = _add(root, "UnitDefinitions")
        for unit in units:
            element = _add(definitions, "Unit", name=unit)
            if (base := base_unit(unit)) is not None:
                _add(element, "BaseUnit", **base)


def _add_enumerations(root: Element, variables: Sequence[Variable]) -> dict[tuple[str, tuple[str, ...]], str]:
    """Gives each enumeration's name, which FMI wants to differ from all other names."""
    names: dict[tuple[str, tuple[str, ...]], str] = {}
    taken = {variable.name for variable in variables}
    for variable in variables:
        if variable.type == "Enumeration" and (variable.type_name, variable.literals) not in names:
            name = variable.type_name or "Enumeration"
            while name in taken:
                name += "_"
            taken.add(name)
            names[variable.type_name, variable.literals] = name
    if names:
        definitions = _add(root, "TypeDefinitions")
        for (_, literals), name in names.items():
            enumeration = _add(_add(definitions, "SimpleType", name=name), "Enumeration")
            for value, literal in enumerate(literals, 1):
                _add(enumeration, "Item", name=literal, value=value)
    return names


def _kind(entry: Entry) -> tuple[str, str, str | None]:
    """Causality, variability and initial."""
    variable = entry.variable
    variability = "continuous" if variable.type == "Real" else "discrete"
    if variable.name == "time" and entry.slot == 0:
        return "independent", variability, None
    return {
        "parameter": ("parameter", "fixed", "exact"),
        "calculated": ("calculatedParameter", "fixed", "calculated"),
        "structural": ("local", "constant", "exact"),
        "input": ("input", variability, None),
        "output": ("output", variability, "calculated"),
        "local": ("local", variability, "calculated"),
    }[variable.role]


def _add_variable(parent: Element, reference: int, entry: Entry, type_name: str | None) -> None:
    variable = entry.variable
    causality, variability, initial = _kind(entry)
    element = _add(
        parent,
        "ScalarVariable",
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
        attributes = {key: _real(x) for key, x in numbers.items()}
        attributes["unit"] = variable.unit
        attributes["nominal"] = _real(abs(variable.nominal)) if variable.nominal else None
        attributes["start"] = None if start is None else _real(start)
        attributes["derivative"] = None if entry.derivative_of is None else entry.derivative_of + 1
    elif variable.type == "Boolean":
        attributes = {"start": None if start is None else str(bool(start)).lower()}
    else:
        attributes = {
            key: int(x) for key, x in bounds.items() if x is not None and abs(x) <= _LARGEST_INTEGER
        }
        attributes["declaredType"] = type_name if variable.type == "Enumeration" else None
        attributes["start"] = None if start is None else round(start)
    _add(element, variable.type, **attributes)


def _add_structure(root: Element, layout: Layout) -> None:
    entries = list(enumerate(layout.entries))
    outputs = [reference for reference, entry in entries if entry.variable.role == "output"]
    by_slot = {entry.slot: reference for reference, entry in entries if entry.derivative_of is not None}
    derivatives = [by_slot[slot] for slot in layout.derivatives]
    calculated = [r for r, entry in entries if entry.is_state or entry.variable.role == "calculated"]
    running = dependencies(layout, initial=False)
    structure = _add(root, "ModelStructure")
    for tag, references, knowns in (
        ("Outputs", outputs, running),
        ("Derivatives", derivatives, running),
        (
            "InitialUnknowns",
            sorted({*outputs, *derivatives, *calculated}),
            dependencies(layout, initial=True),
        ),
    ):
        if references:
            section = _add(structure, tag)
            for reference in references:
                unknown = _add(section, "Unknown", index=reference + 1)
                unknown.set("dependencies", " ".join(str(known + 1) for known in knowns[reference]))
