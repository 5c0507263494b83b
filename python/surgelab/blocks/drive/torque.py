"""Surge control with the drive torque as the input."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import Input, Output, State, Step, parameter
from surgelab.blocks.drive.law import DriveLaw, map_slopes, too_low
from surgelab.blocks.drive.ports import requiring
from surgelab.blocks.plant_model import WiredPlant
from surgelab.errors import InputError

_Three = tuple[float, float, float]


class DriveTorqueControl(DriveLaw):
    """Backstepping on the drive torque, with its extensions (Bøhagen 2007, Props. 3.2 to 3.8).

    tau_d = -c1 z + flow + load - passive - z (damping[1] flow^2 + damping[2] load^2)
    z = omega - omega_ref + c2 (w - w_ref)

    `map_term` and `load_term` choose what `flow` and `load` cancel. The defaults are Prop. 3.3.
    """

    inputs = (
        Input("w", "kg/s", "Compressor mass flow, or its estimate"),
        Input("omega", "rad/s", "Impeller speed"),
        Input("p", "Pa", "Plenum pressure"),
        Input("p_c", "Pa", 'Pressure of the compressor map; only for map_term "full"', default=0.0),
    )
    outputs = (
        Output("tau_d", "N.m", "Torque command"),
        Output("z", "rad/s", "Distance from the speed that the flow error asks for", needs=("w", "omega")),
        Output("theta1", "kg.m3", "Estimate of J A_c / (L_c + L_cd)"),
        Output("theta2", "m2", "Estimate of k_c", needs=("w", "omega")),
        Output("theta3", "N.m.s", "Estimate of k_f", needs=("w", "omega")),
    )

    w_ref: float = parameter(0.0, "Mass flow at the operating point", unit="kg/s")
    omega_ref: float = parameter(0.0, "Speed at the operating point", unit="rad/s", ge=0)
    p_ref: float = parameter(0.0, "Plenum pressure at the operating point", unit="Pa", ge=0)
    tau_ref: float = parameter(0.0, "Torque at the operating point; the idle output", unit="N.m")
    c1: float = parameter(2e-3, "Gain on z", unit="N.m.s/rad")
    c2: float = parameter(3000.0, "Speed asked for per unit of missing flow", unit="rad/kg")
    map_term: Literal["full", "plenum"] = parameter(
        "full", "Cancel p_c - p (Props. 3.2, 3.3), or use the plenum pressure alone (3.4, 3.5)"
    )
    load_term: Literal["full", "partial", "none"] = parameter(
        "none", "Cancel the load torque or part of it (Props. 3.2, 3.4), or none of it (3.3, 3.5)"
    )
    theta: _Three = parameter(
        (7.9892e-7, 3.8508e-3, 3.4849e-4), "J A_c / (L_c + L_cd), k_c and k_f; with adaptation, their start"
    )
    adaptation: _Three = parameter((0.0, 0.0, 0.0), "Adaptation gain of each theta (Prop. 3.7)")
    damping: tuple[float, float] = parameter(
        (0.0, 0.0), "Nonlinear damping of the flow and load terms (Prop. 3.8)"
    )
    k_p: float = parameter(0.0, "Gain of the saturated proportional term (Prop. 3.6)", unit="N.m.s/rad")
    k_i: float = parameter(0.0, "Gain of the saturated integrator (Prop. 3.6)", unit="N.m/rad")
    k_lowpass: float = parameter(0.0, "Gain of the saturated low-pass (Prop. 3.6)", unit="N.m.s/rad")
    passive_limit: float = parameter(math.inf, "Largest size of each of these three", unit="N.m", ge=0)
    tau_min: float = parameter(-math.inf, "Lowest torque command", unit="N.m")
    tau_max: float = parameter(math.inf, "Highest torque command", unit="N.m")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.tau_min >= self.tau_max:
            raise InputError("tau_min must be below tau_max.")
        return self

    def input_ports(self) -> list[Input]:
        return requiring(super().input_ports(), p_c=self.map_term == "full")

    @property
    def _source(self) -> str:
        return f"Prop. 3.{2 + 2 * (self.map_term == 'plenum') + (self.load_term == 'none')}"

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        used = {"w_ref": True, "omega_ref": True}
        used |= {"p_ref": self.map_term == "plenum", "tau_ref": self.load_term != "full"}
        if missing := [name for name, needed in used.items() if needed and not getattr(self, name)]:
            yield f"the operating point lacks {', '.join(missing)}; `operating_point` finds it."
        elif not self.tau_min < self.tau_ref < self.tau_max and self.tau_ref:
            yield "tau_min < tau_ref < tau_max does not hold, so the operating point cannot be held."
        if self.c1 <= 0:
            yield f"c1 > 0 does not hold ({self._source})."
        yield from self._negative(self._source, "theta")
        yield from self._negative("Prop. 3.6", "k_p", "k_i", "k_lowpass")
        yield from self._negative("Prop. 3.7", "adaptation")
        yield from self._negative("Prop. 3.8", "damping")
        if any(self.damping) and self.k_i > 0:
            yield "Prop. 3.8 needs a strictly passive term, and the integrator k_i is not; k_lowpass is."
        if any(self.adaptation[1:]) and self.load_term == "none":
            yield 'adaptation[2] and adaptation[3] do nothing while load_term is "none".'

    def plant_concerns(self, plant: WiredPlant) -> Iterator[str]:
        if slopes := map_slopes(plant, self.w_ref, self.omega_ref):
            yield from too_low("c2", self.c2, self._source, *slopes)
            if self.map_term == "plenum" and self.c1 <= (least := self.c2 * self.theta[0] * slopes[1]):
                yield (
                    f"c1 > c2 theta[1] dp_c/domega does not hold ({self._source}, eq. 3.59): "
                    f"c1 is {self.c1:g}, and the product is {least:.3g} at the operating point."
                )

    def start(self) -> State:
        return 0.0, 0.0, 0.0, *self.theta

    def idle(self, w: float, omega: float, p: float, p_c: float) -> Sequence[float]:
        return self.tau_ref, omega - self.omega_ref + self.c2 * (w - self.w_ref), *self.theta

    def _regressors(self, w: float, omega: float, p: float, p_c: float) -> _Three:
        """What each theta multiplies."""
        pressure = self.c2 * (p - (p_c if self.map_term == "full" else self.p_ref))
        if self.load_term == "none":
            return pressure, 0.0, 0.0
        speed = omega if self.load_term == "full" else -self.c2 * (w - self.w_ref)
        return pressure, ops.absolute(w) * speed, speed

    def law(self, t: float, state: State, w: float, omega: float, p: float, p_c: float) -> Step:
        running, limit = state[0], self.passive_limit
        z = omega - self.omega_ref + self.c2 * (w - self.w_ref)
        r1, r2, r3 = self._regressors(w, omega, p, p_c)
        integral, next_integral = self._integrate(running, state[1], self.k_i * z)
        smoothed, next_smoothed = self._low_pass(running, state[2], self.k_lowpass * z)
        theta1, next1 = self._integrate(running, state[3], -self.adaptation[0] * z * r1)
        theta2, next2 = self._integrate(running, state[4], -self.adaptation[1] * z * r2)
        theta3, next3 = self._integrate(running, state[5], -self.adaptation[2] * z * r3)

        flow = theta1 * r1
        load = theta2 * r2 + theta3 * r3 + (0.0 if self.load_term == "full" else self.tau_ref)
        passive = (
            ops.clip(self.k_p * z, -limit, limit)
            + ops.clip(integral, -limit, limit)
            + ops.clip(smoothed, -limit, limit)
        )
        gain = self.c1 + self.damping[0] * flow * flow + self.damping[1] * load * load
        tau_d = ops.clip(flow + load - passive - gain * z, self.tau_min, self.tau_max)
        return (1.0, next_integral, next_smoothed, next1, next2, next3), (tau_d, z, theta1, theta2, theta3)
