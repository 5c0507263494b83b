"""The text form of GasTurb and GSP: a table for each quantity, with a row for each speed."""

import numpy as np

from surgelab.errors import InputError
from surgelab.maps.points import NotAMapError, Points
from surgelab.maps.surface import Array
from surgelab.maps.vocabulary import SURGE
from surgelab.tables import Sheet, is_number

_VALUES = {"pressure ratio": "ratio", "efficiency": "efficiency"}


def _title(cells: list[str]) -> str:
    return " ".join(" ".join(cells).lower().split())


def is_beta_map(sheet: Sheet) -> bool:
    titles = {_title(cells) for _, cells in sheet.rows if len(cells) <= 3}
    if {"mass flow", "min pressure ratio"} <= titles:
        raise NotAMapError("it has the tables of a turbine.")
    return {"mass flow", "pressure ratio"} <= titles


def _table(sheet: Sheet, title: str, cells: list[tuple[int, str]]) -> Array:
    """Its first number is rows + columns / 1000. Rows may wrap."""
    numbers = sheet.numbers(title, cells) or [0.0]
    rows, columns = int(numbers[0]), round(numbers[0] % 1 * 1000)
    if rows < 2 or columns < 2 or rows * columns != len(numbers):
        raise InputError(
            f"'{title}' announces {rows} rows of {columns} numbers, but has {len(cells)} in all."
        )
    return np.reshape(numbers, (rows, columns))


def read_beta_map(sheet: Sheet) -> list[Points]:
    blocks: dict[str, list[tuple[int, str]]] = {}
    cells: list[tuple[int, str]] = []
    for line, row in sheet.rows:
        title = _title(row)
        if title in ("mass flow", *_VALUES, "surge line"):
            if title in blocks:
                raise InputError(f"line {line}: '{title}' comes twice. Keep one map in a file.")
            cells = blocks[title] = []
        elif is_number(title.partition(" ")[0]):
            cells += [(line, word) for word in title.split()]
    tables = {title: _table(sheet, title, each) for title, each in blocks.items()}
    surge, flows = tables.pop("surge line", None), tables.pop("mass flow")
    if any(each.shape != flows.shape or (each[1:, 0] != flows[1:, 0]).any() for each in tables.values()):
        raise InputError("its tables differ in their speeds or their beta lines.")
    speeds = np.repeat(flows[1:, 0], flows.shape[1] - 1)
    # The form has relative speeds. Larger numbers are in a unit that the user has to name.
    units = {"speed": "1"} if speeds.max() < 2 else {}
    found = [
        Points(_VALUES[title], speeds, flows[1:, 1:].ravel(), each[1:, 1:].ravel(), units)
        for title, each in tables.items()
    ]
    if surge is not None:
        found.append(Points("ratio", np.full_like(surge[0, 1:], SURGE), surge[0, 1:], surge[1, 1:]))
    return found
