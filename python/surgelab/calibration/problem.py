"""The unknowns and the logs together, as residuals and their derivatives."""

from collections.abc import Sequence

import numpy as np

from surgelab.calibration.experiment import Experiment
from surgelab.calibration.unknowns import Unknown
from surgelab.results.measures import Vector
from surgelab.scenario.components import FmuComponent

_UNRELATED = 0.7
"""A model that leaves this share of every signal's variation unexplained has nothing to do with the data."""


class Problem:
    """A point `x` holds the unknowns' coordinates. `ends` says how much of each log counts."""

    def __init__(self, unknowns: Sequence[Unknown], experiments: Sequence[Experiment], loss: str) -> None:
        self.unknowns, self.experiments, self.loss = unknowns, experiments, loss
        self.channels = [channel for each in experiments for channel in each.channels]
        self.guess, self.low, self.high = (
            np.array([each.coordinate(getattr(each, key)) for each in unknowns])
            for key in ("guess", "low", "high")
        )
        self.fit_ends = [each.fit_end for each in experiments]
        self.trials = self.failed_trials = 0
        self._step = max(each.study.timing.tolerance for each in experiments) ** (2 / 3)

    @property
    def compiler(self) -> str | None:
        made = (made for each in self.experiments for made in each.study.components.values())
        used = {each.built.compiler for each in made if isinstance(each, FmuComponent)}
        return " and ".join(sorted(filter(None, used))) or None

    def values(self, x: Vector, experiment: Experiment) -> dict[str, float]:
        pairs = zip(self.unknowns, x.tolist(), strict=True)
        return {each.key: each.value(own) for each, own in pairs if each.log in (None, experiment.log.name)}

    def _trial(self, x: Vector, experiment: Experiment, end: float) -> list[Vector]:
        errors = experiment.errors(self.values(x, experiment), end)
        self.trials += 1
        self.failed_trials += any(np.isnan(each).any() for each in errors)
        return errors

    def errors(self, x: Vector, ends: Sequence[float]) -> list[list[Vector]]:
        """By log and channel."""
        return [self._trial(x, each, end) for each, end in zip(self.experiments, ends, strict=True)]

    def flat_errors(self, x: Vector, ends: Sequence[float]) -> Vector:
        return np.concatenate([each for own in self.errors(x, ends) for each in own])

    def counts(self, ends: Sequence[float]) -> list[int]:
        pairs = zip(self.experiments, ends, strict=True)
        return [channel.count(end) for each, end in pairs for channel in each.channels]

    def split(self, flat: Vector, ends: Sequence[float]) -> list[Vector]:
        """By channel."""
        return np.split(flat, np.cumsum(self.counts(ends))[:-1])

    def scatters(self, errors: Vector, ends: Sequence[float]) -> Vector:
        pairs = zip(self.channels, self.split(errors, ends), strict=True)
        return np.array([channel.scatter(own) for channel, own in pairs])

    def explains_nothing(self, scatters: Vector) -> bool:
        pairs = zip(self.channels, scatters, strict=True)
        return min((each.unexplained(own) for each, own in pairs if each.varies), default=0) > _UNRELATED

    def slopes(self, x: Vector, ends: Sequence[float], errors: Vector, stride: float) -> Vector:
        """Of the errors at `x`, a column for each unknown. Only the logs that it acts on are run again."""
        slopes, first = np.zeros((len(errors), len(x)), order="F"), 0
        for experiment, end in zip(self.experiments, ends, strict=True):
            rows = slice(first, first := first + sum(each.count(end) for each in experiment.channels))
            for index, unknown in enumerate(self.unknowns):
                if unknown.log not in (None, experiment.log.name):
                    continue
                step = max(self._step, stride) * max(1.0, abs(x[index]))
                for side in (step, -step) if x[index] + step <= self.high[index] else (-step, step):
                    moved = np.concatenate(self._trial(x + side * np.eye(len(x))[index], experiment, end))
                    if not np.isnan(moved).any():
                        slopes[rows, index] = (moved - errors[rows]) / side
                        break
        return slopes
