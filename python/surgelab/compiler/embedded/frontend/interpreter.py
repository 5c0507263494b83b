"""Running functions and algorithms on symbols: loops unroll, and branches merge into if-expressions."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from casadi import SX

from surgelab.compiler.embedded.frontend import arrays, flat
from surgelab.compiler.embedded.frontend.evaluator import Evaluator, select
from surgelab.compiler.embedded.frontend.flat import Apply, Expression, Statement
from surgelab.compiler.embedded.frontend.scope import Restart, split_name
from surgelab.compiler.embedded.frontend.values import (
    BeyondError,
    ModelError,
    Value,
    both,
    choose,
    either,
    elementwise,
    member,
    negate,
    shape_of,
    stack,
)

MAX_UNDECIDED_PASSES = 500
MAX_PASSES = 200_000
MAX_CALL_DEPTH = 200


class _Path(NamedTuple):
    """The variables as they were where a `break` or `return` was met."""

    guard: Value
    locals: dict[str, Value]


class Interpreter(Evaluator):
    """A `guard` of False means that no path reaches the present statement."""

    def __init__(self, model: flat.FlatModel, structural: set[str]) -> None:
        super().__init__(model, structural)
        self.exits: dict[str, list[_Path]] = {}

    def call(self, call: flat.Call) -> tuple[Value, ...]:
        function = self.model.functions.get(call.function)
        if function is None:
            if call.function == "Integer":
                return (self.evaluate(call.arguments[0]),)
            raise BeyondError(f"{call.function}()")
        if function.kind == "external":
            raise BeyondError(f"external functions, such as {call.function}")
        names = [local.name for local in function.inputs]
        if len(call.arguments) > len(names) or not {name for name, _ in call.named} <= set(names):
            raise BeyondError(f"this way of calling {call.function}")
        pairs = [*zip(names, call.arguments, strict=False), *call.named]
        given = {name: self.evaluate(argument) for name, argument in pairs}
        if call.function in self.calls:
            given = {name: self.scope.pin_if_whole(value) for name, value in given.items()}
            if len(self.calls) > MAX_CALL_DEPTH:
                self._give_up(self.guard, f"recursion of {call.function} whose depth depends on the run")
        with self.context(calls=(*self.calls, call.function)):
            return self._vectorized(function, given)

    def run_algorithm(self, statements: Sequence[Statement]) -> dict[str, Value]:
        """The final values of the variables that a model's algorithm assigns."""
        names = [name for target in _targets(statements) for name in self.scope.assigned_by(target)]
        with self.context(locals={name: self.scope.start_or_zero(name) for name in names}, guard=True):
            self._block(statements)
            return {name: self.locals[name] for name in names}

    def _vectorized(self, function: flat.Function, given: dict[str, Value]) -> tuple[Value, ...]:
        ranks = {local.name: len(local.dimensions) for local in function.inputs}
        spread = [name for name, value in given.items() if len(shape_of(value)) > ranks[name]]
        if not spread or function.kind == "constructor":
            return self._invoke(function, given)
        rows = zip(*(given[name] for name in spread), strict=True)
        return (
            stack(
                [self._vectorized(function, given | dict(zip(spread, row, strict=True)))[0] for row in rows]
            ),
        )

    def _invoke(self, function: flat.Function, given: dict[str, Value]) -> tuple[Value, ...]:
        with self.context(locals=dict(given), events=False, guard=self.guard, exits={"return": []}):
            self._declare([local for local in function.inputs if local.name not in given])
            if function.kind == "constructor":
                self._declare(function.protected)
                return (self.locals,)
            self._declare([*function.outputs, *function.protected])
            self._block(function.body)
            self._join(self.exits["return"])
            return tuple(self.locals[local.name] for local in function.outputs)

    def _declare(self, variables: Sequence[flat.Local]) -> None:
        """A default or a size may use a variable that is declared further down."""
        waiting = {local.name: local for local in variables}

        def declare(local: flat.Local) -> None:
            for part in (*local.dimensions, *([local.default] if local.default else [])):
                for node in flat.walk(part):
                    if isinstance(node, flat.Name) and (root := str(split_name(node.text)[0])) in waiting:
                        declare(waiting.pop(root))
            self.locals[local.name] = self._initial(local)

        while waiting:
            declare(waiting.pop(next(iter(waiting))))

    def _initial(self, local: flat.Local) -> Value:
        if local.default:
            return self.evaluate(local.default)
        item: Value = 0  # As OpenModelica's generated code leaves an unassigned variable.
        if local.fields is not None:
            with self.context(locals={}):
                self._declare(local.fields)
                item = self.locals
        sizes = [
            0 if size == Apply(":") else self.scope.pin(self.evaluate(size)) for size in local.dimensions
        ]
        return arrays.fill(item, *sizes) if sizes else item

    def _block(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            if self.guard is False:
                return
            with self.at(statement.place):
                self._execute(statement)

    def _execute(self, statement: Statement) -> None:
        match statement:
            case flat.Assign(Apply("()", targets), flat.Call() as call):
                for target, value in zip(targets, self.call(call), strict=False):
                    if target != Apply("_"):
                        self._assign(target, value)
            case flat.Assign():
                self._assign(statement.target, self.evaluate(statement.value))
            case flat.Branch():
                self._branch(self.evaluate(statement.condition), statement.then, statement.otherwise)
            case flat.Jump():
                self.exits[statement.keyword].append(_Path(self.guard, dict(self.locals)))
                self.guard = False
            case flat.Assert():
                self.check(statement)
            case flat.For() | flat.While():
                with self.context(exits={**self.exits, "break": []}):
                    if isinstance(statement, flat.For):
                        self._for(statement.iterators, statement.body)
                    else:
                        self._while(statement)
                    self._join(self.exits["break"])

    def _branch(self, condition: Value, then: Sequence[Statement], otherwise: Sequence[Statement]) -> None:
        if not isinstance(condition, SX):
            self._block(then if condition else otherwise)
            return
        guard, before = self.guard, self.locals
        paths, jumped = [], False
        for taken, body in ((condition, then), (negate(condition), otherwise)):
            self.guard = entry = both(guard, taken)
            self.locals = dict(before)
            self._block(body)
            jumped |= self.guard is not entry
            paths.append(_Path(self.guard, self.locals))
        first, second = paths
        self.guard = either(first.guard, second.guard) if jumped else guard
        which = False if first.guard is False else True if second.guard is False else condition
        self.locals = _merged(which, first.locals, second.locals)

    def _join(self, paths: Sequence[_Path]) -> None:
        for path in reversed(paths):
            which = True if self.guard is False else path.guard
            self.locals = _merged(which, path.locals, self.locals)
            self.guard = either(path.guard, self.guard)

    def _for(self, iterators: Sequence[tuple[str, Expression]], body: Sequence[Statement]) -> None:
        if not iterators:
            self._block(body)
            return
        (name, values), *inner = iterators
        hidden = {name: self.locals[name]} if name in self.locals else {}
        known_exits = {keyword: len(paths) for keyword, paths in self.exits.items()}
        for value in self.evaluate(values):
            if self.guard is not False:
                self.locals[name] = value
                self._for(inner, body)
        left = [
            path.locals for keyword, paths in self.exits.items() for path in paths[known_exits[keyword] :]
        ]
        for variables in (self.locals, *left):
            variables.pop(name, None)
            variables.update(hidden)

    def _while(self, loop: flat.While) -> None:
        """A pass that may not happen is a `break` under a condition, which leaves counters known."""
        undecided = 0
        for passes in itertools.count():
            out_of_range = self.subscripts_out_of_range
            with self.context(events=False):
                condition = self.scope.pin_if_whole(self.evaluate(loop.condition))
                if self.guard is False or self.subscripts_out_of_range > out_of_range:
                    return
                if not isinstance(condition, SX) and not condition:
                    return
                entry = self.guard
                self._branch(condition, (), (flat.Jump("break", loop.place),))
                self._block(loop.body)
            undecided += self.guard is not entry
            if self.subscripts_out_of_range > out_of_range:
                return
            if undecided > MAX_UNDECIDED_PASSES or passes > MAX_PASSES:
                bound = f"no fixed bound of at most {MAX_UNDECIDED_PASSES} passes"
                self._give_up(self.guard, f"a while-loop on run-time data with {bound}")

    def _give_up(self, condition: Value, construct: str) -> None:
        if self.scope.is_parametric(condition):
            self.scope.pin(condition)
            raise Restart
        raise BeyondError(construct)

    def evaluate(self, expression: Expression) -> Value:
        # An algorithm's variables are kept under their flat names.
        if self.locals and isinstance(expression, flat.Member) and _dotted(expression) in self.locals:
            return self.locals[_dotted(expression)]
        return super().evaluate(expression)

    def _assign(self, target: Expression, value: Value) -> None:
        """Values are never changed in place, since the paths of a branch share them."""
        if (name := _dotted(target)) in self.locals:
            self.locals[name] = value
        elif isinstance(target, Apply) and target.operator == "[]":
            array = self.evaluate(target.arguments[0])
            self._assign(
                target.arguments[0], _stored(array, self.subscripts(array, target.arguments[1:]), value)
            )
        elif isinstance(value, dict) and any(known.startswith(f"{name}.") for known in self.locals):
            for field, part in value.items():
                self._assign(flat.Member(target, field), part)
        elif isinstance(target, flat.Member):
            owner = self.evaluate(target.owner)
            member(owner, target.name)
            if isinstance(owner, dict):
                self._assign(target.owner, {**owner, target.name: value})
            else:
                self._assign(
                    target.owner, elementwise(lambda old, new: {**old, target.name: new}, owner, value)
                )
        else:
            raise BeyondError("an assignment to this kind of variable")


def _merged(condition: Value, first: dict[str, Value], second: dict[str, Value]) -> dict[str, Value]:
    return {name: choose(condition, value, second.get(name)) for name, value in first.items()}


def _stored(array: Value, subscripts: Sequence[Value], value: Value) -> Value:
    if not subscripts:
        if shape_of(array) != shape_of(value):
            raise ModelError("the two sides of an assignment differ in size")
        return value
    first, *rest = subscripts
    if isinstance(first, np.ndarray):
        if shape_of(value)[:1] != first.shape:
            raise ModelError("the two sides of an assignment differ in size")
        for index, part in zip(first, value, strict=True):
            array = _stored(array, [index, *rest], part)
        return array
    result = array.copy()
    for position in range(1, len(array) + 1) if isinstance(first, SX) else [first]:
        old = select(array, [position])
        result[position - 1] = choose(first == position, _stored(old, rest, value), old)
    return result


def _dotted(target: Expression) -> str:
    """The flat name of a variable, where the target is just that."""
    match target:
        case flat.Member(owner, name):
            return f"{_dotted(owner)}.{name}"
        case Apply("[]", (array, *subscripts)) if all(isinstance(s, flat.Constant) for s in subscripts):
            return f"{_dotted(array)}[{','.join(str(getattr(s, 'value', '')) for s in subscripts)}]"
    return target.text if isinstance(target, flat.Name) else "?"


def _targets(statements: Sequence[Statement]) -> Iterator[str]:
    for statement in statements:
        match statement:
            case flat.Assign(target):
                for part in (
                    target.arguments if isinstance(target, Apply) and target.operator == "()" else [target]
                ):
                    if part != Apply("_"):
                        yield _dotted(part.arguments[0] if isinstance(part, Apply) else part)
            case flat.Branch():
                yield from _targets((*statement.then, *statement.otherwise))
            case flat.For() | flat.While():
                yield from _targets(statement.body)
