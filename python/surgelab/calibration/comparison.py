"""The fitted model beside one measured signal, and what is wrong with the match."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surgelab.calibration.experiment import Channel, Experiment
from surgelab.calibration.unknowns import start_values
from surgelab.results.measures import Vector
from surgelab.scenario.measured import lineage
from surgelab.units import with_unit

OUTLIER = 5
"""Residuals beyond this many standard deviations are counted as outliers."""

_POOR = 0.25
"""The share of a signal's variation that a model may leave unexplained."""


def _rms(errors: Vector) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if errors.size and not np.isnan(errors).any() else None


@dataclass(frozen=True)
class Comparison:
    """Over the whole of one log."""

    experiment: Experiment
    channel: Channel
    errors: Vector

    @property
    def fitted(self) -> Vector:
        return self.errors[: self.channel.count(self.experiment.fit_end)]

    @property
    def left_out(self) -> Vector:
        return self.errors[len(self.fitted) :]

    @cached_property
    def scatter(self) -> float:
        return self.channel.scatter(self.fitted)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return {
            "log": self.experiment.log.name,
            "signal": self.channel.signal,
            "column": self.channel.column,
            "unit": self.channel.unit,
            "samples": len(self.fitted),
            "outliers": int((np.abs(self.fitted) > OUTLIER * self.scatter).sum()),
            "noise": self.channel.noise,
            "rms": _rms(self.fitted),
            "rms_left_out": _rms(self.left_out),
        }

    def _wrong_start(self, free: Collection[str]) -> Iterator[str]:
        channel, study = self.channel, self.experiment.study
        if study.timing.steady or channel.times[0] > 2 * channel.step:
            return
        if abs(self.errors[0]) < max(6 * channel.noise, 0.1 * channel.spread):
            return
        if np.abs(self.errors[1:3]).min() < abs(self.errors[0]) / 2:  # An outlier.
            return
        for signal in lineage(study, channel.signal):
            held = start_values(study, signal.partition(".")[0])
            held = {key: state for key, state in held.items() if key not in free}
            if signal in held.values():
                model, log = channel.values[0] + self.errors[0], channel.values[0]
                yield (
                    f"{channel.signal} starts at {with_unit(model, channel.unit, 4)} in the model and at "
                    f"{with_unit(log, channel.unit, 4)} in {self.experiment.log.source}. Free the start "
                    f"values too: {', '.join(list(held)[:8])}."
                )

    def doubts(self, free: Collection[str]) -> Iterator[str]:
        yield from self._wrong_start(free)
        channel, source = self.channel, self.experiment.log.source
        name, later = f"{channel.signal} in {source}", self.left_out
        share = channel.unexplained(self.scatter)
        if _POOR < share < 1.2 and not channel.varies:
            yield (
                f"the model leaves {100 * share:.0f} % of the variation of {name} unexplained. That is as it "
                "should be only if the signal is steady, and its variation is filtered noise."
            )
        elif share > _POOR:
            yield (
                f"the model fits {name} poorly: it is off by {with_unit(self.scatter, channel.unit, 3)}, "
                f"which is {100 * share:.0f} % of the signal's own variation, so do not trust the values. "
                "Check the column's unit, the inputs, the start values and the bounds."
            )
        elif channel.has_pattern(self.fitted, 3, 0.05):
            worst = channel.times[np.abs(channel.lasting(self.fitted)).argmax()]
            yield (
                f"the model misses {name} by more than noise explains, most near t = {worst:.4g}. The values "
                "may be further off than their standard errors say."
            )
        elif np.isnan(later).any():
            yield f"the model fails on the stretch of {source} that was left out."
        elif len(later) > 20 and channel.scatter(later) > max(3 * self.scatter, 0.01 * channel.spread):
            times = channel.scatter(later) / self.scatter
            yield f"the model fits {name} {times:.1f} times worse on the stretch that was left out."
