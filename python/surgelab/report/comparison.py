"""The table, the plots and the page of a comparison."""

import base64
import io
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from surgelab.report.page import render
from surgelab.report.score_table import score_rows
from surgelab.report.station_map import draw_station_map, read_station_map
from surgelab.report.style import BLUE, GREEN, INK, ORANGE, RED, axis_label, house_style, png_bytes, thinned
from surgelab.results.station import MAIN_SIGNALS
from surgelab.scenario.scores import Entry

_MOST_PANELS = 8
_COLOURS = (BLUE, ORANGE, GREEN, "#7b3fb3", RED, INK, *matplotlib.color_sequences["Set2"][:4])

Panel = tuple[str, str, str]
"""A signal's name, its unit and the unit of time. Runs share a panel only if all three agree."""

_BESIDE_THE_MAP = {("w", "kg/s", "s"): "Compressor flow [kg/s]", ("x_cold", "1", "s"): "Recycle valve travel"}


def _panels_of(entry: Entry) -> dict[Panel, str]:
    """Each with its signal, the most telling first."""
    if (outcome := entry.outcome) is None:
        return {}
    study, own = outcome.study, entry.plant_signals
    telltales = [name for each in study.compressors[:1] for name in each.telltales]
    names = MAIN_SIGNALS if outcome.stations else [*telltales, *entry.commands, *own]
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
            values = entry.outcome.drawable.column(signal)
            counts[panel] += 1
            extremes.setdefault(panel, []).extend((values.min(), values.max()))
    moving = [panel for panel, _ in counts.most_common() if np.ptp(extremes[panel]) > 0]
    # Each run gets its two best first, so that one plant's signals cannot crowd out another's.
    firsts = [
        panel for entry in entries for panel in [each for each in moving if each in _panels_of(entry)][:2]
    ]
    kept = list(dict.fromkeys(firsts + moving))[:_MOST_PANELS]
    return [panel for panel in moving if panel in kept]


def _look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": "--" if index >= len(_COLOURS) else "-"}


def _draw_panel(axes: Axes, entries: Sequence[Entry], panel: Panel) -> None:
    name, unit, _ = panel
    for index, entry in enumerate(entries):
        if (signal := _panels_of(entry).get(panel)) and entry.outcome:
            outcome = entry.outcome.drawable
            values = outcome.column(signal)
            kept = thinned(values)
            axes.plot(outcome.times[kept], values[kept], **_look(index))
            if entry.failure:
                axes.plot(outcome.times[-1], values[-1], "x", color=_look(index)["color"], clip_on=False)
            axes.set_title(f"{axis_label(name, unit)}  {outcome.study.signals[signal].description}"[:80])
    if name == "surge_margin":
        axes.axhline(0, color=RED, linestyle="--", linewidth=1)
    axes.margins(x=0)


def _name_runs(figure: Figure, labels: Sequence[str], columns: int) -> None:
    # The space keeps a name that starts with an underscore in the legend.
    figure.legend(
        [Line2D([], [], linewidth=2, **_look(index)) for index in range(len(labels))],
        [f" {label}" for label in labels],
        loc="outside upper center",
        ncols=columns,
        fontsize=10,
    )


def draw_comparison(figure: Figure, entries: Sequence[Entry]) -> Figure:
    panels = _chosen_panels(entries)
    columns = 2 if len(panels) > 3 else 1
    rows = math.ceil(len(panels) / columns)
    labels = [f"{each.name}{' (failed)' if each.failure else ''}" for each in entries]
    across = min(len(labels), max(130 // (8 + max(map(len, labels))), 1))
    figure.set_size_inches(11, 0.6 + 0.22 * math.ceil(len(labels) / across) + 1.9 * rows)
    for place, panel in enumerate(panels, 1):
        _draw_panel(axes := figure.add_subplot(rows, columns, place), entries, panel)
        if place > len(panels) - columns or len({each[2] for each in panels}) > 1:
            axes.set_xlabel(axis_label("time", panel[2] or "1"))
    _name_runs(figure, labels, across)
    return figure


def _map_figure(entries: Sequence[Entry]) -> Figure | None:
    """The runs on the vendor's map, if all are stations."""
    maps, labels = [], []
    for entry in entries:
        if not (entry.outcome and entry.outcome.stations and entry.outcome.study.compressors):
            return None
        compressor = entry.outcome.study.compressors[0]
        if not (found := read_station_map(entry.outcome.drawable, compressor)):
            return None
        maps.append(found)
        merit = entry.outcome.stations[compressor.component]
        labels.append(f"{entry.name}:  {'failed' if entry.failure else merit.describe()}")
    figure = Figure(figsize=(9.5, 3.9 + 0.22 * len(entries)), layout="constrained")
    whole = figure.add_gridspec(2, 2, width_ratios=[2, 1])
    draw_station_map(axes := figure.add_subplot(whole[:, 0]), maps, list(map(_look, range(len(maps)))))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0, columnspacing=1.2)
    for row, (panel, title) in enumerate(_BESIDE_THE_MAP.items()):
        _draw_panel(axes := figure.add_subplot(whole[row, 1]), entries, panel)
        axes.set_title(title)
    axes.set_xlabel("time [s]")
    _name_runs(figure, labels, 1)
    return figure


def _in_few_colours(picture: bytes) -> bytes:
    """A third of the size, which matters where the picture is mailed or put on a page."""
    from PIL import Image

    buffer = io.BytesIO()
    image = Image.open(io.BytesIO(picture)).convert("RGB")
    image.quantize(256).save(buffer, "png", optimize=True)
    return buffer.getvalue()


def comparison_report(entries: Sequence[Entry]) -> dict[str, bytes]:
    """The pictures and the page, by their files' names."""
    with house_style():
        files = {"comparison.png": png_bytes(draw_comparison(Figure(layout="constrained"), entries))}
        if figure := _map_figure(entries):
            files["map.png"] = _in_few_colours(png_bytes(figure))
    page = render(
        "comparison.html",
        title=f"{len(entries)} runs side by side",
        entries=entries,
        rows=score_rows(entries),
        pictures={name: base64.b64encode(content).decode() for name, content in files.items()},
    )
    return files | {"report.html": page.encode("utf-8", "replace")}
