"""The lines of a compressor map, read off the FMU itself so that no plant equation is written twice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from surgelab.fmi.description import Value
from surgelab.fmi.stepping import DEFAULT_TOLERANCE, ModelExchange
from surgelab.master.system import FmuPart
from surgelab.results.compressors import Compressor
from surgelab.results.measures import Vector

_POINTS = 400


@dataclass(frozen=True)
class Curves:
    flow: Vector
    characteristic: Vector
    throttle: tuple[Vector, Vector] | None
    """Flow and pressure where the discharge pressure neither rises nor falls."""

    @property
    def peak(self) -> tuple[float, float] | None:
        """The last maximum of the characteristic, where the surge line crosses it."""
        y = self.characteristic
        peaks = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1
        if not peaks.size:
            return None
        around = slice(peaks[-1] - 1, peaks[-1] + 2)
        parabola = np.polynomial.Polynomial.fit(self.flow[around], y[around], 2)
        flow = float(parabola.deriv().roots()[0].real)
        return flow, float(parabola(flow))


class _Probe:
    """Moves the two states behind flow and pressure, and holds all others."""

    def __init__(self, plant: ModelExchange, compressor: Compressor, states: Sequence[float]) -> None:
        self._plant = plant
        variables = plant.description.variables
        names = compressor.flow, compressor.pressure, str(compressor.characteristic)
        self._read = plant.reader([variables[name] for name in names])
        self._states = np.array(states)
        self._origin = self._at(self._states)[:2]
        steps = 1e-4 * np.maximum(np.abs(self._states), 1.0)
        changes = np.array([self._at(self._states + shift)[:2] - self._origin for shift in np.diag(steps)])
        self._moved = changes.argmax(axis=0)
        self._slopes = changes.max(axis=0) / steps[self._moved]
        self.usable = bool(self._moved[0] != self._moved[1] and (self._slopes > 0).all())

    def _at(self, states: Vector) -> Vector:
        self._plant.set_states(states.tolist())
        return np.array(self._read())

    def move_to(self, flow: float, pressure: float | None = None) -> Vector:
        """Flow, pressure and the characteristic there."""
        states = self._states.copy()
        target = np.array([flow, self._origin[1] if pressure is None else pressure])
        states[self._moved] += (target - self._origin) / self._slopes
        return self._at(states)

    def balancing_flow(self, pressure: float, low: float, high: float) -> float:
        """The pressure's rate is linear in the flow, so two trials give its zero."""
        rates = []
        for flow in (low, high):
            self.move_to(flow, pressure)
            rates.append(self._plant.derivatives()[self._moved[1]])
        return low - rates[0] * (high - low) / (rates[1] - rates[0]) if rates[1] != rates[0] else np.nan


def probe_curves(
    part: FmuPart,
    compressor: Compressor,
    inputs: Mapping[str, Value],
    states: Sequence[float] | None,
    flows: tuple[float, float],
    pressures: tuple[float, float],
) -> Curves | None:
    """The curves under these inputs and at these states (else the start values), if the FMU can show them."""
    description = part.fmu.description
    if (
        not compressor.characteristic
        or "model-exchange" not in description.identifiers
        or not description.states
    ):
        return None
    with ModelExchange(part.fmu, compressor.component, DEFAULT_TOLERANCE) as plant:
        plant.initialize(part.parameters, inputs)
        probe = _Probe(plant, compressor, states or plant.states())
        if not probe.usable:
            return None
        points = np.array([probe.move_to(flow) for flow in np.linspace(*flows, _POINTS)])
        pressure = np.linspace(*pressures, _POINTS)
        balance = np.array([probe.balancing_flow(each, flows[1] / 2, flows[1]) for each in pressure])
        return Curves(points[:, 0], points[:, 2], (balance, pressure) if np.isfinite(balance).any() else None)
