"""A block as equations: its parameters and ports as variables, and its step on symbols."""

import inspect
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

import casadi
from casadi import SX
from pydantic.fields import FieldInfo

from surgelab.blocks.base import Block, Input, Output, unit_of
from surgelab.blocks.tracing import UntraceableError, trace
from surgelab.compiler.embedded.equations import (
    Equations,
    Held,
    Initialization,
    Memory,
    Role,
    Sampling,
    Variable,
)
from surgelab.compiler.embedded.layout import column, unused_name
from surgelab.fmi.values import flattened, plain


def port_variable(port: Input | Output, role: Role, value: SX, default: float | None = None) -> Variable:
    return Variable(port.name, role, value, default=default, description=port.description, unit=port.unit)


def _bound(field: FieldInfo, closed: str, strict: str, inwards: float) -> float | None:
    """FMI's bounds are closed, so a strict one moves to the next ordinary number."""
    for limit in field.metadata:
        if (bound := getattr(limit, closed, None)) is not None:
            return float(bound)
        if (bound := getattr(limit, strict, None)) is not None:
            return math.nextafter(bound, inwards * math.inf) if bound else inwards * sys.float_info.min
    return None


class TracedBlock:
    def __init__(self, block: Block) -> None:
        self.block = block
        self._trace = traced = trace(block)
        if any(traced.step.instruction_id(k) == casadi.OP_CALL for k in range(traced.step.n_instructions())):
            raise UntraceableError(f"{type(block).__name__} calls a solver, which cannot go into an FMU.")
        self._tunables = {name: SX.sym(name) for name in traced.tunables}
        self._state = [SX.sym("state") for _ in range(traced.start.numel_out(0))]
        self._start = casadi.vertsplit(casadi.densify(traced.start(column(self._tunables.values()))))

    def step(self, time: SX, inputs: Sequence[SX]) -> tuple[list[SX], list[SX]]:
        """The next state and the outputs."""
        arguments = (column(each) for each in (self._state, inputs, self._tunables.values()))
        state, outputs = (casadi.vertsplit(casadi.densify(x)) for x in self._trace.step(time, *arguments))
        return state, outputs

    def memory(self, next_state: Sequence[SX], due: SX | bool = True) -> list[Memory]:
        return [
            Memory(symbol, start, casadi.if_else(due, update, symbol))
            for symbol, start, update in zip(self._state, self._start, next_state, strict=True)
        ]

    def parameters(self) -> list[Variable]:
        """Tunable where a new value would reach the step, and else constants."""
        block = self.block
        state, outputs = self.step(SX.sym("t"), [SX.sym("u") for _ in block.input_ports()])
        used = {symbol.element_hash() for symbol in casadi.symvar(column([*state, *outputs, *self._start]))}
        ports = [port.name for port in block.input_ports()] + [port.name for port in block.output_ports()]
        variables = []
        for key, field in type(block).model_fields.items():
            for name, value in flattened(key, plain(getattr(block, key))):
                if not isinstance(value, int | float) or (isinstance(value, int) and abs(value) >= 2**31):
                    continue
                variable = Variable(
                    unused_name(name, ports),
                    "structural",
                    SX(float(value)),
                    "Boolean" if isinstance(value, bool) else "Integer" if isinstance(value, int) else "Real",
                    float(value),
                    field.description or "",
                    unit_of(field),
                    _bound(field, "ge", "gt", 1),
                    _bound(field, "le", "lt", -1),
                )
                if name in self._tunables and self._tunables[name].element_hash() in used:
                    variable = replace(variable, role="parameter", value=self._tunables[name], tunable=True)
                variables.append(variable)
        return variables


def block_equations(block: Block, starts: Mapping[str, float]) -> Equations:
    """`starts` are the values of the inputs until the importer sets them."""
    traced, clock = TracedBlock(block), SX.sym("sample_time")
    inputs = [
        port_variable(port, "input", SX.sym(port.name), starts.get(port.name, port.default))
        for port in block.input_ports()
    ]
    outputs = [port_variable(port, "output", SX.sym(port.name)) for port in block.output_ports()]
    next_state, values = traced.step(clock, [each.value for each in inputs])
    held = [Held(each.value, value) for each, value in zip(outputs, values, strict=True)]
    return Equations(
        type(block).__name__,
        inspect.cleandoc(type(block).__doc__ or ""),
        SX.sym("time"),
        (*traced.parameters(), *inputs, *outputs),
        (),
        Initialization(()),
        experiment={"Interval": block.period},
        sampling=Sampling(
            block.period, clock, SX.sym("count"), tuple(held), tuple(traced.memory(next_state))
        ),
    )
