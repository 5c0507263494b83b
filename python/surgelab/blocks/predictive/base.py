"""What the predictive blocks share."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import SAME_INSTANT, Controller, State, parameter
from surgelab.blocks.predictive.problem import MAX_MOVES

if TYPE_CHECKING:
    from surgelab.blocks.predictive.regulator import Regulator


class PredictiveBlock(Controller):
    """Subclasses write `step`, not `law`, because their estimates also run while they idle."""

    horizon: int = parameter(20, "Periods that it looks ahead, with one move in each", ge=1, le=MAX_MOVES)
    terminal: float = parameter(
        10.0, "Factor on the tracking cost of the last period", unit="1", ge=0, allow_inf_nan=False
    )

    def _build(self) -> "Regulator":
        raise NotImplementedError

    @cached_property
    def _regulator(self) -> "Regulator":
        return self._build()

    @model_validator(mode="after")
    def _refuse_early(self) -> Self:
        """Building it checks the parameters against the plant."""
        self.start()
        return self

    def _active(self, t: float) -> bool:
        if ops.is_symbolic(t):
            raise TypeError("an optimiser runs in Python only")
        return t >= self.start_time - SAME_INSTANT * self.period

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        return self._regulator.concerns()

    def remarks(self, state: State) -> Iterator[str]:
        return self._regulator.remarks(state)

    def start(self) -> State:
        return self._regulator.start()
