"""A sweep's table as things to draw: where each run lies, and what colours it."""

import csv
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axis import Axis as PlotAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from surgelab.report.style import axis_label
from surgelab.results.measures import Vector
from surgelab.results.station import is_station
from surgelab.sweeping.plan import Axis
from surgelab.sweeping.result import Swept
from surgelab.sweeping.table import CheckColumns
from surgelab.units import shown

NO_VALUE = "#c9ced6"

_FAILED = {"run failed": "#59616e"}
_REGIMES = {
    "steady": "#8fd0a8",
    "rotating stall": "#f6c667",
    "mild surge": "#c9a3dc",
    "deep surge": "#e06c70",
}
_MET, _MET_COLOUR, _OTHERS = "meets every check", "#7db7e8", "misses others"
_MISSED_COLOURS = ("#f0a35e", "#c4553b", "#f5dd90", "#9a6fb0", "#e9b3c8")
_SHADES = 512
_MOST_TICKS = 10


def plain_ticks(side: PlotAxis, low: float, high: float, log: bool) -> None:
    """The full number at each tick, since a power at the axis's end is easily missed or overwritten."""
    if log and high > 8 * low:
        side.set_major_locator(LogLocator(subs=(1, 3) if high < 200 * low else (1,), numticks=6))
    else:
        side.set_major_locator(
            MaxNLocator("auto" if 1e-2 < max(-low, high) < 1e4 else 3, steps=[1, 2, 5, 10])
        )

    def label(value: float, _: object) -> str:
        if abs(value) < 1e-12 * (high - low) and not log:
            return "0"
        if max(-low, high) >= 1e6 or abs(value) < 1e-4:
            return (
                np.format_float_scientific(value, 6, trim="-", exp_digits=1)
                .replace("+", "")
                .replace(".e", "e")
            )
        return f"{value:.7g}"

    side.set_major_formatter(label)
    side.set_minor_formatter(NullFormatter())


@dataclass(frozen=True)
class Coordinate:
    axis: Axis
    levels: Vector
    """The distinct values in rising order; for what is no finite number, 0, 1, 2 and so on."""
    level: Any
    """Each run's place among the levels."""
    names: list[str] | None

    @classmethod
    def of(cls, axis: Axis, positions: Any) -> "Coordinate":
        if axis.numeric and np.isfinite(axis.values).all():
            levels, places = np.unique(np.asarray(axis.values, float), return_inverse=True)
            return cls(axis, levels, places[positions], None)
        return cls(
            axis, np.arange(len(axis.values), dtype=float), positions, [shown(each) for each in axis.values]
        )

    @property
    def values(self) -> Vector:
        return np.asarray(self.levels[self.level])

    @property
    def log(self) -> bool:
        """Also a list such as 1, 10, 100."""
        levels = self.levels
        listed = self.axis.form == "list" and len(levels) > 2 and levels[0] > 0
        return self.axis.log or bool(listed and (levels[1:] / levels[:-1]).min() >= 2)

    @property
    def edges(self) -> Vector:
        if len(self.levels) == 1:
            return np.asarray(self.levels + np.array([-0.5, 0.5]) * (abs(self.levels[0]) or 1))
        centres = np.log(self.levels) if self.log else self.levels
        between = (centres[1:] + centres[:-1]) / 2
        edges = np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])
        return np.asarray(np.exp(edges) if self.log else edges)

    @cached_property
    def middles(self) -> Vector:
        lower, upper = self.edges[:-1], self.edges[1:]
        return np.asarray(np.sqrt(lower * upper) if self.log else (lower + upper) / 2)

    @property
    def label(self) -> str:
        return axis_label(self.axis.name, self.axis.unit)

    def name_of(self, level: int) -> str:
        return f"{self.axis.name} = {self.names[level] if self.names else f'{self.levels[level]:.4g}'}"

    def _is_crowded(self, most_ticks: int) -> bool:
        places = np.log(self.levels) if self.log else self.levels
        return bool((np.diff(places) < np.ptp(places) / (1.5 * most_ticks)).any())

    def dress(self, side: PlotAxis, most_ticks: int = 4) -> None:
        """Few levels get a tick each."""
        side.set_label_text(self.label)
        if self.log:
            side.axes.set(**{f"{side.axis_name}scale": "log"})  # type: ignore[attr-defined]
        if self.names:
            every = math.ceil(len(self.names) / _MOST_TICKS)
            side.set_ticks(
                self.levels[::every], [textwrap.fill(each[-36:], 12) for each in self.names[::every]]
            )
        elif len(self.levels) <= most_ticks and not self._is_crowded(most_ticks):
            side.set_ticks(self.levels, [f"{each:.4g}" for each in self.levels])
            side.set_minor_formatter(NullFormatter())
        else:
            plain_ticks(side, self.levels[0], self.levels[-1], self.log)


@dataclass(frozen=True)
class Classes:
    """Each run belongs to one."""

    title: str
    colours: Mapping[str, str]
    values: Vector

    @classmethod
    def of(cls, title: str, colours: Mapping[str, str], names: Any, places: Any, failed: Any) -> "Classes":
        """Each run has its place among the `names`."""
        colours = {**colours, **_FAILED}
        numbers = np.array([list(colours).index(each) for each in names])
        present, values = np.unique(np.where(failed, len(colours) - 1, numbers[places]), return_inverse=True)
        return cls(title, dict(list(colours.items())[each] for each in present), values.astype(float))

    @property
    def varies(self) -> bool:
        return len(self.colours) > 1

    @property
    def paint(self) -> dict[str, Any]:
        return {
            "cmap": ListedColormap(list(self.colours.values())),
            "norm": Normalize(-0.5, len(self.colours) - 0.5),
        }

    @property
    def legend(self) -> list[Patch]:
        return [Patch(color=colour, label=name) for name, colour in self.colours.items()]


@dataclass(frozen=True)
class Measured:
    """A check's value in each run; NaN where it has none."""

    check: CheckColumns
    values: Vector
    passed: Any

    @property
    def title(self) -> str:
        return axis_label(self.check.name, self.check.unit)

    @cached_property
    def span(self) -> tuple[float, float, bool]:
        """Low, high, and whether the scale is logarithmic. Rounding noise far below the rest is cut off."""
        found = self.values[np.isfinite(self.values)]
        low, high = float(found.min()), float(found.max())
        if low >= 0 and np.quantile(found, 0.25) < 1e-3 * high:
            return max(low, 1e-8 * high), high, True
        return low, high, False

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values) != 0)

    @cached_property
    def norm(self) -> Normalize:
        low, high, log = self.span
        return LogNorm(low, high, clip=True) if log else Normalize(low, high)

    def _from_limit(self, values: Vector) -> Vector:
        """The distance along the colour bar."""
        low, high, _ = self.span
        limits, places = (
            np.asarray(self.norm(np.clip(each, low, high))) for each in (self.check.limits, values)
        )
        return np.asarray(np.abs(places[:, None] - limits).min(axis=1))

    def colours(self, values: Vector, passed: Any) -> Vector:
        """Blue where the check is met and orange where not, the darker the further from its limit."""
        colours = np.full((*values.shape, 4), to_rgba(NO_VALUE))
        for verdict, scale in ((True, "Blues"), (False, "Oranges")):
            alike = self.values[(self.passed == verdict) & np.isfinite(self.values)]
            if alike.size and (chosen := (passed == verdict) & np.isfinite(values)).any():
                share = self._from_limit(values[chosen]) / max(self._from_limit(alike).max(), 1e-9)
                colours[chosen] = colormaps[scale](0.25 + 0.7 * share.clip(0, 1))
        return colours

    @property
    def scale(self) -> ScalarMappable:
        """For a colour bar. Between two limits, or beyond the last, all values have one verdict."""
        values = np.asarray(self.norm.inverse(np.linspace(0, 1, _SHADES)))
        limits = np.sort(self.check.limits)
        met = np.searchsorted(limits, self.values[self.passed & ~np.isin(self.values, limits)])
        colours = self.colours(values, np.isin(np.searchsorted(limits, values), met))
        return ScalarMappable(self.norm, ListedColormap(colours))


def _verdicts(checks: Sequence[Measured], failed: Any) -> Classes:
    """The commonest sets of missed checks are named."""
    sets, places = np.unique([each.passed for each in checks], axis=1, return_inverse=True)
    places, names, colours = places.ravel(), np.full(sets.shape[1], _OTHERS, object), {_MET: _MET_COLOUR}
    names[sets.all(axis=0)] = _MET
    counts = np.bincount(places, ~failed)
    commonest = [each for each in np.argsort(-counts, kind="stable") if counts[each] and names[each] != _MET]
    for each, colour in zip(commonest, _MISSED_COLOURS, strict=False):
        missed = [check.check.name for check, passed in zip(checks, sets[:, each], strict=True) if not passed]
        listed = [*missed[:2], f"{len(missed) - 2} more"] if len(missed) > 3 else missed
        names[each] = textwrap.fill(f"misses: {'; '.join(listed)}", 28, max_lines=4)
        colours.setdefault(names[each], colour)
    return Classes.of("Verdict of the checks", colours | {_OTHERS: "#b9a99a"}, names, places, failed)


def _columns(swept: Swept) -> tuple[Any, Any, Vector, Any]:
    """Whether each run failed, its regime's place, and each check's values and verdicts.

    Read row by row, which takes less memory than a table of texts.
    """
    runs, first, count = swept.plan.runs, len(swept.plan.axes), len(swept.layout.checks)
    failed, regimes = np.zeros(runs, bool), np.zeros(runs, np.int8)
    values, passed = np.zeros((count, runs)), np.zeros((count, runs), bool)
    places = {name: place for place, name in enumerate(_REGIMES)}
    with (swept.folder / "sweep.csv").open(encoding="utf-8", newline="") as file:
        for run, row in enumerate(islice(csv.reader(file), 1, None)):
            status, regime, *checks = row[first:]
            failed[run], regimes[run] = status != "completed", places.get(regime, 0)
            values[:, run] = [float(each or "nan") for each in checks[::2]]
            passed[:, run] = [each == "pass" for each in checks[1::2]]
    return failed, regimes, values, passed


class Quantities:
    def __init__(self, swept: Swept) -> None:
        plan, (failed, regimes, values, passed) = swept.plan, _columns(swept)
        first, *rest = map(Coordinate.of, plan.axes, plan.positions(np.arange(plan.runs)))
        self.coordinates = [each for each in (first, *rest) if len(each.levels) > 1] or [first]
        checks = list(map(Measured, swept.layout.checks, values, passed))
        self.checks = [each for each in checks if np.isfinite(each.values).any()]
        self.classes = []
        if swept.tally.regimes:
            self.classes.append(Classes.of("Regime at the end", _REGIMES, list(_REGIMES), regimes, failed))
        if checks:
            # A station's surge passes, so its regime at the end must not be the first thing seen.
            leads = any(is_station(name, swept.study.signals) for name in swept.study.components)
            self.classes.insert(0 if leads else 1, _verdicts(checks, failed))
        if not self.classes:
            self.classes.append(
                Classes.of("Status", {"completed": _MET_COLOUR}, ["completed"], regimes, failed)
            )
