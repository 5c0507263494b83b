"""A map's files as speed lines in known units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from surgelab.errors import InputError, located, warn
from surgelab.maps.gathering import Found, Hints, gather
from surgelab.maps.headings import SURGE_FLOW, unit_role
from surgelab.maps.measures import Unit, in_si
from surgelab.maps.points import NotAMapError
from surgelab.maps.splines import Curve
from surgelab.maps.surface import AIR_KAPPA, Array
from surgelab.maps.vocabulary import (
    LABELS,
    LOSSES,
    OTHER_LINE,
    RISES,
    SURGE,
    role_in_title,
)

Lines = dict[float, Curve]
"""By rising speed."""

_SCATTER = 0.01
"""Measured speeds within this share of each other belong to one line."""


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


def _add(data: MapData, found: Found, units: Mapping[str, Unit], conditions: Mapping[str, float]) -> None:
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


def _check_whole(data: MapData, hints: Hints) -> None:
    if not (rises := [LABELS[role] for role in RISES if role in data.lines]):
        raise InputError("a map needs one of head, pressure ratio and discharge pressure, but has none.")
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
    for role in (role for role in data.lines if role not in (data.rise, data.loss)):
        better = data.rise if role in RISES else str(data.loss)
        warn(f"the {LABELS[role]} is not used, since the map also gives the {LABELS[better]}.")


def read_map(paths: Sequence[Path], hints: Hints) -> MapData:
    data = MapData()
    for found, units in gather(paths, hints):
        with located(found.where):
            _add(data, found, units, hints.conditions)
    data.lines = {role: dict(sorted(lines.items())) for role, lines in data.lines.items()}
    with located(", ".join(map(str, paths))):
        _check_whole(data, hints)
    return data
