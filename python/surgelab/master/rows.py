"""What a run records: in memory, or for a long run in a file that has no name."""

import mmap
import shutil
import struct
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Literal

import numpy as np
from numpy.typing import NDArray

from surgelab.cache import cache_folder
from surgelab.errors import InputError, SimulationError

Status = Literal["completed", "failed", "interrupted"]
Values = NDArray[np.float64]

TIME = -1
"""Stands for the time where a signal's slot is asked for."""
MOST_IN_MEMORY = 2**22
"""Values. A run that records more is streamed."""
CHUNK_VALUES = 2**17


def _new_file(size: int) -> IO[bytes]:
    """In the cache, since the folder for temporary files is often held in memory."""
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if size <= (free := shutil.disk_usage(folder).free):
            return tempfile.TemporaryFile(dir=folder)
        cause = f"it has {free / 1e9:.3g} GB free"
    except OSError as error:
        cause = str(error.strerror)
    raise InputError(
        f"the run would record {size / 1e9:.3g} GB, which cannot be kept in {folder}: {cause}. "
        "Raise simulation.record_every, or set SURGELAB_CACHE to another folder."
    )


class Rows:
    """Each row is a time and then the board's values. With `shared`, a fork may fill it for its parent.

    The file holds whole buffers, each turned so that a column can be read alone.
    """

    def __init__(self, most_rows: int, signals: int, shared: bool = False) -> None:
        self.width = width = signals + 1
        self._file: IO[bytes] | None = None
        capacity = most_rows
        if most_rows * width > MOST_IN_MEMORY:
            self._file, capacity = _new_file(8 * most_rows * width), max(CHUNK_VALUES // width, 256)
            weakref.finalize(self, self._file.close)
        size = 2 + capacity * width
        memory = np.frombuffer(mmap.mmap(-1, 8 * size)) if shared else np.empty(size)
        self.counts = memory[:2].view(np.int64)
        """Of all rows, and of those in the file. Either changes only once its rows are in place."""
        self.counts[:] = 0
        self.buffer = memory[2:].reshape(capacity, width)
        self._format = f"{width}d"

    @classmethod
    def of(cls, table: Values) -> "Rows":
        rows = cls(0, table.shape[1] - 1)
        rows.buffer, rows.counts[0] = table, len(table)
        return rows

    def __len__(self) -> int:
        return int(self.counts[0])

    @property
    def stored(self) -> int:
        return int(self.counts[1])

    @property
    def is_streamed(self) -> bool:
        return self.stored > 0

    def make_room(self) -> int:
        """How many rows the buffer now takes: one at least."""
        if room := len(self.buffer) - len(self) + self.stored:
            return room
        assert self._file
        try:
            self._file.seek(8 * self.stored * self.width)
            self._file.write(np.ascontiguousarray(self.buffer.T).data)
            self._file.flush()
        except OSError as error:
            raise SimulationError(f"its rows cannot be kept in {cache_folder()}: {error.strerror}.") from None
        self.counts[1] = len(self)
        return len(self.buffer)

    def append(self, t: float, values: Sequence[float]) -> None:
        place = len(self.buffer) - self.make_room()
        struct.pack_into(self._format, self.buffer.data, 8 * self.width * place, t, *values)
        self.counts[0] += 1

    def chunks(self, slots: Sequence[int], first: int = 0) -> Iterator[list[Values]]:
        """These columns from the row `first` on, a stretch of rows at a time."""
        length = len(self.buffer)
        for start in range(first - first % length, self.stored, length) if self.stored else ():
            assert self._file
            columns = np.empty((len(slots), length))
            for slot, column in zip(slots, columns, strict=True):
                self._file.seek(8 * (start * self.width + (slot + 1) * length))
                self._file.readinto(column)  # type: ignore[attr-defined]
            yield list(columns[:, max(first - start, 0) :])
        held, stride = self.buffer[: len(self) - self.stored], max(CHUNK_VALUES // self.width, 256)
        for start in range(max(first - self.stored, 0), len(held), stride):
            yield [held[start : start + stride, slot + 1] for slot in slots]

    def column(self, slot: int, first: int = 0) -> Values:
        if not self.is_streamed:
            return self.buffer[first : len(self), slot + 1]
        whole, done = np.empty(len(self) - first), 0
        for (part,) in self.chunks([slot], first):
            whole[done : done + len(part)] = part
            done += len(part)
        return whole


@dataclass
class Recording:
    slots: dict[str, int]
    """Each signal's place among the board's values."""
    rows: Rows
    engine: str = "python"
    engine_reason: str = ""
    status: Status = "completed"
    message: str = ""
    steps: int = 0
    loop_seconds: float = 0.0
    solvers: dict[str, dict[str, str]] = field(default_factory=dict)
    final_states: dict[str, list[float]] = field(default_factory=dict)
    final_rates: dict[str, list[float]] = field(default_factory=dict)
    """Of those states, where they are sure to be readable."""
    texts: list[str] = field(default_factory=list)
    """A row holds a String as its place in this list."""

    @property
    def times(self) -> Values:
        return self.rows.column(TIME)

    def column(self, signal: str) -> Values:
        return self.rows.column(self.slots[signal])

    @property
    def last_time(self) -> float | None:
        return float(self.rows.column(TIME, len(self.rows) - 1)[0]) if len(self.rows) else None
