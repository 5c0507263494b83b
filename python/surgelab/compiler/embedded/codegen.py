"""The C source of one model: CasADi's functions, and the tables that `runtime/model.h` describes."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import casadi
from casadi import SX

from surgelab.compiler.embedded.equations import Assertion, Loop
from surgelab.compiler.embedded.layout import Entry, Layout, column

# Past this many operations the optimiser takes longer than most runs would gain.
_MAX_OPTIMIZED_OPERATIONS = 20_000
_NAMES_SHOWN = 8
_SAMPLED = ("fast_held", "fast_memory")
_ROLES = {
    "parameter": "SL_PARAMETER",
    "calculated": "SL_CALCULATED",
    "structural": "SL_STRUCTURAL",
    "input": "SL_INPUT",
}


@dataclass(frozen=True)
class CFile:
    name: str
    text: str
    optimization: int


def model_sources(layout: Layout, guid: str) -> list[CFile]:
    """Files for what runs at every step or sample, and one for the rest, which is not worth optimising."""
    return _Model(layout).sources(guid)


def _string(text: str) -> str:
    """A C literal. Octal escapes leave no room for a quote, a trigraph or a comment."""
    letters = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
        for byte in text.encode("utf-8", "replace")
    )
    return f'"{"".join(letters)}"'


def _number(value: float) -> str:
    if math.isnan(value):
        return "NAN"
    return repr(float(value)).replace("inf", "HUGE_VAL")


def _braces(*fields: object) -> str:
    return "{" + ", ".join(map(str, fields)) + "}"


def _slots(slots: range) -> str:
    return _braces(slots.start, len(slots))


def _variable(entry: Entry) -> str:
    variable = entry.variable
    low, high = (1, len(variable.literals)) if variable.literals else (-math.inf, math.inf)
    return _braces(
        _string(variable.name),
        f"SL_{variable.type.upper()}",
        "SL_STATE"
        if entry.is_state
        else "SL_TUNABLE"
        if variable.tunable
        else _ROLES.get(variable.role, "SL_RESULT"),
        entry.slot,
        _number(entry.start),
        _number(low if variable.minimum is None else variable.minimum),
        _number(high if variable.maximum is None else variable.maximum),
    )


def _generate(prefix: str, functions: Iterable[casadi.Function]) -> str:
    generator = casadi.CodeGenerator(prefix, {"casadi_int": "int"})
    for function in functions:
        generator.add(function)
    # No argument is ever null, and these tests would be most of the compiler's work.
    text = re.sub(r"arg\[\d\]\? (arg\[\d\]\[\d+\]) : 0", r"\1", generator.dump())
    text = text.replace("if (res[0]!=0) ", "")
    # Static, so that the many helpers that nothing calls are dropped unread.
    return f'#include "model.h"\n#define CASADI_SYMBOL_EXPORT static inline\n{text}'


def _frequent_file(name: str, functions: Sequence[casadi.Function]) -> CFile:
    lines = [_generate(name, functions)]
    lines += [
        f"int sl_{each.name()}(const double **a, double **r, int *i, double *w, int m)"
        f" {{ return {each.name()}(a, r, i, w, m); }}"
        for each in functions
    ]
    small = sum(each.n_instructions() for each in functions) <= _MAX_OPTIMIZED_OPERATIONS
    return CFile(f"model_{name}.c", "\n".join(lines) + "\n", 1 if small else 0)


class _Model:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.equations = layout.equations
        self.frequent: dict[str, SX] = {}
        self.rare: dict[str, SX] = {}
        self.tables: list[str] = []
        self.symbols = column(layout.symbols)
        self.direction = SX.sym("direction", len(layout.symbols))

    def sources(self, guid: str) -> list[CFile]:
        fields = {"guid": _string(guid), **self._fields()}
        constants = self._hoist_constants()
        first = len(self.layout.expressions)
        slots = range(first, first + constants.numel())
        fields["constants"] = _braces(_slots(slots), "sl_constants" if slots else 0, 0)
        fields["n_values"] = str(slots.stop)

        values = casadi.vertcat(self.symbols, SX.sym("result", first - self.symbols.numel()), constants)
        frequent = [casadi.Function(f"fast_{name}", [values], [e]) for name, e in self.frequent.items()]
        rare = [casadi.Function(name, [self.symbols, self.direction], [e]) for name, e in self.rare.items()]
        fields["n_work"] = str(max((function.sz_w() for function in frequent + rare), default=0))

        rest = [_generate("rare", rare), *(f"sl_function sl_fast_{name};" for name in self.frequent)]
        rest += [*self.tables, "const sl_model sl_the_model = {"]
        rest += [*(f"    .{name} = {value}," for name, value in fields.items()), "};"]
        files = [CFile("model.c", "\n".join(rest) + "\n", 0)]
        # Apart, so that a large filter does not cost the plant its optimisation.
        sampled = [each for each in frequent if each.name() in _SAMPLED]
        files.append(_frequent_file("steps", [each for each in frequent if each.name() not in _SAMPLED]))
        return [*files, _frequent_file("samples", sampled)] if sampled else files

    def _fields(self) -> dict[str, str]:
        layout, equations = self.layout, self.equations
        start = equations.initialization
        indicators = equations.indicators
        start_values = [*(value for _, value in start.solved), *start.states]
        start_slots = range(layout.solved.start, layout.states.stop)

        def results(name: str, slots: range, *, frequent: bool) -> str:
            return self._group(name, slots, layout.expressions[slots.start : slots.stop], frequent)

        return {
            "n_variables": str(len(layout.entries)),
            "variables": self._table("sl_variable", "variables", map(_variable, layout.entries)),
            "n_indicators": str(len(indicators)),
            "states": _slots(layout.states),
            "switches": _slots(layout.switches),
            "unknowns": _slots(layout.unknowns),
            "start": self._group("start", start_slots, start_values, frequent=False),
            "derivatives": results("derivatives", layout.derivatives, frequent=True),
            "outputs": results("outputs", layout.outputs, frequent=True),
            "locals": results("locals", layout.locals, frequent=False),
            "nominals": self._function("nominals", column(state.nominal for state in equations.states)),
            "updates": self._function("updates", column(s.update for s in equations.switches), frequent=True),
            "indicators": self._function("indicators", column(indicators), frequent=True),
            "initial": self._phase("initial", start.loops, start.assertions, frequent=False),
            "running": self._phase("running", equations.loops, equations.assertions, frequent=True),
            "sampling": self._sampling(),
        }

    def _sampling(self) -> str:
        layout = self.layout
        if not (sampling := self.equations.sampling):
            return "{0}"
        held = self._function("held", column(each.update for each in sampling.held), frequent=True)
        memory = self._function("memory", column(each.update for each in sampling.memory), frequent=True)
        return _braces(
            _number(sampling.period),
            layout.clock.start,
            _braces(_slots(layout.held), held, 0),
            _braces(_slots(layout.memory), memory, 0),
            self._function("first_memory", column(each.start for each in sampling.memory)),
        )

    def _function(self, name: str, expressions: SX, frequent: bool = False) -> str:
        if not expressions.numel():
            return "0"
        (self.frequent if frequent else self.rare)[name if frequent else f"sl_{name}_of"] = expressions
        return f"sl_fast_{name}" if frequent else f"sl_{name}_of"

    def _tangent(self, name: str, expressions: SX) -> str:
        if not expressions.numel():
            return "0"
        tangent = casadi.jtimes(expressions, self.symbols, self.direction)
        return self._function(f"{name}_tangent", casadi.densify(tangent))

    def _table(self, c_type: str, name: str, rows: Iterable[object]) -> str:
        if not (body := ",\n    ".join(map(str, rows))):
            return "0"
        self.tables.append(f"static const {c_type} {name}[] = {{\n    {body}\n}};")
        return name

    def _group(self, name: str, slots: range, expressions: Sequence[SX], frequent: bool) -> str:
        values = column(expressions)
        return _braces(_slots(slots), self._function(name, values, frequent), self._tangent(name, values))

    def _phase(
        self, name: str, loops: Sequence[Loop], assertions: Sequence[Assertion], frequent: bool
    ) -> str:
        rows = [self._loop(f"{name}_{index}", loop, frequent) for index, loop in enumerate(loops)]
        messages = (_braces(_string(a.message), int(a.fatal)) for a in assertions)
        return _braces(
            len(loops),
            len(assertions),
            self._table("sl_loop", f"{name}_loops", rows),
            self._table("sl_assertion", f"{name}_assertions", messages),
            self._function(f"{name}_conditions", column(a.condition for a in assertions), frequent),
        )

    def _loop(self, name: str, loop: Loop, frequent: bool) -> str:
        size, first = len(loop.unknowns), self.layout.slot(loop.unknowns[0])
        residuals = column(loop.residuals)
        jacobian = casadi.jacobian(residuals, column(loop.unknowns))
        entries = [row * size + col for row, col in zip(*jacobian.sparsity().get_triplet(), strict=True)]
        names = ", ".join(f"'{unknown}'" for unknown in loop.names[:_NAMES_SHOWN])
        if size > _NAMES_SHOWN:
            names += f" and {size - _NAMES_SHOWN} more"
        nominals = (_number(abs(nominal) or 1) for nominal in loop.nominals)
        return _braces(
            _string(names),
            _slots(range(first, first + size)),
            self._table("double", f"{name}_nominals", nominals),
            self._function(f"{name}_guesses", column(self._guesses(loop))),
            self._function(f"{name}_residuals", residuals, frequent),
            self._tangent(f"{name}_residuals", residuals),
            self._function(f"{name}_jacobian", column(jacobian.nonzeros()), frequent),
            len(entries),
            self._table("size_t", f"{name}_entries", entries),
        )

    def _guesses(self, loop: Loop) -> list[SX]:
        """The run goes on from the root that the start found."""
        if self.layout.slot(loop.unknowns[0]) not in self.layout.unknowns:
            return list(loop.guesses)
        initial = self.equations.initialization.loops
        found = {name: z for other in initial for name, z in zip(other.names, other.unknowns, strict=True)}
        return [found.get(name, guess) for name, guess in zip(loop.names, loop.guesses, strict=True)]

    def _hoist_constants(self) -> SX:
        """Replace terms in the parameters alone by new symbols, which are computed once for a run."""
        layout = self.layout
        parameters = column(layout.symbols[slot] for slot in (*layout.parameters, *layout.solved))
        if not self.frequent or not parameters.numel():
            return SX(0, 1)
        # Like components repeat terms, which the C compiler cannot tell once each has constants of its own.
        merged = casadi.cse(column(self.frequent.values()))
        together, symbols, terms = casadi.extract_parametric(merged, parameters)
        offset = 0
        for name, expressions in self.frequent.items():
            self.frequent[name] = together[offset : offset + expressions.numel()]
            offset += expressions.numel()
        if terms:
            self.rare["sl_constants"] = column(terms)
        return column(symbols)
