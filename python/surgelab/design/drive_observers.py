"""Gains for `mass_flow_observer`: by pole placement, or by the circle criterion (Bøhagen 2007, chapter 4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from surgelab.blocks.catalog import make_block
from surgelab.blocks.drive.observer import MassFlowObserver
from surgelab.blocks.drive.plant_map import open_map
from surgelab.blocks.drive.rig_model import RigModel
from surgelab.design.drive import Speeds, past_the_peak, slope_table, speed_range
from surgelab.design.drive_lmi import FLOW, PRESSURE, SPEED, Channel, solve_circle_lmi
from surgelab.equilibrium.point import OperatingPoint
from surgelab.equilibrium.solver import Vector
from surgelab.errors import InputError, suggest, warn

_FORMS: dict[str, dict[str, Any]] = {
    "4.1": {"order": 1, "map": "measured"},
    "4.2": {"order": 1, "map": "model"},
    "4.3": {"order": 2, "map": "measured"},
    "remark 4.1": {"order": 2, "map": "measured"},
    "4.4": {"order": 2, "map": "model"},
    "4.5": {"order": 3, "map": "measured"},
    "4.6": {"order": 3, "map": "model"},
    "4.7": {"order": 3, "map": "model", "map_speed": "estimated"},
}

_THROTTLE, _INTO_FLOW, _LOAD = Channel(PRESSURE, PRESSURE), Channel(FLOW, FLOW, +1), Channel(SPEED, SPEED)
_PRINTED = {
    "remark 4.1": [_THROTTLE],
    "4.3": [_THROTTLE, _INTO_FLOW],
    "4.4": [_THROTTLE, _INTO_FLOW],
    "4.5": [_THROTTLE, _INTO_FLOW, _LOAD],
    "4.6": [_THROTTLE, _INTO_FLOW, _INTO_FLOW, _LOAD],
    "4.7": [_THROTTLE, Channel(SPEED, FLOW, +1), Channel(FLOW, SPEED, +1), _INTO_FLOW, _LOAD],
}


class InfeasibleError(InputError):
    """No gains meet the design's conditions."""


@dataclass(frozen=True)
class CircleDesign:
    parameters: dict[str, Any]
    """For the block `mass_flow_observer`."""
    P: Vector
    """With e the errors of p, w and, at order 3, omega: e' P e falls at least as exp(-2 rate t)."""
    rate: float


def _form(proposition: object, known: Sequence[str]) -> tuple[str, dict[str, Any]]:
    name = str(proposition).lower()
    if name not in known:
        raise InputError(f"proposition: '{proposition}' is not one of {', '.join(known)}.")
    return name, dict(_FORMS[name])


def _spool(point: OperatingPoint) -> tuple[float, float]:
    """k_c / J and k_f / J."""
    if not {"J", "k_c", "k_f"} <= set(point):
        raise InputError("Props. 4.5 to 4.7 need a plant with a spool, and its parameters J, k_c and k_f.")
    return point["k_c"] / point["J"], point["k_f"] / point["J"]


def observer_tuning(
    point: OperatingPoint,
    poles: Sequence[complex],
    proposition: str = "4.3",
    *,
    scale: float = 0.0,
    speeds: Speeds = None,
) -> dict[str, Any]:
    """Parameters for `mass_flow_observer` by the recipe of section 4.6. Gains without a guarantee warn.

    `poles` (1/s) are those of the linear part, one for each estimated state and the speed's last. `scale`
    sizes the injection inside the nonlinear terms, each in proportion to its state at the operating point.
    """
    _, parameters = _form(proposition, list(_FORMS))
    order, roots = parameters["order"], np.atleast_1d(np.array(poles, complex))
    if len(roots) != order or not np.all(np.isfinite(roots) & (roots.real < 0)):
        raise InputError(f"poles: Prop. {proposition} takes {order}, each with a negative real part.")
    if np.iscomplexobj(coefficients := np.poly(roots[:2])) or roots[2:].imag.any():
        raise InputError("poles: only the first two can be complex, and then as a conjugate pair.")
    with open_map(point.plant) as plant_map:
        k1, k2 = plant_map.k1, plant_map.k2
    flow_shift = scale * point["w"] / point["p"]
    if order == 1:
        parameters["c_o"] = float(roots[0].real) / k1
    else:
        gain = [-float(coefficients[1]), k2 - float(coefficients[2]) / k1]
        parameters |= {"gain": gain, "k_throttle": scale}
        parameters |= {"k_map": flow_shift} if parameters["map"] == "model" else {}
    if order == 3:
        k_omega = float(roots[2].real) + _spool(point)[1]
        parameters |= {"k_omega": k_omega, "k_load": flow_shift, "k_speed": scale}
    parameters["speed_range"] = list(speed_range(point, speeds))

    rig = {name: point[name] for name in point if name in RigModel.model_fields}
    for concern in make_block(MassFlowObserver, rig | parameters | {"period": 1.0}).concerns(()):
        warn(concern)
    return parameters


def circle_criterion_gains(
    point: OperatingPoint,
    proposition: str = "4.4",
    *,
    rate: float = 20.0,
    form: Literal["repaired", "printed"] = "repaired",
    speeds: Speeds = None,
) -> CircleDesign:
    """Small gains that solve the LMI 4.8, so that every error decays at `rate` (1/s) within `speeds`.

    As printed, the LMI has no solution for Props. 4.3 to 4.7, and for "remark 4.1" only at rate 0. The
    repaired form takes the measured pressure in the throttle, and gives each nonlinear term a minus.
    """
    name, parameters = _form(proposition, list(_PRINTED))
    if form not in ("repaired", "printed"):
        raise InputError(f"there is no form '{form}'. {suggest(str(form), ['repaired', 'printed'])}")
    if not 0 <= rate < math.inf:
        raise InputError(f"rate: {rate:g} is out of range; it must be at least 0.")
    order, modelled, ends = parameters["order"], parameters["map"] == "model", speed_range(point, speeds)
    load, friction = _spool(point) if order == 3 else (0.0, 0.0)
    with open_map(point.plant) as plant_map:
        k1, k2 = plant_map.k1, plant_map.k2
        widest = 2 * past_the_peak(plant_map, point["w"], ends[1])
        by_flow, by_speed = k2 * slope_table(plant_map, (-widest / 2, widest), ends)
    helmholtz = math.sqrt(k1 * k2)

    # c21 and c22 make the map and the load torque monotone; A takes them back.
    c21 = max(float(by_flow.max()), 0.0) + (helmholtz / 2 if name == "4.7" else 0.0) if modelled else 0.0
    c22 = helmholtz / 4 if order == 3 else 0.0
    if form == "printed":
        channels, c2 = _PRINTED[name], (0.0 if name == "remark 4.1" else float(by_flow.min()) - c22)
    else:
        channels, c2 = [Channel(FLOW, FLOW)] * (modelled or order == 3) + [_LOAD] * (order == 3), c21 + c22
    a = np.array([[0, k1, 0], [-k2, c2, 0], [0, 0, -friction]])[:order, :order]
    sizes = np.array([k1 / helmholtz, 1, helmholtz / np.abs(by_speed).max()])[:order]
    solution = solve_circle_lmi(a, channels, rate, sizes, helmholtz, decoupled=form == "repaired")
    if solution is None:
        advice = ' Use form = "repaired".' if form == "printed" else " Ask for a lower rate."
        raise InfeasibleError(
            f"the {form} LMI 4.8 is infeasible for {name} at a rate of {rate:g} 1/s.{advice}"
        )

    p, injection = solution
    gain, shift = injection[:2, 0].tolist(), float(p[PRESSURE, FLOW] / p[FLOW, FLOW])
    if form == "printed":
        return CircleDesign(parameters | {"gain": gain}, p, rate)
    parameters |= {"throttle": "measured", "gain": [gain[0], gain[1] - c2 * shift]}
    if modelled:
        parameters |= {"k_map": shift, "speed_range": list(ends)}
    if order == 3:
        # Eq. 4.48 and 4.79, with the weight that P gives the speed error against the flow error.
        weight = float(p[SPEED, SPEED] / p[FLOW, FLOW])
        c5 = float(np.max(by_speed**2 / (4 * weight * (c21 - by_flow)))) if name == "4.7" else 0.0
        c4 = weight * load**2 / (12 * c22)
        parameters |= {"k_load": shift, "k_omega": float(injection[SPEED, 1]) - c5, "c4": c4}
    return CircleDesign(parameters, p, rate)
