"""A station's runs on its vendor's map."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from surgelab.blocks.station.anti_surge import AntiSurge
from surgelab.errors import SurgelabError
from surgelab.master.system import BlockPart, FmuPart
from surgelab.report.style import GREY, INK, RED, thinned
from surgelab.results.compressors import Compressor
from surgelab.results.curves import Line, MapProbe, probe_map
from surgelab.results.measures import Vector
from surgelab.scenario.links import plant_of
from surgelab.scenario.outcome import Outcome

_RPM = math.pi / 30
_HOUR = 3600
_MOST_LINES = 6
_OFF_MAP = 1e-6
_SHARES_OF_SURGE_FLOW = np.union1d(np.linspace(-1, 3, 201), 1 + np.geomspace(1e-4, 0.5, 70))
"""Dense just right of surge, where the whole of a steep line lies."""


@dataclass
class StationMap:
    """Volume flow in m3/h against pressure ratio. Suction pressure moves none of these lines."""

    path: Line
    surge_line: Line
    speed_lines: dict[float, tuple[Vector, Vector, Any]]
    """By speed in rev/min; the third item is true where the map has data."""
    control_lines: list[Line] = field(default_factory=list)

    def shares_lines_with(self, other: "StationMap") -> bool:
        return bool(np.allclose(self.surge_line, other.surge_line, rtol=0.01))


def _map_speeds(probe: MapProbe, part: FmuPart, duct: str) -> Vector:
    """Those of the data, or a few of them."""
    names = [each.name for each in part.fmu.description.elements(f"{duct}.map.speeds")]
    *shares, reference = probe.values_at([*names, f"{duct}.map.omega_ref"], 0.0, None)
    drawn = sorted(shares, reverse=True)[:: math.ceil(len(shares) / _MOST_LINES)]
    return np.array([share * reference for share in drawn])


def _control_line(block: AntiSurge, ratios: Vector, flow_at_unit_signal: float) -> Line:
    heads = (ratios**block.sigma - 1) / block.sigma
    signals = np.array([block.surge_flow(float(head)) for head in heads])
    return (1 + block.control_margin) * np.sqrt(signals) * flow_at_unit_signal, ratios


def _read(outcome: Outcome, compressor: Compressor, part: FmuPart, probe: MapProbe) -> StationMap:
    duct = str(compressor.duct)

    def at(flow: float, speed: float | None, *names: str) -> list[float]:
        return probe.values_at([f"{duct}.{name}" for name in names], flow, speed)

    speeds = _map_speeds(probe, part, duct)
    per_flow = _HOUR * at(1.0, None, "V_flow")[0]
    swept = np.linspace(0.02, 1.02, 60) * speeds[0]
    flows = np.array([at(1.0, speed, "m_flow_surge")[0] for speed in swept])
    ratios = np.array([at(flow, speed, "ratio")[0] for flow, speed in zip(flows, swept, strict=True)])
    lines = {}
    for speed in speeds:
        along = at(1.0, speed, "m_flow_surge")[0] * _SHARES_OF_SURGE_FLOW
        ratio, off_map = np.array([at(flow, speed, "ratio", "off_map") for flow in along]).T
        lines[speed / _RPM] = along * per_flow, ratio, off_map < off_map.min() + _OFF_MAP

    w, p1, p2, T1 = (outcome.column(compressor.signal(name)) for name in ("w", "p1", "p2", "T1"))
    path = per_flow * w * p1[0] / p1 * np.sqrt(T1 / T1[0]), p2 / p1
    found = StationMap(path, (flows * per_flow, ratios), lines)
    signal = probe.values_at(["dp_flow"], 1.0, None)[0] / p1[0]
    for name, each in outcome.study.parts.items():
        mine = plant_of(name, outcome.study.scenario.components) == compressor.component
        if mine and isinstance(each, BlockPart) and isinstance(each.block, AntiSurge):
            line = _control_line(each.block, ratios[ratios > 1], per_flow / math.sqrt(signal))
            found.control_lines.append(line)
    return found


def read_station_map(outcome: Outcome, compressor: Compressor) -> StationMap | None:
    """None unless the plant is a station round one mapped compressor."""
    part = outcome.study.parts[compressor.component]
    if compressor.component not in outcome.stations or not isinstance(part, FmuPart):
        return None
    inner = (f"{compressor.duct}.{name}" for name in ("m_flow_surge", "map.omega_ref", "map.speeds[1]"))
    if compressor.flow != "w" or not all(name in part.fmu.description.variables for name in inner):
        return None
    if not {"p1", "p2", "T1", "dp_flow"} <= set(part.fmu.description.outputs):
        return None
    inputs = {name: float(outcome.column(compressor.signal(name))[0]) for name in part.inputs}
    with suppress(SurgelabError), probe_map(part.fmu, compressor, part.parameters, inputs) as probe:
        return _read(outcome, compressor, part, probe)
    return None


def _frame(axes: Axes, maps: Sequence[StationMap]) -> None:
    """The runs, and the data of the speed lines."""
    points = [each.path for each in maps]
    points += [(flow[data], ratio[data]) for flow, ratio, data in maps[0].speed_lines.values()]
    flows, ratios = (np.concatenate(each) for each in zip(*points, strict=True))
    left, right, top = min(flows.min(), 0), flows.max(), ratios.max()
    axes.set_xlim(1.08 * left, right + 0.15 * (right - left))
    axes.set_ylim(min(ratios.min(), 1) - 0.02 * (top - 1), top + 0.07 * (top - 1))
    axes.set(xlabel="Inlet flow [m³/h]", ylabel="Pressure ratio")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(False)


def _draw_lines(axes: Axes, found: StationMap) -> None:
    for index, (speed, (flow, ratio, data)) in enumerate(found.speed_lines.items()):
        hidden = "_" if index else ""
        axes.plot(flow[data], ratio[data], color=GREY, linewidth=1.5, label=f"{hidden}map")
        axes.plot(flow, ratio, ":", color=GREY, linewidth=0.9, label=f"{hidden}assumed")
        end = flow[data][-1], ratio[data][-1]
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        axes.annotate(
            f"{speed:.0f} rpm", end, (4, 0), textcoords="offset points", size=8, bbox=box, zorder=2.2
        )
    flow, ratio = found.surge_line
    edge = [*flow, flow[-1]], [*ratio, max(axes.get_ylim()[1], ratio[-1])]
    axes.fill_betweenx(edge[1], axes.get_xlim()[0], edge[0], color=RED, alpha=0.05, linewidth=0)
    axes.plot(flow, ratio, "--", color=RED, label="surge line")


def draw_station_map(axes: Axes, maps: Sequence[StationMap], looks: Sequence[dict[str, Any]]) -> None:
    """Each run in its look. Runs on different maps get their own surge lines, and no speed lines."""
    _frame(axes, maps)
    if shared := all(map(maps[0].shares_lines_with, maps)):
        _draw_lines(axes, maps[0])
    controls = [line for each in maps for line in each.control_lines]
    if shared and controls and all(np.allclose(line, controls[0], rtol=0.01) for line in controls):
        axes.plot(*controls[0], "-.", color=INK, linewidth=0.8, label="control line")
    for index, (each, look) in enumerate(zip(maps, looks, strict=True)):
        if not shared:
            label = "_" if index else "each run's surge line"
            axes.plot(*each.surge_line, "--", color=look["color"], linewidth=0.9, label=label)
        flow, ratio = each.path
        kept = thinned(flow, ratio, buckets=20000)
        # A run that surges covers much of the map, so it lies below the others.
        axes.plot(flow[kept], ratio[kept], linewidth=1.6, zorder=2.5 + (flow.min() >= 0) / 10, **look)
        axes.plot(flow[-1], ratio[-1], "o", color=look["color"], markersize=5, zorder=3)
        start: dict[str, Any] = {"color": "white", "markeredgecolor": INK, "markersize": 8, "zorder": 2.9}
        axes.plot(flow[0], ratio[0], "o", label="_" if index else "start", **start)
