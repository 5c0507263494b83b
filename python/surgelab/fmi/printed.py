"""Catches what an FMU prints, which is where OpenModelica's put the message of a failed assert.

C's `stdout` is pointed at a file of ours. Python does not write through it, so its output is untouched.
"""

import ctypes
import os
import platform
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from surgelab.fmi.scratch import new_folder

_TAIL_BYTES = 8192
_LINES = 4
_COLUMNS = re.compile(r"^(?:[\w ]*\|\s*(?:debug|info|warning|error|assert)\s*\|)?[\s|]*")
_ROUTINE = re.compile(r"simulation terminated by an assertion|Use -lv|For more information|^\[.*\]$", re.I)
_NO_BUFFER = 2


@cache
def _stdout() -> ctypes.c_void_p | None:
    """The variable itself, on the systems that let it be assigned."""
    name = "__stdoutp" if sys.platform == "darwin" else "stdout" if platform.libc_ver()[0] == "glibc" else ""
    return ctypes.c_void_p.in_dll(ctypes.CDLL(None), name) if name else None


class Printed:
    def __init__(self, folder: Path) -> None:
        self._file = folder / "printed"
        self._file.touch()
        self._stream: int | None = None

    def _open(self) -> int | None:
        if self._stream is None and _stdout() is not None:
            libc = ctypes.CDLL(None)
            libc.fopen.restype = ctypes.c_void_p
            if stream := libc.fopen(os.fsencode(self._file), b"a"):
                libc.setvbuf(ctypes.c_void_p(stream), None, _NO_BUFFER, ctypes.c_size_t(0))
                self._stream = stream
        return self._stream

    def catch_all(self) -> None:
        if (stream := self._open()) and (stdout := _stdout()) is not None:
            stdout.value = stream

    def catching(self, call: Callable[[], int]) -> Callable[[], int]:
        stream, stdout = self._open(), _stdout()
        if not stream or stdout is None:
            return call
        usual = _usual_stdout()

        def caught() -> int:
            stdout.value = stream
            try:
                return call()
            finally:
                stdout.value = usual

        return caught

    def forget(self) -> None:
        os.truncate(self._file, 0)

    def take(self) -> list[str]:
        """The last few distinct lines, without OpenModelica's columns."""
        with self._file.open("rb") as stream:
            start = stream.seek(max(self._file.stat().st_size - _TAIL_BYTES, 0))
            lines = stream.read().decode("utf-8", "replace").splitlines()[bool(start) :]
        self.forget()
        distinct: dict[str, str] = {}
        for line in (_COLUMNS.sub("", each).strip() for each in reversed(lines)):
            if line and not _ROUTINE.search(line):
                distinct.setdefault(re.sub(r"[-+]?\d[\d.e+-]*", "", line), line)
        return list(distinct.values())[:_LINES][::-1]


@cache
def _usual_stdout() -> int | None:
    stdout = _stdout()
    return stdout.value if stdout is not None else None


@cache
def printed_here(process: int) -> Printed:
    """By process id, so that a fork gets its own."""
    return Printed(new_folder())
