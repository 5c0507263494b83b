"""Integral sliding-mode control of first and second order (Sari 2014, chapter 7)."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import ClassVar

from surgelab.blocks import ops
from surgelab.blocks.axial.valve_law import ConstantSpeedLaw, ValveLaw, root
from surgelab.blocks.base import Input, State, Step, parameter

_J_MAX = "Largest J under which it must slide, for the check of G; at most 4 in full stall"


def _signed_power(x: float, power: float) -> float:
    return ops.sign(x) * ops.absolute(x) ** power  # type: ignore[no-any-return]


class SlidingMode(ConstantSpeedLaw):
    """A law that switches, so that a run measures the chattering of its outputs."""

    _gain_condition: ClassVar[str]

    G: float = parameter(5.0, "Switching gain", unit="1", ge=0)
    J_max: float = parameter(4.0, _J_MAX, unit="1", ge=0)
    d_flow_max: float = parameter(0.06, "Largest flow disturbance, for the check of G", unit="1", ge=0)
    d_pressure_max: float = parameter(
        0.03, "Largest pressure disturbance, for the check of G", unit="1", ge=0
    )

    @property
    def _loss(self) -> float:
        """The pressure rise lost for each unit of J, at the set point."""
        return abs(0.75 * self.H * (self.phi_0 / self.W - 1) + 0.5 * self.k_v * self.W**2)

    def _unknown_rates(self) -> tuple[float, float]:
        """The most that stall and disturbances add to the rates of phi and psi at the set point, eq. 7.19."""
        return (self._loss * self.J_max + self.d_pressure_max) / self.l_c, self._plenum * self.d_flow_max

    def _uncertainty(self) -> float:
        """The bound of eq. 7.20 on what the switching term must overcome."""
        return math.hypot(*self._unknown_rates())

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        yield from super().concerns(wired)
        if (bound := self._uncertainty()) >= self.G:
            yield (
                f"G > {bound:.3g} does not hold (Sari 2014, eq. {self._gain_condition}), so stall up to "
                "J_max and disturbances up to d_flow_max and d_pressure_max can break the sliding."
            )


class FirstOrderSlidingMode(SlidingMode):
    """First-order sliding mode by throttle and close-coupled valve (Sari 2014, eq. 7.27-7.35).

    For each error e it asks for the rate -C e - G sign(e + z), with dz/dt = C e. Disturbances leave no
    offset, but both valves chatter, and the close-coupled one must be able to raise pressure.
    """

    _gain_condition = "7.34"

    C_phi: float = parameter(125.0, "Gain on the flow error", unit="1", gt=0)
    C_psi: float = parameter(125.0, "Gain on the pressure error", unit="1", gt=0)
    boundary_layer: float = parameter(
        0.0,
        "Half-width of a linear zone in place of the sign, against chattering; 0 for none",
        unit="1",
        ge=0,
    )

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        yield from super().concerns(wired)
        yield from self._too_fast("C_phi", self.C_phi)
        yield from self._too_fast("C_psi", self.C_psi)
        if self.boundary_layer:
            yield from self._too_fast("boundary_layer to stop the chattering", self.G / self.boundary_layer)

    def start(self) -> State:
        return 0.0, 0.0

    def _switch(self, surface: float) -> float:
        return self.G * surface / ops.maximum(ops.absolute(surface), self.boundary_layer + 1e-300)

    def law(self, t: float, state: State, phi: float, psi: float) -> Step:
        z_phi, z_psi = state
        e_phi, e_psi = phi - self.phi_0, psi - self.psi_0
        pull_phi, pull_psi = self.C_phi * e_phi, self.C_psi * e_psi
        valves = self._invert(
            phi, psi, -pull_phi - self._switch(e_phi + z_phi), -pull_psi - self._switch(e_psi + z_psi)
        )
        return (z_phi + self.period * pull_phi, z_psi + self.period * pull_psi), valves


class SecondOrderSlidingMode(SlidingMode):
    """Second-order sliding mode by throttle and close-coupled valve (Sari 2014, eq. 7.36-7.57, 7.60).

    It switches the rates of the valves, so the valves themselves hardly chatter, and it follows a moving set
    point. It needs the measured rates of phi and psi, and a valve that can raise pressure.
    """

    _gain_condition = "7.55"
    inputs = (
        *ValveLaw.inputs,
        Input("phi_dot", "1", "Measured rate of phi"),
        Input("psi_dot", "1", "Measured rate of psi"),
        Input("phi_shift", "1", "Shift of the flow's set point", default=0.0),
        Input("psi_shift", "1", "Shift of the pressure's set point", default=0.0),
        Input("phi_shift_dot", "1", "Rate of phi_shift", default=0.0),
        Input("psi_shift_dot", "1", "Rate of psi_shift", default=0.0),
    )

    G: float = parameter(2.0, "Switching gain", unit="1", ge=0)
    # The published G is too small for full stall; the continuous terms carry the loop until J has fallen.
    J_max: float = parameter(0.0, _J_MAX, unit="1", ge=0)
    d_rate_max: float = parameter(0.002, "Largest rate of a disturbance, for the check of G", unit="1", ge=0)
    C1_phi: float = parameter(180.0, "Gain on the flow error", unit="1", gt=0)
    C2_phi: float = parameter(180.0, "Gain on the rate of the flow error", unit="1", gt=0)
    C1_psi: float = parameter(180.0, "Gain on the pressure error", unit="1", gt=0)
    C2_psi: float = parameter(180.0, "Gain on the rate of the pressure error", unit="1", gt=0)
    nu: float = parameter(
        0.75, "Exponent on the rates; below 1 for a finite settling time", unit="1", gt=0, le=1
    )
    actuator_lag: float = parameter(0.0, "Time constant of a lag on the rates of both valves", unit="s", ge=0)
    gamma_T_lag: float | None = parameter(
        None, "The throttle's own, in place of actuator_lag", unit="s", ge=0
    )
    psi_v_lag: float | None = parameter(None, "The valve's own, in place of actuator_lag", unit="s", ge=0)

    @cached_property
    def _lags(self) -> list[float]:
        return [self.actuator_lag if own is None else own for own in (self.gamma_T_lag, self.psi_v_lag)]

    def _slope(self, phi: float) -> float:
        x = phi / self.W - 1
        return 1.5 * self.H / self.W * (1 - x * x) - 2 * self.k_v * phi

    def _uncertainty(self) -> float:
        """Appendix B of chapter 7 at the set point, but for the rate of J, which is small beside the rest."""
        on_phi, on_psi = self._unknown_rates()
        throttle_slope = (abs(self.phi_0) + self.d_flow_max) / (2 * self.psi_0)
        return math.hypot(
            (abs(self._slope(self.phi_0)) * on_phi + on_psi + self.d_rate_max) / self.l_c,
            self._plenum * (on_phi + throttle_slope * on_psi + self.d_rate_max),
        )

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        yield from super().concerns(wired)
        if self.nu == 1:
            yield "nu < 1 does not hold, so the errors decay but never reach zero."
        loops = ("psi", self.C1_psi, self.C2_psi), ("phi", self.C1_phi, self.C2_phi)
        for (name, stiffness, damping), lag in zip(loops, self._lags, strict=True):
            # Half the linear bound, as the fractional power is steeper than a line near zero.
            yield from self._too_fast(f"C2_{name}", damping, limit=1.0)
            if lag * stiffness >= damping:
                yield (
                    f"a lag of {lag:g} is not below C2_{name}/C1_{name} = {damping / stiffness:.3g}, "
                    f"so {name} swings widely or diverges."
                )
            if f"{name}_shift" in wired and f"{name}_shift_dot" not in wired:
                yield f"{name}_shift_dot is not wired, so {name} trails a set point that moves."

    def start(self) -> State:
        """The two valves, their rates, and the two integrals of the sliding surface."""
        return self.gamma_T_idle, self.psi_v_idle, 0.0, 0.0, 0.0, 0.0

    def law(
        self,
        t: float,
        state: State,
        phi: float,
        psi: float,
        phi_dot: float,
        psi_dot: float,
        phi_shift: float,
        psi_shift: float,
        phi_shift_dot: float,
        psi_shift_dot: float,
    ) -> Step:
        gamma_T, psi_v, gamma_T_rate, psi_v_rate, z_phi, z_psi = state
        h, nu, plenum, l_c, s = self.period, self.nu, self._plenum, self.l_c, root(psi)
        power = nu / (2 - nu)
        e_phi, e_psi = phi - self.phi_0 - phi_shift, psi - self.psi_0 - psi_shift
        rate_phi, rate_psi = phi_dot - phi_shift_dot, psi_dot - psi_shift_dot
        pull_phi = self.C1_phi * _signed_power(e_phi, power) + self.C2_phi * _signed_power(rate_phi, nu)
        pull_psi = self.C1_psi * _signed_power(e_psi, power) + self.C2_psi * _signed_power(rate_psi, nu)

        # The model's rates, and the accelerations that they give while the valves stand still.
        f_phi, f_psi = (self._psi_e(phi) - psi - psi_v) / l_c, plenum * (phi - gamma_T * s)
        free_phi = (self._slope(phi) * f_phi - f_psi) / l_c
        free_psi = plenum * (f_phi - gamma_T * f_psi / (2 * s))
        gamma_T_wanted = (free_psi + pull_psi + self.G * ops.sign(rate_psi + z_psi)) / (plenum * s)
        psi_v_wanted = l_c * (free_phi + pull_phi + self.G * ops.sign(rate_phi + z_phi))

        gamma_T_lag, psi_v_lag = self._lags
        gamma_T_rate += h / (h + gamma_T_lag) * (gamma_T_wanted - gamma_T_rate)
        psi_v_rate += h / (h + psi_v_lag) * (psi_v_wanted - psi_v_rate)
        valves = self._limited(gamma_T + h * gamma_T_rate, psi_v + h * psi_v_rate)
        return (*valves, gamma_T_rate, psi_v_rate, z_phi + h * pull_phi, z_psi + h * pull_psi), valves
