"""Surge control with the impeller speed as the input."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import Input, Output, State, Step, parameter
from surgelab.blocks.drive.law import DriveLaw, map_slopes, too_low
from surgelab.blocks.plant_model import WiredPlant
from surgelab.errors import InputError


class DriveSpeedControl(DriveLaw):
    """Speeds the impeller up when the flow falls (Bøhagen 2007, Prop. 3.1 and eq. 8.1).

    omega = omega_ref - alpha e + sat(x) + sat(y),  with e = w - w_ref
    alpha = c_s + c_state[1] |e| + c_state[2] |p - p_ref| + c_state[3] |sat(x)|
    dx/dt = -c_i e,  t_lowpass dy/dt = -y - k_lowpass e
    """

    inputs = (
        Input("w", "kg/s", "Compressor mass flow, or its estimate"),
        Input("p", "Pa", "Plenum pressure; only for c_state[2]", default=0.0),
    )
    outputs = (Output("omega", "rad/s", "Speed command"),)

    w_ref: float = parameter(..., "Mass flow at the operating point", unit="kg/s")
    omega_ref: float = parameter(..., "Speed at the operating point", unit="rad/s", gt=0, lt=math.inf)
    p_ref: float = parameter(0.0, "Plenum pressure at the operating point; only for c_state[2]", unit="Pa")
    c_s: float = parameter(4000.0, "Gain on the flow error", unit="rad/kg")
    c_state: tuple[float, float, float] = parameter(
        (0.0, 0.0, 0.0), "Growth of that gain with the flow error, the pressure error and the integral"
    )
    c_i: float = parameter(0.0, "Integral gain", unit="rad/(kg.s)")
    integral_limit: float = parameter(math.inf, "Largest size of the integral term", unit="rad/s", ge=0)
    k_lowpass: float = parameter(0.0, "Gain of the low-pass term", unit="rad/kg")
    lowpass_limit: float = parameter(math.inf, "Largest size of the low-pass term", unit="rad/s", ge=0)
    omega_min: float = parameter(0.0, "Lowest speed command", unit="rad/s")
    omega_max: float = parameter(math.inf, "Highest speed command", unit="rad/s")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if not self.omega_min <= self.omega_ref <= self.omega_max:
            raise InputError("omega_ref must lie between omega_min and omega_max.")
        return self

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        yield from self._negative("Prop. 3.1", "c_i", "c_state", "k_lowpass")
        if self.c_state[1] and not ("p" in wired and self.p_ref):
            yield "c_state[2] acts on p - p_ref, so it needs both the input p and p_ref."

    def plant_concerns(self, plant: WiredPlant) -> Iterator[str]:
        if slopes := map_slopes(plant, self.w_ref, self.omega_ref):
            yield from too_low("c_s", self.c_s, "Prop. 3.1", *slopes)

    def start(self) -> State:
        return 0.0, 0.0, 0.0

    def idle(self, w: float, p: float) -> Sequence[float]:
        return (self.omega_ref,)

    def law(self, t: float, state: State, w: float, p: float) -> Step:
        running, e = state[0], w - self.w_ref
        integral, next_integral = self._integrate(running, state[1], -self.c_i * e)
        smoothed, next_smoothed = self._low_pass(running, state[2], -self.k_lowpass * e)
        integral = ops.clip(integral, -self.integral_limit, self.integral_limit)
        smoothed = ops.clip(smoothed, -self.lowpass_limit, self.lowpass_limit)
        by_flow, by_pressure, by_integral = self.c_state
        alpha = (
            self.c_s
            + by_flow * ops.absolute(e)
            + by_pressure * ops.absolute(p - self.p_ref)
            + by_integral * ops.absolute(integral)
        )
        omega = self.omega_ref - alpha * e + integral + smoothed
        return (1.0, next_integral, next_smoothed), (ops.clip(omega, self.omega_min, self.omega_max),)
