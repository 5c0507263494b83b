"""What a predictive controller is asked to do, in the plant's own units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

MAX_MOVES = 500
"""Horizon times inputs. The optimiser's work grows with the cube of it."""

MAX_SUBSTEPS = 100

Method = Literal["auto", "explicit", "implicit"]


@dataclass(frozen=True)
class Manipulated:
    """A plant input that the controller moves. A weight of None follows from the input's size."""

    reference: float
    idle: float
    weight: float | None = None
    move_weight: float = 0.0
    min: float = -math.inf
    max: float = math.inf
    rate: float = math.inf
    safe: float | None = None

    @property
    def size(self) -> float:
        span = self.max - self.min
        return span if span < math.inf else abs(self.reference) or 1.0


@dataclass(frozen=True)
class Controlled:
    """A plant variable in the cost. A weight of None follows from the variable's size."""

    reference: float | Literal["steady"] | None = None
    weight: float | None = None
    min: float = -math.inf
    max: float = math.inf
    bound_weight: float | None = None

    @property
    def bounded(self) -> bool:
        return self.bound_weight != 0 and (self.min > -math.inf or self.max < math.inf)

    @property
    def takes_reference(self) -> bool:
        return self.weight != 0 and self.reference != "steady"


@dataclass(frozen=True)
class Problem:
    manipulated: Mapping[str, Manipulated]
    controlled: Mapping[str, Controlled]
    measured: Sequence[str]
    disturbances: Sequence[str]
    period: float
    horizon: int
    terminal: float
    method: Method = "auto"
    substeps: int | None = None
    tolerance: float = 1e-8
    max_iterations: int = 100
