"""A plant as a CasADi function: from its Modelica equations, or by asking its FMU."""

import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from casadi import SX

from surgelab.analysis.system import Array, State
from surgelab.compiler.dynamics import Dynamics
from surgelab.equilibrium.probe import Probe
from surgelab.errors import SimulationError
from surgelab.fmi.description import Value
from surgelab.master.system import FmuPart, Wire
from surgelab.scenario.components import FmuComponent


def column(items: Any) -> SX:
    return casadi.vertcat(SX(0, 1), *items)


@dataclass(frozen=True)
class PlantFunction:
    states: list[State]
    function: Callable[[SX], SX]
    """The states and the open quantities to the rates and the signals."""
    opaque: bool = False


def constants(part: FmuPart) -> dict[str, Value]:
    return {name: feed for name, feed in part.inputs.items() if not isinstance(feed, Wire)}


def from_equations(
    made: FmuComponent, part: FmuPart, open_names: Sequence[str], signals: Sequence[str]
) -> PlantFunction:
    assert made.built.source is not None
    values = {**part.parameters, **constants(part)}
    dynamics = Dynamics.of(made.built.source, {n: v for n, v in values.items() if not isinstance(v, str)})
    variables = part.fmu.description.variables
    states = [
        State(
            name, start, nominal, *((known.minimum, known.maximum) if (known := variables.get(name)) else ())
        )
        for name, start, nominal in zip(dynamics.states, dynamics.start(), dynamics.nominals(), strict=True)
    ]
    reader = dynamics.reader(signals)

    def function(given: SX) -> SX:
        opened = {name: given[len(states) + index] for index, name in enumerate(open_names)}
        inputs, parameters = (
            column(opened.get(name, value) for name, value in own.items())
            for own in (dynamics.inputs, dynamics.parameters)
        )
        arguments = 0, given[: len(states), 0], inputs, parameters
        return column([dynamics.rates(*arguments), reader(*arguments)])

    return PlantFunction(states, function)


class _Callback(casadi.Callback):  # type: ignore[misc]
    """A Python function of one vector, with a Python function for its Jacobian."""

    def __init__(
        self,
        shapes: Sequence[tuple[int, int]],
        function: Callable[[Array], Array],
        jacobian: Callable[[Array], Array] | None = None,
        name: str = "fmu",
    ) -> None:
        super().__init__()
        self._shapes, self._function, self._jacobian = shapes, function, jacobian
        self._derived: list[_Callback] = []
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._shapes) - 1

    def get_sparsity_in(self, index: int) -> casadi.Sparsity:
        return casadi.Sparsity.dense(*self._shapes[index])

    def get_sparsity_out(self, index: int) -> casadi.Sparsity:
        return casadi.Sparsity.dense(*self._shapes[-1])

    def eval(self, arguments: Sequence[casadi.DM]) -> list[Array]:
        return [self._function(arguments[0].full().ravel())]

    def has_jacobian(self) -> bool:
        return self._jacobian is not None

    def get_jacobian(self, name: str, *unused: object) -> "_Callback":
        assert self._jacobian is not None
        given, found = self._shapes
        self._derived.append(_Callback([given, found, (found[0], given[0])], self._jacobian, name=name))
        return self._derived[-1]


class _Asker:
    """Puts questions to an FMU. A parameter is fixed once it runs, so each value needs its own instance."""

    def __init__(
        self, part: FmuPart, inputs: Sequence[str], spans: Mapping[str, float], signals: Sequence[str]
    ):
        variables = part.fmu.description.variables
        self._part, self._spans = part, spans
        self._ports = [[variables[name] for name in names] for names in (inputs, signals)]
        self._probes: dict[tuple[float, ...], Probe] = {}
        self.n_direct = len(part.fmu.description.states) + len(inputs)
        self.n_found = len(part.fmu.description.states) + len(signals)

    def probe(self, values: Sequence[float] = ()) -> Probe:
        if (key := tuple(values)) not in self._probes:
            self.close(keep=8)
            parameters = {**self._part.parameters, **dict(zip(self._spans, key, strict=False))}
            self._probes[key] = Probe(self._part.fmu, parameters, constants(self._part), *self._ports)
        return self._probes[key]

    def close(self, keep: int = 0) -> None:
        while len(self._probes) > keep:
            self._probes.pop(next(iter(self._probes))).instance.close()

    def value(self, given: Array) -> Array:
        try:
            return self.probe(given[self.n_direct :].tolist())(given[: self.n_direct])
        except SimulationError:
            return np.full(self.n_found, np.nan)

    def jacobian(self, given: Array) -> Array:
        if not np.isfinite(here := self.value(given)).all():
            return np.full((self.n_found, len(given)), np.nan)
        columns = [self.probe(given[self.n_direct :].tolist()).jacobian(given[: self.n_direct])]
        for index, span in enumerate(self._spans.values(), self.n_direct):
            shift = np.zeros(len(given))
            shift[index] = step = 1e-5 * min(span, abs(given[index]) or span)
            up, down = self.value(given + shift) - here, here - self.value(given - shift)
            columns.append(
                np.nan_to_num(np.where(np.isnan(up + down), np.fmax(up, down), (up + down) / 2)) / step
            )
        return np.column_stack(columns)


def from_fmu(
    part: FmuPart, inputs: Sequence[str], spans: Mapping[str, float], signals: Sequence[str]
) -> PlantFunction:
    """`spans` has the range of each varied parameter. These follow the inputs among the open quantities."""
    asker = _Asker(part, inputs, spans, signals)
    states = [
        State(each.name, start, each.nominal, each.minimum, each.maximum)
        for each, start in zip(part.fmu.description.states, asker.probe().start, strict=False)
    ]
    shapes = [(asker.n_direct + len(spans), 1), (asker.n_found, 1)]
    function = _Callback(shapes, asker.value, asker.jacobian)
    weakref.finalize(function, asker.close)
    return PlantFunction(states, function, opaque=True)
