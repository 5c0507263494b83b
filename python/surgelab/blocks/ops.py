"""The operations of a block's step. Each takes floats, or CasADi symbols when the block is traced."""

import bisect
import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

__all__ = [
    "absolute",
    "clip",
    "cos",
    "exp",
    "floor",
    "interpolate",
    "log",
    "maximum",
    "minimum",
    "sign",
    "sin",
    "sqrt",
    "tanh",
    "where",
]


def is_symbolic(value: object) -> bool:
    return (
        type(value) is not float
        and not isinstance(value, Real)
        and type(value).__module__.startswith("casadi")
    )


def _symbolic(function: str, *arguments: object) -> float:
    import casadi

    return getattr(casadi, function)(*arguments)  # type: ignore[no-any-return]


def where(condition: Any, if_true: float, if_false: float) -> float:
    """The traceable form of `if_true if condition else if_false`."""
    if condition is True:
        return if_true
    if condition is not False and is_symbolic(condition):
        return _symbolic("if_else", condition, if_true, if_false)
    return if_true if condition else if_false


def minimum(a: float, b: float) -> float:
    return _symbolic("fmin", a, b) if is_symbolic(a + b) else b if b < a or b != b else a


def maximum(a: float, b: float) -> float:
    return _symbolic("fmax", a, b) if is_symbolic(a + b) else b if b > a or b != b else a


def clip(x: float, low: float, high: float) -> float:
    if type(total := x + low + high) is not float and is_symbolic(total):
        return minimum(maximum(x, low), high)
    return low if x < low else high if x > high else x


def _unary(name: str, function: Callable[[float], float]) -> Callable[[float], float]:
    def operation(x: float) -> float:
        if type(x) is not float and is_symbolic(x):
            return _symbolic(name, x)
        # As in C, so that the unused side of a `where` cannot end the run.
        try:
            return function(x)
        except ValueError:
            return -math.inf if x == 0 else math.nan
        except OverflowError:
            return math.copysign(math.inf, x)

    return operation


absolute = _unary("fabs", abs)
cos = _unary("cos", math.cos)
exp = _unary("exp", math.exp)
floor = _unary("floor", lambda x: float(math.floor(x)))
log = _unary("log", math.log)
sign = _unary("sign", lambda x: 1.0 if x > 0 else -1.0 if x < 0 else x)
sin = _unary("sin", math.sin)
sqrt = _unary("sqrt", math.sqrt)
tanh = _unary("tanh", math.tanh)


def interpolate(x: float, xs: Sequence[float], ys: Sequence[float], slack: float = 0.0) -> float:
    """Linear between the points and held outside. A repeated `x` is a jump, taken from `slack` before it."""
    if is_symbolic(x) or is_symbolic(xs[0]):
        y = ys[0]
        for right in range(1, len(xs)):
            width = xs[right] - xs[right - 1]
            share = where(width > 0, clip((x - xs[right - 1]) / width, 0.0, 1.0), 1.0)
            y = where(x + slack >= xs[right - 1], ys[right - 1] + share * (ys[right] - ys[right - 1]), y)
        return y
    right = bisect.bisect_right(xs, x + slack)
    if right == 0 or right == len(xs):
        return ys[-1] if right else ys[0]
    share = max(x - xs[right - 1], 0.0) / (xs[right] - xs[right - 1])
    return ys[right - 1] + share * (ys[right] - ys[right - 1])
