"""The XML files of an SSP archive, read without regard to namespaces, and what they have in common."""

import math
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from surgelab.errors import InputError
from surgelab.fmi.declared_units import BASES, Definition, Unit

Line = tuple[float, float]
"""A factor and an offset."""
SAME: Line = (1.0, 0.0)


def unsupported(what: str) -> InputError:
    return InputError(f"surgelab does not run {what}.")


def parse(file: Path) -> Element:
    try:
        root = ElementTree.parse(file).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{file.name} is malformed: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def required(element: Element, attribute: str) -> str:
    if (value := element.get(attribute)) is None:
        raise InputError(f"a {element.tag} lacks its `{attribute}`.")
    return value


def number(element: Element, attribute: str, default: float) -> float:
    try:
        if math.isfinite(value := float(element.get(attribute, default))):
            return value
    except ValueError:
        pass
    raise InputError(f"the `{attribute}` of a {element.tag} is {element.get(attribute)!r}, not a number.")


def flag(element: Element, attribute: str) -> bool:
    return element.get(attribute) in ("true", "1")


def resource(folder: Path, source: str) -> Path:
    """The file that a relative URI names within `folder`."""
    if "://" in source or source.startswith("file:"):
        raise unsupported(f"sources outside the archive, such as '{source}'")
    file = (folder / unquote(urlsplit(source).path)).resolve()
    if not file.is_relative_to(folder.resolve()):
        raise InputError(f"the source '{source}' leads out of the archive.")
    if not file.is_file():
        raise InputError(f"the archive has no file '{source}'.")
    return file


def units_of(root: Element) -> dict[str, Definition]:
    return {
        required(unit, "name"): Definition(
            tuple(int(number(base, each, 0)) for each in BASES),
            number(base, "factor", 1),
            number(base, "offset", 0),
        )
        for unit in root.iterfind("Units/Unit")
        for base in unit.iterfind("BaseUnit")
    }


def unit_of(typed: Element | None, units: Mapping[str, Definition]) -> Unit:
    name = "" if typed is None else typed.get("unit", "")
    return Unit(name, units.get(name))


def transformation(element: Element) -> Line:
    """Of a connection or a mapping entry."""
    for child in element:
        if child.tag == "LinearTransformation":
            return number(child, "factor", 1), number(child, "offset", 0)
        if child.tag.endswith("Transformation"):
            raise unsupported(f"a {child.tag}; it takes only a LinearTransformation")
    return SAME


def chained(first: Line, then: Line) -> Line:
    return first[0] * then[0], first[1] * then[0] + then[1]
