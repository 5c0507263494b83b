"""A plant's own Modelica equations as differentiable functions, for analysis, prediction and filters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from casadi import SX

from surgelab.compiler.embedded.equations import Equations, Loop
from surgelab.compiler.embedded.frontend import lower
from surgelab.compiler.source import ModelSource
from surgelab.errors import InputError, suggest


def _column(items: Sequence[SX]) -> SX:
    return casadi.vertcat(SX(0, 1), *items)


def _without_loops(expressions: SX, loops: Sequence[Loop]) -> SX:
    """Put a call of Newton's method, which CasADi can differentiate, in place of each loop's unknowns."""
    for loop in reversed(loops):
        unknowns, residuals = _column(loop.unknowns), _column(loop.residuals)
        given = _column([each for each in casadi.symvar(residuals) if not casadi.depends_on(each, unknowns)])
        solve = casadi.rootfinder("loop", "newton", {"x": unknowns, "p": given, "g": residuals})
        expressions = casadi.substitute(expressions, unknowns, solve(_column(loop.guesses), given))
    return expressions


@dataclass(frozen=True)
class Dynamics:
    """dx/dt = f(t, x, u, p). The names of x, u and p are `states`, `inputs` and `parameters`, in order."""

    equations: Equations
    parameters: Mapping[str, float]
    """Every settable parameter, with its value."""
    inputs: Mapping[str, float]
    """Every input, with its constant value or else its default."""

    @classmethod
    def of(cls, source: ModelSource, values: Mapping[str, Any] | None = None) -> "Dynamics":
        equations = lower(source)
        parameters, inputs = (
            {each.name: float(each.default or 0) for each in equations.variables if each.role == role}
            for role in ("parameter", "input")
        )
        return cls(equations, parameters, inputs).with_values(values or {})

    def with_values(self, values: Mapping[str, Any]) -> "Dynamics":
        """The same equations with other values of parameters and inputs, in the model's own units."""
        known = {**self.parameters, **self.inputs}
        for name, value in values.items():
            if name not in known:
                raise InputError(
                    f"{self.equations.name} has no parameter or input '{name}'. {suggest(name, known)}"
                )
            known[name] = float(value)
        parameters, inputs = ({name: known[name] for name in own} for own in (self.parameters, self.inputs))
        return replace(self, parameters=parameters, inputs=inputs)

    @property
    def states(self) -> list[str]:
        return [each.name for each in self.equations.states]

    @property
    def outputs(self) -> list[str]:
        return [each.name for each in self.equations.variables if each.role == "output"]

    @cached_property
    def _values(self) -> dict[str, SX]:
        return {each.name: each.value for each in self.equations.variables}

    @cached_property
    def _symbols(self) -> list[SX]:
        states = [each.symbol for each in self.equations.states]
        named = (_column([self._values[name] for name in names]) for names in (self.inputs, self.parameters))
        return [self.equations.time, _column(states), *named]

    def _closed(self, expressions: Sequence[SX]) -> SX:
        """In time, states, inputs and parameters alone; switches take their present values."""
        equations, start = self.equations, self.equations.initialization
        column = _column(expressions)
        held, updates = (
            _column([getattr(each, key) for each in equations.switches]) for key in ("symbol", "update")
        )
        for _ in range(len(equations.switches) + 1):
            column = casadi.substitute(_without_loops(column, equations.loops), held, updates)
        solved = _without_loops(_column([value for _, value in start.solved]), start.loops)
        return casadi.substitute(column, _column([symbol for symbol, _ in start.solved]), solved)

    @cached_property
    def rates(self) -> casadi.Function:
        """(t, x, u, p) to dx/dt."""
        derivatives = [each.derivative for each in self.equations.states]
        return casadi.Function("rates", self._symbols, [self._closed(derivatives)])

    def reader(self, names: Sequence[str]) -> casadi.Function:
        """(t, x, u, p) to the values of these variables."""
        for name in names:
            if name not in self._values:
                raise InputError(
                    f"{self.equations.name} has no variable '{name}'. {suggest(name, self._values)}"
                )
        return casadi.Function(
            "values", self._symbols, [self._closed([self._values[name] for name in names])]
        )

    def _at_start(self, expressions: SX) -> "np.ndarray[Any, Any]":
        time, _, inputs, parameters = self._symbols
        function = casadi.Function("start", [time, inputs, parameters], [expressions])
        return np.ravel(function(0, list(self.inputs.values()), list(self.parameters.values())).full())

    def start(self) -> "np.ndarray[Any, Any]":
        """The states at time 0."""
        start = self.equations.initialization
        return self._at_start(_without_loops(_column(start.states), start.loops))

    def nominals(self) -> "np.ndarray[Any, Any]":
        """The states' declared sizes. One far below 1e-20 only asks for relative error control."""
        return self._at_start(self._closed([each.nominal for each in self.equations.states]))
