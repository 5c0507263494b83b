"""Two-dimensional views of an analysis: the map of regimes, and the compressor map."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import ndimage

from surgelab.analysis.diagram import KINDS, Curve
from surgelab.analysis.survey import Row, Survey
from surgelab.analysis.system import Array
from surgelab.report.analysis.branches import draw_branch, legend_of, look, mark, runs, signal_label, stroke
from surgelab.report.style import GREEN, INK, ORANGE, RED, axis_label
from surgelab.results.compressors import Compressor

_PIXELS = 600
_FILLS = {
    "steady": "#dff0e6",
    "steady or stall": "#f6f1c4",
    "stall": "#fbdcb4",
    "stall or surge": "#e3cdea",
    "surge": "#f7c9cb",
    "unsteady": "#f7c9cb",
}
_CURVES = {"hopf": RED, "fold": ORANGE, "branch": INK, "flip": "#7b4ea3"}


def _pixels(survey: Survey, axis: int, values: Any) -> Array:
    return np.rint((np.asarray(values) - survey.axes[axis].low) / survey.axes[axis].span * (_PIXELS - 1))  # type: ignore[no-any-return]


def _regions(survey: Survey, names: list[str]) -> Array:
    """Each pixel takes the regime of the nearest computed row that no curve parts it from."""
    known, walls = np.full((_PIXELS, _PIXELS), -1), np.zeros((_PIXELS, _PIXELS), bool)
    for axis, cuts, view in ((1, survey.columns, known.T), (0, survey.rows, known)):
        for cut in cuts:
            for each in cut.regimes:
                low, high = _pixels(survey, axis, [each.low, each.high]).astype(int)
                view[int(_pixels(survey, 1 - axis, cut.second)), low : high + 1] = names.index(each.regime)
    for curve in survey.diagram.curves:
        line = _pixels(survey, 1, curve.second), _pixels(survey, 0, [each.value for each in curve.solutions])
        fine = np.linspace(0, len(curve.second) - 1, 100 * len(curve.second))
        y, x = (
            np.interp(fine, range(len(each)), each).round().clip(0, _PIXELS - 1).astype(int) for each in line
        )
        walls[y, x] = True
    found = np.full(known.shape, -1)
    # Next to a curve, a row and the drawn line may disagree by a pixel.
    trusted = (known >= 0) & ~ndimage.binary_dilation(walls)
    labels, _ = ndimage.label(~walls)

    def spread(values: Array, sources: Array) -> Array:
        nearest = ndimage.distance_transform_edt(~sources, return_distances=False, return_indices=True)
        return np.asarray(values[tuple(nearest)])

    for number, box in enumerate(ndimage.find_objects(labels), 1):
        inside = labels[box] == number
        if (inside & trusted[box]).any():
            found[box][inside] = spread(known[box], inside & trusted[box])[inside]
    return spread(found, found >= 0)


def _curve_legend(curves: Sequence[Curve]) -> list[Line2D]:
    kinds = dict.fromkeys(curve.kind for curve in curves)
    return [Line2D([], [], color=_CURVES[each], label=f"{KINDS[each][1]} curve") for each in kinds]


def draw_regimes(figure: Figure, survey: Survey) -> None:
    axes, (first, second) = figure.subplots(), survey.axes
    names = list(dict.fromkeys(each.regime for cut in survey.rows + survey.columns for each in cut.regimes))
    colours = [_FILLS.get(name, "#e4e7ec") for name in names]
    axes.imshow(
        _regions(survey, names),
        ListedColormap(colours),
        vmin=-0.5,
        vmax=len(names) - 0.5,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(first.low, first.high, second.low, second.high),
    )
    for curve in survey.diagram.curves:
        for stable, rows in runs(curve):
            values = [each.value for each in curve.solutions[rows]]
            axes.plot(values, curve.second[rows], color=_CURVES[curve.kind], **stroke(stable))
    axes.set(xlim=(first.low, first.high), ylim=(second.low, second.high))
    axes.plot(first.value, second.value, "+", color=INK, markersize=9)
    axes.set(xlabel=axis_label(first.name, first.unit), ylabel=axis_label(second.name, second.unit))
    axes.grid(False)
    fills = [Patch(color=colour, label=name) for name, colour in zip(names, colours, strict=True)]
    own = Line2D([], [], color=INK, marker="+", linestyle="", label="the scenario")
    figure.legend(handles=[*fills, *_curve_legend(survey.diagram.curves), own], loc="outside right upper")


def _on_map(compressor: Compressor, state: Mapping[str, Any]) -> tuple[Any, Any]:
    flow, pressure = (state[compressor.signal(name)] for name in (compressor.flow, compressor.pressure))
    return flow, pressure / state[compressor.signal(compressor.suction)] if compressor.suction else pressure


def _name_axes(axes: Axes, survey: Survey, compressor: Compressor) -> None:
    flow, pressure = (
        signal_label(survey, compressor.signal(n)) for n in (compressor.flow, compressor.pressure)
    )
    axes.set(xlabel=flow, ylabel="pressure ratio" if compressor.suction else pressure)


def draw_on_compressor_map(figure: Figure, survey: Survey, compressor: Compressor) -> None:
    axes, diagram = figure.subplots(), survey.diagram
    shown = [each for each in diagram.branches if each.kind == "equilibria"]
    shown += [each for each in diagram.branches if each.kind == "cycles"][:3]
    for branch in reversed(shown):
        if branch.kind == "equilibria":
            draw_branch(axes, branch, lambda each: _on_map(compressor, each.state))
            continue
        for cycle, values in diagram.orbits(branch.number, 1 if branch.stalled else 3):
            closed = dict(zip(diagram.system.signals, np.vstack([values, values[:1]]).T, strict=True))
            style: dict[str, Any] = stroke(cycle.stable) | {
                "linewidth": 0.9 if cycle.stable else 0.5,
                "alpha": 0.7,
            }
            axes.plot(*_on_map(compressor, closed), color=look(branch)[0], **style)
    mark(
        axes,
        [each for each in diagram.points if not each.period],
        lambda each: _on_map(compressor, each.state),
    )
    _name_axes(axes, survey, compressor)
    figure.legend(handles=legend_of(shown), loc="outside right upper")


def _held(row: Row, compressor: Compressor) -> list[Array]:
    """The stable stretches without stall, each as the same number of points on the map."""
    found = []
    for branch in (each for each in row.branches if not each.stalled):
        for _, rows in (run for run in runs(branch) if run[0]):
            line = np.array([_on_map(compressor, each.state) for each in branch.solutions[rows]])
            fine = np.linspace(0, len(line) - 1, 60)
            found.append(np.column_stack([np.interp(fine, range(len(line)), each) for each in line.T]))
    return [line if line[0, 0] < line[-1, 0] else line[::-1] for line in found]


def moves_map(survey: Survey, compressor: Compressor) -> bool:
    """Whether the second varied quantity changes the equilibria themselves, and not just their stability."""
    lines = [row.branches[0].solutions for row in survey.rows if row.branches]
    tops = [max(_on_map(compressor, each.state) for each in line) for line in lines]
    return bool(tops) and not np.allclose(tops, tops[0], rtol=1e-4)


def draw_surge_line(figure: Figure, survey: Survey, compressor: Compressor) -> None:
    axes = figure.subplots()
    for lower, upper in pairwise(_held(row, compressor) for row in survey.rows):
        for a, b in zip(lower, upper, strict=True) if len(lower) == len(upper) else ():
            axes.fill(*np.vstack([a, b[::-1]]).T, color=_FILLS["steady"], linewidth=0.3)
    for row in survey.rows[::5]:
        for branch in (each for each in row.branches if not each.stalled):
            draw_branch(axes, branch, lambda each: _on_map(compressor, each.state), GREEN)
        for line in _held(row, compressor)[-1:]:
            axes.annotate(f" {row.second:.5g}", line[-1], size=8, va="center")
    curves = [curve for curve in survey.diagram.curves if not curve.stalled]
    for curve in curves:
        for stable, rows in runs(curve):
            x, y = zip(*(_on_map(compressor, each.state) for each in curve.solutions[rows]), strict=True)
            axes.plot(x, y, color=_CURVES[curve.kind], **stroke(stable))
    axes.margins(x=0.08)
    _name_axes(axes, survey, compressor)
    handles = [
        Patch(color=_FILLS["steady"], label="stable operating points"),
        Line2D([], [], color=GREEN, label=f"constant {survey.axes[1].name}"),
        *_curve_legend(curves),
    ]
    figure.legend(handles=handles, loc="outside right upper")
