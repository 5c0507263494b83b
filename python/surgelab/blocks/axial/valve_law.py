"""What the laws of Sari 2014 share: the compressor map, the set point, and two valves with limits."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import ClassVar, Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import Controller, Input, Output, parameter
from surgelab.errors import InputError

_ROUNDING = 1e-5
"""A set point is typed to five or six digits."""


def root(psi: float) -> float:
    """The throttle's root law, kept above zero because the laws divide by it."""
    return ops.sqrt(ops.maximum(psi, 1e-6))


class ValveLaw(Controller):
    inputs: ClassVar[Sequence[Input]] = (
        Input("phi", "1", "Mean flow coefficient"),
        Input("psi", "1", "Plenum pressure rise coefficient"),
    )
    outputs: ClassVar[Sequence[Output]] = (
        Output("gamma_T", "1", "Throttle gain"),
        Output("psi_v", "1", "Commanded pressure drop of the close-coupled valve"),
    )

    H: float = parameter(0.18, "Semi-height of the characteristic", unit="1", gt=0)
    W: float = parameter(0.25, "Semi-width of the characteristic, whose peak is at 2 W", unit="1", gt=0)
    psi_c0: float = parameter(0.3, "Pressure rise of the characteristic at zero flow", unit="1")
    k_v: float = parameter(0.0, "Fixed restriction of the close-coupled valve", unit="1", ge=0)
    phi_0: float = parameter(0.5, "Set point of the flow", unit="1")
    psi_0: float = parameter(0.66, "Set point of the pressure rise", unit="1", gt=0)
    gamma_T_idle: float = parameter(0.62, "Throttle gain until the law takes over", unit="1")
    psi_v_idle: float = parameter(0.0, "Valve drop until the law takes over", unit="1")
    gamma_T_min: float = parameter(-math.inf, "Least throttle gain; 0 for a real throttle", unit="1")
    gamma_T_max: float = parameter(math.inf, "Largest throttle gain", unit="1")
    psi_v_min: float = parameter(-math.inf, "Least valve drop; 0 if it cannot raise pressure", unit="1")
    psi_v_max: float = parameter(math.inf, "Largest valve drop", unit="1")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for name in (port.name for port in self.outputs):
            low, high = self._limits(name)
            if low > high:
                raise InputError(f"{name}_min: {low:g} is above {name}_max, {high:g}.")
        return self

    def _limits(self, output: str) -> tuple[float, float]:
        return getattr(self, f"{output}_min"), getattr(self, f"{output}_max")

    def _psi_e(self, phi: float) -> float:
        """The characteristic behind the valve's fixed restriction."""
        x = phi / self.W - 1
        return self.psi_c0 + self.H * (1 + x * (1.5 - 0.5 * x * x)) - self.k_v * phi * phi

    def _limited(self, gamma_T: float, psi_v: float) -> tuple[float, float]:
        return (
            ops.clip(gamma_T, self.gamma_T_min, self.gamma_T_max),
            ops.clip(psi_v, self.psi_v_min, self.psi_v_max),
        )

    def _too_fast(self, name: str, rate: float, limit: float = 2.0) -> Iterator[str]:
        """A sampled loop that closes at this rate is unstable from `limit / rate` on."""
        if rate * self.period >= limit:
            yield (
                f"the sample period, {self.period:g}, is too long for {name}: "
                f"it must be below {limit / rate:.3g}."
            )

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        growth = 1 - (self.phi_0 / self.W - 1) ** 2 - 4 * self.k_v * self.W * self.phi_0 / (3 * self.H)
        if growth > _ROUNDING:
            yield (
                f"phi_0 = {self.phi_0:g} is left of the stall line, so a stall cell stays, with J near "
                f"{4 * growth:.2g}. Raise phi_0 or k_v."
            )
        steady = {"gamma_T": self.phi_0 / root(self.psi_0), "psi_v": self._psi_e(self.phi_0) - self.psi_0}
        for name, needed in steady.items():
            low, high = self._limits(name)
            if not low - _ROUNDING <= needed <= high + _ROUNDING:
                yield f"the set point needs {name} = {needed:.4g}, which is outside its limits."

    def idle(self, *inputs: float) -> Sequence[float]:
        return self.gamma_T_idle, self.psi_v_idle


class ConstantSpeedLaw(ValveLaw):
    B: float = parameter(0.1, "Greitzer's stability parameter", unit="1", gt=0)
    l_c: float = parameter(3.0, "Length of compressor and ducts, in rotor radii", unit="1", gt=0)

    @cached_property
    def _plenum(self) -> float:
        """The rate of psi for each unit of surplus flow."""
        return 1 / (4 * self.B * self.B * self.l_c)

    def _invert(self, phi: float, psi: float, phi_rate: float, psi_rate: float) -> tuple[float, float]:
        """The valves that give these rates. The map's cubic term damps, so it is left in place."""
        error = (phi - self.phi_0) / self.W
        return self._limited(
            (phi - psi_rate / self._plenum) / root(psi),
            self._psi_e(phi) + 0.5 * self.H * error * error * error - psi - self.l_c * phi_rate,
        )
