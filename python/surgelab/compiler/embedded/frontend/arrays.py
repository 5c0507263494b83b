"""Modelica's built-in array functions."""

import functools
import math
import operator
from collections.abc import Callable, Sequence

import numpy as np
from casadi import SX

from surgelab.compiler.embedded.frontend.values import (
    Array,
    BeyondError,
    ModelError,
    Value,
    elements,
    numeric,
    pack,
    shape_of,
    stack,
    total,
)

MAX_ELEMENTS = 1_000_000


def checked_size(count: int) -> int:
    if count > MAX_ELEMENTS:
        raise BeyondError(f"arrays and ranges of more than {MAX_ELEMENTS} elements")
    return count


def fill(value: Value, *sizes: int) -> Array:
    return pack(elements(value) * checked_size(math.prod(sizes)), (*sizes, *shape_of(value)))


def span(start: float, step: float, stop: float) -> Array:
    if not step:
        raise ModelError("the step of a range is zero")
    if all(isinstance(bound, int) for bound in (start, step, stop)):
        count = int((stop - start) // step) + 1
    else:
        count = math.floor((stop - start) / step + 1e-12) + 1
    count = checked_size(max(count, 0))
    return pack((start + k * step for k in range(count)), (count,))


def concatenate(dimension: int, parts: Sequence[Value], rank: int = 0) -> Array:
    rank = max(rank, *(len(shape_of(part)) for part in parts))
    promoted = [pack(elements(part), (*shape_of(part), *[1] * rank)[:rank]) for part in parts]
    try:
        return np.concatenate(promoted, axis=dimension - 1)
    except ValueError:
        raise ModelError("the sizes of the concatenated arrays do not match") from None


def _table(rows: int, columns: int, entry: Callable[[int, int], Value]) -> Array:
    checked_size(rows * columns)
    return pack((entry(i, j) for i in range(rows) for j in range(columns)), (rows, columns))


def _extreme(name: str, *values: Value) -> Value:
    items = [item for value in values for item in elements(value)]
    if not items:
        return math.inf if name == "min" else -math.inf
    if not any(isinstance(item, SX) for item in items):
        return min(items) if name == "min" else max(items)
    return functools.reduce(lambda a, b: numeric(f"f{name}", a, b), items)


def _size(array: Value, dimension: int | None = None) -> Value:
    shape = shape_of(array)
    if dimension is not None and not 1 <= dimension <= len(shape):
        raise ModelError(f"size() asks for dimension {dimension} of an array with {len(shape)}")
    return stack(shape) if dimension is None else shape[dimension - 1]


def _skew(x: Array) -> Array:
    return pack([0, -x[2], x[1], x[2], 0, -x[0], -x[1], x[0], 0], (3, 3))


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "{}": lambda *items: stack(items),
    "[,]": lambda *parts: concatenate(2, parts, 2),
    "[;]": lambda *parts: concatenate(1, parts, 2),
    ":": span,
    "cat": lambda dimension, *parts: concatenate(dimension, parts),
    "size": _size,
    "ndims": lambda array: len(shape_of(array)),
    "scalar": lambda array: elements(array)[0],
    "vector": lambda array: stack(elements(array)),
    "matrix": lambda array: pack(elements(array), (*shape_of(array), 1, 1)[:2]),
    "fill": fill,
    "zeros": functools.partial(fill, 0),
    "ones": functools.partial(fill, 1),
    "identity": lambda n: _table(n, n, lambda i, j: int(i == j)),
    "diagonal": lambda v: _table(len(v), len(v), lambda i, j: v[i] if i == j else 0),
    "linspace": lambda a, b, n: stack([a + (b - a) * k / max(n - 1, 1) for k in range(checked_size(n))]),
    "transpose": lambda array: np.swapaxes(array, 0, 1),
    "outerProduct": lambda u, v: _table(len(u), len(v), lambda i, j: u[i] * v[j]),
    "symmetric": lambda a: _table(len(a), len(a), lambda i, j: a[min(i, j), max(i, j)]),
    "cross": lambda u, v: stack([u[i - 2] * v[i - 1] - u[i - 1] * v[i - 2] for i in range(3)]),
    "skew": _skew,
    "sum": lambda array: total(elements(array)),
    "product": lambda array: functools.reduce(operator.mul, elements(array), 1),
    "min": functools.partial(_extreme, "min"),
    "max": functools.partial(_extreme, "max"),
}

SIZE_ARGUMENTS = {
    **dict.fromkeys([":", "zeros", "ones", "identity"], slice(None)),
    **dict.fromkeys(["fill", "size"], slice(1, None)),
    "linspace": slice(2, None),
    "cat": slice(1),
}
"""The arguments that must be known when the model is compiled."""
