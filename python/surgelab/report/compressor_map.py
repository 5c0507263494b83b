"""The trajectory on the compressor map."""

import numpy as np
from matplotlib.axes import Axes

from surgelab.errors import SurgelabError
from surgelab.master.system import FmuPart
from surgelab.report.curves import Curves, probe_curves
from surgelab.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, axis_label, thinned
from surgelab.results.compressors import Compressor
from surgelab.results.measures import Vector
from surgelab.scenario.outcome import Outcome

Range = tuple[float, float]


def _padded(low: float, high: float, share: float) -> Range:
    margin = share * ((high - low) or abs(high) or 1.0)
    return low - margin, high + margin


def _curves(
    outcome: Outcome, compressor: Compressor, row: int, flows: Range, pressures: Range
) -> Curves | None:
    part = outcome.study.parts[compressor.component]
    assert isinstance(part, FmuPart)
    inputs = {name: float(outcome.column(compressor.signal(name))[row]) for name in part.inputs}
    states = outcome.recording.final_states.get(compressor.component) if row else None
    try:
        return probe_curves(part, compressor, inputs, states, flows, pressures)
    except SurgelabError:
        return None  # The model refuses points off its trajectory; the map then shows the trajectory alone.


def _frame(outcome: Outcome, compressor: Compressor, flow: Vector, pressure: Vector) -> tuple[Range, Range]:
    """Ranges that show the trajectory, and the characteristic from zero flow to beyond its peak."""
    low, high = min(float(flow.min()), 0.0), float(np.abs(flow).max()) or 1.0
    shown = [float(pressure.min()), float(pressure.max())]
    if wide := _curves(outcome, compressor, -1, (0.0, 4 * high), (shown[0], shown[1])):
        shown.append(float(wide.characteristic[0]))
        if wide.peak:
            high = max(high, 1.25 * wide.peak[0])
            shown.append(wide.peak[1])
    return _padded(low, high, 0.08), _padded(min(shown), max(shown), 0.1)


def _draw_lines(axes: Axes, start: Curves | None, end: Curves, flows: Range) -> None:
    axes.plot(end.flow, end.characteristic, color=INK, linewidth=1.8, label="characteristic")
    if end.peak:
        axes.axvspan(flows[0], end.peak[0], color=RED, alpha=0.045, linewidth=0)
        axes.axvline(end.peak[0], color=RED, linestyle="--", label="surge line (peak)")
    if not end.throttle:
        return
    moved = (
        start
        and start.throttle
        and np.nanmax(np.abs(start.throttle[0] - end.throttle[0])) > 0.005 * np.ptp(flows)
    )
    axes.plot(
        *end.throttle, color=GREEN, linewidth=1.5, label="throttle line" + (" at the end" if moved else "")
    )
    if moved and start and start.throttle:
        axes.plot(*start.throttle, color=GREEN, linestyle=":", label="throttle line at the start")


def draw_map(axes: Axes, outcome: Outcome, compressor: Compressor) -> None:
    names = compressor.signal(compressor.flow), compressor.signal(compressor.pressure)
    flow, pressure = map(outcome.column, names)
    flows, pressures = _frame(outcome, compressor, flow, pressure)
    if end := _curves(outcome, compressor, -1, flows, pressures):
        _draw_lines(axes, _curves(outcome, compressor, 0, flows, pressures), end, flows)

    switch = int(np.searchsorted(outcome.times, outcome.control_start or 0.0))
    stretches = [(slice(switch, None), BLUE, "with control" if switch else "trajectory")]
    if switch:
        stretches.insert(0, (slice(switch + 1), ORANGE, "before control"))
    for rows, colour, label in stretches:
        kept = thinned(flow[rows], pressure[rows], buckets=20000)
        axes.plot(flow[rows][kept], pressure[rows][kept], color=colour, linewidth=1.1, label=label)
    axes.plot(flow[0], pressure[0], "o", color="white", markeredgecolor=INK, markersize=9, label="start")
    axes.plot(flow[-1], pressure[-1], "o", color=INK, markersize=5, label="end")
    axes.axvline(0, color=GREY, linewidth=0.8)

    signals = outcome.study.signals
    x_label, y_label = (
        f"{signals[name].description}  {axis_label(name, signals[name].unit)}".strip() for name in names
    )
    axes.set(xlim=flows, ylim=pressures, xlabel=x_label, ylabel=y_label)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1.0), ncols=4, columnspacing=1.2, borderaxespad=0.2)
