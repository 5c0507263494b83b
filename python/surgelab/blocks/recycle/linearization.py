"""Input-output linearisation of the compressor flow (Hemchi and Tebba 2016, sections 4.3.2 and 4.3.3)."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import Controller, Input, Output, State, Step, parameter
from surgelab.blocks.recycle.limits import check_limits, without_windup


class RecycleFlowLinearization(Controller):
    """Makes the flow follow w_ref by feedback linearisation with integral action (Hemchi and Tebba 2016).

    The valve is set so that w'' = x - k_w w - k_dw w', with dx/dt = k_i (w_ref - w).
    """

    inputs = (
        Input("w_ref", "kg/s", "Wanted compressor flow"),
        Input("w", "kg/s", "Compressor flow"),
        Input("p1", "Pa", "Suction pressure"),
        Input("p2", "Pa", "Discharge pressure"),
        Input("omega", "rad/s", "Impeller speed"),
        Input("w_f", "kg/s", "Feed flow"),
        Input("w_t", "kg/s", "Throttle flow"),
    )
    outputs = (Output("u_r", "1", "Recycle valve opening"),)

    k_w: float = parameter(416.0, "Gain on the flow", unit="1/s2")
    k_dw: float = parameter(58.0, "Gain on the rate of the flow", unit="1/s")
    k_i: float = parameter(800.0, "Integral gain", unit="1/s3")
    u_min: float = parameter(0.0, "Least opening", unit="1")
    u_max: float = parameter(1.0, "Greatest opening", unit="1")
    anti_windup: bool = parameter(True, "Stop the integral at a limited valve; the published law does not")
    a: float = parameter(343.0, "Speed of sound", unit="m/s", gt=0)
    A: float = parameter(3.8485e-3, "Flow area of the duct", unit="m2", gt=0)
    L: float = parameter(3.6, "Equivalent length of compressor and duct", unit="m", gt=0)
    V_1: float = parameter(0.1, "Suction volume", unit="m3", gt=0)
    V_2: float = parameter(0.1, "Discharge volume", unit="m3", gt=0)
    A_r: float = parameter(4.5e-3, "Flow of the open recycle valve at a drop of 1 Pa", unit="kg/s", gt=0)
    omega_map: float = parameter(3140.0, "Speed at which the characteristic is given", unit="rad/s", gt=0)
    w_peak: float = parameter(0.228, "Flow at the peak, at omega_map", unit="kg/s", gt=0)
    h_peak: float = parameter(0.449, "Pressure ratio less 1 at the peak, at omega_map", unit="1", ge=0)
    h_0: float = parameter(0.38, "Pressure ratio less 1 at zero flow, at omega_map", unit="1", ge=0)
    h_right: float = parameter(0.0333, "Fall of the ratio from the peak to twice its flow", unit="1", ge=0)

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        check_limits(self.u_min, self.u_max)
        return self

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        if not (self.k_dw > 0 and 0 < self.k_i < self.k_w * self.k_dw):
            yield "s^3 + k_dw s^2 + k_w s + k_i is not stable: it needs k_dw > 0 and 0 < k_i < k_w k_dw."
        if self.k_dw * self.period >= 2:
            yield "period < 2 / k_dw does not hold, so the sampled loop is unstable."
        if self.u_min < 0:
            yield "u_min >= 0 does not hold, so the valve may be asked to pump gas against the pressure."

    @cached_property
    def _constants(self) -> tuple[float, float, float]:
        return self.a**2 / self.V_1, self.a**2 / self.V_2, self.A / self.L

    def _characteristic(self, w: float, omega: float) -> tuple[float, float]:
        """The pressure ratio, and its slope by the flow."""
        s = omega / self.omega_map
        q = ops.maximum(s, 0.1)
        y, height = w / (self.w_peak * q), self.h_peak - self.h_0
        left, right = ops.minimum(y, 1.0), ops.maximum(y - 1, 0.0)
        shape = height * left * left * (3 - 2 * left) - self.h_right * right * right
        slope = 6 * height * left * (1 - left) - 2 * self.h_right * right
        return 1 + self.h_0 * s * s + q * q * shape, q * slope / self.w_peak

    def start(self) -> State:
        return 0.0, 0.0, 0.0

    def law(self, t: float, state: State, *inputs: float) -> Step:
        w_ref, w, p1, p2, omega, w_f, w_t = inputs
        running, x, last_error = state
        k1, k2, k3 = self._constants
        ratio, slope = self._characteristic(w, omega)
        dw = k3 * (ratio * p1 - p2)
        drift = k3 * (slope * dw * p1 + k1 * ratio * (w_f - w) - k2 * (w - w_t))
        # Far into choke the map's ratio turns negative; the valve's effect must keep its sign.
        effect = k3 * (k1 * ops.maximum(ratio, 0.0) + k2) * self.A_r * ops.sqrt(ops.maximum(p2 - p1, 1.0))

        x = ops.where(running > 0, x, self.k_w * w)
        needed = self.k_w * w + self.k_dw * dw + drift
        change = running * self.k_i * self.period / 2 * (w_ref - w + last_error)
        if self.anti_windup:
            change = without_windup(change, x - needed, self.u_min * effect, self.u_max * effect)
        x = x + change
        return (1.0, x, w_ref - w), (ops.clip((x - needed) / effect, self.u_min, self.u_max),)
