"""A sweep's table as things to draw: where each run lies, and what colours it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axis import Axis as PlotAxis
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from surgelab.report.style import axis_label
from surgelab.results.measures import Vector
from surgelab.sweeping.plan import Axis
from surgelab.sweeping.result import Swept
from surgelab.sweeping.table import CheckColumns
from surgelab.units import shown

_FAILED = {"run failed": "#59616e"}
_REGIMES = {
    "steady": "#8fd0a8",
    "rotating stall": "#f6c667",
    "mild surge": "#c9a3dc",
    "deep surge": "#e06c70",
}
_VERDICTS = {"meets every check": "#7db7e8", "misses a check": "#f0a35e"}


def plain_ticks(side: PlotAxis, low: float, high: float, log: bool) -> None:
    """The full number at each tick, since a power at the axis's end is easily missed or overwritten."""
    if log and high > 8 * low:
        side.set_major_locator(LogLocator(subs=(1, 3) if high < 200 * low else (1,), numticks=6))
    else:
        side.set_major_locator(
            MaxNLocator("auto" if 1e-2 < max(-low, high) < 1e4 else 3, steps=[1, 2, 5, 10])
        )
    side.set_major_formatter(
        lambda value, _: f"{0 if abs(value) < 1e-12 * (high - low) and not log else value:.7g}"
    )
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

    @property
    def label(self) -> str:
        return axis_label(self.axis.name, self.axis.unit)

    def name_of(self, level: int) -> str:
        return f"{self.axis.name} = {self.names[level] if self.names else f'{self.levels[level]:.4g}'}"

    def dress(self, side: PlotAxis) -> None:
        side.set_label_text(self.label)
        if self.log:
            side.axes.set(**{f"{side.axis_name}scale": "log"})  # type: ignore[attr-defined]
        if self.names:
            side.set_ticks(self.levels, [each[:24] for each in self.names])
        elif len(self.levels) <= 4:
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
    def of(cls, title: str, colours: Mapping[str, str], names: Any, failed: Any) -> "Classes":
        names = np.where(failed, "run failed", names)
        present = {name: colour for name, colour in {**colours, **_FAILED}.items() if (names == name).any()}
        return cls(title, present, np.select([names == name for name in present], range(len(present))))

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

    @property
    def span(self) -> tuple[float, float, bool]:
        """Low, high, and whether the scale is logarithmic. Rounding noise far below the rest is cut off."""
        found = self.values[np.isfinite(self.values)]
        low, high = float(found.min()), float(found.max())
        if low >= 0 and np.quantile(found, 0.25) < 1e-3 * high:
            return max(low, 1e-8 * high), high, True
        return low, high, False

    @property
    def paint(self) -> dict[str, Any]:
        low, high, log = self.span
        return {"cmap": "viridis", "norm": LogNorm(low, high, clip=True) if log else Normalize(low, high)}


class Quantities:
    def __init__(self, swept: Swept) -> None:
        table, plan = swept.table, swept.plan
        every = map(Coordinate.of, plan.axes, plan.positions(np.arange(plan.runs)))
        first, *rest = every
        self.coordinates = [each for each in (first, *rest) if len(each.levels) > 1] or [first]
        checks = [
            Measured(each, table[each.value].to_numpy(float), (table[each.verdict] == "pass").to_numpy())
            for each in swept.layout.checks
        ]
        self.checks = [each for each in checks if np.isfinite(each.values).any()]
        failed = (table["status"] != "completed").to_numpy()
        self.classes = []
        if swept.tally.regimes:
            self.classes.append(
                Classes.of("Regime at the end", _REGIMES, table["regime"].fillna("").to_numpy(str), failed)
            )
        if checks:
            names = np.where(np.all([each.passed for each in checks], axis=0), *_VERDICTS)
            self.classes.append(Classes.of("Verdict of the checks", _VERDICTS, names, failed))
        if not self.classes:
            self.classes.append(Classes.of("Status", {"completed": _REGIMES["steady"]}, "completed", failed))
