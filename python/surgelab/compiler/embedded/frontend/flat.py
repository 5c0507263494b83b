"""A flattened Modelica model in our own terms. Parts are equal if they differ only in where they stand."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from surgelab.compiler.embedded.frontend.faults import Place
from surgelab.compiler.embedded.frontend.tokens import Token

BasicType = Literal["Real", "Integer", "Boolean", "Enumeration", "String"]


@dataclass(frozen=True, slots=True)
class Constant:
    value: float | int | bool | str
    tokens: Sequence[Token] = field(default=(), compare=False)


@dataclass(frozen=True, slots=True)
class Name:
    text: str


@dataclass(frozen=True, slots=True)
class Apply:
    """An operator or a built-in function, under its Modelica name.

    Syntax has names of its own: `if` (condition, then, else), `neg`, `{}`, `[,]`, `[;]`, `:` (start, step,
    stop; or nothing for a whole dimension), `[]` (array, subscripts), `()` for a tuple, `_` for a gap in one.
    """

    operator: str
    arguments: tuple[Expression, ...] = ()


@dataclass(frozen=True, slots=True)
class Member:
    owner: Expression
    name: str


@dataclass(frozen=True, slots=True)
class Call:
    function: str
    arguments: tuple[Expression, ...]
    named: tuple[tuple[str, Expression], ...] = ()


@dataclass(frozen=True, slots=True)
class Comprehension:
    body: Expression
    iterator: str
    values: Expression


Expression = Constant | Name | Apply | Member | Call | Comprehension


def children(expression: Expression) -> Sequence[Expression]:
    match expression:
        case Apply():
            return expression.arguments
        case Call():
            return [*expression.arguments, *(value for _, value in expression.named)]
        case Member():
            return [expression.owner]
        case Comprehension():
            return [expression.body, expression.values]
    return ()


def walk(expression: Expression) -> Iterator[Expression]:
    waiting = [expression]
    while waiting:
        yield (node := waiting.pop())
        waiting += children(node)


@dataclass(frozen=True)
class Assign:
    target: Expression
    value: Expression
    place: Place = field(compare=False)


@dataclass(frozen=True)
class Branch:
    condition: Expression
    then: tuple[Statement, ...]
    otherwise: tuple[Statement, ...]
    place: Place = field(compare=False)


@dataclass(frozen=True)
class For:
    iterators: tuple[tuple[str, Expression], ...]
    """None at all for a loop that is already unrolled."""
    body: tuple[Statement, ...]
    place: Place = field(compare=False)


@dataclass(frozen=True)
class While:
    condition: Expression
    body: tuple[Statement, ...]
    place: Place = field(compare=False)


@dataclass(frozen=True)
class Jump:
    keyword: Literal["break", "return"]
    place: Place = field(compare=False)


@dataclass(frozen=True)
class Assert:
    condition: Expression
    message: Expression
    level: Expression | None
    place: Place = field(compare=False)


Statement = Assign | Branch | For | While | Jump | Assert


@dataclass(frozen=True)
class Local:
    """An input, output or protected variable of a function, or a field of a record."""

    name: str
    dimensions: tuple[Expression, ...]
    default: Expression | None
    fields: tuple[Local, ...] | None = None


@dataclass(frozen=True)
class Function:
    inputs: tuple[Local, ...]
    outputs: tuple[Local, ...]
    protected: tuple[Local, ...]
    body: tuple[Statement, ...]
    kind: Literal["algorithm", "constructor", "external"]
    place: Place = field(compare=False)


@dataclass(frozen=True)
class Declaration:
    name: str
    type: BasicType
    shape: tuple[int, ...]
    variability: Literal["constant", "parameter", "variable"]
    causality: Literal["input", "output", "local"]
    """`local` for all but the inputs and outputs of the model itself."""
    final: bool
    binding: Expression | None
    start: Expression | None
    fixed: tuple[bool, ...]
    """Nothing, one for all elements, or one for each."""
    minimum: Expression | None
    maximum: Expression | None
    nominal: Expression | None
    preference: int
    """Its `stateSelect`, from -2 for never to 2 for always."""
    unit: str
    description: str
    literals: tuple[str, ...]
    type_name: str
    place: Place = field(compare=False)
    tokens: Sequence[Token] = field(compare=False)


@dataclass(frozen=True)
class Equation:
    residual: Expression
    """`left - right`, or an `if` of residuals."""
    place: Place = field(compare=False)
    iterators: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True)
class Behaviour:
    equations: tuple[Equation, ...]
    algorithms: tuple[tuple[Statement, ...], ...]
    asserts: tuple[Assert, ...]


@dataclass(frozen=True)
class FlatModel:
    declarations: Mapping[str, Declaration]
    functions: Mapping[str, Function]
    running: Behaviour
    initial: Behaviour
    junctions: tuple[tuple[tuple[str, bool], ...], ...]
    """The flow variables that sum to zero, each with whether its connector is an inside one."""
    selectors: Sequence[tuple[str, Sequence[Token]]] = field(compare=False)
    """Names whose values Rumoca says it used while flattening, each with the text that used it."""
