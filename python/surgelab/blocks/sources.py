"""Blocks that make signals."""

import hashlib
import math
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import SAME_INSTANT, Block, Output, State, Step, parameter
from surgelab.errors import InputError, located
from surgelab.tables import Column, Table
from surgelab.units import conversion


def _check_times(times: list[float]) -> None:
    for earlier, later in pairwise(times):
        if later < earlier:
            raise InputError(f"the times must not fall, but {later:g} follows {earlier:g}.")


class _Source(Block):
    outputs = (Output("y"),)

    unit: str = parameter(
        "", "Unit of y. With one, a wire converts it to the unit of the input that it feeds"
    )

    def output_ports(self) -> list[Output]:
        return [Output("y", self.unit)]


class Profile(_Source):
    """Linear between points and held outside them. A repeated time is a jump, and takes the later value."""

    points: list[tuple[float, float]] = parameter(..., "[[t, y], ...] in rising time", min_length=1)

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        with located("points"):
            _check_times(self._columns[0])
        return self

    @cached_property
    def _columns(self) -> tuple[list[float], list[float]]:
        return [point[0] for point in self.points], [point[1] for point in self.points]

    def step(self, t: float, state: State) -> Step:
        return state, (ops.interpolate(t, *self._columns, SAME_INSTANT * self.period),)


class Sine(_Source):
    """offset + amplitude sin(omega t + phase)"""

    amplitude: float = parameter(1.0, "Amplitude")
    omega: float = parameter(1.0, "Angular frequency", unit="rad/s")
    phase: float = parameter(0.0, "Phase at time 0", unit="rad")
    offset: float = parameter(0.0, "Mean value")

    def step(self, t: float, state: State) -> Step:
        return state, (self.offset + self.amplitude * ops.sin(self.omega * t + self.phase),)


# The generator MRG32k3a of L'Ecuyer 1999 is exact in doubles, so traced code draws the same numbers.
_MODULI = (4294967087.0, 4294944443.0)


def _remainder(x: float, modulus: float) -> float:
    rest = x - modulus * ops.floor(x / modulus)
    return ops.where(rest < 0, rest + modulus, rest)


def _uniform(state: State) -> tuple[State, float]:
    first = _remainder(1403580.0 * state[1] - 810728.0 * state[0], _MODULI[0])
    second = _remainder(527612.0 * state[5] - 1370589.0 * state[3], _MODULI[1])
    draw = ops.where(first > second, first - second, first - second + _MODULI[0])
    return (state[1], state[2], first, state[4], state[5], second), draw / (_MODULI[0] + 1)


class Noise(_Source):
    """Gaussian white noise, one draw a sample. The same seed gives the same draws."""

    std: float = parameter(1.0, "Standard deviation", ge=0)
    mean: float = parameter(0.0, "Mean value")
    seed: int = parameter(0, "Give independent noises different seeds")

    def start(self) -> State:
        hashed = hashlib.sha256(str(self.seed).encode()).digest()
        return [1.0 + int.from_bytes(hashed[4 * index : 4 * index + 4]) // 2 for index in range(6)]

    def step(self, t: float, state: State) -> Step:
        state, radius = _uniform(state)
        state, angle = _uniform(state)
        return state, (self.mean + self.std * ops.sqrt(-2 * ops.log(radius)) * ops.cos(math.tau * angle),)


class TableSource(Block):
    """Columns of a CSV file against time, linear between rows and held outside them.

    Each column is an output under its own name. A unit in a heading, as in `p [bar]`, is honoured.
    """

    file: Path = parameter(..., "The CSV file, relative to the scenario")
    time: str = parameter("", "The time column; by default the one named time or t, or else the first")
    columns: list[str] = parameter([], "The columns to give out; by default all others")
    column: str = parameter("", "One column alone, given out as y")

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.column and self.columns:
            raise InputError("give `column` or `columns`, not both.")
        times, _ = self._data
        with located(self.file):
            _check_times(times)
        return self

    @cached_property
    def _data(self) -> tuple[list[float], dict[str, Column]]:
        table = Table(self.file)
        usual = (name for name in table.names if name.lower() in ("time", "t"))
        time = table.column(self.time or next(usual, table.names[0]))
        with located(f"{self.file}, column '{time.name}'"):
            seconds, _ = conversion(time.unit or "s", "s")
        wanted = {name: name for name in self.columns or table.names if name != time.name}
        columns = {
            port: table.column(name) for port, name in ({"y": self.column} if self.column else wanted).items()
        }
        return [seconds * each for each in time.values], columns

    def output_ports(self) -> list[Output]:
        return [Output(port, column.unit) for port, column in self._data[1].items()]

    def step(self, t: float, state: State) -> Step:
        times, columns = self._data
        slack = SAME_INSTANT * self.period
        return state, [ops.interpolate(t, times, column.values, slack) for column in columns.values()]
