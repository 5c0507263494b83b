"""Surge control with a bleed valve that is shut at the operating point (Willems et al. 1999)."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from pydantic import field_validator

from surgelab.blocks import ops
from surgelab.blocks.base import Controller, Input, Output, State, Step, parameter
from surgelab.blocks.plant_model import WiredPlant
from surgelab.equilibrium.cone import cone_of
from surgelab.errors import InputError

_AJAR = 0.01


class OneSidedFeedback(Controller):
    """State or pressure feedback that only opens the valve (Willems et al. 1999, sections 5.1, 5.2, 5.4).

    u_b = clip(gain[1] (phi - phi_ref) + gain[2] (psi - psi_ref) + gain[3] x_b + gain[4] v_b, 0, u_max)
    """

    inputs = (
        Input("phi", "1", "Compressor flow", default=0.0),
        Input("psi", "1", "Plenum pressure rise"),
        Input("x_b", "1", "Valve position", default=0.0),
        Input("v_b", "1/s", "Valve velocity", default=0.0),
    )
    outputs = (Output("u_b", "1", "Bleed valve command"),)

    gain: list[float] = parameter([0.0, 27.0], "Gains on phi and psi, and optionally on x_b and v_b")
    phi_ref: float = parameter(0.11422, "Flow at the operating point", unit="1")
    psi_ref: float = parameter(1.57068, "Pressure rise at the operating point; give six digits", unit="1")
    u_max: float = parameter(1.0, "Largest command", unit="1", gt=0)

    @field_validator("gain")
    @classmethod
    def _check_length(cls, gain: list[float]) -> list[float]:
        if len(gain) not in (2, 4):
            raise InputError(f"it takes 2 or 4 values, not {len(gain)}.")
        return gain

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        for port, gain in zip(self.input_ports(), self.gain, strict=False):
            if gain and port.name not in wired:
                yield f"{port.name} has a gain of {gain:g} but is not wired, so it reads 0."

    def plant_concerns(self, plant: WiredPlant) -> Iterator[str]:
        gains = {port.name: gain for port, gain in zip(self.input_ports(), self.gain, strict=False) if gain}
        valve, held = plant.signals.get("u_b"), plant.held
        if not gains or not gains.keys() <= plant.signals.keys() or valve not in plant.varying:
            return
        if "u_b" not in plant.direct and len(self.gain) == 2 and held.parameters.get("valve_dynamics"):
            # What stands between the law and a slow valve is taken to cancel it.
            held = replace(held, parameters={**held.parameters, "valve_dynamics": False})
        others = sorted(plant.varying - {valve})
        if len(others) > 1 or (others and "phi" not in plant.signals):
            return
        # Under a moving throttle the plant has no one point, so the law's own is taken.
        demands = {plant.signals["phi"]: self.phi_ref} if others else {}
        point = held.operating_point({valve: 0.0} | demands, others)
        measured = [plant.signals[port] for port in gains]
        if fault := cone_of(point.linearize(valve, measured), np.array(list(gains.values()))).fault:
            yield f"the cone condition (Willems et al. 1999, Theorem 2.2) fails on {plant.name}: {fault}."
        set_points = {"phi": self.phi_ref, "psi": self.psi_ref}
        command = sum(
            gain * (point[plant.signals[port]] - set_points.get(port, 0.0)) for port, gain in gains.items()
        )
        if abs(command) > _AJAR:
            yield (
                f"the set point is not the operating point of {plant.name}, where the command comes to "
                f"{command:.3g} in place of 0. The key `operating_point` finds it."
            )

    def law(self, t: float, state: State, phi: float, psi: float, x_b: float, v_b: float) -> Step:
        gain = self.gain
        command = gain[0] * (phi - self.phi_ref) + gain[1] * (psi - self.psi_ref)
        if len(gain) == 4:
            command += gain[2] * x_b + gain[3] * v_b
        return state, (ops.clip(command, 0.0, self.u_max),)


class ValveCompensator(Controller):
    """Cancels a second-order valve and puts a faster filter in its place (Willems et al. 1999, eq. 10).

    Its output is not clipped: it must swing far outside 0 to 1 for the cancellation to work.
    """

    inputs = (Input("u", "1", "Wanted valve position"),)
    outputs = (Output("y", "1", "Valve command"),)

    f_valve: float = parameter(60.0, "Estimate of the valve's natural frequency", unit="Hz", gt=0)
    zeta_valve: float = parameter(1.1, "Estimate of the valve's damping ratio", unit="1", gt=0)
    f_filter: float = parameter(1000.0, "Natural frequency of the filter", unit="Hz", gt=0)
    zeta_filter: float = parameter(1.1, "Damping ratio of the filter", unit="1", gt=0)

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        if self.zeta_filter <= 1:
            yield "zeta_filter > 1 does not hold, so the valve may be asked to go below shut."

    def _tustin(self, frequency: float, damping: float) -> tuple[float, float, float]:
        """s^2/w^2 + 2 zeta s/w + 1 under the trapezoid rule, by falling power of z."""
        ratio = 1 / (math.pi * frequency * self.period)
        return ratio**2 + 2 * damping * ratio + 1, 2 - 2 * ratio**2, ratio**2 - 2 * damping * ratio + 1

    @cached_property
    def _coefficients(self) -> list[float]:
        leading, *poles = self._tustin(self.f_filter, self.zeta_filter)
        return [each / leading for each in (*self._tustin(self.f_valve, self.zeta_valve), *poles)]

    def start(self) -> State:
        return 0.0, 0.0

    def law(self, t: float, state: State, u: float) -> Step:
        b0, b1, b2, a1, a2 = self._coefficients
        y = b0 * u + state[0]
        return (b1 * u - a1 * y + state[1], b2 * u - a2 * y), (y,)
