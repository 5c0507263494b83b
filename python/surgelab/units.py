"""Quantities as users type them, and conversions between the unit strings of Modelica and FMI."""

import math
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from surgelab.errors import InputError

if TYPE_CHECKING:
    import pint

_QUANTITY = re.compile(
    r"\s*([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?\b))\s*(.*?)\s*", re.I | re.S
)
_POWER = r"(?:\^|\*\*)?([-+]?\d{1,2}(?:\.\d+)?)"
_FACTOR = re.compile(rf"((?:mmH2O|inH2O|[^\W\d²³]|[%°])+|\))(?:{_POWER}|([²³]))?|(1(?![\d.])|[(/*.·\s])")


class UnknownUnitError(InputError):
    """A unit string that cannot be read."""


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint

    registry: pint.UnitRegistry[Any] = pint.UnitRegistry()
    registry.define("@alias turn = rev")
    registry.define("@alias revolutions_per_minute = RPM")
    registry.define("@alias bar = bara")
    registry.define("@alias pound_force_per_square_inch = psia")
    return registry


def _parse(unit: str) -> "pint.Unit":
    """Read `m2`, `N.m` and `Pa0.5` as well as `m^2`. Pint gets only names and small powers."""
    spelled, position = "", 0
    while position < len(unit) and (factor := _FACTOR.match(unit, position)):
        name, power, superscript, operator = factor.groups()
        power = power or {"²": "2", "³": "3"}.get(superscript)
        spelled += f"{name}**({power})" if power else name or ("*" if operator in ".·" else operator)
        position = factor.end()
    if position == len(unit) and "**" not in spelled.replace("**(", ""):
        try:
            return _registry().parse_units(spelled)
        except Exception:  # Pint's parser fails with many types, its tokenizer's among them.
            pass
    gauge = " Give an absolute pressure." if unit.lower() in ("barg", "psig", "kpag") else ""
    raise UnknownUnitError(f"'{unit}' is not a known unit.{gauge}")


def pint_spelling(unit: str) -> str:
    return str(_parse(unit))


def _angle_power(unit: "pint.Unit") -> float:
    return float(dict(_registry().Quantity(1.0, unit).to_root_units().unit_items()).get("radian", 0).real)


@lru_cache(maxsize=1024)
def conversion(source: str, target: str) -> tuple[float, float]:
    """The factor and offset that take a value in `source` to one in `target`."""
    if source == target:
        return 1.0, 0.0
    units = [_parse(source), _parse(target)]
    mismatch = InputError(f"'{source}' cannot be converted to '{target}'.")
    if units[0].dimensionality != units[1].dimensionality:
        raise mismatch
    if _angle_power(units[0]) != _angle_power(units[1]):
        # Pint takes 1 Hz for 1 rad/s. Hz and 1/min count turns; a bare 1/s could mean either.
        turn = _registry().turn
        units = [unit * turn if re.fullmatch(r"\w*hertz|1 / minute", str(unit)) else unit for unit in units]
        if _angle_power(units[0]) != _angle_power(units[1]):
            raise mismatch
    offset, one = (float(_registry().Quantity(value, units[0]).m_as(units[1])) for value in (0.0, 1.0))
    return one - offset, offset


def to_number(value: object, unit: str, difference: bool = False) -> float:
    """A number, or a text such as "3.2 bar", as a number in `unit`. A difference of 1 degC is 1 K."""
    if isinstance(value, str):
        if re.match(r"\s*[-+]?\d+,\d", value):
            raise InputError(f"'{value}' has a comma; write a decimal point and no thousands separator.")
        if not (quantity := _QUANTITY.fullmatch(value)):
            raise InputError(f"'{value}' is not a number, or a number with a unit.")
        number, given = float(quantity[1]), quantity[2]
        if not given:
            return number
        if not unit:
            raise InputError(f"'{value}' has a unit, but this quantity declares none. Give a plain number.")
        try:
            factor, offset = conversion(given, unit)
        except InputError as error:
            raise InputError(
                f"'{value}' is not a value in {'no unit' if unit == '1' else unit}: {error}"
            ) from None
        return number * factor + (0.0 if difference else offset)
    if isinstance(value, int | float) and not isinstance(value, bool) and value == value:
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
    raise InputError(f"{value!r} is not a number.")


def with_unit(value: float, unit: str, digits: int = 6) -> str:
    return f"{value:.{digits}g}" + (f" {unit}" if unit not in ("", "1") else "")


def shown(value: object) -> str:
    """A parameter's value as a scenario would spell it, cut short if it is long."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value[:12]))}{', ...' if len(value) > 12 else ''}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.7g}" if isinstance(value, float) else "" if value is None else str(value)
