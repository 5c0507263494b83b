"""Refusing a law that has no linear model at the operating point."""

from dataclasses import dataclass

import casadi
import numpy as np
from casadi import SX

from surgelab.analysis.batch import Batch
from surgelab.analysis.plants import column
from surgelab.analysis.system import Array, System
from surgelab.errors import InputError

_NEAR = 1e-4
"""Set points are typed to five or six digits, so a corner this near is meant to be at the point."""

_SIGN = "it switches on the sign of a signal"
_OF_ONE = {
    casadi.OP_SIGN: _SIGN,
    casadi.OP_FABS: _SIGN,
    casadi.OP_SQRT: "it takes the root of a signal that is zero there",
}
_OF_TWO = {
    **dict.fromkeys(
        (casadi.OP_FMIN, casadi.OP_FMAX), "a signal sits on one of its limits, so it acts one way only"
    ),
    **dict.fromkeys((casadi.OP_LT, casadi.OP_LE), "it changes from one formula to another there"),
}


@dataclass(frozen=True)
class Corner:
    block: str
    reason: str
    distance: SX
    """It is zero on the corner."""


def _refusal(block: str, reason: str) -> InputError:
    return InputError(
        f"components.{block}: this law is not smooth at the operating point: {reason}. Eigenvalues and "
        "margins mean nothing there. Move the point or smooth the law with --set, or use `surgelab sweep`."
    )


def corners(block: str, step: casadi.Function, arguments: list[SX]) -> list[Corner]:
    """Each place where a block's step is not smooth in its state and inputs, which are arguments 1 and 2."""
    own = [SX.sym("a", each.numel()) if index in (1, 2) else each for index, each in enumerate(arguments)]
    signals = column(own[1:3])
    waiting, seen, found = column(step(*own)).nonzeros(), set(), []
    while waiting:
        if (node := waiting.pop()).element_hash() in seen:
            continue
        seen.add(node.element_hash())
        parts = [node.dep(index) for index in range(node.n_dep())]
        waiting += parts
        if node.op() in (casadi.OP_FLOOR, casadi.OP_CEIL) and casadi.depends_on(node, signals):
            raise _refusal(block, "it rounds a signal to steps")
        if reason := _OF_ONE.get(node.op()) or _OF_TWO.get(node.op()):
            distance = parts[0] - parts[1] if len(parts) == 2 else parts[0]
            found.append(Corner(block, reason, casadi.substitute(distance, signals, column(arguments[1:3]))))
    return found


def _jumps(system: System, centre: Array, direction: Array) -> bool:
    """Whether the equations or their slopes jump there. A smooth change shrinks with the distance."""
    sides = system.equations(centre + np.outer([1e-6, -1e-6, 1e-7, -1e-7], direction))
    wide, narrow = np.abs(sides[0] - sides[1]), np.abs(sides[2] - sides[3])
    noise = 1e-7 * np.abs(sides).max(axis=(0, 2))[:, None]
    return not (narrow <= np.maximum(wide / 2, noise)).all()


def require_smooth(found: list[Corner], symbols: SX, system: System, point: Array | None) -> None:
    """Without a point, a switching law is the likely reason why none was found."""
    found = sorted(found, key=lambda corner: corner.reason != _SIGN)
    if point is None:
        if found and found[0].reason == _SIGN:
            raise _refusal(found[0].block, f"{_SIGN}, and no point of rest was found")
        return
    distances = column(corner.distance for corner in found)
    both = Batch(symbols, casadi.horzcat(distances, casadi.jacobian(distances, symbols)))(point[None])[0]
    scale = np.append(system.scale, np.zeros(len(system.axes)))
    for corner, distance, slopes in zip(found, both[:, 0], both[:, 1:] * scale, strict=True):
        if abs(distance) < _NEAR * (reach := np.abs(slopes).sum()):
            across = np.sign(slopes) * scale
            if _jumps(system, point - distance / reach * across, across):
                raise _refusal(corner.block, corner.reason)
