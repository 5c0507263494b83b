"""The points of all files and worksheets, each with its quantity, speeds and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from surgelab.errors import InputError, located, suggest, warn
from surgelab.maps.headings import UNNAMED, split_unit, unit_role
from surgelab.maps.layouts import read_points
from surgelab.maps.measures import Unit, missing_units, unit_of
from surgelab.maps.points import NotAMapError, Points
from surgelab.maps.vocabulary import (
    LOOK_ALIKE,
    LOSSES,
    RISES,
    ROLES,
    UNSTATED,
    label_in_name,
    role_in_title,
    role_of,
)
from surgelab.tables import Sheet, read_sheets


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


@dataclass(frozen=True)
class Found:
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


def _names_a_look_alike(name: str) -> bool:
    """Such as `Discharge temperature`."""
    return role_of(name) == LOOK_ALIKE and not role_in_title(name) and not label_in_name(name)


def _in_file(path: Path, roles: Sequence[str] | None, wanted: Sequence[str]) -> list[Found]:
    sheets, found, refusals = _chosen(path, wanted), [], []
    for sheet in sheets:
        where = f"{path}, sheet '{sheet.name}'" if len(sheets) > 1 or wanted else str(path)
        try:
            with located(where):
                points = read_points(sheet, roles)
                if points[0].role == UNNAMED and _names_a_look_alike(sheet.name):
                    raise NotAMapError("its name is that of another quantity.")
            found += [Found(where, (sheet.name, path.stem), each) for each in points]
        except NotAMapError as error:
            refusals.append((len(sheet.rows), where, error))
    if not found:
        raise max(refusals, key=lambda each: each[0])[2]
    for _, where, _ in refusals:
        warn(f"{where} holds no map, and is left out.")
    return found


def _with_speeds(found: Found, speed: float | None) -> Points:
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


def _with_role(found: Found, units: Mapping[str, str | None], others: Sequence[Found]) -> Points:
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
        each.where != found.where and not any(map(label_in_name, each.names)) for each in others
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


def _refuse_several_cases(found: Sequence[Found]) -> None:
    """Worksheets that each hold a whole map are cases or stages, whose lines must not be mixed."""
    speeds: dict[tuple[str, ...], set[float]] = {}
    for each in found:
        if each.points.role in RISES and each.names[0]:
            own = each.points.speeds[each.points.speeds > 0].tolist()
            speeds.setdefault((*each.names, each.points.role), set()).update(own)
    whole = [key for key, own in speeds.items() if len(own) > 1]
    if len(whole) > len({key[1:] for key in whole}):
        names = ", ".join(key[0] for key in whole)
        raise InputError(f"several worksheets hold a map: {names}. Choose with --sheet.")


def gather(paths: Sequence[Path], hints: Hints) -> list[tuple[Found, dict[str, Unit]]]:
    if len(hints.columns) not in (0, 1, len(paths)):
        raise InputError(f"give --columns once, or once for each of the {len(paths)} files.")
    read: list[Found] = []
    for index, path in enumerate(paths):
        roles = _roles(hints.columns[index % len(hints.columns)]) if hints.columns else None
        read += _in_file(path, roles, hints.sheets)
    kinds = list({(each.where, each.points.role, each.points.title): each for each in read}.values())
    found, units = [], []
    for each in read:
        with located(each.where):
            timed = replace(each, points=_with_speeds(each, hints.speed))
            found.append(replace(each, points=_with_role(timed, hints.units, kinds)))
            # A speed from a name or from --speed has brought its unit along.
            has_unit = (each.points.speeds == UNSTATED).all() and timed.points.units.get("speed")
            units.append(
                _units(found[-1].points, {**hints.units, "speed": None} if has_unit else hints.units)
            )
    with located(", ".join(map(str, paths))):
        if not hints.sheets:
            _refuse_several_cases(found)
        elif not any(each.names[0] for each in found):
            raise InputError("--sheet is for a workbook, and this is none.")
        if missing := [role for role in ROLES if any(role in each and not each[role] for each in units)]:
            raise missing_units(missing)
    return [
        (each, {role: unit for role, unit in own.items() if unit})
        for each, own in zip(found, units, strict=True)
    ]
