"""What a fit found: the values with their standard errors, how well they explain the logs, and its doubts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from surgelab.calibration.comparison import Comparison
from surgelab.calibration.problem import Problem
from surgelab.calibration.search import Fit
from surgelab.calibration.uncertainty import Uncertainty, assess
from surgelab.calibration.unknowns import Unknown
from surgelab.errors import warn
from surgelab.results.measures import Vector
from surgelab.units import with_unit

FORMAT = 1
Z_95 = 1.96


@dataclass(frozen=True)
class Estimate:
    unknown: Unknown
    value: float
    standard_error: float | None
    """None where the data do not determine the value."""

    @property
    def at_bound(self) -> bool:
        own = self.unknown
        return min(self.value - own.low, own.high - self.value) < max(
            1e-5 * own.size, 0.02 * (self.standard_error or 0)
        )

    def __str__(self) -> str:
        """To the digits that its standard error supports."""
        if self.standard_error is None:
            return "not determined"
        ratio = abs(self.value) / self.standard_error if self.standard_error else math.inf
        digits = min(max(math.ceil(math.log10(min(ratio, 1e12) or 1)) + 1, 2), 9)
        return f"{_rounded(self.value, digits)} ± {_rounded(self.standard_error, 2)}"


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.9g}"


@dataclass(frozen=True)
class Findings:
    problem: Problem
    status: Literal["completed", "interrupted"]
    x: Vector
    estimates: list[Estimate]
    correlation: Vector
    """NaN for a value that is not determined."""
    comparisons: tuple[Comparison, ...] = ()

    @property
    def title(self) -> str:
        return self.problem.experiments[0].study.title

    def as_data(self, warnings: list[str]) -> dict[str, Any]:
        """A value that each log has for itself stands with the first log's, and with all under `logs`."""
        parameters: dict[str, dict[str, Any]] = {}
        for each in self.estimates:
            own = each.unknown
            entry = {"value": each.value, "standard_error": each.standard_error, "at_bound": each.at_bound}
            entry_of_key = entry | {"unit": own.unit, "bounds": [own.low, own.high], "start": own.guess}
            shared = parameters.setdefault(own.key, entry_of_key)
            if own.log:
                shared.setdefault("logs", {})[own.log] = entry
        return {
            "format": FORMAT,
            "title": self.title,
            "status": self.status,
            "parameters": parameters,
            "warnings": warnings,
            "signals": [each.summary for each in self.comparisons],
            "correlation": {
                "names": [each.unknown.name for each in self.estimates],
                "matrix": [[None if math.isnan(r) else r for r in row] for row in self.correlation.tolist()],
            },
            "compiler": self.problem.compiler,
            "loss": self.problem.loss,
            "trials": self.problem.trials,
            "failed_trials": self.problem.failed_trials,
        }


def _each(problem: Problem, method: Callable[[Unknown, float], float], x: Vector) -> Vector:
    return np.array([method(*each) for each in zip(problem.unknowns, x.tolist(), strict=True)])


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _blind_spot(problem: Problem, x: Vector, direction: Vector) -> str:
    places = np.flatnonzero(direction).tolist()
    names = [problem.unknowns[each].name for each in places]
    if len(names) == 1:
        return f"the data do not determine {names[0]}: it has no effect on the matched signals."
    only, values = "", _each(problem, Unknown.value, x)
    if len(names) == 2 and values.all():
        first, second = (direction * _each(problem, Unknown.rate, x) / values)[places]
        for kind, power in (("ratio", 1), ("product", -1)):
            only += f": only their {kind} matters" if abs(first / second - power) < 0.01 else ""
    return f"the data cannot tell {_listed(names)} apart{only}. Fix one of them at a known value."


def _estimates(problem: Problem, x: Vector, uncertainty: Uncertainty) -> tuple[list[Estimate], Vector]:
    errors = np.sqrt(np.diag(uncertainty.covariance))
    with np.errstate(all="ignore"):
        correlation = uncertainty.covariance / np.outer(errors, errors)
    blind = np.zeros(len(x), bool)
    for direction in uncertainty.blind:
        warn(_blind_spot(problem, x, direction))
        blind |= direction != 0
    # The interval spans the bounds, or would hold 0 for what cannot be 0.
    low, high, values = (_each(problem, Unknown.value, each) for each in (problem.low, problem.high, x))
    errors *= _each(problem, Unknown.rate, x)
    span, signed, sizes = high - low, low * high > 0, np.abs(values)
    vague = (
        ~blind & (errors > 0.05 * sizes) & ((2 * Z_95 * errors > span) | (signed & (Z_95 * errors > sizes)))
    )
    loose = ~blind & (vague | (signed & (errors > 0.1 * sizes)))
    waiting = np.flatnonzero(loose).tolist()
    while waiting:
        group = np.flatnonzero(loose & (np.abs(correlation[waiting[0]]) > 0.95)).tolist() or waiting[:1]
        names = _listed([problem.unknowns[each].name for each in group])
        if len(group) > 1:
            warn(
                f"the data can hardly tell {names} apart. Fix one of them, or match a further signal or log."
            )
        elif vague[group[0]]:
            warn(f"the data do not determine {names}: its effect is lost in the noise.")
        waiting = [each for each in waiting[1:] if each not in group]
    correlation[blind | vague] = correlation[:, blind | vague] = np.nan
    estimates = [
        Estimate(each, float(value), None if unsure else float(error))
        for each, value, error, unsure in zip(problem.unknowns, values, errors, blind | vague, strict=True)
    ]
    return estimates, correlation


def conclude(problem: Problem, fit: Fit) -> Findings:
    """It warns of whatever the user should doubt."""
    if not (fit.converged or problem.explains_nothing(fit.scatters)):
        warn("the fit reached its limit of iterations before it settled. Start again from its result.")
    errors = problem.errors(fit.x, [each.end for each in problem.experiments])
    comparisons = tuple(
        Comparison(experiment, *each)
        for experiment, own in zip(problem.experiments, errors, strict=True)
        for each in zip(experiment.channels, own, strict=True)
    )
    free = {each.key for each in problem.unknowns}
    for doubt in dict.fromkeys(doubt for each in comparisons for doubt in each.doubts(free)):
        warn(doubt)
    for experiment in problem.experiments:
        experiment.try_solvers(problem.values(fit.x, experiment))
    if problem.explains_nothing(fit.scatters):
        return replace(unassessed(problem, fit.x), status="completed", comparisons=comparisons)
    estimates, correlation = _estimates(problem, fit.x, assess(problem, fit))
    for each in estimates:
        if each.at_bound and each.standard_error is not None:
            warn(
                f"{each.unknown.name} ended at its bound, {with_unit(each.value, each.unknown.unit, 4)}. "
                "The best value may lie beyond it."
            )
    return Findings(problem, "completed", fit.x, estimates, correlation, comparisons)


def unassessed(problem: Problem, x: Vector) -> Findings:
    estimates = [
        Estimate(each, each.value(own), None) for each, own in zip(problem.unknowns, x.tolist(), strict=True)
    ]
    return Findings(problem, "interrupted", x, estimates, np.full((len(x), len(x)), np.nan))
