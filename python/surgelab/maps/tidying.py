"""Brings a sheet's cells to plain numbers in upright tables."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, zip_longest

from surgelab.errors import warn
from surgelab.maps.vocabulary import LOSSES, RISES, role_of
from surgelab.tables import Row, Sheet, is_number

_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[,.'\s])\d{3}(?P<more>(?P=mark)\d{3})*(?P<fraction>[.,]\d+)?"
)


def count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _thousands_marks(rows: list[Row]) -> set[str]:
    """`1,234` has one only if `1,234.5` stands in the sheet, or all clear decimal marks are points."""
    sure, possible, decimals = set[str](), set[str](), Counter[str]()
    for _, cells in rows:
        # A title's document number is no evidence.
        for cell in (
            cells if sum(cell[-1:].isdigit() for cell in cells) > 1 or cells[0].lower() == "x" else ()
        ):
            if grouped := _GROUPED.fullmatch(cell):
                is_clear = grouped["mark"] not in ",." or grouped["more"] or grouped["fraction"]
                (sure if is_clear else possible).add(grouped["mark"])
            elif ("," in cell or "." in cell) and is_number(cell):
                decimals["," if "," in cell else "."] += 1
    for mark, other in (",.", ".,"):
        if mark in possible - sure and decimals[other] > 2 and not decimals[mark]:
            warn(f"'{mark}' is taken as a thousands separator, since the decimal mark is '{other}'.")
            sure.add(mark)
    return {mark for mark in sure if not decimals[mark]}


def _ungrouped(rows: list[Row]) -> list[Row]:
    marks = _thousands_marks(rows)

    def plain(cell: str) -> str:
        grouped = _GROUPED.fullmatch(cell)
        return cell.replace(grouped["mark"], "") if grouped and grouped["mark"] in marks else cell

    return [(line, list(map(plain, cells))) for line, cells in rows] if marks else rows


def _is_quantity(row: Row) -> bool:
    name = row[1][0]
    return not is_number(name) and count_numbers(row[1]) > (0 if role_of(name) == "speed" else 2)


def _upright(rows: list[Row]) -> Iterator[Row]:
    """Turns each table that has a row for each quantity, as data sheets do."""
    for named, group in groupby(rows, _is_quantity):
        if not named:
            yield from group
            continue
        tables: list[list[Row]] = []
        for row in group:
            if not tables or row[1][0] == tables[-1][0][1][0] or count_numbers(row[1]) == 1:
                tables.append([])
            tables[-1].append(row)
        for table in tables:
            lines = {role_of(cells[0]): line for line, cells in table}
            if "flow" in lines and {*RISES, *LOSSES} & {*lines}:
                turned = zip_longest(*(cells for _, cells in table), fillvalue="")
                yield from ((lines["flow"], list(cells)) for cells in turned if any(cells))
            else:
                yield from table


def tidied(sheet: Sheet) -> Sheet:
    return replace(sheet, rows=list(_upright(_ungrouped(sheet.rows))))
