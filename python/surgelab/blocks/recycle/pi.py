"""The two proportional-integral laws of Hemchi and Tebba 2016."""

import math
from collections.abc import Collection, Iterator
from typing import Literal, Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import Controller, Input, Output, State, Step, parameter
from surgelab.blocks.plant_model import WiredPlant
from surgelab.blocks.recycle.limits import check_limits, without_windup
from surgelab.errors import InputError


class _Pi(Controller):
    k_p: float
    k_i: float
    anti_windup: Literal["clamp", "conditional"] = parameter(
        "clamp", "clamp keeps the integral within the limits; conditional also stops it at a limited output"
    )

    def _advance(self, state: State, error: float, low: float, high: float) -> tuple[State, float]:
        running, integral, last_error = state
        proportional = self.k_p * error
        change = running * self.k_i * self.period / 2 * (error + last_error)
        if self.anti_windup == "conditional":
            change = without_windup(change, proportional + integral, low, high)
        integral = ops.clip(integral + change, low, high)
        return (1.0, integral, error), ops.clip(proportional + integral, low, high)


class PiControl(_Pi):
    """PI control with limits and anti-windup; by default the speed loop of Hemchi and Tebba 2016.

    e = reference - measurement, u = clip(k_p e + x, u_min, u_max), dx/dt = k_i e
    """

    inputs = (Input("reference", "", "Wanted value"), Input("measurement", "", "Measured value"))
    outputs = (Output("u", "", "Command"),)

    k_p: float = parameter(2.0, "Proportional gain")
    k_i: float = parameter(10.0, "Integral gain, for each unit of time")
    integral_start: float = parameter(0.0, "Integral at the start, and the output until start_time")
    u_min: float = parameter(-math.inf, "Least command")
    u_max: float = parameter(math.inf, "Greatest command")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        check_limits(self.u_min, self.u_max)
        if not self.u_min <= self.integral_start <= self.u_max:
            raise InputError(
                f"integral_start, {self.integral_start:g}, must lie from u_min to u_max, "
                f"{self.u_min:g} to {self.u_max:g}."
            )
        return self

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        if self.k_p * self.k_i < 0:
            yield "k_p and k_i have opposite signs, so one of them feeds the error back positively."

    def plant_concerns(self, plant: WiredPlant) -> Iterator[str]:
        known = {name: each.start for name, each in plant.held.fmu.description.parameters.items()}
        known |= plant.held.parameters
        inertia, lag = float(known.get("J") or 0), float(known.get("t_drive") or 0)
        if not inertia or (plant.signals.get("measurement"), plant.signals.get("u")) != ("omega", "tau_d"):
            return
        if self.k_p <= 0:
            yield "k_p > 0 does not hold, so the speed loop is unstable."
        elif self.period >= (longest := 2 * inertia / self.k_p):
            yield (
                f"period < 2 J / k_p does not hold, so the speed loop is unstable. "
                f"Sample faster than every {longest:.3g} s, or lower k_p."
            )
        elif self.k_i * lag >= self.k_p:
            yield "k_i t_drive < k_p does not hold, so the drive's lag makes the speed loop unstable."

    def start(self) -> State:
        return 0.0, self.integral_start, 0.0

    def idle(self, *inputs: float) -> tuple[float]:
        return (self.integral_start,)

    def law(self, t: float, state: State, reference: float, measurement: float) -> Step:
        state, u = self._advance(state, reference - measurement, self.u_min, self.u_max)
        return state, (u,)


class SurgeAvoidance(_Pi):
    """Opens the recycle valve left of a straight control line (Hemchi and Tebba 2016, section 3.3).

    distance = w - (p2/p1 - line_offset) / line_slope - margin, e = max(0, -distance),
    u_r = clip(k_p e + x, 0, 1), dx/dt = k_i e
    """

    inputs = (
        Input("w", "kg/s", "Compressor flow"),
        Input("p1", "Pa", "Suction pressure"),
        Input("p2", "Pa", "Discharge pressure"),
    )
    outputs = (
        Output("u_r", "1", "Recycle valve opening"),
        Output("distance", "kg/s", "Flow to the right of the control line"),
    )

    k_p: float = parameter(35.5, "Proportional gain", unit="s/kg")
    k_i: float = parameter(85.0, "Integral gain", unit="1/kg")
    line_slope: float = parameter(
        3.94, "Rise of the surge line's pressure ratio with flow", unit="s/kg", gt=0
    )
    line_offset: float = parameter(0.551, "Pressure ratio of the surge line at zero flow", unit="1")
    margin: float = parameter(0.051, "Flow from the surge line to the control line", unit="kg/s")
    unwind: bool = parameter(
        False, "If true, the valve shuts again right of the line; as published it cannot"
    )

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        if self.margin <= 0:
            yield "margin > 0 does not hold, so the valve waits until the surge line is crossed."
        if min(self.k_p, self.k_i) < 0:
            yield "k_p >= 0 and k_i >= 0 do not both hold, so the valve is pushed shut near surge."

    def control_flow(self, ratio: float) -> float:
        """The flow of the control line at a pressure ratio."""
        return (ratio - self.line_offset) / self.line_slope + self.margin

    def _distance(self, w: float, p1: float, p2: float) -> float:
        # A suction pressure that reads 0 then opens the valve, and does not end the run.
        return w - self.control_flow(p2 / ops.maximum(p1, 1.0))

    def start(self) -> State:
        return 0.0, 0.0, 0.0

    def idle(self, w: float, p1: float, p2: float) -> tuple[float, float]:
        return 0.0, self._distance(w, p1, p2)

    def law(self, t: float, state: State, w: float, p1: float, p2: float) -> Step:
        distance = self._distance(w, p1, p2)
        state, u_r = self._advance(state, -distance if self.unwind else ops.maximum(-distance, 0.0), 0.0, 1.0)
        return state, (u_r, distance)
