"""A whole scenario as one set of equations, which takes the master's turns at each sample."""

import dataclasses
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import casadi
from casadi import SX

from surgelab.compiler.embedded.equations import (
    Assertion,
    Equations,
    Held,
    Initialization,
    Loop,
    Memory,
    Sampling,
    State,
    Variable,
)
from surgelab.errors import InputError, located
from surgelab.exporting.blocks import TracedBlock, port_variable
from surgelab.exporting.outset import Outset
from surgelab.exporting.plants import plant_equations
from surgelab.master.system import BlockPart, Wire, wires
from surgelab.scenario.components import BlockComponent


def _rebuilt(item: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of nested tuples and dataclasses, with `change` applied to everything from the inside out."""
    if isinstance(item, tuple):
        return tuple(_rebuilt(each, change) for each in item)
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        item = replace(item, **{key: _rebuilt(each, change) for key, each in vars(item).items()})
    return change(item)


def _on_clock(equations: Equations, time: SX) -> Equations:
    # All at once, so that the expressions go on sharing their terms.
    found: list[SX] = []
    _rebuilt(equations, lambda item: found.append(item) if isinstance(item, SX) else item)
    replaced = iter(casadi.substitute(found, [equations.time], [time]))
    changed: Equations = _rebuilt(equations, lambda item: next(replaced) if isinstance(item, SX) else item)
    return changed


def _within(component: str, item: Any) -> Any:
    """With its names and messages under the component's."""

    def full(name: str) -> str:
        return f"der({component}.{name[4:]}" if name.startswith("der(") else f"{component}.{name}"

    def rename(each: Any) -> Any:
        if isinstance(each, Variable | State):
            return replace(each, name=full(each.name))
        if isinstance(each, Loop):
            return replace(each, names=tuple(map(full, each.names)))
        return replace(each, message=f"{component}: {each.message}") if isinstance(each, Assertion) else each

    return _rebuilt(item, rename)


def _as_type_of(variable: Variable, value: SX) -> SX:
    if variable.type == "Real":
        return value
    return value != 0 if variable.type == "Boolean" else casadi.floor(value + 0.5)


class _ClosedLoop:
    def __init__(self, outset: Outset) -> None:
        self.outset, self.parts = outset, outset.study.parts
        self.time, self.clock, self.count = SX.sym("time"), SX.sym("sample_time"), SX.sym("count")
        self.variables: dict[str, Variable] = {}
        self.plants: list[Equations] = []
        self.blocks: dict[str, TracedBlock] = {}
        self.signals: dict[str, SX] = {}
        """The outputs that have had their turn."""
        self.held: list[Held] = []
        self.memory: list[Memory] = []
        self.stale: list[tuple[SX, Wire]] = []

        for name, made in outset.study.components.items():
            with located(f"components.{name}"):
                if isinstance(made, BlockComponent):
                    self._add_block(name, TracedBlock(made.block))
                elif made.built.source is None:
                    raise InputError(
                        "an FMU that is built already cannot go inside another. Export to an .ssp file."
                    )
                else:
                    self.plants.append(
                        _within(name, _on_clock(plant_equations(name, made, outset), self.time))
                    )
                    self.variables |= {each.name: each for each in self.plants[-1].variables}
        for turn in outset.order.turns:
            self._take_turn(turn.component, turn.only)
        for name, late in outset.order.late.items():
            for port, wire in wires(self.parts[name]).items():
                self._drive(f"{name}.{port}", wire, port in late)
        self.memory += [Memory(symbol, SX(0), self._carried(wire)) for symbol, wire in self.stale]

    def _add_block(self, name: str, traced: TracedBlock) -> None:
        self.blocks[name] = traced
        own, feeds = traced.parameters(), self.parts[name].inputs
        for port in traced.block.input_ports():
            if not isinstance(feed := feeds[port.name], Wire):
                own.append(port_variable(port, "input", SX.sym(port.name), feed))
        own += [port_variable(port, "output", SX.sym(port.name)) for port in traced.block.output_ports()]
        self.variables |= {each.name: each for each in _within(name, tuple(own))}

    def _carried(self, wire: Wire) -> SX:
        """Ahead of its source's turn, a wire still carries the value of the sample before."""
        if wire.signal in self.signals:
            return self.signals[wire.signal] * wire.factor + wire.offset
        self.stale.append((SX.sym(wire.signal), wire))
        return self.stale[-1][0]

    def _take_turn(self, name: str, only: tuple[str, ...] | None) -> None:
        part = self.parts[name]
        symbols = {port: self.variables[f"{name}.{port}"].value for port in part.feedthrough}
        if not isinstance(part, BlockPart):
            self.signals |= {f"{name}.{port}": value for port, value in symbols.items()}
            return
        inputs = [
            self._carried(feed) if isinstance(feed, Wire) else self.variables[f"{name}.{port}"].value
            for port, feed in part.inputs.items()
        ]
        next_state, outputs = self.blocks[name].step(self.clock, inputs)
        due = part.every == 1 or casadi.fmod(self.count, part.every) == 0
        for (port, symbol), new in zip(symbols.items(), outputs, strict=True):
            value = casadi.if_else(due, new, symbol)
            if only is None or port in only:
                self.signals[f"{name}.{port}"] = value
            if only is None:
                self.held.append(Held(symbol, value))
        if only is None:
            self.memory += self.blocks[name].memory(next_state, due)

    def _drive(self, name: str, wire: Wire, late: bool) -> None:
        """An input that closes a loop reaches the plant only after the sample."""
        port = self.variables[name]
        value, shown = _as_type_of(port, self._carried(wire)), SX.sym(name) if late else port.value
        self.variables[name] = replace(port, role="local", value=shown, default=None)
        self.held.append(Held(shown, value))
        if late:
            self.memory.append(Memory(port.value, SX(port.default or 0), shown))

    def equations(self) -> Equations:
        study = self.outset.study
        starts = [plant.initialization for plant in self.plants]

        def joined(owners: list[Any], field: str) -> tuple[Any, ...]:
            return tuple(each for owner in owners for each in getattr(owner, field))

        sampling = Sampling(study.timing.step, self.clock, self.count, tuple(self.held), tuple(self.memory))
        return Equations(
            study.path.stem,
            f"{study.title}\n\n{study.scenario.description}".strip(),
            self.time,
            tuple(self.variables.values()),
            joined(self.plants, "states"),
            Initialization(*(joined(starts, field.name) for field in dataclasses.fields(Initialization))),
            joined(self.plants, "loops"),
            joined(self.plants, "switches"),
            joined(self.plants, "assertions"),
            experiment=self.outset.experiment,
            sampling=sampling if self.held else None,
        )


def loop_equations(outset: Outset) -> Equations:
    return _ClosedLoop(outset).equations()
