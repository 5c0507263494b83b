"""Surge events in a run or a log."""

import math
from dataclasses import dataclass

import numpy as np

from surgelab.results.cycles import SWING, cycle_kind, find_trains, least_measured_swing, without_spikes
from surgelab.results.measures import Vector

_LEAST_CYCLES = 3
"""Fewer could be a valve that moves to and fro, unless the flow reverses."""


@dataclass(frozen=True)
class SurgeEvent:
    signal: str
    kind: str
    """`mild surge` or `deep surge`; from a pressure alone, `surge`."""
    start: float
    end: float
    cycles: int
    frequency: float | None
    """In cycles for each unit of time; a lone cycle has none."""
    depth: float
    """The largest swing, as a share of the signal's highest value in the event."""
    lowest: float
    highest: float
    ongoing: bool
    """Whether it lasts to the end of the record."""


def surge_events(
    signal: str,
    t: Vector,
    y: Vector,
    *,
    is_flow: bool = True,
    measured: bool = False,
    stall: Vector | None = None,
    longest_period: float = math.inf,
) -> list[SurgeEvent]:
    """In a `measured` signal, bad values, lone spikes and swings within the noise count for nothing."""
    if measured:
        t, y = t[np.isfinite(y)], y[np.isfinite(y)]
    if len(y) < 3:
        return []
    least_swing = least_measured_swing(y) if measured else SWING * float(np.abs(y).max())
    y = without_spikes(y) if measured else y
    events = []
    for train in find_trains(t, y, least_swing):
        times, values, cycles = t[train.rows], y[train.rows], len(train.troughs)
        # A cell is judged in the last cycle, as it may be born with the first.
        cell = None if stall is None else stall[train.rows][times >= times[-1] - train.period]
        kind = cycle_kind(values, cell) if is_flow else "surge"
        reverses = is_flow and values.min() < -least_swing / 2 and values.max() > least_swing
        if (
            kind == "rotating stall"
            or train.period > longest_period
            or not (cycles >= _LEAST_CYCLES or reverses)
        ):
            continue
        events.append(
            SurgeEvent(
                signal,
                kind,
                float(times[0]),
                float(times[-1]),
                cycles,
                1 / train.period if cycles > 1 else None,
                float(train.swings.max() / (values.max() if values.max() > 0 else -values.min())),
                float(values.min()),
                float(values.max()),
                train.ongoing,
            )
        )
    return events
