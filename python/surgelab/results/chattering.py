"""How restlessly a switching law moves its actuators."""

from dataclasses import dataclass

import numpy as np

from surgelab.results.measures import Vector

LAST_SHARE = 0.25
"""Of the time under control, so that the first swing to the set point does not count."""


@dataclass(frozen=True)
class Chattering:
    window: tuple[float, float]
    largest_step: float
    """From one sample to the next."""
    travel: float
    """The way covered, up and down, for each unit of time."""
    reversals: float
    """Changes of direction for each unit of time."""


def measure_chattering(t: Vector, command: Vector) -> Chattering | None:
    """From every sample of a command since its law took over; None if they are too few."""
    first = int((1 - LAST_SHARE) * len(t))
    if len(t) - first < 3:
        return None
    steps, duration = np.diff(command[first:]), float(t[-1] - t[first])
    directions = np.sign(steps[steps != 0])
    return Chattering(
        (float(t[first]), float(t[-1])),
        float(np.abs(steps).max()),
        float(np.abs(steps).sum()) / duration,
        int(np.count_nonzero(np.diff(directions))) / duration,
    )


def without_ripple(values: Vector, rows: int) -> Vector:
    """The running mean of the last `rows` values."""
    sums = np.concatenate([[0.0], np.cumsum(values)])
    ends = np.arange(1, len(sums))
    starts = np.maximum(ends - rows, 0)
    return np.asarray((sums[ends] - sums[starts]) / (ends - starts))
