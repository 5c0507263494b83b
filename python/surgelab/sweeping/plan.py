"""Which values each run of a sweep gets."""

import math
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from surgelab.cache import digest
from surgelab.errors import InputError, located, suggest
from surgelab.fmi.values import plain
from surgelab.results.measures import Vector
from surgelab.units import to_number

MAX_RUNS = 10**7
Sampling = Literal["random", "lhs"]

_DISTRIBUTIONS = {"uniform": "LOW:HIGH", "loguniform": "LOW:HIGH", "normal": "MEAN:SD"}
_FORMS = (
    "Write LOW:HIGH:N, LOW:HIGH:N:log, a list A,B,C, uniform:LOW:HIGH, loguniform:LOW:HIGH or normal:MEAN:SD."
)


class Target(NamedTuple):
    """What a varied name takes."""

    kind: Literal["real", "whole", "other"]
    unit: str = ""


@dataclass(frozen=True)
class Axis:
    name: str
    unit: str
    values: Sequence[Any] | Vector
    """Numbers are in `unit`, the model's own."""
    form: str
    """`grid`, `list`, or the name of a distribution."""
    log: bool = False

    @property
    def sampled(self) -> bool:
        return self.form in _DISTRIBUTIONS

    @property
    def numeric(self) -> bool:
        return isinstance(self.values, np.ndarray) or all(type(each) in (int, float) for each in self.values)

    def value(self, position: int) -> object:
        return plain(self.values[position])


@dataclass(frozen=True)
class Draws:
    """How the names with a distribution are sampled."""

    count: int | None = None
    method: str = "random"
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in get_args(Sampling):
            raise InputError(
                f"there is no sampling '{self.method}'. {suggest(self.method, get_args(Sampling))}"
            )
        if self.count is not None:
            with located("samples"):
                _count(self.count, 1)
        if not isinstance(self.seed, int) or self.seed < 0:
            raise InputError(f"seed: {self.seed!r} is not a whole number from 0 up.")

    def shares(self, name: str) -> Vector:
        """Between 0 and 1. Each name has its own stream, so that a further name leaves these as they are."""
        if self.count is None:
            raise InputError("a distribution needs the number of samples, such as --samples 500.")
        generator = np.random.default_rng([self.seed, int(digest(name), 16)])
        shares = generator.random(self.count)
        if self.method == "lhs":
            shares = (generator.permutation(self.count) + shares) / self.count
        return shares.clip(2**-53, 1 - 2**-53)


def _count(given: object, least: int) -> int:
    if not str(given).isdecimal() or len(str(given)) > 20 or not least <= int(str(given)) <= MAX_RUNS:
        raise InputError(f"the count must be a whole number from {least} to {MAX_RUNS:,}, not {given!r}.")
    return int(str(given))


def _literal(text: str) -> object:
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")["value"]
    return text


def _items(text: str) -> Iterator[object]:
    """Split at the commas outside brackets and quotes."""
    start, depth, quote = 0, 0, ""
    for position, letter in enumerate(f"{text},"):
        if quote or letter in "'\"":
            quote = "" if letter == quote else quote or letter
        elif letter in "[]":
            depth += 1 if letter == "[" else -1
        elif letter == "," and not depth:
            if not (item := text[start:position].strip()):
                raise InputError(f"'{text}' lacks a value. {_FORMS}")
            yield _literal(item)
            start = position + 1
    if depth or quote:
        raise InputError(f"'{text}' has an unmatched bracket or quote.")


def _has_unit(value: object) -> bool:
    with suppress(InputError):
        return not isinstance(to_number(value, ""), float)
    return True


def _numbers(values: Sequence[object], unit: str, spread_last: bool = False) -> list[float]:
    last = len(values) - 1
    numbers = [to_number(each, unit, spread_last and index == last) for index, each in enumerate(values)]
    # In `2:4 bar` the 2 would be pascals.
    if len({_has_unit(each) for each in values}) > 1:
        raise InputError("give every value a unit, or none.")
    return numbers


def _ends(texts: Sequence[str], unit: str, log: bool, spread: bool = False) -> list[float]:
    first, second = ends = _numbers(texts, unit, spread)
    if not math.isfinite(second - first):
        raise InputError("its two numbers must be finite.")
    if spread and second <= 0:
        raise InputError("the standard deviation must be above 0.")
    if not spread and first == second:
        raise InputError("its range needs two different ends.")
    if log and min(ends) <= 0:
        raise InputError("a logarithmic range needs ends above 0.")
    return ends


def _sampled(name: str, form: str, texts: Sequence[str], target: Target, draws: Draws) -> Axis:
    if len(texts) != 2:
        raise InputError(f"write {form}:{_DISTRIBUTIONS[form]}, and give the count with --samples.")
    if target.kind == "whole":
        raise InputError("it takes whole numbers, so give a grid or a list.")
    a, b = _ends(texts, target.unit, log := form == "loguniform", spread=form == "normal")
    shares = draws.shares(name)
    if form == "normal":
        values = np.fromiter(map(NormalDist(a, b).inv_cdf, shares), float)
    else:
        values = a * (b / a) ** shares if log else a + (b - a) * shares
    return Axis(name, target.unit, values, form, log)


def _grid(name: str, texts: Sequence[str], target: Target) -> Axis:
    if len(texts) < 3 or texts[3:] not in ([], ["log"]):
        raise InputError(f"'{':'.join(texts)}' is no grid. {_FORMS}")
    low, high = _ends(texts[:2], target.unit, log := len(texts) == 4)
    values = (np.geomspace if log else np.linspace)(low, high, _count(texts[2], 2))
    # So that 0.3 is 0.3 and not 0.30000000000000004, and a grid through zero meets it.
    if not log:
        values[np.abs(values) < 1e-14 * abs(high - low)] = 0
    values = np.fromiter((float(f"{each:.14g}") for each in values), float)
    values[[0, -1]] = low, high
    if target.kind != "whole":
        return Axis(name, target.unit, values, "grid", log)
    if (broken := values[values != values.round()]).size:
        raise InputError(f"it takes whole numbers, and the grid has {broken[0]:g}.")
    return Axis(name, target.unit, values.astype(np.int64), "grid", log)


def make_axis(name: str, spec: object, target: Target, draws: Draws) -> Axis:
    """`spec` is a text as on the command line, or the values themselves."""
    if isinstance(spec, str):
        first, *rest = parts = [each.strip() for each in spec.split(":")]
        if rest and first in _DISTRIBUTIONS:
            return _sampled(name, first, rest, target, draws)
        if rest and first.isalpha() and first != "inf" and target.kind != "other":
            raise InputError(f"there is no distribution '{first}'. {suggest(first, _DISTRIBUTIONS)}")
        if rest and (target.kind != "other" or first.lstrip("+-.")[:1].isdigit()):
            return _grid(name, parts, target)
        spec = _items(spec)
    if not isinstance(spec, Iterable) or isinstance(spec, Mapping | set):
        raise InputError(f"{spec!r} is no sequence of values. {_FORMS}")
    if isinstance(spec, range) and spec[MAX_RUNS:]:
        raise InputError(f"it has more than the limit of {MAX_RUNS:,} values.")
    if not (values := [plain(each) for each in spec]):
        raise InputError("it has no values.")
    if target.kind == "real" and not any(isinstance(each, list) for each in values):
        values = list(_numbers(values, target.unit))
    return Axis(name, target.unit, values, "list")


class Plan:
    """Every combination of the grids and lists, with the last name fastest. The samples count as one list."""

    def __init__(self, axes: Sequence[Axis], draws: Draws) -> None:
        self.axes, self.draws = axes, draws
        if draws.count is not None and not any(each.sampled for each in axes):
            raise InputError("samples need a distribution to draw from, such as plant.B=uniform:0.2:2.")
        dimensions = {each.sampled or each.name: len(each.values) for each in axes}
        self.runs = math.prod(dimensions.values())
        if self.runs > MAX_RUNS:
            raise InputError(f"the sweep would take {self.runs:,} runs, and the limit is {MAX_RUNS:,}.")
        sizes = list(dimensions.values())
        self._strides = [
            math.prod(sizes[list(dimensions).index(each.sampled or each.name) + 1 :]) for each in axes
        ]

    def positions(self, run: Any) -> list[Any]:
        """Each axis's place among its values, for a run's number or an array of them."""
        return [
            run // stride % len(axis.values) for axis, stride in zip(self.axes, self._strides, strict=True)
        ]

    def values(self, run: int) -> dict[str, object]:
        return {axis.name: axis.value(at) for axis, at in zip(self.axes, self.positions(run), strict=True)}
