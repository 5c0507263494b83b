"""The plots and the page of a log."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from surgelab.files import replacing, write_text
from surgelab.logs.log import rows_before_gaps
from surgelab.report.page import render
from surgelab.report.style import BLUE, RED, axis_label, data_uri, house_style, png_bytes, thinned
from surgelab.results.scan import Scanned

_PLOTS_A_FIGURE = 12
_MOST_PLOTS = 48


def _in_order(scanned: Scanned) -> list[str]:
    return list(dict.fromkeys([*scanned.names, *scanned.log.columns]))


def draw_log(figure: Figure, scanned: Scanned, names: Sequence[str] = ()) -> None:
    log = scanned.log
    columns = [log.column(name) for name in names or _in_order(scanned)[:_PLOTS_A_FIGURE]]
    figure.set_size_inches(9.5, 0.6 + 1.3 * len(columns))
    stack = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for axes, series in zip(stack, columns, strict=True):
        good = np.isfinite(series.values)
        times, values = log.times[good], series.values[good]
        # The line breaks at a gap, which a column that is logged less often does not have at every row.
        breaks = np.array(rows_before_gaps(times), int) + 1
        times, values = np.insert(times, breaks, times[breaks]), np.insert(values, breaks, np.nan)
        rows = thinned(values)
        axes.plot(times[rows], values[rows], color=BLUE, linewidth=0.9)
        axes.set_title(textwrap.shorten(axis_label(series.name, series.unit), 110))
        axes.margins(x=0)
        for event in scanned.events:
            axes.axvspan(event.start, event.end, color=RED, alpha=0.12, linewidth=0.8)
    stack[-1].set_xlabel(
        f"seconds after {scanned.moment(0.0)}" if log.started else axis_label("time", scanned.time_unit)
    )


def write_report(folder: Path, scanned: Scanned, warnings: Sequence[str]) -> None:
    names, figures = _in_order(scanned), []
    with house_style():
        for first in range(0, min(len(names), _MOST_PLOTS), _PLOTS_A_FIGURE):
            figures.append(Figure(layout="constrained"))
            draw_log(figures[-1], scanned, names[first : first + _PLOTS_A_FIGURE])
        plots = [data_uri(each) for each in figures]
        with replacing(folder / "log.png") as draft:
            draft.write_bytes(png_bytes(figures[0]))
    columns = [(each, each.values[np.isfinite(each.values)]) for each in scanned.log.columns.values()]
    page = render(
        "scan.html",
        title=Path(scanned.log.source).name,
        scanned=scanned,
        warnings=warnings,
        plots=plots,
        columns=columns,
        unplotted=names[_MOST_PLOTS:],
    )
    write_text(folder / "report.html", page)
