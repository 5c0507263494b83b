"""The trajectory on the compressor map."""

import math
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from surgelab.blocks.recycle.pi import SurgeAvoidance
from surgelab.errors import SurgelabError
from surgelab.master.system import BlockPart, FmuPart
from surgelab.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, axis_label, thinned
from surgelab.results.compressors import Compressor
from surgelab.results.curves import Line, MapProbe, probe_map
from surgelab.results.measures import Vector
from surgelab.scenario.links import plant_of
from surgelab.scenario.outcome import Outcome

Range = tuple[float, float]

_RPM = math.pi / 30
_LONG = 0.05
"""Of a line between two rows, as a share of the trajectory's extent."""
_PURPLE = "#7b3fb3"


@dataclass
class _Map:
    """The frame, and whichever lines the plant gives, in the plant's own units."""

    flows: Range
    heights: Range
    characteristic: Line | None = None
    speed: float | None = None
    speed_lines: dict[float, Line] = field(default_factory=dict)
    """By their speed in rev/min."""
    surge_line: Line | None = None
    throttle: Line | None = None
    first_throttle: Line | None = None


def _padded(values: list[float], share: float) -> Range:
    low, high = min(values), max(values)
    margin = share * ((high - low) or abs(high) or 1.0)
    return low - margin, high + margin


def _probe(outcome: Outcome, compressor: Compressor, row: int) -> AbstractContextManager[MapProbe]:
    part = outcome.study.parts[compressor.component]
    assert isinstance(part, FmuPart)
    inputs = {name: float(outcome.column(compressor.signal(name))[row]) for name in part.inputs}
    states = outcome.recording.final_states.get(compressor.component) if row else None
    return probe_map(part.fmu, compressor, part.parameters, inputs, states)


def _round_speeds(speeds: Vector) -> list[float]:
    """A few round speeds in rev/min that span the run's, but for the slow part of a start or a stop."""
    high = float(speeds.max()) / _RPM
    if high <= 0:
        return []
    low = max(float(speeds.min()) / _RPM, 0.5 * high)
    spare = max(0.1 * high - (high - low), 0.0) / 2
    ticks = MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]).tick_values(low - spare, high + spare)
    return [float(each) for each in ticks if 0 < each <= 1.1 * high]


def _read_map(probe: MapProbe, flows: list[float], heights: list[float], speeds: list[float]) -> _Map:
    """The frame shows the trajectory, and the speed lines from zero flow to beyond their peaks."""
    reach = 4 * flows[1]
    for speed in (None, *(each * _RPM for each in speeds)):
        heights = [*heights, float(probe.speed_line(np.zeros(1), speed)[1][0])]
        if peak := probe.peak(reach, speed):
            flows, heights = [*flows, 1.25 * peak[0]], [*heights, peak[1]]
    found = _Map(_padded(flows, 0.08), _padded(heights, 0.1), speed=probe.speed)
    along = np.linspace(*found.flows, 300)
    found.characteristic = probe.speed_line(along)
    found.speed_lines = {each: probe.speed_line(along, each * _RPM) for each in speeds}
    swept = np.linspace(0.25 * speeds[0], 1.25 * speeds[-1], 25) * _RPM if speeds else [None]
    if peaks := [peak for speed in swept if (peak := probe.peak(reach, speed))]:
        flow, height = np.array(peaks).T
        found.surge_line = (flow, height) if len(peaks) > 1 else (flow.repeat(2), np.array(found.heights))
    found.throttle = probe.throttle_line(found.flows, found.heights)
    return found


def _survey(outcome: Outcome, compressor: Compressor, flow: Vector, height: Vector) -> _Map:
    flows = [min(float(flow.min()), 0.0), float(np.abs(flow).max()) or 1.0]
    heights = [float(height.min()), float(height.max())]
    found = _Map(_padded(flows, 0.08), _padded(heights, 0.1))
    # Where the model hides its map or refuses points off its trajectory, the trajectory stands alone.
    with suppress(SurgelabError):
        with _probe(outcome, compressor, -1) as probe:
            speed = None if probe.speed is None else compressor.speed
            speeds = _round_speeds(outcome.column(compressor.signal(speed))) if speed else []
            found = _read_map(probe, flows, heights, speeds)
        with _probe(outcome, compressor, 0) as probe:
            found.first_throttle = probe.throttle_line(found.flows, found.heights)
    return found


def _differ(one: Line, other: Line, found: _Map) -> bool:
    sizes = np.ptp(found.flows), np.ptp(found.heights)
    return any((np.abs(a - b) > 0.005 * size).any() for a, b, size in zip(one, other, sizes, strict=True))


def _draw_lines(axes: Axes, found: _Map, scale: float) -> None:
    def draw(line: Line, colour: str, width: float, label: str, style: str = "-") -> None:
        axes.plot(line[0], line[1] * scale, style, color=colour, linewidth=width, label=label)

    for speed, (flow, height) in found.speed_lines.items():
        draw((flow, height), GREY, 0.9, f"_{speed:.0f} rpm")
        inside = np.flatnonzero((height > found.heights[0]) & (height < found.heights[1]) & (flow > 0))
        if inside.size:
            axes.annotate(
                f"{speed:.0f} rpm",
                (flow[inside[0]], height[inside[0]] * scale),
                (3, 3),
                textcoords="offset points",
                fontsize=8,
                bbox={"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 0.5},
            )
    if found.characteristic:
        at = "" if found.speed is None else f" at {found.speed / _RPM:.0f} rpm"
        draw(found.characteristic, INK, 1.8, f"characteristic{at}")
    if found.surge_line:
        heights = np.linspace(*found.heights, 100)
        edge = np.interp(heights, found.surge_line[1], found.surge_line[0])
        axes.fill_betweenx(heights * scale, found.flows[0], edge, color=RED, alpha=0.045, linewidth=0)
        draw(found.surge_line, RED, 1.2, "surge line (peak)", "--")
    if found.throttle:
        moved = found.first_throttle and _differ(found.first_throttle, found.throttle, found)
        draw(found.throttle, GREEN, 1.5, "throttle line" + (" at the end" if moved else ""))
        if moved and found.first_throttle:
            draw(found.first_throttle, GREEN, 1.2, "throttle line at the start", ":")


def _control_lines(outcome: Outcome, compressor: Compressor, heights: Range) -> list[Line]:
    """On a map of pressures, they hold for the suction pressure at the end."""
    study, lines = outcome.study, []
    for name, part in study.parts.items():
        if not (isinstance(part, BlockPart) and isinstance(part.block, SurgeAvoidance)):
            continue
        rivals = sum(each.component == compressor.component for each in study.compressors) > 1
        feed = study.signals[f"{name}.w"].copy_of
        if plant_of(name, study.scenario.components) != compressor.component or (
            rivals and feed != compressor.signal(compressor.flow)
        ):
            continue
        ratios = ends = np.array(heights)
        if not compressor.suction:
            p1, p2 = (outcome.column(f"{name}.{port}")[-1] for port in ("p1", "p2"))
            ratios = (p2 + ends - outcome.column(compressor.signal(compressor.pressure))[-1]) / p1
        lines.append((np.array([part.block.control_flow(each) for each in ratios]), ends))
    return lines


def _draw_trajectory(axes: Axes, outcome: Outcome, flow: Vector, height: Vector) -> None:
    switch = int(np.searchsorted(outcome.times, outcome.control_start or 0.0))
    stretches = [(slice(switch, None), BLUE, "with control" if switch else "trajectory")]
    if switch:
        stretches.insert(0, (slice(switch + 1), ORANGE, "before control"))
    timing = outcome.study.timing
    for rows, colour, label in stretches:
        kept = thinned(flow[rows], height[rows], buckets=20000)
        t, x, y = outcome.times[rows][kept], flow[rows][kept], height[rows][kept]
        # Across rows that were left out, a long line would show a path that the plant never took.
        skips = np.diff(t) > 1.5 * timing.step * timing.record_every
        far = (np.abs(np.diff(x)) > _LONG * np.ptp(flow)) | (np.abs(np.diff(y)) > _LONG * np.ptp(height))
        breaks = np.flatnonzero(skips & far) + 1
        axes.plot(*np.insert([x, y], breaks, np.nan, axis=1), color=colour, linewidth=1.1, label=label)
        if breaks.size:
            axes.plot(x[breaks], y[breaks], ".", color=colour, markersize=2)
    axes.plot(flow[0], height[0], "o", color="white", markeredgecolor=INK, markersize=9, label="start")
    axes.plot(flow[-1], height[-1], "o", color=INK, markersize=5, label="end")


def _readable(unit: str, size: float) -> tuple[str, float]:
    """A unit that keeps the numbers short, and the factor that takes values there."""
    if unit != "Pa" or size < 5e3:
        return unit, 1.0
    return ("kPa", 1e-3) if size < 5e5 else ("bar", 1e-5)


def draw_map(axes: Axes, outcome: Outcome, compressor: Compressor) -> None:
    signals = outcome.study.signals

    def label(name: str, unit: str) -> str:
        return f"{signals[name].description}  {axis_label(name, unit)}".strip()

    flow_name, pressure_name = compressor.signal(compressor.flow), compressor.signal(compressor.pressure)
    flow, height = outcome.column(flow_name), outcome.column(pressure_name)
    if compressor.suction:
        height = height / np.maximum(outcome.column(compressor.signal(compressor.suction)), 1.0)
        y_label, scale = f"Pressure ratio  {compressor.pressure} / {compressor.suction}", 1.0
    else:
        unit, scale = _readable(signals[pressure_name].unit, float(np.abs(height).max()))
        y_label = label(pressure_name, unit)

    found = _survey(outcome, compressor, flow, height)
    _draw_lines(axes, found, scale)
    for flows, heights in _control_lines(outcome, compressor, found.heights):
        axes.plot(flows, heights * scale, "-.", color=_PURPLE, label="control line")
    _draw_trajectory(axes, outcome, flow, height * scale)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set(xlim=found.flows, ylim=np.multiply(found.heights, scale))
    axes.set(xlabel=label(flow_name, signals[flow_name].unit), ylabel=y_label)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1.0), ncols=3, columnspacing=1.2, borderaxespad=0.2)
