"""A map's files as speed lines in known units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from surgelab.errors import InputError, located, suggest, warn
from surgelab.maps.layouts import SURGE, UNSTATED, NotAMapError, Points, read_points
from surgelab.maps.splines import Curve
from surgelab.maps.surface import Array
from surgelab.maps.vocabulary import LABELS, LOSSES, RISES, ROLES, Unit, missing_units, role_of, unit_of
from surgelab.tables import read_sheets

Lines = dict[float, Curve]
"""By rising speed."""


@dataclass
class MapData:
    """Values in SI units and the file's order. Speeds are in rpm, or shares of the design speed."""

    lines: dict[str, Lines] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)
    """Those of the first file that has the quantity."""
    surge: Curve | None = None
    names: str = ""

    @property
    def rise(self) -> str:
        return next(role for role in RISES if role in self.lines)

    @property
    def loss(self) -> str | None:
        return next((role for role in LOSSES if role in self.lines), None)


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


def _unnamed_role(names: Sequence[str], units: Mapping[str, str | None], alone: bool) -> str:
    """What a sheet without headings holds: by its name, or for a lone one by the unit that was given."""
    for name in names:
        if (role := role_of(re.sub("surge", "", name, flags=re.I))) in (*RISES, *LOSSES):
            return role
    given = [role for role in ("head", "pressure") if units.get(role)]
    if len(given) == 1 and (alone or "surge" in " ".join(names).lower()):
        return given[0]
    raise InputError(
        "neither a heading nor its name says what it holds. Put head, ratio, pressure, eff or power in the "
        "name, or give --columns for each file, as in --columns flow,head."
    )


def _unstated_speed(name: str, speed: float | None) -> float:
    if in_name := re.search(r"(\d+(?:\.\d+)?)[ _-]?rpm", name, re.I):
        return float(in_name[1])
    if re.search(r"(^|[\W_])surge[ _-]?(line|limit|$)", name, re.I):
        return SURGE
    if speed is None:
        raise InputError(
            "it gives no speed. For a single line give --speed, such as '9000 rpm'; for a file for each "
            "line, put the speed in its name, as in head-9000rpm.csv."
        )
    return speed


def _checked(role: str, values: Array) -> Array:
    if role == "efficiency" and values.max() > 1.5:
        values = values / 100
    bad = values[(values > 1) | (values <= 0)] if role == "efficiency" else values[values <= 0]
    if bad.size and role != "head":
        bound = "above 0 and at most 1, or 100 in per cent" if role == "efficiency" else "above 0"
        raise InputError(f"the {LABELS[role]} must be {bound}, but {bad.size} of its values are not.")
    return values


def _add(data: MapData, role: str, speeds: Array, points: Curve) -> None:
    order = np.argsort(speeds, kind="stable")
    distinct, starts, counts = np.unique(speeds[order], return_index=True, return_counts=True)
    if np.median(counts) < 2:
        raise NotAMapError(
            f"its {len(speeds)} points have {len(distinct)} different speeds, so they form no speed lines."
        )
    for speed, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=True):
        curve = Curve(points.flow[rows], points.value[rows])
        if speed == SURGE:
            data.surge = curve if role in RISES else data.surge
        elif speed in data.lines.setdefault(role, {}):
            raise InputError(f"the {LABELS[role]} at speed {speed:g} is given a second time.")
        elif speed <= 0:
            raise InputError("speeds must be above 0.")
        else:
            data.lines[role][speed] = curve


def _take(
    data: MapData, points: Points, options: Mapping[str, str | None], name: str, speed: float | None
) -> None:
    columns, stated = points.columns, dict(points.units)
    unstated = columns["speed"] == UNSTATED
    if not len(unstated):
        raise NotAMapError("it has no points.")
    if unstated.any() and not unstated.all():
        raise InputError("its first points stand above the first speed. Give each line its speed.")
    if unstated.all():
        columns["speed"][:] = _unstated_speed(name, speed)
        stated["speed"], options = "rpm", {**options, "speed": None}
    elif stated.get("speed") == "1" and options.get("speed"):
        del stated["speed"]
    found = {role: unit_of(role, stated.get(role, ""), options.get(role)) for role in columns}
    units = {role: unit for role, unit in found.items() if unit}
    if missing := [role for role in found if role not in units]:
        raise missing_units(missing)
    on_surge_line = columns["speed"] == SURGE
    for role, unit in units.items():
        if (
            not (role == "speed" and on_surge_line.all())
            and data.units.setdefault(role, unit).target != unit.target
        ):
            raise InputError(f"its {role} is in {unit.name}, and an earlier one in {data.units[role].name}.")
    speeds = np.where(on_surge_line, SURGE, columns["speed"] * units["speed"].factor)
    for role in (role for role in (*RISES, *LOSSES) if role in columns):
        if (kept := ~np.isnan(columns[role])).any():
            values = _checked(role, columns[role][kept] * units[role].factor)
            _add(data, role, speeds[kept], Curve(columns["flow"][kept] * units["flow"].factor, values))
    data.names += f" {points.names} {name}"


def read_map(
    paths: Sequence[Path], units: Mapping[str, str | None], columns: Sequence[str], speed: float | None
) -> MapData:
    """`columns` has one list of roles for all files, or one for each. `speed` is a single line's, in rpm."""
    if len(columns) not in (0, 1, len(paths)):
        raise InputError(f"give --columns once, or once for each of the {len(paths)} files.")
    data = MapData()
    for index, path in enumerate(paths):
        roles = _roles(columns[index % len(columns)]) if columns else None
        sheets, found = read_sheets(path), []
        for sheet in sheets:
            with located(where := f"{path}, sheet '{sheet.name}'" if len(sheets) > 1 else path):
                try:
                    found.append((where, sheet.name, read_points(sheet, roles)))
                except NotAMapError:
                    if sheet is sheets[-1] and not found:
                        raise
                    warn(f"{where} holds no map, and is left out.")
        for where, name, points in found:
            with located(where):
                if "y" in points.columns:
                    role = _unnamed_role([name, path.stem], units, len(paths) == len(found) == 1)
                    points.columns[role] = points.columns.pop("y")
                _take(data, points, units, f"{name} {path.stem}", speed)
    with located(", ".join(map(str, paths))):
        if len(rises := [LABELS[role] for role in RISES if role in data.lines]) != 1:
            given = " and ".join(rises) or "none"
            raise InputError(
                f"a map needs one of head, pressure ratio and discharge pressure, but has {given}."
            )
    data.lines = {role: dict(sorted(lines.items())) for role, lines in data.lines.items()}
    return data
