"""A column's numbers, and the marks that stand for bad ones."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from surgelab.errors import InputError
from surgelab.logs.layout import Cells
from surgelab.logs.log import Series, Vector
from surgelab.logs.spelling import without_grouping
from surgelab.tables import Sheet, is_number

_STATES = {"true": "1", "on": "1", "false": "0", "off": "0"}
_MARK_WITH_DIGITS = re.compile(r".*#.*|\[-?\d+\].*|err\w*[ :]*\d+", re.I)
_SENTINELS = (-999.0, -999.25, -9999.0, -99999.0, -999999.0, -32768.0)
_HUGE = 1e30


def _numbers(sheet: Sheet, column: Cells, lines: Sequence[int]) -> tuple[Vector, Counter[str]]:
    try:
        return np.array(column.cells, float), Counter()
    except ValueError:
        cells = [_STATES.get(each.lower(), each) for each in column.cells]
    # Text with digits is more likely a number in another spelling than a mark, so it is never dropped.
    meant = [
        is_number(each) or bool(re.search(r"\d", each) and not _MARK_WITH_DIGITS.fullmatch(each))
        for each in cells
    ]
    values = np.full(len(cells), np.nan)
    rows = np.flatnonzero(meant).tolist()
    texts = without_grouping([cells[row] for row in rows])
    values[meant] = sheet.numbers(
        column.name, [(lines[row], text) for row, text in zip(rows, texts, strict=True)]
    )
    return values, Counter(each for each, number in zip(cells, meant, strict=True) if each and not number)


def _refuse_grouping_points(sheet: Sheet, column: Cells, lines: Sequence[int]) -> None:
    """Beside decimal commas, 11.728 is more likely eleven thousand."""
    if not (pointed := [each for each in column.sample if "." in each]):
        return
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", each) for each in pointed)
    if not grouped or any("," in each for each in column.cells):
        return
    if any("," in cell and is_number(cell.replace(".", "")) for _, row in sheet.rows[-200:] for cell in row):
        raise InputError(
            f"line {lines[column.cells.index(pointed[0])]}, column '{column.name}': the point in "
            f"'{pointed[0]}' may be a thousands separator, as the file has decimal commas. "
            "Save it with no grouping."
        )


def cleaned(name: str, unit: str, values: Vector, bad: Collection[float], marks: Counter[str]) -> Series:
    """With NaN for the `bad` numbers, and for the usual sentinels where they lie far below all others."""
    wrong, sentinel = (np.abs(values) >= _HUGE) | np.isin(values, list(bad)), np.isin(values, _SENTINELS)
    others = values[~(wrong | sentinel | np.isnan(values))]
    if others.size:
        wrong |= sentinel & ((others.min() >= 0) | (values < others.min() - np.ptp(others)))
    marks = marks + Counter(f"{each:g}" for each in values[wrong].tolist())
    values = np.where(wrong, np.nan, values)
    if np.isnan(values).all():
        raise InputError(f"column '{name}' holds no numbers.")
    return Series(name, unit, values, dict(marks.most_common(20)))


def read_series(
    sheet: Sheet, column: Cells, quality: Cells | None, lines: Sequence[int], bad: Collection[float]
) -> Series:
    _refuse_grouping_points(sheet, column, lines)
    values, marks = _numbers(sheet, column, lines)
    if quality:
        doubted = [bool(re.match("bad|uncertain|questionable", each, re.I)) for each in quality.cells]
        marks += Counter(quality.cells[row] for row in np.flatnonzero(doubted & np.isfinite(values)).tolist())
        values[doubted] = np.nan
    return cleaned(column.name, column.unit, values, bad, marks)
