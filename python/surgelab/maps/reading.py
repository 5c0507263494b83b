"""A map's files as speed lines in known units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from surgelab.errors import InputError, located, suggest, warn
from surgelab.maps.headings import SURGE_FLOW, UNNAMED, split_unit, unit_role
from surgelab.maps.layouts import read_points
from surgelab.maps.measures import Unit, in_si, missing_units, unit_of
from surgelab.maps.points import NotAMapError, Points
from surgelab.maps.splines import Curve
from surgelab.maps.surface import AIR_KAPPA, Array
from surgelab.maps.vocabulary import (
    LABELS,
    LOSSES,
    OTHER_LINE,
    RISES,
    ROLES,
    SURGE,
    UNSTATED,
    label_in_name,
    role_in_title,
)
from surgelab.tables import Sheet, read_sheets

Lines = dict[float, Curve]
"""By rising speed."""

_SCATTER = 0.01
"""Measured speeds within this share of each other belong to one line."""


@dataclass(frozen=True)
class Hints:
    """What the user says about the files."""

    units: Mapping[str, str | None]
    columns: Sequence[str]
    """One list of roles for all files, or one for each."""
    sheets: Sequence[str]
    speed: float | None
    """Of a single line, in rpm."""
    conditions: Mapping[str, float]


@dataclass
class MapData:
    """Values in SI units and the file's order. Speeds are in rpm, or shares of the design speed."""

    lines: dict[str, Lines] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)
    """Those of the first file that has the quantity."""
    surge_lines: dict[str, Curve] = field(default_factory=dict)
    surge_flows: dict[float, float] = field(default_factory=dict)
    """By speed, where the file gives the surge line without its heads."""
    names: dict[str, str] = field(default_factory=dict)
    """By quantity: its heading, or else the name of its sheet or file."""
    unused: list[str] = field(default_factory=list)

    @property
    def rise(self) -> str:
        return next(role for role in RISES if role in self.lines)

    @property
    def loss(self) -> str | None:
        return next((role for role in LOSSES if role in self.lines), None)

    @property
    def surge(self) -> Curve | None:
        return self.surge_lines.get(self.rise)


@dataclass(frozen=True)
class _Found:
    where: str
    names: tuple[str, ...]
    """Of the worksheet and the file."""
    points: Points


def _roles(listed: str) -> list[str]:
    roles = [each.strip().lower() for each in listed.split(",")]
    for role in roles:
        if role not in (*ROLES, "-"):
            raise InputError(f"--columns: there is no quantity '{role}'. {suggest(role, ROLES)}")
        if role != "-" and roles.count(role) > 1:
            raise InputError(f"--columns names the {role} twice.")
    if "flow" not in roles or not {*RISES, *LOSSES} & {*roles}:
        raise InputError("--columns needs the flow and a quantity to go with it, as in flow,head.")
    return [role.strip("-") for role in roles]


def _chosen(path: Path, wanted: Sequence[str]) -> list[Sheet]:
    sheets = read_sheets(path)
    names = {each.name.casefold(): each for each in sheets}
    if not wanted or not sheets[0].name:
        return sheets
    for name in wanted:
        if name.casefold() not in names:
            raise InputError(
                f"{path}: it has no worksheet '{name}'. {suggest(name, (s.name for s in sheets))}"
            )
    return [names[name] for name in dict.fromkeys(map(str.casefold, wanted))]


def _in_file(path: Path, roles: Sequence[str] | None, wanted: Sequence[str]) -> list[_Found]:
    sheets, found, refusals = _chosen(path, wanted), [], []
    for sheet in sheets:
        where = f"{path}, sheet '{sheet.name}'" if len(sheets) > 1 or wanted else str(path)
        try:
            with located(where):
                found += [_Found(where, (sheet.name, path.stem), each) for each in read_points(sheet, roles)]
        except NotAMapError as error:
            refusals.append((len(sheet.rows), where, error))
    if not found:
        raise max(refusals, key=lambda each: each[0])[2]
    for _, where, _ in refusals:
        warn(f"{where} holds no map, and is left out.")
    return found


def _with_speeds(found: _Found, speed: float | None) -> Points:
    """What the sheet leaves open is settled by its name, the file's name or --speed."""
    points = found.points
    label = next(filter(None, map(label_in_name, found.names)), None)
    named = float(label.speed.replace(",", ".")) if label else None
    unstated = points.speeds == UNSTATED
    if named is not None and named < 0 and (unstated.all() or len({*points.speeds}) > len(unstated) / 2):
        return replace(points, speeds=np.full_like(points.speeds, named))
    if not unstated.any():
        return points
    if not unstated.all():
        raise InputError("its first points stand above the first speed. Give each line its speed.")
    if label and named and (label.unit or not speed):
        speed, unit = named, label.unit
    elif speed:
        unit = "rpm"
    else:
        raise InputError(
            "it gives no speed. For a single line give --speed, such as '9000 rpm'; for a file for each "
            "line, put the speed in its name, as in head-9000rpm.csv."
        )
    return replace(points, speeds=np.full_like(points.speeds, speed), units=points.units | {"speed": unit})


def _with_role(found: _Found, units: Mapping[str, str | None], others: Sequence[_Found]) -> Points:
    """Without a heading, a name or title tells the quantity; for a lone file, also the unit that is given."""
    points = found.points
    if points.role != UNNAMED:
        return points
    titles = {role_in_title(each.points.title) for each in others if each.where == found.where}
    texts = (points.title, *found.names) if len(titles) > 1 else (*found.names, points.title)
    role = next(filter(None, map(role_in_title, texts)), "")
    given = [role for role in ("head", "pressure") if units.get(role)]
    if not role and (points.speeds < 0).all():
        given = given or [each.points.role for each in others if each.points.role in RISES][:1] or ["ratio"]
    elif not role and any(
        each.where != found.where and label_in_name(each.names[1]) is None for each in others
    ):
        given = []
    if not role and len(given) != 1:
        raise InputError(
            "neither a heading nor its name says what it holds. Put head, ratio, pressure, eff or power in "
            "the name, or give --columns for each file, as in --columns flow,head."
        )
    role = role or given[0]
    unit = split_unit(points.title)[1] if role_in_title(points.title) == role else ""
    return replace(points, role=role, units=points.units | {"value": unit})


def _units(points: Points, options: Mapping[str, str | None]) -> dict[str, Unit | None]:
    """By the role whose option gives them."""
    stated = {unit_role(points.role): points.units.get("value", ""), "flow": points.units.get("flow", "")}
    if (points.speeds >= 0).any():
        own = points.units.get("speed", "")
        stated = {"speed": "" if own == "1" and options.get("speed") else own} | stated
    return {role: unit_of(role, text, options.get(role)) for role, text in stated.items()}


def _checked(role: str, values: Array) -> Array:
    if role == "efficiency" and values.max() > 1.5:
        values = values / 100
    bad = values[(values > 1) | (values <= 0)] if role == "efficiency" else values[values <= 0]
    if bad.size and role != "head":
        bound = "above 0 and at most 1, or 100 in per cent" if role == "efficiency" else "above 0"
        raise InputError(
            f"the {LABELS.get(role, role)} must be {bound}, but {bad.size} of its values are not."
        )
    return values


def _on_lines(role: str, speeds: Array, points: Curve) -> tuple[Array, Curve]:
    """A test stand holds a speed only nearly. The fan laws take each point to its line's mean speed."""
    distinct, inverse, counts = np.unique(speeds, return_inverse=True, return_counts=True)
    starts = np.diff(distinct, prepend=-np.inf) > _SCATTER * distinct / 2
    if np.median(counts) < 3 and not starts.all():
        line = (np.cumsum(starts) - 1)[inverse]
        sizes = np.bincount(line)
        means = np.array([float(f"{each:.5g}") for each in np.bincount(line, speeds) / sizes])[line]
        if np.abs(means / speeds - 1).max() < _SCATTER and np.median(sizes) >= 3:
            warn(f"speeds within {_SCATTER:.0%} of each other are taken as one line, at their mean.")
            share, sigma = (1.0 if role == "pressure" else means / speeds), 1 - 1 / AIR_KAPPA
            values = points.value * share ** {"head": 2, "power": 3}.get(role, 0)
            if role == "ratio":
                values = (1 + (values**sigma - 1) * share**2) ** (1 / sigma)
            return means, Curve(points.flow * share, values)
    if np.median(counts) < 2 < len(speeds):
        raise NotAMapError(
            f"its {len(speeds)} points have {len(distinct)} different speeds, so they form no speed lines."
        )
    return speeds, points


def _add_lines(data: MapData, role: str, speeds: Array, points: Curve) -> None:
    speeds, points = _on_lines(role, speeds, points)
    order = np.argsort(speeds, kind="stable")
    distinct, starts = np.unique(speeds[order], return_index=True)
    for speed, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=True):
        if speed == 0:
            raise InputError("speeds must be above 0.")
        if len(rows) == 1:
            warn(f"a lone point at speed {speed:g} is no speed line, and is left out.")
        elif speed in data.lines.setdefault(role, {}):
            raise InputError(
                f"the {LABELS[role]} at speed {speed:g} is given a second time. Fit one case at a time."
            )
        else:
            data.lines[role][speed] = Curve(points.flow[rows], points.value[rows])


def _add(data: MapData, found: _Found, units: Mapping[str, Unit], conditions: Mapping[str, float]) -> None:
    points, speeds = found.points, found.points.speeds
    role = "pressure" if points.role == "dp" else points.role
    flows, flow_unit = in_si(points.flows, units["flow"], conditions)
    values, value_unit = in_si(points.values, units[unit_role(role)], conditions, points.role == "dp")
    shown = {unit_role(role): value_unit, "flow": flow_unit}
    if unit := units.get("speed"):
        if unit.name == "%" and speeds.max() < 2:  # A workbook stores 105 % as 1.05.
            warn("the speeds are all below 2 %, so 1 is taken as 100 %.")
            unit = replace(unit, factor=1.0)
        speeds, shown["speed"] = np.where(speeds < 0, speeds, speeds * unit.factor * unit.multiple), unit
    for each, unit in shown.items():
        if data.units.setdefault(each, unit).target != unit.target:
            raise InputError(f"its {each} is in {unit.name}, and an earlier one in {data.units[each].name}.")
    values, on_lines, on_surge_line = _checked(role, values), speeds >= 0, speeds == SURGE
    if (speeds == OTHER_LINE).any():
        warn("a choke or control line is no part of the fit, and is left out.")
    if on_surge_line.any() and role in RISES:
        known = data.surge_lines.get(role, Curve(np.empty(0), np.empty(0)))
        pairs = [np.append(known.flow, flows[on_surge_line]), np.append(known.value, values[on_surge_line])]
        data.surge_lines[role] = Curve(*np.unique(pairs, axis=1))
    if role == SURGE_FLOW:
        data.surge_flows |= dict(zip(speeds[on_lines].tolist(), flows[on_lines].tolist(), strict=True))
    elif on_lines.any():
        _add_lines(data, role, speeds[on_lines], Curve(flows[on_lines], values[on_lines]))
        for key, name in points.names.items():
            if name:
                data.names.setdefault(role if key == "value" else key, name)
        named = (each for each in (*found.names, points.title) if role_in_title(each) == points.role)
        data.names.setdefault(role, next(named, ""))
    data.unused += [name for name in points.unused if name not in data.unused]


def _refuse_several_cases(found: Sequence[_Found]) -> None:
    """Worksheets that each hold a whole map are cases or stages, whose lines must not be mixed."""
    speeds: dict[tuple[str, ...], set[float]] = {}
    for each in found:
        if each.points.role in RISES and each.names[0]:
            speeds.setdefault(each.names, set()).update(each.points.speeds[each.points.speeds > 0].tolist())
    whole = [names for names, own in speeds.items() if len(own) > 1]
    if len(whole) > len({file for _, file in whole}):
        raise InputError(
            f"several worksheets hold a map: {', '.join(s for s, _ in whole)}. Choose with --sheet."
        )


def _check_whole(data: MapData, hints: Hints) -> None:
    if len(rises := [LABELS[role] for role in RISES if role in data.lines]) != 1:
        given = " and ".join(rises) or "no speed line of any"
        raise InputError(f"a map needs one of head, pressure ratio and discharge pressure, but has {given}.")
    if data.surge_lines and not data.surge:
        own = LABELS[next(iter(data.surge_lines))]
        raise InputError(f"the surge line is in {own}, but the speed lines are in {rises[0]}.")
    speeds = list(data.lines[data.rise])
    if hints.speed and (len(speeds) > 1 or abs(speeds[0] / hints.speed - 1) > 1e-6):
        raise InputError("--speed is for a line without one, and this map has its own. See --design-speed.")
    if data.units["speed"].target == "rpm" and max(speeds) < 200:
        warn(f"the fastest line turns at only {max(speeds):g} rpm. Check --speed-unit and the decimal marks.")
    for role, option in hints.units.items():
        if option and role not in data.units:
            warn(f"--{role}-unit is not used: no {LABELS[role]} was read.")
    if data.loss == "efficiency" and "power" in data.lines:
        warn("the power is not used, since the map also gives the efficiency.")


def read_map(paths: Sequence[Path], hints: Hints) -> MapData:
    if len(hints.columns) not in (0, 1, len(paths)):
        raise InputError(f"give --columns once, or once for each of the {len(paths)} files.")
    found: list[_Found] = []
    for index, path in enumerate(paths):
        roles = _roles(hints.columns[index % len(hints.columns)]) if hints.columns else None
        found += _in_file(path, roles, hints.sheets)
    everywhere, data, units = ", ".join(map(str, paths)), MapData(), []
    if hints.sheets and not any(each.names[0] for each in found):
        raise InputError(f"{everywhere}: --sheet is for a workbook, and this is none.")
    kinds = list({(each.where, each.points.role, each.points.title): each for each in found}.values())
    for index, each in enumerate(found):
        with located(each.where):
            timed = replace(each, points=_with_speeds(each, hints.speed))
            found[index] = replace(each, points=_with_role(timed, hints.units, kinds))
            own_speed = (each.points.speeds == UNSTATED).all() and timed.points.units.get("speed")
            units.append(
                _units(found[index].points, {**hints.units, **({"speed": None} if own_speed else {})})
            )
    with located(everywhere):
        if not hints.sheets:
            _refuse_several_cases(found)
        if missing := [role for role in ROLES if any(role in each and not each[role] for each in units)]:
            raise missing_units(missing)
    for each, own in zip(found, units, strict=True):
        with located(each.where):
            _add(data, each, {role: unit for role, unit in own.items() if unit}, hints.conditions)
    data.lines = {role: dict(sorted(lines.items())) for role, lines in data.lines.items()}
    with located(everywhere):
        _check_whole(data, hints)
    return data
