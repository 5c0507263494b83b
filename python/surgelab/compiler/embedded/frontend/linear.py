"""Recognising linear equations, and solving them symbolically."""

from collections.abc import Collection
from dataclasses import dataclass

import casadi
from casadi import SX

from surgelab.compiler.embedded.frontend.values import Value, as_sx, choose, key

MAX_ROW_OPERATIONS = 4000
"""Beyond this, the symbolic solution is more code than Newton's method is worth."""


@dataclass
class Form:
    """The sum of `terms[key(x)] * x` and `rest`."""

    terms: dict[int, SX]
    rest: SX

    def scaled(self, factor: Value) -> "Form":
        return Form({at: factor * term for at, term in self.terms.items()}, factor * self.rest)

    def plus(self, other: "Form") -> "Form":
        terms = dict(self.terms)
        for at, term in other.terms.items():
            terms[at] = terms[at] + term if at in terms else term
        return Form({at: term for at, term in terms.items() if not term.is_zero()}, self.rest + other.rest)


class SingularError(Exception):
    """The equations do not determine their unknowns, whatever the parameters."""


class _NonlinearError(Exception):
    pass


def linear_form(expression: SX, unknowns: Collection[int]) -> Form | None:
    """A Jacobian would not do: that of `sign(x)` is constant too."""
    forms: dict[int, Form] = {}

    def visit(node: SX) -> Form:
        at = key(node)
        if at not in forms:
            parts = [visit(node.dep(i)) for i in range(node.n_dep())]
            if at in unknowns:
                forms[at] = Form({at: SX(1)}, SX(0))
            elif all(not part.terms and key(part.rest) == key(node.dep(i)) for i, part in enumerate(parts)):
                forms[at] = Form({}, node)
            else:
                forms[at] = _combine(node.op(), *parts)
        return forms[at]

    try:
        return visit(expression)
    except _NonlinearError:
        return None


def _combine(operation: int, first: Form, second: Form | None = None) -> Form:
    if second is None:
        if operation in (casadi.OP_NEG, casadi.OP_TWICE):
            return first.scaled(-1 if operation == casadi.OP_NEG else 2)
    elif operation in (casadi.OP_ADD, casadi.OP_SUB):
        return first.plus(second if operation == casadi.OP_ADD else second.scaled(-1))
    elif operation == casadi.OP_MUL and not (first.terms and second.terms):
        return first.scaled(second.rest) if first.terms else second.scaled(first.rest)
    elif operation == casadi.OP_DIV and not second.terms:
        return Form({at: term / second.rest for at, term in first.terms.items()}, first.rest / second.rest)
    elif operation == casadi.OP_IF_ELSE_ZERO and not first.terms:
        return _either(first.rest, second, Form({}, SX(0)))
    raise _NonlinearError


def _either(condition: SX, then: Form, otherwise: Form) -> Form:
    zero = SX(0)
    places = {**then.terms, **otherwise.terms}
    terms = {
        at: as_sx(choose(condition, then.terms.get(at, zero), otherwise.terms.get(at, zero))) for at in places
    }
    return Form(terms, as_sx(choose(condition, then.rest, otherwise.rest)))


def solve_linear(forms: list[Form], symbols: dict[int, SX]) -> tuple[list[tuple[int, SX]], list[SX]] | None:
    """Each unknown in terms of those before it, and the pivots that may vanish; None if it is too much work.

    This is sparse Gaussian elimination whose rows are exchanged at run time, so that no value of a
    parameter makes a pivot zero while the system is regular.
    """
    rows = dict(enumerate(forms))
    users: dict[int, set[int]] = {at: set() for at in symbols}
    for number, form in rows.items():
        for at in form.terms:
            users[at].add(number)
    steps, pivots, work = [], [], 0
    while users:
        at = min(users, key=lambda at: _cost([rows[number] for number in users[at]]))
        numbers = sorted(users.pop(at), key=lambda number: (not _is_alias(rows[number]), number))
        if not numbers:
            raise SingularError
        candidates = [rows.pop(number) for number in numbers]
        for other in {other for form in candidates for other in form.terms} - {at}:
            users[other].difference_update(numbers)
        pivot, *others = candidates
        for position, other_row in enumerate([] if _is_alias(pivot) else others):
            larger = casadi.fabs(other_row.terms[at]) > casadi.fabs(pivot.terms[at])
            if not larger.is_constant():
                pivot, others[position] = _either(larger, other_row, pivot), _either(larger, pivot, other_row)
            elif float(larger):
                pivot, others[position] = other_row, pivot
        divisor = pivot.terms[at]
        remainder = Form({other: term for other, term in pivot.terms.items() if other != at}, pivot.rest)
        for number, form in zip(numbers[1:], others, strict=True):
            without = Form({other: term for other, term in form.terms.items() if other != at}, form.rest)
            rows[number] = without.plus(remainder.scaled(-form.terms[at] / divisor))
            work += len(rows[number].terms)
            for other in rows[number].terms:
                users[other].add(number)
        if work > MAX_ROW_OPERATIONS:
            return None
        known = sum((term * symbols[other] for other, term in remainder.terms.items()), remainder.rest)
        steps.append((at, -known / divisor))
        pivots += [] if divisor.is_constant() else [divisor]
    return steps[::-1], pivots


def _is_alias(form: Form) -> bool:
    """Whether it sets one unknown to plus or minus another, which is always a safe pivot."""
    return len(form.terms) <= 2 and all(term.is_one() or term.is_minus_one() for term in form.terms.values())


def _cost(forms: list[Form]) -> int:
    return (len(forms) - 1) * len({other for form in forms for other in form.terms})
