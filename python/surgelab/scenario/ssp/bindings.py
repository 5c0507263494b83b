"""The values that an element's parameter bindings give, under the names that they are bound to."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from surgelab.errors import InputError, located
from surgelab.fmi.declared_units import Definition, Unit, declared_conversion
from surgelab.scenario.ssp.markup import (
    SAME,
    Line,
    chained,
    flag,
    parse,
    required,
    resource,
    transformation,
    unit_of,
    units_of,
    unsupported,
)


class Bound(NamedTuple):
    value: object
    unit: Unit
    line: Line = SAME
    """Applied once the unit is converted."""

    def to(self, unit: Unit) -> object:
        factor, offset = chained(declared_conversion(self.unit, unit), self.line)
        if (factor, offset) == SAME:
            return self.value
        if not isinstance(self.value, float):
            raise InputError("only a real value can be converted or transformed.")
        return self.value * factor + offset


def _value(typed: Element) -> object:
    if typed.tag == "Binary" or typed.find("Value") is not None or typed.find("Dimension") is not None:
        raise unsupported("Binary values or arrays in a parameter set")
    text = required(typed, "value")
    try:
        if typed.tag in ("Real", "Float32", "Float64"):
            return float(text)
        if typed.tag == "Boolean":
            return {"true": True, "1": True, "false": False, "0": False}[text.strip()]
        return text if typed.tag in ("String", "Enumeration") else int(text)
    except (ValueError, KeyError):
        raise InputError(f"'{text}' is no {typed.tag}.") from None


def _content(holder: Element, inline: str, kind: str, folder: Path, own_folder: Path) -> Element:
    if holder.get("type", kind) != kind:
        raise unsupported(f"a {holder.tag} of type {holder.get('type')}")
    if source := holder.get("source"):
        return parse(resource(own_folder if holder.get("sourceBase") == "component" else folder, source))
    if (content := holder.find(inline)) is None:
        raise InputError(f"a {holder.tag} has neither a source nor content.")
    return content


def bindings(
    element: Element, units: Mapping[str, Definition], folder: Path, own_folder: Path
) -> Iterator[tuple[str, Bound]]:
    """In rising precedence. `own_folder` is that of the element's FMU."""
    for binding in element.iterfind("ParameterBindings/ParameterBinding"):
        values = _content(binding, "ParameterValues/*", "application/x-ssp-parameter-set", folder, own_folder)
        entries: dict[str, list[Element]] = {}
        if (holder := binding.find("ParameterMapping")) is not None:
            for entry in _content(holder, "*", "application/x-ssp-parameter-mapping", folder, own_folder):
                if entry.tag == "MappingEntry":
                    entries.setdefault(required(entry, "source"), []).append(entry)
        known = {**units, **units_of(values)}
        for parameter in values.iterfind("Parameters/Parameter"):
            name = binding.get("prefix", "") + required(parameter, "name")
            with located(name):
                if (typed := next((each for each in parameter if each.tag != "Annotations"), None)) is None:
                    raise InputError("it has no value.")
                value, unit = _value(typed), unit_of(typed, known)
                if name not in entries:
                    yield name, Bound(value, unit)
                for entry in entries.get(name, ()):
                    kept = Unit("") if flag(entry, "suppressUnitConversion") else unit
                    yield required(entry, "target"), Bound(value, kept, transformation(entry))
