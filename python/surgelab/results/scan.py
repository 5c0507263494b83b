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
"""In seconds. Slower swings belong to the process or to its control loops."""

_FLOW = ("kg/s", "m3/s", "Nm3/h", "Sm3/h"), r"\w*flow\w*|mdot|phi|w|q|F[IT]|FIT|FIC|FE"
_PRESSURE = ("Pa", "barg", "mbarg", "psig", "kPag", "MPag"), r"\w*press\w*|psi|d?p|P[IT]|PIT|PIC|PDI?T"
_ASIDE = re.compile(r"(^|[\W_])(sp|op|set ?point|ref|recycle|bleed|throttle)($|[\W_])|\bw_[trf]$", re.I)
"""A controller's set point or output, or the flow through a valve."""
_SLOWEST_ROWS = 0.2
"""Rows further apart than this, in seconds, cannot show the cycles of most machines."""


@dataclass(frozen=True)
class Scanned:
    log: Log
    names: list[str]
    """The columns that were searched."""
    events: list[SurgeEvent]
    time_unit: str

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
        unit = self.time_unit and f" {self.time_unit}"
        span = f"{np.ptp(log.times):.6g}{unit}{since}"
        return f"{len(log.times)} rows over {span}, {log.spacing:.4g}{unit} apart{gaps}."

    def moment(self, t: float) -> str:
        if self.log.started is None:
            return f"t = {t:.6g}"
        return (self.log.started + timedelta(seconds=t)).isoformat(" ", "milliseconds").replace(".000", "")

    def lines(self) -> Iterator[str]:
        yield self.extent
        yield self.verdict
        for each in self.events:
            cycles = f"{each.cycles} cycle{'s' * (each.cycles > 1)}"
            rate = f" at {each.rate(self.time_unit)}" if each.frequency else ""
            end = ", to the end of the log" * each.ongoing
            where = f"{self.moment(each.start)}: {each.kind} in {each.signal}"
            yield f"  {where}, {cycles}{rate}, depth {100 * each.depth:.0f} %{end}"


def _is_a(series: Series, units: Sequence[str], pattern: str) -> bool:
    """By its unit, or else by a word of its name, such as the FIT of an instrument's tag."""
    for unit in units if series.unit else ():
        with suppress(InputError):
            conversion(series.unit, unit)
            return True
    words = re.findall(r"[^\W\d_]+", series.name)
    # One letter says too little beside a unit that is neither, or within a long tag.
    letters = not series.unit and len(words) <= 3
    return any(re.fullmatch(pattern, word, re.I) and (len(word) > 1 or letters) for word in words)


def _columns(log: Log, flows: Sequence[str], pressures: Sequence[str]) -> list[tuple[Series, bool]]:
    """Those to search, and whether each is a flow."""
    if flows or pressures:
        return [(log.column(name), name in flows) for name in (*flows, *pressures)]
    for cause in log.unreadable.values():
        warn(f"{log.source}: {cause} That column is not searched.")
    columns = [each for each in log.columns.values() if not _ASIDE.search(each.name)]
    chosen = [
        (each, _is_a(each, *_FLOW)) for each in columns if _is_a(each, *_FLOW) or _is_a(each, *_PRESSURE)
    ]
    if not chosen:
        warn(f"no column looks like a flow or a pressure. Name one to search it: {', '.join(log.columns)}.")
    return chosen


def scan_log(
    log: Log, flows: Sequence[str], pressures: Sequence[str], longest_period: float | None
) -> Scanned:
    """An event that several columns show is given once: from a flow if one shows it, and the deepest."""
    chosen = _columns(log, flows, pressures)
    # A dimensionless flow may come with a dimensionless time.
    seconds = bool(log.started) or not any(re.search(r"\bphi\b", name) for name in log.columns)
    if longest_period is None:
        longest_period = LONGEST_PERIOD if seconds else math.inf
    if not longest_period > 0:
        raise InputError(f"the longest period must be positive, not {longest_period:g}.")
    if chosen and seconds and log.spacing > _SLOWEST_ROWS:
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
    flow_names = {each.name for each, is_flow in chosen if is_flow}
    events: list[SurgeEvent] = []
    for event in sorted(found, key=lambda each: (each.signal not in flow_names, -each.depth)):
        if not any(event.overlaps(each) for each in events):
            events.append(event)
    events.sort(key=lambda each: each.start)
    return Scanned(log, [each.name for each, _ in chosen], events, "s" if seconds else "")
