"""The Python master's steps as straight-line code: the blocks, with one call into C for all else."""

from collections.abc import Callable
from functools import lru_cache
from types import CodeType
from typing import Any

from surgelab.blocks.base import Controller
from surgelab.master.board import Board
from surgelab.master.runners import BlockRunner

_INTO_C = "if status := go(): stopped(status)"
_TEMPLATE = """\
def advance(first, end, step, v, go, stopped, {names}):
    {load}
    try:
        {into_c}
        for k in range(first, end):
            t = k * step
            {body}
    finally:
        {save}
"""


class OddResultError(Exception):
    """A step returned something other than a state and a number for each output."""

    def __init__(self, runner: BlockRunner, t: float, returned: object) -> None:
        self.runner, self.t, self.returned = runner, t, returned


@lru_cache(maxsize=32)
def _compiled(source: str) -> CodeType:
    return compile(source, "<surgelab steps>", "exec")


class PythonSteps:
    """Only numbers and names of its own go into the text; all else is passed as an argument."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._lines: list[str] = []
        self._arguments: dict[str, object] = {}
        self._numbers: dict[BlockRunner, int] = {}

    def _argument(self, value: object) -> str:
        self._arguments[name := f"a{len(self._arguments)}"] = value
        return name

    def _call(self, runner: BlockRunner, state: str) -> str:
        block = runner.part.block
        inputs = "".join(f"v[{self._board.slots[f'{runner.name}.{port}']}], " for port in runner.part.inputs)
        if not isinstance(block, Controller) or type(block).step is not Controller.step:
            return f"{self._argument(block.step)}(t, {state}, {inputs})"
        law, idle, start = map(self._argument, (block.law, block.idle, block.active_from))
        return f"{law}(t, {state}, {inputs}) if t >= {start} else ({state}, {idle}({inputs}))"

    def block(self, runner: BlockRunner, only: tuple[str, ...] | None) -> None:
        number = self._numbers.setdefault(runner, len(self._numbers))
        outputs = "".join(
            f"v[{self._board.slots[f'{runner.name}.{port}']}], " if not only or port in only else "_, "
            for port in runner.ports
        )
        lines = [
            f"try: returned = {self._call(runner, f's{number}')}",
            f"except (Exception, SystemExit) as error: raise r{number}.failure(t, error) from error",
            f"try: {'_' if only else f's{number}'}, ({outputs}) = returned",
            f"except (TypeError, ValueError): raise OddResultError(r{number}, t, returned) from None",
        ]
        every = runner.part.every
        self._lines += lines if every == 1 else [f"if not k % {every:d}:", *(f"    {each}" for each in lines)]

    def convert(self, source: int, target: int, factor: float, offset: float) -> None:
        self._lines.append(f"v[{target}] = v[{source}] * {self._argument(factor)} + {self._argument(offset)}")

    def hand_over(self) -> None:
        self._lines.append(_INTO_C)

    def function(self, step: float, v: object, go: object, stopped: object) -> Callable[[int, int], None]:
        """It takes the steps from its first argument up to its second."""
        arguments = self._arguments | {f"r{number}": runner for runner, number in self._numbers.items()}
        source = _TEMPLATE.format(
            names=", ".join(arguments),
            load="; ".join(f"s{number} = r{number}.state" for number in self._numbers.values()),
            save="; ".join(f"r{number}.state = s{number}" for number in self._numbers.values()),
            into_c=_INTO_C,
            body="\n            ".join(self._lines),
        )
        scope: dict[str, Any] = {"OddResultError": OddResultError}
        exec(_compiled(source), scope)
        advance = scope.pop("advance")
        return lambda first, end: advance(first, end, step, v, go, stopped, *arguments.values())
