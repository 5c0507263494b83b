"""The names and units under which maps give their quantities."""

import re
from contextlib import suppress
from dataclasses import dataclass

from surgelab.errors import InputError
from surgelab.units import conversion

RISES = ("head", "ratio", "pressure")
LOSSES = ("efficiency", "power")
ROLES = ("speed", "flow", *RISES, *LOSSES)
LABELS = {role: role for role in ROLES} | {"ratio": "pressure ratio", "pressure": "discharge pressure"}
RELATIVE = ("%", "1")
"""The units of a speed that is given as a share of the design speed."""

_GRAVITY = 9.80665
# The first that matches a name's lower-case words decides. The empty role is for look-alikes.
_NAMES = {
    "": r"surge|margin|choke|stonewall|temp|\bloss|coeff|\b(suction|inlet) ?pres|\btip\b",
    "efficiency": r"eff|\beta(\b|[_ ]?(c|p|s|is|ad|poly|tt|ts)\b)|η|wirkungsgrad|rendement",
    "power": r"power|\b(bhp|shp|kw)$|leistung|puissance",
    "ratio": r"ratio\b|\b(p ?r|prc|pi|pi ?c|r ?c|π|p ?2 p ?1|pd ps)\b|verhältnis|taux",
    "pressure": r"pressure|\bp ?(d|2|dis|disch|discharge|out)\b|enddruck",
    "head": r"head|^h( ?(p|pol|poly|s|is|ad))?\b|höhe|hauteur",
    "flow": r"flow|capacity|\b(q|qv|qs|wc|mdot|vdot|m dot|[ai]?cfm)\b|^[wm]$|strom|d[ée]bit",
    "speed": r"speed|rpm|^(n|nc|omega)\b|drehzahl|vitesse",
}
_USUAL = (
    "kg/s kg/min kg/h t/h lb/s lb/min lb/h m3/s m3/min m3/h l/s ft3/s ft3/min J/kg kJ/kg Btu/lb m ft "
    "rpm krpm rad/s Hz W kW MW hp Pa kPa MPa bar bara mbar psi psia"
)
_SPELLINGS = {each.lower(): each for each in _USUAL.split()} | {
    spelling: unit
    for unit, spellings in {
        "ft3/min": "cfm acfm icfm",
        "m3/h": "am3/h am3/hr m3/hr m3h",
        "kg/h": "kg/hr",
        "lb/min": "lbm/min",
        "lb/s": "lbm/s pps",
        "ft.lbf/lb": "ft-lbf/lbm ft-lbf/lb ft-lb/lb ft.lbf/lbm ft.lb/lb ftlbf/lbm ftlbf/lb",
        "J/kg": "nm/kg",
        "kJ/kg": "knm/kg",
        "rpm": "rev/min r/min 1/min min-1 u/min tr/min",
        "hp": "bhp",
        "bar": "bar(a) barabs",
        "%": "% percent",
    }.items()
    for spelling in spellings.split()
}
_TARGETS = {
    "speed": ("rpm",),
    "flow": ("kg/s", "m3/s"),
    "head": ("J/kg", "m"),
    "pressure": ("Pa",),
    "power": ("W",),
}
_EXAMPLES = {
    "speed": "rpm, rad/s or %",
    "flow": "m3/h, acfm or kg/s",
    "head": "kJ/kg, m or ft",
    "pressure": "bar, kPa or psia",
    "power": "kW or hp",
}


def role_of(name: str) -> str:
    """The quantity that a column or file of this name holds, or nothing."""
    words = re.sub(r"[\W_]+", " ", name.lower()).strip()
    return next((role for role, pattern in _NAMES.items() if re.search(pattern, words)), "")


def _respelled(unit: str) -> str:
    return _SPELLINGS.get(re.sub(r"[\s^]|\*\*", "", unit.lower()).replace("³", "3"), unit)


def unit_in_name(name: str) -> str:
    """A well-known unit that ends a heading without brackets, as in `speed_rpm` or `Flow, m3/h`."""
    last = re.split(r"[\s_,]+", name)[-1]
    known = last.lower().replace("³", "3") in _SPELLINGS
    return last if known and (last != name or len(name) > 2) else ""


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float
    """Takes a value to `target`."""
    target: str


def _read_unit(role: str, text: str) -> Unit:
    name = _respelled(text)
    if role == "speed" and name in RELATIVE:
        return Unit(name, 0.01 if name == "%" else 1.0, "1")
    if role == "flow" and re.match(r"k?[ns]m\^?[3³]|(mm|m)?scf", name, re.I):
        raise InputError(f"'{text}' is a flow at standard conditions. Give actual volume flow or mass flow.")
    if role == "pressure" and re.search(r"g\)?$", name, re.I) and "hg" not in name.lower():
        raise InputError(f"'{text}' is a gauge pressure. Give absolute pressures.")
    for target in _TARGETS[role]:
        with suppress(InputError):
            factor = conversion(name, target)[0]
            return Unit(name, factor * _GRAVITY, "J/kg") if target == "m" else Unit(name, factor, target)
    raise InputError(f"'{text}' is no unit of {LABELS[role]}. Give --{role}-unit, such as {_EXAMPLES[role]}.")


def unit_of(role: str, stated: str, option: str | None) -> Unit | None:
    """From the file, the option or both, which must then agree. None if neither gives one."""
    if role not in _TARGETS:
        return Unit("", 1.0, "")
    if not option:
        return _read_unit(role, stated) if stated else None
    given = own = _read_unit(role, option)
    with suppress(InputError):
        own = _read_unit(role, stated)
    if own.target != given.target or abs(own.factor / given.factor - 1) > 1e-9:
        raise InputError(f"it gives the {LABELS[role]} in {stated}, but --{role}-unit says {option}.")
    return given


def missing_units(roles: list[str]) -> InputError:
    options = "; ".join(f"--{role}-unit (such as {_EXAMPLES[role]})" for role in roles)
    return InputError(f"it states no unit for {', '.join(LABELS[role] for role in roles)}. Give {options}.")
