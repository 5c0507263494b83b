"""The co-simulation loop: evaluate, record, integrate."""

import math
import time
from array import array
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Literal

from surgelab.blocks.base import SAME_INSTANT
from surgelab.errors import InputError, SimulationError, located, warn
from surgelab.fmi.stepping import DEFAULT_TOLERANCE, ModelExchange, instantiate
from surgelab.master.board import Board
from surgelab.master.order import evaluation_order
from surgelab.master.runners import Action, BlockRunner, FmuRunner, unit_conversion
from surgelab.master.system import BlockPart, FmuPart, Part
from surgelab.progress import progress

MAX_STEPS = 10**9
MAX_RECORDED_VALUES = 250 * 10**6
DIVERGED = 1e100

Status = Literal["completed", "failed", "interrupted"]


@dataclass(frozen=True)
class Timing:
    stop: float
    step: float
    record_every: int = 1
    tolerance: float = DEFAULT_TOLERANCE
    steady: bool = False

    def __post_init__(self) -> None:
        if self.stop / self.step > MAX_STEPS:
            raise InputError(
                f"stop / step gives {self.stop / self.step:.3g} steps, and the limit is {MAX_STEPS:.0e}."
            )

    @property
    def whole_steps(self) -> int:
        return math.floor(self.stop / self.step + SAME_INSTANT)

    @property
    def steps(self) -> int:
        """With a last, shorter one where `stop` is no multiple of `step`."""
        return max(1, math.ceil(self.stop / self.step - SAME_INSTANT))


@dataclass
class Recording:
    slots: dict[str, int]
    """Each signal's place in a row."""
    times: "array[float]" = field(default_factory=lambda: array("d"))
    rows: "array[float]" = field(default_factory=lambda: array("d"))
    status: Status = "completed"
    message: str = ""
    steps: int = 0
    loop_seconds: float = 0.0
    solvers: dict[str, dict[str, str]] = field(default_factory=dict)
    final_states: dict[str, list[float]] = field(default_factory=dict)


class _Master:
    def __init__(self, parts: Mapping[str, Part], timing: Timing, stack: ExitStack) -> None:
        order = evaluation_order(parts)
        self.timing = timing
        self.board = board = Board(parts)
        self.recording = Recording(board.slots)
        recorded = (timing.steps // timing.record_every + 2) * (len(board.slots) + 1)
        if recorded > MAX_RECORDED_VALUES:
            raise InputError(
                f"the run would record {recorded:.3g} values, and the limit is {MAX_RECORDED_VALUES:.3g}. "
                "Raise simulation.record_every."
            )

        self.blocks = {
            name: BlockRunner(name, p, board) for name, p in parts.items() if isinstance(p, BlockPart)
        }
        self.fmus: dict[str, FmuRunner] = {}
        for name, part in parts.items():
            if isinstance(part, FmuPart):
                with located(f"components.{name}"):
                    instance = instantiate(
                        part.fmu, name, self._interface(name, part), timing.tolerance, part.substeps
                    )
                self.fmus[name] = FmuRunner(
                    name, part, stack.enter_context(instance), board, order.late[name]
                )
                self.recording.solvers[name] = {"interface": instance.interface, "solver": instance.solver}

        self.turns: list[tuple[str, Action]] = []
        for turn in order.turns:
            name = turn.component
            action = (
                self.blocks[name].early_turn(turn.only)
                if turn.only
                else (self.fmus | self.blocks)[name].turn()
            )
            self.turns.append((name, action))
            if board.conversions[name]:
                self.turns.append((name, unit_conversion(board, name)))
        self.closers = [closer for fmu in self.fmus.values() if (closer := fmu.closer())]

    def _interface(self, name: str, part: FmuPart) -> str:
        if not self.timing.steady:
            return part.interface
        if part.interface != "co-simulation" and "model-exchange" in part.fmu.description.identifiers:
            return "model-exchange"
        warn(f"{name} runs as co-simulation, which hides its states, so it cannot start steady.")
        return part.interface

    def _start(self) -> list[Action]:
        """The turns of time 0, where each FMU initialises just before it is first read."""
        actions: list[Action] = []
        waiting = dict(self.fmus)
        for name, action in self.turns:
            if fmu := waiting.pop(name, None):
                actions.append(self._initializer(fmu))
            actions.append(action)
        if not self.timing.steady:
            return actions

        from surgelab.master.steady import settle

        turns = [action for _, action in self.turns]
        plants = [fmu.instance for fmu in self.fmus.values() if isinstance(fmu.instance, ModelExchange)]
        self._rehearse(actions, [])
        # The open loop first: its equilibrium is the best guess for the closed one.
        settle(plants, lambda: self._rehearse(turns, []))
        if self.closers:
            settle(plants, lambda: self._rehearse(turns, self.closers))
        return turns

    def _initializer(self, fmu: FmuRunner) -> Action:
        def initialize(t: float, k: int) -> None:
            self._check_values(t)
            fmu.initialize()

        return initialize

    def _rehearse(self, actions: list[Action], closers: list[Callable[[], None]]) -> None:
        """Evaluate time 0, and leave the blocks as they were."""
        for action in actions:
            action(0.0, 0)
        for close in closers:
            close()
        for block in self.blocks.values():
            block.restart()

    def _check_values(self, t: float) -> None:
        """Name the first signal in the order of evaluation that went wrong, as the others follow from it."""
        values, outputs = self.board.values, self.board.outputs
        for name, _ in self.turns:
            for slot in range(outputs[name].start, outputs[name].stop):
                try:
                    if math.fabs(values[slot]) < DIVERGED:
                        continue
                    what = "is NaN" if math.isnan(values[slot]) else f"diverged to {values[slot]:.3g}"
                except TypeError:
                    what = f"is {values[slot]!r:.60}, which is not a number,"
                raise SimulationError(f"{self.board.name_of(slot)} {what} at t = {t:.9g}.")

    def _advance(self, actions: list[Action], first: int, end: int, size: float) -> None:
        """Evaluate, record and integrate at the steps from `first` up to `end`."""
        values, closers, recording = self.board.values, self.closers, self.recording
        record_time, record_row = recording.times.append, recording.rows.fromlist
        steppers = [fmu.instance.step for fmu in self.fmus.values()]
        step, record_every, norm = self.timing.step, self.timing.record_every, math.hypot
        k, t = first, first * step
        try:
            for k in range(first, end):
                t = k * step
                for action in actions:
                    action(t, k)
                if not norm(*values) < DIVERGED:
                    self._check_values(t)
                if not k % record_every:
                    record_row(values)
                    record_time(t)
                for close in closers:
                    close()
                for advance in steppers:
                    advance(t, size)
            k = end
        except (SimulationError, TypeError, ValueError, OverflowError):
            # A bad value may trip what it feeds before the check above sees it.
            self._check_values(t)
            raise
        finally:
            recording.steps = k

    def _finish(self) -> None:
        """The last row. Off the grid of steps it is no sample, so the blocks hold their outputs."""
        timing = self.timing
        for name, action in self.turns:
            if timing.steps == timing.whole_steps or name in self.fmus:
                action(timing.stop, timing.steps)
        self._check_values(timing.stop)
        self.recording.rows.fromlist(self.board.values)
        self.recording.times.append(timing.stop)
        for name, fmu in self.fmus.items():
            self.recording.final_states[name] = fmu.instance.reader(fmu.instance.description.states)()

    def run(self) -> None:
        timing, recording = self.timing, self.recording
        actions, turns = self._start(), [action for _, action in self.turns]
        batch = 1
        with progress("Simulating", timing.steps) as report:
            while (first := recording.steps) < timing.steps:
                whole = first < timing.whole_steps
                end = min(first + batch, timing.whole_steps) if whole else timing.steps
                began = time.perf_counter()
                try:
                    self._advance(
                        actions, first, end, timing.step if whole else timing.stop - first * timing.step
                    )
                finally:
                    recording.loop_seconds += (seconds := time.perf_counter() - began)
                report(end)
                actions, batch = turns, batch * 2 if seconds < 0.05 else batch
        self._finish()


def simulate(parts: Mapping[str, Part], timing: Timing) -> Recording:
    """Run to the stop time. A failure or Ctrl-C ends the run early and keeps the rows so far."""
    with ExitStack() as stack:
        master = _Master(parts, timing, stack)
        recording = master.recording
        try:
            master.run()
        except SimulationError as error:
            recording.status, recording.message = "failed", str(error)
        except KeyboardInterrupt:
            recording.status = "interrupted"
            recording.message = f"the run was interrupted at t = {recording.steps * timing.step:.9g}."
            del recording.rows[len(recording.times) * len(master.board.values) :]
    for runner in master.blocks.values():
        runner.warn_of_run()
    return recording
