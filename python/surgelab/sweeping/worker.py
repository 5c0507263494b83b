"""The process that makes runs. It takes a job and then batches on its input, and answers run by run."""

import gc
import os
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from surgelab import progress
from surgelab.blocks.catalog import explain
from surgelab.errors import BuildError, SurgelabError, collected_warnings
from surgelab.master.trial import try_solvers
from surgelab.scenario.outcome import Outcome
from surgelab.scenario.stock import Stock
from surgelab.scenario.study import prepare_again
from surgelab.sweeping.job import Job
from surgelab.sweeping.row import Row

_BEAT_SECONDS = 0.1
_IDLE_SECONDS = 120
"""A cluster's worker is not told when a sweep's owner is killed."""


def make_run(job: Job, stock: Stock, run: int, values: Mapping[str, object]) -> Row:
    with collected_warnings() as messages:
        try:
            study = prepare_again(job.path, job.scenario, {**job.settings, **values}, stock)
            recording = job.engine.run(study)
            if recording.status != "completed":
                return Row.failed(run, recording.message, *messages)
            if study.scenario.simulation.solver_trial:
                try_solvers(study.parts, study.timing, recording)
            outcome = Outcome(study, recording, messages)
            checks, regime = outcome.checks, outcome.regime
        except BuildError:
            raise  # It is this machine that lacks something, and every run would fail alike.
        except (Exception, SystemExit) as error:
            return Row.failed(
                run, str(error) if isinstance(error, SurgelabError) else explain(error), *messages
            )
    found, passed = [each.value for each in checks], [bool(each.passed) for each in checks]
    return Row(run, "completed", regime.name if regime else "", found, passed, messages)


class _Line:
    """Takes over the standard streams, so that what a model or a block prints cannot garble the answers."""

    def __init__(self) -> None:
        self._in, self._out = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._pid, self._stepping, self._sent = os.getpid(), False, 0.0
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with suppress(Exception):
            while True:
                self._orders.put(pickle.load(self._in))
        self._orders.put(None)
        time.sleep(2)
        os._exit(0)  # The owner is gone, and the run under way is of no use.

    def receive(self) -> Any:
        with suppress(queue.Empty):
            return self._orders.get(timeout=_IDLE_SECONDS)

    def send(self, kind: str, content: object) -> None:
        self._sent = time.monotonic()
        try:
            self._out.write(pickle.dumps((kind, content)))
            self._out.flush()
        except OSError:
            os._exit(0)

    def beat(self, done: float | None) -> None:
        stepping, is_due = done is not None, time.monotonic() > self._sent + _BEAT_SECONDS
        if (stepping != self._stepping or is_due) and os.getpid() == self._pid:
            self.send("stepping", stepping)
            self._stepping = stepping


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    line = _Line()
    progress.listener = line.beat
    try:
        if not (order := line.receive()):
            return
        job: Job = pickle.loads(order[0])
        stock = job.unpack(local=order[1])
        gc.freeze()
        gc.enable()
        line.send("done", None)
        while batch := line.receive():
            for run, values in batch:
                line.send("row", make_run(job, stock, run, values))
            line.send("done", None)
    except Exception as error:
        line.send("broken", str(error) if isinstance(error, SurgelabError) else explain(error))
        sys.exit(1)
