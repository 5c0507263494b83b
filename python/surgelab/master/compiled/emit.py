"""A block's step as C that rounds exactly as the Python does."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import casadi

from surgelab.blocks.base import Block
from surgelab.blocks.catalog import is_built_in
from surgelab.blocks.plant_model import PlantModel
from surgelab.blocks.tracing import UntraceableError, trace

MAX_OPERATIONS = 200_000
_MAX_OPTIMIZED_OPERATIONS = 20_000

_FUNCTIONS = (
    "acos acosh asin asinh atan atanh ceil cos cosh erf exp expm1 fabs floor log log1p sin sinh sqrt tan tanh"
)
_FORMS = {
    **{name: f"{name}({{0}})" for name in _FUNCTIONS.split()},
    **{name: f"{name}({{0}}, {{1}})" for name in ("atan2", "copysign", "fmod", "hypot", "remainder")},
    "assign": "{0}",
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "neg": "-{0}",
    "sq": "{0} * {0}",
    "twice": "2 * {0}",
    # Python raises an error here. NaN has the loop ask Python, where infinity might be clipped away.
    "div": "{1} == 0 ? NAN : {0} / {1}",
    "inv": "{0} == 0 ? NAN : 1 / {0}",
    "pow": "power({0}, {1})",
    "constpow": "power({0}, {1})",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "eq": "{0} == {1}",
    "ne": "{0} != {1}",
    "not": "!{0}",
    "and": "{0} && {1}",
    "or": "{0} || {1}",
    "if_else_zero": "{0} ? {1} : -0.0",  # Adding -0 changes nothing, not even the sign of a zero.
    "sign": "{0} > 0 ? 1 : {0} < 0 ? -1 : {0}",
    "fmin": "{1} < {0} || {1} != {1} ? {1} : {0}",
    "fmax": "{1} > {0} || {1} != {1} ? {1} : {0}",
}
_BY_OPERATION = {getattr(casadi, f"OP_{name.upper()}"): form for name, form in _FORMS.items()}
_MAY_RAISE = (casadi.OP_DIV, casadi.OP_INV, casadi.OP_POW, casadi.OP_CONSTPOW)
_ARGUMENTS = ("t", "x[{}]", "u[{}]", "p[{}]")
_TUNABLES = 3

_TEMPLATE = """\
#include <math.h>
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

static inline double power(double base, double exponent)
{{
    volatile double hidden = exponent; /* else a square becomes a product, which may round otherwise */
    const double result = pow(base, hidden);
    return isinf(result) ? NAN : result;
}}

EXPORT void sl_prepare(const double *p, double *c)
{{
{prepare}
}}

EXPORT int sl_step(double t, const double *c, double *x, const double *u, double *y, int commits)
{{
{step}
    return 0;
}}
"""


class Code(NamedTuple):
    source: str
    optimization: int
    tunable: list[str]
    """The parameters whose values `sl_prepare` takes, flattened in this order."""
    constants: int
    """How many numbers it derives from them for `sl_step`."""


def _literal(value: float) -> str:
    return f"({value!r})".replace("inf", "HUGE_VAL")


@contextmanager
def _as_written(block: Block) -> Iterator[None]:
    """CasADi's algebra rounds otherwise. A plant's equations go through it in Python too, so they may."""
    before = casadi.GlobalOptions.getSimplificationOnTheFly()
    casadi.GlobalOptions.setSimplificationOnTheFly(any(isinstance(each, PlantModel) for _, each in block))
    try:
        yield
    finally:
        casadi.GlobalOptions.setSimplificationOnTheFly(before)


class _Writer:
    """Terms in the parameters alone go to `sl_prepare`, and the rest to `sl_step`."""

    def __init__(self, name: str, step: casadi.Function, wary: bool) -> None:
        """If `wary`, Python is asked about a division or power without a value even where it is not used."""
        self._doubtful: list[str] = []
        self.prepare: list[str] = []
        self.step: list[str] = []
        self.constants: dict[str, str] = {}
        self._steady: set[str] = set()
        self._results: list[dict[int, str]] = [{}, {}]
        self._work: dict[int, str] = {}
        for index in range(step.n_instructions()):
            operation, taken, given = (
                step.instruction_id(index),
                step.instruction_input(index),
                step.instruction_output(index),
            )
            if operation == casadi.OP_CONST:
                self._work[given[0]] = _literal(step.instruction_constant(index))
            elif operation == casadi.OP_OUTPUT:
                row = step.sparsity_out(given[0]).row(given[1])
                self._results[given[0]][row] = self._in_step(self._work[taken[0]])
            elif operation == casadi.OP_INPUT:
                self._define(index, given[0], _ARGUMENTS[taken[0]].format(taken[1]), taken[0] == _TUNABLES)
            elif operation in _BY_OPERATION:
                terms = [self._work[each] for each in taken]
                steady = all(term in self._steady or term.startswith("(") for term in terms)
                text = _BY_OPERATION[operation].format(*(terms if steady else map(self._in_step, terms)))
                self._define(index, given[0], text, steady)
                if wary and operation in _MAY_RAISE:
                    self._doubtful.append(self._in_step(self._work[given[0]]))
            else:
                raise UntraceableError(f"{name} calls a solver or a special function, which C does not have.")
        self._finish(step)

    def _define(self, index: int, place: int, text: str, steady: bool) -> None:
        self._work[place] = name = f"w{index}"
        (self.prepare if steady else self.step).append(f"const double {name} = {text};")
        if steady:
            self._steady.add(name)

    def _in_step(self, term: str) -> str:
        return self.constants.setdefault(term, f"c[{len(self.constants)}]") if term in self._steady else term

    def _finish(self, step: casadi.Function) -> None:
        state, outputs = (
            [found.get(row, "(0.0)") for row in range(step.numel_out(index))]
            for index, found in enumerate(self._results)
        )
        self.prepare += [f"{place} = {term};" for term, place in self.constants.items()]
        checked = dict.fromkeys([*self._doubtful, *state, *outputs])
        self.step += [f"if (isnan({term})) return 1;" for term in checked]
        self.step += [f"y[{row}] = {term};" for row, term in enumerate(outputs)]
        self.step += ["if (!commits) return 0;", *(f"x[{row}] = {term};" for row, term in enumerate(state))]


def emit(block: Block) -> Code:
    name = type(block).__name__
    with _as_written(block):
        traced = trace(block)
    step = traced.step
    if (size := step.n_instructions()) > MAX_OPERATIONS:
        raise UntraceableError(f"{name} takes {size} operations a step, and the limit is {MAX_OPERATIONS}.")
    if (step.numel_out(0), step.numel_out(1)) != (step.numel_in(1), len(block.output_ports())):
        raise UntraceableError(f"{name} returns another number of states or outputs than it declares.")
    writer = _Writer(name, step, wary=not is_built_in(type(block)))
    prepare, body = ("\n".join(f"    {line}" for line in each) for each in (writer.prepare, writer.step))
    return Code(
        _TEMPLATE.format(prepare=prepare, step=body),
        2 if size < _MAX_OPTIMIZED_OPERATIONS / 10 else 1 if size < _MAX_OPTIMIZED_OPERATIONS else 0,
        list(dict.fromkeys(element.partition("[")[0] for element in traced.tunables)),
        len(writer.constants),
    )
