"""From scalar equations to `Equations`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import casadi
from casadi import SX

from surgelab.compiler.embedded.equations import Assertion, Equations, State, Switch, Variable
from surgelab.compiler.embedded.frontend.flat import Declaration
from surgelab.compiler.embedded.frontend.initial import initialize
from surgelab.compiler.embedded.frontend.interpreter import Interpreter
from surgelab.compiler.embedded.frontend.scope import Scalar, element_names
from surgelab.compiler.embedded.frontend.solver import Solution, Unknown, match, solve, with_residuals
from surgelab.compiler.embedded.frontend.states import alias_groups, aliases_of, check_balance, choose_states
from surgelab.compiler.embedded.frontend.switches import needless
from surgelab.compiler.embedded.frontend.system import Row, System, scalarize
from surgelab.compiler.embedded.frontend.values import Value, as_sx, elements, key, substitute, symbols_in


class Assembler:
    """Making one evaluates the whole model, after which `scope.pinned` is complete."""

    def __init__(self, interpreter: Interpreter) -> None:
        self.interpreter = interpreter
        self.scope = interpreter.scope
        self.running, self.initial = scalarize(interpreter)
        self.attributes: dict[tuple[str, str], list[Value]] = {}
        for name, declaration in self.scope.declarations.items():
            has_start = self.scope.kinds.get(name) in ("unknown", "solved")
            for attribute in ("minimum", "maximum", "nominal", *["start"] * has_start):
                if declaration.type != "String" and (expression := getattr(declaration, attribute)):
                    self.attributes[name, attribute] = elements(
                        interpreter.attribute(expression, declaration)
                    )
        self.groups = alias_groups(self.running.rows, self.scope)

    def equations(self, name: str) -> Equations:
        scalars = list(self.scope.scalars.values())
        states, ties = choose_states(self.scope, self.running.rows, self.groups)
        rows = [*self.running.rows, *ties]
        known = set(states)
        unknowns = [self._unknown(s) for s in scalars if s.kind == "unknown" and s not in known]
        unknowns += [
            Unknown(f"der({s.name})", s.derivative, s.declaration.place, SX(0))
            for s in scalars
            if s.derivative is not None
        ]
        matching = match(rows, unknowns)
        check_balance(name, rows, unknowns, states, matching)
        solution = solve(rows, unknowns, matching)
        fixed = [self._start_row(s, s) for s in scalars if s.kind == "unknown" and _is_fixed(s)]
        sources = {state: self._with_attribute(state, "start") for state in states}
        fallbacks = [
            self._start_row(state, sources[state]) for state in sorted(states, key=lambda s: not sources[s])
        ]
        unsolved = Equations(
            name=name,
            description="",
            time=self.scope.time,
            variables=self.variables(),
            states=tuple(State(s.name, s.symbol, s.derivative, self._nominal(s)) for s in states),
            initialization=initialize(
                self.scope,
                self.interpreter.switches,
                rows,
                System([*self.initial.rows, *fixed], self.initial.assertions),
                unknowns,
                [self._unknown(state) for state in states],
                [self._unknown(scalar) for scalar in scalars if scalar.kind == "solved"],
                fallbacks,
            ),
            loops=tuple(solution.loops),
            switches=tuple(self.interpreter.switches.all),
            assertions=tuple(self.running.assertions),
            cautions=tuple(self._cautions()),
        )
        assertions = (*unsolved.assertions, *self._worth_checking(unsolved, solution))
        return self._tidy(_resolved(replace(unsolved, assertions=assertions), solution))

    def _worth_checking(self, equations: Equations, solution: Solution) -> Iterator[Assertion]:
        """A singular system that nothing in the run needs is not checked at every step: it reads as NaN."""
        outputs = [each.value for each in equations.variables if each.role == "output"]
        needed = solution.needed_for([*outputs, *_terms(equations)]) if solution.assertions else set()
        parameters = {at for at, scalar in self.scope.scalars.items() if scalar.kind == "parameter"}
        for assertion, guarded in zip(solution.assertions, solution.guarded, strict=True):
            if guarded & needed or parameters.issuperset(map(key, symbols_in(assertion.condition))):
                yield assertion

    def _tidy(self, equations: Equations) -> Equations:
        """Drop the switches that can change only at an event anyway, and the asserts that always hold."""
        steady = {
            at
            for at, scalar in self.scope.scalars.items()
            if scalar.kind in ("parameter", "solved")
            or (scalar.kind == "input" and scalar.declaration.type != "Real")
        }
        if dropped := needless(equations.switches, steady):
            solution = Solution([switch.symbol for switch in dropped], [switch.update for switch in dropped])
            gone = set(map(key, solution.symbols))
            kept = tuple(switch for switch in equations.switches if key(switch.symbol) not in gone)
            equations = _resolved(replace(equations, switches=kept), solution)
        return replace(
            equations, assertions=tuple(a for a in equations.assertions if not a.condition.is_one())
        )

    def _own(self, scalar: Scalar, attribute: str) -> Value:
        values = self.attributes.get((scalar.declaration.name, attribute))
        return values[scalar.position] if values else None

    def _with_attribute(self, scalar: Scalar, attribute: str) -> Scalar | None:
        """The variable itself if it has the attribute, or else an alias that has."""
        aliases = (alias.scalar for alias in aliases_of(scalar, self.groups))
        return next((alias for alias in aliases if self._own(alias, attribute) is not None), None)

    def _start_row(self, scalar: Scalar, source: Scalar | None) -> Row:
        return Row(scalar.symbol, self._start(scalar, source), scalar.declaration.place)

    def _start(self, scalar: Scalar, source: Scalar | None) -> SX:
        if source is None or self._own(source, "start") is None:
            return SX(scalar.declaration.type == "Enumeration")
        sign = next(alias.sign for alias in aliases_of(scalar, self.groups) if alias.scalar is source)
        return as_sx(sign * self._own(source, "start"))

    def _in_parameters(self, value: Value) -> SX:
        """What is not known before the start is taken at its own start value, as far as that goes."""
        for _ in range(5):
            found = [(s, self.scope.scalars.get(key(s))) for s in symbols_in(value)]
            late = [(symbol, scalar) for symbol, scalar in found if not scalar or scalar.kind != "parameter"]
            if not late:
                return as_sx(value)
            starts = [(self._start(s, s) if s.kind != "input" else s.default) if s else 0 for _, s in late]
            value = substitute([value], [symbol for symbol, _ in late], starts)[0]
        return SX(1)

    def _nominal(self, scalar: Scalar) -> SX:
        source = self._with_attribute(scalar, "nominal")
        return casadi.fabs(self._in_parameters(self._own(source, "nominal"))) if source else SX(1)

    def _unknown(self, scalar: Scalar) -> Unknown:
        source = self._with_attribute(scalar, "start")
        return Unknown(
            name=scalar.name,
            symbol=scalar.symbol,
            place=scalar.declaration.place,
            guess=self._in_parameters(self._start(scalar, source)),
            has_start=source is not None,
            nominal=self.scope.at_defaults(self._nominal(scalar)) or 1.0,
            is_real=scalar.declaration.type == "Real",
        )

    def variables(self) -> tuple[Variable, ...]:
        """As declared, with the unknowns not yet solved for."""
        return tuple(each for item in self.scope.declarations.values() for each in self._variables(item))

    def _cautions(self) -> Iterator[str]:
        for name, each in self.scope.declarations.items():
            needs_value = each.variability == "parameter" and all(each.fixed) and 0 not in each.shape
            if each.type == "String" and each.causality != "local":
                yield f"the String {each.causality} {name} is left out. OpenModelica keeps it."
            elif needs_value and not (each.binding or each.start):
                default = {"Boolean": "false", "Enumeration": "its first choice", "String": "empty"}
                yield f"the parameter {name} has no value, so it is {default.get(each.type, 0)} unless set."

    def _variables(self, declaration: Declaration) -> Iterator[Variable]:
        if declaration.type == "String":
            return
        kind = self.scope.kinds[declaration.name]
        roles = {
            "unknown": "output" if declaration.causality == "output" else "local",
            "solved": "calculated",
        }
        role: Any = roles.get(kind, kind)
        values = elements(self.scope.value(declaration.name))
        for position, (name, value) in enumerate(zip(element_names(declaration), values, strict=True)):
            minimum, maximum, nominal = (
                self.attributes[declaration.name, attribute][position]
                if (declaration.name, attribute) in self.attributes
                else None
                for attribute in ("minimum", "maximum", "nominal")
            )
            default = self.scope.at_defaults(value) if kind in ("parameter", "structural", "input") else None
            yield Variable(
                name=name,
                role=role,
                value=as_sx(value),
                type=declaration.type,
                default=None if default is None else float(default),
                description=declaration.description,
                unit=declaration.unit,
                minimum=_bound(minimum),
                maximum=_bound(maximum),
                nominal=None if nominal is None else self.scope.at_defaults(self._in_parameters(nominal)),
                literals=declaration.literals,
                type_name=declaration.type_name,
            )


def _is_fixed(scalar: Scalar) -> bool:
    """A discrete variable's fixed start is only its value before the start."""
    fixed = scalar.declaration.fixed
    return bool(fixed) and fixed[scalar.position % len(fixed)] and scalar.declaration.type == "Real"


def _bound(value: Value) -> float | None:
    """A bound that follows a settable parameter has no one value."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _terms(equations: Equations) -> list[SX]:
    """All that a run evaluates, the variables aside."""
    return [
        *(state.derivative for state in equations.states),
        *(part for switch in equations.switches for part in (switch.update, *switch.indicators)),
        *(assertion.condition for assertion in equations.assertions),
        *(residual for loop in equations.loops for residual in loop.residuals),
    ]


def _resolved(equations: Equations, solution: Solution) -> Equations:
    new = iter(solution.resolve([*(variable.value for variable in equations.variables), *_terms(equations)]))
    return replace(
        equations,
        variables=tuple(replace(variable, value=next(new)) for variable in equations.variables),
        states=tuple(replace(state, derivative=next(new)) for state in equations.states),
        switches=tuple(
            Switch(s.symbol, next(new), tuple(next(new) for _ in s.indicators)) for s in equations.switches
        ),
        assertions=tuple(Assertion(next(new), a.message, a.fatal) for a in equations.assertions),
        loops=with_residuals(equations.loops, list(new)),
    )
