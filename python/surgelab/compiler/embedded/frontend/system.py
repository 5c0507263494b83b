"""The scalar equations of a flat model, before they are sorted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from casadi import SX

from surgelab.compiler.embedded.equations import Assertion
from surgelab.compiler.embedded.frontend import flat
from surgelab.compiler.embedded.frontend.faults import Place
from surgelab.compiler.embedded.frontend.flat import Apply, Expression
from surgelab.compiler.embedded.frontend.interpreter import Interpreter
from surgelab.compiler.embedded.frontend.values import (
    BeyondError,
    ModelError,
    Value,
    as_sx,
    both,
    choose,
    elements,
    negate,
    shape_of,
)

_Sides = list[tuple[Value, Value]]


@dataclass(frozen=True, eq=False)
class Row:
    left: SX
    right: SX
    place: Place

    @property
    def residual(self) -> SX:
        return self.left - self.right


@dataclass(frozen=True)
class System:
    rows: list[Row]
    assertions: list[Assertion]


def scalarize(interpreter: Interpreter) -> tuple[System, System]:
    """The equations that always hold, and those of the start."""
    model, scope = interpreter.model, interpreter.scope
    running, initial = System([], interpreter.assertions), System([], [])
    for name, declaration in model.declarations.items():
        with interpreter.at(declaration.place):
            value = scope.value(name)
            if declaration.binding and scope.kinds.get(name) in ("unknown", "solved"):
                system = running if scope.kinds[name] == "unknown" else initial
                with interpreter.context(assertions=system.assertions, events=system is running):
                    bound = scope.fit(interpreter.evaluate(declaration.binding), declaration)
                _add(system, list(_pairs(value, bound)), declaration.place)
    _collect(interpreter, model.running, running)
    with interpreter.context(assertions=initial.assertions, events=False):
        _collect(interpreter, model.initial, initial)
    return running, initial


def _collect(interpreter: Interpreter, behaviour: flat.Behaviour, system: System) -> None:
    for equation in behaviour.equations:
        with interpreter.at(equation.place), interpreter.context(locals=dict(equation.iterators)):
            _add(system, _sides(interpreter, equation.residual), equation.place)
    for algorithm in filter(None, behaviour.algorithms):
        with interpreter.at(algorithm[0].place):
            for name, value in interpreter.run_algorithm(algorithm).items():
                _add(system, list(_pairs(interpreter.scope.value(name), value)), algorithm[0].place)
    for statement in behaviour.asserts:
        interpreter.check(statement)


def _add(system: System, sides: _Sides, place: Place) -> None:
    system.rows.extend(Row(as_sx(left), as_sx(right), place) for left, right in sides)


def _sides(interpreter: Interpreter, residual: Expression) -> _Sides:
    match residual:
        case Apply("-", (Apply("()", targets), flat.Call() as call)):
            results = zip(targets, interpreter.call(call), strict=False)
            given = [(target, value) for target, value in results if target != Apply("_")]
            return [pair for target, value in given for pair in _pairs(interpreter.evaluate(target), value)]
        case Apply("-", (left, right)):
            return list(_pairs(interpreter.evaluate(left), interpreter.evaluate(right)))
        case Apply("if", (test, then, otherwise)):
            return _conditional(interpreter, interpreter.evaluate(test), then, otherwise)
    return [(item, 0) for item in elements(interpreter.evaluate(residual))]


def _conditional(
    interpreter: Interpreter, condition: Value, then: Expression, otherwise: Expression
) -> _Sides:
    if interpreter.scope.is_parametric(condition):
        condition = interpreter.scope.pin(condition)  # The branches may determine different variables.
    if not isinstance(condition, SX):
        return _sides(interpreter, then if condition else otherwise)
    with interpreter.context(guard=both(interpreter.guard, condition)):
        first = _sides(interpreter, then)
    with interpreter.context(guard=both(interpreter.guard, negate(condition))):
        second = _sides(interpreter, otherwise)
    if len(first) != len(second):
        raise BeyondError("an if-equation whose branches pair arrays of different sizes")
    return [
        (choose(condition, a, c), choose(condition, b, d))
        for (a, b), (c, d) in zip(first, second, strict=True)
    ]


def _pairs(left: Value, right: Value) -> Iterator[tuple[Value, Value]]:
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        if shape_of(left) != shape_of(right) and (elements(left) or elements(right)):
            sizes = f"{list(shape_of(left))} and {list(shape_of(right))}"
            raise ModelError(f"the sides of an equation have the sizes {sizes}")
        for pair in zip(elements(left), elements(right), strict=True):
            yield from _pairs(*pair)
    elif isinstance(left, dict) and isinstance(right, dict):
        for name in left:
            if name not in right:
                raise ModelError(f"only one side of an equation has the field {name}")
            yield from _pairs(left[name], right[name])
    elif not isinstance(left, str):
        yield left, right
