"""The figures of a run."""

import textwrap
from collections.abc import Sequence
from hashlib import sha256

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surgelab.report.compressor_map import draw_map
from surgelab.report.station_map import draw_station_map, read_station_map
from surgelab.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, axis_label, thinned
from surgelab.results.compressors import Compressor
from surgelab.results.measures import Vector
from surgelab.results.station import MAIN_SIGNALS
from surgelab.scenario.outcome import Outcome

OVERVIEW_SIZE = (12.5, 6.4)


def varying_signals(outcome: Outcome) -> list[str]:
    """Each measured or changing signal, once: those, the compressors' state, what drives it, the rest."""
    study = outcome.study
    state = [each.signal(name) for each in study.compressors for name in each.telltales]
    main = (f"{plant}.{name}" for plant in outcome.stations for name in MAIN_SIGNALS)
    state = [*(name for name in main if name in study.signals), *state]
    plants = {each.component for each in study.compressors}
    drives = [
        each.copy_of
        for name, each in study.signals.items()
        if each.copy_of and name.partition(".")[0] in plants
    ]
    others = [name for name, each in study.signals.items() if not each.copy_of]
    varying = (name for name in (*state, *drives, *others) if np.ptp(outcome.column(name)) > 0)
    return list(dict.fromkeys([*outcome.measured, *varying]))


def twins(outcome: Outcome, names: Sequence[str]) -> dict[str, str]:
    """Those that only repeat an earlier one, as an ideal sensor's reading does, and that one."""
    firsts: dict[bytes, str] = {}
    found = {name: firsts.setdefault(sha256(outcome.column(name).tobytes()).digest(), name) for name in names}
    return {name: first for name, first in found.items() if name != first and name not in outcome.measured}


def _main_signals(outcome: Outcome) -> list[str]:
    varying = varying_signals(outcome)
    repeated = twins(outcome, varying)
    return [name for name in varying if name not in repeated][:4] or list(outcome.study.signals)[:4]


def tally(outcome: Outcome) -> str:
    passed = sum(check.passed for check in outcome.checks)
    return f"{passed} of {len(outcome.checks)} checks passed." if outcome.checks else ""


def _draw_measured(axes: Axes, times: Vector, values: Vector) -> None:
    good = np.isfinite(values)
    rows = thinned(values[good])
    size = 2 if good.sum() > 300 else 4
    axes.plot(times[good][rows], values[good][rows], ".", color=GREY, markersize=size, zorder=1.9)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    axes.text(1, 1, "dots: measured", transform=axes.transAxes, ha="right", va="top", fontsize=8, bbox=box)


def draw_signals(stack: Sequence[Axes], outcome: Outcome, names: Sequence[str]) -> None:
    for axes, name in zip(stack, names, strict=True):
        signal, values = outcome.study.signals[name], outcome.column(name)
        rows = thinned(values)
        # A block's output is held between its samples.
        held = signal.whole or name.partition(".")[0] not in outcome.recording.solvers
        axes.plot(
            outcome.times[rows], values[rows], color=BLUE, drawstyle="steps-post" if held else "default"
        )
        if name.endswith(".surge_margin"):
            axes.axhline(0, color=RED, linestyle="--", linewidth=1, zorder=1.9)
        if name in outcome.measured:
            _draw_measured(axes, *outcome.measured[name])
        axes.set_title(
            textwrap.shorten(f"{axis_label(name, signal.unit)}  {signal.description}", 90), wrap=False
        )
        axes.margins(x=0)
        axes.tick_params(labelbottom=axes is stack[-1])
        if outcome.control_start:
            axes.axvline(outcome.control_start, color=ORANGE, linestyle="--", linewidth=1)
    if outcome.control_start:
        stack[0].legend(
            stack[0].lines[-1:],
            ["control starts"],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            borderpad=0.1,
        )
    stack[-1].set_xlabel(axis_label("time", outcome.study.time_unit or "1"))


def time_figure(outcome: Outcome, names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(9.5, 0.5 + 1.55 * len(names)), layout="constrained")
    draw_signals(list(figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]), outcome, names)
    return figure


def _draw_any_map(axes: Axes, outcome: Outcome, compressor: Compressor) -> None:
    if found := read_station_map(outcome, compressor):
        draw_station_map(axes, [found], [{"color": BLUE, "label": "trajectory"}])
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1.0), ncols=3, borderaxespad=0.2)
    else:
        draw_map(axes, outcome, compressor)


def map_figure(outcome: Outcome, compressor: Compressor) -> Figure:
    figure = Figure(figsize=(9.5, 5.6), layout="constrained")
    _draw_any_map(figure.subplots(), outcome, compressor)
    return figure


def draw_overview(figure: Figure, outcome: Outcome, names: Sequence[str] | None = None) -> None:
    """The verdict above the map and the main signals."""
    head, body = figure.subfigures(2, 1, height_ratios=[1, 8], squeeze=False)[:, 0]
    colour = {"bad": RED, "good": GREEN}.get(outcome.standing, INK)
    head.text(0.008, 0.62, textwrap.shorten(outcome.study.title, 105), fontsize=14, weight="bold")
    head.text(0.008, 0.2, textwrap.shorten(outcome.verdict, 125), fontsize=11, color=colour)
    head.text(
        0.992,
        0.2,
        tally(outcome),
        fontsize=11,
        ha="right",
        color=GREY if all(c.passed for c in outcome.checks) else RED,
    )
    if not len(outcome.times):
        return
    compressors = outcome.study.compressors
    names = names or _main_signals(outcome)
    panels = body.subfigures(1, 2 if compressors else 1, squeeze=False)[0]
    if compressors:
        _draw_any_map(panels[0].subplots(), outcome, compressors[0])
    if names:
        draw_signals(list(panels[-1].subplots(len(names), sharex=True, squeeze=False)[:, 0]), outcome, names)
