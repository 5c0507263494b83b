"""Plans corrected by feedback along the horizon.

Left of the surge line an error grows from move to move, so over a long horizon a slightly wrong plan predicts
surge, and its slopes say nothing about the optimum. Feedback keeps the prediction on the path that was meant.
"""

import casadi
from casadi import DM, MX, SX

from surgelab.blocks.predictive.buffered import Array, Buffered


def _riccati(n_x: int, n_u: int) -> casadi.Function:
    """One step back in time. Any stabilising gain will do, so the weights only follow the scales."""
    p, a, b = SX.sym("p", n_x, n_x), SX.sym("a", n_x, n_x), SX.sym("b", n_x, n_u)
    gain = casadi.solve(b.T @ p @ b + casadi.diag(10 * casadi.sum1(b * b) + 1e-12), b.T @ p @ a)
    earlier = SX.eye(n_x) + a.T @ p @ (a - b @ gain)
    return casadi.Function("riccati", [p, a, b], [(earlier + earlier.T) / 2, gain])


def steering(stage: casadi.Function, sizes: Array, lowest: Array, highest: Array, reach: Array) -> Buffered:
    """(plan, step, origin, x, last move, given) to a plan within the bounds, which from `x` follows the
    path that the linearised model gives for `plan + step` from `origin`."""
    n_x, n_u = stage.size1_in(0), len(sizes)
    counts = len(reach), len(reach), n_x, n_x, n_u, stage.size1_in(2)
    plan, step, on_plan, x, last, given = arguments = [MX.sym("argument", count) for count in counts]

    path, slopes, shift, now = [], [], MX.zeros(n_x), given
    for move, change in zip(casadi.vertsplit(plan, n_u), casadi.vertsplit(step, n_u), strict=True):
        path.append((on_plan + shift, move + change))
        both, now, by_state, by_input = stage(on_plan, move * DM(sizes), now)
        slopes.append((a := by_state[:n_x, :], b := by_input[:n_x, :]))
        on_plan, shift = both[:n_x], a @ shift + b @ change

    riccati, p, gains = _riccati(n_x, n_u), MX.eye(n_x), []
    for a, b in reversed(slopes):
        p, gain = riccati(p, a, b)
        gains.append(gain)

    moves, (low, high, most) = [], (DM(each[:n_u]) for each in (lowest, highest, reach))
    for (meant, move), gain in zip(path, reversed(gains), strict=True):
        bounded = casadi.fmin(casadi.fmax(move + gain @ (meant - x), low), high)
        moves.append(last := casadi.fmin(casadi.fmax(bounded, last - most), last + most))
        both, given, _, _ = stage(x, last * DM(sizes), given)
        x = both[:n_x]
    return Buffered.of(arguments, [casadi.vertcat(*moves)])
