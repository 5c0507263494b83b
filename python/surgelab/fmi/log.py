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


def _receive(key: int | None, status: int, category: bytes | None, message: bytes | None) -> None:
    text = (message or b"").decode("utf-8", "replace").strip()
    if log := _logs.get(key or 0):
        log.add(status, text)
    else:
        # FMPy's formatting proxy has one receiver a process, so other code's instances arrive here too.
        logging.getLogger("surgelab.fmi").warning("%s", text)


_RECEIVER_2 = fmi2.fmi2CallbackLoggerTYPE(lambda key, name, *rest: _receive(key, *rest))
_RECEIVER_3 = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p, ctypes.c_char_p)(
    _receive
)


class Log:
    """The messages of one instance."""

    def __init__(self, version: int) -> None:
        self._errors: deque[str] = deque(maxlen=4)
        self._warnings: dict[str, None] = {}
        self._note = ""
        key = next(_keys)
        _logs[key] = self
        self.hooks: tuple[object, ...] = ctypes.c_void_p(key), _RECEIVER_3
        """The arguments with which an instance is made to log here."""
        if version == 2:
            callbacks = fmi2.fmi2CallbackFunctions(
                logger=_RECEIVER_2,
                allocateMemory=fmi2.defaultCallbacks.allocateMemory,
                freeMemory=fmi2.defaultCallbacks.freeMemory,
                componentEnvironment=key,
            )
            self.hooks = (ctypes.byref(callbacks),)
            addLoggerProxy(*self.hooks)

    def add(self, status: int, text: str) -> None:
        if status > fmi2.fmi2Warning and text not in self._errors:
            self._errors.append(text)
        elif status == fmi2.fmi2Warning and len(self._warnings) < _MAX_WARNINGS:
            self._warnings[text] = None
        elif status == fmi2.fmi2OK:
            self._note = text

    def take_note(self) -> list[str]:
        """The last plain message, which may be the text of a `terminate`."""
        note, self._note = self._note, ""
        return [note] if note else []

    def take_errors(self) -> list[str]:
        errors = list(self._errors)
        self._errors.clear()
        return errors

    def pass_on_warnings(self, name: str) -> None:
        while self._warnings:
            text = next(iter(self._warnings))
            del self._warnings[text]
            warn(f"{name}: {text}")
