"""A scenario as an SSP 1.0 archive: `SystemStructure.ssd`, and each component as `resources/<name>.fmu`."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote
from xml.etree.ElementTree import Element

import fmpy

from surgelab.compiler.embedded.fmu import write_archive
from surgelab.compiler.embedded.markup import add, add_units, real, xml_file
from surgelab.errors import InputError, located
from surgelab.exporting.outset import Outset
from surgelab.exporting.parts import write_part
from surgelab.fmi.description import Value
from surgelab.master.system import FmuPart, Wire, wires
from surgelab.native.platforms import Target
from surgelab.scenario.components import FmuComponent

_NAMESPACES = {
    "xmlns:ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "xmlns:ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "xmlns:ssv": "http://ssp-standard.org/SSP1/SystemStructureParameterValues",
    "xmlns:osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
}


class _Component:
    def __init__(self, name: str, path: Path, values: Mapping[str, Value]) -> None:
        """`values` are those that the FMU does not have as its own start values."""
        description = fmpy.read_model_description(path, validate=False)
        if description.fmiVersion != "2.0":
            raise InputError(f"SSP 1.0 holds FMI 2.0 FMUs, and this one is FMI {description.fmiVersion}.")
        self.name, self.content, self.values = name, path.read_bytes(), values
        self.variables = {each.name: each for each in description.modelVariables}
        self.ports = {
            key: each for key, each in self.variables.items() if each.causality in ("input", "output")
        }

    def kind(self, name: str) -> str:
        return str(self.variables[name].type).replace("Enumeration", "Integer")

    def unit(self, port: str) -> str | None:
        variable = self.ports[port]
        return variable.unit or getattr(variable.declaredType, "unit", None) or None

    def add_to(self, elements: Element) -> None:
        source = f"resources/{quote(self.name)}.fmu"
        element = add(
            elements, "ssd:Component", name=self.name, type="application/x-fmu-sharedlibrary", source=source
        )
        connectors = add(element, "ssd:Connectors") if self.ports else None
        for name, port in self.ports.items():
            connector = add(
                connectors, "ssd:Connector", name=name, kind=port.causality, description=port.description
            )
            add(connector, f"ssc:{self.kind(name)}", unit=self.unit(name))
        if self.values:
            binding = add(add(element, "ssd:ParameterBindings"), "ssd:ParameterBinding")
            given = add(
                add(binding, "ssd:ParameterValues"), "ssv:ParameterSet", version="1.0", name=self.name
            )
            parameters = add(given, "ssv:Parameters")
            for name, value in self.values.items():
                kind = self.kind(name)
                add(add(parameters, "ssv:Parameter", name=name), f"ssv:{kind}").set(
                    "value", _spelled(kind, value)
                )


def _spelled(kind: str, value: Value) -> str:
    if kind == "Real":
        return real(float(value))
    return (
        str(value) if kind == "String" else str(bool(value)).lower() if kind == "Boolean" else str(int(value))
    )


def _connect(connections: Element, source: _Component, wire: Wire, target: _Component, port: str) -> None:
    if wire.output not in source.ports:
        raise InputError(f"SSP connects only outputs, and {wire.signal} is none.")
    if (kind := source.kind(wire.output)) != target.kind(port):
        raise InputError(
            f"SSP cannot connect the {kind} {wire.signal} to an input of type {target.kind(port)}."
        )
    # The factor is spelled out, since not every importer converts units.
    converts = (wire.factor, wire.offset) != (1, 0)
    connection = add(
        connections,
        "ssd:Connection",
        startElement=source.name,
        startConnector=wire.output,
        endElement=target.name,
        endConnector=port,
        suppressUnitConversion="true" if converts else None,
    )
    if converts:
        add(connection, "ssc:LinearTransformation", factor=real(wire.factor), offset=real(wire.offset))


def _structure(outset: Outset, components: Mapping[str, _Component]) -> bytes:
    study = outset.study
    root = add(
        None,
        "ssd:SystemStructureDescription",
        **_NAMESPACES,
        version="1.0",
        name=study.path.stem,
        description=study.title,
        generationTool="surgelab",
    )
    system = add(root, "ssd:System", name=study.path.stem, description=study.scenario.description)
    elements = add(system, "ssd:Elements")
    for component in components.values():
        component.add_to(elements)
    feeds = [(name, port, wire) for name, part in study.parts.items() for port, wire in wires(part).items()]
    if feeds:
        connections = add(system, "ssd:Connections")
        for name, port, wire in feeds:
            with located(f"components.{name}.inputs.{port}"):
                _connect(connections, components[wire.component], wire, components[name], port)
    if units := {unit for each in components.values() for port in each.ports if (unit := each.unit(port))}:
        add_units(add(root, "ssd:Units"), units, "ssc:")
    experiment = add(root, "ssd:DefaultExperiment", startTime="0.0", stopTime=real(study.timing.stop))
    # The standard has no place for the step. This is where the Open Simulation Platform looks for it.
    note = add(add(experiment, "ssd:Annotations"), "ssc:Annotation", type="com.opensimulationplatform")
    add(add(note, "osp:Algorithm"), "osp:FixedStepAlgorithm", baseStepSize=real(study.timing.step))
    return xml_file(root)


def write_ssp(outset: Outset, path: Path, targets: Sequence[Target]) -> None:
    components = {}
    with tempfile.TemporaryDirectory(prefix="surgelab-") as folder:
        for name, made in outset.study.components.items():
            file, values, part = Path(folder, "part.fmu"), {}, outset.study.parts[name]
            if isinstance(made, FmuComponent) and isinstance(part, FmuPart) and made.built.source is None:
                feeds = [*part.inputs.items(), *part.texts.items()]
                file = made.built.fmu.path
                values = made.values | {port: feed for port, feed in feeds if not isinstance(feed, Wire)}
            else:
                write_part(outset, name, file, 2, targets)
            with located(f"components.{name}"):
                components[name] = _Component(name, file, values)
    files = {f"resources/{name}.fmu": each.content for name, each in components.items()}
    write_archive(files | {"SystemStructure.ssd": _structure(outset, components)}, path)
