"""The disturbances and set-point changes of Sari 2014 and Ziabari et al. 2015."""

import math
from typing import Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import SAME_INSTANT, State, Step, parameter
from surgelab.blocks.sources import Sine
from surgelab.errors import InputError


class SineBurst(Sine):
    """A decaying sine with an offset that lasts from start_time until stop_time, and is 0 otherwise.

    y = offset + amplitude exp(-decay (t - start_time)) sin(omega t + phase)
    """

    decay: float = parameter(0.0, "Rate at which the amplitude decays from start_time on", unit="1/s")
    start_time: float = parameter(0.0, "When the burst begins", unit="s")
    stop_time: float = parameter(math.inf, "When the burst ends", unit="s")

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.stop_time < self.start_time:
            raise InputError(f"stop_time: {self.stop_time:g} is before start_time, {self.start_time:g}.")
        return self

    def step(self, t: float, state: State) -> Step:
        envelope = self.amplitude * ops.exp(-self.decay * ops.maximum(t - self.start_time, 0.0))
        y = self.offset + envelope * ops.sin(self.omega * t + self.phase)
        now = t + SAME_INSTANT * self.period
        return state, (ops.where(now >= self.start_time, ops.where(now < self.stop_time, y, 0.0), 0.0),)
