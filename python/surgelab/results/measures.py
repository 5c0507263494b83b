"""Single numbers that describe a stretch of a signal."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Measure = Literal[
    "final", "at", "min", "max", "mean", "max_abs", "peak_to_peak", "period", "frequency", "settling_time"
]

CROSSING_BAND = 0.1
"""The share of its range by which a signal must leave its mid-range."""


class NotMeasurableError(Exception):
    """The signal has no such value; the message says why."""


def upward_crossings(t: Vector, y: Vector) -> Vector:
    """When the signal rises through its mid-range. A band around it keeps noise from counting."""
    middle, band = (y.max() + y.min()) / 2, CROSSING_BAND * np.ptp(y)
    outside = np.abs(y - middle) > band
    outside[[0, -1]] = True
    marks = np.flatnonzero(outside)
    above = y[marks] >= middle
    arrivals = marks[1:][above[1:] & ~above[:-1]]
    rises = np.flatnonzero((y[:-1] < middle) & (y[1:] >= middle))
    before = rises[np.searchsorted(rises, arrivals) - 1]
    crossings: Vector = t[before] + (middle - y[before]) / (y[before + 1] - y[before]) * (
        t[before + 1] - t[before]
    )
    return crossings


def period(t: Vector, y: Vector) -> float:
    crossings = upward_crossings(t, y)
    if len(crossings) < 2:
        raise NotMeasurableError("the window holds no whole cycle")
    return float(np.diff(crossings).mean())


def settling_time(t: Vector, y: Vector, band: float, target: float | None) -> float:
    """From the first sample until the signal stays within `band` of the target, or of its final value."""
    outside = np.flatnonzero(np.abs(y - (y[-1] if target is None else target)) > band)
    if not outside.size:
        return 0.0
    if outside[-1] >= len(y) - 2:
        raise NotMeasurableError("it does not settle within the window")
    return float(t[outside[-1] + 1] - t[0])


def _mean(t: Vector, y: Vector) -> float:
    return float(np.diff(t) @ (y[1:] + y[:-1]) / 2 / (t[-1] - t[0])) if len(t) > 1 else float(y[0])


OF_WINDOW: dict[str, Callable[[Vector, Vector], float]] = {
    "final": lambda t, y: float(y[-1]),
    "min": lambda t, y: float(y.min()),
    "max": lambda t, y: float(y.max()),
    "mean": _mean,
    "max_abs": lambda t, y: float(np.abs(y).max()),
    "peak_to_peak": lambda t, y: float(np.ptp(y)),
    "period": period,
    "frequency": lambda t, y: 1 / period(t, y),
}
