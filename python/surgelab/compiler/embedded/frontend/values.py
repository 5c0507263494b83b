"""Modelica values: Python scalars where known and else `SX`, object arrays, and records as dicts."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import casadi
import numpy as np
from casadi import SX

Value = Any
Array = np.ndarray[Any, np.dtype[np.object_]]


class ModelError(Exception):
    """The model is wrong. Whoever knows the place turns this into a `BuildError`."""


class BeyondError(Exception):
    """The model uses a construct that is not supported. As with `ModelError`, the place is added later."""


class RuntimeText(str):
    """A string that depends on the run, and so serves only as a message."""


def pack(items: Iterable[Value], shape: Sequence[int]) -> Array:
    # NumPy would try to unpack an SX that it met in a list.
    array = np.empty(math.prod(shape), dtype=object)
    for position, item in enumerate(items):
        array[position] = item
    return array.reshape(shape)


def shape_of(value: Value) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else ()


def elements(value: Value) -> list[Value]:
    return list(value.flat) if isinstance(value, np.ndarray) else [value]


def stack(items: Sequence[Value]) -> Array:
    shapes = {shape_of(item) for item in items} or {()}
    if len(shapes) > 1:
        raise ModelError("the elements of an array differ in size")
    return pack((part for item in items for part in elements(item)), (len(items), *shapes.pop()))


def elementwise(function: Callable[..., Value], *values: Value) -> Value:
    shapes = {value.shape for value in values if isinstance(value, np.ndarray)}
    if not shapes:
        return function(*values)
    if len(shapes) > 1:
        raise ModelError(f"the array sizes {' and '.join(str(list(s)) for s in sorted(shapes))} do not match")
    shape = shapes.pop()
    columns = [
        value.flat if isinstance(value, np.ndarray) else [value] * math.prod(shape) for value in values
    ]
    return pack([function(*row) for row in zip(*columns, strict=True)], shape)


def as_sx(value: Value) -> SX:
    if isinstance(value, SX):
        return value
    if not isinstance(value, int | float):
        raise ModelError("a number is needed here")
    return SX(float(value))


def column(values: Iterable[Value]) -> SX:
    return casadi.vertcat(SX(0, 1), *map(as_sx, values))


def symbols_in(value: Value) -> list[SX]:
    return list(casadi.symvar(value)) if isinstance(value, SX) else []


def key(symbol: SX) -> int:
    return int(symbol.element_hash())


def substitute(values: Sequence[Value], symbols: Sequence[SX], replacements: Sequence[Value]) -> list[SX]:
    if not symbols or not values:
        return [as_sx(value) for value in values]
    return list(casadi.vertsplit(casadi.substitute(column(values), column(symbols), column(replacements))))


def numeric(name: str, *values: Value) -> Value:
    """CasADi's function `name`, which on plain numbers gives a float, NaN included."""
    result = getattr(casadi, name)(*map(as_sx, values))
    return float(result) if result.is_constant() else result


def choose(condition: Value, then: Value, otherwise: Value) -> Value:
    if not isinstance(condition, SX):
        return then if condition else otherwise
    if then is otherwise or otherwise is None:
        return then
    if then is None:
        return otherwise
    if isinstance(then, dict):
        return {name: choose(condition, part, otherwise.get(name)) for name, part in then.items()}
    if isinstance(then, tuple):
        return tuple(choose(condition, a, b) for a, b in zip(then, otherwise, strict=True))
    if isinstance(then, np.ndarray) or isinstance(otherwise, np.ndarray):
        if shape_of(then) != shape_of(otherwise):
            raise BeyondError("an array whose size depends on the run")
        return elementwise(lambda a, b: choose(condition, a, b), then, otherwise)
    if isinstance(then, str):
        return then if then == otherwise else RuntimeText(f"{then} / {otherwise}")
    if not isinstance(then, SX) and not isinstance(otherwise, SX) and then == otherwise:
        return then
    return casadi.if_else(condition, as_sx(then), as_sx(otherwise))


def both(left: Value, right: Value) -> Value:
    if not isinstance(left, SX):
        return right if left else False
    return casadi.logic_and(left, right) if isinstance(right, SX) else both(right, left)


def either(left: Value, right: Value) -> Value:
    if not isinstance(left, SX):
        return True if left else right
    return casadi.logic_or(left, right) if isinstance(right, SX) else either(right, left)


def negate(value: Value) -> Value:
    return casadi.logic_not(value) if isinstance(value, SX) else not value


def add(left: Value, right: Value) -> Value:
    if isinstance(left, RuntimeText) or isinstance(right, RuntimeText):
        return RuntimeText(left + right)
    return left + right


def total(values: Iterable[Value]) -> Value:
    result: Value = 0
    for value in values:
        result = result + value
    return result


def multiply(left: Value, right: Value) -> Value:
    """Modelica's `*`, which is the matrix product between arrays."""
    first, second = shape_of(left), shape_of(right)
    if not first or not second:
        return elementwise(operator.mul, left, right)
    if first[-1] != second[0] or len(first) > 2 or len(second) > 2:
        raise ModelError(f"arrays of sizes {list(first)} and {list(second)} cannot be multiplied")
    rows = list(left) if len(first) == 2 else [left]
    columns = list(right.T) if len(second) == 2 else [right]
    products = [total(map(operator.mul, row, other)) for row in rows for other in columns]
    shape = first[:-1] + second[1:]
    return pack(products, shape) if shape else products[0]


def member(owner: Value, name: str) -> Value:
    if isinstance(owner, np.ndarray):
        return stack([member(item, name) for item in owner])
    if not isinstance(owner, dict) or name not in owner:
        raise BeyondError(f"this use of the record field {name}")
    return owner[name]
