"""The model terms that the observers contain: the laboratory rig of Bøhagen 2007, chapter 6."""

import math
from functools import cached_property

from surgelab.blocks import ops
from surgelab.blocks.base import Block, parameter

RPM = math.pi / 30
"""One revolution a minute, in rad/s."""


def _positive(default: float, description: str, unit: str) -> float:
    return parameter(default, description, unit=unit, gt=0, lt=math.inf)  # type: ignore[no-any-return]


class RigModel(Block):
    """Parameters are named as in `Surge.Plants.DriveRig`, so that `parameters_from` copies them."""

    p_a: float = _positive(101150.0, "Ambient pressure", "Pa")
    c_p: float = _positive(361.9, "Speed of sound in the plenum", "m/s")
    V_p: float = _positive(0.1, "Plenum volume", "m3")
    A_c: float = _positive(3.8485e-3, "Cross-section of the duct", "m2")
    L_c: float = parameter(1.8, "Effective length of the compressor", unit="m", ge=0, lt=math.inf)
    L_cd: float = _positive(2.8, "Length of the duct after the compressor", "m")
    k_v: float = _positive(1.9259e-7, "Throttle flow per root of a pascal and squared per cent", "")
    k_reverse: float = parameter(0.8e6, "Curvature of the map in reverse flow", unit="Pa.s2/kg2", ge=0)
    k_surge: float = _positive(3.5e-6, "Flow of the surge line, in kg/s per rev/min", "")
    peak_shift: float = _positive(1.1, "Flow at the map's peak over that of the surge line", "1")
    k_right: float = parameter(1.0e6, "Curvature of the map right of its peak", unit="Pa.s2/kg2", ge=0)
    J: float = _positive(9.5493e-4, "Inertia of the spool", "kg.m2")
    k_c: float = parameter(3.8508e-3, "Compressor torque per flow and speed", unit="m2", ge=0)
    k_f: float = parameter(3.4849e-4, "Friction torque per speed", unit="N.m.s", ge=0)

    @cached_property
    def _k1(self) -> float:
        return self.c_p**2 / self.V_p

    @cached_property
    def _k2(self) -> float:
        return self.A_c / (self.L_c + self.L_cd)

    def _throttle(self, p: float, opening: float) -> tuple[float, float]:
        """The flow, and its slope over the pressure."""
        drop = p - self.p_a
        square = drop * drop + 1.0
        conductance = self.k_v * opening * opening * square**-0.25
        return conductance * drop, conductance * (1 - 0.5 * drop * drop / square)

    def _speed_line(self, omega: float) -> tuple[float, float, float]:
        """The pressure at no flow, the flow at the peak, and the rise from one to the other."""
        n = ops.maximum(omega / RPM, 1000.0)
        shut_off, surge_flow = 1.0236 * n - 8454.1, self.k_surge * n
        peak = (21.89e5 * surge_flow + 52.18e3) * surge_flow - 175.6
        return self.p_a + shut_off, self.peak_shift * surge_flow, peak - shut_off

    def _map(self, w: float, omega: float) -> tuple[float, float]:
        """The compressor's pressure, and its slope over the flow."""
        shut_off, w_peak, rise = self._speed_line(omega)
        y = ops.clip(w / w_peak, 0.0, 1.0)
        back, beyond = ops.clip(w, -math.inf, 0.0), ops.clip(w - w_peak, 0.0, math.inf)
        reverse, right = self.k_reverse * back, self.k_right * beyond
        return (
            shut_off + rise * y * y * (3 - 2 * y) + reverse * back - right * beyond,
            6 * rise * y * (1 - y) / w_peak + 2 * (reverse - right),
        )

    def _steepest(self, low: float, high: float) -> tuple[float, float]:
        """The largest k2 dp_c/dw between two speeds, and the speed where it is."""
        speeds = (low + (high - low) * index / 32 for index in range(33))
        return max(
            (self._k2 * self._map(self._speed_line(omega)[1] / 2, omega)[1], omega) for omega in speeds
        )
