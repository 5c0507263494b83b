"""The co-simulation loop: evaluate, record, integrate."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from surgelab.blocks.base import SAME_INSTANT
from surgelab.errors import InputError, SimulationError, located, warn
from surgelab.fmi import guard
from surgelab.fmi.binary import find_binary
from surgelab.fmi.instance import ModelEndedError
from surgelab.fmi.stepping import DEFAULT_TOLERANCE, ModelExchange, choose_interface, instantiate
from surgelab.master.board import DIVERGED, Board
from surgelab.master.compiled.choice import Choice, choose
from surgelab.master.compiled.planned import PlannedLoop
from surgelab.master.order import evaluation_order
from surgelab.master.rows import Recording, Rows
from surgelab.master.runners import Action, BlockRunner, FmuRunner, unit_conversion
from surgelab.master.system import BlockPart, FmuPart, Part
from surgelab.progress import progress

__all__ = ["DIVERGED", "Recording", "Timing", "simulate"]

MAX_STEPS = 10**9
MAX_RECORDED_VALUES = 10**10
_BATCH_SECONDS = 0.05

Report = Callable[[float], None]


@dataclass(frozen=True)
class Timing:
    stop: float
    step: float
    record_every: int = 1
    tolerance: float = DEFAULT_TOLERANCE
    steady: bool = False
    call_limit: float = guard.DEFAULT_CALL_LIMIT
    """The seconds after which one call into another tool's FMU counts as hung."""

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


def _most_rows(timing: Timing, board: Board) -> int:
    rows = timing.steps // timing.record_every + 2
    if (recorded := rows * (len(board.slots) + 1)) > MAX_RECORDED_VALUES:
        raise InputError(
            f"the run would record {recorded:.3g} values, and the limit is {MAX_RECORDED_VALUES:.3g}. "
            "Raise simulation.record_every."
        )
    return rows


class _Run(NamedTuple):
    parts: Mapping[str, Part]
    timing: Timing
    board: Board
    recording: Recording
    choice: Choice


class _Master:
    def __init__(self, run: _Run, stack: ExitStack) -> None:
        parts, timing, board, recording, choice = run
        self.order = order = evaluation_order(parts)
        self.timing, self.board, self.recording, self.choice = timing, board, recording, choice
        self.planned: PlannedLoop | None = None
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
        description = part.fmu.description
        # Without states there is nothing to settle. Co-simulation alone need not list them.
        stateless = not description.states and (
            description.is_ours or "model-exchange" in description.identifiers
        )
        if not self.timing.steady or stateless:
            return part.interface
        if part.interface != "co-simulation" and "model-exchange" in description.identifiers:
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

    def _step_in_python(self, actions: list[Action], first: int, end: int, size: float) -> None:
        """Evaluate, record and integrate at the steps from `first` up to `end`."""
        values, recording = self.board.values, self.recording
        for k in range(first, end):
            t = k * self.timing.step
            for action in actions:
                action(t, k)
            if not math.hypot(*values) < DIVERGED:
                self._check_values(t)
            if not k % self.timing.record_every:
                recording.rows.append(t, values)
            for close in self.closers:
                close()
            for fmu in self.fmus.values():
                fmu.instance.step(t, size)
            recording.steps = k + 1

    def _step_by_plan(self, first: int, end: int) -> None:
        timing, recording = self.timing, self.recording
        planned = self.planned = self.planned or PlannedLoop(
            self.order.turns,
            self.fmus,
            self.blocks,
            self.board,
            recording.rows,
            self.choice,
            timing.step,
            timing.record_every,
            self._check_values,
        )
        end = min(end, first + recording.rows.make_room() * timing.record_every)
        try:
            planned.advance(first, end)
        finally:
            recording.steps = max(first, planned.reached)

    def _advance(self, actions: list[Action], batch: int) -> None:
        """By at most `batch` steps."""
        timing, first = self.timing, self.recording.steps
        end = min(first + batch, timing.whole_steps)
        try:
            if first == timing.whole_steps:
                self.hand_back()
                self._step_in_python(actions, first, first + 1, timing.stop - first * timing.step)
            elif first and self.choice.planned:
                self._step_by_plan(first, end)
            else:
                self._step_in_python(actions, first, end, timing.step)
        except (SimulationError, TypeError, ValueError, OverflowError):
            # A bad value may trip what it feeds before the step's own check sees it.
            self._check_values(self.recording.steps * timing.step)
            raise

    def hand_back(self) -> None:
        if self.planned:
            self.planned.hand_back()
        self.planned = None

    def _finish(self) -> None:
        """The last row. Off the grid of steps it is no sample, so the blocks hold their outputs."""
        timing = self.timing
        self.hand_back()
        for name, action in self.turns:
            if timing.steps == timing.whole_steps or name in self.fmus:
                action(timing.stop, timing.steps)
        self._last_row(timing.stop)

    def _last_row(self, t: float) -> None:
        self._check_values(t)
        self.recording.rows.append(t, self.board.values)
        for name, fmu in self.fmus.items():
            instance, description = fmu.instance, fmu.instance.description
            self.recording.final_states[name] = instance.reader(description.states)()
            if description.is_ours or instance.interface == "model-exchange":
                self.recording.final_rates[name] = instance.reader(description.derivatives)()

    def _end_early(self, ending: ModelEndedError) -> None:
        """A model ended the run. There is a last row if all FMUs can be read at that time."""
        timing, k = self.timing, self.recording.steps
        start, end = k * timing.step, min((k + 1) * timing.step, timing.stop)
        on_grid = abs(ending.time - end) <= SAME_INSTANT * timing.step
        instances = [fmu.instance for fmu in self.fmus.values()]
        if ending.time <= start or not (on_grid or len(instances) == 1):
            raise ending
        for instance in instances[list(self.fmus).index(ending.name) + 1 :]:
            with suppress(ModelEndedError):
                instance.step(start, end - start)
        try:
            for name, fmu in self.fmus.items():
                fmu.read_outputs()
                unit_conversion(self.board, name)(end, k)
            self._last_row(end if on_grid else ending.time)
        except SimulationError:
            raise ending from None
        self.recording.steps += on_grid
        if self.recording.steps < timing.steps:
            raise ending

    def run(self, report: Report) -> None:
        timing, recording = self.timing, self.recording
        actions, turns = self._start(), [action for _, action in self.turns]
        batch = 1
        while (first := recording.steps) < timing.steps:
            began = time.perf_counter()
            try:
                self._advance(actions, batch)
            except ModelEndedError as ending:
                return self._end_early(ending)
            finally:
                recording.loop_seconds += (seconds := time.perf_counter() - began)
            report(recording.steps)
            growth = min(_BATCH_SECONDS / max(seconds, 1e-9), 128)
            actions, batch = turns, math.ceil((recording.steps - first) * growth)
        return self._finish()


def _mark_interrupted(recording: Recording, timing: Timing) -> None:
    recording.status = "interrupted"
    recording.message = f"the run was interrupted at t = {recording.steps * timing.step:.9g}."


def _simulate_here(run: _Run, report: Report) -> Recording:
    timing, recording = run.timing, run.recording
    with ExitStack() as stack:
        master = _Master(run, stack)
        try:
            master.run(report)
        except SimulationError as error:
            recording.status, recording.message = "failed", str(error)
        except KeyboardInterrupt:
            _mark_interrupted(recording, timing)
        master.hand_back()
    for runner in master.blocks.values():
        runner.warn_of_run()
    return recording


def _simulate_guarded(run: _Run, report: Report) -> Recording:
    timing, board, recording = run.timing, run.board, run.recording

    def work(send: guard.Send) -> Recording:
        board.on_new_text = send
        # The parent has the rows already.
        return replace(_simulate_here(run, send), rows=Rows(0, 0))

    def receive(news: Any) -> None:
        (board.code if isinstance(news, str) else report)(news)

    began = time.perf_counter()
    try:
        return replace(guard.guarded(work, timing.call_limit, receive), rows=recording.rows)
    except (guard.FmuLostError, KeyboardInterrupt) as error:
        last, recording.loop_seconds = recording.last_time, time.perf_counter() - began
        recording.steps = round((last or 0) / timing.step)
        if isinstance(error, KeyboardInterrupt):
            _mark_interrupted(recording, timing)
        else:
            recording.status, recording.message = "failed", str(error) if last is None else error.at(last)
    return recording


def simulate(parts: Mapping[str, Part], timing: Timing, engine: str = "auto", runs: int = 1) -> Recording:
    """Run to the stop time. A failure or Ctrl-C ends the run early and keeps the rows so far.

    With another tool's FMU the run takes place in a fork, so that its crash or hang is such a failure too.
    `runs` tells the engine `auto` how many runs like this one a compilation would serve.
    """
    board = Board(parts)
    most_rows = _most_rows(timing, board)
    foreign = {
        name: part
        for name, part in parts.items()
        if isinstance(part, FmuPart) and not part.fmu.description.is_ours
    }
    for name, part in foreign.items():
        with located(f"components.{name}"):
            find_binary(part.fmu, choose_interface(part.fmu.description, part.interface))
    forks = bool(foreign) and guard.AVAILABLE
    rows = Rows(most_rows, len(board.values), shared=forks)
    choice = choose(parts, engine, timing.steps, runs)
    recording = Recording(board.slots, rows, choice.engine, choice.reason, texts=board.texts)
    run = _Run(parts, timing, board, recording, choice)
    with progress("Simulating", timing.steps) as report:
        return (_simulate_guarded if forks else _simulate_here)(run, report)
