"""Surge events in a run or a log."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from surgelab.results import lookalikes
from surgelab.results.cycles import (
    SWING,
    Train,
    cycle_kind,
    find_trains,
    noise_level,
    swings_a_cycle,
    without_spikes,
)
from surgelab.results.measures import Vector

_LEAST_CYCLES = 3
"""Fewer could be a valve that moves to and fro, unless the flow reverses or collapses."""
_MANY_CYCLES = 12
"""So many like cycles are no noise, whatever surrounds them."""
_NEAR_ZERO = 0.1
"""A share of the flow. A meter that reads less may be at the end of its range."""
_ZERO_ERROR = 0.05
"""A meter may read this share of the flow below zero without any flow in reverse."""
_RUNNING = 0.3
"""A machine with this share of its usual flow is running."""
_AVERAGED = 4


@dataclass(frozen=True)
class SurgeEvent:
    signal: str
    kind: str
    """`mild surge` or `deep surge`; `surge` where the signal cannot tell whether the flow reverses."""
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

    @property
    def _period(self) -> float:
        return 1 / self.frequency if self.frequency else self.end - self.start

    def rate(self, time_unit: str) -> str:
        if not self.frequency:
            return ""
        return f"{self.frequency:.4g} Hz" if time_unit == "s" else f"a period of {1 / self.frequency:.4g}"

    def overlaps(self, other: "SurgeEvent") -> bool:
        return self.start < other.end and other.start < self.end


@dataclass(frozen=True)
class _Search:
    signal: str
    t: Vector
    y: Vector
    stall: Vector | None
    level: float
    """The signal's size, of which the least swing is a share."""
    is_flow: bool
    measured: bool
    longest_period: float
    noise: float | None = None
    """Where rows have been averaged, the standard deviation of their noise before."""

    def _trains(self) -> Iterator[Train]:
        """From large swings to small. Each is found with about half its own, which hides any ripple on it."""
        least, span = SWING * self.level, float(np.ptp(self.y))
        if not span > least > 0:
            return
        for rung in range(max(math.floor(2 * math.log2(min(span / least, 1e4) / 1.8)), 0), -1, -1):
            swing = least * 2 ** (rung / 2)
            for train in find_trains(self.t, self.y, swing):
                ratio = np.sort(train.swings)[len(train.swings) // 2] / swing
                if (ratio >= 1.8 or not rung) and ratio < 3.2 and 0 < train.period <= self.longest_period:
                    yield train

    def _could_be_noise(self, train: Train, violent: bool) -> bool:
        """Not if it stands out from what is around it, or repeats itself for long enough."""
        values = self.y[train.rows]
        quiet = lookalikes.quiet_sides(self.t, self.y, train)
        # A meter near zero, or one with coarse digits, is silent between its bursts of noise.
        faint = self.measured and (values.max() < _RUNNING * self.level or len(np.unique(values)) < 4)
        if quiet and not faint and (any(quiet) if violent else all(quiet)):
            return False
        if (len(train.swings) >= _MANY_CYCLES or not quiet) and lookalikes.repeats(self.y, train):
            return False
        # A record of a cycle or two has no background but its own roughness.
        return bool(quiet) or not violent or train.swings.max() < 20 * noise_level(self.y)

    def _falls_to_nothing(self, train: Train) -> bool:
        near_zero = np.abs(train.lows) < _NEAR_ZERO * train.swings
        return bool(near_zero.mean() > 0.5 and train.swings.max() > _RUNNING * self.level)

    def _is_surge(self, train: Train) -> bool:
        t, y, values, few = self.t, self.y, self.y[train.rows], len(train.swings) < _LEAST_CYCLES
        recovered = values[-1] if len(train.swings) == 1 else values.max()
        forward = self.is_flow and recovered > (_NEAR_ZERO if self.measured else SWING) * self.level
        usual_low = np.sort(train.lows)[(len(train.lows) - 1) // 2]
        reverses = forward and usual_low < -(_ZERO_ERROR if self.measured else SWING / 2) * values.max()
        if reverses and not self.measured:
            return True
        collapses = forward and np.median(train.swings) > max(values.max() / 2, _RUNNING * self.level)
        # The peaks may shrink as the pressure falls, most of all on a meter that reads the flow's square.
        stops = forward and not few and self._falls_to_nothing(train)
        collapses = collapses or stops
        if not few:
            plausible = reverses or collapses or lookalikes.keeps_time(train)
        else:
            # Many meters cannot read a flow in reverse. A brief collapse is all that they show of it.
            falls, rises = train.dips.T
            brief = (rises - falls).max() < self.longest_period / 6 < math.inf
            seen = np.ptp(np.searchsorted(t, train.dips), axis=1).max() >= 3
            plausible = reverses or (collapses and brief and seen)
        # Averages round off any shape, so they serve only for swings that the noise hid.
        blurred = self.noise and (train.rows_a_cycle < 12 or np.median(train.swings) > 20 * self.noise)
        if blurred or not plausible:
            return False
        if self._could_be_noise(train, bool(reverses and collapses)) or lookalikes.is_switching(y, train):
            return False
        # No valve step reverses the flow, or stops it time after time at the pace of surge.
        if not (reverses or (stops and lookalikes.keeps_time(train))) and lookalikes.is_stepping(t, y, train):
            return False
        if reverses or collapses:
            return True
        return not lookalikes.is_ragged(y, train) and (train.ongoing or not lookalikes.rings_out(train))

    def _kind(self, train: Train) -> str:
        times, values = self.t[train.rows], self.y[train.rows]
        unsure = self.measured and -_ZERO_ERROR < values.min() / np.abs(values).max() < _NEAR_ZERO
        if unsure or not self.is_flow or (len(train.swings) < _LEAST_CYCLES and values.min() > 0):
            return "surge"
        # A cell is judged in the last cycle, as it may be born with the first.
        last = times >= times[-1] - train.period
        return cycle_kind(values, None if self.stall is None else self.stall[train.rows][last])

    def events(self) -> Iterator[SurgeEvent]:
        for train in filter(self._is_surge, self._trains()):
            times, values, lengths = self.t[train.rows], self.y[train.rows], np.diff(train.dips[:-1, 1])
            # In a log, a few lengths may come round again by chance.
            swings = 1 if self.measured else swings_a_cycle(lengths, self.t[1] - self.t[0])
            cycles = math.ceil(len(train.swings) / swings)
            period = float(lengths[-swings:].sum()) if swings > 1 else train.period
            if (kind := self._kind(train)) != "rotating stall":
                yield SurgeEvent(
                    self.signal,
                    kind,
                    float(times[0]),
                    float(times[-1]),
                    cycles,
                    1 / period if cycles > 1 else None,
                    float(train.swings.max() / (values.max() if values.max() > 0 else -values.min())),
                    float(values.min()),
                    float(values.max()),
                    train.ongoing,
                )

    def and_averaged(self) -> Iterator["_Search"]:
        """Itself, then with ever more rows averaged while noise could hide the least swing."""
        yield self
        count = len(self.y) // _AVERAGED
        if self.measured and count > 50 and 8 * (noise := noise_level(self.y)) > SWING * self.level:
            t, y = (each[: count * _AVERAGED].reshape(count, -1).mean(axis=1) for each in (self.t, self.y))
            yield from replace(self, t=t, y=y, noise=self.noise or noise).and_averaged()


def _span(event: SurgeEvent) -> float:
    return event.end - event.start


def _with(events: list[SurgeEvent], new: SurgeEvent) -> list[SurgeEvent]:
    """Of several views of one burst the first stays, unless a later one shows more of it."""
    same = [each for each in events if each.overlaps(new)]
    if same and not (
        _span(new) > sum(map(_span, same)) + 0.75 * new._period
        and new._period < 1.5 * max(each._period for each in same)
        and new.cycles > sum(each.cycles for each in same)
    ):
        return events
    return [each for each in events if not each.overlaps(new)] + [new]


def _joined(first: SurgeEvent, second: SurgeEvent) -> SurgeEvent:
    longer = max(first, second, key=lambda each: each.cycles)
    return replace(
        first,
        kind=min(first, second, key=lambda each: each.lowest).kind,
        end=second.end,
        cycles=first.cycles + second.cycles,
        frequency=longer.frequency or 1 / (second.start - first.start),
        depth=max(first.depth, second.depth),
        lowest=min(first.lowest, second.lowest),
        highest=max(first.highest, second.highest),
        ongoing=second.ongoing,
    )


def _bursts(t: Vector, events: list[SurgeEvent]) -> list[SurgeEvent]:
    """Events are one burst if the record shows under two periods between them, a short gap aside."""
    bursts: list[SurgeEvent] = []
    for event in sorted(events, key=lambda each: each.start):
        if bursts:
            last, period = bursts[-1], max(bursts[-1]._period, event._period)
            steps = np.diff(t[np.searchsorted(t, last.end) : np.searchsorted(t, event.start) + 1])
            pause = event.start - last.end
            if pause < 20 * period and pause - steps.max(initial=0) < 2 * period:
                event = _joined(bursts.pop(), event)
        bursts.append(event)
    return bursts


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
    """In a `measured` signal, bad values and lone spikes count for nothing, and zero is not exact."""
    if measured:
        t, y = t[np.isfinite(y)], without_spikes(y[np.isfinite(y)])
    if len(y) < 3 or not np.isfinite(y).all():
        return []
    level = float(np.quantile(np.abs(y), 0.99) if measured else np.abs(y).max())
    events: list[SurgeEvent] = []
    for search in _Search(signal, t, y, stall, level, is_flow, measured, longest_period).and_averaged():
        for event in search.events():
            events = _with(events, event)
    return _bursts(t, events)
