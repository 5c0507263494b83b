"""Maps of a grid, lines along one name, and clouds of samples."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from surgelab.report.style import BLUE, GREY, INK, ORANGE
from surgelab.report.sweep.quantities import Classes, Coordinate, Measured, plain_ticks
from surgelab.sweeping.result import Border

MOST_PANELS = 12
MOST_DOTS = 20_000
WIDTH = 9.0

_BORDERS = {"hopf": ("Hopf points", "-"), "fold": ("folds", "--"), "branch": ("branch points", "-.")}
_HATCH = "////"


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


def _explain(figure: Figure, shown: Classes | Measured, painted: Any, more: Sequence[Any] = ()) -> None:
    figure.suptitle(shown.title, x=0.01, ha="left", size=11)
    if isinstance(shown, Classes):
        figure.legend(handles=[*shown.legend, *more], loc="outside right center")
        return
    low, high, log = shown.span
    bar = figure.colorbar(painted, ax=figure.axes, aspect=30, pad=0.02, extend="min" if log else "neither")
    plain_ticks(bar.ax.yaxis, low, high, log)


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


def draw_map(
    figure: Figure, shown: Classes | Measured, coordinates: Sequence[Coordinate], borders: Sequence[Border]
) -> None:
    x, y, *others = coordinates
    chosen, paint = slices(others), shown.paint
    panels = _panels(
        figure, len(chosen), 4.8 if isinstance(shown, Classes) else 4.2, sharex=True, sharey=True
    )
    missed = isinstance(shown, Measured) and not shown.passed.all()
    for axes, levels in zip(panels, chosen, strict=True):
        runs = np.all(
            [x.level >= 0, *(each.level == level for each, level in zip(others, levels, strict=True))], axis=0
        )
        cells = np.full((len(y.levels), len(x.levels)), np.nan)
        cells[y.level[runs], x.level[runs]] = shown.values[runs]
        x.dress(axes.xaxis)
        y.dress(axes.yaxis)
        painted = axes.pcolormesh(x.edges, y.edges, cells, **paint)
        if isinstance(shown, Measured) and missed:
            cells[y.level[runs], x.level[runs]] = ~shown.passed[runs]
            # Each cell's value at both its edges makes the contour follow the cells.
            corners = (
                np.repeat(x.edges, 2)[1:-1],
                np.repeat(y.edges, 2)[1:-1],
                cells.repeat(2, 0).repeat(2, 1),
            )
            hatched = axes.contourf(*corners, levels=[0.5, 1.5], colors="none", hatches=[_HATCH])
            hatched.set(edgecolor="#c4cad3", linewidth=0)
        lines = _draw_borders(axes, borders)
        axes.set_title("\n".join(each.name_of(level) for each, level in zip(others, levels, strict=True)))
        axes.grid(False)
        if len(panels) > 1:
            axes.set(xlabel="", ylabel="")
    if len(panels) > 1:
        figure.supxlabel(x.label, size=9.5)
        figure.supylabel(y.label, size=9.5)
    if isinstance(shown, Measured) and missed:
        figure.text(
            0.99,
            0.995,
            f"required: {shown.check.requirement}; hatched where not met",
            ha="right",
            va="top",
            size=8.5,
        )
    _explain(figure, shown, painted, lines)


def draw_cloud(
    figure: Figure, shown: Classes, coordinates: Sequence[Coordinate], borders: Sequence[Border]
) -> None:
    pairs = list(itertools.combinations(coordinates, 2))[:MOST_PANELS]
    runs, look = _dots(len(shown.values))
    for axes, (x, y) in zip(_panels(figure, len(pairs), 4.8), pairs, strict=True):
        x.dress(axes.xaxis)
        y.dress(axes.yaxis)
        painted = axes.scatter(x.values[runs], y.values[runs], c=shown.values[runs], **look, **shown.paint)
        lines = _draw_borders(axes, borders)
    _explain(figure, shown, painted, lines)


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
    _explain(figure, shown, None)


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
    if sampled:
        wide = high - low > 1e-12 * max(abs(low), abs(high))
        bins = (np.geomspace if log else np.linspace)(low, high, 25) if wide else [low - 0.5, low + 0.5]
        groups = [values[np.isfinite(values) & (shown.passed == each)] for each in (True, False)]
        panels[-1].hist(groups, list(bins), stacked=True, orientation="horizontal", color=[BLUE, ORANGE])
        panels[-1].set_xlabel("runs")
    figure.suptitle(shown.title, x=0.01, ha="left", size=11)
    handles = [Patch(color=BLUE, label=shown.check.requirement), Patch(color=ORANGE, label="not met")]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
