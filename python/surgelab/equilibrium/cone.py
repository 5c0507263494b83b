"""The cone condition on feedback that can act in one direction only (Willems et al. 1999, Theorem 2.2)."""

import math
from dataclasses import dataclass

import numpy as np

from surgelab.equilibrium.linear import LinearModel, Poles, poles_of
from surgelab.equilibrium.solver import Vector


def _pair(pole: complex) -> str:
    return f"{pole.real:.4g}" + (f" ± {abs(pole.imag):.4g}j" if pole.imag else "")


@dataclass(frozen=True, eq=False)
class Cone:
    """The poles with the valve shut and with it acting, the least stable first."""

    open_poles: Poles
    closed_poles: Poles

    @property
    def obstacle(self) -> str:
        """Why no gain at all is covered by the theorem; empty if some are."""
        unstable = self.open_poles[self.open_poles.real >= 0]
        if (real := unstable[unstable.imag == 0]).size:
            return (
                f"the plant has a real unstable pole, {_pair(real[0])}, which a one-sided input cannot hold"
            )
        return "the plant has more than one unstable pair of poles" if unstable.size > 2 else ""

    @property
    def half_angle(self) -> float:
        """Of the cone, from the negative real axis. Its edges pass through the mirrored unstable poles."""
        pole = self.open_poles[0]
        return math.atan2(abs(pole.imag), pole.real) if pole.real > 0 else math.pi / 2

    @property
    def _moved(self) -> Poles:
        """Stable poles that the feedback leaves in place may lie anywhere."""
        stable = self.open_poles[self.open_poles.real < 0]
        near = np.abs(self.closed_poles[:, None] - stable) < 0.01 * np.abs(stable.real)
        return self.closed_poles[~near.any(axis=1)]

    @property
    def fault(self) -> str:
        """Why the condition fails; empty if it holds."""
        moved = self._moved
        outside = moved[(moved.real >= 0) | (np.abs(np.angle(-moved)) >= self.half_angle - 1e-12)]
        if self.obstacle or not outside.size:
            return self.obstacle
        if outside[0].real >= 0:
            return f"the closed-loop pole {_pair(outside[0])} is unstable"
        return (
            f"the closed-loop poles {_pair(outside[0])} need a damping ratio above "
            f"{math.cos(self.half_angle):.4g} to undo the growth while the valve is shut, "
            f"and have {-outside[0].real / abs(outside[0]):.4g}"
        )

    @property
    def holds(self) -> bool:
        return not self.fault

    @property
    def contraction(self) -> float:
        """The factor on the state over one cycle of acting and resting; 0 if the valve never rests again."""
        resting, moved = self.open_poles[0], self._moved
        if self.obstacle or ((moved.imag == 0) & (moved.real >= 0)).any():
            return math.inf
        swinging = moved[moved.imag > 0]
        if not swinging.size or not resting.imag:
            return 0.0
        exponent = math.pi * (resting.real / abs(resting.imag) + (swinging.real / swinging.imag).max())
        return math.exp(exponent) if exponent < 700 else math.inf

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return f"The cone condition {f'does not hold: {self.fault}' if self.fault else 'holds'}."


def cone_of(linear: LinearModel, gain: Vector) -> Cone:
    """Of a model with one input, under u = max(0, gain y)."""
    through = 1 - float(gain @ linear.D[:, 0])
    return Cone(linear.eigenvalues, poles_of(linear.A + np.outer(linear.B, gain @ linear.C) / through))
