"""The units in which maps give their quantities, as vendors spell them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

from surgelab.errors import InputError, warn
from surgelab.maps.surface import Array
from surgelab.maps.vocabulary import LABELS
from surgelab.units import conversion

_GRAVITY = 9.80665
_GAS_CONSTANT = 8.31446261815324
_TARGETS = {
    "speed": ("rpm",),
    "flow": ("kg/s", "m3/s", "mol/s"),
    "head": ("J/kg", "m"),
    "pressure": ("Pa",),
    "power": ("W",),
}
_EXAMPLES = {
    "speed": "rpm, rad/s or %",
    "flow": "m3/h, acfm, kg/s or Nm3/h",
    "head": "kJ/kg, m or ft",
    "pressure": "bara, barg or kPa",
    "power": "kW or hp",
}
# Each unit as Pint reads it, then its other spellings. Letter case and punctuation do not count.
_UNITS = {
    "speed": "rpm rev/min r/min 1/min min-1 U/min tr/min, krpm, rad/s, Hz rps rev/s, % percent pct, "
    "1 fraction",
    "flow": "kg/s kgps, kg/min, kg/h kgph, g/s, t/h tph tonne/h, lb/s lbm/s pps, lb/min lbm/min, lb/h lbm/h, "
    "m3/s am3/s, m3/min am3/min, m3/h am3/h acmh cmh, m3/day m3/d am3/d, l/s, l/min, ft3/s acfs cfs, "
    "ft3/min cfm acfm icfm, ft3/h acfh cfh, kmol/h kgmol/h kgmole/h, kmol/s",
    "head": "J/kg Nm/kg m2/s2, kJ/kg kNm/kg, daN.m/kg, Btu/lb Btu/lbm, m meter meters metre metres, ft feet, "
    "kgf.m/kg kg.m/kg m.kgf/kg, ft.lbf/lb ft.lbf/lbm ft.lb/lb ft.lb/lbm lbf.ft/lb lbf.ft/lbm",
    "pressure": "Pa, kPa, MPa, bar, mbar, psi, atm, kgf/cm2 kg/cm2, mmH2O mmWC, inH2O inWC, mmHg, inHg",
    "power": "W, kW, MW, hp bhp shp ghp",
}
_STANDARD_STATES = {
    "nm3": ("m3", 273.15, "0 degC and 1.01325 bar"),
    "sm3": ("m3", 288.15, "15 degC and 1.01325 bar"),
    "scf": ("ft3", 519.67 / 1.8, "60 degF and 14.696 psia"),
}
_STANDARD = re.compile(r"(k|mm|m|)(nm3|sm3|scf)(s|min|m|h|day|d)")
_TIMES = re.compile(
    r"(?:[x*\N{MULTIPLICATION SIGN}]\s*)?\b(?:x?1,?000\b|x?10(?:\^3|³))\s*[x*]?|[x*]\s*100\b", re.I
)


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float
    """Takes a value in `name` to `target`."""
    target: str
    multiple: float = 1.0
    """The file's numbers count this many of `name`."""
    gauge: bool = False
    remark: str = ""


def _key(unit: str) -> str:
    plain = unit.lower().translate(str.maketrans("²³¹", "231"))
    plain = re.sub(r"(?<![a-z])(per|act(ual)?|inlet)(?![a-z])|[^a-z\d%]", "", plain)
    return re.sub(r"sec$", "s", re.sub(r"(hr|hour)$", "h", plain))


_SPELLINGS = {
    role: {_key(each): names.split()[0] for names in units.split(",") for each in names.split()}
    for role, units in _UNITS.items()
}


def _standard_flow(text: str) -> Unit | None:
    """A volume at a standard state is an amount of gas."""
    if not (parts := _STANDARD.fullmatch(_key(text))):
        return None
    prefix, kind, period = parts.groups()
    volume, temperature, state = _STANDARD_STATES[kind]
    # M is a thousand cubic feet, but a million cubic metres.
    multiple = {"": 1, "k": 1e3, "mm": 1e6, "m": 1e3 if kind == "scf" else 1e6}[prefix]
    per_second = conversion(f"{volume}/{ {'m': 'min', 'd': 'day'}.get(period, period) }", "m3/s")[0]
    moles = multiple * per_second * 101325 / (_GAS_CONSTANT * temperature)
    return Unit(text, moles, "mol/s", remark=f"{text} is taken at {state}, and fitted as mass flow in kg/s.")


def _respelled(role: str, text: str) -> tuple[str, bool] | None:
    """A well-known unit as Pint reads it, and whether it is a gauge pressure."""
    key, known = _key(text), _SPELLINGS[role]
    if role == "speed" and key.startswith("%"):  # As in `% of rated`.
        return "%", False
    if key in known:
        return known[key], False
    ending = re.fullmatch(r"(.+?)(a|abs|absolute|(g|gauge|ga))", key) if role == "pressure" else None
    return (known[ending[1]], bool(ending[3])) if ending and ending[1] in known else None


def is_known(role: str, text: str) -> bool:
    text = _TIMES.sub("", text)
    return role in _UNITS and bool(
        _respelled(role, text) or (role == "flow" and _STANDARD.fullmatch(_key(text)))
    )


def role_by_unit(text: str) -> str:
    """Pressures, lengths and shares are left out: they may be anything."""
    if _key(text) in ("m", "ft", "1", "hz") or "%" in text:
        return ""
    return next((role for role in ("speed", "flow", "head", "power") if is_known(role, text)), "")


def split_multiple(name: str) -> tuple[str, str]:
    """The name without a factor such as `x 1000`, and the factor."""
    found = re.search(r"\s*[\[(]?(?<![a-z])[x\N{MULTIPLICATION SIGN}*]\s*(1,?000|100)\b[\])]?", name, re.I)
    return (name.replace(found[0], ""), f" x {found[1]}") if found else (name, "")


@lru_cache(maxsize=256)
def read_unit(role: str, text: str) -> Unit:
    if times := _TIMES.search(text):
        plain = read_unit(role, text.replace(times[0], " ").strip())
        return replace(plain, multiple=100 if times[0].endswith("100") else 1000)
    if role == "flow" and (standard := _standard_flow(text)):
        return standard
    name, gauge = _respelled(role, text) or (text, False)
    if role == "speed" and name in ("%", "1"):
        return Unit(name, 0.01 if name == "%" else 1.0, "1")
    for target in _TARGETS[role] if name else ():
        with suppress(InputError):
            factor = conversion(name, target)[0]
            if target == "m":
                return Unit(name, factor * _GRAVITY, "J/kg")
            return Unit(name, factor, target, gauge=gauge)
    raise InputError(f"'{text}' is no unit of {LABELS[role]}. Give --{role}-unit, such as {_EXAMPLES[role]}.")


def unit_of(role: str, stated: str, option: str | None) -> Unit | None:
    """From the file, the option or both, which must then agree. None if neither gives one."""
    if role not in _TARGETS:
        return Unit("", 1.0, "")
    if _TIMES.fullmatch(stated):  # The heading has a factor, but no unit.
        option, stated = option and (option if _TIMES.search(option) else f"{option} {stated}"), ""
    if not option:
        return read_unit(role, stated) if stated else None
    given = own = read_unit(role, option)
    try:
        own = read_unit(role, stated)
    except InputError:
        if stated:
            warn(f"'{stated}' is no known unit of {LABELS[role]}, so {option} is taken in its place.")
    # A plain `bar` in the file leaves open whether it is absolute.
    gauge_differs = own.gauge != given.gauge and _key(stated) not in _SPELLINGS[role]
    ratio = own.factor * own.multiple / (given.factor * given.multiple)
    if own.target != given.target or gauge_differs or abs(ratio - 1) > 1e-9:
        raise InputError(f"it gives the {LABELS[role]} in {stated}, but --{role}-unit says {option}.")
    return given


def missing_units(roles: list[str]) -> InputError:
    options = "; ".join(f"--{role}-unit (such as {_EXAMPLES[role]})" for role in roles)
    return InputError(f"it states no unit for {', '.join(LABELS[role] for role in roles)}. Give {options}.")


def _needed(conditions: Mapping[str, float], name: str, why: str, option: str) -> float:
    if name not in conditions:
        raise InputError(f"{why}. Give {option}.")
    return conditions[name]


def in_si(
    values: Array, unit: Unit, conditions: Mapping[str, float], is_dp: bool = False
) -> tuple[Array, Unit]:
    """With absolute pressures and no molar flows, and the unit in which to show them."""
    values = values * (unit.factor * unit.multiple)
    if unit.target == "mol/s":
        why = f"a flow in {unit.name} is an amount of gas"
        values = values * _needed(conditions, "molar_mass", why, "--molar-mass, such as '18.5 g/mol'")
        warn(unit.remark or f"the flow in {unit.name} is fitted as mass flow in kg/s.")
        return values, Unit("kg/s", 1.0, "kg/s")
    if is_dp:
        values = values + _needed(conditions, "p_suction", "it gives a pressure rise", "--suction-pressure")
    elif unit.gauge:
        option = "--atmospheric-pressure, such as '1.01325 bar'"
        values = values + _needed(conditions, "p_atmosphere", "its pressure is a gauge pressure", option)
    return values, Unit(unit.name, unit.factor, unit.target)
