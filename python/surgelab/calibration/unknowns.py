"""The quantities that a fit may change: their bounds, units and first guesses."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from surgelab.blocks.base import unit_of
from surgelab.errors import InputError, suggest, warn
from surgelab.fmi.values import flattened, parameter_elements, plain
from surgelab.master.system import Wire
from surgelab.scenario.components import BlockComponent, FmuComponent
from surgelab.scenario.study import Study
from surgelab.units import to_number, with_unit

_START = re.compile(r"_start(?=\[|$)")


def _is_scale(low: float, high: float) -> bool:
    return low * high > 0 and 1e-6 < high / low < 1e6


@dataclass(frozen=True)
class Unknown:
    key: str
    """As `--set` spells it."""
    log: str | None
    """The one log that it belongs to, if it is not shared."""
    unit: str
    low: float
    high: float
    guess: float
    size: float
    """A change that counts as large."""
    measured: bool
    """Whether the guess is the log's first sample."""

    @property
    def name(self) -> str:
        return self.key if self.log is None else f"{self.key}@{self.log}"

    def coordinate(self, value: float) -> float:
        """In sizes from the guess. A logarithm where it can be, which makes a fixed product a line."""
        change = (
            self.guess * math.log(value / self.guess)
            if _is_scale(self.low, self.high)
            else value - self.guess
        )
        return change / self.size

    def value(self, coordinate: float) -> float:
        change = coordinate * self.size
        return (
            self.guess * math.exp(change / self.guess)
            if _is_scale(self.low, self.high)
            else self.guess + change
        )

    def rate(self, coordinate: float) -> float:
        """The derivative of `value`."""
        return self.size * (self.value(coordinate) / self.guess if _is_scale(self.low, self.high) else 1.0)


class Setting(NamedTuple):
    """A real number in a scenario, and the limits that its model sets."""

    value: float | None
    unit: str
    least: float = -math.inf
    most: float = math.inf
    starts: str | None = None
    """The signal whose start value it is."""


def start_values(study: Study, owner: str) -> dict[str, str]:
    """A plant's start parameters, each with the signal that it starts."""
    made = study.components[owner]
    parameters = made.built.fmu.description.parameters if isinstance(made, FmuComponent) else {}
    own = (name for name, each in parameters.items() if each.settable and _START.search(name))
    return {f"{owner}.{name}": f"{owner}.{_START.sub('', name)}" for name in own}


def _of_plant(owner: str, name: str, made: FmuComponent) -> Setting:
    description = made.built.fmu.description
    variable = parameter_elements(description, name)[0]
    if variable.name != name:
        raise InputError(f"it is an array. Free one element, such as {owner}.{variable.name}.")
    if variable.type != "Real":
        raise InputError(f"only real numbers can be fitted, and its type is {variable.type}.")
    value: Any = made.values.get(name, variable.start)
    if variable.is_parameter:
        value = made.parameters([name])[name][0]
    stem, count = _START.subn("", name)
    starts = f"{owner}.{stem}" if count or not variable.is_parameter else None
    return Setting(value, variable.unit, variable.minimum, variable.maximum, starts)


def _of_block(owner: str, name: str, made: BlockComponent) -> Setting:
    fields = type(made.block).model_fields
    found: dict[str, tuple[Any, str]] = {}
    for key in fields.keys() - {"period"}:
        value = getattr(made.block, key)
        entries = {f"{key}.{n}": each for n, each in value.items()} if isinstance(value, dict) else None
        found |= {n: (each, key) for n, each in (entries or dict(flattened(key, plain(value)))).items()}
    reals = sorted(key for key, (value, _) in found.items() if value is None or isinstance(value, float))
    if name not in reals:
        raise InputError(f"{owner} has no real parameter '{name}'. {suggest(name, reals)}")
    value, key = found[name]
    limits = fields[key].metadata
    least = [getattr(each, side) for each in limits for side in ("ge", "gt") if hasattr(each, side)]
    most = [getattr(each, side) for each in limits for side in ("le", "lt") if hasattr(each, side)]
    starts = f"{owner}.{name.removesuffix('_start')}" if name.endswith("_start") else None
    return Setting(
        value, unit_of(fields[key]), max(least, default=-math.inf), min(most, default=math.inf), starts
    )


def find_setting(study: Study, key: str) -> Setting:
    owner, _, name = key.partition(".")
    if not name or owner not in study.components:
        raise InputError(f"write component.name. {suggest(owner, study.components)}")
    made, point = study.components[owner], study.scenario.components[owner].operating_point
    if name in made.input_ports:
        feed, port = study.parts[owner].inputs.get(name), made.input_ports[name]
        if isinstance(feed, Wire):
            raise InputError(f"this input is fed by {feed.signal}, so it has no value to fit.")
        if getattr(port, "type", "Real") != "Real":
            raise InputError("only real numbers can be fitted.")
        limits = getattr(port, "minimum", -math.inf), getattr(port, "maximum", math.inf)
        return Setting(getattr(port, "start", None) if feed is None else feed, port.unit, *limits)
    if name.startswith("operating_point.") and isinstance(point, dict):
        given = point.get(name.partition(".")[2])
        return Setting(given if isinstance(given, int | float) else None, "")
    return _of_plant(owner, name, made) if isinstance(made, FmuComponent) else _of_block(owner, name, made)


def _middle(low: float, high: float) -> float:
    return low * math.sqrt(high / low) if _is_scale(low, high) else (low + high) / 2


def make_unknown(
    key: str, log: str | None, bounds: Sequence[float | str], setting: Setting, measured: float | None
) -> Unknown:
    """A start value that was `measured` is a better guess than the scenario's."""
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError(f"give its bounds as (low, high), not {bounds!r}.")
    unit = setting.unit
    low, high = (to_number(plain(each), unit) for each in bounds)
    if not (math.isfinite(high - low) and low < high):
        raise InputError(f"the bounds must be finite and the lower come first, not {low:g} and {high:g}.")
    low, high = max(low, setting.least), min(high, setting.most)
    if low >= high:
        raise InputError(f"the model allows only {setting.least:g} to {with_unit(setting.most, unit)}.")
    guess = setting.value
    if guess is None or not low <= guess <= high:
        if guess is not None and measured is None:
            warn(
                f"{key} is {with_unit(guess, unit)} in the scenario, which is outside its bounds, so the fit "
                f"starts from {with_unit(_middle(low, high), unit)}."
            )
        guess = _middle(low, high)
    span = high - low
    size = max(abs(guess), span / 10) if low < 0 < high or abs(guess) < 1e-9 * span else min(abs(guess), span)
    guess = guess if measured is None else min(max(measured, low), high)
    return Unknown(key, log, unit, low, high, guess, size, measured is not None)
