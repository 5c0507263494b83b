"""The search for a root, in unknowns that are scaled to about 1."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from surgelab.fmi.description import Variable

Vector = NDArray[np.float64]
Residual = Callable[[Vector], Vector]

_CLOSE_ENOUGH = 1e-10
_SMALL = 1e-2
_SHORTEST_SHARE = 1e-3


def is_relative(nominal: Vector) -> NDArray[np.bool_]:
    """A tiny nominal only asks for relative error control, and says nothing of the state's size."""
    return nominal < 1e-20


def sizes(variables: Sequence[Variable], values: Vector) -> Vector:
    """The usual size of each variable."""
    nominal = np.array([each.nominal for each in variables])
    return np.maximum(np.abs(values), np.where(is_relative(nominal), 1.0, nominal))


def _jacobian(residual: Residual, x: Vector, at_x: Vector) -> Vector:
    steps = 1e-7 * np.maximum(np.abs(x), _SMALL)
    return np.column_stack(
        [(residual(x + shift) - at_x) / step for shift, step in zip(np.diag(steps), steps, strict=True)]
    )


def _damped(residual: Residual, x: Vector, move: Vector, inverse: Vector) -> Vector:
    """Halve the move until the next would be shorter: full ones swing for ever across a square root."""
    longest = 1 / max(1.0, float(np.max(np.abs(move) / (0.25 * np.maximum(np.abs(x), 1)))))
    share = longest
    while share > _SHORTEST_SHARE * longest:
        if np.linalg.norm(inverse @ residual(x + share * move)) <= (1 - share / 4) * np.linalg.norm(move):
            return x + share * move
        share /= 2
    return x + longest * move


def _search(residual: Residual, x: Vector, follow_dynamics: bool) -> tuple[Vector, bool]:
    """Newton's method with short steps. Following the dynamics, it is implicit Euler with a growing step."""
    pace = 1.0
    for _ in range(400 if follow_dynamics else 80):
        at_x = residual(x)
        jacobian = _jacobian(residual, x, at_x)
        if not np.isfinite(jacobian).all():
            break
        # Each rate against the size of its own terms, so that fast and slow states count alike.
        size = np.abs(jacobian) @ np.maximum(np.abs(x), _SMALL) + 1e-300
        settled = bool(np.all(np.abs(at_x) <= _CLOSE_ENOUGH * size))
        shift = pace * (np.abs(jacobian).max() or 1.0) if follow_dynamics and not settled else 0.0
        pace *= 0.9
        jacobian -= shift * np.eye(len(x))
        size = np.abs(jacobian).sum(axis=1)
        size[size == 0] = 1
        # Least squares leaves alone a state that nothing acts on.
        inverse = -np.linalg.pinv(jacobian / size[:, None], rcond=1e-12) / size
        move = inverse @ at_x
        move[(x == 0) & (at_x == 0) & (np.abs(move) < 1e-12)] = 0
        if settled:
            x = x + move if np.abs(move).max() < 1e-3 else x
            # Exact zeros keep a valve on its stop, where rounding would put it to either side.
            return np.where(np.abs(x) < 1e-13, 0.0, x), True
        if not np.abs(move).max() > 1e-15:
            break
        x = _damped(residual, x, move, 0 * inverse if shift else inverse)
    return x, False


def find_root(residual: Residual, start: Vector, rates: bool = False) -> tuple[Vector, bool]:
    """The last point, and whether it is a root. With `rates`, the residual is the unknowns' rate."""
    if not len(start):
        return start, True
    with np.errstate(all="ignore"):
        x, found = _search(residual, start, False)
        return _search(residual, start, True) if rates and not found else (x, found)


def worst(residual: Residual, x: Vector) -> int:
    """The equation that is furthest from holding."""
    return int(np.argmax(np.nan_to_num(np.abs(residual(x)), nan=np.inf)))
