"""A plant's rates and variables at any states and inputs."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from surgelab.equilibrium.solver import Vector, sizes
from surgelab.errors import InputError, SimulationError
from surgelab.fmi.archive import Fmu
from surgelab.fmi.description import Value, Variable
from surgelab.fmi.stepping import DEFAULT_TOLERANCE, ModelExchange


class Probe:
    """Takes the states and the `varied` inputs as one vector; gives the rates and the `watched` variables."""

    def __init__(
        self,
        fmu: Fmu,
        parameters: Mapping[str, Value],
        inputs: Mapping[str, Value],
        varied: Sequence[Variable],
        watched: Sequence[Variable],
    ) -> None:
        if "model-exchange" not in fmu.description.identifiers:
            raise InputError(f"{fmu.description.name} offers only co-simulation, which hides its states.")
        self._fmu, self._parameters, self._inputs = fmu, parameters, inputs
        self._varied, self._watched = varied, watched
        self._count = len(fmu.description.states)
        self.unknowns = [*fmu.description.states, *varied]
        self._open()
        self.start: Vector = np.array([*self.instance.states(), *self.instance.reader(varied)()], float)

    def _open(self) -> None:
        self.instance = ModelExchange(self._fmu, self._fmu.description.name, DEFAULT_TOLERANCE)
        try:
            self.instance.initialize(self._parameters, self._inputs)
        except SimulationError:
            self.instance.close()
            raise
        self._write, self._read = self.instance.writer(self._varied), self.instance.reader(self._watched)

    def move(self, at: Vector) -> None:
        values = at.tolist()
        if self._varied:
            self._write(values[self._count :])
        self.instance.set_states(values[: self._count])

    def __call__(self, at: Vector) -> Vector:
        """NaN where the model refuses to be evaluated, so that a search can step back."""
        try:
            self.move(at)
            # In this order: once asked for its rates, an OpenModelica FMU leaves other variables stale.
            watched = self._read()
            return np.array([*self.instance.derivatives(), *watched], float)
        except SimulationError:
            self.instance.close()
            self._open()
            return np.full(self._count + len(self._watched), np.nan)

    @property
    def exact(self) -> bool:
        """Other tools' FMUs need only differentiate their outputs."""
        description = self._fmu.description
        offered = description.is_ours or all(each.causality == "output" for each in self._watched)
        return description.differentiable and offered

    def jacobian(self, at: Vector) -> Vector:
        """Differences are of second order and one-sided, so that a shut valve shows what opening it does."""
        here = self(at)
        if self.exact:
            rows = [*self._fmu.description.derivatives, *self._watched]
            columns = [np.array(self.instance.partials(rows, each)) for each in self.unknowns]
        else:
            steps = 1e-6 * sizes(self.unknowns, at)
            steps[at + 2 * steps > [each.maximum for each in self.unknowns]] *= -1
            columns = [
                (4 * (self(at + shift) - here) - (self(at + 2 * shift) - here)) / (2 * step)
                for shift, step in zip(np.diag(steps), steps, strict=True)
            ]
        return np.array(columns, float).reshape(len(at), len(here)).T

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.instance.close()
