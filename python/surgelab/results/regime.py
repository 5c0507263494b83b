"""Whether a compressor ends up steady, in rotating stall, or in mild or deep surge."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from surgelab.results.cycles import STALLED, SWING, cycle_kind, has_cycle, swings_a_cycle
from surgelab.results.measures import Vector, upward_crossings

RegimeName = Literal["steady", "rotating stall", "mild surge", "deep surge"]

_ALIKE = 0.05
"""Sizes that differ by less than this share count as the same."""
_FADING, _GROWING = "fading", "but a stall cell is growing"


@dataclass(frozen=True)
class Regime:
    name: RegimeName
    frequency: float | None = None
    """Of the oscillation in flow, in cycles for each unit of time."""
    settled: bool = True
    """False when the flow, the size of its swing or the stall cell is still changing at the end."""
    remark: str = ""
    """What the name alone would hide."""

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
        changing = "" if self.settled or self.remark in (_FADING, _GROWING) else "still changing"
        return ", ".join(filter(None, (text, self.remark, changing)))


def _last(t: Vector, span: float) -> slice:
    return slice(int(np.searchsorted(t, t[-1] - span)), None)


def _repeating_span(t: Vector, flow: Vector) -> float | None:
    """The period of a cycle that holds several swings."""
    tail = _last(t, (t[-1] - t[0]) / 2)
    swings = np.diff(upward_crossings(t[tail], flow[tail]))
    count = swings_a_cycle(swings, t[1] - t[0])
    return float(swings[-count:].sum()) if count > 1 else None


def _last_period(t: Vector, flow: Vector) -> float | None:
    """The period of an oscillation that lasts to the end, from the shortest tail that shows one."""
    for share, cycles in ((1 / 8, 2), (1 / 4, 2), (1 / 2, 1), (1, 1)):
        tail = _last(t, share * (t[-1] - t[0]))
        crossings = upward_crossings(t[tail], flow[tail])
        if len(crossings) > cycles:
            period = _repeating_span(t, flow) or float(np.diff(crossings[-6:]).mean())
            return period if t[-1] - crossings[-1] < 1.5 * period else None
    return None


def _without_cycle(t: Vector, flow: Vector, stall: Vector, least_swing: float) -> Regime:
    end = _last(t, (t[-1] - t[0]) / 8)
    still = bool(np.ptp(flow[end]) <= least_swing)
    if flow[end].min() < -least_swing:
        return Regime("deep surge", None, still, "locked in reversed flow" if still else "")
    # Growth is judged against the earlier peak, as a cell that is gone still ripples with the flow.
    earlier = stall[_last(t, (t[-1] - t[0]) / 4).start : end.start + 1]
    growing = stall[-1] > (1 + _ALIKE) * earlier.max() and stall[-1] > 1e-200
    if np.abs(flow[end]).max() < least_swing:
        return Regime("rotating stall" if stall[-1] > STALLED else "steady", remark="with almost no flow")
    if stall[-1] > STALLED:
        fading = stall[-1] < (1 - _ALIKE) * earlier.min()
        return Regime("rotating stall", None, still and not (growing or fading), _FADING if fading else "")
    if growing and stall[-1] > 2 * earlier.max():
        return Regime("steady", None, False, _GROWING)
    if not still and flow.min() < -least_swing:  # It may be on its way to the next one.
        return Regime("steady", None, False, "after a flow reversal")
    passed = stall.max() > 10 * max(stall[0], STALLED)
    return Regime("steady", None, still, "after a passing stall" if passed else "")


def classify(t: Vector, flow: Vector, stall: Vector | None = None, since: float | None = None) -> Regime:
    """The regime at the end, from flow and squared stall amplitude. What came before `since` is over."""
    least_swing = SWING * float(np.abs(flow).max())
    first = 0 if since is None else min(int(np.searchsorted(t, since)), len(t) - 2)
    t, flow, stall = t[first:], flow[first:], (np.zeros_like(flow) if stall is None else stall)[first:]
    period = _last_period(t, flow) if has_cycle(flow, least_swing) else None
    if period is None or np.ptp(flow[_last(t, period)]) <= least_swing:
        return _without_cycle(t, flow, stall, least_swing)

    rows = _last(t, period)
    cycle, cell = flow[rows], stall[rows]
    earlier = flow[_last(t, 2 * period).start : rows.start + 1]
    settled = bool(abs(np.ptp(cycle) - np.ptp(earlier)) < _ALIKE * np.ptp(cycle))
    name = cycle_kind(cycle, cell)
    clears = name != "rotating stall" and cell.max() > STALLED
    return Regime(name, 1 / period, settled, "with a stall cell in each cycle" if clears else "")
