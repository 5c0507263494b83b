"""How large the gain of a drive law must be (Bøhagen 2007, eq. 3.16 and 3.48)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surgelab.blocks.drive.plant_map import PlantMap, open_map
from surgelab.equilibrium.point import OperatingPoint
from surgelab.equilibrium.solver import Vector
from surgelab.errors import InputError, located
from surgelab.units import to_number

Speeds = Sequence[float | str] | None

_FLOWS, _SPEEDS = 161, 7


@dataclass(frozen=True)
class GainBound:
    """Least values of `c_s` in the speed law and of `c2` in the torque laws, in rad/kg."""

    local: float
    """At the operating point. A larger gain holds the point against small disturbances."""
    along_line: float
    """Eq. 3.48: at every flow on the line omega = omega_ref - gain (w - w_ref), which the law steers to."""
    whole_map: float
    """At every flow and at every speed in `speeds`."""
    speeds: tuple[float, float]


def speed_range(point: OperatingPoint, speeds: Speeds) -> tuple[float, float]:
    """In rad/s; by default 25 % to either side of the operating point."""
    given = (0.75 * point["omega"], 1.25 * point["omega"]) if speeds is None else speeds
    with located("speeds"):
        ends = [to_number(each, "rad/s") for each in given] if isinstance(given, list | tuple) else []
        if len(ends) != 2 or not 0 < ends[0] <= ends[1] < math.inf:
            raise InputError("give (lowest, highest), both above 0.")
    return ends[0], ends[1]


def past_the_peak(plant_map: PlantMap, w: float, omega: float) -> float:
    """A flow to the right of the speed line's peak."""
    flow = max(abs(w), 1e-4)
    for _ in range(60):
        flow *= 1.25
        if plant_map.slopes(flow, omega)[0] < 0:
            return flow
    raise InputError(f"the map has no peak at {omega:g} rad/s.")


def slope_table(plant_map: PlantMap, flows: tuple[float, float], speeds: tuple[float, float]) -> Vector:
    """dp_c/dw and dp_c/domega over a grid, as two rows."""
    grid = [(w, omega) for omega in np.linspace(*speeds, _SPEEDS) for w in np.linspace(*flows, _FLOWS)]
    return np.array([plant_map.slopes(*each) for each in grid]).T


def _largest_ratio(slopes: Vector) -> float:
    by_flow, by_speed = slopes
    if not np.all(by_speed[~(by_flow <= 0)] > 0):
        raise InputError("no gain is enough: somewhere the pressure rises with flow but not with speed.")
    return float(np.max(by_flow[by_flow > 0] / by_speed[by_flow > 0], initial=0.0))


def drive_gain_bound(point: OperatingPoint, speeds: Speeds = None) -> GainBound:
    """The largest (dp_c/dw) / (dp_c/domega) at the point, along the law's line and over the map.

    The plant must name its plenum pressure `p`, its mass flow `w` and its speed `omega`.
    """
    from scipy.optimize import brentq

    with open_map(point.plant) as plant_map:
        w_ref, omega_ref, ends = point["w"], point["omega"], speed_range(point, speeds)
        widest = past_the_peak(plant_map, w_ref, max(omega_ref, ends[1]))

        def shortfall(gain: float) -> float:
            line = ((w, omega_ref - gain * (w - w_ref)) for w in (w_ref, *np.linspace(0, widest, _FLOWS)))
            return (
                _largest_ratio(np.array([plant_map.slopes(*each) for each in line if each[1] > 0]).T) - gain
            )

        enough = shortfall(0.0)
        while shortfall(enough) > 0:
            enough *= 2
        by_flow, by_speed = plant_map.slopes(w_ref, omega_ref)
        return GainBound(
            local=by_flow / by_speed,
            along_line=float(brentq(shortfall, 0.0, enough, rtol=1e-6)) if enough else 0.0,
            whole_map=_largest_ratio(slope_table(plant_map, (0.0, widest), ends)),
            speeds=ends,
        )
