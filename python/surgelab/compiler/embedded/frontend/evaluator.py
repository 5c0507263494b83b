"""Evaluating Modelica expressions to CasADi."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from casadi import SX

from surgelab.compiler.embedded.equations import Assertion
from surgelab.compiler.embedded.frontend import arrays, flat, values
from surgelab.compiler.embedded.frontend.faults import NOWHERE, Place, invalid, unsupported
from surgelab.compiler.embedded.frontend.flat import Apply, Expression
from surgelab.compiler.embedded.frontend.scope import Scope, follow, split_name
from surgelab.compiler.embedded.frontend.streams import Streams
from surgelab.compiler.embedded.frontend.switches import Switches
from surgelab.compiler.embedded.frontend.values import (
    BeyondError,
    ModelError,
    RuntimeText,
    Value,
    as_sx,
    both,
    choose,
    elementwise,
    negate,
    numeric,
    shape_of,
    stack,
)

_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "<>": operator.ne,
}
_PLAIN: dict[str, Callable[..., Value]] = {
    "+": values.add,
    "-": operator.sub,
    ".*": operator.mul,
    "neg": operator.neg,
    "not": negate,
    "Integer": lambda ordinal: ordinal,
    "abs": lambda x: numeric("fabs", x) if isinstance(x, SX) else abs(x),
    "sign": lambda x: numeric("sign", x) if isinstance(x, SX) else (x > 0) - (x < 0),
}
_TOTAL = ("sin", "cos", "tan", "atan", "tanh")
_HARMLESS_ARGUMENT = {"log": 1, "log10": 1, "asin": 0, "acos": 0, "exp": 0, "sinh": 0, "cosh": 0}
_ROUNDING = ("floor", "ceil", "integer", "div", "mod", "rem")
_WARNING_LEVEL = 1


class Evaluator:
    """`Interpreter` adds the calls of functions."""

    def __init__(self, model: flat.FlatModel, structural: set[str]) -> None:
        self.model = model
        self.scope = Scope(model, structural, self.attribute)
        self.switches = Switches()
        self._streams = Streams(model, self.scope)
        self.assertions: list[Assertion] = []
        self.locals: dict[str, Value] = {}
        self.guard: Value = True
        """The condition under which what is being evaluated counts."""
        self.events = True
        self.calls: tuple[str, ...] = ()
        self.place = NOWHERE
        self.subscripts_out_of_range = 0

    @contextmanager
    def context(self, **changes: Value) -> Iterator[None]:
        before = {name: getattr(self, name) for name in changes}
        vars(self).update(changes)
        try:
            yield
        finally:
            vars(self).update(before)

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        with self.context(place=place if place.file else self.place):
            try:
                yield
            except ModelError as error:
                raise invalid(f"{error}.", self.place) from None
            except BeyondError as error:
                raise unsupported(str(error), self.place) from None

    def attribute(self, expression: Expression, declaration: flat.Declaration) -> Value:
        """The binding or an attribute of a declaration, whatever else is being evaluated."""
        with self.at(declaration.place), self.context(locals={}, guard=True, events=False, calls=()):
            return self.scope.fit(self.evaluate(expression), declaration)

    def evaluate(self, expression: Expression) -> Value:
        match expression:
            case Apply():
                return self._apply(expression.operator, expression.arguments)
            case flat.Name():
                return self._lookup(expression.text)
            case flat.Constant():
                return expression.value
            case flat.Member():
                return values.member(self.evaluate(expression.owner), expression.name)
            case flat.Call():
                results = self.call(expression)
                if not results:
                    raise ModelError(f"the function {expression.function} has no output")
                return results[0]
        items = []
        for value in self.evaluate(expression.values):
            with self.context(locals={**self.locals, expression.iterator: value}):
                items.append(self.evaluate(expression.body))
        return stack(items)

    def call(self, call: flat.Call) -> tuple[Value, ...]:
        raise NotImplementedError

    def check(self, statement: flat.Assert) -> None:
        with self.at(statement.place), self.context(events=False):
            condition = self.evaluate(statement.condition)
            with self.context(assertions=[]):
                message = self.evaluate(statement.message)
            level = self.scope.pin(self.evaluate(statement.level)) if statement.level else None
            self.require(condition, str(message), fatal=level != _WARNING_LEVEL)

    def require(self, condition: Value, message: str, fatal: bool = True) -> None:
        holds = values.either(negate(self.guard), condition)
        if isinstance(holds, SX) or not holds:
            self.assertions.append(Assertion(as_sx(holds), message, fatal))

    def subscript(self, expression: Expression, size: int) -> Value:
        if expression == Apply(":"):
            return arrays.span(1, 1, size)
        return elementwise(self._position, self.evaluate(expression), size)

    def _position(self, index: Value, size: int) -> Value:
        index = self.scope.pin_if_whole(index)
        if isinstance(index, SX):
            message = f"{self.place.brief}: a subscript is outside 1 to {size}"
            self.require(both(index >= 1, index <= size), message)
            return index
        index = int(index) + isinstance(index, bool)
        if not 1 <= index <= size:
            message = f"the subscript {index} is outside 1 to {size}"
            if not isinstance(self.guard, SX) or not size:
                raise ModelError(message)
            self.require(False, f"{self.place.brief}: {message}")
            self.subscripts_out_of_range += 1
            return 1
        return index

    def subscripts(self, array: Value, expressions: Sequence[Expression]) -> list[Value]:
        shape = shape_of(array)
        if len(expressions) > len(shape):
            raise ModelError("there are more subscripts than dimensions")
        return [self.subscript(part, size) for part, size in zip(expressions, shape, strict=False)]

    def _lookup(self, name: str) -> Value:
        if name in self.locals:
            if self.locals[name] is None:
                raise ModelError(f"{name} is used before it has a value")
            return self.locals[name]
        if self.calls or (self.locals and name not in self.model.declarations):
            root, *path = split_name(name)
            if root in self.locals:
                return follow(self.locals[str(root)], path)
            return self.scope.lookup(name, {} if self.calls else self.locals)
        return self.scope.lookup(name)

    def _apply(self, name: str, expressions: Sequence[Expression]) -> Value:
        match name:
            case "if":
                return self._conditional(*expressions)
            case "and" | "or":
                left = self.evaluate(expressions[0])
                if isinstance(left, bool) and left == (name == "or"):
                    return left
                guard = True if shape_of(left) else left if name == "and" else negate(left)
                with self.context(guard=both(self.guard, guard)):
                    return elementwise(
                        both if name == "and" else values.either, left, self.evaluate(expressions[1])
                    )
            case "noEvent" | "smooth":
                with self.context(events=False):
                    return self.evaluate(expressions[-1])
            case "homotopy":
                return self.evaluate(expressions[0])
            case "[]":
                array = self.evaluate(expressions[0])
                return select(array, self.subscripts(array, expressions[1:]))
            case "size" if declared := self._declared_shape(expressions[0]):
                rest = [self.scope.pin(self.evaluate(part)) for part in expressions[1:]]
                return arrays.FUNCTIONS["size"](arrays.fill(0, *declared), *rest)
        if name in arrays.FUNCTIONS:
            arguments = [self.evaluate(part) for part in expressions]
            if sizes := arrays.SIZE_ARGUMENTS.get(name):
                arguments[sizes] = [self.scope.pin(size) for size in arguments[sizes]]
            return arrays.FUNCTIONS[name](*arguments)
        return self._operate(name, [self.evaluate(part) for part in expressions])

    def _declared_shape(self, expression: Expression) -> tuple[int, ...]:
        """An array's size may be asked for inside its own binding."""
        if isinstance(expression, flat.Name) and not self.calls and expression.text not in self.locals:
            declaration = self.model.declarations.get(expression.text)
            return declaration.shape if declaration else ()
        return ()

    def _conditional(self, test: Expression, then: Expression, otherwise: Expression) -> Value:
        condition = self.evaluate(test)
        if self.scope.is_parametric(condition) and _derivatives(then) != _derivatives(otherwise):
            condition = self.scope.pin(condition)  # It decides which variables are states.
        if not isinstance(condition, SX):
            return self.evaluate(then if condition else otherwise)
        with self.context(guard=both(self.guard, condition)):
            first = self.evaluate(then)
        with self.context(guard=both(self.guard, negate(condition))):
            second = self.evaluate(otherwise)
        if shape_of(first) != shape_of(second):
            condition = self.scope.pin(condition)
        return choose(condition, first, second)

    def _operate(self, name: str, arguments: list[Value]) -> Value:
        if name in _PLAIN:
            return elementwise(_PLAIN[name], *arguments)
        if name == "*":
            return values.multiply(*arguments)
        if name == "^" and shape_of(arguments[0]):
            result = arrays.FUNCTIONS["identity"](len(arguments[0]))
            for _ in range(int(self.scope.pin(arguments[1]))):
                result = values.multiply(result, arguments[0])
            return result
        if name == "der":
            return elementwise(self.scope.derivative, *arguments)
        if name in ("inStream", "actualStream"):
            return elementwise(
                self._streams.inflow if name == "inStream" else self._streams.actual, *arguments
            )
        if name == "String":
            return _as_text(arguments[0])
        if name in _TOTAL:
            return elementwise(lambda x: numeric(name, x), *arguments)
        if name in _HARMLESS_ARGUMENT:
            return elementwise(lambda x: self._partial(name, x), *arguments)
        if name in _RELATIONS:
            return elementwise(lambda a, b: self._relation(name, a, b), *arguments)
        if name in _ROUNDING:
            return elementwise(lambda *xs: self._round(name, *xs), *arguments)
        scalar_functions: dict[str, Callable[..., Value]] = {
            "/": self._divide,
            "^": self._power,
            ".^": self._power,
            "sqrt": lambda x: self._root(x, lambda base: numeric("sqrt", base)),
            "atan2": lambda y, x: numeric("atan2", y, self._guarded(x, 1)),
            "semiLinear": lambda x, up, down: x * choose(x >= 0, up, down),
        }
        if name not in scalar_functions:
            raise BeyondError(f"{name}()")
        return elementwise(scalar_functions[name], *arguments)

    def _guarded(self, value: Value, harmless: float) -> Value:
        """In a branch not taken, a NaN would get into reverse-mode derivatives, so none may arise."""
        return choose(self.guard, value, harmless) if isinstance(value, SX) else value

    def _inside(self, domain: Callable[[], Value]) -> Value:
        """The guard, less the stretch before an event where a held branch has already left `domain`."""
        live = self.switches.live(self.guard)
        return self.guard if live is self.guard else both(self.guard, values.either(live, domain()))

    def _partial(self, name: str, x: Value) -> Value:
        if not isinstance(x, SX) or name in ("exp", "sinh", "cosh"):
            return numeric(name, self._guarded(x, _HARMLESS_ARGUMENT[name]))
        if name.startswith("log"):
            return numeric(name, choose(self._inside(lambda: x > 0), x, 1))
        inside = self._inside(lambda: x * x < 1)
        result = numeric(name, choose(inside, x, 0))
        return (
            result
            if inside is self.guard
            else choose(inside, result, choose(x > 0, numeric(name, 1), numeric(name, -1)))
        )

    def _root(self, base: Value, function: Callable[[Value], Value]) -> Value:
        inside = self._inside(lambda: base > 0) if isinstance(base, SX) else True
        result = function(choose(inside, base, 1))
        return result if inside is self.guard else choose(inside, result, 0)

    def _power(self, base: Value, exponent: Value) -> Value:
        if isinstance(exponent, SX) or not float(exponent).is_integer():
            if isinstance(exponent, SX) and self.switches.live(self.guard) is self.guard:
                exponent = self._guarded(exponent, 1)
            return self._root(base, lambda safe: numeric("power", safe, exponent))
        return numeric("power", self._guarded(base, 1) if exponent < 0 else base, exponent)

    def _divide(self, numerator: Value, denominator: Value) -> Value:
        if isinstance(denominator, SX) or not denominator:
            return numeric("rdivide", numerator, choose(self.guard, denominator, 1))
        return numerator / denominator

    def _holds(self, *operands: Value) -> bool:
        return self.events and not all(self.scope.is_steady(operand) for operand in operands)

    def _relation(self, name: str, left: Value, right: Value) -> Value:
        if isinstance(left, RuntimeText) or isinstance(right, RuntimeText):
            raise BeyondError("comparing strings that change during the run")
        if name not in ("==", "<>") and self._holds(left, right):
            return self.switches.relation(name, left, right)
        result = _RELATIONS[name](left, right)
        return bool(float(result)) if isinstance(result, SX) and result.is_constant() else result

    def _floor(self, x: Value) -> Value:
        return self.switches.floor(x) if self._holds(x) else numeric("floor", x)

    def _round(self, name: str, x: Value, y: Value = 1) -> Value:
        ratio = self._divide(x, y)
        if name == "ceil":
            whole = -self._floor(-ratio)
        elif name in ("div", "rem"):
            whole = choose(self._relation("<", ratio, 0), -self._floor(-ratio), self._floor(ratio))
        else:
            whole = self._floor(ratio)
        if isinstance(whole, float) and whole.is_integer():
            whole = int(whole)
        return x - whole * y if name in ("mod", "rem") else whole


def select(array: Value, subscripts: Sequence[Value]) -> Value:
    """Part of an array. A subscript counts from 1, and may be a vector or depend on the run."""
    if not subscripts:
        return array
    first, *rest = subscripts
    if isinstance(first, np.ndarray):
        if not len(first):
            return arrays.fill(select(arrays.fill(0, *array.shape[1:]), rest) if array.ndim > 1 else 0, 0)
        return stack([select(array, [index, *rest]) for index in first])
    if not isinstance(first, SX):
        return select(array[first - 1], rest)
    result = None
    for position in range(len(array), 0, -1):
        result = choose(first == position, select(array[position - 1], rest), result)
    return result


def _derivatives(expression: Expression) -> set[Expression]:
    return {node for node in flat.walk(expression) if isinstance(node, Apply) and node.operator == "der"}


def _as_text(value: Value) -> str:
    if isinstance(value, SX):
        return RuntimeText(f"<{value.name()}>" if value.is_symbolic() else "<value>")
    if isinstance(value, bool):
        return str(value).lower()
    return RuntimeText(f"{value:g}") if isinstance(value, float) else str(value)
