"""An SSP system, with all that is nested in it, as flat FMUs and the wires between them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from surgelab.errors import InputError, located, suggest, warn
from surgelab.fmi.archive import Fmu, open_fmu
from surgelab.fmi.declared_units import Unit, declared_conversion
from surgelab.fmi.description import Variable
from surgelab.scenario.ssp.bindings import Bound, bindings
from surgelab.scenario.ssp.markup import (
    SAME,
    Line,
    chained,
    flag,
    required,
    resource,
    transformation,
    unit_of,
    units_of,
    unsupported,
)

_FMU = "application/x-fmu-sharedlibrary"
_INTERFACES = {"any": "auto", "ModelExchange": "model-exchange", "CoSimulation": "co-simulation"}
_TAKING = ("input", "parameter", "structuralParameter")

Place = tuple[str, ...]
"""The names from the root system down to an element."""


class Port(NamedTuple):
    place: Place
    name: str

    def __str__(self) -> str:
        return ".".join((*self.place, self.name))


class _Link(NamedTuple):
    source: Port
    line: Line
    converts: bool


@dataclass
class Member:
    name: str
    """As a scenario's component."""
    fmu: Fmu
    table: dict[str, Any]
    lines: dict[str, Line] = field(default_factory=dict)
    """What happens to the value on the way to each wired input."""


class System:
    def __init__(self, root: Element, folder: Path) -> None:
        self._folder, self._units = folder, units_of(root)
        self.members: dict[Place, Member] = {}
        self._connectors: dict[Port, Element] = {}
        self._links: dict[Port, _Link] = {}
        self._bound: dict[Port, Bound] = {}
        if (system := root.find("System")) is None:
            raise InputError("SystemStructure.ssd has no System.")
        self._add(system, ())
        if not self.members:
            raise InputError("its system has no components.")
        for port in dict.fromkeys([*self._bound, *self._links]):
            if port.place in self.members:
                with located(port):
                    self._feed(port)

    def _add(self, element: Element, place: Place) -> None:
        """Inner elements come first, since the bindings of an outer one override theirs."""
        for connector in element.iterfind("Connectors/Connector"):
            self._connectors[Port(place, required(connector, "name"))] = connector
        for inner in element.iterfind("Elements/*"):
            self._add(inner, (*place, required(inner, "name")))
        with located(".".join(place) or element.get("name", "the system")):
            if element.tag == "Component":
                self._add_member(element, place)
            elif element.tag != "System":
                raise unsupported(f"a {element.tag}")
            for connection in element.iterfind("Connections/Connection"):
                self._connect(connection, place)
            own = self.members[place].fmu.folder if place in self.members else self._folder
            for name, bound in bindings(element, self._units, self._folder, own):
                if port := next(self._named(place, name), None):
                    self._bound[port] = bound
                else:
                    warn(
                        f"the SSP archive binds '{Port(place, name)}', which does not exist; it is left out."
                    )

    def _add_member(self, element: Element, place: Place) -> None:
        if element.get("type", _FMU) != _FMU:
            raise unsupported(f"a component of type {element.get('type')}; it takes FMUs and nested Systems")
        if (implementation := element.get("implementation", "any")) not in _INTERFACES:
            raise unsupported(f"the implementation {implementation}")
        file = resource(self._folder, required(element, "source"))
        name = re.sub(r"^(?=[\d-]|$)", "_", re.sub(r"[^\w-]", "_", "_".join(place)))
        while name in ("simulation", *(each.name for each in self.members.values())):
            name += "_"
        source = file.relative_to(self._folder.resolve()).as_posix()
        table = {"fmu": source, "interface": _INTERFACES[implementation], "parameters": {}, "inputs": {}}
        self.members[place] = Member(name, open_fmu(file), table)

    def _named(self, place: Place, name: str) -> Iterator[Port]:
        """What a dotted name can mean, seen from `place`. Names of elements may hold dots themselves."""
        for owner in {port.place for port in self._connectors} | self.members.keys():
            prefix = "".join(f"{each}." for each in owner[len(place) :])
            if owner[: len(place)] == place and name.startswith(prefix):
                port = Port(owner, name.removeprefix(prefix))
                if self._variables(port) if owner in self.members else port in self._connectors:
                    yield port

    def _variables(self, port: Port) -> list[Variable]:
        return self.members[port.place].fmu.description.elements(port.name)

    def _end(self, connection: Element, side: str, place: Place) -> tuple[Port, bool]:
        """The port at one end, and whether it takes its value from this connection."""
        inner = connection.get(f"{side}Element")
        port = Port((*place, inner) if inner else place, required(connection, f"{side}Connector"))
        if connection.get(f"{side}Indices"):
            raise unsupported("connections with indices")
        if port.place in self.members and (variables := self._variables(port)):
            return port, variables[0].causality in _TAKING
        if port.place in self.members or port not in self._connectors:
            others = (str(each) for each in self._connectors if each != port)
            raise InputError(
                f"a connection names '{port}', which does not exist. {suggest(str(port), others)}"
            )
        if (kind := required(self._connectors[port], "kind")) == "inout":
            raise unsupported(f"inout connectors, such as '{port}'")
        return port, (kind in _TAKING) == bool(inner)

    def _connect(self, connection: Element, place: Place) -> None:
        (start, start_takes), (end, end_takes) = (self._end(connection, s, place) for s in ("start", "end"))
        if start_takes == end_takes:
            raise InputError(f"the connection of '{start}' and '{end}' has no direction.")
        source, target = (end, start) if start_takes else (start, end)
        if target in self._links:
            raise InputError(f"'{target}' is fed twice.")
        converts = not flag(connection, "suppressUnitConversion")
        self._links[target] = _Link(source, transformation(connection), converts)

    def _unit(self, port: Port) -> Unit:
        if port.place in self.members and (variable := self._variables(port)[0]).unit:
            return Unit(variable.unit, variable.definition)
        connector = self._connectors.get(port)
        return unit_of(None if connector is None else connector.find("*[@unit]"), self._units)

    def _origin(self, port: Port) -> tuple[Port, Line]:
        """Where a port's value comes from, through the connectors of systems."""
        links: list[tuple[_Link, Port]] = []
        while port in self._links:
            if len(links) > len(self._links):
                raise InputError("its connections go in a circle.")
            links.insert(0, (self._links[port], port))
            port = self._links[port].source
        line, unit = SAME, self._unit(port)
        for link, target in links:
            wanted = self._unit(target)
            if link.converts:
                line = chained(line, declared_conversion(unit, wanted))
            line, unit = chained(line, link.line), wanted if wanted.name or not link.converts else unit
        return port, line

    def _feed(self, port: Port) -> None:
        member, targets = self.members[port.place], self._variables(port)
        origin, line = self._origin(port)
        is_input = targets[0].causality == "input"
        if origin != port and origin.place in self.members:
            sources = self._variables(origin)
            if not is_input:
                raise unsupported(f"a parameter that another component's '{origin}' sets")
            if len(sources) != len(targets):
                raise InputError(f"it has {len(targets)} elements, and '{origin}' has {len(sources)}.")
            for source, target in zip(sources, targets, strict=True):
                member.table["inputs"][target.name] = f"{self.members[origin.place].name}.{source.name}"
                member.lines[target.name] = line
            return
        if origin not in self._bound:
            origin, line = port, SAME
        if origin in self._bound:
            value = Bound(self._bound[origin].to(self._unit(origin)), Unit(""), line).to(Unit(""))
            member.table["inputs" if is_input else "parameters"][port.name] = value
