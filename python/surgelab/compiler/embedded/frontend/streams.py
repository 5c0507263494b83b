"""`inStream` and `actualStream`, where Rumoca cannot expand them: in arrays of components."""

import casadi
from casadi import SX

from surgelab.compiler.embedded.frontend.flat import FlatModel
from surgelab.compiler.embedded.frontend.scope import Scope
from surgelab.compiler.embedded.frontend.values import ModelError, Value, choose, elements, key, total

LEAST_FLOW = 1e-7
"""Keeps the mixture defined where nothing flows; the value that Rumoca takes."""


class Streams:
    def __init__(self, model: FlatModel, scope: Scope) -> None:
        self._scope = scope
        self._junctions: dict[str, list[tuple[str, bool]]] = {}
        """For each connector that is connected from outside, the other flows there."""
        self._flows: dict[str, str] = {}
        for junction in model.junctions:
            for flow, inside in junction:
                if inside:
                    self._flows[_connector(flow)] = flow
                    self._junctions[_connector(flow)] = [other for other in junction if other != (flow, True)]

    def inflow(self, stream: Value) -> Value:
        scalar = self._scope.scalars.get(key(stream)) if isinstance(stream, SX) else None
        if scalar is None:
            raise ModelError("inStream() and actualStream() take a stream variable")
        connector, _, field = scalar.declaration.name.rpartition(".")
        weights, values = [], []
        for flow, inside in self._junctions.get(connector, ()):
            value = elements(self._scope.value(f"{_connector(flow)}.{field}"))[scalar.position]
            values.append(value if inside else self.inflow(value))
            weights.append(casadi.fmax((-1 if inside else 1) * self._scope.value(flow), LEAST_FLOW))
        if len(values) < 2:
            return values[0] if values else stream
        return total(weight * value for weight, value in zip(weights, values, strict=True)) / total(weights)

    def actual(self, stream: Value) -> Value:
        inflow = self.inflow(stream)
        flow = self._flows.get(_connector(self._scope.scalars[key(stream)].declaration.name))
        return choose(self._scope.value(flow) > 0, inflow, stream) if flow else stream


def _connector(variable: str) -> str:
    return variable.rpartition(".")[0]
