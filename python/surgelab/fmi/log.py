"""Collects what FMU instances log, so that a failure can quote the model's own words."""

import ctypes
import itertools
import logging
import weakref
from collections import deque

from fmpy import fmi2
from fmpy.logging import addLoggerProxy

from surgelab.errors import warn

_MAX_WARNINGS = 10
_logs: "weakref.WeakValueDictionary[int, Log]" = weakref.WeakValueDictionary()
_keys = itertools.count(1)


def _receive(
    key: int | None, name: bytes | None, status: int, category: bytes | None, message: bytes | None
) -> None:
    text = (message or b"").decode("utf-8", "replace").strip()
    if log := _logs.get(key or 0):
        log.add(status, text)
    else:
        # FMPy's formatting proxy has one receiver a process, so other code's instances arrive here too.
        logging.getLogger("surgelab.fmi").warning("%s", text)


_RECEIVER = fmi2.fmi2CallbackLoggerTYPE(_receive)


class Log:
    """The messages of one instance, and the callbacks to instantiate it with."""

    def __init__(self) -> None:
        self._errors: deque[str] = deque(maxlen=4)
        self._warnings: dict[str, None] = {}
        key = next(_keys)
        _logs[key] = self
        self.callbacks = fmi2.fmi2CallbackFunctions(
            logger=_RECEIVER,
            allocateMemory=fmi2.defaultCallbacks.allocateMemory,
            freeMemory=fmi2.defaultCallbacks.freeMemory,
            componentEnvironment=key,
        )
        addLoggerProxy(ctypes.byref(self.callbacks))

    def add(self, status: int, text: str) -> None:
        if status > fmi2.fmi2Warning and text not in self._errors:
            self._errors.append(text)
        elif status == fmi2.fmi2Warning and len(self._warnings) < _MAX_WARNINGS:
            self._warnings[text] = None

    def take_errors(self) -> list[str]:
        errors = list(self._errors)
        self._errors.clear()
        return errors

    def pass_on_warnings(self, name: str) -> None:
        while self._warnings:
            text = next(iter(self._warnings))
            del self._warnings[text]
            warn(f"{name}: {text}")
