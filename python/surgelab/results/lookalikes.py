"""What swings like surge and is none: noise, steps to and fro, and the ringing after a step."""

import numpy as np

from surgelab.results.cycles import Train, noise_level
from surgelab.results.measures import Vector

_BESIDE = 10
"""How many periods before and after a train show its background."""
_CONTRAST = 9
"""Swings stand out at this many standard deviations of the background; noise alone reaches about 7."""
_FEW_ROWS = 10
_AT_REST = 0.06
"""A signal rests while it moves by less than this share of the swing."""


def _background(t: Vector, y: Vector, start: float, end: float, period: float) -> float | None:
    """The standard deviation of what swings at about this period, whatever the trend."""
    first, last = np.searchsorted(t, (start, end))
    if min(end, t[-1]) - max(start, t[0]) < 3 * period:
        return None
    rows = slice(max(first - 1, 0), last + 1)
    times = np.linspace(max(start, t[0]) + period / 2, min(end, t[-1]) - period / 2, 200)
    before, now, after = (
        np.interp(times + shift, t[rows], y[rows]) for shift in (-period / 2, 0, period / 2)
    )
    # A low quantile, as another burst may be near. Of Gaussian noise it is 0.556 standard deviations.
    return float(np.sort(np.abs(now - (before + after) / 2))[70] / 0.556)


def quiet_sides(t: Vector, y: Vector, train: Train) -> list[bool]:
    """Whether the swings stand out from what comes before, and after, as far as the record shows that."""
    start, end, period = t[train.rows.start], t[train.rows.stop - 1], train.period
    reach = _BESIDE * period
    sides = (_background(t, y, *span, period) for span in ((start - reach, start), (end, end + reach)))
    # Among very many cycles of noise, a lone one may be larger than three in a row can be.
    contrast = _CONTRAST * (1.5 if len(train.swings) < 3 else 1)
    return [bool(np.median(train.swings) > contrast * each) for each in sides if each is not None]


def _share_alike(sizes: Vector, within: float) -> float:
    """How many are like the one before, or in a cycle of two unequal swings like the one before that."""
    logs = np.log(np.maximum(sizes, 1e-300))
    lags = (1, 2) if len(sizes) > 5 else (1,)
    return max(float(np.mean(np.abs(logs[lag:] - logs[:-lag]) < within)) for lag in lags)


def keeps_time(train: Train) -> bool:
    # A few spikes may fall in step by chance.
    enough = len(train.swings) > (2 if train.rows_a_cycle > _FEW_ROWS else 4)
    return enough and _share_alike(np.diff(train.dips[:, 0]), 0.3) >= 0.7


def repeats(y: Vector, train: Train) -> bool:
    """Whether each cycle is so like the last that noise would not do it."""
    spacing = np.diff(train.dips[:, 0])
    if len(spacing) < 2:
        return False
    if _share_alike(spacing, 0.15) >= 0.8 and _share_alike(train.swings, 0.25) >= 0.65:
        return True
    # Few rows catch each cycle at other places, but the same places come round again.
    steps = np.diff(y[train.rows][:2000])
    if (
        train.rows_a_cycle > _FEW_ROWS
        or len(steps) < 80
        or train.swings.max() > 2 * np.quantile(train.swings, 0.25)
    ):
        return False
    return any(steps[lag:] @ steps[:-lag] > 0.7 * steps[lag:] @ steps[lag:] for lag in range(2, 30))


def is_ragged(y: Vector, train: Train) -> bool:
    """Whether the noise or the spikes within the train could make its swings."""
    if train.rows_a_cycle <= _FEW_ROWS:
        return False
    low_share = float(np.median(np.diff(train.dips))) / train.period
    spiky = min(low_share, 1 - low_share) * train.rows_a_cycle < 2.5
    return spiky or bool(np.median(train.swings) < 6 * noise_level(y[train.rows]))


def is_switching(y: Vector, train: Train) -> bool:
    """Whether it jumps between two values, as a transmitter that drops out or a flickering last digit."""
    values = y[max(train.rows.start - 3, 0) : train.rows.stop + 3]
    low = values < (values.min() + values.max()) / 2
    off = np.abs(values - np.where(low, np.median(values[low]), np.median(values[~low])))
    return bool(np.mean(off < _AT_REST * np.ptp(values)) > 0.95)


def _rests(t: Vector, y: Vector, start: float, end: float, swing: float, least_rows: int) -> bool:
    first, last = np.searchsorted(t, (start + 0.27 * (end - start), start + 0.92 * (end - start)))
    last = min(last, np.searchsorted(t, end) - 1)  # The last row may be on the next edge.
    if last - first < least_rows:
        return False
    parts = np.array_split(y[first:last], min(last - first, 3))
    return bool(np.ptp([np.median(each) for each in parts]) < _AT_REST * swing)


def is_stepping(t: Vector, y: Vector, train: Train) -> bool:
    """Whether the signal rests both low and high, as when a valve steps to and fro."""
    falls, rises = train.dips.T
    ends = np.append(falls[1:], rises[-1] + train.period / 2)
    ends[-1] = max(ends[-1], t[min(np.searchsorted(t, rises[-1]) + 6, len(t) - 1)])
    cycles = range(0, len(falls), len(falls) // 20 + 1)
    low = [_rests(t, y, falls[k], rises[k], train.swings[k], 1) for k in cycles]
    high = [_rests(t, y, rises[k], ends[k], train.swings[k], 3) for k in cycles]
    return bool(np.mean(low) >= 0.5 and np.mean(high) >= 0.5)


def rings_out(train: Train) -> bool:
    """Whether the swings die away from the very first, as a stable machine's do."""
    logs, third = np.log(train.swings), max(len(train.swings) // 3, 1)
    if len(logs) < 3 or logs[0] - logs[-1] < 0.2:
        return False
    early, late = (logs[0] - logs[third]) / third, (logs[third] - logs[-1]) / (len(logs) - 1 - third)
    return bool(min(early, late) > (logs[0] - logs[-1]) / (len(logs) - 1) / 3)
