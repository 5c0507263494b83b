"""Blocks that stand between a plant and a law: sensors, actuators' limits and arithmetic."""

import math
from functools import cached_property
from typing import Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import SAME_INSTANT, Block, Input, Output, State, Step, parameter
from surgelab.errors import InputError

MAX_DELAY_SAMPLES = 100_000


class _Instrument(Block):
    inputs = (Input("u"),)
    outputs = (Output("y"),)


class _WithMemory(_Instrument):
    y_start: float | None = parameter(None, "Output at time 0; by default the first input")

    def _first(self, u: float) -> float:
        return u if self.y_start is None else self.y_start


class Lag(_WithMemory):
    """First-order lag: time_constant dy/dt = u - y."""

    time_constant: float = parameter(..., "Time constant; 0 passes the input through", unit="s", ge=0)

    def concerns(self, wired: object) -> list[str]:
        rings = 0 < self.time_constant < self.period / 2
        return (
            ["time_constant is below half the sample period, so the output rings after a jump."]
            if rings
            else []
        )

    def start(self) -> State:
        return 0.0, 0.0, 0.0

    def step(self, t: float, state: State, u: float) -> Step:
        running, y, u_last = state
        y = y + self.period / (2 * self.time_constant + self.period) * (u + u_last - 2 * y)
        y = ops.where(self.time_constant > 0, ops.where(running > 0, y, self._first(u)), u)
        return (1.0, y, u), (y,)


class Delay(_Instrument):
    """Dead time: y(t) = u(t - time), linear between samples."""

    time: float = parameter(..., "Dead time", unit="s", ge=0)
    y_start: float = parameter(0.0, "Output until the first input comes through")
    hold_first: bool = parameter(
        False, "Give the first input until then, as a settled sensor does; breaks no loop"
    )

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.time > MAX_DELAY_SAMPLES * self.period:
            raise InputError(f"time: the delay is longer than the limit of {MAX_DELAY_SAMPLES} samples.")
        return self

    @cached_property
    def samples(self) -> tuple[int, float]:
        """The whole samples of the delay, and the share of one more."""
        whole = math.floor(self.time / self.period + SAME_INSTANT)
        share = self.time / self.period - whole
        return whole, share if share > SAME_INSTANT else 0.0

    def output_ports(self) -> list[Output]:
        return [Output("y", needs=() if self.samples[0] and not self.hold_first else None)]

    def start(self) -> State:
        return (0.0, *[self.y_start] * (self.samples[0] + 1))

    def step(self, t: float, state: State, u: float) -> Step:
        running, *past = state
        if self.hold_first and (ops.is_symbolic(running) or not running):
            past = [ops.where(running > 0, each, u) for each in past]
        *kept, oldest = u, *past
        return (1.0, *kept), (kept[-1] + self.samples[1] * (oldest - kept[-1]),)


class Quantizer(_Instrument):
    """Rounds to the nearest multiple of the resolution."""

    resolution: float = parameter(..., "Size of one count", gt=0)

    def step(self, t: float, state: State, u: float) -> Step:
        return state, (self.resolution * ops.floor(u / self.resolution + 0.5),)


class RateLimit(_WithMemory):
    """Follows the input no faster than the given rates."""

    rising: float = parameter(math.inf, "Fastest rise per unit of time", ge=0)
    falling: float = parameter(math.inf, "Fastest fall per unit of time; its sign does not matter")

    def start(self) -> State:
        return 0.0, 0.0

    def step(self, t: float, state: State, u: float) -> Step:
        running, y = state
        y = ops.clip(u, y - ops.absolute(self.falling) * self.period, y + self.rising * self.period)
        y = ops.where(running > 0, y, self._first(u))
        return (1.0, y), (y,)


class Sum(Block):
    """y = gains[1] u1 + gains[2] u2 + ..."""

    inputs = (Input("u1"), Input("u2"))
    outputs = (Output("y"),)

    gains: list[float] = parameter([1.0, 1.0], "One gain for each input", min_length=1)

    def input_ports(self) -> list[Input]:
        return [Input(f"u{number}") for number in range(1, len(self.gains) + 1)]

    def step(self, t: float, state: State, *inputs: float) -> Step:
        return state, (sum(gain * u for gain, u in zip(self.gains, inputs, strict=True)),)
