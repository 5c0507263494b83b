"""The few rows that stand for a long run, found with one stretch of it in memory at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from surgelab.results.measures import CROSSING_BAND, Vector

Stretch = Sequence[Vector]
"""Times, and then signals at those times."""
Stretches = Callable[[], Iterable[Stretch]]
Picks = NDArray[np.intp]


def _extremes(table: Vector, size: int) -> Vector:
    """`table` has a line for the time and for each signal. Its ends stay, and the extremes of each bucket."""
    count = table.shape[1]
    whole = count - count % size
    kept = np.zeros(count, bool)
    kept[[0, -1]] = True
    for first, part, length in ((0, table[1:, :whole], size), (whole, table[1:, whole:], count - whole)):
        if part.size:
            buckets = part.reshape(len(part), -1, length)
            starts = first + length * np.arange(buckets.shape[1])
            kept[starts + buckets.argmin(axis=2)] = kept[starts + buckets.argmax(axis=2)] = True
    return table[:, kept]


def envelope(stretches: Iterable[Stretch], count: int, buckets: int, tail: int) -> Vector:
    """Of the first `count` rows: the last `tail`, and before them each signal's extremes in each bucket."""
    size, seen, covered = -(-count // buckets), 0, 0
    done: list[Vector] = []
    for stretch in stretches:
        table = np.array(stretch)[:, : count - seen]
        early = min(max(count - tail - seen, 0), table.shape[1])
        if early and 0 < covered < size:  # The last bucket goes on in this stretch.
            joined = np.hstack([done.pop(), table[:, :early]])
            done.append(_extremes(joined, joined.shape[1]))
            covered += early
        elif early:
            done.append(_extremes(table[:, :early], size))
            covered = early
        if early < table.shape[1]:
            done.append(table[:, early:])
        if (seen := seen + table.shape[1]) == count:
            break
    return np.hstack(done)


def _picked(
    stretches: Stretches, start: float, end: float, pick: Callable[[Vector, Vector], Picks]
) -> Vector:
    """The ends of each stretch and of the window, and the rows within it that `pick` gives."""
    parts = []
    for t, y in stretches():
        first, past = np.searchsorted(t, start), np.searchsorted(t, end, side="right")
        inside = first + pick(t[first:past], y[first:past]) if past > first else np.zeros(0, np.intp)
        ends = [0, 1, len(t) - 1, first - 1, first, past - 2, past - 1, past]
        rows = np.unique(np.clip(np.concatenate([ends, inside]), 0, len(t) - 1))
        parts.append(np.array([t[rows], y[rows]]))
    return np.hstack(parts)


def _windowed(stretches: Stretches, start: float, end: float) -> Iterator[tuple[Vector, Vector]]:
    for t, y in stretches():
        if (inside := (t >= start) & (t <= end)).any():
            yield t[inside], y[inside]


def _mean(stretches: Stretches, start: float, end: float) -> float:
    area, span = 0.0, 0.0
    t, y = np.zeros(0), np.zeros(0)
    for times, values in _windowed(stretches, start, end):
        t, y = np.concatenate([t[-1:], times]), np.concatenate([y[-1:], values])
        area, span = area + float(np.diff(t) @ (y[1:] + y[:-1])) / 2, span + t[-1] - t[0]
    return float(area / span if span else y[0])


def telling_rows(
    stretches: Stretches, measure: str, start: float, end: float, band: float | None, target: float | None
) -> Vector:
    """Times and values whose measure in this window is that of the whole signal."""
    rows = _picked(stretches, start, end, lambda t, y: np.array([y.argmin(), y.argmax()]))
    inside = rows[1, (rows[0] >= start) & (rows[0] <= end)]
    if not inside.size:
        return rows
    if measure == "mean":
        rows[1] = _mean(stretches, start, end)
    elif band is not None:
        level = inside[-1] if target is None else target

        def last_outside(t: Vector, y: Vector) -> Picks:
            return (np.flatnonzero(np.abs(y - level) > band)[-1:, None] + np.arange(3)).ravel()

        return _picked(stretches, start, end, last_outside)
    elif measure in ("period", "frequency"):
        middle, margin = (inside.max() + inside.min()) / 2, CROSSING_BAND * np.ptp(inside)

        def crossings(t: Vector, y: Vector) -> Picks:
            before = np.flatnonzero(np.diff(y >= middle) | np.diff(np.abs(y - middle) > margin))
            return np.concatenate([[y.argmin(), y.argmax()], before, before + 1])

        return _picked(stretches, start, end, crossings)
    return rows
