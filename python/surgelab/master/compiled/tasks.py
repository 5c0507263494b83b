"""The types of engine.c, and its library."""

import ctypes
from array import array
from collections.abc import Callable, Iterable
from ctypes import c_double, c_int, c_int64, c_size_t, c_void_p
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import Any

from surgelab.cache import cached_file, digest
from surgelab.native.toolchain import LIBRARY_SUFFIX, Source, build_library, compiler_identity

DOUBT = 100

Kind = IntEnum(
    "Kind", "GET SET COMPARE CALL RESUME STEP BLOCK LOOKUP DELAY CONVERT CHECK RECORD PYTHON NEXT", start=0
)
ALWAYS, IF_CHANGED, IF_SAME = range(3)
_TYPES = "Float64 Float32 Boolean2 Boolean3 Int8 UInt8 Int16 UInt16 Int32 UInt32 Int64 UInt64"
TYPES = {name: code for code, name in enumerate(_TYPES.split())}
TYPES |= {"Real": TYPES["Float64"], "Integer": TYPES["Int32"]}

Handler = Callable[[int], None]
"""Takes the status with which a task stopped the loop. It raises, or else does the task's work."""


def _fields(*groups: tuple[type, str]) -> list[tuple[str, Any]]:
    return [(name, kind) for kind, names in groups for name in names.split()]


class Task(ctypes.Structure):
    _fields_ = _fields(
        (c_int, "kind when version type commits"),
        (c_int64, "every watched repeats"),
        (c_void_p, "function handle buffer references"),
        (c_size_t, "n_references n_values n_inputs count"),
        (c_void_p, "inputs slots places numbers state"),
    )


class Engine(ctypes.Structure):
    _fields_ = _fields(
        (c_void_p, "tasks values rows n_rows ticket"),
        (c_size_t, "width"),
        (c_int64, "at k end first_row last_ticket ticket_stride"),
        (c_double, "step step_from reached"),
        (c_int, "changed ended pauses"),
    )


def address(memory: "array[Any]") -> int:
    return memory.buffer_info()[0]


class Plan:
    """The tasks of one step. It keeps alive the memory that they point to."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.handlers: list[Handler | None] = []
        self._kept: list[object] = []

    def add(self, kind: Kind, handler: Handler | None = None, **fields: object) -> None:
        self.tasks.append(Task(kind, **fields))
        self.handlers.append(handler)

    def keep(self, memory: "array[Any]") -> int:
        self._kept.append(memory)
        return address(memory)

    def keep_buffer(self, buffer: "ctypes.Array[Any]") -> int:
        self._kept.append(buffer)
        return ctypes.addressof(buffer)

    def ints(self, values: Iterable[int]) -> int:
        return self.keep(array("i", values))

    def reals(self, values: Iterable[float]) -> int:
        return self.keep(array("d", values))


def library_of(name: str, source: str, optimization: int) -> ctypes.CDLL:
    """Compiled once for each text."""

    def build(library: Path) -> None:
        (file := library.with_suffix(".c")).write_text(source)
        build_library([Source(file, optimization=optimization)], library)

    key = digest(compiler_identity(), source, str(optimization))
    return ctypes.CDLL(str(cached_file(key, f"{name}{LIBRARY_SUFFIX}", build)))


@cache
def engine_library() -> ctypes.CDLL:
    return library_of("engine", Path(__file__).with_name("engine.c").read_text(), 2)
