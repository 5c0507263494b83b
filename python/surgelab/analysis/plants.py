"""A plant as a CasADi function: from its Modelica equations, or by asking its FMU."""

import json
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from casadi import SX

from surgelab.analysis.system import Array, State
from surgelab.cache import cached_file, digest
from surgelab.compiler.source import ModelSource
from surgelab.equilibrium.probe import Probe
from surgelab.errors import SimulationError
from surgelab.fmi.description import Value
from surgelab.master.system import FmuPart, Wire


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


def _states(part: FmuPart) -> list[State]:
    with Probe(part.fmu, part.parameters, constants(part), [], []) as probe:
        pairs = zip(part.fmu.description.states, probe.start.tolist(), strict=True)
    return [State(each.name, start, each.nominal, each.minimum, each.maximum) for each, start in pairs]


def _write_equations(source: ModelSource, states: Sequence[str], signals: Sequence[str], path: Path) -> None:
    from surgelab.compiler.dynamics import Dynamics

    dynamics = Dynamics.of(source)
    defaults = {**dynamics.inputs, **dynamics.parameters}
    own = {name: SX.sym("v") for name in (*states, *defaults)}
    groups = (dynamics.states, dynamics.inputs, dynamics.parameters)
    arguments = 0, *(column(own[name] for name in group) for group in groups)
    rates = dynamics.rates(*arguments)[[dynamics.states.index(name) for name in states], 0]
    function = casadi.Function(
        "plant", [column(own.values())], [column([rates, dynamics.reader(signals)(*arguments)])]
    )
    path.write_text(json.dumps({"defaults": defaults, "function": function.serialize()}), "utf-8")


def from_equations(
    source: ModelSource, part: FmuPart, open_names: Sequence[str], signals: Sequence[str]
) -> PlantFunction:
    """The function is cached, since reading the Modelica again takes longer than a diagram's equilibria."""
    states = _states(part)
    write = partial(_write_equations, source, [each.name for each in states], signals)
    # The FMU's place in the cache stands for the sources and the compiler.
    key = digest(str(part.fmu.path), Path(__file__).read_bytes(), *signals)
    stored = json.loads(cached_file(key, "equations.json", write).read_text("utf-8"))
    equations = casadi.Function.deserialize(stored["function"])
    values = stored["defaults"] | {**part.parameters, **constants(part)}

    def function(given: SX) -> SX:
        opened = {name: given[len(states) + index] for index, name in enumerate(open_names)}
        rest = (opened[name] if name in opened else float(values[name]) for name in stored["defaults"])
        return equations(column([given[: len(states), 0], *rest]))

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

    def probe(self, values: Sequence[float]) -> Probe:
        if (key := tuple(values)) not in self._probes:
            self.close(keep=8)
            parameters = {**self._part.parameters, **dict(zip(self._spans, key, strict=True))}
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
    shapes = [(asker.n_direct + len(spans), 1), (asker.n_found, 1)]
    function = _Callback(shapes, asker.value, asker.jacobian)
    weakref.finalize(function, asker.close)
    return PlantFunction(_states(part), function, opaque=True)
