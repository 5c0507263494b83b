"""Catches what an FMU prints, which is where OpenModelica's put the message of a failed assert.

C's `stdout` and `stderr` are pointed at a file of ours. Python writes through neither, so it is still heard.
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
_MOST_BYTES = 2**20
_LINES = 4
_COLUMNS = re.compile(r"^(?:[\w ]*\|\s*(?:debug|info|warning|error|assert)\s*\|)?[\s|]*")
_ROUTINE = re.compile(r"simulation terminated by an assertion|Use -lv|For more information|^\[.*\]$", re.I)
_NO_BUFFER = 2


@cache
def _streams() -> list[tuple[ctypes.c_void_p, int | None]]:
    """The two variables with their usual values, on the systems that let them be assigned."""
    glibc = ["stdout", "stderr"] if platform.libc_ver()[0] == "glibc" else []
    names = ["__stdoutp", "__stderrp"] if sys.platform == "darwin" else glibc
    variables = [ctypes.c_void_p.in_dll(ctypes.CDLL(None), name) for name in names]
    return [(each, each.value) for each in variables]


class Printed:
    def __init__(self, folder: Path) -> None:
        self._file = folder / "printed"
        self._file.touch()
        self._stream: int | None = None

    def _open(self) -> int | None:
        if self._stream is None and _streams():
            libc = ctypes.CDLL(None)
            libc.fopen.restype = ctypes.c_void_p
            if stream := libc.fopen(os.fsencode(self._file), b"a"):
                libc.setvbuf(ctypes.c_void_p(stream), None, _NO_BUFFER, ctypes.c_size_t(0))
                self._stream = stream
        return self._stream

    def catch_all(self) -> None:
        if stream := self._open():
            for variable, _ in _streams():
                variable.value = stream

    def catching(self, call: Callable[[], int]) -> Callable[[], int]:
        if not (stream := self._open()):
            return call
        (stdout, usual_stdout), (stderr, usual_stderr) = _streams()

        def caught() -> int:
            try:
                stdout.value = stderr.value = stream
                return call()
            finally:
                stdout.value, stderr.value = usual_stdout, usual_stderr

        return caught

    def forget(self) -> None:
        os.truncate(self._file, 0)

    def trim(self) -> None:
        """So that a talkative FMU does not fill the disk."""
        if self._file.stat().st_size > _MOST_BYTES:
            self.forget()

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
def printed_here(process: int) -> Printed:
    """By process id, so that a fork gets its own."""
    return Printed(new_folder())
