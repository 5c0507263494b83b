"""Bifurcation diagrams: solid for stable, dashed for unstable, labelled points, envelopes of cycles."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from surgelab.analysis.diagram import Branch, Solution
from surgelab.analysis.survey import Survey
from surgelab.report.style import BLUE, GREEN, GREY, INK, RED, axis_label

Place = Callable[[Solution], tuple[float, float]]

_LOOKS = {
    ("equilibria", False): (INK, "equilibria"),
    ("equilibria", True): (GREEN, "stalled equilibria"),
    ("cycles", False): (BLUE, "cycles"),
    ("cycles", True): (RED, "cycles with stall"),
}
_CROWD = 12
"""Past this many branches or points, those that are nowhere stable fade into the background."""
_MARKERS = {"hopf": "o", "fold": "^", "branch": "s", "cycle_fold": "^", "cycle_branch": "s"}


def look(branch: Branch) -> tuple[str, str]:
    """Its colour, and its name in a legend."""
    return _LOOKS[branch.kind, branch.stalled]


def runs(branch: Branch) -> Iterator[tuple[bool, slice]]:
    """The stable and the unstable stretches."""
    first = 0
    for stable, pairs in groupby(pairwise(branch.solutions), lambda pair: pair[0].stable and pair[1].stable):
        last = first + len(list(pairs))
        yield stable, slice(first, last + 1)
        first = last


def stroke(stable: bool) -> dict[str, Any]:
    return {"linestyle": "-", "linewidth": 1.9} if stable else {"linestyle": (0, (4, 2.5)), "linewidth": 0.9}


def draw_branch(axes: Axes, branch: Branch, place: Place, colour: str | None = None) -> None:
    for stable, rows in runs(branch):
        x, y = zip(*map(place, branch.solutions[rows]), strict=True)
        axes.plot(x, y, color=colour or look(branch)[0], **stroke(stable))


def mark(axes: Axes, points: Sequence[Solution], place: Place) -> None:
    """Call it once the limits are set. A label that would cover another is left to the table."""
    taken: list[tuple[float, float]] = []
    if sum(each.period is None for each in points) > _CROWD:
        points = [each for each in points if each.stable]
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for point in sorted(points, key=lambda each: (each.period is not None, each.unstable)):
        spot = place(point)
        x, y = axes.transLimits.transform(axes.transScale.transform(spot))
        if not (0 <= x <= 1 and 0 <= y <= 1):
            continue
        size = 3.5 if point.period or point.unstable > 1 else 5.5
        style: dict[str, Any] = {
            "markersize": size,
            "markerfacecolor": "white",
            "markeredgewidth": 0.9,
            "zorder": 6 - len(taken) / 1e3,
        }
        axes.plot(*spot, _MARKERS.get(point.kind, "D"), color=INK, **style)
        for right, up in ((1, 1), (-1, 1), (1, -1), (-1, -1))[
            : 1 if point.period or point.unstable > 1 else 4
        ]:
            centre = x + 0.028 * right, y + 0.045 * up
            if all(abs(centre[0] - a) > 0.055 or abs(centre[1] - b) > 0.085 for a, b in taken):
                taken.append(centre)
                sides: dict[str, Any] = {
                    "ha": "left" if right > 0 else "right",
                    "va": "bottom" if up > 0 else "top",
                }
                axes.annotate(
                    point.label, spot, (3 * right, 3 * up), textcoords="offset points", size=8, **sides
                )
                break


def legend_of(branches: Sequence[Branch]) -> list[Line2D]:
    lines = [Line2D([], [], color=colour, label=name) for colour, name in dict.fromkeys(map(look, branches))]
    styles = (("stable", stroke(True)), ("unstable", stroke(False)))
    return lines + [Line2D([], [], color=GREY, label=name, **style) for name, style in styles]


def signal_label(survey: Survey, name: str) -> str:
    return axis_label(name, signal.unit if (signal := survey.study.signals.get(name)) else "")


def main_signals(survey: Survey) -> list[str]:
    named = [
        each.signal(name)
        for each in survey.study.compressors[:1]
        for name in (each.flow, each.pressure, each.stall)
        if name
    ]
    system = survey.diagram.system
    return named or [name for name in system.signals if name not in system.held][:3]


def draw_signal(axes: Axes, survey: Survey, name: str, within: tuple[float, float] | None = None) -> None:
    axis = survey.axes[0]
    for branch in survey.open_loop.branches if survey.open_loop else ():
        draw_branch(axes, branch, lambda each: (each.value, each.state[name]), "#c3c9d2")
    for branch in reversed(survey.diagram.branches):
        faint = len(survey.diagram.branches) > _CROWD and not any(each.stable for each in branch.solutions)
        colour = look(branch)[0] + "40" * faint
        draw_branch(axes, branch, lambda each: (each.value, (each.high or each.state)[name]), colour)
        if branch.kind == "cycles":
            draw_branch(axes, branch, lambda each: (each.value, (each.low or each.state)[name]), colour)
    axes.set(xlim=within or (axis.low, axis.high), title=signal_label(survey, name))
    axes.margins(y=0.1)
    mark(axes, survey.diagram.points, lambda each: (each.value, (each.high or each.state)[name]))


def plain_ticks(axis: Axis) -> None:
    """The usual labels of a logarithmic axis are mathematical text, which the house style turns off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def draw_periods(axes: Axes, survey: Survey) -> None:
    for branch in (each for each in survey.diagram.branches if each.kind == "cycles"):
        draw_branch(axes, branch, lambda each: (each.value, each.period or 0.0))
    if axes.get_ylim()[1] > 5 * min(line.get_ydata().min() for line in axes.lines):  # type: ignore[union-attr]
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        plain_ticks(axes.yaxis)
    elif (limits := axes.get_ylim())[1] < 1.02 * limits[0]:  # Lest the last digits fill the plot.
        axes.set_ylim(0.99 * limits[0], 1.01 * limits[1])
    axes.set_title(axis_label("period", survey.study.time_unit or "1"))


def draw_diagram(
    figure: Figure,
    survey: Survey,
    signals: Sequence[str] = (),
    within: tuple[float, float] | None = None,
    height: float = 2.2,
) -> None:
    names, branches, axis = signals or main_signals(survey), survey.diagram.branches, survey.axes[0]
    periods = any(each.kind == "cycles" for each in branches)
    figure.set_figheight(0.8 + height * (len(names) + 0.6 * periods))
    ratios = [1.0] * len(names) + [0.6] * periods
    stack = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    for axes, name in zip(stack, names, strict=False):
        draw_signal(axes, survey, name, within)
    if periods:
        draw_periods(stack[-1], survey)
    stack[-1].set_xlabel(axis_label(axis.name, axis.unit))
    handles = legend_of(branches)
    if survey.open_loop:
        handles.append(Line2D([], [], color="#c3c9d2", label="without control"))
    figure.legend(handles=handles, loc="outside upper center", ncols=6 if figure.get_figwidth() > 8 else 3)
