"""A scenario's checks, and their verdicts."""

import math
from dataclasses import astuple, dataclass
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from surgelab.errors import InputError, located
from surgelab.results import measures
from surgelab.results.condensing import Stretches, telling_rows
from surgelab.results.measures import Measure, NotMeasurableError, Vector
from surgelab.units import to_number, with_unit
from surgelab.validation import Time

Quantity = Any
"""A number, or a text with a unit that is read once the signal's unit is known."""


class Check(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    name: str = ""
    signal: str
    measure: Measure
    window: tuple[Time, Time] | None = None
    time: Time | None = None
    band: Quantity = None
    target: Quantity = None
    below: Quantity = None
    above: Quantity = None
    value: Quantity = None
    tolerance: Quantity = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.below is None and self.above is None and self.value is None:
            raise InputError("a check needs a bound: `below`, `above`, or `value` with `tolerance`.")
        if (self.value is None) != (self.tolerance is None):
            raise InputError("`value` and `tolerance` go together.")
        for measure, key in (("at", "time"), ("settling_time", "band")):
            if self.measure == measure and getattr(self, key) is None:
                raise InputError(f"the measure '{measure}' needs `{key}`.")
        for measure, key in (("at", "time"), ("settling_time", "band"), ("settling_time", "target")):
            if self.measure != measure and getattr(self, key) is not None:
                raise InputError(f"`{key}` belongs to the measure '{measure}' only.")
        if self.window and self.measure == "at":
            raise InputError("the measure 'at' takes `time` and no `window`.")
        if self.window and self.window[0] >= self.window[1]:
            raise InputError("`window` must be [start, end], with the start first.")
        return self

    @property
    def label(self) -> str:
        return self.name or f"{self.measure} of {self.signal}"


@dataclass(frozen=True)
class CheckResult:
    name: str
    signal: str
    measure: str
    value: float | None
    unit: str
    requirement: str
    passed: bool
    note: str = ""
    """Why there is no value."""

    @property
    def shown(self) -> str:
        return self.note if self.value is None else with_unit(self.value, self.unit, 5)


@dataclass(frozen=True)
class Bounds:
    below: float | None
    above: float | None
    value: float | None
    tolerance: float | None

    def hold(self, found: float) -> bool:
        return (
            (self.below is None or found <= self.below)
            and (self.above is None or found >= self.above)
            and (self.value is None or abs(found - self.value) <= (self.tolerance or 0))
        )

    def describe(self, unit: str) -> str:
        sides = ("at least", self.above), ("at most", self.below)
        words = [f"{side} {with_unit(bound, unit)}" for side, bound in sides if bound is not None]
        if self.value is not None:
            words.append(f"{self.value:.7g} ± {with_unit(self.tolerance or 0, unit)}")
        return " and ".join(words)


def _slack(stop: float) -> float:
    return 1e-12 * max(abs(stop), 1e-300)


class BoundCheck:
    """A check whose numbers are in the units of its signal, ready before the run starts."""

    def __init__(self, check: Check, signal_unit: str, time_unit: str) -> None:
        self.check = check
        of_time = {
            "period": time_unit,
            "settling_time": time_unit,
            "frequency": "Hz" if time_unit == "s" else "",
        }
        self.unit = of_time.get(check.measure, signal_unit)
        self._band = self._number("band", signal_unit, difference=True)
        self._target = self._number("target", signal_unit)
        spread = check.measure == "peak_to_peak"
        self._bounds = Bounds(
            below=self._number("below", self.unit, spread),
            above=self._number("above", self.unit, spread),
            value=self._number("value", self.unit, spread),
            tolerance=self._number("tolerance", self.unit, difference=True),
        )

    @property
    def requirement(self) -> str:
        return self._bounds.describe(self.unit)

    @property
    def limits(self) -> tuple[float, ...]:
        """The values at which the verdict can change."""
        below, above, value, tolerance = astuple(self._bounds)
        band = () if value is None else (value - tolerance, value + tolerance)
        return tuple(each for each in (below, above, *band) if each is not None)

    def _number(self, key: str, unit: str, difference: bool = False) -> float | None:
        if (given := getattr(self.check, key)) is None:
            return None
        with located(key):
            number = to_number(given, unit, difference)
            if number < 0 and key in ("band", "tolerance"):
                raise InputError(f"{number:g} is out of range; it must be at least 0.")
        return number

    def _measure(self, t: Vector, y: Vector) -> float:
        check = self.check
        slack = _slack(t[-1])
        if check.time is not None:
            if not t[0] - slack <= check.time <= t[-1] + slack:
                raise NotMeasurableError(f"the run does not reach t = {check.time:g}")
            return float(np.interp(check.time, t, y))
        start, end = check.window or (-math.inf, math.inf)
        if math.isfinite(end) and end > t[-1] + slack:
            raise NotMeasurableError(f"the run ends at t = {t[-1]:g}, before the window does")
        inside = (t >= start - slack) & (t <= end + slack)
        if not inside.any():
            raise NotMeasurableError("no recorded row lies in the window")
        if self._band is not None:
            return measures.settling_time(t[inside], y[inside], self._band, self._target)
        return measures.OF_WINDOW[check.measure](t[inside], y[inside])

    def telling_rows(self, stretches: Stretches, stop: float) -> Vector:
        """Few times and values of a long run, for which `evaluate` gives the same as for all."""
        check = self.check
        start, end = check.window or (-math.inf, math.inf) if check.time is None else (check.time, check.time)
        slack = _slack(stop)
        return telling_rows(stretches, check.measure, start - slack, end + slack, self._band, self._target)

    def evaluate(self, t: Vector, y: Vector, complete: bool) -> CheckResult:
        value, note = None, "the run is incomplete"
        if complete:
            try:
                value, note = self._measure(t, y), ""
            except NotMeasurableError as error:
                note = str(error)
        check, passed = self.check, value is not None and self._bounds.hold(value)
        return CheckResult(
            check.label,
            check.signal,
            check.measure,
            value,
            self.unit,
            self.requirement,
            passed,
            note,
        )
