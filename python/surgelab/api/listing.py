"""Titled tables of text: what `contents`, `describe` and `doctor` give."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import RenderableType


@dataclass(frozen=True)
class Section:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True, repr=False)
class Listing:
    """Prints as tables; `sections` holds the same as data."""

    text: str
    sections: Sequence[Section]

    def __rich__(self) -> "RenderableType":
        from rich import box
        from rich.console import Group
        from rich.table import Table
        from rich.text import Text

        parts: list[RenderableType] = [Text(f"{self.text}\n")] if self.text else []
        for section in (each for each in self.sections if each.rows):
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            for index, column in enumerate(section.columns):
                table.add_column(column, no_wrap=index == 0, overflow="fold")
            for row in section.rows:
                table.add_row(*map(Text, row))
            parts += [Text(section.title, style="bold"), table, Text()]
        return Group(*parts)

    def __repr__(self) -> str:
        from rich.console import Console

        text = io.StringIO()
        Console(file=text, width=120, force_jupyter=False).print(self)
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
