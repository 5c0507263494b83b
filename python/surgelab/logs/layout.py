"""Where a log's names, units, times and values stand among the cells of its file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from surgelab.errors import InputError, warn
from surgelab.logs.clock import is_timestamp
from surgelab.logs.spelling import usual_spelling
from surgelab.tables import Row, is_number, split_heading
from surgelab.units import UnknownUnitError, conversion

_SAMPLE = 15
_EMPTY = "it has no rows with a time and numbers."


@dataclass(frozen=True)
class Cells:
    """One column, as text."""

    name: str
    unit: str
    cells: Sequence[str]

    @property
    def sample(self) -> list[str]:
        return [each for each in self.cells[:: len(self.cells) // _SAMPLE + 1] if each]

    @property
    def holds_timestamps(self) -> bool:
        return 2 * sum(map(is_timestamp, self.sample)) > len(self.sample)


def name_and_unit(heading: str) -> tuple[str, str]:
    """`J[1]` is an array's element, while `phi [1]` has a unit."""
    return (heading, "") if re.search(r"\S\[[\d,]+\]$", heading) else split_heading(heading)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_timestamp(cell)


def _key(rows: Sequence[Row]) -> int | None:
    """The first column that has a time or a number in most rows, which tells data from the text around it."""
    body = [cells for _, cells in rows[len(rows) // 2 :: len(rows) // (2 * _SAMPLE) + 1]]
    for index in range(max(map(len, body), default=0)):
        if 2 * sum(len(cells) > index and _is_value(cells[index]) for cells in body) >= len(body):
            keyed = (cells for _, cells in rows if len(cells) > max(index, 1) and _is_value(cells[index]))
            return index if any(keyed) else None
    return None


def holds_data(rows: Sequence[Row]) -> bool:
    return _key(rows) is not None


def _is_unit(cell: str) -> bool:
    try:
        conversion(usual_spelling(cell), "1")
    except InputError as error:
        spelled = re.fullmatch(r"[\[(].*[\])]|-|units?:?|\w*(bar|psi|pa) ?\(?[ag]\)?|deg.*|.*/.*", cell, re.I)
        return bool(spelled) or not isinstance(error, UnknownUnitError)
    return True


def _headings(above: list[list[str]]) -> list[tuple[str, str]]:
    """From `name [unit]`, or from a row of units below the names and any row of descriptions."""
    last = above[-1]
    wide = 0
    while wide < min(len(above) - 1, 2) and len(row := above[-2 - wide]) >= len(last):
        if any(map(_is_value, row)):
            break
        wide += 1
    filled = [cell for cell in last if cell]
    if not wide or 2 * sum(map(_is_unit, filled)) < len(filled) or any(name_and_unit(c)[1] for c in filled):
        return [name_and_unit(cell.lstrip("# ")) for cell in last]
    described = wide == 2 and sum(" " in cell for cell in above[-2]) > sum(" " in cell for cell in above[-3])
    names = above[-3 if described else -2]
    units = [re.sub(r"(?i)^[\[(](.*)[\])]$|^(?:units?:?|-)$", r"\1", cell.lstrip("# ")) for cell in last]
    units += [""] * (len(names) - len(units))
    named = (name_and_unit(name.lstrip("# ")) for name in names)
    return [(name, unit.strip(" -") or own) for (name, own), unit in zip(named, units, strict=False)]


def columns_of(rows: Sequence[Row]) -> tuple[list[int], list[Cells]]:
    """The line of each row of data, and the columns. Titles, comments and repeated headings are left out."""
    if (key := _key(rows)) is None:
        raise InputError(_EMPTY)
    first = next(n for n, (_, cells) in enumerate(rows) if len(cells) > max(key, 1) and _is_value(cells[key]))
    # Rows that lack their values, or that are damaged, are data too if a heading stands above them.
    while first > 1 and len(rows[first - 2][1]) > 1 and any(map(_is_value, rows[first - 1][1])):
        first -= 1
    above = [cells for _, cells in rows[:first]]
    while len(above) > 1 and len(above[-1]) == 1 and above[-1][0].startswith(("#", "--", "==")):
        above.pop()
    if not above:
        raise InputError("it needs a row of column names above the numbers.")
    headings = _headings(above)
    data = [row for row in rows[first:] if row[1] not in above[-3:] and not row[1][0].startswith("# ")]
    # A footer: a remark, or totals.
    while data and (not any(map(_is_value, data[-1][1][: key + 1])) or data[-1][1][0].startswith("#")):
        line, cells = data.pop()
        if cells[0][:1].isdigit():
            warn(f"line {line}, at the end, has no time that can be read, and is left out.")
    if not data:
        raise InputError(_EMPTY)
    if len(data[0][1]) == len(headings) + 1 and is_timestamp(data[0][1][-1]):
        headings.append(("", ""))
    for line, cells in data:
        if len(cells) > len(headings):
            raise InputError(
                f"line {line} has {len(cells)} values under {len(headings)} column names. "
                "Decimal commas need another separator, such as a semicolon."
            )
    padding = [""] * len(headings)
    cells_by_column = zip(*((cells + padding)[: len(headings)] for _, cells in data), strict=True)
    columns = [
        Cells(name, usual_spelling(unit), cells)
        for (name, unit), cells in zip(headings, cells_by_column, strict=True)
    ]
    return [line for line, _ in data], columns
