"""Other people's binaries run in a child process, so that a crash or a hang costs only that process."""

import ctypes
import faulthandler
import itertools
import mmap
import os
import pickle
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from surgelab.errors import SimulationError, SurgelabError, collected_warnings, warn
from surgelab.fmi.printed import Printed, printed_here
from surgelab.fmi.scratch import new_folder

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

DEFAULT_CALL_LIMIT = 60.0
AVAILABLE = hasattr(os, "fork")
TICKET_STRIDE = 2**16
"""A call's ticket, modulo this, is the number of its instance."""

_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.1

T = TypeVar("T")
Send = Callable[[object], None]


class FmuLostError(SimulationError):
    """An FMU crashed or hung, and its process is gone."""

    def __init__(self, culprit: str, what: str, advice: str) -> None:
        super().__init__(f"{culprit} {what}. {advice}".strip())
        self._parts = culprit, what, advice

    def at(self, t: float) -> str:
        culprit, what, advice = self._parts
        return f"{culprit} {what} after t = {t:.9g}. {advice}".strip()


class _Watch:
    """What parent and child share: the ticket of the FMU call under way, or 0 between calls."""

    def __init__(self, folder: Path) -> None:
        self.ticket = memoryview(mmap.mmap(-1, 8)).cast("q")
        self.printed = Printed(folder)
        self.numbers = itertools.count(1)
        self.send: Send


_watch: _Watch | None = None


class Escort:
    """Goes with each call into one instance of another tool's FMU."""

    def __init__(self, label: str) -> None:
        self.printed = _watch.printed if _watch else printed_here(os.getpid())
        self.printed.forget()
        self.ticket = _watch.ticket if _watch else None
        self.number = next(_watch.numbers) % TICKET_STRIDE if _watch else 0
        self._tickets = itertools.count(TICKET_STRIDE + self.number, TICKET_STRIDE)
        if _watch:
            _watch.send(("instance", (self.number, label)))

    def along(self, call: Callable[[], Any]) -> Callable[[], Any]:
        ticket, tickets = self.ticket, self._tickets
        if ticket is None:
            return self.printed.catching(call)

        def watched() -> Any:
            ticket[0] = next(tickets)
            result = call()
            ticket[0] = 0
            return result

        return watched


def _portable(error: BaseException) -> BaseException:
    if not isinstance(error, SurgelabError | KeyboardInterrupt):
        error.add_note("".join(traceback.format_exception(error)))
    try:
        return pickle.loads(pickle.dumps(error))  # type: ignore[no-any-return]
    except Exception:
        return SimulationError(str(error))


def _be_child(work: Callable[[Send], object], watch: _Watch, pipe: "Connection", folder: Path) -> NoReturn:
    global _watch
    try:
        import resource

        # Ctrl-C reaches both processes. The parent alone acts on it, so that it arrives once.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGUSR1, signal.default_int_handler)
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(1, int(signal.SIGKILL))  # PR_SET_PDEATHSIG: never outlive the parent.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        faulthandler.disable()
        tempfile.tempdir = os.environ["TMPDIR"] = str(folder)
        _watch, watch.send = watch, pipe.send
        watch.printed.catch_all()

        def send(news: object) -> None:
            watch.printed.trim()
            pipe.send(("news", news))

        with collected_warnings() as messages, warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=UserWarning)
            try:
                ending = "result", work(send)
            except BaseException as error:
                ending = "error", _portable(error)
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        _flush()
        pipe.send(("warnings", messages))
        pipe.send(ending)
    finally:
        os._exit(0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()


class _Parent:
    def __init__(self, child: int, watch: _Watch, pipe: "Connection", receive: Send) -> None:
        self._child, self._watch, self._pipe, self._receive = child, watch, pipe, receive
        self._labels: dict[int, str] = {}
        self._status: int | None = None

    def _lost(self, what: str, advice: str = "") -> FmuLostError:
        culprit = self._labels.get(self._watch.ticket[0] % TICKET_STRIDE)
        if culprit is None:
            culprit = f"the process that ran {' and '.join(dict.fromkeys(self._labels.values())) or 'it'}"
        said = " ".join(self._watch.printed.take())
        return FmuLostError(culprit, what, f"{f'It last printed: {said}' if said else ''} {advice}".strip())

    def _has_ended(self, wait: bool) -> bool:
        if self._status is None:
            process, status = os.waitpid(self._child, 0 if wait else os.WNOHANG)
            self._status = os.waitstatus_to_exitcode(status) if process else None
        return self._status is not None

    def _crash(self) -> FmuLostError:
        self.end_child()
        if (status := self._status or 0) < 0:
            return self._lost(f"crashed ({signal.strsignal(-status)})")
        return self._lost(f"crashed (it ended the process with exit code {status})")

    def wait(self, limit: float, deadline: float = float("inf")) -> Any:
        ticket, stuck = 0, 0.0
        while time.monotonic() < deadline:
            if not self._pipe.poll(_POLL_SECONDS):
                # A process that the FMU started may hold the pipe open after a crash.
                if self._has_ended(wait=False) and not self._pipe.poll():
                    raise self._crash()
                # Polls are counted, not the clock, so that a suspended run is not taken for a hung one.
                now = self._watch.ticket[0]
                ticket, stuck = now, stuck + _POLL_SECONDS if now and now == ticket else 0.0
                if stuck >= limit:
                    raise self._lost(
                        f"hung (one call took more than {limit:g} s)",
                        "If it is only slow, raise simulation.call_limit.",
                    )
                continue
            try:
                kind, content = self._pipe.recv()
            except (EOFError, OSError):
                raise self._crash() from None
            if kind == "result":
                return content
            if kind == "error":
                raise content
            if kind == "instance":
                self._labels[content[0]] = content[1]
            elif kind == "warnings":
                for message in content:
                    warn(message)
            else:
                self._receive(content)
        raise KeyboardInterrupt

    def interrupt(self) -> None:
        """Give the FMUs a moment to close in good order."""
        if not self._has_ended(wait=False):
            os.kill(self._child, signal.SIGUSR1)
            with suppress(Exception):
                self.wait(float("inf"), time.monotonic() + _GRACE_SECONDS)

    def end_child(self) -> None:
        if not self._has_ended(wait=False):
            os.kill(self._child, signal.SIGKILL)
            self._has_ended(wait=True)


def guarded(work: Callable[[Send], T], limit: float, receive: Send = lambda news: None) -> T:
    """Do `work` in a fork. What it sends arrives at `receive`; its result, errors and warnings pass on.

    Raises `FmuLostError` if the fork dies, or one call into an FMU takes more than `limit` seconds.
    """
    from multiprocessing import Pipe

    folder = new_folder()
    watch, (reading, writing) = _Watch(folder), Pipe(duplex=False)
    try:
        _flush()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Of threads, which the child does not use.
            child = os.fork()
        if not child:
            reading.close()
            _be_child(work, watch, writing, folder)
        parent = _Parent(child, watch, reading, receive)
        try:
            writing.close()
            return parent.wait(limit)  # type: ignore[no-any-return]
        except KeyboardInterrupt:
            parent.interrupt()
            raise
        finally:
            parent.end_child()
    finally:
        reading.close()
        shutil.rmtree(folder, ignore_errors=True)
