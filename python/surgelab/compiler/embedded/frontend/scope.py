"""The variables of a flat model as symbols, and its parameters as symbols, expressions or numbers."""

import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import casadi
import numpy as np
from casadi import SX

from surgelab.compiler.embedded.frontend import arrays, flat
from surgelab.compiler.embedded.frontend.flat import Apply, Declaration, Expression
from surgelab.compiler.embedded.frontend.values import (
    BeyondError,
    ModelError,
    RuntimeText,
    Value,
    elements,
    elementwise,
    key,
    member,
    pack,
    shape_of,
    substitute,
    symbols_in,
    total,
)

Kind = Literal["parameter", "calculated", "structural", "solved", "input", "unknown"]
Step = str | tuple[int, ...]


class Restart(Exception):
    """More parameters have turned out to be structural, and evaluation cannot go on without their values."""


@dataclass(eq=False)
class Scalar:
    """A symbol: an element of a settable or solved parameter, an input or an unknown."""

    name: str
    symbol: SX
    kind: Kind
    declaration: Declaration
    position: int
    default: float = 0.0
    derivative: SX | None = None


@functools.lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[Step, ...]:
    parts = re.findall(r"'(?:[^'\\]|\\.)*'|\[[-\d, ]*\]|[^.\[]+", name)
    return tuple(tuple(map(int, part[1:-1].split(","))) if part[0] == "[" else part for part in parts)


def follow(value: Value, path: Sequence[Step]) -> Value:
    for step in path:
        if isinstance(step, str):
            value = member(value, step)
        elif len(step) <= len(shape_of(value)) and all(
            1 <= i <= n for i, n in zip(step, value.shape, strict=False)
        ):
            value = value[tuple(index - 1 for index in step)]
        else:
            raise ModelError(f"the subscript {list(step)} is out of range")
    return value


def element_names(declaration: Declaration) -> list[str]:
    if not declaration.shape:
        return [declaration.name]
    return [
        f"{declaration.name}[{','.join(str(i + 1) for i in at)}]" for at in np.ndindex(*declaration.shape)
    ]


def value_references(expression: Expression) -> Iterator[str]:
    """The names that an expression takes more than a size from."""
    if isinstance(expression, flat.Name):
        yield expression.text
    parts = list(flat.children(expression))
    if isinstance(expression, Apply) and expression.operator in ("size", "ndims"):
        del parts[0]
    for part in parts:
        yield from value_references(part)


class Scope:
    def __init__(
        self,
        model: flat.FlatModel,
        structural: set[str],
        evaluate: Callable[[Expression, Declaration], Value],
    ) -> None:
        self.declarations = model.declarations
        self.structural = frozenset(structural)
        self.pinned: set[str] = set()
        """Parameters whose defaults were needed as numbers, so that they must become structural."""
        self.time = SX.sym("time")
        self.scalars: dict[int, Scalar] = {}
        self.kinds: dict[str, Kind] = {}
        self._evaluate = evaluate
        self._values: dict[str, Value] = {}
        self._open: set[str] = set()
        self._tree: dict[Step, Any] = {}
        for name in self.declarations:
            *path, last = split_name(name)
            functools.reduce(lambda node, step: node.setdefault(step, {}), path, self._tree)[last] = name

    def lookup(self, name: str, overrides: Mapping[str, Value] | None = None) -> Value:
        if name in self.declarations:
            return self.value(name)
        if name == "time":
            return self.time
        node, path = self._descend(name)
        if node is self._tree or (
            path and isinstance(node, dict) and path[0] not in node and self._named(node)
        ):
            raise BeyondError(f"this reference to {name}")
        return follow(self._gather(node, overrides or {}), path)

    def names_under(self, name: str) -> list[str]:
        """The declarations that a reference may reach."""
        node, path = self._descend(name)
        if node is self._tree or (path and isinstance(node, dict) and self._named(node)):
            return []
        return list(_leaves(node))

    def assigned_by(self, target: str) -> list[str]:
        if names := self.names_under(target):
            return names
        raise BeyondError(f"the assignment to {target}")

    def value(self, name: str) -> Value:
        if name not in self._values:
            if name in self._open:
                raise ModelError(f"the value of {name} depends on itself")
            self._open.add(name)
            self._values[name] = self._define(self.declarations[name])
            self._open.remove(name)
        return self._values[name]

    def start_or_zero(self, name: str) -> Value:
        declaration = self.declarations[name]
        if declaration.start:
            return self._evaluate(declaration.start, declaration)
        return self.fit({"String": "", "Enumeration": 1}.get(declaration.type, 0), declaration)

    def fit(self, value: Value, declaration: Declaration) -> Value:
        """`value` in the declared shape; `each` leaves the leading dimensions out."""
        shape, missing = declaration.shape, len(declaration.shape) - len(shape_of(value))
        if not math.prod(shape):
            return pack((), shape)
        if missing < 0 or shape[missing:] != shape_of(value):
            given = list(shape_of(value))
            raise ModelError(
                f"{declaration.name} has size {list(shape)}, but is given a value of size {given}"
            )
        return arrays.fill(value, *shape[:missing]) if missing else value

    def kinds_in(self, value: Value) -> set[str]:
        found = (self.scalars.get(key(symbol)) for symbol in symbols_in(value))
        return {scalar.kind if scalar else "other" for scalar in found}

    def is_parametric(self, value: Value) -> bool:
        """Whether it is an expression in settable parameters alone."""
        return isinstance(value, SX) and self.kinds_in(value) <= {"parameter"}

    def is_steady(self, value: Value) -> bool:
        return self.kinds_in(value) <= {"parameter", "solved"}

    def at_defaults(self, value: Value) -> Value:
        if not isinstance(value, SX):
            return value
        symbols = symbols_in(value)
        return float(substitute([value], symbols, [self.scalars[key(s)].default for s in symbols])[0])

    def pin(self, value: Value) -> Value:
        """`value` as a number, which makes the parameters in it structural."""
        if not isinstance(value, SX):
            return value
        if not self.is_parametric(value):
            raise BeyondError("a size, range or structural parameter that depends on the run")
        self.pinned.update(self.scalars[key(symbol)].declaration.name for symbol in symbols_in(value))
        number = self.at_defaults(value)
        return int(number) if number.is_integer() else number

    def pin_if_whole(self, value: Value) -> Value:
        """Pin a count or a subscript, unless a Real or the run has a say in it."""
        if self.is_parametric(value) and all(
            self.scalars[key(s)].declaration.type != "Real" for s in symbols_in(value)
        ):
            return self.pin(value)
        return value

    def derivative(self, value: Value) -> Value:
        terms = []
        for symbol in symbols_in(value):
            scalar = self.scalars.get(key(symbol))
            if key(symbol) == key(self.time):
                terms.append(casadi.jacobian(value, symbol))
            elif scalar is None and symbol.name().startswith("der("):
                raise BeyondError("der() of a derivative; give the first derivative a name")
            elif scalar and scalar.declaration.type == "Real" and scalar.kind == "input":
                raise BeyondError(f"der() of the input {scalar.name}")
            elif scalar and scalar.declaration.type == "Real" and scalar.kind == "unknown":
                if scalar.derivative is None:
                    scalar.derivative = SX.sym(f"der({scalar.name})")
                terms.append(
                    (1 if value.is_symbolic() else casadi.jacobian(value, symbol)) * scalar.derivative
                )
        return total(terms)

    def _descend(self, name: str) -> tuple[Any, Sequence[Step]]:
        node: Any = self._tree
        path = split_name(name)
        while path and isinstance(node, dict) and path[0] in node:
            node, path = node[path[0]], path[1:]
        return node, path

    @staticmethod
    def _named(node: dict[Step, Any]) -> bool:
        return isinstance(next(iter(node)), str)

    def _gather(self, node: Any, overrides: Mapping[str, Value]) -> Value:
        if isinstance(node, str):
            return overrides[node] if node in overrides else self.value(node)
        if self._named(node):
            return _Instance(lambda child: self._gather(child, overrides), node)
        order = sorted(node)
        return pack([self._gather(node[at], overrides) for at in order], order[-1])

    def _define(self, declaration: Declaration) -> Value:
        name, binding = declaration.name, declaration.binding
        is_fixed = declaration.variability != "variable" and all(declaration.fixed)
        if declaration.type == "String":
            if binding or is_fixed:
                return self._evaluate(binding, declaration) if binding else self.start_or_zero(name)
            return self.fit(RuntimeText(f"<{name}>"), declaration)
        if declaration.variability == "variable":
            return (
                self._input(declaration)
                if declaration.causality == "input"
                else self._symbols(declaration, "unknown")
            )
        if not is_fixed:
            if any(declaration.fixed):
                raise BeyondError(f"the parameter {name}, of which only some elements are fixed")
            return self._symbols(declaration, "solved")
        value = self._evaluate(binding, declaration) if binding else self.start_or_zero(name)
        if not all(self.is_steady(item) for item in elements(value)):
            raise ModelError(f"the parameter {name} depends on a variable")
        if name in self.structural:
            self.kinds[name] = "structural"
            return elementwise(lambda item: _typed(self.pin(item), declaration), value)
        if self._is_calculated(declaration) or any(symbols_in(item) for item in elements(value)):
            self.kinds[name] = "calculated"
            return value
        return self._symbols(declaration, "parameter", value)

    def _is_calculated(self, declaration: Declaration) -> bool:
        if declaration.variability == "constant" or declaration.final:
            return True
        binding = declaration.binding
        while isinstance(binding, Apply) and binding.operator == "fill":
            binding = binding.arguments[0]
        if not binding or (isinstance(binding, Apply) and binding.operator in ("zeros", "ones", "identity")):
            return False
        used = (name for reference in value_references(binding) for name in self.names_under(reference))
        return any(self.declarations[name].variability != "constant" for name in used)

    def _input(self, declaration: Declaration) -> Value:
        if declaration.binding:
            with_variables = any(
                reference == "time"
                or any(self.declarations[n].variability == "variable" for n in self.names_under(reference))
                for reference in value_references(declaration.binding)
            )
            if with_variables:
                return self._symbols(declaration, "unknown")
            default = self._evaluate(declaration.binding, declaration)
        else:
            default = self.start_or_zero(declaration.name)
        return self._symbols(declaration, "input", elementwise(self.pin, default))

    def _symbols(self, declaration: Declaration, kind: Kind, defaults: Value = None) -> Value:
        self.kinds[declaration.name] = kind
        arrays.checked_size(math.prod(declaration.shape))
        symbols = [SX.sym(name) for name in element_names(declaration)]
        numbers = [0.0] * len(symbols) if defaults is None else elements(defaults)
        for position, (symbol, number) in enumerate(zip(symbols, numbers, strict=True)):
            self.scalars[key(symbol)] = Scalar(
                symbol.name(), symbol, kind, declaration, position, float(number)
            )
        return pack(symbols, declaration.shape) if declaration.shape else symbols[0]


class _Instance(dict[str, Value]):
    """A record or component, whose fields are evaluated when read, as one may depend on another."""

    def __init__(self, gather: Callable[[Any], Value], nodes: dict[Any, Any]) -> None:
        super().__init__(nodes)
        self._gather = gather

    def __getitem__(self, name: str) -> Value:
        return self._gather(super().__getitem__(name))

    def __iter__(self) -> Iterator[str]:
        # Overriding this makes `{**instance}` go through `__getitem__`.
        return super().__iter__()

    def get(self, name: str, default: Value = None) -> Value:
        return self[name] if name in self else default  # noqa: SIM401

    def items(self) -> Any:
        return [(name, self[name]) for name in self]


def _leaves(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    else:
        for child in node.values():
            yield from _leaves(child)


def _typed(number: Value, declaration: Declaration) -> Value:
    return {"Real": float, "Boolean": bool}.get(declaration.type, int)(number)
