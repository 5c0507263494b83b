"""Finds the tables in a sheet: stacked, side by side or lying on their side."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, zip_longest

import numpy as np

from surgelab.errors import InputError, located, warn
from surgelab.maps.beta_lines import is_beta_map, read_beta_map
from surgelab.maps.headings import UNNAMED, Column, Heading, Series, read_heading, without_names
from surgelab.maps.points import NotAMapError, Points
from surgelab.maps.surface import Array
from surgelab.maps.vocabulary import (
    LABELS,
    LOSSES,
    OTHER_LINE,
    RISES,
    SURGE,
    UNSTATED,
    Label,
    label_of,
    mark,
    role_in_title,
    role_of,
    words,
)
from surgelab.tables import Row, Sheet, is_number

_BLANKS = ("", "-", "--", "nan", "n/a", "na", "#n/a", "null")
_LIMITS = (mark(SURGE), mark(OTHER_LINE))
_CLOCK = re.compile(r"\d{1,2}:\d\d|\d{4}-\d\d-\d\d")
_CASE = re.compile(r"igv|vane|^(case|stage|section|gas|mw|mol\w* (weight|wt|mass))( no| name| id)?$")
_GROUPING = re.compile(r"\d{1,3}(?:(,)\d{3}(?:,\d{3}|\.\d)|(\.)\d{3}(?:\.\d{3}|,\d)|(['\s])\d{3}\b)")
_SEARCHED_ROWS = 200
_COMMA_ADVICE = "Decimal commas need another separator, such as a semicolon."


@dataclass
class _Block:
    """The rows of numbers under one heading and one label."""

    heading: Heading
    label: Label | None
    title: str
    rows: list[Row] = field(default_factory=list)


def _cell(cells: list[str], column: Column) -> str:
    cell = cells[column.index] if column.index < len(cells) else ""
    return "" if cell.lower() in _BLANKS else cell


def _count(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _is_text(cells: list[str]) -> bool:
    return not _count(cells) and sum(map(bool, cells)) > 1


def _upright(rows: list[Row]) -> Iterator[Row]:
    """Turns each table that has a row for each quantity, as data sheets do."""

    def is_named(row: Row) -> bool:
        cells = row[1]
        return not is_number(cells[0]) and _count(cells) > (0 if role_of(cells[0]) == "speed" else 2)

    for named, group in groupby(rows, is_named):
        tables: list[list[Row]] = [[]]
        for row in group:
            if named and tables[-1] and row[1][0] == tables[-1][0][1][0]:
                tables.append([])
            tables[-1].append(row)
        for table in tables:
            lines = {role_of(cells[0]): line for line, cells in table} if named else {}
            if "flow" in lines and {*RISES, *LOSSES} & {*lines}:
                turned = zip_longest(*(cells for _, cells in table), fillvalue="")
                yield from ((lines["flow"], list(cells)) for cells in turned if any(cells))
            else:
                yield from table


def _rejoined(cells: list[str]) -> list[str]:
    """Where spaces separate the cells, `Flow [m3/h]` has fallen apart."""
    return re.findall(r"[^\s#]+(?:\s+(?:\[.*?\]|\(.*?\)))?", " ".join(cells))


class _Reader:
    def __init__(self, sheet: Sheet, roles: Sequence[str] | None) -> None:
        self.sheet, self.roles = sheet, roles
        self.rows = list(_upright(sheet.rows))

    def cells(self, index: int) -> list[str]:
        return self.rows[index][1] if 0 <= index < len(self.rows) else []

    def heading_at(self, index: int) -> tuple[Heading, int] | None:
        """And the number of its rows, which is two if the units have their own."""
        cells, below = self.cells(index), self.cells(index + 1)
        if not cells or is_number(cells[0]) or is_number(cells[-1]) and _count(cells) == len(cells):
            return None
        if self.sheet.separator == " " and not _count(cells):
            cells = _rejoined(cells)
        units = below if not _count(below) and not label_of(" ".join(below)) else []
        units = [] if sum(map(bool, units)) < 2 and (not units or units[0]) else units
        following = [self.cells(index + k + bool(units)) for k in (1, 2)]
        if not any(re.search(r"\d", cell) for row in following for cell in row):
            return None
        with located(f"line {self.rows[index][0]}"):
            if units and read_heading(units, cells, (), None) if _is_text(units) else None:
                return None
            found = read_heading(cells, self.cells(index - 1), units, self.roles)
        return found and (found, 1 + bool(units))

    def first_heading(self) -> Heading | None:
        """For a sheet that has none of its own."""
        if any(map(self.heading_at, range(_SEARCHED_ROWS))):
            return None
        counts = [_count(cells) for _, cells in self.rows]
        first = next((index for index, count in enumerate(counts) if count > 1), None)
        if first is None:
            raise NotAMapError("it has no row with two or more numbers.")
        above = self.cells(first - 1) if _is_text(self.cells(first - 1)) else []
        is_named = above and self.sheet.separator != " " and not label_of(" ".join(above))
        if not self.roles and (max(counts) > 2 or is_named):
            seen = f"Its columns are: {', '.join(filter(None, above))[:300]}. " if above else ""
            commas = f" {_COMMA_ADVICE}" if self.sheet.separator == "," and not above else ""
            raise NotAMapError(
                f"no headings name a flow and a head, pressure ratio or discharge pressure. {seen}If it is "
                f"one, name the columns in order, as in --columns speed,flow,head,efficiency.{commas}"
            )
        return without_names(self.roles or ("flow", UNNAMED))

    def blocks(self) -> list[_Block]:
        heading, label, title = self.first_heading(), None, ""
        blocks: list[_Block] = []
        is_open, index = False, 0
        while index < len(self.rows):
            (line, cells), step = self.rows[index], 1
            is_data = heading is not None and _is_point(cells, heading)
            if is_data:
                pass
            elif found := self.heading_at(index):
                # A heading that only comes again, as after a page break, does not end its table.
                is_open = (
                    is_open
                    and found[0] == heading
                    and found[0].has_speeds
                    and self.has_points(index - 1, found[0])
                )
                label = None if label in _LIMITS and blocks and blocks[-1].label is label else label
                heading, step = found
            elif (new := _label(cells, heading)) is not None:
                label, is_open = new, False
            elif (
                heading and (blocks or heading.has_names or _count(cells) > 1) and _is_damaged(cells, heading)
            ):
                is_data = not (_count(cells) != len(cells) and self.heading_at(index + 1))
            else:
                text = " ".join(filter(None, cells))
                if (
                    heading
                    and blocks
                    and _may_be_label(text, heading)
                    and self.has_points(index + 1, heading)
                ):
                    raise InputError(
                        f"line {line}: '{text[:60]}' is neither a point nor the label of a speed line, such "
                        "as `9000 rpm`. Put # before a comment."
                    )
                title = text if role_in_title(text) else title
            if is_data and heading:
                if not is_open:
                    blocks.append(_Block(heading, label, title))
                blocks[-1].rows.append(self.rows[index])
                is_open = True
            index += step
        return blocks

    def has_points(self, index: int, heading: Heading) -> bool:
        return _is_point(self.cells(index), heading)


def _is_point(cells: list[str], heading: Heading) -> bool:
    return (
        bool(cells)
        and not cells[0].startswith("#")
        and any(
            is_number(_cell(cells, each.flow)) and is_number(_cell(cells, each.value))
            for each in heading.series
        )
    )


def _label(cells: list[str], heading: Heading | None) -> Label | None:
    """Beside a column of speeds, only the surge line and its like have labels."""
    label = label_of(" ".join(filter(None, cells)))
    has_speeds = heading and heading.has_speeds
    return None if has_speeds and label not in _LIMITS and _is_damaged(cells, heading) else label


def _is_damaged(cells: list[str], heading: Heading | None) -> bool:
    """Whether a row that is no plain point has a number where a point has one, or just its speed."""
    if not heading or cells[0].startswith("#") and cells[0].lower() not in _BLANKS:
        return False
    return any(
        re.fullmatch(r"[-+]?[\d.,' ]*\d ?%?", _cell(cells, each.flow))
        or (
            is_number(_cell(cells, each.value))
            and (not _cell(cells, each.flow) or len(cells) >= len(heading.columns))
        )
        or (
            isinstance(each.speed, Column)
            and label_of(_cell(cells, each.speed)) not in (None, *_LIMITS)
            and _count(cells) + 1 >= sum(map(bool, cells))
            and len(_cell(cells, each.speed)) < 14
        )
        for each in heading.series
    )


def _may_be_label(text: str, heading: Heading) -> bool:
    """One that was not understood would merge two lines."""
    return not text.startswith("#") and not heading.has_speeds


def _numbers(sheet: Sheet, column: Column, cells: list[tuple[int, str]]) -> Array:
    """Thousands separators count as such only where the column shows that they are no decimal marks."""
    odd = (cell for _, cell in cells if not is_number(cell))
    if grouping := next(filter(None, map(_GROUPING.match, odd)), None):
        cells = [(line, cell.replace("".join(filter(None, grouping.groups())), "")) for line, cell in cells]
        cells = [(line, cell.replace(",", ".")) for line, cell in cells]
    if column.role == "efficiency":
        cells = [(line, cell.removesuffix("%").strip()) for line, cell in cells]
    return np.array(sheet.numbers(column.name or LABELS.get(column.role, "value"), cells))


def _speeds(block: _Block, series: Series) -> list[Label]:
    """For each row. A cell that is left empty repeats the one above it."""
    fixed = series.speed if isinstance(series.speed, Label) else block.label or mark(UNSTATED)
    if not isinstance(series.speed, Column) or fixed in _LIMITS:
        return [fixed] * len(block.rows)
    speeds, speed = [], mark(UNSTATED)
    for line, cells in block.rows:
        if cell := _cell(cells, series.speed):
            found = Label(cell) if is_number(cell) and cell[0] != "-" else label_of(cell)
            if not found and not (found := Label(cell) if _GROUPING.match(cell) else None):
                raise InputError(
                    f"line {line}, column '{series.speed.name or 'speed'}': '{cell}' is no speed."
                )
            speed = found
        speeds.append(speed)
    return speeds


def _check_rows(block: _Block) -> None:
    heading = block.heading
    for line, cells in block.rows:
        if _count(cells[len(heading.columns) :]):
            raise InputError(
                f"line {line} has {len(cells)} values where {len(heading.columns)} are expected. Name the "
                f"columns in a row above or with --columns. {_COMMA_ADVICE}"
            )
        if not any(_cell(cells, each.value) for each in heading.series):
            if lone := next((each for each in heading.series if _cell(cells, each.flow)), None):
                raise InputError(f"line {line}: the flow {_cell(cells, lone.flow)} has no value beside it.")


def _check_unused(block: _Block) -> None:
    """Some columns show that the rows are not one map's."""
    first, series = block.rows[0][1], block.heading.series[0]
    for column in block.heading.columns:
        is_time = column.name == "t" or re.match(r"(time|date ?time|time ?stamp)\b", words(column.name))
        if column.role == "" and (is_time or _CLOCK.search(_cell(first, column))):
            if len({_cell(cells, column) for _, cells in block.rows}) > len(block.rows) / 2:
                raise NotAMapError("it is a time series. If its rows do form speed lines, give --columns.")
    for column in block.heading.unused:
        if _CASE.search(words(re.sub(r"[\[(].*", "", column.name))):
            cases = zip(
                _speeds(block, series), (_cell(cells, column) for _, cells in block.rows), strict=True
            )
            pairs = {each for each in cases if each[1]}
            if len(pairs) > len(dict(pairs)):
                raise InputError(
                    f"one speed has several values of '{column.name}', so it holds several maps. Keep the "
                    "rows of one."
                )


def _points(sheet: Sheet, block: _Block, series: Series) -> Points | None:
    rows = [
        (line, speed, _cell(cells, series.flow), value)
        for (line, cells), speed in zip(block.rows, _speeds(block, series), strict=True)
        if (value := _cell(cells, series.value))
    ]
    if not rows:
        return None
    column = series.speed if isinstance(series.speed, Column) else Column(0, "speed")
    units = sorted({speed.unit or column.unit for _, speed, _, _ in rows if speed not in _LIMITS})
    if len(units) > 1:
        raise InputError(f"its speeds are in '{units[0]}' and in '{units[1]}'. Use one unit.")
    return Points(
        series.value.role,
        _numbers(sheet, column, [(line, speed.speed) for line, speed, _, _ in rows]),
        _numbers(sheet, series.flow, [(line, flow) for line, _, flow, _ in rows]),
        _numbers(sheet, series.value, [(line, value) for line, _, _, value in rows]),
        {"speed": "".join(units), "flow": series.flow.unit, "value": series.value.unit},
        {"speed": column.name, "flow": series.flow.name, "value": series.value.name},
        block.title,
        tuple(each.name for each in block.heading.unused),
    )


def read_points(sheet: Sheet, roles: Sequence[str] | None) -> list[Points]:
    """`roles` are those of the columns in order, where the user gives them."""
    if is_beta_map(sheet):
        return read_beta_map(sheet)
    found = []
    for block in _Reader(sheet, roles).blocks():
        if not roles:
            _check_unused(block)
        _check_rows(block)
        for series in block.heading.series:
            if points := _points(sheet, block, series):
                found.append(points)
            elif isinstance(series.speed, Label) and not series.value.name:
                warn(
                    f"the {series.speed.speed} in a heading has no points below it, and is not used. If it is "
                    "the mechanical loss, give that as --mechanical-loss."
                )
    if not found:
        raise NotAMapError("it has no points.")
    unnamed = [each.role for each in found if (each.speeds == UNSTATED).all() and len(each.speeds) > 1]
    if len(unnamed) > len({*unnamed}):
        raise InputError("it has several curves without a speed. Name each after its speed, as in 9000 rpm.")
    return found
