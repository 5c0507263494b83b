"""The points in a sheet, whatever its layout."""

import re
from collections.abc import Sequence

import numpy as np

from surgelab.errors import InputError, warn
from surgelab.maps.beta_lines import is_beta_map, read_beta_map
from surgelab.maps.blocks import COMMA_ADVICE, Block, cell_in, find_blocks
from surgelab.maps.headings import SURGE_FLOW, Column, Series
from surgelab.maps.points import NotAMapError, Points
from surgelab.maps.surface import Array
from surgelab.maps.tidying import count_numbers, tidied
from surgelab.maps.vocabulary import LABELS, LIMITS, UNSTATED, Label, label_of, mark, words
from surgelab.tables import Sheet

_CLOCK = re.compile(r"\d{1,2}:\d\d|\d{4}-\d\d-\d\d")
_CASE = re.compile(r"igv|vane|^(case|stage|section|gas|mw|mol\w* (weight|wt|mass))( no| name| id)?$")


def _numbers(sheet: Sheet, column: Column, cells: list[tuple[int, str]]) -> Array:
    if column.role == "efficiency":
        cells = [(line, cell.removesuffix("%").strip()) for line, cell in cells]
    name = column.name or LABELS.get(column.role, "value")
    numbers = np.array(sheet.numbers(name, cells))
    if (absurd := (np.abs(numbers) > 1e12) | ((np.abs(numbers) < 1e-12) & (numbers != 0))).any():
        line, cell = cells[absurd.argmax()]
        raise InputError(f"line {line}, column '{name}': {cell} is out of range in any unit.")
    return numbers


def _speeds(block: Block, series: Series) -> list[Label]:
    """For each row. A cell that is left empty repeats the one above it."""
    speed, source = block.label or mark(UNSTATED), series.speed
    if speed in LIMITS or not isinstance(source, Column):
        own = source if isinstance(source, Label) and speed not in LIMITS else speed
        return [own] * len(block.rows)
    speeds, speed = [], mark(UNSTATED)
    for line, cells in block.rows:
        if cell := cell_in(cells, source):
            if not (found := label_of(cell)):
                raise InputError(f"line {line}, column '{source.name or 'speed'}': '{cell}' is no speed.")
            speed = found
        speeds.append(speed)
    return speeds


def _check_rows(block: Block) -> None:
    heading = block.heading
    for line, cells in block.rows:
        if count_numbers(cells[len(heading.columns) :]):
            raise InputError(
                f"line {line} has {len(cells)} values where {len(heading.columns)} are expected. Name the "
                f"columns in a row above or with --columns. {COMMA_ADVICE}"
            )
        if not any(cell_in(cells, each.value) for each in heading.series) and (
            flow := max(cell_in(cells, each.flow) for each in heading.series)
        ):
            raise InputError(f"line {line}: the flow {flow} has no value beside it.")


def _check_unused(block: Block) -> None:
    """Some columns show that the rows are not one map's."""
    first, series = block.rows[0][1], block.heading.series[0]
    for column in block.heading.columns:
        named = column.name == "t" or re.match(r"(time|date ?time|time ?stamp)\b", words(column.name))
        is_time = not column.role and (named or _CLOCK.search(cell_in(first, column)))
        if is_time and len({cell_in(cells, column) for _, cells in block.rows}) > len(block.rows) / 2:
            raise NotAMapError("it is a time series. If its rows do form speed lines, give --columns.")
    for column in block.heading.unused:
        if _CASE.search(words(re.sub(r"[\[(].*", "", column.name))):
            cases = zip(
                _speeds(block, series), (cell_in(cells, column) for _, cells in block.rows), strict=True
            )
            pairs = {each for each in cases if each[1]}
            if len(pairs) > len(dict(pairs)):
                raise InputError(
                    f"one speed has several values of '{column.name}', so it holds several maps. Keep the "
                    "rows of one."
                )


def _points(sheet: Sheet, block: Block, series: Series) -> Points | None:
    rows = [
        (line, speed, cell_in(cells, series.flow), value)
        for (line, cells), speed in zip(block.rows, _speeds(block, series), strict=True)
        if (value := cell_in(cells, series.value))
    ]
    if not rows:
        return None
    if not isinstance(series.speed, Label) and series.value.role != SURGE_FLOW:
        gaps = (
            line
            for line, cells in block.rows
            if cell_in(cells, series.flow) and not cell_in(cells, series.value)
        )
        if gap := next(gaps, None):
            warn(f"some flows have no {LABELS.get(series.value.role, 'value')}, first in line {gap}.")
    column = series.speed if isinstance(series.speed, Column) else Column(0, "speed")
    units = sorted({speed.unit or column.unit for _, speed, _, _ in rows if speed not in LIMITS})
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
    sheet, found = tidied(sheet), []
    for block in find_blocks(sheet, roles):
        if not roles:
            _check_unused(block)
        _check_rows(block)
        for series in block.heading.series:
            if points := _points(sheet, block, series):
                found.append(points)
            elif isinstance(series.speed, Label) and not series.value.name:
                warn(
                    f"the {series.speed.speed} in a heading has no points below it, and is not used. "
                    "A mechanical loss counts only when given as --mechanical-loss."
                )
    if not found:
        raise NotAMapError("it has no points.")
    unnamed = [each.role for each in found if (each.speeds == UNSTATED).all() and len(each.speeds) > 1]
    if len(unnamed) > len({*unnamed}):
        raise InputError("it has several curves without a speed. Name each after its speed, as in 9000 rpm.")
    return found
