"""Worker processes, watched so that a crash or a hang costs one run."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from surgelab.errors import SimulationError
from surgelab.sweeping.row import Batch, Row

# Collecting garbage while importing finds none.
_SERVE = "import gc; gc.disable(); from surgelab.sweeping.worker import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_POLL_SECONDS = 0.25
_SETUP_SECONDS = 300.0
"""The least patience with work that reports no progress, such as compiling."""


class Parcel(NamedTuple):
    job: bytes
    call_limit: float
    local: bool


class Done(NamedTuple):
    rows: list[Row]
    seconds: float


class _LostError(Exception):
    def __init__(self, what: str, in_run: bool, hung: bool = False) -> None:
        super().__init__(what)
        self.in_run, self.hung = in_run, hung


class _Worker:
    """A fresh interpreter, which never imports the user's script and so needs no guard in it."""

    def __init__(self) -> None:
        path = os.pathsep.join(each or os.curdir for each in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ | {"PYTHONPATH": path},
            start_new_session=True,
        )
        self._answers: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self.ready = False
        self.rows: list[Row] = []
        """Each is added as it arrives."""
        self._stepping, self._silent = False, 0.0
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as answers, suppress(Exception):
            while True:
                (kind, content), self._silent = pickle.load(answers), 0.0
                if kind == "stepping":
                    self._stepping = content
                elif kind == "row":
                    self.rows.append(content)
                else:
                    self._answers.put((kind, content))
        self._answers.put(("gone", None))

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, order: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # Its end shows in the answer.
            self._process.stdin.write(pickle.dumps(order))
            self._process.stdin.flush()

    def finish(self, call_limit: float) -> None:
        """Wait until it has done what it was sent."""
        # Polls are counted, not the clock, so that a suspended machine is not taken for a hung run.
        self._silent = 0.0
        while True:
            with suppress(queue.Empty):
                kind, content = self._answers.get(timeout=_POLL_SECONDS)
                break
            self._silent += _POLL_SECONDS
            limit = call_limit if self._stepping else max(call_limit, _SETUP_SECONDS)
            # With a margin, since the guard of another tool's FMU can say more about its hang.
            if self._silent > limit + 2:
                what = f"hung (no progress in {limit:g} s); if it is only slow, raise simulation.call_limit"
                raise _LostError(what, self.ready, hung=True)
        if kind == "broken":
            raise SimulationError(f"a worker cannot make the runs: {content}")
        if kind == "gone":
            code = self._process.wait()
            cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise _LostError(f"crashed ({cause})", self.ready)

    def dismiss(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def end(self, patience: float = 0) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self._process.kill()
        self._process.wait()
        self.dismiss()


class Crew:
    """Makes batches for any number of threads, each in a process of its own."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._lock, self._closed = threading.Lock(), False

    def hire(self, count: int) -> None:
        """Ahead of the work, so that they start up while the sweep is checked."""
        self._idle += [_Worker() for _ in range(count)]

    def _take(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise SimulationError("the sweep has ended.")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().end()
            self._busy.add(worker := self._idle.pop() if self._idle else _Worker())
        return worker

    def _attempt(self, parcel: Parcel, batch: Batch, rows: list[Row]) -> float:
        worker, usable = self._take(), False
        try:
            if not worker.ready:
                worker.send((parcel.job, parcel.local))
                worker.finish(parcel.call_limit)
                worker.ready = True
            began = time.perf_counter()
            worker.send(batch)
            worker.finish(parcel.call_limit)
            usable = True
            return time.perf_counter() - began
        finally:
            made, worker.rows = worker.rows, []
            rows += made
            with self._lock:
                self._busy.discard(worker)
                if usable and not self._closed:
                    self._idle.append(worker)
                else:
                    worker.end()

    def make(self, parcel: Parcel, batch: Batch) -> Done:
        """A run whose process dies is redone in a new one, and has failed if that dies too."""
        rows: list[Row] = []
        suspect, began = None, time.perf_counter()
        while len(rows) < len(batch):
            try:
                seconds = self._attempt(parcel, batch[len(rows) :], rows)
                if suspect is None:
                    return Done(rows, seconds)
            except _LostError as lost:
                if len(rows) == len(batch):
                    break
                run = batch[len(rows)][0]
                if run == suspect and not lost.in_run:
                    raise SimulationError(f"a worker that was starting up {lost}.") from None
                if run == suspect or (lost.hung and lost.in_run):
                    rows.append(Row.failed(run, f"the run {lost}."))
                suspect = run
        return Done(rows, time.perf_counter() - began)

    def dismiss(self) -> None:
        """Let the idle ones leave, without waiting for them."""
        with self._lock:
            self._closed = True
        for worker in self._idle:
            worker.dismiss()

    def close(self) -> None:
        self.dismiss()
        with self._lock:
            idle, busy, self._idle = self._idle, list(self._busy), []
        for worker in [*busy, *idle]:
            worker.end(2 if worker in idle and worker.ready else 0)
