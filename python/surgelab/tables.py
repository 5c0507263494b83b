"""The cells of a CSV or xlsx file, as spreadsheets and people save them."""

import csv
import io
import math
import re
import warnings
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from surgelab.errors import InputError, located
from surgelab.files import MAX_TEXT_BYTES, read_text

Row = tuple[int, list[str]]
"""The number of a line, and its cells up to the last that is filled."""

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I | re.ASCII)
_HEADING = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\))", re.S)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def split_heading(cell: str) -> tuple[str, str]:
    """The name and the unit in `name [unit]` or `name (unit)`."""
    part = _HEADING.fullmatch(cell)
    return (part[1], (part[2] or part[3] or "").strip().strip("-")) if part else (cell, "")


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip().replace("\N{MINUS SIGN}", "-") for cell in row]
    if cells[:1] == ["#"] and len(cells) > 1:
        cells[:2] = [f"# {cells[1]}"]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, cells) for row in reader if (cells := _trimmed(row))]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}.") from None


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
    """The first that gives a heading as wide as the numbers below it, or else gives most numbers."""
    head = "\n".join(text.split("\n", 200)[:200])
    clean_rows = {}
    for separator in _SEPARATORS:
        rows = _rows(head, separator)
        first = _first_data_row(rows)
        numbers = [[is_number(cell) for cell in cells if cell] for _, cells in rows]
        if first and len(rows[first - 1][1]) == len(rows[first][1]) and not any(numbers[first - 1]):
            return separator
        clean_rows[separator] = [sum(len(each) > 1 and test(each) for each in numbers) for test in (all, any)]
    return max(clean_rows, key=clean_rows.__getitem__)


@dataclass(frozen=True)
class Sheet:
    """The cells of a text file or of one worksheet, as text and without the empty rows."""

    rows: list[Row]
    separator: str = ""
    name: str = ""

    @cached_property
    def _has_decimal_commas(self) -> bool:
        return self.separator == ";" or any(
            "," in cell and is_number(cell) and not _GROUPED.fullmatch(cell)
            for _, cells in self.rows
            for cell in cells
        )

    def numbers(self, name: str, cells: list[tuple[int, str]]) -> list[float]:
        """The values of one column's cells, each given with its line."""
        for line, cell in cells:
            if not is_number(cell) or not math.isfinite(float(cell.replace(",", "."))):
                cause = f"'{cell}' is not a plain number" if cell else "the value is missing"
                raise InputError(f"line {line}, column '{name}': {cause}.")
        commas = [(line, cell) for line, cell in cells if "," in cell]
        if commas and (any("." in cell for _, cell in cells) or not self._has_decimal_commas):
            line, cell = commas[0]
            raise InputError(
                f"line {line}, column '{name}': the comma in '{cell}' may be a decimal mark or a thousands "
                "separator. Save the file with decimal points and no grouping."
            )
        return [float(cell.replace(",", ".")) for _, cell in cells]


def _worksheets(path: Path) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_TEXT_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MAX_TEXT_BYTES // 2**20} MiB.")
        sheets = []
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # Some programs write wrong ones.
                texts = (["" if each is None else str(each) for each in row] for row in page.values)
                rows = [(line, cells) for line, row in enumerate(texts, 1) if (cells := _trimmed(row))]
                if rows and page.sheet_state == "visible":
                    margin = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in rows)
                    sheets.append(Sheet([(line, cells[margin:]) for line, cells in rows], name=page.title))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"it cannot be read as an xlsx workbook: {error}") from None
    return sheets or [Sheet([])]


def read_sheets(path: Path) -> list[Sheet]:
    """One for a text file, and one for each visible worksheet that is not empty."""
    if path.suffix.lower() in (".xls", ".ods", ".xlsb"):
        raise InputError(f"{path}: this kind of workbook cannot be read. Save it as xlsx or CSV.")
    if zipfile.is_zipfile(path):
        with located(path):
            return _worksheets(path)
    text = read_text(path)
    with located(path):
        separator = _separator(text)
        return [Sheet(_rows(text, separator), separator)]
