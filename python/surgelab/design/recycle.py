"""The straight surge line and avoidance line of Hemchi and Tebba 2016, section 3.3."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from surgelab.compiler.obtain import PathLike, obtain
from surgelab.errors import InputError, located, suggest
from surgelab.fmi.description import Description
from surgelab.fmi.values import parameter_values
from surgelab.results.compressors import Compressor, find_compressors
from surgelab.results.curves import probe_map
from surgelab.units import to_number

# Ranges of flow in kg/s in which a peak is sought, from a bench rig's to a pipeline's.
_REACHES = np.geomspace(1e-3, 1e4, 9)


@dataclass(frozen=True)
class SurgeLine:
    """pressure ratio = slope * flow + offset, fitted to the peaks at `flows` and `ratios`."""

    slope: float
    offset: float
    flows: tuple[float, ...]
    ratios: tuple[float, ...]

    @classmethod
    def through(cls, flows: Sequence[float], ratios: Sequence[float]) -> Self:
        """The least-squares line through surge points, with the flows in kg/s."""
        if len(flows) != len(ratios) or len(set(flows)) < 2 or not np.isfinite([flows, ratios]).all():
            raise InputError("a surge line needs two or more different flows, each with one pressure ratio.")
        slope, offset = np.polyfit(flows, ratios, 1)
        if slope <= 0:
            raise InputError("the pressure ratio of the surge points must rise with their flow.")
        return cls(float(slope), float(offset), tuple(map(float, flows)), tuple(map(float, ratios)))

    def flow(self, ratio: float) -> float:
        return (ratio - self.offset) / self.slope

    @property
    def least_margin(self) -> float:
        """How far the peak furthest to the right lies beyond the straight line."""
        return max(flow - self.flow(ratio) for flow, ratio in zip(self.flows, self.ratios, strict=True))

    def avoidance(self, margin: float | str) -> dict[str, float]:
        """The parameters of `surge_avoidance` for a control line this much flow to the right."""
        with located("margin"):
            flow = to_number(margin, "kg/s")
            if not self.least_margin < flow < math.inf:
                raise InputError(
                    f"{flow:g} kg/s is out of range; it must be above {self.least_margin:.3g} kg/s "
                    "to put the control line right of every peak."
                )
        return {"line_slope": self.slope, "line_offset": self.offset, "margin": flow}


def _by_ratio(description: Description, name: str | None) -> Compressor:
    driven = {each.duct: each for each in find_compressors("plant", description) if each.duct and each.speed}
    if not driven:
        raise InputError(f"{description.name} has no compressor on a shaft, so it has no speed lines.")
    if name is None and len(driven) > 1:
        raise InputError(f"{description.name} has several compressors. Name one: {', '.join(driven)}.")
    name = name or next(iter(driven))
    if name not in driven:
        raise InputError(f"{description.name} has no compressor '{name}'. {suggest(name, driven)}")
    return replace(driven[name], pressure=f"{name}.port_b.p", suction=f"{name}.port_a.p")


def surge_line(
    model: PathLike,
    speeds: Sequence[float | str],
    *,
    compressor: str | None = None,
    parameters: Mapping[str, object] | None = None,
    file: PathLike | None = None,
    libraries: Sequence[PathLike] = (),
    compiler: str = "auto",
) -> SurgeLine:
    """The straight line through the peaks of a plant's speed lines, at its start value of suction pressure.

    Speeds are in rad/s, or texts such as "30000 rpm".
    """
    with located("speeds"):
        omegas = [to_number(each, "rad/s") for each in ([speeds] if isinstance(speeds, str) else speeds)]
        if len(set(omegas)) < 2 or not all(0 < each < math.inf for each in omegas):
            raise InputError("give two or more different speeds above 0.")
    built = obtain(model, parameters or {}, file, libraries, compiler)
    description = built.fmu.description
    values = parameter_values(description, built.parameters)
    peaks = []
    with probe_map(built.fmu, _by_ratio(description, compressor), values, {}) as probe:
        if probe.speed is None:
            raise InputError(f"no state or input of {description.name} sets its speed.")
        for omega in omegas:
            if not (peak := next(filter(None, (probe.peak(reach, omega) for reach in _REACHES)), None)):
                raise InputError(f"the speed line at {omega:g} rad/s has no peak.")
            peaks.append(peak)
    return SurgeLine.through(*zip(*peaks, strict=True))
