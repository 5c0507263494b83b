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
from surgelab.errors import InputError, located, warn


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
            _check_times(self.table[0])
        return self

    @cached_property
    def table(self) -> tuple[list[float], list[float]]:
        """The times, and the values."""
        return [point[0] for point in self.points], [point[1] for point in self.points]

    def step(self, t: float, state: State) -> Step:
        return state, (ops.interpolate(t, *self.table, SAME_INSTANT * self.period),)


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
    """Columns of a CSV or xlsx log against time, linear between good values and held outside them.

    Each column is an output under its own name. A unit in a heading, as in `p [bar]`, is honoured.
    """

    file: Path = parameter(..., "The log, relative to the scenario")
    time: str = parameter(
        "", "The time column; by default the one named time or t, or with timestamps, or the first"
    )
    columns: list[str] = parameter([], "The columns to give out; by default all others with numbers")
    column: str = parameter("", "One column alone, given out as y")
    time_zero: float = parameter(
        0.0, "The log's time at the run's time 0; timestamps count from the first", unit="s"
    )
    dates: str = parameter("", "dmy or mdy, for dates that can be read both ways")
    bad: list[float] = parameter([], "Numbers that mark a bad value")
    sheet: str = parameter("", "The sheet of a workbook")

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.column and self.columns:
            raise InputError("give `column` or `columns`, not both.")
        self.output_ports()
        return self

    @cached_property
    def _data(self) -> tuple[list[Output], tuple[list[float], ...]]:
        from surgelab.logs.reading import read_log

        log = read_log(self.file, self.time, self.dates, self.bad, self.sheet)
        if not (self.column or self.columns):
            for cause in log.unreadable.values():
                warn(f"{log.source}: {cause} That column is no output.")
        wanted = {"y": self.column} if self.column else {each: each for each in self.columns or log.columns}
        found = {port: log.column(name).absolute() for port, name in wanted.items()}
        ports = [
            Output(port if port.casefold() == each.name.casefold() or self.column else each.name, each.unit)
            for port, each in found.items()
        ]
        for note in log.guesswork(found.values(), self.time_zero):
            warn(f"{log.source}: {note}")
        values = (log.filled(each).tolist() for each in found.values())
        return ports, ((log.times - self.time_zero).tolist(), *values)

    @property
    def table(self) -> tuple[list[float], ...]:
        """The times, and the values of each output."""
        return self._data[1]

    def output_ports(self) -> list[Output]:
        return list(self._data[0])

    def step(self, t: float, state: State) -> Step:
        times, *columns = self.table
        return state, [ops.interpolate(t, times, each, SAME_INSTANT * self.period) for each in columns]
