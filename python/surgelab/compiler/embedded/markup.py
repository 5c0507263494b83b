"""Writing XML, in which users' text stays text."""

import re
from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from surgelab.compiler.embedded.base_units import base_unit

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_file(root: Element) -> bytes:
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def add(parent: Element | None, tag: str, /, **attributes: object) -> Element:
    """Attributes that are None or empty are left out."""
    texts = {key: _NOT_XML.sub("\ufffd", str(x)) for key, x in attributes.items() if x not in (None, "")}
    return Element(tag, texts) if parent is None else ElementTree.SubElement(parent, tag, texts)


def real(value: float) -> str:
    return repr(float(value)).replace("inf", "INF").replace("nan", "NaN")


def add_units(parent: Element, units: Iterable[str], prefix: str = "") -> None:
    for unit in sorted(units):
        element = add(parent, f"{prefix}Unit", name=unit)
        if (base := base_unit(unit)) is not None:
            add(element, f"{prefix}BaseUnit", **base)
