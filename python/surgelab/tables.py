"""Columns of numbers from a CSV file, as spreadsheets and people save them."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

from surgelab.errors import InputError, located
from surgelab.files import read_text

Row = tuple[int, list[str]]

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I | re.ASCII)
_HEADING = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\))", re.S)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    values: list[float]


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            cells = [cell.strip().replace("\N{MINUS SIGN}", "-") for cell in row]
            if cells[:1] == ["#"] and len(cells) > 1:
                cells[:2] = [f"# {cells[1]}"]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}.") from None
    return rows


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and _NUMBER.fullmatch(filled[0]) is not None


def _first_data_row(rows: list[Row]) -> int | None:
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    # A row above with some numbers is damaged data, not the heading, if a heading stands above it.
    while (
        first
        and first > 1
        and len(rows[first - 2][1]) > 1
        and any(map(_NUMBER.fullmatch, rows[first - 1][1]))
    ):
        first -= 1
    return first


def _separator(text: str) -> str:
    """The first separator that gives a heading as wide as the numbers below it, or else any numbers."""
    head = "\n".join(text.split("\n", 200)[:200])
    fallback = None
    for separator in _SEPARATORS:
        rows = _rows(head, separator)
        if (first := _first_data_row(rows)) is not None:
            if first > 0 and len(rows[first - 1][1]) == len(rows[first][1]):
                return separator
            fallback = fallback or separator
    if fallback is None:
        raise InputError("it has no row with two or more numbers.")
    return fallback


def _numbers(name: str, cells: list[tuple[int, str]], separator: str) -> list[float]:
    for line, cell in cells:
        if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell.replace(",", "."))):
            cause = f"'{cell}' is not a plain number" if cell else "the value is missing"
            raise InputError(f"line {line}, column '{name}': {cause}.")
    commas = [(line, cell) for line, cell in cells if "," in cell]
    mixed = commas and any("." in cell for _, cell in cells)
    if mixed or (commas and separator != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas)):
        line, cell = commas[0]
        raise InputError(
            f"line {line}, column '{name}': the comma in '{cell}' may be a decimal mark or a thousands "
            "separator. Save the file with decimal points and no grouping."
        )
    return [float(cell.replace(",", ".")) for _, cell in cells]


def _headings(above: list[Row]) -> tuple[list[str], list[str]]:
    """Names and units, from `name [unit]` or from a row of bracketed units below the names."""
    last = above[-1][1]
    if len(above) > 1 and all(re.fullmatch(r"\[.*\]|\(.*\)|-?", cell) for cell in last):
        names = above[-2][1]
        units = [cell[1:-1] for cell in last] + [""] * (len(names) - len(last))
    else:
        parts = [_HEADING.fullmatch(cell) for cell in last]
        names = [part[1] if part else cell for part, cell in zip(parts, last, strict=True)]
        units = [(part[2] or part[3] or "") if part else "" for part in parts]
    return [names[0].lstrip("# "), *names[1:]], [unit.strip().strip("-") for unit in units]


class Table:
    """A file's columns. Only those that are asked for have to hold numbers."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path)
        with located(path):
            self._separator = _separator(text)
            rows = _rows(text, self._separator)
            first = _first_data_row(rows)
            if not first:
                raise InputError("it needs a row of column names above the numbers.")
            self._headings, self._units = _headings(rows[:first])
            self._rows = [row for row in rows[first:] if not row[1][0].startswith("#")]
            self.names = [name for name in self._headings if name]
            if len({name.casefold() for name in self.names}) < len(self.names):
                raise InputError(f"two columns share a name: {', '.join(self.names)}.")
            for line, cells in self._rows:
                if len(cells) > len(self._headings):
                    raise InputError(
                        f"line {line} has {len(cells)} values under {len(self._headings)} column names. "
                        "Decimal commas need another separator, such as a semicolon."
                    )

    def column(self, name: str) -> Column:
        """The column of this name, in any letter case."""
        with located(self.path):
            for index, heading in enumerate(self._headings):
                if heading.casefold() == name.casefold():
                    cells = [(line, row[index] if index < len(row) else "") for line, row in self._rows]
                    return Column(heading, self._units[index], _numbers(heading, cells, self._separator))
            raise InputError(f"it has no column '{name}'. Its columns are: {', '.join(self.names)}.")
