"""Finding the cycles in a signal, be it simulated or measured."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from surgelab.results.measures import Vector

SWING = 0.02
"""The least swing that counts as an oscillation, as a share of the signal's largest value."""
STALLED = 0.01
"""The squared stall amplitude above which a cell counts."""

_NOISE_SWING = 6
"""A swing must also exceed this many standard deviations of the noise."""
_QUIET_STRETCH = 200
_BESIDE_SPIKE = 8

_Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Train:
    """Cycles that follow one another without a pause. Each is a fall and a recovery."""

    rows: slice
    """From the start of the first fall to the end of the last recovery."""
    troughs: Vector
    """When each cycle is lowest."""
    lows: Vector
    swings: Vector
    dips: Vector
    """For each cycle, when it falls through half its swing and when it is back."""
    period: float
    """The usual one; of a lone cycle, how long it lasts."""
    ongoing: bool
    """Whether it lasts to the end of the signal."""

    @property
    def rows_a_cycle(self) -> float:
        return float(self.rows.stop - self.rows.start) / len(self.swings)


def cycle_kind(flow: Vector, stall: Vector | None) -> Literal["rotating stall", "mild surge", "deep surge"]:
    if flow.min() < 0:
        return "deep surge"
    # A cell that stays is stall, however the flow sways. One that clears in each cycle belongs to surge.
    if stall is not None and stall.max() > STALLED and stall.min() > 0.1 * stall.max():
        return "rotating stall"
    return "mild surge"


def swings_a_cycle(lengths: Vector, row: float) -> int:
    """1, unless the last swings are two to four of unequal length that come round again."""
    for count in (2, 3, 4):
        cycle, before = lengths[-count:], lengths[-2 * count : -count]
        repeats = len(before) == count and np.allclose(cycle, before, rtol=0.01, atol=0)
        # Coarse rows alone make swings unequal by up to a row.
        if repeats and np.ptp(cycle) > max(0.05 * cycle.mean(), row):
            return count
    return 1


def noise_level(y: Vector) -> float:
    """The standard deviation of white noise, from the third differences of the quieter stretches."""
    rough = np.abs(np.diff(y, 3))
    if not rough.size:
        return 0.0
    stretches = max(rough.size // _QUIET_STRETCH, 1)
    rough = rough[: rough.size // stretches * stretches].reshape(stretches, -1)
    return float(np.quantile(np.median(rough, axis=1), 0.25) / (0.6745 * 20**0.5))


def without_spikes(y: Vector) -> Vector:
    """A lone value far from both neighbours gives way, unless all around it jump too, as in a slow log."""
    if len(y) < 4:
        return y
    padded = np.pad(y, 1, "reflect")
    calm = np.clip(y, np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:]))
    steps, off = np.pad(np.abs(np.diff(y)), _BESIDE_SPIKE, "symmetric"), np.abs(y - calm)
    rows = np.flatnonzero(off > 3 * np.maximum(np.median(steps), np.abs(padded[2:] - padded[:-2])))
    beside = np.lib.stride_tricks.sliding_window_view(steps, 2 * _BESIDE_SPIKE)[rows]
    rows = rows[off[rows] > 3 * np.sort(beside)[:, -5]]
    cleaned = y.copy()
    cleaned[rows] = calm[rows]
    return cleaned


def least_measured_swing(y: Vector) -> float:
    return max(SWING * float(np.abs(without_spikes(y)).max()), _NOISE_SWING * noise_level(y))


def _turns(y: Vector, least_swing: float) -> list[int]:
    """The rows of peak, trough, peak, ..., each further than `least_swing` from the last."""
    rising = np.diff(y) > 0
    rows = np.concatenate([[0], np.flatnonzero(rising[1:] != rising[:-1]) + 1, [len(y) - 1]])
    turns, sign, extreme = [0], 1.0, float(y[0])
    for row, value in zip(rows.tolist(), y[rows].tolist(), strict=True):
        if (gain := sign * (value - extreme)) >= 0:
            turns[-1], extreme = row, value
        elif gain < -least_swing:
            turns.append(row)
            sign, extreme = -sign, value
    return turns


def _dips(t: Vector, y: Vector, cycles: _Rows) -> Vector:
    before, troughs, after = cycles.T
    halfway = (np.minimum(y[before], y[after]) + y[troughs]) / 2
    rows = np.arange(before[0], after[-1])
    levels = np.repeat(halfway, after - before)
    above = np.append(rows[y[rows] > levels], after[-1])
    next_above = np.searchsorted(above, troughs)
    crossings = []
    for row in (above[next_above - 1], above[next_above] - 1):
        crossings.append(t[row] + (halfway - y[row]) / (y[row + 1] - y[row]) * (t[row + 1] - t[row]))
    return np.column_stack(crossings)


def _period(dips: Vector) -> float:
    if len(dips) == 1:
        return float(2 * (dips[0, 1] - dips[0, 0]))
    # The first and last cycles are often cut short, or shaped by what starts and ends the surge.
    spacing = np.diff((dips[1:-1] if len(dips) > 3 else dips)[:, 0])
    # A cycle that the log missed must not count as a long one.
    return float(spacing[spacing <= 1.6 * np.sort(spacing)[len(spacing) // 2]].mean())


def _train(t: Vector, y: Vector, cycles: _Rows, dips: Vector) -> Train:
    before, troughs, after = cycles.T
    period, swings = _period(dips), np.minimum(y[before], y[after]) - y[troughs]
    first, last = np.searchsorted(t, (dips[0, 0] - period / 2, dips[-1, 1] + period / 2))
    first, last = np.clip(first - 1, before[0], troughs[0] - 1), np.clip(last, troughs[-1] + 1, after[-1])
    fall = y[first : troughs[0] + 1]
    first += np.flatnonzero(fall >= fall.max() - 0.1 * np.ptp(fall))[-1]
    rise = y[troughs[-1] : last + 1]
    last = troughs[-1] + np.flatnonzero(rise >= rise.max() - 0.1 * np.ptp(rise))[0]
    ongoing = bool(t[-1] - dips[-1, 1] < 1.5 * period)
    return Train(slice(int(first), int(last) + 1), t[troughs], y[troughs], swings, dips, period, ongoing)


def has_cycle(y: Vector, least_swing: float) -> bool:
    """Whether `find_trains` would find any."""
    return len(y) > 2 and len(_turns(y, least_swing)) > 2


def find_trains(t: Vector, y: Vector, least_swing: float) -> list[Train]:
    turns = _turns(y, least_swing) if len(y) > 2 else []
    if len(turns) < 3:
        return []
    cycles = np.column_stack([turns[:-2:2], turns[1:-1:2], turns[2::2]])
    dips = _dips(t, y, cycles)
    # A pause is long against the dips on either side, or against the cycles on both sides.
    spacing, widths = np.diff(dips[:, 0]), dips[:, 1] - dips[:, 0]
    beside = np.pad(spacing, 1, constant_values=np.nan)
    shorter, longer = np.minimum(widths[1:], widths[:-1]), np.maximum(widths[1:], widths[:-1])
    pauses = (spacing > 20 * shorter) | (spacing > 3 * np.fmax(beside[:-2], beside[2:]))
    pauses |= longer > 6 * shorter  # Such as the standstill after a trip.
    cuts = np.flatnonzero(pauses) + 1
    return [_train(t, y, *each) for each in zip(np.split(cycles, cuts), np.split(dips, cuts), strict=True)]
