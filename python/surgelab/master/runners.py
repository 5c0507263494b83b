"""What each kind of component does on its turn."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from surgelab.blocks.catalog import advice, explain
from surgelab.errors import SimulationError, warn
from surgelab.fmi.instance import Instance, Reader
from surgelab.master.board import Board
from surgelab.master.system import BlockPart, FmuPart, wires

Action = Callable[[float, int], None]
"""Takes the time and the number of the step."""


class FmuRunner:
    def __init__(
        self, name: str, part: FmuPart, instance: Instance, board: Board, late: Collection[str]
    ) -> None:
        self.instance = instance
        self._name, self._part, self._board = name, part, board
        self.ports = list(part.feedthrough)
        self.early = [port for port in wires(part) if port not in late]
        self.late = [port for port in wires(part) if port in late]

    def _picker(self, ports: list[str]) -> Callable[[list[float]], Sequence[Any]]:
        pick, texts = self._board.picker(self._name, ports), self._board.texts
        is_text = [self.instance.description.variables[port].type == "String" for port in ports]
        if not any(is_text):
            return pick
        return lambda values: [
            texts[int(value)] if text else value for value, text in zip(pick(values), is_text, strict=True)
        ]

    def _reader(self) -> Reader:
        variables = [self.instance.description.variables[name] for name in self.ports]
        read, code = self.instance.reader(variables), self._board.code
        if not any(each.type == "String" for each in variables):
            return read
        return lambda: [code(value) if isinstance(value, str) else value for value in read()]

    def initialize(self) -> None:
        ports = [port for port in (*self._part.inputs, *self._part.texts) if port not in self.late]
        values = self._picker(ports)(self._board.values)
        self.instance.initialize(self._part.parameters, dict(zip(ports, values, strict=True)))

    def read_outputs(self) -> None:
        self._board.values[self._board.outputs[self._name]] = self._reader()()

    def turn(self) -> Action:
        """Set the inputs that close no loop, then read the outputs."""
        variables = self.instance.description.variables
        values, outputs = self._board.values, self._board.outputs[self._name]
        read, pick = self._reader(), self._picker(self.early)
        write = self.instance.writer([variables[name] for name in self.early])

        def read_only(t: float, k: int) -> None:
            values[outputs] = read()

        def write_and_read(t: float, k: int) -> None:
            write(pick(values))
            values[outputs] = read()

        return write_and_read if self.early else read_only

    def closer(self) -> Callable[[], None] | None:
        """Set the inputs that close a loop."""
        if not self.late:
            return None
        values, pick = self._board.values, self._picker(self.late)
        write = self.instance.writer([self.instance.description.variables[name] for name in self.late])
        return lambda: write(pick(values))


class BlockRunner:
    def __init__(self, name: str, part: BlockPart, board: Board) -> None:
        self.name, self.part, self._board = name, part, board
        self.ports = list(part.feedthrough)
        self.restart()

    def restart(self) -> None:
        try:
            self.state = self.part.block.start()
        except (Exception, SystemExit) as error:
            raise self.failure(0.0, error) from error

    def warn_of_run(self) -> None:
        for remark in advice(self.part.block.remarks, self.state):
            warn(f"{self.name}: {remark}")

    def failure(self, t: float, error: BaseException) -> SimulationError:
        return SimulationError(f"{self.name} failed at t = {t:.9g}: {explain(error)}")

    def misfit(self, t: float, returned: object) -> SimulationError:
        return SimulationError(
            f"{self.name} failed at t = {t:.9g}: its step must return (state, outputs) with a list of "
            f"one number for each of {', '.join(self.ports)}, but it returned {returned!r:.200}."
        )

    def accept(self, t: float, returned: Any) -> None:
        """Take what the step returned."""
        try:
            self.state, new = returned
            if len(new) == len(self.ports):
                self._board.values[self._board.outputs[self.name]] = new
                return
        except (TypeError, ValueError):
            pass
        raise self.misfit(t, returned)

    def turn(self) -> Action:
        values, pick = self._board.values, self._board.picker(self.name, list(self.part.inputs))
        step, every = self.part.block.step, self.part.every

        def take(t: float, k: int) -> None:
            if k % every:
                return
            try:
                returned = step(t, self.state, *pick(values))
            except (Exception, SystemExit) as error:
                raise self.failure(t, error) from error
            self.accept(t, returned)

        return take

    def early_turn(self, only: Collection[str]) -> Action:
        """Take some outputs ahead of the full turn. The step is pure, so its new state can be dropped."""
        values, take = self._board.values, self.turn()
        others = [self._board.slots[f"{self.name}.{port}"] for port in self.ports if port not in only]

        def take_some(t: float, k: int) -> None:
            state, held = self.state, [values[slot] for slot in others]
            take(t, k)
            self.state = state
            for slot, value in zip(others, held, strict=True):
                values[slot] = value

        return take_some


def unit_conversion(board: Board, component: str) -> Action:
    values, conversions = board.values, board.conversions[component]

    def convert(t: float, k: int) -> None:
        for source, target, wire in conversions:
            values[target] = values[source] * wire.factor + wire.offset

    return convert
