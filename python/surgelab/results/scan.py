"""Searching a log for surge: which columns to look at, and what to say of them."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from surgelab.errors import InputError, warn
from surgelab.logs.log import Log, Series
from surgelab.results.events import SurgeEvent, surge_events
from surgelab.units import conversion

LONGEST_PERIOD = 30.0
"""In seconds. Slower swings in a log with timestamps belong to the process or to its control loops."""

_FLOW = ("kg/s", "m3/s"), r"\w*flow\w*|m?dot|mdot|phi|w|q|F[IT]|FIT|FIC|FE"
_PRESSURE = ("Pa", "barg", "psig", "kPag"), r"\w*press\w*|psi|d?p|P[IT]|PIT|PIC|PDI?T"
_SLOWEST_ROWS = 0.2
"""Rows further apart than this, in seconds, cannot show the cycles of most machines."""


@dataclass(frozen=True)
class Scanned:
    log: Log
    names: list[str]
    """The columns that were searched."""
    events: list[SurgeEvent]

    @property
    def verdict(self) -> str:
        if not self.names:
            return "Not searched for surge."
        if not self.events:
            return f"No surge in {', '.join(self.names)}."
        return f"{len(self.events)} surge event{'s' * (len(self.events) > 1)}."

    @property
    def extent(self) -> str:
        log = self.log
        since = f" from {self.moment(0.0)}" if log.started else ""
        gaps = f", {len(log.gaps)} gap{'s' * (len(log.gaps) > 1)}" if log.gaps else ""
        unit = " s" if log.started else ""
        return f"{len(log.times)} rows over {np.ptp(log.times):.6g}{unit}{since}, {log.spacing:.4g}{unit} apart{gaps}."

    def moment(self, t: float) -> str:
        if self.log.started is None:
            return f"t = {t:.6g}"
        return (self.log.started + timedelta(seconds=t)).isoformat(" ", "milliseconds").replace(".000", "")

    def lines(self) -> Iterator[str]:
        yield self.extent
        yield self.verdict
        for each in self.events:
            rate = f" at {each.frequency:.4g} Hz" if each.frequency else ""
            yield (
                f"  {self.moment(each.start)}: {each.kind} in {each.signal}, {each.cycles} "
                f"cycle{'s' * (each.cycles > 1)}{rate}, depth {100 * each.depth:.0f} %"
                + ", to the end of the log"
                * each.ongoing
            )


def _is_a(series: Series, units: Sequence[str], pattern: str) -> bool:
    """By its unit, or else by a word of its name, such as the FIT of an instrument's tag."""
    for unit in units if series.unit else ():
        with suppress(InputError):
            conversion(series.unit, unit)
            return True
    words = re.findall(r"[^\W\d_]+", series.name)
    # One letter says too little beside a unit that is neither.
    return any(re.fullmatch(pattern, word, re.I) and (len(word) > 1 or not series.unit) for word in words)


def _overlap(one: SurgeEvent, other: SurgeEvent) -> bool:
    return one.start <= other.end and other.start <= one.end


def scan_log(
    log: Log, flows: Sequence[str], pressures: Sequence[str], longest_period: float | None
) -> Scanned:
    """An event that several columns show is given once: from a flow if one shows it, and the deepest."""
    chosen = [(log.column(name), True) for name in flows] + [(log.column(name), False) for name in pressures]
    if not chosen:
        for each in log.columns.values():
            if (is_flow := _is_a(each, *_FLOW)) or _is_a(each, *_PRESSURE):
                chosen.append((each, is_flow))
    if not chosen:
        warn(f"no column looks like a flow or a pressure. Name one to search it: {', '.join(log.columns)}.")
    if longest_period is None:
        longest_period = LONGEST_PERIOD if log.started else math.inf
    if not longest_period > 0:
        raise InputError(f"the longest period must be positive, not {longest_period:g}.")
    if chosen and log.started and log.spacing > _SLOWEST_ROWS:
        warn(
            f"the rows are {log.spacing:g} s apart, so surge with a period below about {6 * log.spacing:g} s "
            "may go unseen or show a false frequency."
        )
    found = [
        event
        for each, is_flow in chosen
        for event in surge_events(
            each.name, log.times, each.values, is_flow=is_flow, measured=True, longest_period=longest_period
        )
    ]
    events: list[SurgeEvent] = []
    for event in sorted(found, key=lambda each: (each.kind == "surge", -each.depth)):
        if not any(_overlap(event, each) for each in events if each.signal != event.signal):
            events.append(event)
    return Scanned(log, [each.name for each, _ in chosen], sorted(events, key=lambda each: each.start))
