"""CasADi functions on fixed arrays: an ordinary call costs more than the small functions themselves."""

from typing import Any

import casadi
import numpy as np

Array = np.ndarray[Any, np.dtype[np.float64]]


class Buffered:
    """Takes and gives dense values, matrices flat and by column.

    A call overwrites the last one's results, and keeps those of its trailing arguments that it leaves out.
    """

    def __init__(self, function: casadi.Function) -> None:
        self._buffer, self._evaluate = function.buffer()
        self._arguments = [np.zeros(function.nnz_in(index)) for index in range(function.n_in())]
        self.results = [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        for index, array in enumerate(self._arguments):
            self._buffer.set_arg(index, memoryview(array))
        for index, array in enumerate(self.results):
            self._buffer.set_res(index, memoryview(array))

    @classmethod
    def of(cls, arguments: list[Any], results: list[Any]) -> "Buffered":
        return cls(casadi.Function("buffered", arguments, [casadi.densify(each) for each in results]))

    def __call__(self, *arguments: Any) -> list[Array]:
        for array, value in zip(self._arguments, arguments, strict=False):
            array[:] = value
        try:
            self._evaluate()
        except RuntimeError:  # An algebraic loop of the model has no solution here.
            for array in self.results:
                array.fill(np.nan)
        return self.results


class SolveError(Exception):
    """One sample's solve failed. Its message is one of the causes below."""


NOT_FINITE = "the prediction was not finite"
NO_STEP = "the quadratic subproblem could not be solved"
TOO_SLOW = "the optimiser ran out of iterations"
NO_EQUILIBRIUM = "the model had no steady state near the last one"
CAUSES = (NOT_FINITE, NO_STEP, TOO_SLOW, NO_EQUILIBRIUM)
