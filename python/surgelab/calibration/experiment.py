"""One log beside the scenario that should explain it."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from surgelab import progress
from surgelab.blocks.base import SAME_INSTANT
from surgelab.errors import BuildError, SurgelabError, collected_warnings, located
from surgelab.logs.log import Log
from surgelab.master.loop import DIVERGED, simulate
from surgelab.master.system import FmuPart
from surgelab.master.trial import try_solvers
from surgelab.results.cycles import find_trains, least_measured_swing, noise_level, without_spikes
from surgelab.results.measures import Vector
from surgelab.scenario.stock import Stock
from surgelab.scenario.study import Study, prepare_again

Indices = NDArray[np.intp]

_USUAL_TRIALS = 200
_FEW = 9


@dataclass(frozen=True, eq=False)
class Channel:
    """The good samples of one matched column, in the signal's unit."""

    signal: str
    column: str
    unit: str
    rows: Indices
    """Their places in the log."""
    times: Vector
    values: Vector
    step: float
    """The time between the rows of a run."""

    def count(self, end: float) -> int:
        return int(np.searchsorted(self.times, end, side="right"))

    @cached_property
    def _rounding(self) -> float:
        """The standard deviation of the error of a reading in coarse counts."""
        counts = np.diff(np.unique(self.values))
        return float(counts.min()) / 12**0.5 if 4 < len(counts) < len(self.values) / 2 else 0.0

    @cached_property
    def noise(self) -> float:
        return max(noise_level(self.values), self._rounding)

    @cached_property
    def spread(self) -> float:
        return float(without_spikes(self.values).std())

    @cached_property
    def varies(self) -> bool:
        """Whether it shows more than a level under noise, which a transmitter may have filtered."""
        y = without_spikes(self.values)
        y = y - y.mean()
        if self.spread <= 2 * self.noise:
            return False
        products = np.fft.irfft(np.abs(np.fft.rfft(y, 2 << len(y).bit_length())) ** 2)[: len(y)]
        swings, lasts = -products.min(), products[len(y) // 50 :].max()
        return bool(max(swings, lasts) > 0.25 * products[0] or np.abs(y).max() > 6 * self.spread)

    def scatter(self, errors: Vector) -> float:
        """The standard deviation of normal errors, which up to a tenth of outliers leave nearly as it is."""
        floor = max(1e-9 * self.spread, 1e-9 * abs(float(self.values[0])), self._rounding) or 1e-12
        return max(float(np.quantile(np.abs(errors), 0.85)) / 1.4395, floor) if errors.size else 1.0

    def unexplained(self, scatter: float) -> float:
        """A scatter beyond the noise, as a share of the signal's own standard deviation."""
        return scatter / (self.spread or math.inf) if scatter > 1.5 * self.noise else 0.0

    def lasting(self, errors: Vector) -> Vector:
        """The errors without noise and lone outliers: the median of each few samples."""
        width = min(_FEW, len(errors))
        medians: Vector = np.median(errors[: len(errors) // width * width].reshape(-1, width), axis=1)
        return np.repeat(medians, width)

    def has_pattern(self, errors: Vector, noises: float, share: float) -> bool:
        """Whether the lasting errors exceed both so many times the noise and this share of the variation."""
        least = max(noises * self.noise, share * self.spread, self.scatter(np.zeros(1)))
        return bool(np.sqrt(np.mean(self.lasting(errors) ** 2)) > least)

    @cached_property
    def _stencil(self) -> tuple[Indices, Vector]:
        """For each sample, the rows that give its value and their weights: one, or a cubic's four."""
        place = self.times / self.step
        if np.abs(place - place.round()).max() < SAME_INSTANT:
            return place.round().astype(np.intp)[None], np.ones((1, len(place)))
        first = np.clip(place.astype(np.intp) - 1, 0, max(math.ceil(place[-1] - SAME_INSTANT) - 3, 0))
        weights = [
            np.prod([(place - first - other) / (own - other) for other in range(4) if other != own], axis=0)
            for own in range(4)
        ]
        return first + np.arange(4)[:, None], np.array(weights)

    def rows_for(self, end: float) -> int:
        return int(self._stencil[0][-1, max(self.count(end) - 1, 0)]) + 1

    def errors(self, simulated: Vector, end: float) -> Vector:
        """Model less measurement up to `end`; NaN where the run did not get to."""
        if (missing := self.rows_for(end) - len(simulated)) > 0:
            simulated = np.append(simulated, np.full(missing, np.nan))
        count = self.count(end)
        steps, weights = self._stencil[0][:, :count], self._stencil[1][:, :count]
        model = simulated[steps[0]] if len(steps) == 1 else (simulated[steps] * weights).sum(axis=0)
        errors: Vector = model - self.values[:count]
        errors[~(np.abs(errors) < DIVERGED)] = np.nan
        return errors


@contextmanager
def quietly() -> Iterator[None]:
    """What a trial warns of says nothing about the result, and its progress nothing about the fit's."""
    listener, progress.listener = progress.listener, lambda done: None
    try:
        with collected_warnings(), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        progress.listener = listener


class Experiment:
    def __init__(
        self,
        log: Log,
        study: Study,
        stock: Stock,
        settings: Mapping[str, object],
        channels: list[Channel],
        holdout: float,
    ) -> None:
        self.log, self.study, self.channels, self.settings = log, study, channels, settings
        self.end = float(log.times[-1])
        self.fit_end = self.end - holdout * (self.end - float(log.times[0]))
        """What comes after this time is left out of the fit."""
        self.failure = ""
        """Why the first trial that failed did so."""
        self._stock = stock

    def _prepared(self, values: Mapping[str, float]) -> Study:
        with located(self.study.path):
            return prepare_again(
                self.study.path, self.study.scenario, {**self.settings, **values}, self._stock
            )

    def _columns(self, values: Mapping[str, float], rows: int) -> list[Vector]:
        """Each matched signal in the first `rows` rows of a run, or in fewer if it fails."""
        try:
            study = self._prepared(values)
            timing = study.timing
            stop = max(rows - 1, 1) * timing.record_every * timing.step
            recording = simulate(study.parts, replace(timing, stop=stop), runs=_USUAL_TRIALS)
        except BuildError:
            raise  # It is this machine that lacks something, and every trial would fail alike.
        except SurgelabError as error:
            self.failure = self.failure or str(error)
            return [np.empty(0) for _ in self.channels]
        if recording.status == "interrupted":
            raise KeyboardInterrupt
        self.failure = self.failure or recording.message
        return [recording.column(each.signal) for each in self.channels]

    def errors(self, values: Mapping[str, float], end: float) -> list[Vector]:
        with quietly():
            columns = self._columns(values, max(each.rows_for(end) for each in self.channels))
            return [each.errors(column, end) for each, column in zip(self.channels, columns, strict=True)]

    def try_solvers(self, values: Mapping[str, float]) -> None:
        """Warn if another tool's solver is too coarse, for the fit would have absorbed its error."""
        parts = self.study.parts.values()
        foreign = any(isinstance(each, FmuPart) and not each.fmu.description.is_ours for each in parts)
        if foreign and self.study.scenario.simulation.solver_trial:
            with quietly():
                study = self._prepared(values)
                recording = simulate(study.parts, study.timing)
            try_solvers(study.parts, study.timing, recording)

    @cached_property
    def cycle_marks(self) -> Vector:
        """When the log's first cycle begins, and when each later one is lowest. Empty if it has no cycles."""
        found = []
        for each in self.channels:
            count = each.count(self.fit_end)
            times, values = each.times[:count], each.values[:count]
            # Not from the signal's level, since a pressure's swing may be small against it.
            least_swing = max(least_measured_swing(values - values.mean()), each.spread / 4)
            trains = find_trains(times, without_spikes(values), least_swing)
            if trains := [train for train in trains if len(train.troughs) > 1]:
                troughs, period = np.concatenate([train.troughs for train in trains]), trains[0].period
                begin = max(times[0], troughs[0] - period)
                marks = np.append(begin, troughs[troughs > begin + period / 2])
                found.append((sum(train.swings.sum() for train in trains) / least_swing, marks))
        return max(found, key=lambda each: each[0])[1] if found else np.empty(0)
