"""What a run records, and a place for it that outlives the process that runs."""

import mmap
import struct
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

Status = Literal["completed", "failed", "interrupted"]
Recorders = tuple[Callable[[list[float]], object], Callable[[float], object]]
"""The first takes a row, and the second then takes its time."""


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
    texts: list[str] = field(default_factory=list)
    """A row holds a String as its place in this list."""


class SharedRows:
    """Memory that a fork fills and its parent reads. Only the pages that are written take up room."""

    def __init__(self, most_rows: int, width: int) -> None:
        self._width = width
        self._rows, self._times = mmap.mmap(-1, 8 * most_rows * width + 8), mmap.mmap(-1, 8 * most_rows + 8)

    def recorders(self) -> Recorders:
        write, pack = self._rows.write, struct.Struct(f"{self._width}d").pack
        times, count = memoryview(self._times)[8:].cast("d"), memoryview(self._times).cast("q")
        done = 0

        def record_time(t: float) -> None:
            nonlocal done
            times[done] = t
            count[0] = done = done + 1

        return lambda values: write(pack(*values)), record_time

    def copy_to(self, recording: Recording) -> None:
        count = memoryview(self._times).cast("q")[0]
        recording.times.frombytes(memoryview(self._times)[8 : 8 + 8 * count])
        recording.rows.frombytes(memoryview(self._rows)[: 8 * count * self._width])
