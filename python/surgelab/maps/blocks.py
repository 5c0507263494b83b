"""Sorts a sheet's rows into headings, labels, notes and blocks of points."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from surgelab.errors import InputError, located, warn
from surgelab.maps.headings import UNNAMED, Column, Heading, read_heading, without_names
from surgelab.maps.points import NotAMapError
from surgelab.maps.tidying import count_numbers
from surgelab.maps.vocabulary import LIMITS, Label, label_of, role_in_title
from surgelab.tables import Row, Sheet, is_number

COMMA_ADVICE = "Decimal commas need another separator, such as a semicolon."

_BLANKS = ("", "-", "--", "nan", "n/a", "na", "#n/a", "null")
_COMMENT = re.compile(r"#(?!n/a$|[a-z/0]+[!?]$)", re.I)  # But not a spreadsheet's #DIV/0!
_SEARCHED_ROWS = 200


@dataclass
class Block:
    """The rows of numbers under one heading and one label."""

    heading: Heading
    label: Label | None
    title: str
    rows: list[Row] = field(default_factory=list)


def cell_in(cells: list[str], column: Column) -> str:
    cell = cells[column.index] if column.index < len(cells) else ""
    return "" if len(cell) < 5 and cell.lower() in _BLANKS else cell


def _is_text(cells: list[str]) -> bool:
    return not count_numbers(cells) and sum(map(bool, cells)) > 1


def _is_point(cells: list[str], heading: Heading) -> bool:
    return any(
        is_number(cell_in(cells, each.flow)) and is_number(cell_in(cells, each.value))
        for each in heading.series
    ) and not _COMMENT.match(cells[0])


def _is_part_of_point(cells: list[str], heading: Heading) -> bool:
    """A damaged point, which is then named as such, or a speed on a row of its own."""
    filled = [cell for cell in cells if cell]
    return not _COMMENT.match(cells[0]) and any(
        is_number(cell_in(cells, each.flow))
        or (
            is_number(cell_in(cells, each.value))
            and (not cell_in(cells, each.flow) or len(cells) >= len(heading.columns))
        )
        or (
            isinstance(each.speed, Column) and filled == [cell_in(cells, each.speed)] and _is_speed(filled[0])
        )
        for each in heading.series
    )


def _is_speed(cell: str) -> bool:
    return cell[0].isdigit() and label_of(cell) is not None


class _Sorter:
    def __init__(self, sheet: Sheet, roles: Sequence[str] | None) -> None:
        self.sheet, self.roles = sheet, roles
        self.blocks: list[Block] = []
        self.label: Label | None = None
        self.title = ""
        self.is_open = False
        """Whether a point belongs to the last block."""
        self.strays: list[int] = []
        has_heading = any(map(self.heading_at, range(_SEARCHED_ROWS)))
        self.heading = None if has_heading else self.implied_heading()

    def cells(self, index: int) -> list[str]:
        return self.sheet.rows[index][1] if 0 <= index < len(self.sheet.rows) else []

    def heading_at(self, index: int) -> tuple[Heading, int] | None:
        """And the number of its rows, which is two if the units have their own."""
        cells, below = self.cells(index), self.cells(index + 1)
        if not cells or is_number(cells[0]):
            return None
        if self.sheet.separator == " " and not count_numbers(cells):
            # There, `Flow [m3/h]` has fallen apart.
            cells = re.findall(r"[^\s#]+(?:\s+(?:\[.*?\]|\(.*?\)))?", " ".join(cells))
        has_units = below and not count_numbers(below) and (_is_text(below) or not below[0])
        units = below if has_units and not label_of(" ".join(below)) else []
        following = (cell for k in (1, 2) for cell in self.cells(index + k + bool(units)))
        if not any(re.search(r"\d", cell) for cell in following):
            return None
        with located(f"line {self.sheet.rows[index][0]}"):
            if units and read_heading(units, cells, (), None):
                return None
            found = read_heading(cells, self.cells(index - 1), units, self.roles)
        return (found, 1 + bool(units)) if found else None

    def implied_heading(self) -> Heading:
        counts = [count_numbers(cells) for _, cells in self.sheet.rows]
        first = next((index for index, count in enumerate(counts) if count > 1), None)
        if first is None:
            raise NotAMapError("it has no row with two or more numbers.")
        above = self.cells(first - 1) if _is_text(self.cells(first - 1)) else []
        is_named = above and self.sheet.separator != " " and not label_of(" ".join(above))
        if not self.roles and (max(counts) > 2 or is_named):
            seen = f"Its columns are: {', '.join(filter(None, above))[:300]}. " if above else ""
            commas = f" {COMMA_ADVICE}" if self.sheet.separator == "," and not above else ""
            raise NotAMapError(
                f"no headings name a flow and a head, pressure ratio or discharge pressure. {seen}If it is "
                f"one, name the columns in order, as in --columns speed,flow,head,efficiency.{commas}"
            )
        return without_names(self.roles or ("flow", UNNAMED))

    def label_in(self, cells: list[str]) -> Label | None:
        label, heading = label_of(text := " ".join(filter(None, cells))), self.heading
        if label in LIMITS or not heading or not _is_part_of_point(cells, heading):
            return label
        # A bare number is half a point, unless it is how this sheet labels its lines.
        is_custom = not self.blocks or (self.label and not self.label.unit)
        is_half = is_number(text) and not (is_custom and cells[0] == text)
        return None if is_half or heading.series[0].speed else label

    def has_begun(self, cells: list[str], heading: Heading) -> bool:
        """Without a heading, only their numbers tell the first points from titles."""
        return bool(self.blocks or self.label or heading.has_names or count_numbers(cells) > 1)

    def take_point(self, row: Row, heading: Heading) -> None:
        if not self.is_open:
            self.blocks.append(Block(heading, self.label, self.title))
        self.blocks[-1].rows.append(row)
        self.is_open = True

    def take_heading(self, index: int, heading: Heading) -> None:
        # One that only comes again, as after a page break, does not end its table.
        comes_again = (
            heading == self.heading and heading.has_speeds and _is_point(self.cells(index - 1), heading)
        )
        if self.label in LIMITS and self.is_open and not comes_again:
            self.label = None
        self.heading, self.is_open = heading, self.is_open and comes_again

    def take_note(self, index: int) -> None:
        (line, cells), heading = self.sheet.rows[index], self.heading
        text = " ".join(filter(None, cells))
        # A label that is not understood would merge two lines.
        may_be_label = heading and self.blocks and not heading.has_speeds and not _COMMENT.match(text)
        if heading and may_be_label and _is_point(self.cells(index + 1), heading):
            raise InputError(
                f"line {line}: '{text[:60]}' is neither a point nor the label of a speed line, such as "
                "`9000 rpm`. Put # before a comment."
            )
        if is_number(cells[0]) and count_numbers(cells) > 1:
            self.strays.append(line)
        elif role_in_title(text[:200]):
            self.title = text

    def take(self, index: int) -> int:
        """The number of rows that are dealt with."""
        row, heading = self.sheet.rows[index], self.heading
        if heading and _is_point(row[1], heading):
            self.take_point(row, heading)
        elif found := self.heading_at(index):
            self.take_heading(index, found[0])
            return found[1]
        elif label := self.label_in(row[1]):
            self.label, self.is_open = label, False
        elif (
            heading
            and self.has_begun(row[1], heading)
            and _is_part_of_point(row[1], heading)
            and not self.heading_at(index + 1)
        ):
            self.take_point(row, heading)
        else:
            self.take_note(index)
        return 1


def find_blocks(sheet: Sheet, roles: Sequence[str] | None) -> list[Block]:
    sorter, index = _Sorter(sheet, roles), 0
    while index < len(sheet.rows):
        index += sorter.take(index)
    if len(strays := sorter.strays) > 2:
        warn(f"the numbers in lines {strays[0]} to {strays[-1]} stand under no heading, and are left out.")
    return sorter.blocks
