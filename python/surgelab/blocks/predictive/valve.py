"""Predictive surge control with a close-coupled valve (Ziabari et al. 2015)."""

import math
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

from surgelab.blocks.base import Input, Output, State, Step, parameter
from surgelab.blocks.predictive.base import PredictiveBlock
from surgelab.blocks.predictive.problem import Controlled, Manipulated, Problem
from surgelab.compiler.classes import model_source
from surgelab.errors import InputError

if TYPE_CHECKING:
    from surgelab.blocks.predictive.regulator import Regulator


def _finite(default: float, description: str, **limits: float) -> Any:
    return parameter(default, description, unit="1", allow_inf_nan=False, **limits)


class PredictiveValveControl(PredictiveBlock):
    """Predictive surge control with a close-coupled valve (Ziabari et al. 2015, eq. 8-13).

    It predicts with Surge.Plants.MooreGreitzer without stall. It estimates the throttle gain from the
    plenum's mass balance, and steers to the equilibrium of that throttle with the valve at psi_v_ref.
    """

    inputs = (Input("phi", "1", "Compressor flow"), Input("psi", "1", "Plenum pressure rise"))
    outputs = (
        Output("psi_v", "1", "Pressure drop asked of the close-coupled valve"),
        Output("gamma_T_estimate", "1", "Estimate of the throttle gain"),
    )

    B: float = _finite(1.8, "Greitzer's stability parameter", gt=0)
    l_c: float = _finite(2.0, "Length of compressor and ducts, in rotor radii", gt=0)
    H: float = _finite(0.18, "Semi-height of the characteristic", gt=0)
    W: float = _finite(0.25, "Semi-width of the characteristic", gt=0)
    psi_c0: float = _finite(0.3, "Pressure rise of the characteristic at zero flow")
    k_v: float = _finite(0.0, "Fixed restriction of the valve", ge=0)
    q_phi: float = _finite(1.0, "Weight on the squared flow error", ge=0)
    q_psi: float = _finite(1.0, "Weight on the squared pressure error", ge=0)
    r: float = _finite(0.1, "Weight on the squared distance of psi_v from psi_v_ref", ge=0)
    psi_v_ref: float = _finite(0.02, "Standing pressure drop, which is all that the valve can give back")
    bound_weight: float = _finite(1000.0, "Weight on the squared excess over a bound of phi or psi", ge=0)
    psi_v_min: float = parameter(0.0, "Least pressure drop", unit="1")
    psi_v_max: float = parameter(1.0, "Largest pressure drop", unit="1")
    phi_min: float = parameter(0.0, "Soft lower bound on the flow", unit="1")
    phi_max: float = parameter(1.0, "Soft upper bound on the flow", unit="1")
    psi_min: float = parameter(0.0, "Soft lower bound on the pressure rise", unit="1")
    psi_max: float = parameter(1.0, "Soft upper bound on the pressure rise", unit="1")
    gamma_T_start: float = _finite(0.65, "First estimate of the throttle gain", gt=0)
    estimator_time: float = parameter(20.0, "Time constant of that estimate", unit="s", gt=0)
    psi_v_idle: float = _finite(0.0, "Output before start_time")

    def _build(self) -> "Regulator":
        from surgelab.blocks.predictive.regulator import Regulator
        from surgelab.compiler.dynamics import Dynamics

        for name in ("psi_v", "phi", "psi"):
            if not getattr(self, f"{name}_min") < getattr(self, f"{name}_max"):
                raise InputError(f"{name}_min must be below {name}_max.")
        values = {name: getattr(self, name) for name in ("B", "l_c", "H", "W", "psi_c0", "k_v")}
        values |= {"phi_start": 2 * self.W, "psi_start": self.psi_c0 + 2 * self.H, "J_start": 0.0}
        values |= {"gamma_T": self.gamma_T_start}
        valve = Manipulated(self.psi_v_ref, self.psi_v_idle, self.r, min=self.psi_v_min, max=self.psi_v_max)
        problem = Problem(
            manipulated={"psi_v": valve},
            controlled={
                "phi": Controlled("steady", self.q_phi, self.phi_min, self.phi_max, self.bound_weight),
                "psi": Controlled("steady", self.q_psi, self.psi_min, self.psi_max, self.bound_weight),
            },
            measured=["phi", "psi"],
            disturbances=["gamma_T"],
            period=self.period,
            horizon=self.horizon,
            terminal=self.terminal,
        )
        return Regulator(Dynamics.of(model_source("Surge.Plants.MooreGreitzer"), values), problem)

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        yield from super().concerns(wired)
        if self.psi_v_ref == self.psi_v_min:
            yield "psi_v_ref > psi_v_min does not hold, so at the target the valve can only add drop."
        if self.psi_v_ref >= self.psi_c0:
            yield "psi_v_ref < psi_c0 does not hold, so a target with forward flow may not exist."

    def start(self) -> State:
        """The regulator's state, then the estimate, whether there is a last sample, and that sample."""
        return [*super().start(), self.gamma_T_start, 0.0, 0.0, 0.0]

    def step(self, t: float, state: State, *inputs: float) -> Step:
        (phi, psi), active = inputs, self._active(t)
        estimate, sampled, phi_last, psi_last = state[-4:]
        if sampled:
            outflow = (phi + phi_last) / 2 - 4 * self.B**2 * self.l_c * (psi - psi_last) / self.period
            raw = outflow / math.sqrt(max((psi + psi_last) / 2, 1e-6))
            if math.isfinite(raw):
                estimate -= math.expm1(-self.period / self.estimator_time) * (raw - estimate)
        inner, (psi_v,) = self._regulator.step(
            t, state[:-4], active, (phi, psi), (estimate,), (self.psi_v_ref,)
        )
        return [*inner, estimate, 1.0, phi, psi], (psi_v, estimate)
