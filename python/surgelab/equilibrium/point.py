"""An equilibrium of a plant."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from surgelab.equilibrium.linear import LinearModel
from surgelab.equilibrium.probe import Probe
from surgelab.equilibrium.solver import Vector, sizes
from surgelab.errors import InputError, SimulationError, located, suggest
from surgelab.fmi.description import Description, Variable
from surgelab.units import conversion, with_unit

if TYPE_CHECKING:
    from surgelab.equilibrium.plant import HeldPlant

Names = str | Sequence[str] | None


def real_variables(description: Description) -> dict[str, Variable]:
    return {name: each for name, each in description.variables.items() if each.type == "Real"}


def _chosen(names: Names, known: Mapping[str, Variable], noun: str) -> list[Variable]:
    chosen = [names] if isinstance(names, str) else list(names or ())
    for name in chosen:
        if name not in known:
            raise InputError(f"the plant has no real {noun} '{name}'. {suggest(name, known)}")
    return [known[name] for name in chosen]


class OperatingPoint:
    """`point["psi"]` is the value of any real variable or parameter there, in the model's own unit."""

    def __init__(self, plant: "HeldPlant", values: Mapping[str, float], states: Vector) -> None:
        self.plant, self._values, self._states = plant, values, states
        self._description = plant.fmu.description
        self._variables = real_variables(self._description)

    def __getitem__(self, name: str) -> float:
        return self._values[_chosen(name, self._variables, "variable")[0].name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def value(self, name: str, unit: str) -> float:
        """In another unit: `point.value("omega", "rpm")`."""
        value = self[name]
        with located(name):
            factor, offset = conversion(self.units[name], unit)
        return value * factor + offset

    @cached_property
    def units(self) -> dict[str, str]:
        return {name: each.unit for name, each in self._variables.items()}

    @property
    def inputs(self) -> dict[str, float]:
        return {name: self[name] for name in self._description.inputs if name in self._values}

    @property
    def outputs(self) -> dict[str, float]:
        return {name: self[name] for name in self._description.outputs if name in self._values}

    @property
    def states(self) -> dict[str, float]:
        """Under the names that the compiler chose."""
        return dict(zip((each.name for each in self._description.states), self._states.tolist(), strict=True))

    @cached_property
    def stable(self) -> bool:
        """Whether small disturbances die out with the inputs held."""
        return self.linearize(inputs=(), outputs=()).stable

    def __repr__(self) -> str:
        shown = self.inputs | (self.outputs or self.states)
        width = max(map(len, shown), default=0)
        rows = (f"  {name:{width}}  {with_unit(each, self.units[name], 7)}" for name, each in shown.items())
        return "\n".join([f"{self._description.name}, {'stable' if self.stable else 'not stable'} at", *rows])

    def linearize(self, inputs: Names = None, outputs: Names = None, states: Names = None) -> LinearModel:
        """By default with all inputs and outputs. `states` names variables to use as the states."""
        ports = {name: self._variables[name] for name in self.inputs}
        varied = _chosen(list(ports) if inputs is None else inputs, ports, "input")
        watched = _chosen(list(self.outputs) if outputs is None else outputs, self._variables, "variable")
        coordinates = _chosen(states, self._variables, "variable")
        plant, own = self.plant, self._description.states
        held = {**plant.inputs, **self.inputs}
        at = np.concatenate([self._states, [self[each.name] for each in varied]])
        with Probe(plant.fmu, plant.parameters, held, varied, [*watched, *coordinates]) as probe:
            jacobian, exact = probe.jacobian(at), probe.exact
        if not np.isfinite(jacobian).all():
            culprit = [*own, *varied][int(np.argwhere(~np.isfinite(jacobian))[0, 1])].name
            raise SimulationError(f"{self._description.name} has no finite derivative by {culprit} here.")
        rates, read, new = np.split(jacobian, [len(own), len(own) + len(watched)])
        if states is not None:
            rates, read = _in_coordinates(rates, read, new, sizes(own, self._states), coordinates)
        names = [[each.name for each in group] for group in (coordinates or own, varied, watched)]
        a, b = np.hsplit(rates, [len(names[0])])
        c, d = np.hsplit(read, [len(names[0])])
        units = {name: self.units.get(name, "") for group in names for name in group}
        return LinearModel(a, b, c, d, names[0], names[1], names[2], units, exact)


def _in_coordinates(
    rates: Vector, read: Vector, new: Vector, scale: Vector, coordinates: Sequence[Variable]
) -> tuple[Vector, Vector]:
    """[A B] and [C D] with other states. Fewer will do if the rest act on neither them nor the outputs."""
    count, names = len(scale), ", ".join(each.name for each in coordinates)
    change = new[:, :count] * scale
    length = np.linalg.norm(change, axis=1, keepdims=True)
    if new[:, count:].any() or not length.all() or np.linalg.matrix_rank(change / length, 1e-9) < len(change):
        raise InputError(f"{names} must be independent, and follow no input at the same instant.")
    back = np.linalg.pinv(change / length) / length.T
    rows = np.vstack([new[:, :count] @ rates, read])
    old = rows[:, :count] * scale
    if (np.abs(old @ back @ change - old) > 1e-6 * np.abs(old).max(axis=1, keepdims=True)).any():
        raise InputError(f"{names} do not describe the plant, which has {count} states. Name more.")
    rows = np.hstack([old @ back, rows[:, count:]])
    return rows[: len(change)], rows[len(change) :]
