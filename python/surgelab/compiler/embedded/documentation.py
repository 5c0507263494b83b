"""The page that an importer shows as an FMU's documentation."""

from collections.abc import Iterable, Sequence
from html import escape

from surgelab.compiler.embedded.layout import Entry, Layout

_SECTIONS = {
    "input": "Inputs",
    "output": "Outputs",
    "parameter": "Parameters",
    "calculated": "Calculated parameters",
    "structural": "Fixed at export",
}
_COLUMNS = ("Name", "Unit", "Start", "Minimum", "Maximum", "Description")
_STYLE = (
    "body{font:15px/1.5 sans-serif;max-width:62em;margin:2em auto;padding:0 1em}"
    "table{border-collapse:collapse;width:100%}"
    "td,th{text-align:left;vertical-align:top;padding:.2em 1em .2em 0;border-bottom:1px solid #ddd}"
)


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _cells(entry: Entry) -> list[str]:
    variable = entry.variable
    start = entry.start if variable.role in ("input", "parameter", "structural") else None
    numbers = ["" if x is None else f"{x:.9g}" for x in (start, variable.minimum, variable.maximum)]
    items = "".join(f"; {number}: {item}" for number, item in enumerate(variable.literals, 1))
    return [variable.name, variable.unit, *numbers, variable.description + items]


def _usage(layout: Layout, platforms: Sequence[str]) -> Iterable[str]:
    yield (
        f"FMI {layout.version}.0 for model exchange and co-simulation, from surgelab. It has binaries for "
        f"{', '.join(platforms)}, which need only the C library, and C99 sources for any other platform."
    )
    if layout.states:
        yield (
            "In co-simulation it integrates with error control, whatever the communication step, "
            "to the importer's tolerance or else to 1e-9. Inputs are held during a step."
        )
    if sampling := layout.equations.sampling:
        yield (
            f"Its blocks sample every {sampling.period:.9g} units of time from the start time, whatever the "
            "communication step, and hold their outputs in between. To get no lag, set the inputs, then read "
            "the outputs, then step. The blocks' parameters may change between steps."
        )


def documentation(layout: Layout, platforms: Sequence[str]) -> bytes:
    name = escape(layout.equations.name)
    lines = ["<!DOCTYPE html>", '<html lang="en">', '<meta charset="utf-8">', f"<title>{name}</title>"]
    lines += [f"<style>{_STYLE}</style>", f"<h1>{name}</h1>"]
    texts = [*layout.equations.description.split("\n\n"), *_usage(layout, platforms)]
    lines += [f"<p>{escape(text)}</p>" for text in texts if text]
    for role, heading in _SECTIONS.items():
        if rows := [_row("td", _cells(entry)) for entry in layout.entries if entry.variable.role == role]:
            lines += [f"<h2>{heading}</h2>", "<table>", _row("th", _COLUMNS), *rows, "</table>"]
    return "\n".join([*lines, "</html>\n"]).encode("utf-8", "replace")
