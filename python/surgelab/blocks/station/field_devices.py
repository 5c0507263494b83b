"""What stands between a station and its controller: transmitters that fail and valve stems that stick."""

import math
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import SAME_INSTANT, Block, Input, Output, State, Step, parameter
from surgelab.blocks.instruments import Lag
from surgelab.errors import InputError

_BEYOND = 0.1
"""How far outside its range a failed transmitter reads, as a share of the span."""


class Transmitter(Block):
    """A lag and a measuring range. From fail_time on it reads outside that range, or freezes."""

    inputs = (Input("u", description="True value"),)
    outputs = (Output("y", description="Reading"),)

    time_constant: float = parameter(0.0, "Time to 63 % of a step", unit="s", ge=0)
    low: float = parameter(0.0, "Lower end of the range, in the signal's unit", allow_inf_nan=False)
    high: float = parameter(..., "Upper end of the range, in the signal's unit", allow_inf_nan=False)
    fail_time: float = parameter(math.inf, "When it fails", unit="s")
    failure: Literal["low", "high", "frozen"] = parameter("low", "What it reads then")

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.low >= self.high:
            raise InputError(f"low, {self.low:g}, must be below high, {self.high:g}.")
        return self

    @cached_property
    def _lag(self) -> Lag:
        return Lag.model_construct(period=self.period, time_constant=self.time_constant)

    def concerns(self, wired: Collection[str]) -> Iterable[str]:
        return self._lag.concerns(wired)

    def start(self) -> State:
        return 0.0, *self._lag.start()

    def step(self, t: float, state: State, u: float) -> Step:
        last, running, *_ = state
        lag_state, (y,) = self._lag.step(t, state[1:], u)
        y = ops.clip(y, self.low, self.high)
        if self.failure == "frozen":
            failed = ops.where(running > 0, last, y)
        else:
            beyond = _BEYOND * (self.high - self.low)
            failed = self.low - beyond if self.failure == "low" else self.high + beyond
        y = ops.where(t >= self.fail_time - SAME_INSTANT * self.period, failed, y)
        return (y, *lag_state), (y,)


class Stiction(Block):
    """A valve stem with the two-parameter friction of Kano et al. 2004. It still reaches both ends."""

    inputs = (Input("u", "1", "Commanded travel"),)
    outputs = (Output("y", "1", "Travel that friction allows"),)

    band: float = parameter(0.01, "S: what the command must turn back before the stem moves", unit="1", ge=0)
    jump: float = parameter(0.0, "J: the slip when it breaks free; 0 is a pure dead band", unit="1", ge=0)

    def start(self) -> State:
        return 0.0, 0.0, 0.0, 0.0

    def step(self, t: float, state: State, u: float) -> Step:
        running, y, u_last, direction = state
        y = ops.where(running > 0, y, u)
        breaks_free = ops.where(ops.absolute(u - y) > (self.band + self.jump) / 2, ops.sign(u - y), 0.0)
        direction = ops.where(direction * (u - u_last) > 0, direction, breaks_free)
        y = ops.where(direction == 0, y, u - direction * (self.band - self.jump) / 2)
        y = ops.where(u <= 0, 0.0, ops.where(u >= 1, 1.0, ops.clip(y, 0.0, 1.0)))
        return (1.0, y, u, direction), (y,)
