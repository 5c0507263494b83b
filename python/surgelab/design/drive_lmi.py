"""The LMI of the circle-criterion observer of Arcak and Kokotović, as eq. 4.8 of Bøhagen 2007 has it."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from surgelab.equilibrium.solver import Vector
from surgelab.errors import SimulationError

PRESSURE, FLOW, SPEED = range(3)


class Channel(NamedTuple):
    """One monotone term: a row of H and a column of G."""

    reads: int
    drives: int
    sign: int = -1


def solve_circle_lmi(
    a: Vector, channels: Sequence[Channel], rate: float, sizes: Vector, pace: float, decoupled: bool
) -> tuple[Vector, Vector] | None:
    """P and K1 with Q1 = 2 rate P, or None. K2 follows from P. All states but the flow are measured.

    The zero block makes the LMI's corner an equality, and it is posed as one, since a solver would
    otherwise accept a near miss. Each channel has its own multiplier, which only widens the search.
    `sizes` and `pace` scale states and time to about 1. `decoupled` keeps the speed error out of the other
    estimates and out of the arguments of the nonlinear terms.
    """
    import cvxpy

    cp: Any = cvxpy
    count, unit = len(a), np.eye(len(a))
    a, c = a * sizes / sizes[:, None] / pace, np.delete(unit, FLOW, axis=0)
    p, r1 = cp.Variable((count, count), symmetric=True), cp.Variable((count, len(c)))
    half = p @ a + r1 @ c + rate / pace * p
    constraints, effort = [p >> unit, half + half.T << 0], cp.norm(r1, "fro")
    for reads, drives, sign in channels:
        q, r2 = cp.Variable(nonneg=True), cp.Variable(len(c))
        constraints.append(sign * p[:, drives] + q * unit[reads] + r2 @ c == 0)
        effort += cp.norm(r2)
        if decoupled and reads == SPEED:
            constraints.append(r2 == 0)
    if decoupled and count > SPEED:
        constraints += [r1[:SPEED, 1] == 0, r1[SPEED, 0] == 0]
    problem = cp.Problem(cp.Minimize(effort + 1e-2 * cp.trace(p)), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # The status says the same.
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        raise SimulationError("the solver could not decide the LMI. Ask for a lower rate.") from None
    if problem.status != cp.OPTIMAL:
        return None
    k1 = np.linalg.solve(p.value, r1.value) * pace * sizes[:, None] / (c @ sizes)
    return p.value / np.outer(sizes, sizes), k1
