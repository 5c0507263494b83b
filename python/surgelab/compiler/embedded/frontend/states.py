"""Choosing the states, and saying what is wrong where equations and unknowns do not pair up."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi
from casadi import SX

from surgelab.compiler.embedded.frontend.faults import invalid, listed, unsupported
from surgelab.compiler.embedded.frontend.graph import Matching
from surgelab.compiler.embedded.frontend.linear import linear_form
from surgelab.compiler.embedded.frontend.scope import Scalar, Scope
from surgelab.compiler.embedded.frontend.solver import Unknown, incidence, numbered
from surgelab.compiler.embedded.frontend.system import Row
from surgelab.compiler.embedded.frontend.values import key, symbols_in


class Alias(NamedTuple):
    """A variable that equals `sign` times the first of its group."""

    scalar: Scalar
    sign: int


def alias_groups(rows: Sequence[Row], scope: Scope) -> dict[Scalar, list[Alias]]:
    """For each variable that an equation sets to plus or minus another, all that are tied to it so."""
    neighbours: dict[Scalar, list[Alias]] = {}
    for row in rows:
        residual = row.residual
        if casadi.n_nodes(residual) > 6:
            continue
        pair = [scope.scalars.get(key(symbol)) for symbol in symbols_in(residual)]
        if len(pair) != 2 or not (pair[0] and pair[1] and pair[0].kind == pair[1].kind == "unknown"):
            continue
        form = linear_form(residual, {key(pair[0].symbol), key(pair[1].symbol)})
        if form and len(form.terms) == 2 and form.rest.is_zero():
            first, second = map(float, form.terms.values())
            if abs(first) == abs(second):
                sign = -1 if first == second else 1
                neighbours.setdefault(pair[0], []).append(Alias(pair[1], sign))
                neighbours.setdefault(pair[1], []).append(Alias(pair[0], sign))
    groups: dict[Scalar, list[Alias]] = {}
    for root in neighbours:
        if root not in groups:
            group = groups[root] = [Alias(root, 1)]
            for scalar, sign in group:
                for other in neighbours[scalar]:
                    if other.scalar not in groups:
                        groups[other.scalar] = group
                        group.append(Alias(other.scalar, sign * other.sign))
    return groups


def aliases_of(scalar: Scalar, groups: Mapping[Scalar, list[Alias]]) -> list[Alias]:
    """The variable itself and then its aliases, with signs relative to it."""
    group = groups.get(scalar, [Alias(scalar, 1)])
    own = next(alias.sign for alias in group if alias.scalar is scalar)
    return [Alias(scalar, 1), *(Alias(a.scalar, a.sign * own) for a in group if a.scalar is not scalar)]


def choose_states(
    scope: Scope, rows: Sequence[Row], groups: Mapping[Scalar, list[Alias]]
) -> tuple[list[Scalar], list[Row]]:
    """One state for each group of differentiated aliases, and the rows that give the others' derivatives."""
    used = {key(symbol) for row in rows for symbol in symbols_in(row.residual)}
    differentiated = [scalar for scalar in scope.scalars.values() if scalar.derivative is not None]
    states: list[Scalar] = []
    ties: list[Row] = []
    settled: set[Scalar] = set()
    for scalar in differentiated:
        if scalar in settled:
            continue
        members = [a.scalar for a in aliases_of(scalar, groups) if a.scalar.derivative is not None]
        settled.update(members)
        if not any(key(member.derivative) in used for member in members):
            raise unsupported(
                f"der({scalar.name}) where {scalar.name} is not a state, which needs index reduction",
                scalar.declaration.place,
            )
        state = max(
            members,
            key=lambda m: (m.declaration.preference, any(m.declaration.fixed), bool(m.declaration.start)),
        )
        states.append(state)
        for other, sign in aliases_of(state, groups)[1:]:
            if other.derivative is not None:
                ties.append(Row(other.derivative, SX(sign) * state.derivative, other.declaration.place))
    return states, ties


def check_balance(
    name: str, rows: Sequence[Row], unknowns: Sequence[Unknown], states: Sequence[Scalar], matching: Matching
) -> None:
    spare = [number for number in range(len(rows)) if number not in matching.unknown_of]
    undetermined = [unknowns[number] for number in matching.undetermined(len(unknowns))]
    if not spare and not undetermined:
        return
    rivals = [rows[other] for number in spare for other in matching.rivals(number)]
    if len(rows) == len(unknowns):
        # The index is high if all pairs up once a state may stand in for its derivative (Pantelides 1988).
        numbers, merged = numbered(unknowns), Matching()
        numbers |= {key(state.symbol): numbers[key(state.derivative)] for state in states}
        if all(merged.add(incidence(row, numbers)) for row in rows):
            involved = {key(symbol) for row in rivals for symbol in symbols_in(row.residual)}
            names = listed(state.name for state in states if key(state.symbol) in involved)
            raise unsupported(f"index reduction, which this constraint on {names} needs", rivals[0].place)
    size = f"{len(rows)} equations for {len(unknowns)} unknowns"
    faults = [f"{name} is {'singular' if len(rows) == len(unknowns) else 'not balanced'}: it has {size}."]
    if undetermined:
        faults.append(f"There are too few for {listed(unknown.name for unknown in undetermined)}.")
    if spare:
        numbers = numbered(unknowns)
        names = listed(unknowns[number].name for row in rivals for number in incidence(row, numbers))
        places = listed(str(row.place) for row in rivals if row.place.file)
        faults.append(f"There are too many{f' for {names}' if names else ''}, at {places}.")
    raise invalid(" ".join(faults), undetermined[0].place if undetermined else rivals[0].place)
