"""The slopes of a plant's compressor map, read from the plant's own equations."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from surgelab.equilibrium.plant import HeldPlant
from surgelab.equilibrium.probe import Probe
from surgelab.equilibrium.solver import Vector
from surgelab.errors import InputError

_STEPS = np.array([1.0, 1e-6, 1e-2])
"""For differences in pressure, flow and speed, in SI units."""


class PlantMap:
    """The map is taken from the rate of the flow, k2 (p_c - p), so the plant need not name its p_c."""

    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        self._change = probe.jacobian(probe.start)[-3:]
        if np.linalg.matrix_rank(self._change) < 3:
            raise InputError("p, w and omega must each be a state or an input of the plant.")
        self._back = np.linalg.pinv(self._change)
        self._start = probe(probe.start)[-3:]

    def _rates(self, at: Vector) -> Vector:
        """Of p and w, at these values of p, w and omega."""
        rates = self._probe(self._probe.start + self._back @ (at - self._start))[:-3]
        found: Vector = self._change[:2, : len(rates)] @ rates
        return found

    def _partials(self, at: Vector, by: int) -> Vector:
        shift = _STEPS * (np.arange(3) == by)
        found: Vector = (self._rates(at + shift) - self._rates(at - shift)) / (2 * _STEPS[by])
        return found

    @cached_property
    def k1(self) -> float:
        """c_p^2 / V_p"""
        return float(self._partials(self._start, 1)[0])

    @cached_property
    def k2(self) -> float:
        """A_c / (L_c + L_cd)"""
        return -float(self._partials(self._start, 0)[1])

    def slopes(self, w: float, omega: float) -> tuple[float, float]:
        """dp_c/dw and dp_c/domega."""
        at = np.array([self._start[0], w, omega])
        return float(self._partials(at, 1)[1]) / self.k2, float(self._partials(at, 2)[1]) / self.k2


def has_map(plant: HeldPlant) -> bool:
    return {"p", "w", "omega"} <= plant.fmu.description.variables.keys()


@contextmanager
def open_map(plant: HeldPlant) -> Iterator[PlantMap]:
    description = plant.fmu.description
    if not has_map(plant):
        raise InputError(
            f"{description.name} must name its plenum pressure p, its mass flow w and its speed omega."
        )
    # Behind a slow drive, the input omega is only the command.
    speed = "compressor.omega" if "compressor.omega" in description.variables else "omega"
    varied = [description.inputs["omega"]] if "omega" in description.inputs else []
    watched = [description.variable(name) for name in ("p", "w", speed)]
    with Probe(plant.fmu, plant.parameters, plant.inputs, varied, watched) as probe:
        yield PlantMap(probe)
