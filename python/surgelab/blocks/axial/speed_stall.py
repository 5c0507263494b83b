"""Simultaneous control of speed, stall and surge (Sari 2014, chapter 8)."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

from surgelab.blocks import ops
from surgelab.blocks.axial.valve_law import ValveLaw, root
from surgelab.blocks.base import SAME_INSTANT, Input, Output, State, Step, parameter


class SpeedStallControl(ValveLaw):
    """Changes speed without stall or surge, by drive, throttle and valve (Sari 2014, eq. 8.5-8.7).

    For Surge.Plants.VariableSpeedAxial with C_s = 0. The valves cancel what the acceleration does to flow and
    pressure, for which the close-coupled one must be able to raise pressure.
    """

    inputs = (*ValveLaw.inputs, Input("U", "m/s", "Blade speed"))
    outputs = (*ValveLaw.outputs, Output("torque", "1", "Drive torque"))

    K_phi: float = parameter(1.0, "Gain on the flow error", unit="1")
    K_psi: float = parameter(10.0, "Gain on the pressure error", unit="1")
    K_speed: float = parameter(100.0, "Gain on the speed error", unit="1")
    torque_min: float = parameter(-math.inf, "Least drive torque", unit="1")
    torque_max: float = parameter(math.inf, "Largest drive torque", unit="1")
    valve_start_time: float = parameter(0.0, "Until then only the drive acts, and the valves idle", unit="s")
    U_d: float = parameter(170.0, "Desired blade speed; it must be the plant's", unit="m/s", gt=0)
    U_min: float | None = parameter(
        None, "Lowest speed of the run, for the check of the sample period; by default U_d", unit="m/s", gt=0
    )
    R: float = parameter(0.1, "Mean radius of the rotor", unit="m", gt=0)
    L_c: float = parameter(3.0, "Length of compressor and ducts", unit="m", gt=0)
    A_c: float = parameter(0.01, "Flow area", unit="m2", gt=0)
    V_p: float = parameter(1.5, "Plenum volume", unit="m3", gt=0)
    a_s: float = parameter(340.0, "Speed of sound", unit="m/s", gt=0)
    density: float = parameter(1.15, "Density of the gas", unit="kg/m3", gt=0)
    inertia: float = parameter(0.03, "Moment of inertia of the spool", unit="kg.m2", gt=0)
    l_I: float = parameter(2.0, "Length of the inlet duct, in rotor radii", unit="1", ge=0)
    l_E: float = parameter(8.0, "Length of the exit duct, in rotor radii", unit="1", ge=0)
    a: float = parameter(0.3, "Reciprocal time lag of the blade passages", unit="1", gt=0)
    c: float = parameter(0.7, "Torque coefficient of the compressor", unit="1", ge=0)

    @cached_property
    def _scales(self) -> tuple[float, float, float]:
        """The speed at which B is 1, and the rate constants of spool and plenum."""
        b = 2 * self.a_s * ops.sqrt(self.A_c * self.L_c / self.V_p)
        spool = self.density * self.R**3 * self.A_c * b / (self.inertia * self.U_d)
        return b, spool, self.R * b / (self.L_c * self.U_d)

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        yield from super().concerns(wired)
        b, spool, plenum = self._scales
        lowest = self.U_min or self.U_d
        for name, gain, rate in (
            ("K_phi", self.K_phi, 1.0),
            ("K_psi", self.K_psi, plenum * b / lowest),
            ("K_speed", self.K_speed, spool * (self.U_d / b) ** 2),
        ):
            if gain <= 0:
                yield f"{name} > 0 does not hold (Sari 2014, lemma 1 of chapter 8)."
            yield from self._too_fast(
                f"{name} at U = {lowest:g} m/s" if name == "K_psi" else name, gain * rate
            )
        if not self.torque_min <= (load := self.c * self.phi_0**2) <= self.torque_max:
            yield f"the set point needs torque = {load:.4g}, which is outside its limits."

    def idle(self, *inputs: float) -> Sequence[float]:
        return *super().idle(), 0.0

    def law(self, t: float, state: State, phi: float, psi: float, U: float) -> Step:
        b, spool, plenum = self._scales
        load = self.c * phi * phi
        torque = ops.clip(load + self.K_speed * (self.U_d - U) / b, self.torque_min, self.torque_max)
        # The valves must cancel the acceleration that the limited drive really gives.
        acceleration = spool * (torque - load) / b
        length = self.l_I + self.l_E * self.U_d / ops.maximum(U, 1e-6) + 1 / self.a
        outflow = phi + self.K_psi * (psi - self.psi_0) - 2 * acceleration * U * U * psi / (plenum * b)
        drop = length * self.K_phi * (phi - self.phi_0) - self.l_E * self.U_d * acceleration * phi
        gamma_T, psi_v = self._limited(outflow / root(psi), self._psi_e(phi) - psi + drop)
        engaged = t >= self.valve_start_time - SAME_INSTANT * self.period
        return state, (
            ops.where(engaged, gamma_T, self.gamma_T_idle),
            ops.where(engaged, psi_v, self.psi_v_idle),
            torque,
        )
