"""Finding equilibria with no hint: Newton's method from many starts at once."""

from contextlib import suppress

import numpy as np

from surgelab.analysis.system import Array, System

_STARTS = 12
_ITERATIONS = 60


def _solve_each(matrices: Array, sides: Array) -> Array:
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
    moves: Array = (np.linalg.pinv(matrices) @ sides[..., None])[..., 0]
    return moves


def _converge(system: System, points: Array, follow_dynamics: bool = False, regular: bool = False) -> Array:
    """Those of the points that reach an equilibrium. A vanishing state stays zero, or stays positive.

    Following the dynamics, it is implicit Euler with a growing step, which gets past a flat start.
    `regular` leaves out a root that is neared only slowly, such as a model's singularity at zero speed.
    """
    n, points = system.size, points.copy()
    zero = system.vanishing & (points[:, :n] == 0)
    positive, diagonal = system.vanishing & ~zero, np.arange(n)
    done, going, last = np.zeros(len(points), bool), np.ones(len(points), bool), np.ones(len(points))
    strides = np.zeros((len(points), n))
    for iteration in range(_ITERATIONS * (6 if follow_dynamics else 1)):
        # An FMU is slow to ask, while equations are quickest in batches of one size.
        both = system.equations(points[going]) if system.opaque else system.equations(points)[going]
        x, residual, jacobian = points[going, :n], both[:, :, 0], both[:, :, 1 : n + 1]
        sound = np.asarray(np.isfinite(both[:, :, : n + 1]).all(axis=(1, 2)))
        jacobian[:, diagonal, diagonal] -= np.where(positive[going], residual / x, 0.0)
        # A state at its rate limit, as a travelling valve, gives no slope. Bisection finds where it rests.
        if (flat := ~jacobian.any(axis=2) & (residual != 0)).any():
            before = strides[going]
            stride = np.where(before == 0, 0.25, np.abs(before) / np.where(before * residual < 0, 2, 1))
            strides[going] = np.where(flat, np.copysign(stride, residual), before)
            jacobian[:, diagonal, diagonal] -= flat * np.abs(residual) / (stride * system.scale)
        if follow_dynamics:
            speed = np.abs(jacobian * system.scale / system.scale[:, None])[:, : system.n_continuous]
            pace = 0.9**iteration * np.maximum(speed.max(axis=(1, 2)), 1e-3)
            if iteration < 4 * _ITERATIONS:  # A longer step would run against a state that grows by itself.
                own = np.where(zero[going], 0.0, jacobian[:, diagonal, diagonal])[:, : system.n_continuous]
                pace = np.maximum(pace, 2 * own.max(axis=1))
            jacobian[:, diagonal, diagonal] -= pace[:, None] * np.where(
                diagonal < system.n_continuous, 1, 1e-3
            )
        still = zero[going] | ~sound[:, None]
        jacobian, residual = np.where(still[..., None], np.eye(n), jacobian), np.where(still, 0.0, residual)
        size = np.maximum(system.scale, np.abs(x))
        move = np.where(still, 0.0, _solve_each(jacobian, -residual))
        reach = np.abs(move / size).max(axis=1)
        balanced = (np.abs(residual) <= 1e-7 * (np.abs(jacobian) * size[:, None]).sum(axis=2)).all(axis=1)
        # Ever shorter steps break the cycles that Newton's method falls into at a square root.
        x_new = x + move / np.maximum(1.0, reach / (0.5 * 0.97 ** min(iteration, _ITERATIONS)))[:, None]
        x_new = np.where(flat, x + move, x_new)
        x_new = np.where(
            positive[going], np.maximum(x_new, x / 5), np.clip(x_new, system.lower, system.upper)
        )
        points[going, :n] = x_new
        settled = sound & balanced & (reach < 1e-9)
        done[going], last[going] = settled & ((reach < 0.1 * last[going]) | (not regular)), reach
        lost = (positive[going] & (x_new < 1e-6 * system.scale)).any(axis=1) | ~np.isfinite(reach)
        going[going] = sound & ~settled & ~lost
        if not going.any():
            break
    return points[done]


def nearest_equilibrium(system: System, values: Array) -> Array | None:
    """The equilibrium that the start values lead to, with the vanishing states at zero."""
    start = np.append(np.where(system.vanishing, 0.0, system.start), values)[None]
    for follow_dynamics, regular in ((False, True), (True, False), (False, False)):
        if len(found := _converge(system, start, follow_dynamics, regular)):
            return found[0]  # type: ignore[no-any-return]
    return None


def find_equilibria(system: System, values: Array) -> list[Array]:
    """Distinct equilibria at each row of `values`: from the start values, and from scattered ones."""
    n, draw = system.size, np.random.default_rng(0)
    vanishing = np.flatnonzero(system.vanishing)
    tries = max(_STARTS // (3 if system.opaque else 1), 2 * len(vanishing) + 2)
    scatter = draw.uniform(-1, 1, (tries, n))
    # A state that starts away from zero keeps its sign: a model is seldom meant for a negative pressure.
    sizes = np.where(np.arange(tries)[:, None] % 3, np.copysign(system.scale, system.start), system.start)
    states = np.where(system.start == 0, system.scale * scatter * 2, sizes * 2.5**scatter)
    states[0] = system.start
    for row in range(tries):
        states[row, vanishing] = system.scale[vanishing] * 4 ** scatter[row, vanishing]
        states[row, vanishing[row % (len(vanishing) + 1) :]] = 0.0
    states = np.clip(states, system.lower, system.upper)
    starts = np.hstack([np.tile(states, (len(values), 1)), np.repeat(values, tries, axis=0)])
    found = _converge(system, starts, regular=True)
    if not len(found):
        found = _converge(system, starts[::tries], follow_dynamics=True)
    scale = np.append(system.scale, [axis.span for axis in system.axes])
    distinct: list[Array] = []
    for point in found:
        if all(np.abs((point - other) / scale).max() > 1e-6 for other in distinct):
            distinct.append(point)
    return distinct
