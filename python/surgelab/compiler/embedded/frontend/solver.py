"""Sorting a square system, solving what can be solved in closed form, and leaving the rest as loops."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import casadi
from casadi import SX

from surgelab.compiler.embedded.equations import Assertion, Loop
from surgelab.compiler.embedded.frontend.faults import Place, invalid, listed, unsupported
from surgelab.compiler.embedded.frontend.graph import Matching
from surgelab.compiler.embedded.frontend.linear import Form, SingularError, linear_form, solve_linear
from surgelab.compiler.embedded.frontend.system import Row
from surgelab.compiler.embedded.frontend.values import Value, column, key, symbols_in


@dataclass(frozen=True, eq=False)
class Unknown:
    name: str
    symbol: SX
    place: Place
    guess: SX
    has_start: bool = False
    nominal: float = 1.0
    is_real: bool = True


@dataclass
class Solution:
    """Each of `definitions`, and all else here, may still use the `symbols` before it."""

    symbols: list[SX] = field(default_factory=list)
    definitions: list[SX] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    assertions: list[Assertion] = field(default_factory=list)
    guarded: list[set[int]] = field(default_factory=list)
    """For each assertion, the keys of the symbols that have no value where it fails."""

    def define(self, symbol: SX, definition: SX) -> None:
        self.symbols.append(symbol)
        self.definitions.append(definition)

    def needed_for(self, values: Sequence[Value]) -> set[int]:
        """The keys of all symbols that `values` follow from."""
        needed = set(map(key, symbols_in(column(values))))
        for symbol, definition in reversed(list(zip(self.symbols, self.definitions, strict=True))):
            if key(symbol) in needed:
                needed.update(map(key, symbols_in(definition)))
        return needed

    def resolve(self, values: Sequence[Value]) -> list[SX]:
        """`values` without any of the `symbols`."""
        result = column(values)
        if self.symbols and values:
            _, (result,) = casadi.substitute_inplace(
                [column(self.symbols)], [column(self.definitions)], [result], False
            )
        return list(casadi.vertsplit(result)) if values else []


def incidence(row: Row, numbers: dict[int, int]) -> list[int]:
    return [numbers[at] for at in map(key, symbols_in(row.residual)) if at in numbers]


def numbered(unknowns: Sequence[Unknown]) -> dict[int, int]:
    return {key(unknown.symbol): number for number, unknown in enumerate(unknowns)}


def match(rows: Sequence[Row], unknowns: Sequence[Unknown]) -> Matching:
    matching, numbers = Matching(), numbered(unknowns)
    for row in rows:
        matching.add(incidence(row, numbers))
    return matching


def solve(rows: Sequence[Row], unknowns: Sequence[Unknown], matching: Matching) -> Solution:
    solution = Solution()
    for block in matching.blocks():
        _solve_block(
            [rows[n] for n in block],
            [unknowns[n] for n in sorted(matching.unknown_of[n] for n in block)],
            solution,
        )
    return solution


def _solve_block(rows: list[Row], unknowns: list[Unknown], solution: Solution) -> None:
    symbols = {key(unknown.symbol): unknown.symbol for unknown in unknowns}
    if len(rows) == 1 and (value := _written_value(rows[0], unknowns[0].symbol)) is not None:
        solution.define(unknowns[0].symbol, value)
        return
    forms: list[Form] = []
    for row in rows:
        if (form := linear_form(row.residual, symbols)) is None:
            _tear(rows, unknowns, solution)
            return
        forms.append(form)
    names = listed(unknown.name for unknown in unknowns)
    try:
        solved = solve_linear(forms, symbols)
    except SingularError:
        places = listed(str(row.place) for row in rows if row.place.file)
        raise invalid(f"the model is singular: the equations at {places} do not determine {names}.") from None
    if solved is None:
        solution.loops.append(_loop(unknowns, rows))
        return
    for at, value in solved[0]:
        solution.define(symbols[at], value)
    if solved[1]:
        regular = casadi.logic_all(column(solved[1]) != 0)
        solution.guarded.append(set(symbols))
        solution.assertions.append(
            Assertion(regular, f"{rows[0].place.brief}: the equations for {names} are singular")
        )


def _written_value(row: Row, symbol: SX) -> SX | None:
    for side, other in ((row.left, row.right), (row.right, row.left)):
        if key(side) == key(symbol) and key(symbol) not in map(key, symbols_in(other)):
            return other
    return None


def _safe_value(row: Row, symbol: SX) -> SX | None:
    """The unknown from this row alone, if that takes no division that could be by zero."""
    if (value := _written_value(row, symbol)) is not None:
        return value
    form = linear_form(row.residual, {key(symbol)})
    factor = form.terms.get(key(symbol)) if form else None
    return -form.rest / factor if form and factor is not None and factor.is_constant() else None


def _tear(rows: list[Row], unknowns: list[Unknown], solution: Solution) -> None:
    """Iterate on few unknowns, and get the others from them, so that few need a good start value."""
    numbers = numbered(unknowns)
    uses = [set(incidence(row, numbers)) for row in rows]
    users: list[list[int]] = [[] for _ in unknowns]
    for equation, used in enumerate(uses):
        for number in used:
            users[number].append(equation)
    values = {(e, n): _safe_value(rows[e], unknowns[n].symbol) for e, used in enumerate(uses) for n in used}

    def consequences(first: int, known: Collection[int], spent: Collection[int]) -> dict[int, int]:
        """The unknowns that follow once `first` is known, each with its equation."""
        found: dict[int, int] = {}
        queue, reached = [first], {first, *known}
        for current in queue:
            for equation in users[current]:
                missing = uses[equation] - reached
                if len(missing) == 1 and equation not in spent and values[equation, min(missing)] is not None:
                    found[min(missing)] = equation
                    reached |= missing
                    queue += missing
        return found

    known: set[int] = set()
    spent: set[int] = set()
    torn = []
    while left := [number for number in range(len(unknowns)) if number not in known]:
        candidates = [number for number in left if unknowns[number].is_real]
        if not candidates:
            names = listed(unknowns[number].name for number in left)
            raise unsupported(f"an algebraic loop in the discrete variables {names}", unknowns[left[0]].place)
        candidates = [number for number in candidates if unknowns[number].has_start] or candidates
        options = {number: consequences(number, known, spent) for number in candidates[:50]}
        chosen = max(options, key=lambda number: len(options[number]))
        torn.append(unknowns[chosen])
        for number, equation in options[chosen].items():
            solution.define(unknowns[number].symbol, values[equation, number])
        known.update([chosen, *options[chosen]])
        spent.update(options[chosen].values())
    solution.loops.append(_loop(torn, [row for equation, row in enumerate(rows) if equation not in spent]))


def _loop(unknowns: Sequence[Unknown], rows: Sequence[Row]) -> Loop:
    return Loop(
        names=tuple(unknown.name for unknown in unknowns),
        unknowns=tuple(unknown.symbol for unknown in unknowns),
        residuals=tuple(row.residual for row in rows),
        guesses=tuple(unknown.guess for unknown in unknowns),
        nominals=tuple(unknown.nominal for unknown in unknowns),
    )


def with_residuals(loops: Sequence[Loop], residuals: Sequence[SX]) -> tuple[Loop, ...]:
    remaining = iter(residuals)
    return tuple(replace(loop, residuals=tuple(next(remaining) for _ in loop.residuals)) for loop in loops)
