"""Least squares over windows that grow with the cycles that the model follows.

On a surge record a small error in period puts model and data out of phase, and the sum of squares gets a
minimum for each cycle of slip. The first cycle alone has no such minima, and its fit follows the next few.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from surgelab.calibration.experiment import Experiment
from surgelab.calibration.losses import LOSSES
from surgelab.calibration.problem import Problem
from surgelab.results.measures import Vector

MOST_STARTS = 6

_LOOK_AHEAD = 4
"""The most that a window grows at once."""
_TETHER = 2.0
"""How firmly an unknown keeps its value in a window that says little about it, in deviations a size."""
_MOST_WINDOWS = 40
_BETTER, _ALIKE = 0.01, 0.08
"""Differences in cost. Where the model is not exact, the weights alone set two starts apart by the second."""
_FINE, _COARSE = 1e-6, (0.1, 0.03, 0.01)
"""The steps of the differences, in sizes."""


@dataclass(frozen=True)
class Fit:
    x: Vector
    errors: Vector
    slopes: Vector
    scatters: Vector
    cost: float
    """The mean logarithm of the scatter, by which fits with different weights compare."""
    converged: bool


class _GoodEnoughError(Exception):
    pass


def _gain(slopes: Vector, pull: Vector) -> float:
    """By how much a Gauss-Newton step would lower the sum of squares."""
    gradient = slopes.T @ pull
    return float(gradient @ np.linalg.lstsq(slopes.T @ slopes, gradient, rcond=1e-13)[0])


def _stalls(costs: Sequence[float], gain: float) -> bool:
    """Over hundreds of cycles the slopes are too coarse to win the last fraction of a standard error."""
    return (gain < 0.1 and costs[-2] - costs[-1] < 1) or (len(costs) > 3 and costs[-4] - costs[-1] < 0.05)


def _follows(experiment: Experiment, errors: Sequence[Vector], since: float, until: float) -> bool:
    for channel, own in zip(experiment.channels, errors, strict=True):
        rows = slice(channel.count(since), channel.count(until))
        if own[rows].size and not channel.scatter(own[rows]) < max(
            0.3 * channel.values[rows].std(), 2 * channel.noise
        ):
            return False
    return True


def _window(experiment: Experiment, cycles: int) -> float:
    marks = experiment.cycle_marks
    return float(marks[cycles]) if cycles < 0.8 * (len(marks) - 1) else experiment.fit_end


def _reached(experiment: Experiment, errors: Sequence[Vector]) -> float:
    """When the run failed, if it did."""
    pairs = zip(experiment.channels, errors, strict=True)
    return min(float(each.times[: len(own)][np.isnan(own)].min(initial=math.inf)) for each, own in pairs)


class Search:
    def __init__(self, problem: Problem, report: Callable[[float], None]) -> None:
        self._problem, self._report = problem, report
        self.best: Fit | None = None
        self._latest = problem.guess

    @property
    def best_so_far(self) -> Vector:
        return self.best.x if self.best else self._latest

    def _solve(
        self, x: Vector, ends: Sequence[float], errors: Vector, rough: bool, stride: float = _FINE
    ) -> Fit:
        """From `x` and its `errors`, with each signal weighted by its scatter there."""
        problem, loss = self._problem, LOSSES[self._problem.loss]
        counts = problem.counts(ends)
        weights = np.repeat(1 / problem.scatters(errors, ends), counts)
        tether = np.eye(len(x)) * (_TETHER if rough else _TETHER / 10)
        origin, tried, slopes, weighted = x, (x, errors), np.empty(0), np.empty(0)
        costs: list[float] = []
        reused = False

        def residuals(point: Vector) -> Vector:
            nonlocal tried
            if not np.array_equal(point, tried[0]):
                tried = point.copy(), problem.flat_errors(point, ends)
            # At NaN the solver takes a shorter step.
            return np.concatenate([tried[1] * weights, tether @ (point - origin)])

        def jacobian(point: Vector) -> Vector:
            """It is asked for at each point that improves on the last."""
            nonlocal x, errors, slopes, weighted, reused
            weighted_errors = residuals(point)
            costs.append(float(loss.cost(weighted_errors).sum()))
            x, errors = tried
            self._latest = x
            # The last slopes tell what a further step would gain, which spares the runs for new ones.
            gain = _gain(weighted, loss.pull(weighted_errors)) if weighted.size else math.inf
            if gain < (1.0 if rough else 0.01) or _stalls(costs, gain):
                raise _GoodEnoughError
            # Near the end they also serve for one more step.
            reused = not reused and gain < (30.0 if rough else 1.0) and costs[-2] - costs[-1] < 1e3
            if not reused:
                slopes = problem.slopes(x, ends, errors, stride)
                weighted = np.vstack([slopes * weights[:, None], tether])
            return weighted.copy()

        converged = True
        with suppress(_GoodEnoughError), np.errstate(all="ignore"):
            converged = least_squares(
                residuals,
                x,
                jacobian,
                (problem.low, problem.high),
                method="dogbox",
                loss=problem.loss,
                f_scale=loss.corner,
                ftol=0.02 / len(errors),
                xtol=1e-11,
                gtol=1e-4,
                max_nfev=40 if rough else 200,
            ).success
        scatters = problem.scatters(errors, ends)
        return Fit(
            x, errors, slopes, scatters, float(np.average(np.log(scatters), weights=counts)), converged
        )

    def _finish(self, x: Vector, errors: Vector, stride: float = _FINE) -> Fit:
        """On all the data, again until the weights agree with the scatter that they lead to."""
        problem, ends = self._problem, self._problem.fit_ends
        if problem.explains_nothing(problem.scatters(errors, ends)):
            fit = self._solve(x, ends, errors, rough=True)
            if problem.explains_nothing(fit.scatters):
                return fit  # Not worth refining.
            x, errors = fit.x, fit.errors
        for _ in range(6):
            before = problem.scatters(errors, ends)
            fit = self._solve(x, ends, errors, rough=False, stride=stride)
            x, errors = fit.x, fit.errors
            if np.abs(np.log(fit.scatters / before)).max() < 0.2:
                break
        return fit

    def _next_windows(self, x: Vector, cycles: list[int]) -> tuple[list[float], Vector]:
        """Raise each log's `cycles`, by more where the model follows, and stop short of a failure."""
        experiments = self._problem.experiments
        furthest = [
            _window(each, max(own * _LOOK_AHEAD, 1)) for each, own in zip(experiments, cycles, strict=True)
        ]
        ends, kept = [], []
        for index, errors in enumerate(self._problem.errors(x, furthest)):
            experiment, old = experiments[index], cycles[index]
            new = max(2 * old, 1)
            while new < old * _LOOK_AHEAD and _follows(
                experiment, errors, _window(experiment, new), _window(experiment, 2 * new)
            ):
                new *= 2
            end, reached = _window(experiment, new), _reached(experiment, errors)
            cycles[index] = new if end < reached else old
            ends.append(end if end < reached else 0.7 * reached if reached else -1.0)
            kept += [
                own[: each.count(ends[-1])] for each, own in zip(experiment.channels, errors, strict=True)
            ]
        return ends, np.concatenate(kept)

    def _attempt(self, x: Vector) -> Fit | None:
        """None if no values are found with which the model runs to the end."""
        problem, cycles, before = self._problem, [0] * len(self._problem.experiments), None
        for _ in range(_MOST_WINDOWS):
            ends, errors = self._next_windows(x, cycles)
            self._report(max(sum(ends) / sum(problem.fit_ends), 0.0) ** 0.5)
            if ends == problem.fit_ends:
                return self._finish(x, errors)
            if ends == before or not errors.size:
                break
            x, before = self._solve(x, ends, errors, rough=True).x, ends
        return None

    def _starts(self) -> Iterator[Vector]:
        """The guess, the middle of the bounds, then seeded draws. Measured start values stay."""
        problem, draw = self._problem, np.random.default_rng(0)
        yield problem.guess
        for number in range(MOST_STARTS - 1):
            shares = (
                draw.uniform(0.15, 0.85, len(problem.guess)) if number else np.full(len(problem.guess), 0.5)
            )
            drawn = problem.low + shares * (problem.high - problem.low)
            yield np.where([each.measured for each in problem.unknowns], problem.guess, drawn)

    def _is_settled(self, fit: Fit) -> bool:
        """Whether only noise is left, so that no other values could do much better."""
        problem = self._problem
        rows = zip(problem.channels, problem.split(fit.errors, problem.fit_ends), fit.scatters, strict=True)
        return all(
            channel.unexplained(scatter) < 0.02 and not channel.has_pattern(errors, 0.6, 1e-3)
            for channel, errors, scatter in rows
        )

    def _keep(self, fit: Fit) -> None:
        if self.best is None or fit.cost < self.best.cost:
            self.best = fit

    def _over_stairs(self, fit: Fit) -> Fit:
        """A law that switches at a sample, or rounds, makes stairs of slopes. Long steps span them."""
        problem, flat = self._problem, ~fit.slopes.any(axis=0)
        for stride in _COARSE:
            wanted = not self._is_settled(fit) or (flat.any() and stride == _COARSE[0])
            if not wanted or problem.explains_nothing(fit.scatters):
                break
            moved = self._solve(fit.x, problem.fit_ends, fit.errors, rough=True, stride=stride)
            if moved.slopes[:, flat].any() and moved.cost < fit.cost + _BETTER:
                # Short steps see no slope at all, so the standard errors need the long ones too.
                moved = self._finish(moved.x, moved.errors, stride)
                self.best = moved if self.best is fit else self.best
                self._keep(moved)
                return moved
            if moved.cost < fit.cost - _BETTER:
                self._keep(fit := self._finish(moved.x, moved.errors))
        return fit

    def run(self) -> Fit | None:
        """Further starts are tried while more than noise is left, until two of them end equally well."""
        problem = self._problem
        for start in self._starts():
            if (fit := self._attempt(start)) is None:
                continue
            before = self.best.cost if self.best else math.inf
            self._keep(fit)
            if abs(before - fit.cost) >= _ALIKE:
                fit = self._over_stairs(fit)
            assert self.best
            pairs = zip(problem.channels, self.best.scatters, strict=True)
            fair = max(channel.unexplained(own) for channel, own in pairs) < 0.3
            if self._is_settled(self.best) or (fair and abs(before - fit.cost) < _ALIKE):
                break
        return self.best
