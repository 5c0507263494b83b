"""The table, the plots and the page of a comparison."""

import base64
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from surgelab.report.page import render
from surgelab.report.score_table import score_rows
from surgelab.report.style import BLUE, GREEN, INK, ORANGE, RED, axis_label, house_style, png_bytes, thinned
from surgelab.scenario.scores import Entry

_MOST_PANELS = 8
_STATION_SIGNALS = ("surge_margin", "w", "p2", "omega", "x_cold", "x_hot", "w_out", "P_shaft", "P_recycle")
_COLOURS = (BLUE, ORANGE, GREEN, "#7b3fb3", RED, INK, *matplotlib.color_sequences["Set2"][:4])

Panel = tuple[str, str, str]
"""A signal's name, its unit and the unit of time. Runs share a panel only if all three agree."""


def _panels_of(entry: Entry) -> dict[Panel, str]:
    """Each with its signal, the most telling first."""
    if (outcome := entry.outcome) is None:
        return {}
    study, own = outcome.study, entry.plant_signals
    telltales = [name for each in study.compressors[:1] for name in each.telltales]
    names = _STATION_SIGNALS if outcome.stations else [*telltales, *entry.commands, *own]
    return {
        (name, study.signals[own[name]].unit, study.time_unit): own[name] for name in names if name in own
    }


def _chosen_panels(entries: Sequence[Entry]) -> list[Panel]:
    """Those that most runs have, and in which something happens."""
    counts: Counter[Panel] = Counter()
    extremes: dict[Panel, list[float]] = {}
    for entry in entries:
        for panel, signal in _panels_of(entry).items():
            assert entry.outcome is not None
            values = entry.outcome.column(signal)
            counts[panel] += 1
            extremes.setdefault(panel, []).extend((values.min(), values.max()))
    return [panel for panel, _ in counts.most_common() if np.ptp(extremes[panel]) > 0][:_MOST_PANELS]


def _look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": "--" if index >= len(_COLOURS) else "-"}


def draw_comparison(figure: Figure, entries: Sequence[Entry]) -> Figure:
    panels = _chosen_panels(entries)
    columns = 2 if len(panels) > 3 else 1
    rows = math.ceil(len(panels) / columns)
    figure.set_size_inches(11, 0.8 + 1.9 * rows)
    for place, panel in enumerate(panels, 1):
        name, unit, time_unit = panel
        axes = figure.add_subplot(rows, columns, place)
        for index, entry in enumerate(entries):
            if (signal := _panels_of(entry).get(panel)) and (outcome := entry.outcome):
                values = outcome.column(signal)
                kept = thinned(values)
                axes.plot(outcome.times[kept], values[kept], **_look(index))
                if entry.failure:
                    axes.plot(outcome.times[-1], values[-1], "x", color=_look(index)["color"], clip_on=False)
                axes.set_title(f"{axis_label(name, unit)}  {outcome.study.signals[signal].description}"[:80])
        if name == "surge_margin":
            axes.axhline(0, color=RED, linestyle="--", linewidth=1)
        axes.margins(x=0)
        if place > len(panels) - columns or len({each[2] for each in panels}) > 1:
            axes.set_xlabel(axis_label("time", time_unit or "1"))
    figure.legend(
        [Line2D([], [], **_look(index)) for index in range(len(entries))],
        [f" {each.name}{' (failed)' if each.failure else ''}" for each in entries],
        loc="outside upper center",
        ncols=min(len(entries), 4),
        fontsize=10,
    )
    return figure


def comparison_report(entries: Sequence[Entry]) -> tuple[bytes, bytes]:
    """The picture and the page."""
    with house_style():
        picture = png_bytes(draw_comparison(Figure(layout="constrained"), entries))
    page = render(
        "comparison.html",
        title=f"{len(entries)} runs side by side",
        entries=entries,
        rows=score_rows(entries),
        picture=base64.b64encode(picture).decode(),
    )
    return picture, page.encode("utf-8", "replace")
