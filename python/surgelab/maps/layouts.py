"""The ways in which a sheet lays out speed lines, each brought to one row for each point."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from surgelab.errors import InputError, warn
from surgelab.maps.surface import Array
from surgelab.maps.vocabulary import LABELS, LOSSES, RISES, role_of, unit_in_name
from surgelab.tables import Row, Sheet, headings, is_number

SURGE, UNSTATED = -1.0, -2.0
"""Stand in for the speed of points on the surge line, and of points for which the sheet gives none."""

_SPEED_LABEL = re.compile(
    r"#?\s*(?:(?:speed(?: ?line)?|rpm|n)\s*(?:[\[(](?P<before>[^\])]*)[\])])?[\s=:_]*)?"
    r"(?P<value>\d[\d.,]*)[\s_]*"
    r"(?P<after>k?rpm|%|rad/s|hz|1/min|rev/min)?(?:\s+speed)?",
    re.I,
)
_SURGE_LABEL = re.compile(r"#?\s*(surge([ _]?(limit|line|curve))*|sll)", re.I)
_OTHER_LINE = re.compile(r"(choke|stonewall|control|surge[ _]control)([ _]?(limit|line))?", re.I)
_BLANKS = ("", "-", "nan", "n/a", "na", "#n/a", "null")
_BETA_BLOCKS = {"mass flow": "flow", "efficiency": "efficiency", "pressure ratio": "ratio"}


class NotAMapError(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"this is not a compressor map: {cause}")


@dataclass(frozen=True)
class Points:
    """Equally long columns by role, NaN where a value is left out. The role of `y` is not known yet."""

    columns: dict[str, Array]
    units: dict[str, str] = field(default_factory=dict)
    names: str = ""
    """The headings, which may say whether head and efficiency are polytropic."""


def _words(sheet: Sheet) -> list[Row]:
    return [(line, " ".join(cells).split()) for line, cells in sheet.rows]


def _is_beta_map(sheet: Sheet) -> bool:
    titles = {" ".join(cells).strip().lower() for _, cells in sheet.rows if len(cells) <= 2}
    return {"mass flow", "pressure ratio"} <= {" ".join(title.split()) for title in titles}


def _beta_table(sheet: Sheet, title: str, cells: list[tuple[int, str]]) -> Array:
    """Its first number is rows + columns / 1000. Rows may wrap."""
    numbers = sheet.numbers(title, cells) or [0.0]
    rows, columns = int(numbers[0]), round(numbers[0] % 1 * 1000)
    if rows < 2 or columns < 2 or rows * columns != len(numbers):
        raise InputError(
            f"'{title}' announces {rows} rows of {columns} numbers, but has {len(cells)} in all."
        )
    return np.reshape(numbers, (rows, columns))


def _beta_map(sheet: Sheet) -> Points:
    blocks: dict[str, list[tuple[int, str]]] = {}
    cells: list[tuple[int, str]] = []
    for line, words in _words(sheet):
        title = " ".join(words).lower()
        if title in (*_BETA_BLOCKS, "surge line"):
            if title in blocks:
                raise InputError(f"line {line}: '{title}' comes twice. Keep one map in a file.")
            cells = blocks[title] = []
        elif any(map(is_number, words)) and not title.startswith("#"):
            cells += [(line, word) for word in words]
    tables = {title: _beta_table(sheet, title, each) for title, each in blocks.items()}
    surge, flows = tables.pop("surge line", np.empty((2, 1)))[:2, 1:], tables["mass flow"]
    if any(each.shape != flows.shape or (each[1:, 0] != flows[1:, 0]).any() for each in tables.values()):
        raise InputError("its tables differ in their speeds or their beta lines.")
    speeds = np.repeat(flows[1:, 0], flows.shape[1] - 1)
    columns = {_BETA_BLOCKS[title]: each[1:, 1:].ravel() for title, each in tables.items()} | {
        "speed": speeds
    }
    ends = {"speed": np.full_like(surge[0], SURGE), "flow": surge[0], "ratio": surge[1]}
    blank = np.full_like(surge[0], np.nan)
    return Points(
        {role: np.concatenate([each, ends.get(role, blank)]) for role, each in columns.items()},
        # The form has relative speeds. Larger numbers are in a unit that the user has to name.
        {"speed": "1"} if speeds.max() < 2 else {},
    )


@dataclass
class _Collector:
    """Cells by role, which turn into numbers together, since a decimal comma shows only in company."""

    sheet: Sheet
    roles: Sequence[str]
    units: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    """The speed, then a cell for each role."""

    def speed(self, cell: str) -> str | None:
        """What a label such as `9000 rpm` or `Surge line` gives. Other lines give the empty text."""
        if _SURGE_LABEL.fullmatch(cell):
            return str(int(SURGE))
        if _OTHER_LINE.fullmatch(cell):
            return ""
        if not (label := _SPEED_LABEL.fullmatch(cell)):
            return cell if is_number(cell) and not cell.startswith("-") else None
        unit = label["after"] or label["before"] or ("rpm" if "rpm" in cell.lower() else "")
        if unit and self.units.setdefault("speed", unit).lower() != unit.lower():
            raise InputError(f"its speeds are in {self.units['speed']} and in {unit}. Use one unit.")
        return label["value"]

    def add(self, line: int, speed: str, cells: Sequence[str]) -> None:
        if speed and any(cell.lower() not in _BLANKS for cell in cells):
            self.rows.append((line, [speed, *cells]))

    def points(self, names: str = "") -> Points:
        columns = {}
        for index, role in enumerate(("speed", *self.roles)):
            cells = [(line, row[index]) for line, row in self.rows]
            optional = role not in ("speed", "flow") and len(self.roles) > 2
            filled = [not optional or cell.lower() not in _BLANKS for _, cell in cells]
            columns[role] = np.full(len(cells), np.nan)
            kept = [each for each, keep in zip(cells, filled, strict=True) if keep]
            columns[role][filled] = self.sheet.numbers(LABELS.get(role, role), kept)
        return Points(columns, self.units, names)


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _side_by_side(sheet: Sheet, start: int, roles: Sequence[str]) -> Points:
    """WebPlotDigitizer's export of all data sets: a pair of columns for each, under its name."""
    found = _Collector(sheet, roles)
    line, labels = sheet.rows[start - 1]
    for index in range(0, len(sheet.rows[start][1]), 2):
        if (speed := found.speed(_cell(labels, index))) is None:
            raise InputError(f"line {line}: name the data set '{_cell(labels, index)}' after its speed.")
        for number, cells in sheet.rows[start + 1 :]:
            found.add(number, speed, [_cell(cells, index), _cell(cells, index + 1)])
    return found.points()


def _heading_row(sheet: Sheet) -> tuple[int, list[str], list[str]] | None:
    """The first row that names a flow and something to go with it: its index, names and units."""
    for index, (_, cells) in enumerate(sheet.rows[:200]):
        if len(cells) > 1 and not any(map(is_number, cells)):
            names, units = headings(sheet.rows[index : index + 1])
            roles = set(map(role_of, names))
            if "flow" in roles and roles & {*RISES, *LOSSES}:
                below = sheet.rows[index + 1][1] if index + 1 < len(sheet.rows) else []
                if len(below) > 1 and not any(map(is_number, below)):
                    units = [cell.strip("[]() -") for cell in below] + units[len(below) :]
                return index, names, units[: len(names)]
    return None


def _chosen_roles(names: list[str]) -> list[str]:
    roles = [role_of(name) for name in names]
    if any(re.fullmatch(r"t|time|date|date ?time|time ?stamp", name, re.I) for name in names):
        raise NotAMapError("it has a time column. If its rows do form speed lines, give --columns.")
    for group in (RISES, LOSSES):
        # Of several measures of one thing, the first of the group is closest to the machine.
        best = next((role for role in group if role in roles), None)
        roles = ["" if role in group and role != best else role for role in roles]
    for role in filter(None, roles):
        if roles.count(role) > 1:
            twins = ", ".join(name for name, each in zip(names, roles, strict=True) if each == role)
            raise InputError(
                f"several columns give the {LABELS[role]}: {twins}. Choose with --columns, which lists the "
                "quantities in order and takes - for a column to skip."
            )
    return roles


def _stacked(sheet: Sheet, start: int, roles: Sequence[str], units: Sequence[str], names: str) -> Points:
    """A row for each point. The speed stands in a column, or in a label row above each block."""
    places = {role: index for index, role in enumerate(roles) if role and role != "speed"}
    found = _Collector(sheet, list(places), {r: u for r, u in zip(roles, units, strict=False) if r and u})
    column = roles.index("speed") if "speed" in roles else None
    speeds, begun, labelled = [str(int(UNSTATED))], False, ""
    for index, (line, cells) in enumerate(sheet.rows):
        flow, filled = _cell(cells, places["flow"]), [cell for cell in cells if cell]
        if index >= start and len(filled) > 1 and is_number(flow) and not cells[0].startswith("#"):
            begun = True
            if column is not None and (cell := _cell(cells, column)):
                if (speed := found.speed(cell)) is None:
                    raise InputError(f"line {line}, column 'speed': '{cell}' is not a speed.")
                speeds = [speed]
            if len(speeds) > 1 and len(cells) > len(roles) == 2:
                for speed, cell in zip(speeds, cells[1:], strict=False):
                    found.add(line, speed if cell else "", [flow, cell])
                continue
            if len(cells) > len(roles):
                raise InputError(
                    f"line {line} has {len(cells)} values where {len(roles)} are expected. Name the columns "
                    "in a row above or with --columns. Decimal commas need another separator, such as a "
                    "semicolon."
                )
            if len(speeds) > 1 and not labelled:
                labelled = speeds[1]
                warn(f"the {labelled} after the speed {speeds[0]} is not used; see --mechanical-loss.")
            found.add(line, speeds[0], [_cell(cells, place) for place in places.values()])
        elif column is None and (labels := _labels(found, filled)):
            speeds = labels
        elif begun and not cells[0].startswith("#") and _is_damaged(filled, column):
            raise InputError(
                f"line {line}: '{' '.join(filled)[:60]}' is neither a point nor the label of a speed line, "
                "such as `9000 rpm`."
            )
    return found.points(names)


def _labels(found: _Collector, cells: list[str]) -> list[str]:
    """The speeds in a row such as Engauge's `x,9000`, or `Speed = 9000 rpm`."""
    if (whole := found.speed(" ".join(cells))) is not None:
        return [whole]
    if cells[0].lower() != "x" and role_of(cells[0]) != "flow":
        return []
    speeds = [found.speed(cell) for cell in cells[1:]]
    if None in speeds and cells[0].lower() == "x" and [cell.lower() for cell in cells] != ["x", "y"]:
        raise InputError(f"name the curve '{cells[1 + speeds.index(None)]}' after its speed.")
    return [] if None in speeds else [str(speed) for speed in speeds]


def _is_damaged(cells: list[str], speed_column: int | None) -> bool:
    """Text between blocks could be a label that was not understood, which would merge two lines."""
    is_heading = len(cells) > 1 and not any(map(is_number, cells))
    return any(map(is_number, cells)) or (
        speed_column is None and not is_heading and bool(re.search(r"\d", cells[0]))
    )


def read_points(sheet: Sheet, columns: Sequence[str] | None) -> Points:
    """`columns` are the roles of the columns in order, where the user gives them."""
    if _is_beta_map(sheet):
        return _beta_map(sheet)
    for index, (_, cells) in enumerate(sheet.rows[1:200], 1):
        if len(cells) > 2 and [cell.lower() for cell in cells] == ["x", "y"] * (len(cells) // 2):
            return _side_by_side(sheet, index, columns or ("flow", "y"))
    if heading := _heading_row(sheet):
        start, names, units = heading
        units = [unit or unit_in_name(name) for name, unit in zip(names, units, strict=True)]
        roles = [*columns, *[""] * (len(names) - len(columns))] if columns else _chosen_roles(names)
        used = " ".join(name for name, role in zip(names, roles, strict=False) if role)
        return _stacked(sheet, start, roles, units, used)
    counts = [sum(map(is_number, cells)) for _, cells in sheet.rows]
    first = next((index for index, count in enumerate(counts) if count > 1), None)
    if first is None:
        raise NotAMapError("it has no row with two or more numbers.")
    above = sheet.rows[first - 1][1] if first and not counts[first - 1] else []
    if columns:
        units = headings([(0, above)])[1] if above else []
        return _stacked(sheet, first, [*columns, *[""] * (len(above) - len(columns))], units, "")
    widest = max(len(cells) for _, cells in sheet.rows[first:])
    if widest > 2 and not any(
        cells[0].lower() == "x" or role_of(cells[0]) == "flow" for _, cells in sheet.rows
    ):
        seen = f"Its columns are: {', '.join(filter(None, above))[:300]}. " if len(above) > 1 else ""
        raise NotAMapError(
            f"no headings name a flow and a head, pressure ratio or discharge pressure. {seen}If it is one, "
            "name the columns in order, as in --columns speed,flow,head,efficiency."
        )
    if (
        len(above) == 2
        and above[0].lower() != "x"
        and not role_of(above[0])
        and _SPEED_LABEL.fullmatch(" ".join(above)) is None
        and sheet.separator != " "
    ):
        raise NotAMapError(f"its columns are {' and '.join(above)}. If it is one, give --columns flow,head.")
    return _stacked(sheet, 0, ("flow", "y"), (), "")
