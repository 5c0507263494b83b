"""Solving for the states and the free parameters at the start of a run."""

from collections.abc import Sequence
from dataclasses import replace

import casadi
from casadi import SX

from surgelab.compiler.embedded.equations import Assertion, Initialization, Loop
from surgelab.compiler.embedded.frontend.faults import invalid, listed
from surgelab.compiler.embedded.frontend.scope import Scope
from surgelab.compiler.embedded.frontend.solver import (
    Unknown,
    incidence,
    match,
    numbered,
    solve,
    with_residuals,
)
from surgelab.compiler.embedded.frontend.switches import Switches
from surgelab.compiler.embedded.frontend.system import Row, System
from surgelab.compiler.embedded.frontend.values import column, key, substitute, symbols_in

_AGREEMENT = 1e-9


def initialize(
    scope: Scope,
    switches: Switches,
    running: Sequence[Row],
    initial: System,
    unknowns: Sequence[Unknown],
    states: Sequence[Unknown],
    free_parameters: Sequence[Unknown],
    fallbacks: Sequence[Row],
) -> Initialization:
    """`fallbacks` set states to start values, and count only where the equations leave a state open."""
    wanted = [*states, *free_parameters]
    own = numbered(wanted)
    mentioned = [value for row in [*initial.rows, *fallbacks] for value in (row.left, row.right)]
    symbols = symbols_in(column([*mentioned, *(assertion.condition for assertion in initial.assertions)]))
    if not numbered(unknowns).keys() & map(key, symbols):
        running, unknowns = [], []
    unknowns = [*wanted, *unknowns]

    # Switches are held here, so that no variable counts as determined by a condition that it is in.
    rows = [*running, *initial.rows]
    matching, numbers = match(rows, unknowns), numbered(unknowns)
    redundant = [row for number, row in enumerate(rows) if number not in matching.unknown_of]
    rows = [row for number, row in enumerate(rows) if number in matching.unknown_of]
    rows += [
        row
        for row in fallbacks
        if len(matching.unknown_of) < len(unknowns) and matching.add(incidence(row, numbers))
    ]
    if left_open := matching.undetermined(len(unknowns)):
        names = listed(unknowns[number].name for number in left_open if number < len(own))
        raise invalid(f"there are too few initial equations for {names}.", unknowns[left_open[0]].place)

    rows = [Row(switches.live(row.left), switches.live(row.right), row.place) for row in rows]
    matching = match(rows, unknowns)
    if left_open := matching.undetermined(len(unknowns)):
        names = listed(unknowns[number].name for number in left_open)
        raise invalid(f"the initial equations do not determine {names}.", unknowns[left_open[0]].place)
    solution = solve(rows, unknowns, matching)
    checks = [*initial.assertions, *map(_agreement, redundant)]
    residuals = [residual for loop in solution.loops for residual in loop.residuals]
    resolved = iter(
        solution.resolve([*(u.symbol for u in wanted), *(check.condition for check in checks), *residuals])
    )
    values = [next(resolved) for _ in wanted]
    checks = [Assertion(next(resolved), check.message, check.fatal) for check in checks]
    for check in checks[len(initial.assertions) :]:
        if scope.is_parametric(check.condition) and not scope.at_defaults(check.condition):
            raise invalid(f"{check.message}.")
    loops = _needed(with_residuals(solution.loops, list(resolved)), [*values, *(c.condition for c in checks)])
    return _with_own_symbols(values, len(states), free_parameters, loops, checks)


def _agreement(row: Row) -> Assertion:
    scale = casadi.fmax(casadi.fabs(row.left), casadi.fabs(row.right))
    names = listed(symbol.name() for symbol in symbols_in(row.residual))
    message = (
        f"{row.place.brief}: there are too many initial conditions, "
        f"and the one on {names} contradicts the others"
    )
    return Assertion(casadi.fabs(row.residual) <= _AGREEMENT * scale + _AGREEMENT**2, message)


def _needed(loops: Sequence[Loop], values: Sequence[SX]) -> list[Loop]:
    used = set(map(key, symbols_in(column(values))))
    kept = []
    for loop in reversed(loops):
        if used.intersection(map(key, loop.unknowns)):
            kept.append(loop)
            used.update(map(key, symbols_in(column(loop.residuals))))
    return kept[::-1]


def _with_own_symbols(
    values: Sequence[SX],
    state_count: int,
    free: Sequence[Unknown],
    loops: Sequence[Loop],
    checks: Sequence[Assertion],
) -> Initialization:
    """A loop of the start may iterate on a state or on an unknown of the run, so it gets new symbols."""
    old = [symbol for loop in loops for symbol in loop.unknowns]
    new = [SX.sym(f"initial({symbol.name()})") for symbol in old]
    parts = [*values, *(check.condition for check in checks), *(r for loop in loops for r in loop.residuals)]
    renamed, symbols = iter(substitute(parts, old, new)), iter(new)
    return Initialization(
        states=tuple(next(renamed) for _ in range(state_count)),
        solved=tuple((parameter.symbol, next(renamed)) for parameter in free),
        assertions=tuple(replace(check, condition=next(renamed)) for check in checks),
        loops=tuple(
            replace(loop, unknowns=tuple(next(symbols) for _ in loop.unknowns))
            for loop in with_residuals(loops, list(renamed))
        ),
    )
