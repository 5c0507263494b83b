"""A compressor's valve, map and load from steady operating points (Bøhagen 2007, section 6.2).

Each argument that is no constant holds one value for each point, in SI units.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surgelab.errors import InputError, suggest
from surgelab.results.measures import Vector

_SAME_SPEED = 0.01


def samples(**columns: ArrayLike) -> list[Vector]:
    """Arrays of one length, without the rows in which one is NaN."""
    try:
        table = np.array(
            np.broadcast_arrays(*(np.ravel(np.asarray(each, float)) for each in columns.values()))
        )
    except (ValueError, TypeError):
        raise InputError(f"{', '.join(columns)} must be numbers, and equally many of each.") from None
    return list(table[:, np.isfinite(table).all(axis=0)])


def regress(what: str, target: Vector, *terms: Vector | float) -> Vector:
    """The least-squares factors of the terms."""
    columns = np.column_stack([np.broadcast_to(each, target.shape) for each in terms])
    lengths = np.linalg.norm(columns, axis=0)
    if len(target) >= len(terms) and lengths.all():
        factors, _, rank, _ = np.linalg.lstsq(columns / lengths, target, rcond=1e-10)
        if rank == len(terms):
            return np.asarray(factors / lengths, float)
    raise InputError(f"{what} takes {len(terms)} different points or more, and the data do not have them.")


def _speed_lines(omega: Vector) -> list[NDArray[np.intp]]:
    """The points of each, in rising speed."""
    order = np.argsort(omega)
    return np.split(order, np.flatnonzero(np.diff(omega[order]) > _SAME_SPEED * omega[order][1:]) + 1)


def identify_valve(opening: ArrayLike, dp: ArrayLike, w: ArrayLike) -> float:
    """`k_v` of w = k_v opening^2 sqrt(dp), where `dp` is the drop across the valve (section 6.2.4)."""
    opening, dp, w = samples(opening=opening, dp=dp, w=w)
    forward = dp > 0
    return float(regress("the valve", w[forward] / np.sqrt(dp[forward]), opening[forward] ** 2)[0])


def identify_inlet_loss(w: ArrayLike, dp: ArrayLike) -> float:
    """`k_cu` of dp = k_cu w^2, where `dp` is the ambient less the compressor's inlet pressure (eq. 6.35)."""
    w, dp = samples(w=w, dp=dp)
    return float(regress("the inlet loss", dp, w * np.abs(w))[0])


@dataclass(frozen=True)
class StableMap:
    """The pressure rise right of the surge line. Call it with the flow and the speed."""

    powers: tuple[int, int, int]
    """Of the flow."""
    speeds: Vector
    lines: Vector
    """For each speed, the factors of the three powers."""
    coefficients: Vector
    """For each power, its factor as a polynomial in the speed, the highest power first."""
    surge_line: Vector
    """The rise as a polynomial in the flow, through each line's lowest flow (eq. 6.39)."""
    rms: float

    def __call__(self, w: ArrayLike, omega: ArrayLike) -> Vector:
        terms = zip(self.coefficients, self.powers, strict=True)
        rise: Vector = np.sum(
            [np.polyval(each, np.asarray(omega, float)) * np.power(w, n) for each, n in terms], 0
        )
        return rise


def identify_stable_map(
    omega: ArrayLike, w: ArrayLike, rise: ArrayLike, form: Literal["quadratic", "cubic"] = "quadratic"
) -> StableMap:
    """A polynomial for each speed line (eq. 6.37, or 6.38), then each factor in the speed (section 6.2.5).

    Points whose speeds lie within 1 % of one another form a line.
    """
    forms = {"quadratic": (2, 1, 0), "cubic": (3, 2, 0)}
    if form not in forms:
        raise InputError(f"there is no form '{form}'. {suggest(form, forms)}")
    speed, flow, dp = samples(omega=omega, w=w, rise=rise)
    powers, rows = forms[form], _speed_lines(speed)
    lines = np.array([regress("each speed line", dp[own], *(flow[own] ** n for n in powers)) for own in rows])
    speeds = np.array([speed[own].mean() for own in rows])
    degrees = range(min(len(rows) - 1, 2), -1, -1)
    coefficients = np.array([regress("the map", each, *(speeds**n for n in degrees)) for each in lines.T])
    lowest = [own[flow[own].argmin()] for own in rows]
    degrees = degrees[-len(np.unique(flow[lowest])) :]
    surge_line = regress("the surge line", dp[lowest], *(flow[lowest] ** n for n in degrees))
    errors = StableMap(powers, speeds, lines, coefficients, surge_line, 0.0)(flow, speed) - dp
    return StableMap(powers, speeds, lines, coefficients, surge_line, float(np.sqrt(np.mean(errors**2))))


@dataclass(frozen=True)
class LoadTorque:
    """(k_c |w| + k_f + k_f2 omega) omega. Call it with the flow and the speed."""

    k_c: float
    k_f: float
    k_f2: float = 0.0

    def __call__(self, w: ArrayLike, omega: ArrayLike) -> Vector:
        speed = np.asarray(omega, float)
        torque: Vector = (self.k_c * np.abs(w) + self.k_f + self.k_f2 * speed) * speed
        return torque


def identify_load_torque(
    omega: ArrayLike,
    w: ArrayLike,
    tau: ArrayLike,
    *,
    quadratic_friction: bool = False,
    fastest: int | None = None,
) -> LoadTorque:
    """A straight line of tau / omega in the flow for each speed, or for the `fastest` few (section 6.2.6)."""
    if fastest is not None and fastest < 1:
        raise InputError(f"fastest counts speed lines, so it cannot be {fastest}.")
    speed, flow, torque = samples(omega=omega, w=w, tau=tau)
    if not (speed > 0).all():
        raise InputError("the load torque takes points at which the shaft turns forward.")
    rows = _speed_lines(speed)[-(fastest or 0) :]
    slopes, offsets = np.transpose(
        [regress("each speed line", (torque / speed)[own], np.abs(flow[own]), 1.0) for own in rows]
    )
    terms = [np.array([speed[own].mean() for own in rows])] * quadratic_friction
    return LoadTorque(float(slopes.mean()), *regress("the friction", offsets, 1.0, *terms).tolist())
