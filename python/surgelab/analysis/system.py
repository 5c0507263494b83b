"""A scenario's plants and laws as one set of equations in numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from surgelab.analysis.batch import Batch
from surgelab.analysis.compiled import Array as Array

RELATIVE = 1e-20
"""A nominal below this is no size: it marks a state that keeps its sign and spans many decades."""


@dataclass(frozen=True)
class Axis:
    """A varied quantity."""

    name: str
    low: float
    high: float
    value: float
    """What the scenario gives it."""
    unit: str = ""

    @property
    def span(self) -> float:
        return self.high - self.low


@dataclass(frozen=True)
class State:
    name: str
    start: float
    nominal: float = 1.0
    lower: float = -np.inf
    upper: float = np.inf


@dataclass(eq=False)
class System:
    """The plants' states come first. The rest change at samples: the blocks' states and the held inputs.

    A point is the states followed by the varied quantities.
    """

    states: Sequence[State]
    n_continuous: int
    axes: Sequence[Axis]
    equations: Batch
    """A point to [residual | its Jacobian]. The residual is the rate, or the change in one sample."""
    signals: Sequence[str]
    readings: Batch
    period: float = 0.0
    """Of the fastest block in a loop; 0 without a loop."""
    phases: Sequence[tuple[Batch, int]] = ()
    """With several periods: the Jacobian of each kind of sample in turn, and how often it repeats."""
    held: Mapping[str, int] = field(default_factory=dict)
    """The state of each plant input that a loop drives."""
    opaque: Sequence[object] = ()
    """The FMUs that stand in for equations. CasADi calls them, but does not keep them alive."""

    def __post_init__(self) -> None:
        self.size = len(self.states)
        self.start, nominal, lower, self.upper = (
            np.array([getattr(each, key) for each in self.states], float)
            for key in ("start", "nominal", "lower", "upper")
        )
        self.relative = (nominal < RELATIVE) & (self.start >= 0)
        self.lower = np.where(self.relative, 0.0, lower)
        self.scale = np.maximum(np.where(nominal < RELATIVE, 1.0, nominal), np.abs(self.start))

    @cached_property
    def vanishing(self) -> Array:
        """The states that cannot be negative and stay at zero once there, as a stall amplitude does."""
        draw = np.random.default_rng(0)
        states = self.start + 0.1 * self.scale * draw.random((4, self.size))
        values = np.column_stack([draw.uniform(axis.low, axis.high, 4) for axis in self.axes])
        found = np.zeros(self.size, bool)
        for index in np.flatnonzero(self.lower == 0):
            points = np.hstack([states, values])
            points[:, index] = 0.0
            found[index] = (np.abs(self.equations(points)[:, index, 0]) < 1e-100).all()
        return found

    def at(self, point: Array) -> tuple[Array, Array]:
        """The residual, and its Jacobian by states and varied quantities."""
        both = self.equations(point[None])[0]
        return both[:, 0], both[:, 1:]

    def flow(self, points: Array) -> Array:
        """[rates | Jacobian] in continuous time. Samples are undone by the trapezoid rule."""
        both, n = self.equations(points), self.n_continuous
        if self.period:
            mass = np.eye(self.size - n) + both[:, n:, 1 + n : 1 + self.size] / 2
            both[:, n:] = np.linalg.solve(mass * self.period, both[:, n:])
        return both

    def sample_parts(self, jacobian: Array) -> tuple[Array, Array]:
        """The two halves of a sample, linearised: the blocks act, then the plants move under held inputs."""
        from scipy.linalg import expm

        n, size = self.n_continuous, self.size
        act, move = np.eye(size), np.zeros((size, size))
        act[n:] += jacobian[n:, :size]
        move[:n] = jacobian[:n, :size] * self.period
        return act, expm(move)

    def exponents(self, point: Array, jacobian: Array, free: Array) -> Array:
        """The eigenvalues among the `free` states, by falling real part; of a sampled loop, ln(z)/period."""
        if not self.period:
            values = np.linalg.eigvals(jacobian[free][:, free]).astype(complex)
        else:
            act, move = self.sample_parts(jacobian)
            whole, count = (np.eye(self.size), 0) if self.phases else (move @ act, 1)
            for phase, repeats in self.phases:
                whole = np.linalg.matrix_power(move @ phase(point[None])[0], repeats) @ whole
                count += repeats
            multipliers = np.linalg.eigvals(whole[free][:, free]).astype(complex)
            values = np.log(np.where(np.abs(multipliers) < 1e-12, 1e-12, multipliers)) / (count * self.period)
        return values[np.argsort(-values.real, kind="stable")]

    @property
    def nyquist(self) -> float:
        """The angular frequency of a motion that alternates from sample to sample."""
        return np.pi / (self.period * (sum(each for _, each in self.phases) or 1)) if self.period else np.inf

    def read(self, points: Array) -> Array:
        return self.readings(points)[:, :, 0]
