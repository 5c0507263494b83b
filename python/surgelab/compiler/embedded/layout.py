"""Where each quantity of a model lies in its FMU: value references, and slots in the runtime's one array."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import casadi
from casadi import SX

from surgelab.compiler.embedded.equations import Equations, Loop, Variable


def column(expressions: Iterable[SX]) -> SX:
    return casadi.densify(casadi.vertcat(SX(0, 1), *expressions))


def unknowns_of(loops: Sequence[Loop]) -> list[SX]:
    return [unknown for loop in loops for unknown in loop.unknowns]


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


@dataclass(frozen=True)
class Entry:
    """A variable of the FMU. Its place in `Layout.entries` is its value reference."""

    variable: Variable
    slot: int
    is_state: bool = False
    derivative_of: int | None = None
    """The value reference of its state."""
    is_time: bool = False

    @property
    def start(self) -> float:
        """The value of a parameter or an input that nobody sets."""
        variable = self.variable
        if variable.default is not None:
            return variable.default
        if variable.role == "structural" and variable.value.is_constant():
            return float(variable.value)
        return 1 if variable.type == "Enumeration" else 0


class Layout:
    """The slots hold the symbols, and then the derivatives, the outputs and the other results."""

    def __init__(self, equations: Equations, version: int = 2) -> None:
        self.equations, self.version = equations, version
        self.symbols: list[SX] = []
        self._add_symbols([equations.time])
        self.parameters = self._add_symbols(v.value for v in equations.variables if v.role == "parameter")
        self.inputs = self._add_symbols(v.value for v in equations.variables if v.role == "input")
        self.solved = self._add_symbols(symbol for symbol, _ in equations.initialization.solved)
        self.states = self._add_symbols(state.symbol for state in equations.states)
        self.switches = self._add_symbols(switch.symbol for switch in equations.switches)
        sampling = equations.sampling
        self.clock = self._add_symbols([sampling.time, sampling.count] if sampling else [])
        self.held = self._add_symbols([each.symbol for each in sampling.held] if sampling else [])
        self.memory = self._add_symbols([each.symbol for each in sampling.memory] if sampling else [])
        self._add_symbols(unknowns_of(equations.initialization.loops))
        self.unknowns = self._add_symbols(unknowns_of(equations.loops))
        self._slots = {symbol.element_hash(): slot for slot, symbol in enumerate(self.symbols)}

        self.expressions = list(self.symbols)
        """What each slot holds."""
        self.derivatives = self._add_expressions(state.derivative for state in equations.states)
        variables, time = _with_time_and_states(equations)
        first_indicator = len(variables)
        if version >= 3:  # where each event indicator is a variable
            variables += _indicator_variables(equations, {variable.name for variable in variables})
        self.indicators = range(first_indicator, len(variables))
        """Value references, unlike the other ranges."""
        self.outputs = self._add_expressions(self._unplaced(v for v in variables if v.role == "output"))
        self.locals = self._add_expressions(self._unplaced(variables))
        self.entries = self._entries(variables, time)

    def slot(self, expression: SX) -> int:
        return self._slots[expression.element_hash()]

    def _add_symbols(self, symbols: Iterable[SX]) -> range:
        first = len(self.symbols)
        self.symbols.extend(symbols)
        return range(first, len(self.symbols))

    def _add_expressions(self, expressions: Iterable[SX]) -> range:
        first = len(self.expressions)
        for expression in expressions:
            self._slots.setdefault(expression.element_hash(), len(self.expressions))
            self.expressions.append(expression)
        return range(first, len(self.expressions))

    def _unplaced(self, variables: Iterable[Variable]) -> list[SX]:
        """Connected variables share an expression, and so a slot."""
        values = {variable.value.element_hash(): variable.value for variable in variables}
        return [value for key, value in values.items() if key not in self._slots]

    def _entries(self, variables: list[Variable], time: str) -> list[Entry]:
        entries = {v.name: Entry(v, self.slot(v.value), is_time=v.name == time) for v in variables}
        references = {name: reference for reference, name in enumerate(entries)}
        for state, slot in zip(self.equations.states, self.derivatives, strict=True):
            own = entries[state.name].variable
            if own.nominal is None and state.nominal.is_constant() and float(state.nominal) != 1:
                own = replace(own, nominal=float(state.nominal))
            entries[state.name] = Entry(own, self.slot(state.symbol), is_state=True)
            name = f"der({state.name})"
            rate = entries[name].variable if name in entries else Variable(name, "local", state.derivative)
            entries[name] = Entry(rate, slot, derivative_of=references[state.name])
        return list(entries.values())


def _with_time_and_states(equations: Equations) -> tuple[list[Variable], str]:
    """Also the name of time, which a block may have taken for a parameter."""
    variables = {v.name: replace(v, value=casadi.densify(SX(v.value))) for v in equations.variables}
    time = unused_name(
        "time", [name for name, v in variables.items() if not casadi.is_equal(v.value, equations.time)]
    )
    variables.setdefault(time, Variable(time, "local", equations.time, description="Simulation time"))
    for state in equations.states:
        variables.setdefault(state.name, Variable(state.name, "local", state.symbol))
    return list(variables.values()), time


def _indicator_variables(equations: Equations, taken: Collection[str]) -> list[Variable]:
    return [
        Variable(unused_name(f"event_indicator_{number}", taken), "local", casadi.densify(indicator))
        for number, indicator in enumerate(equations.indicators, 1)
    ]
