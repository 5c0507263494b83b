"""A block's step as a CasADi function, for analysis and generated code."""

import math
import random
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from surgelab.blocks.base import Block
from surgelab.blocks.catalog import explain, is_built_in
from surgelab.errors import InputError

_TRIALS = 12


class UntraceableError(InputError):
    """The block's step does something that only Python can do."""


@dataclass(frozen=True)
class Trace:
    step: casadi.Function
    """(t, state, inputs, tunables) to (next state, outputs)."""
    start: casadi.Function
    """(tunables) to the state at time 0."""
    tunables: dict[str, float]
    """The real parameters that stay variable, with their values; elements are named `gain[1]`."""


def _holds_reals(value: object) -> bool:
    return (
        all(map(_holds_reals, value)) and bool(value)
        if isinstance(value, list | tuple)
        else type(value) is float
    )


def _symbols_for(
    name: str, value: Any, found: dict[str, tuple[casadi.SX, float]], index: tuple[int, ...] = ()
) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_symbols_for(name, each, found, (*index, at)) for at, each in enumerate(value, 1))
    element = f"{name}[{','.join(map(str, index))}]" if index else name
    found[element] = casadi.SX.sym(element), value
    return found[element][0]


def _column(items: Any) -> casadi.SX:
    return casadi.vertcat(casadi.SX(0, 1), *items)


@contextmanager
def _without_peeking() -> Iterator[None]:
    """A symbol's value is NaN to `math`, and a step may catch errors, so either could hide a branch."""
    peeks: list[Exception] = []

    def watched(original: Any) -> Any:
        def peek(value: casadi.SX) -> Any:
            if value.is_constant():
                return original(value)
            peeks.append(TypeError("it asks for the value of a signal, as `if` and `math` do"))
            raise peeks[-1]

        return peek

    originals = {name: getattr(casadi.SX, name) for name in ("__bool__", "__float__", "__int__", "__hash__")}
    try:
        for name, original in originals.items():
            setattr(casadi.SX, name, watched(original))
        yield
    finally:
        for name, original in originals.items():
            setattr(casadi.SX, name, original)
    if peeks:
        raise peeks[0]


def _attempt(block: Block, tunable: Collection[str]) -> Trace:
    found: dict[str, tuple[casadi.SX, float]] = {}
    fields = {name: getattr(block, name) for name in type(block).model_fields}
    symbolic = type(block).model_construct(
        **fields | {name: _symbols_for(name, fields[name], found) for name in tunable}
    )
    t, tunables = casadi.SX.sym("t"), _column(symbol for symbol, _ in found.values())
    state = [casadi.SX.sym("x") for _ in block.start()]
    inputs = [casadi.SX.sym(port.name) for port in block.input_ports()]
    with nullcontext() if is_built_in(type(block)) else _without_peeking():
        next_state, outputs = symbolic.step(t, tuple(state), *inputs)
        start = symbolic.start()
    trace = Trace(
        casadi.Function(
            "step", [t, _column(state), _column(inputs), tunables], [_column(next_state), _column(outputs)]
        ),
        casadi.Function("start", [tunables], [_column(start)]),
        {name: value for name, (_, value) in found.items()},
    )
    _compare(block, trace)
    return trace


def _compare(block: Block, trace: Trace) -> None:
    """`math.sqrt` of a symbol is NaN and no error, and a step may keep secrets, so a trace is tried out."""
    for function in (trace.step, trace.start):
        steps = (k for k in range(function.n_instructions()) if function.instruction_id(k) == casadi.OP_CONST)
        if any(math.isnan(function.instruction_constant(k)) for k in steps):
            raise ValueError("it passes a signal to a function that takes only numbers")
    draw, tunables = random.Random(0), list(trace.tunables.values())
    state = block.start()
    for trial in range(_TRIALS):
        t = getattr(block, "start_time", 0.0) + trial * block.period
        inputs = [draw.uniform(0.1, 1.0) for _ in block.input_ports()]
        traced = np.concatenate(
            [each.full().ravel() for each in trace.step(t, list(state), inputs, tunables)]
        )
        try:
            state, outputs = block.step(t, state, *inputs)
        except ArithmeticError:
            return  # The trial inputs mean nothing to this block.
        if not np.allclose(traced, [*state, *outputs], rtol=1e-7, atol=1e-12, equal_nan=True):
            raise ValueError("its results do not follow from its arguments alone")


def trace(block: Block, tunable: bool = True) -> Trace:
    """With `tunable`, each real parameter that the step's structure does not depend on stays a variable."""

    def succeeds(names: Collection[str]) -> Trace | None:
        try:
            return _attempt(block, names)
        except (Exception, SystemExit):
            return None

    reals = [
        name
        for name in type(block).model_fields
        if tunable and name != "period" and _holds_reals(getattr(block, name))
    ]
    if reals and (whole := succeeds(reals)):
        return whole
    try:
        fixed = _attempt(block, ())
    except (Exception, SystemExit) as error:
        cause = (
            f"{error}."
            if is_built_in(type(block))
            else f"{explain(error)}. A traceable step keeps a flat list of numbers as its state, and uses "
            "surgelab.blocks.ops in place of `if` and `math`."
        )
        raise UntraceableError(f"{type(block).__name__} cannot be traced: {cause}") from None
    return succeeds([name for name in reals if succeeds([name])]) or fixed
