"""The lines of a compressor map, read off the FMU itself so that no plant equation is written twice."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from surgelab.equilibrium.solver import find_root
from surgelab.errors import InputError
from surgelab.fmi.archive import Fmu
from surgelab.fmi.description import Value
from surgelab.fmi.stepping import DEFAULT_TOLERANCE, ModelExchange
from surgelab.results.compressors import Compressor
from surgelab.results.measures import Vector

Line = tuple[Vector, Vector]
"""Flows, and the heights on the map that go with them: pressures, or pressure ratios."""


class MapProbe:
    """Moves the states or inputs behind flow, pressures and speed, and holds all others."""

    def __init__(self, plant: ModelExchange, compressor: Compressor, states: Sequence[float]) -> None:
        self._plant, self._compressor, self._count = plant, compressor, len(states)
        variables = plant.description.variables
        own = [compressor.characteristic] if compressor.characteristic else []
        self._ends = [f"{compressor.duct}.port_{end}.p" for end in "ab"] if compressor.duct else []
        movable = [*compressor.recorded, *self._ends]
        self._names = movable + (own or [f"{compressor.duct}.dp_c", f"{compressor.duct}.dp"])
        self._read = plant.reader([variables[name] for name in self._names])
        inputs = [each for each in plant.description.inputs.values() if each.type == "Real"]
        inputs = inputs if compressor.speed else []
        self._write = plant.writer(inputs)
        self._base = np.array([*states, *plant.reader(inputs)()], float)
        self._origin = self._at(self._base)
        steps = 1e-4 * np.maximum(np.abs(self._base), 1.0)
        trials = [self._at(self._base + shift) for shift in np.diag(steps)]
        self._handles: dict[str, tuple[int, float]] = {}
        for name in movable:
            reach = None if name == compressor.speed else self._count
            changes = np.array([trial[name] - self._origin[name] for trial in trials[:reach]])
            index = int(changes.argmax())
            if changes[index] > 0 and index != self._handles.get(compressor.flow, (None,))[0]:
                self._handles[name] = index, changes[index] / steps[index]
        if compressor.flow not in self._handles:
            raise InputError(f"no state of {plant.description.name} sets its flow, {compressor.flow}.")

    @property
    def speed(self) -> float | None:
        """The present speed, if it can be changed."""
        name = self._compressor.speed
        return self._origin[name] if name in self._handles else None

    def _at(self, point: Vector) -> dict[str, float]:
        values = point.tolist()
        if len(values) > self._count:
            self._write(values[self._count :])
        self._plant.set_states(values[: self._count])
        return dict(zip(self._names, self._read(), strict=True))

    def _move_to(self, targets: Mapping[str, float]) -> dict[str, float]:
        point = self._base.copy()
        for name, target in targets.items():
            index, slope = self._handles[name]
            point[index] += (target - self._origin[name]) / slope
        return self._at(point)

    def _height(self, values: Mapping[str, float], pressure: float) -> float:
        suction = self._compressor.suction
        return pressure / (values[suction] or np.nan) if suction else pressure

    def _characteristic(self, flow: float, speed: float | None) -> float:
        names = self._compressor
        values = self._move_to({names.flow: flow} | ({} if speed is None else {str(names.speed): speed}))
        if names.characteristic:
            return self._height(values, values[names.characteristic])
        surplus = values[f"{names.duct}.dp_c"] - values[f"{names.duct}.dp"]
        return self._height(values, values[names.pressure] + surplus)

    def values_at(self, names: Sequence[str], flow: float, speed: float | None) -> list[float]:
        """Any of the plant's variables at this point of the map."""
        self._characteristic(flow, speed)
        return list(self._plant.reader([self._plant.description.variables[name] for name in names])())

    def speed_line(self, flows: Vector, speed: float | None = None) -> Line:
        """The characteristic, by default at the present speed."""
        return flows, np.array([self._characteristic(flow, speed) for flow in flows])

    def peak(self, most_flow: float, speed: float | None = None) -> tuple[float, float] | None:
        """The last maximum of a speed line below that flow, where the surge line crosses it."""
        flows, y = self.speed_line(np.linspace(0, most_flow, 60), speed)
        peaks = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1
        if not peaks.size:
            return None
        best = int(peaks[-1])
        # Closing in needs no smooth curvature, which fitted maps lack at the peak.
        for _ in range(11):
            flows, y = self.speed_line(np.linspace(flows[best - 1], flows[best + 1], 9), speed)
            best = int(y[1:-1].argmax()) + 1
        return float(flows[best]), float(y[best])

    def _rates(self, targets: Mapping[str, float], names: Sequence[str]) -> Vector:
        self._move_to(targets)
        rates = self._plant.derivatives()
        return np.array([rates[self._handles[name][0]] for name in names])

    def throttle_line(self, flows: tuple[float, float], heights: tuple[float, float]) -> Line | None:
        """Where the pressures neither rise nor fall, within these ranges."""
        names = self._compressor
        if self._ends and self._ends[0] in self._handles:
            line = self._balanced_pressures(np.linspace(0, flows[1], 41)[1:])
        elif names.pressure in self._handles:
            along = np.linspace(*heights, 200)
            scale = self._origin[names.suction] if names.suction else 1.0
            line = np.array([self._balancing_flow(each * scale, flows[1]) for each in along]), along
        else:
            return None
        return line if np.isfinite(line[0] + line[1]).any() else None

    def _balancing_flow(self, pressure: float, size: float) -> float:
        """The pressure's rate is linear in the flow, so two trials give its zero."""
        names = self._compressor
        half, full = (
            float(self._rates({names.flow: flow, names.pressure: pressure}, [names.pressure])[0])
            for flow in (size / 2, size)
        )
        return size / 2 * (1 - half / (full - half)) if full != half else np.nan

    def _balanced_pressures(self, flows: Vector) -> Line:
        """With a suction volume both pressures must rest. Each solution starts the search for the next."""
        names = self._compressor
        free = [name for name in self._ends if name in self._handles]
        scale = np.array([self._origin[name] for name in free])
        guess, heights = np.ones(len(free)), np.full(len(flows), np.nan)

        def point(flow: float, x: Vector) -> dict[str, float]:
            return {names.flow: flow, **dict(zip(free, x * scale, strict=True))}

        def rates(flow: float, x: Vector) -> Vector:
            return self._rates(point(flow, x), free)

        for index, flow in enumerate(flows):
            x, found = find_root(partial(rates, flow), guess)
            if not found or x.min() <= 0:
                break
            guess, values = x, self._move_to(point(flow, x))
            heights[index] = self._height(values, values[names.pressure])
        return flows, heights


@contextmanager
def probe_map(
    fmu: Fmu,
    compressor: Compressor,
    parameters: Mapping[str, Value],
    inputs: Mapping[str, Value],
    states: Sequence[float] | None = None,
) -> Iterator[MapProbe]:
    """The map under these inputs and at these states, or else the start values."""
    description = fmu.description
    if not (compressor.characteristic or compressor.duct):
        raise InputError(f"{description.name} has no variable for its characteristic.")
    if "model-exchange" not in description.identifiers or not description.states:
        raise InputError(f"{description.name} offers no states by model exchange, so its map cannot be read.")
    with ModelExchange(fmu, compressor.component, DEFAULT_TOLERANCE) as plant:
        plant.initialize(parameters, inputs)
        yield MapProbe(plant, compressor, states or plant.states())
