"""Modelica unit strings, such as `J/(kg.K)`, in the SI base units that a model description lists."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

_BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_DERIVED = {
    "g": (1e-3, "kg"),
    "sr": (1, "rad2"),
    "Hz": (1, "s-1"),
    "N": (1, "kg.m/s2"),
    "Pa": (1, "N/m2"),
    "J": (1, "N.m"),
    "W": (1, "J/s"),
    "C": (1, "A.s"),
    "V": (1, "W/A"),
    "F": (1, "C/V"),
    "Ohm": (1, "V/A"),
    "S": (1, "A/V"),
    "Wb": (1, "V.s"),
    "T": (1, "Wb/m2"),
    "H": (1, "Wb/A"),
    "bar": (1e5, "Pa"),
    "min": (60, "s"),
    "h": (3600, "s"),
    "d": (86400, "s"),
    "l": (1e-3, "m3"),
    "L": (1e-3, "m3"),
    "deg": (math.pi / 180, "rad"),
    "rev": (2 * math.pi, "rad"),
    "rpm": (1, "rev/min"),
    "degC": (1, "K"),
    "%": (0.01, "1"),
}
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "h": 1e2, "d": 0.1, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_PRODUCT = r"[^/()]+"


@dataclass
class _Unit:
    factor: float = 1
    exponents: Counter[str] = field(default_factory=Counter)

    def multiply(self, other: "_Unit", power: int) -> None:
        self.factor *= other.factor**power
        self.exponents.update({base: power * exponent for base, exponent in other.exponents.items()})


def base_unit(text: str) -> dict[str, str] | None:
    """The attributes of the `BaseUnit` element, or None for a unit that is not understood."""
    try:
        unit = _parse(text)
    except (ValueError, OverflowError):
        return None
    attributes = {base: str(unit.exponents[base]) for base in _BASES if unit.exponents[base]}
    if not math.isclose(unit.factor, 1):
        attributes["factor"] = f"{unit.factor:.16g}"
    if text == "degC":
        attributes["offset"] = "273.15"
    return attributes


def _parse(text: str) -> _Unit:
    parts = re.fullmatch(rf"(?:\(({_PRODUCT})\)|({_PRODUCT}))(?:/(?:\(({_PRODUCT})\)|([^/().]+)))?", text)
    if not parts:
        raise ValueError(text)
    unit = _Unit()
    for product, sign in ((parts[1] or parts[2], 1), (parts[3] or parts[4] or "1", -1)):
        for factor in product.split("."):
            if power := re.fullmatch(r"([A-Za-z%]+)([+-]?\d{1,2})?", factor):
                unit.multiply(_symbol(power[1]), sign * int(power[2] or 1))
            elif factor != "1":
                raise ValueError(text)
    return unit


def _symbol(name: str, scale: float = 1) -> _Unit:
    if name in _BASES:
        return _Unit(scale, Counter([name]))
    if name in _DERIVED:
        factor, definition = _DERIVED[name]
        unit = _parse(definition)
        unit.factor *= scale * factor
        return unit
    if scale == 1 and name[:1] in _PREFIXES:
        return _symbol(name[1:], _PREFIXES[name[0]])
    raise ValueError(name)
