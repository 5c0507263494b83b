"""The figures by which an anti-surge study is judged."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from surgelab.results.measures import Vector

SIGNALS = ("surge_margin", "w", "P_recycle", "P_shaft")
"""A component with these outputs counts as a station."""

MAIN_SIGNALS = ("surge_margin", "w", "x_cold", "p2", "omega", "w_out", "w_recycle", "P_shaft")
"""What plots show first."""

_REVERSED = 0.01
"""How far the flow must pass zero, either way, as a share of its largest size."""


@dataclass(frozen=True)
class Merit:
    """In seconds and joules."""

    least_surge_margin: float
    least_surge_margin_time: float
    time_beyond_surge_line: float
    flow_reversals: int
    recycle_energy: float
    shaft_energy: float

    def describe(self) -> str:
        text = f"least surge margin {100 * self.least_surge_margin:.1f} %"
        if self.least_surge_margin < 0:
            text += f", {self.time_beyond_surge_line:.3g} s beyond the surge line"
            text += f", {self.flow_reversals} flow reversal{'s' * (self.flow_reversals != 1)}"
        return text


def is_station(component: str, signals: Collection[str]) -> bool:
    return all(f"{component}.{name}" in signals for name in SIGNALS)


def count_reversals(flow: Vector) -> int:
    """How often the flow turns backwards."""
    clear = flow[np.abs(flow) > _REVERSED * np.abs(flow).max()]
    return int(np.count_nonzero(np.diff((clear < 0).astype(int), prepend=0) > 0))


def _time_below_zero(t: Vector, y: Vector) -> float:
    """Linear between the rows."""
    below, size = np.maximum(-y, 0), np.abs(y)
    return float(np.diff(t) @ ((below[1:] + below[:-1]) / np.maximum(size[1:] + size[:-1], 1e-300)))


def _integral(t: Vector, y: Vector) -> float:
    return float(np.diff(t) @ (y[1:] + y[:-1]) / 2)


def measure_merit(stretches: Callable[[], Iterable[Sequence[Vector]]]) -> Merit:
    """From stretches of the times and the `SIGNALS`, of which only one is in memory at a time."""
    size = max(np.abs(flow).max() for _, _, flow, *_ in stretches())
    least, when, beyond, reversals, recycle_energy, shaft_energy = math.inf, 0.0, 0.0, 0, 0.0, 0.0
    table, clear = np.zeros((1 + len(SIGNALS), 0)), np.array([size])
    for stretch in stretches():
        t, margin, flow, recycled, shaft = table = np.hstack([table[:, -1:], stretch])
        least, when = min((least, when), (float(margin.min()), float(t[margin.argmin()])))
        beyond += _time_below_zero(t, margin)
        clear = np.concatenate([clear[-1:], flow[np.abs(flow) > _REVERSED * size]])
        reversals += int(np.count_nonzero(np.diff((clear < 0).astype(int)) > 0))
        recycle_energy += _integral(t, recycled)
        shaft_energy += _integral(t, shaft)
    return Merit(least, when, beyond, reversals, recycle_energy, shaft_energy)
