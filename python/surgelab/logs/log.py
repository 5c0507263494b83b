"""A log in memory: rising times, and columns with NaN where a value is bad."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from surgelab.errors import InputError, located, warn
from surgelab.logs.spelling import usual_spelling
from surgelab.units import UnknownUnitError, conversion

Vector = NDArray[np.float64]

_ATMOSPHERE = 101325.0
_PRESSURE_UNITS = {each.lower(): each for each in ("bar", "mbar", "psi", "Pa", "kPa", "MPa")}
_PRESSURE = re.compile(rf"({'|'.join(_PRESSURE_UNITS)})[ _]?\(?([ag])\)?", re.I)
_WITH_UNIT = re.compile(r"(.+?)\s*\[(.+)\]")
_GAP = 5
"""Rows further apart than this many usual spacings have a gap between them."""


def rows_before_gaps(times: Vector) -> list[int]:
    steps = np.diff(times)
    return np.flatnonzero(steps > _GAP * np.median(steps[steps > 0])).tolist() if steps.any() else []


@dataclass(frozen=True)
class Series:
    name: str
    unit: str
    values: Vector
    marks: Mapping[str, int] = field(default_factory=dict)
    """How often each text stood in place of a value."""

    def absolute(self) -> "Series":
        """A gauge pressure over the standard atmosphere; anything else as it is."""
        if not (pressure := _PRESSURE.fullmatch(self.unit)):
            return self
        unit, gauge = _PRESSURE_UNITS[pressure[1].lower()], pressure[2].lower() == "g"
        if gauge:
            warn(f"column '{self.name}' is a gauge pressure, so {_ATMOSPHERE:g} Pa are added to it.")
        return replace(self, unit=unit, values=self.values + gauge * _ATMOSPHERE * conversion("Pa", unit)[0])

    def to(self, unit: str) -> "Series":
        """As it is where either unit is not known."""
        if not (unit and self.unit) or unit == self.unit:
            return self
        own = self.absolute()
        with located(f"column '{self.name}'"):
            try:
                factor, offset = conversion(own.unit, unit)
            except UnknownUnitError as error:
                raise InputError(
                    f"{error} Name the column with its unit, as '{self.name} [{unit}]'."
                ) from None
        return replace(self, unit=unit, values=own.values * factor + offset)


@dataclass(frozen=True)
class Log:
    name: str
    source: str
    """What messages call it."""
    times: Vector
    """In seconds, unless the file gives plain numbers for a plant with another unit of time."""
    columns: Mapping[str, Series]
    started: datetime | None = None
    """The date and time at time 0, where the log has timestamps."""
    unreadable: Mapping[str, str] = field(default_factory=dict)
    """Why each of the other columns gives no numbers."""

    def column(self, wanted: str) -> Series:
        """By name, in any letter case. `name [unit]` also says what unit it is in."""
        names = [*self.columns, *self.unreadable]
        given = _WITH_UNIT.fullmatch(wanted.strip())
        for name, unit in [(wanted.strip(), ""), *([(given[1], given[2])] if given else [])]:
            for own in [each for each in names if each == name] or names:
                if own.casefold() != name.casefold():
                    continue
                if own in self.unreadable:
                    raise InputError(f"{self.source}: {self.unreadable[own]}")
                return replace(self.columns[own], unit=usual_spelling(unit)) if unit else self.columns[own]
        raise InputError(f"{self.source}: it has no column '{wanted}'. Its columns are: {', '.join(names)}.")

    def converted(self, wanted: str, unit: str) -> Series:
        found = self.column(wanted)
        with located(self.source):
            return found.to(unit)

    def filled(self, series: Series) -> Vector:
        """Its values, with a straight line across the bad ones."""
        good = np.isfinite(series.values)
        return np.where(good, series.values, np.interp(self.times, self.times[good], series.values[good]))

    def guesswork(self, columns: Iterable[Series], start: float) -> Iterator[str]:
        """Where these columns, filled and read from `start`, rest on no values."""
        first, last = self.times[[0, -1]]
        if last > first and not first - (last - first) <= start <= last:
            yield f"its times run from {first:g} to {last:g}, but `time_zero` is {start:g}."
        gaps = []
        for each in columns:
            times = self.times[np.isfinite(each.values)]
            # A short table is a list of corners, whose long lines are meant.
            rows = rows_before_gaps(times) if len(times) > 50 else []
            gaps += [(times[row + 1] - times[row], times[row], each.name) for row in rows]
        if gaps:
            span, time, name = max(gaps)
            yield f"straight lines bridge its gaps. The longest lasts {span:g} from t = {time:g}, in {name}."

    def between(self, start: float, end: float) -> "Log":
        """These rows, with time counted from `start`."""
        slack = 1e-6 * self.spacing
        rows = (self.times >= start - slack) & (self.times <= end + slack)
        if rows.sum() < 2:
            raise InputError(
                f"{self.source}: it has no rows from t = {start:g} to {end:g}. "
                f"Its times run from {self.times[0]:g} to {self.times[-1]:g}."
            )
        return replace(
            self,
            times=np.maximum(self.times[rows] - start, 0.0),
            columns={name: replace(each, values=each.values[rows]) for name, each in self.columns.items()},
            started=self.started and self.started + timedelta(seconds=start),
        )

    @cached_property
    def spacing(self) -> float:
        """The usual time between rows."""
        steps = np.diff(self.times)
        return float(np.median(steps[steps > 0])) if steps.any() else 1.0

    @cached_property
    def gaps(self) -> list[tuple[float, float]]:
        return [(float(self.times[row]), float(self.times[row + 1])) for row in rows_before_gaps(self.times)]
