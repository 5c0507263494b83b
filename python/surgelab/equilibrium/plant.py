"""Finding a plant's operating point: some inputs are held, and others are freed to meet demands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from surgelab.equilibrium.point import OperatingPoint, real_variables
from surgelab.equilibrium.probe import Probe
from surgelab.equilibrium.solver import Vector, find_root, is_relative, sizes, worst
from surgelab.errors import InputError, SimulationError, located, suggest
from surgelab.fmi.archive import Fmu
from surgelab.fmi.description import Value, Variable
from surgelab.fmi.values import checked, flattened, plain
from surgelab.units import with_unit

_SHORTEST_STRIDE = 1 / 64
_SEED = 0.1


def _listed(values: Mapping[Variable, Value]) -> str:
    return ", ".join(f"{each.name} = {with_unit(float(value), each.unit)}" for each, value in values.items())


class _Search:
    """The states and freed inputs that zero the rates and meet the demands."""

    def __init__(self, probe: Probe, demands: Mapping[Variable, Value]) -> None:
        self._probe, self._demanded = probe, list(demands)
        self._goal = np.array(list(demands.values()), float)
        self._count = len(probe.start) - len(demands)
        self._scale = sizes(probe.unknowns, probe.start)

    def _rates(self, states: Vector) -> Vector:
        count, scale = self._count, self._scale[: self._count]
        return self._probe(np.concatenate([states * scale, self._probe.start[count:]]))[:count] / scale

    def _meet(self, goal: Vector, start: Vector) -> tuple[Vector, bool]:
        offset = np.concatenate([np.zeros(self._count), goal])
        return find_root(lambda x: self._probe(x * self._scale) - offset, start)

    def solve(self) -> Vector:
        start, count = self._probe.start / self._scale, self._count
        # A small stall amplitude is only a seed for runs: the point that is meant is the one without stall.
        relative = is_relative(np.array([each.nominal for each in self._probe.unknowns]))
        start[relative & (np.abs(start) < _SEED)] = 0
        if self._demanded:
            x, found = self._meet(self._goal, start)
            if found:
                return x * self._scale
        states, found = find_root(self._rates, start[:count], rates=True)
        if not found:
            restless = self._probe.unknowns[worst(self._rates, states)].name
            raise SimulationError(f"{restless} keeps changing. Start values nearer to the point may help.")
        return self._walk(np.concatenate([states, start[count:]])) * self._scale

    def _walk(self, x: Vector) -> Vector:
        """From the equilibrium under the first inputs, move the demands to their goal stride by stride."""
        first = self._probe(x * self._scale)[self._count :]
        done, stride = (0.0 if self._demanded else 1.0), 0.5
        while done < 1:
            share = min(1.0, done + stride)
            further, found = self._meet(first + share * (self._goal - first), x)
            x, done, stride = (further, share, stride) if found else (x, done, stride / 2)
            if stride < _SHORTEST_STRIDE:
                reached = dict(zip(self._demanded, first + done * (self._goal - first), strict=True))
                freed = ", ".join(each.name for each in self._probe.unknowns[self._count :])
                raise SimulationError(
                    f"by moving {freed}, the search got no further than {_listed(reached)}."
                )
        return x


@dataclass(frozen=True)
class HeldPlant:
    """A plant with its parameters, and the inputs that stay as they are unless they are freed."""

    fmu: Fmu
    parameters: Mapping[str, Value] = field(default_factory=dict)
    inputs: Mapping[str, Value] = field(default_factory=dict)

    def _given(self, values: Mapping[str, object]) -> dict[Variable, Value]:
        given = {}
        for key, each in values.items():
            for name, value in flattened(key, plain(each)):
                variable = self.fmu.description.variable(name)
                with located(name):
                    if variable.is_parameter:
                        raise InputError("it is a parameter, so give it among the plant's `parameters`.")
                    if variable.type != "Real" and variable.causality != "input":
                        raise InputError("only a Real variable can be demanded.")
                    given[variable] = checked(variable, value)
        return given

    def _freed(self, free: object, held: Sequence[str], demanded: Sequence[str]) -> list[Variable]:
        inputs = {name: each for name, each in self.fmu.description.inputs.items() if each.type == "Real"}
        open_inputs = [name for name in inputs if name not in held]
        if free is None:
            unset = [name for name in open_inputs if name not in self.inputs]
            names = next((each for each in ([], unset, open_inputs) if len(each) == len(demanded)), None)
        else:
            names = list(dict.fromkeys(map(str, free if isinstance(free, list | tuple) else [free])))
        for name in names or ():
            if name not in open_inputs:
                cause = "is given a value too." if name in held else f"is no input. {suggest(name, inputs)}"
                raise InputError(f"free: '{name}' {cause}")
        if names is None or len(names) != len(demanded):
            advice = (
                f"Name exactly {len(demanded)} of {', '.join(open_inputs)} under `free`."
                if len(open_inputs) >= len(demanded)
                else f"Only {len(open_inputs)} can be freed, so give fewer values."
            )
            raise InputError(
                "each demanded variable needs one free input, and the demands are: "
                f"{', '.join(demanded) or 'none'}. {advice}"
            )
        return [inputs[name] for name in names]

    def operating_point(
        self, values: Mapping[str, object] | None = None, free: str | Sequence[str] | None = None
    ) -> OperatingPoint:
        """`values` holds inputs and demands other variables. `free` is needed if there is a choice."""
        description, given = self.fmu.description, self._given(values or {})
        held = {each.name: value for each, value in given.items() if each.causality == "input"}
        demands = {each: value for each, value in given.items() if each.name not in held}
        freed = self._freed(free, list(held), [each.name for each in demands])
        plant = HeldPlant(self.fmu, self.parameters, {**self.inputs, **held})
        failure = f"{description.name} has no operating point" + (f" at {_listed(given)}" if given else "")
        with Probe(self.fmu, self.parameters, plant.inputs, freed, list(demands)) as probe, located(failure):
            solution = _Search(probe, demands).solve()
            probe.move(solution)
            variables = real_variables(description)
            found = dict(zip(variables, probe.instance.reader(list(variables.values()))(), strict=True))
            for each in freed:
                if not each.minimum <= found[each.name] <= each.maximum:
                    raise SimulationError(
                        f"it needs {_listed({each: found[each.name]})}, which is out of range."
                    )
        return OperatingPoint(plant, found, solution[: len(description.states)])
