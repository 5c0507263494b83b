"""Maps of a grid, lines along one name, and clouds of samples."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from surgelab.report.style import BLUE, GREY, INK, ORANGE, axis_label
from surgelab.report.sweep.quantities import NO_VALUE, Classes, Coordinate, Measured, plain_ticks
from surgelab.sweeping.result import Border

MOST_PANELS = 12
MOST_DOTS = 20_000
WIDTH = 9.0

_BORDERS = {"hopf": ("Hopf points", "-"), "fold": ("folds", "--"), "branch": ("branch points", "-.")}


def _panels(figure: Figure, count: int, height: float, **shared: Any) -> list[Axes]:
    columns = 2 if count == 4 or (count == 3 and not shared) else min(count, 3)
    rows = math.ceil(count / columns)
    figure.set_size_inches(WIDTH, height if count == 1 else 0.6 + rows * min(height, 2.8))
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in range(count, len(panels)):
        panels[spare].remove()
        panels[spare - columns].xaxis.set_tick_params(labelbottom=True)
    return panels[:count]


def _dots(count: int) -> tuple[Any, dict[str, Any]]:
    """The runs to draw, in an order that lets no part of a grid hide another, and their look."""
    runs = np.random.default_rng(0).permutation(count)[:MOST_DOTS]
    return runs, {"s": float(np.clip(6000 / count, 3, 26)), "linewidths": 0}


def _draw_borders(axes: Axes, borders: Sequence[Border]) -> list[Line2D]:
    lines = {}
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for kind, first, second, stable in borders:
        label, style = _BORDERS.get(kind, (f"{kind} points", ":"))
        axes.plot(first, second, style, color=INK, linewidth=0.6, alpha=0.45)
        bold = np.where(stable, second, np.nan)
        (lines[label],) = axes.plot(first, bold, style, color=INK, linewidth=1.5, label=label)
    return list(lines.values())


def _explain(figure: Figure, shown: Classes | Measured, more: Sequence[Any] = ()) -> None:
    if isinstance(shown, Classes):
        figure.suptitle(shown.title, x=0.01, ha="left", size=11)
        figure.legend(handles=[*shown.legend, *more], loc="outside right center")
        return
    figure.suptitle(f"{shown.check.name}: {shown.check.requirement}", x=0.01, ha="left", size=11)
    low, high, log = shown.span
    if low < high:
        bar = figure.colorbar(shown.scale, ax=figure.axes, aspect=30, pad=0.02)
        bar.set_label(axis_label(shown.check.measure, shown.check.unit))
        plain_ticks(bar.ax.yaxis, low, high, log)
        for limit in (each for each in shown.check.limits if low < each < high):
            bar.ax.axhline(limit, color=INK, linewidth=1.5)
    kinds = {"met": (BLUE, shown.passed), "not met": (ORANGE, ~shown.passed & np.isfinite(shown.values))}
    kinds["no value"] = NO_VALUE, ~np.isfinite(shown.values)
    handles = [Patch(color=colour, label=name) for name, (colour, runs) in kinds.items() if runs.any()]
    figure.legend(handles=handles, loc="upper right", ncols=3, borderaxespad=0)


def slices(others: Sequence[Coordinate]) -> list[tuple[int, ...]]:
    """Evenly spread levels of the names beyond a map's two, few enough to show side by side."""
    counts = [len(each.levels) for each in others]
    while math.prod(counts) > MOST_PANELS:
        counts[counts.index(max(counts))] -= 1
    levels = (
        np.linspace(0, len(each.levels) - 1, n).round().astype(int)
        for each, n in zip(others, counts, strict=True)
    )
    return list(itertools.product(*levels))


def _draw_heat(
    axes: Axes, shown: Measured, x: Coordinate, y: Coordinate, cells: Any, most_written: int
) -> None:
    """`cells` holds the run of each. A line parts those that pass from the rest."""
    values, passed, xs, ys = shown.values[cells], shown.passed[cells], x.edges, y.edges
    axes.pcolormesh(xs, ys, colours := shown.colours(values, passed))
    upright, level = np.argwhere(passed[:, 1:] != passed[:, :-1]), np.argwhere(passed[1:] != passed[:-1])
    pieces = [[(xs[i + 1], ys[j]), (xs[i + 1], ys[j + 1])] for j, i in upright]
    pieces += [[(xs[i], ys[j + 1]), (xs[i + 1], ys[j + 1])] for j, i in level]
    axes.add_collection(
        LineCollection(pieces, colors=INK, linewidths=1.2, capstyle="projecting"), autolim=False
    )
    if len(x.levels) <= most_written and len(y.levels) <= 1.5 * most_written:
        for j, i in np.argwhere(np.isfinite(values)):
            ink = INK if colours[j, i, :3].mean() > 0.5 else "white"
            axes.text(
                x.middles[i], y.middles[j], _brief(values[j, i]), color=ink, size=8, ha="center", va="center"
            )


def _brief(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.3g}"


def draw_map(
    figure: Figure, shown: Classes | Measured, coordinates: Sequence[Coordinate], borders: Sequence[Border]
) -> None:
    x, y, *others = coordinates
    chosen = slices(others)
    panels = _panels(
        figure, len(chosen), 4.8 if isinstance(shown, Classes) else 4.2, sharex=True, sharey=True
    )
    for axes, levels in zip(panels, chosen, strict=True):
        runs = np.all(
            [x.level >= 0, *(each.level == level for each, level in zip(others, levels, strict=True))], axis=0
        )
        cells = np.zeros((len(y.levels), len(x.levels)), int)
        cells[y.level[runs], x.level[runs]] = np.flatnonzero(runs)
        x.dress(axes.xaxis, 12 if len(panels) == 1 else 4)
        y.dress(axes.yaxis, 12 if len(panels) == 1 else 6)
        if isinstance(shown, Measured):
            _draw_heat(axes, shown, x, y, cells, 12 if len(panels) == 1 else 5)
        else:
            axes.pcolormesh(x.edges, y.edges, shown.values[cells], **shown.paint)
        lines = _draw_borders(axes, borders)
        axes.set_title("\n".join(each.name_of(level) for each, level in zip(others, levels, strict=True)))
        axes.grid(False)
        if len(panels) > 1:
            axes.set(xlabel="", ylabel="")
    if len(panels) > 1:
        figure.supxlabel(x.label, size=9.5)
        figure.supylabel(y.label, size=9.5)
    _explain(figure, shown, lines)


def draw_cloud(
    figure: Figure, shown: Classes, coordinates: Sequence[Coordinate], borders: Sequence[Border]
) -> None:
    pairs = list(itertools.combinations(coordinates, 2))[:MOST_PANELS]
    runs, look = _dots(len(shown.values))
    for axes, (x, y) in zip(_panels(figure, len(pairs), 4.8), pairs, strict=True):
        x.dress(axes.xaxis)
        y.dress(axes.yaxis)
        axes.scatter(x.values[runs], y.values[runs], c=shown.values[runs], **look, **shown.paint)
        lines = _draw_borders(axes, borders)
    _explain(figure, shown, lines)


def draw_shares(figure: Figure, shown: Classes, coordinates: Sequence[Coordinate]) -> None:
    """Along each name, the share of the runs in each class. For one name on a grid, that is a band."""
    band = len(coordinates) == 1 and not coordinates[0].axis.sampled
    coordinates = coordinates[:MOST_PANELS]
    for axes, x in zip(
        _panels(figure, len(coordinates), 1.7 if band else 2.6, sharey=True), coordinates, strict=True
    ):
        bins = min(len(x.levels), max(2, min(20, len(x.levels) // 15))) if x.axis.sampled else len(x.levels)
        place = x.level * bins // len(x.levels)
        edges = x.edges[np.ceil(np.linspace(0, len(x.levels), bins + 1)).astype(int)]
        x.dress(axes.xaxis)
        below = np.zeros(bins)
        for number, colour in enumerate(shown.colours.values()):
            above = below + 100 * np.bincount(place, shown.values == number) / np.bincount(place)
            axes.stairs(above, edges, baseline=below, fill=True, color=colour, linewidth=0)
            below = above
        axes.set(xlim=edges[[0, -1]], ylim=(0, 100))
        axes.grid(False)
    figure.axes[0].set_ylabel("share of runs [%]")
    figure.axes[0].yaxis.set_visible(not band)
    _explain(figure, shown)


def draw_against(figure: Figure, shown: Measured, coordinates: Sequence[Coordinate]) -> None:
    """A check's value along each name; for samples, also how it is distributed."""
    sampled, coordinates = any(each.axis.sampled for each in coordinates), coordinates[: MOST_PANELS - 1]
    low, high, log = shown.span
    values = shown.values.clip(low, high)
    panels = _panels(figure, len(coordinates) + sampled, 2.8, sharey=True)
    panels[0].set_yscale("log" if log else "linear")
    plain_ticks(panels[0].yaxis, low, high, log)
    runs, look = _dots(len(values))
    for axes, x in zip(panels, coordinates, strict=False):
        x.dress(axes.xaxis)
        if len(panels) == 1 and not x.names:
            order = np.argsort(x.level)
            axes.plot(x.values[order], values[order], color=GREY, zorder=1)
        axes.scatter(
            x.values[runs], values[runs], c=np.where(shown.passed[runs], BLUE, ORANGE), zorder=2, **look
        )
        for limit in (each for each in shown.check.limits if low < each < high):
            axes.axhline(limit, color=INK, linewidth=0.8, linestyle="--")
    if sampled:
        wide = high - low > 1e-12 * max(abs(low), abs(high))
        bins = (np.geomspace if log else np.linspace)(low, high, 25) if wide else [low - 0.5, low + 0.5]
        groups = [values[np.isfinite(values) & (shown.passed == each)] for each in (True, False)]
        panels[-1].hist(groups, list(bins), stacked=True, orientation="horizontal", color=[BLUE, ORANGE])
        panels[-1].set_xlabel("runs")
    figure.suptitle(shown.title, x=0.01, ha="left", size=11)
    handles = [Patch(color=BLUE, label=shown.check.requirement), Patch(color=ORANGE, label="not met")]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
