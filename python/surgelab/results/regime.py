"""Whether a compressor ends up steady, in rotating stall, or in mild or deep surge."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from surgelab.results.measures import Vector, upward_crossings

RegimeName = Literal["steady", "rotating stall", "mild surge", "deep surge"]

SWING = 0.02
"""The least swing that counts as an oscillation, as a share of the run's largest flow."""
STALLED = 0.01
"""The squared stall amplitude above which a cell counts."""


@dataclass(frozen=True)
class Regime:
    name: RegimeName
    frequency: float | None = None
    """Of the oscillation in flow, in cycles for each unit of time."""
    settled: bool = True
    """False when the flow, or the size of its swing, is still changing at the end."""

    @property
    def severity(self) -> int:
        return get_args(RegimeName).index(self.name)

    def describe(self, time_unit: str) -> str:
        text: str = self.name
        if self.frequency:
            text += (
                f" at {self.frequency:.4g} Hz"
                if time_unit == "s"
                else f" with a period of {1 / self.frequency:.4g}"
            )
        return text if self.settled else f"{text}, still changing"


def _last_period(t: Vector, flow: Vector) -> float | None:
    """The period of an oscillation that lasts to the end, from the shortest tail that shows one."""
    for share, cycles in ((1 / 8, 2), (1 / 4, 2), (1 / 2, 1), (1, 1)):
        tail = t >= t[-1] - share * (t[-1] - t[0])
        crossings = upward_crossings(t[tail], flow[tail])
        if len(crossings) > cycles:
            period = float(np.diff(crossings[-6:]).mean())
            return period if t[-1] - crossings[-1] < 1.5 * period else None
    return None


def classify(t: Vector, flow: Vector, stall: Vector | None = None) -> Regime:
    def last(span: float) -> slice:
        return slice(int(np.searchsorted(t, t[-1] - span)), None)

    def stalled(span: float) -> bool:
        return stall is not None and bool(stall[last(span)].max() > STALLED)

    least_swing = SWING * float(np.abs(flow).max())
    duration = float(t[-1] - t[0])
    moving = np.ptp(flow[last(duration / 8)]) > least_swing
    period = _last_period(t, flow)
    if period is None or np.ptp(flow[last(period)]) <= least_swing:
        if moving and flow[last(duration / 8)].min() < -least_swing:
            return Regime("deep surge", settled=False)
        return Regime("rotating stall" if stalled(0) else "steady", settled=not moving)

    cycle = flow[last(period)]
    earlier = flow[last(2 * period).start : last(period).start + 1]
    settled = bool(abs(np.ptp(cycle) - np.ptp(earlier)) < 0.05 * np.ptp(cycle))
    name: RegimeName = (
        "deep surge" if cycle.min() < 0 else "rotating stall" if stalled(period) else "mild surge"
    )
    return Regime(name, 1 / period, settled)
