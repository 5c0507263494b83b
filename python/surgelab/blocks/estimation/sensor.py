"""A sensor whose faults are parameters, so that one scenario runs with and without them."""

from collections.abc import Collection, Iterable
from functools import cached_property

from surgelab.blocks import ops
from surgelab.blocks.base import Block, Input, Output, State, Step, parameter
from surgelab.blocks.instruments import Lag
from surgelab.blocks.sources import Noise


def _where(on: object, moved: State, resting: State) -> State:
    return moved if on is True else [ops.where(on, *pair) for pair in zip(moved, resting, strict=True)]


class Sensor(Block):
    """A first-order lag, then an offset and white noise. With its defaults it passes the input through."""

    inputs = (Input("u", description="True value"),)
    outputs = (Output("y", description="Reading"),)

    time_constant: float = parameter(0.0, "Time constant of the lag", unit="s", ge=0)
    offset: float = parameter(0.0, "Constant error, in the signal's unit")
    std: float = parameter(0.0, "Standard deviation of the noise on each sample, in the signal's unit", ge=0)
    seed: int = parameter(0, "Give independent sensors different seeds")

    @cached_property
    def _lag(self) -> Lag:
        return Lag.model_construct(period=self.period, time_constant=self.time_constant)

    @cached_property
    def _noise(self) -> Noise:
        return Noise.model_construct(period=self.period, std=self.std, seed=self.seed)

    def concerns(self, wired: Collection[str]) -> Iterable[str]:
        return self._lag.concerns(wired)

    def start(self) -> State:
        return *self._lag.start(), *self._noise.start()

    def step(self, t: float, state: State, u: float) -> Step:
        lag_state, noise_state, noise = state[:3], state[3:], 0.0
        lags, noisy = self.time_constant > 0, self.std > 0
        # A part that is off costs nothing, and its state rests.
        if lags is not False:
            moved, (u,) = self._lag.step(t, lag_state, u)
            lag_state = _where(lags, moved, lag_state)
        if noisy is not False:
            moved, (noise,) = self._noise.step(t, noise_state)
            noise_state = _where(noisy, moved, noise_state)
        return (*lag_state, *noise_state), (u + self.offset + noise,)
