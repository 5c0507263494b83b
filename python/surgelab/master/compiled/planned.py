"""The whole steps of a run, taken by the C loop. Under the Python engine it pauses for the blocks."""

import ctypes
from array import array
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from surgelab.fmi.guard import TICKET_STRIDE
from surgelab.master.board import DIVERGED, Board
from surgelab.master.compiled.block_tasks import NativeBlock
from surgelab.master.compiled.choice import Choice
from surgelab.master.compiled.fmu_tasks import FmuTasks
from surgelab.master.compiled.python_steps import OddResultError, PythonSteps
from surgelab.master.compiled.tasks import Engine, Kind, Plan, Task, address, engine_library
from surgelab.master.order import Turn
from surgelab.master.rows import Rows
from surgelab.master.runners import BlockRunner, FmuRunner

_FIRST_TICKET = 2**61
"""Beyond those of the calls from Python."""


class PlannedLoop:
    """Python takes the first step, with its initialisation, and any short last one. This takes the rest."""

    def __init__(
        self,
        turns: Sequence[Turn],
        fmus: Mapping[str, FmuRunner],
        blocks: Mapping[str, BlockRunner],
        board: Board,
        rows: Rows,
        choice: Choice,
        step: float,
        record_every: int,
        check_values: Callable[[float], None],
    ) -> None:
        self._board, self._rows, self._blocks = board, rows, blocks
        self._check_values = check_values
        self._values, self._plan = array("d", board.values), Plan()
        self._engine = engine = Engine(
            values=address(self._values),
            rows=rows.buffer.ctypes.data,
            n_rows=rows.counts.ctypes.data,
            width=len(board.values),
            step=step,
            last_ticket=_FIRST_TICKET,
            ticket_stride=TICKET_STRIDE,
        )
        self._native = {
            name: NativeBlock(name, each.part, choice.laws.get(name), board, each.state)
            for name, each in blocks.items()
            if choice.engine == "native"
        }
        self._python = PythonSteps(board) if blocks and not self._native else None
        self._in_python = False
        calls = {name: FmuTasks(each.instance, board, self._plan, engine) for name, each in fmus.items()}

        # An FMU that waits for nothing is read first, within the call that stepped it.
        for turn in sorted(
            turns, key=lambda each: each.component not in fmus or bool(fmus[each.component].early)
        ):
            if fmu := fmus.get(turn.component):
                self._leave_python()
                calls[turn.component].write(fmu.early)
                calls[turn.component].read(fmu.ports)
            else:
                self._add_block(turn)
            self._add_conversions(turn.component)
        self._leave_python()
        outputs = max(each.stop for each in board.outputs.values())
        limit = self._plan.reals([DIVERGED])
        self._plan.add(Kind.CHECK, lambda _: check_values(engine.k * step), count=outputs, numbers=limit)
        self._plan.add(Kind.RECORD, every=min(record_every, 2**62))
        for name, fmu in fmus.items():
            calls[name].write(fmu.late)
        for each in calls.values():
            each.step()
        self._plan.add(Kind.NEXT)

        engine.tasks = self._plan.keep_buffer((Task * len(self._plan.tasks))(*self._plan.tasks))
        engine.pauses = not self._python
        self._go: Callable[[], int] = partial(engine_library().sl_run, ctypes.byref(engine))
        if escort := next((each.instance.escort for each in fmus.values() if each.instance.escort), None):
            if escort.ticket is None:
                self._go = escort.printed.catching(self._go)
            else:
                engine.ticket = ctypes.addressof(ctypes.c_int64.from_buffer(escort.ticket))
        self._steps = self._python and self._python.function(step, self._values, self._go, self._stopped)

    def _add_block(self, turn: Turn) -> None:
        runner = self._blocks[turn.component]
        if self._python:
            if not self._in_python:
                self._plan.add(Kind.PYTHON)
            self._in_python = True
            self._python.block(runner, turn.only)
            return
        native = self._native[turn.component]

        def in_python(status: int) -> None:
            runner.state = native.state()
            take = runner.early_turn(turn.only) if turn.only else runner.turn()
            take(self._engine.k * self._engine.step, self._engine.k)
            self._check_values(self._engine.k * self._engine.step)
            native.load(runner.state)

        places = [place for place, port in enumerate(runner.ports) if not turn.only or port in turn.only]
        native.add_to(self._plan, places, not turn.only, in_python)

    def _leave_python(self) -> None:
        if self._python and self._in_python:
            self._python.hand_over()
        self._in_python = False

    def _add_conversions(self, component: str) -> None:
        plan = self._plan
        for source, target, wire in self._board.conversions[component]:
            if self._python and self._in_python:
                self._python.convert(source, target, wire.factor, wire.offset)
            else:
                line = plan.reals([wire.factor, wire.offset])
                plan.add(Kind.CONVERT, inputs=plan.ints([source]), slots=plan.ints([target]), numbers=line)

    def _load_values(self) -> None:
        memoryview(self._values)[:] = array("d", self._board.values)

    def _stopped(self, status: int) -> None:
        while status:
            self._board.values[:] = self._values
            handler = self._plan.handlers[self._engine.at]
            assert handler
            handler(status)
            self._load_values()
            self._engine.at += 1
            status = self._go()

    @property
    def reached(self) -> int:
        """The step that is under way, or comes next."""
        return int(self._engine.k)

    def advance(self, first: int, end: int) -> None:
        """It may stop short of `end`. Each call goes on where the last one ended."""
        engine = self._engine
        engine.k, engine.end, engine.first_row = first, end, self._rows.stored
        try:
            try:
                self._steps(first, end) if self._steps else self._stopped(self._go())
            finally:
                self._board.values[:] = self._values
        except OddResultError as odd:
            odd.runner.accept(odd.t, odd.returned)
            raise odd.runner.misfit(odd.t, odd.returned) from None

    def hand_back(self) -> None:
        """Give the runners the states that C has kept."""
        for name, native in self._native.items():
            self._blocks[name].state = native.state()
