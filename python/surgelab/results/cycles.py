"""Finding the cycles in a signal, be it simulated or measured."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from surgelab.results.measures import Vector

SWING = 0.02
"""The least swing that counts as an oscillation, as a share of the signal's largest value."""
STALLED = 0.01
"""The squared stall amplitude above which a cell counts."""

_NOISE_SWING = 6
"""A swing must also exceed this many standard deviations of the noise."""
_QUIET_STRETCH = 200


@dataclass(frozen=True)
class Train:
    """Cycles that follow one another without a pause. Each is a fall and a recovery."""

    rows: slice
    """From the start of the first fall to the end of the last recovery."""
    troughs: Vector
    """When each cycle is lowest."""
    swings: Vector
    period: float
    """The mean; of a lone cycle, how long it lasts."""
    ongoing: bool
    """Whether it lasts to the end of the signal."""


def cycle_kind(flow: Vector, stall: Vector | None) -> Literal["rotating stall", "mild surge", "deep surge"]:
    if flow.min() < 0:
        return "deep surge"
    # A cell that stays is stall, however the flow sways. One that clears in each cycle belongs to surge.
    if stall is not None and stall.max() > STALLED and stall.min() > 0.1 * stall.max():
        return "rotating stall"
    return "mild surge"


def noise_level(y: Vector) -> float:
    """The standard deviation of white noise, from the third differences of the quieter stretches."""
    rough = np.abs(np.diff(y, 3))
    if not rough.size:
        return 0.0
    stretches = max(rough.size // _QUIET_STRETCH, 1)
    rough = rough[: rough.size // stretches * stretches].reshape(stretches, -1)
    return float(np.quantile(np.median(rough, axis=1), 0.25) / (0.6745 * 20**0.5))


def without_spikes(y: Vector) -> Vector:
    """The median of each value and its two neighbours."""
    if len(y) < 3:
        return y
    inner = np.clip(y[1:-1], np.minimum(y[:-2], y[2:]), np.maximum(y[:-2], y[2:]))
    return np.concatenate([inner[:1], inner, inner[-1:]])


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


def _passing(t: Vector, y: Vector, row: int, level: float) -> float:
    """When the signal passes the level between this row and the next."""
    return float(t[row] + (level - y[row]) / (y[row + 1] - y[row]) * (t[row + 1] - t[row]))


def _dip(t: Vector, y: Vector, before: int, trough: int, after: int) -> tuple[float, float]:
    """When a cycle falls through half its depth, and when it is back."""
    level = (min(y[before], y[after]) + y[trough]) / 2
    falls = before + int(np.flatnonzero(y[before:trough] > level)[-1])
    rises = trough + int(np.flatnonzero(y[trough : after + 1] > level)[0]) - 1
    return _passing(t, y, falls, level), _passing(t, y, rises, level)


def _train(
    t: Vector, y: Vector, cycles: "np.ndarray[tuple[int, ...], np.dtype[np.intp]]", dips: Vector
) -> Train:
    before, troughs, after = cycles.T
    # The first and last cycles are often cut short, or shaped by what starts and ends the surge.
    whole = dips[1:-1] if len(dips) > 3 else dips
    period = float(np.diff(whole[:, 0]).mean() if len(dips) > 1 else 2 * (dips[0, 1] - dips[0, 0]))
    swings = np.minimum(y[before], y[after]) - y[troughs]
    first = max(before[0], int(np.searchsorted(t, t[troughs[0]] - period, side="right")) - 1)
    fall = y[first : troughs[0] + 1]
    first += np.flatnonzero(fall >= fall.max() - 0.1 * np.ptp(fall))[-1]
    last = min(after[-1], int(np.searchsorted(t, t[troughs[-1]] + period)))
    ongoing = bool(t[-1] - t[troughs[-1]] < 2 * period)
    return Train(slice(int(first), int(last) + 1), t[troughs], swings, period, ongoing)


def find_trains(t: Vector, y: Vector, least_swing: float) -> list[Train]:
    turns = _turns(y, least_swing) if len(y) > 2 else []
    cycles = np.array([turns[at - 1 : at + 2] for at in range(1, len(turns) - 1, 2)], np.intp)
    if not len(cycles):
        return []
    dips = np.array([_dip(t, y, *cycle) for cycle in cycles])
    # A pause is long against the dips on either side, or against the cycles on both sides.
    spacing, widths = np.diff(dips[:, 0]), dips[:, 1] - dips[:, 0]
    beside = np.pad(spacing, 1, constant_values=np.nan)
    pauses = (spacing > 20 * np.minimum(widths[1:], widths[:-1])) | (
        spacing > 3 * np.fmax(beside[:-2], beside[2:])
    )
    cuts = np.flatnonzero(pauses) + 1
    return [_train(t, y, *each) for each in zip(np.split(cycles, cuts), np.split(dips, cuts), strict=True)]
