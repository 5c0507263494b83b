"""Where batches go: to this machine's processes, or to a Dask cluster."""

import logging
import os
import pickle
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from surgelab.errors import InputError, SimulationError
from surgelab.sweeping.crew import Crew, Done, Parcel
from surgelab.sweeping.row import Batch

Deliver = Callable[[Callable[[], Done]], None]
"""Is given, in any thread, a function that returns a batch's rows or raises its failure."""

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10


class Pool(Protocol):
    is_local: bool

    def slots(self) -> int: ...
    def load(self, parcel: Parcel) -> None: ...
    def submit(self, batch: Batch, deliver: Deliver) -> None: ...
    def dismiss(self) -> None: ...
    def close(self) -> None: ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool:
    is_local = True

    def __init__(self, workers: int) -> None:
        self._count, self._crew, self._threads = workers, Crew(), ThreadPoolExecutor(workers)
        # Two overlap with the checks on any machine. More start with their first batch, if there is one.
        self._crew.hire(min(workers, 2))

    def slots(self) -> int:
        return self._count

    def load(self, parcel: Parcel) -> None:
        self._parcel = parcel

    def submit(self, batch: Batch, deliver: Deliver) -> None:
        future = self._threads.submit(self._crew.make, self._parcel, batch)
        future.add_done_callback(lambda done: deliver(done.result))

    def dismiss(self) -> None:
        self._crew.dismiss()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._crew.close()
        self._threads.shutdown()


_crews: dict[str, Crew] = {}
"""In a Dask worker, for each sweep. The runs take place in child processes there too."""


def _version() -> str:
    from importlib.metadata import version

    return version("surgelab")


def _unwrap(wanted_version: str, parcel: bytes) -> Parcel:
    if (found := _version()) != wanted_version:
        raise SimulationError(
            f"a worker has surgelab {found}, and this machine {wanted_version}. Install the same."
        )
    return pickle.loads(parcel)  # type: ignore[no-any-return]


def _make_batch(sweep: str, parcel: Parcel, batch: bytes) -> Done:
    return _crews.setdefault(sweep, Crew()).make(parcel, pickle.loads(batch))


def _release(sweep: str) -> None:
    # The closed crew stays, so that a batch that arrives late starts no process.
    _crews.setdefault(sweep, Crew()).close()


class DaskPool:
    is_local = False

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'surgelab[cluster]'.") from None
        if not address.strip():
            raise InputError("give the scheduler's address, such as tcp://127.0.0.1:8786.")
        self._address, self._sweep = address, uuid.uuid4().hex
        self._futures: set[Any] = set()
        self._slots, self._counted = -1, float("-inf")
        try:
            self._client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at '{address}': {error}") from None

    def _lost(self, error: BaseException) -> SimulationError:
        return SimulationError(f"the cluster at {self._address} failed: {type(error).__name__}: {error}")

    def slots(self) -> int:
        """Counted anew now and then, as workers come and go."""
        if time.monotonic() > self._counted + 2:
            try:
                slots = sum(self._client.nthreads().values())
            except Exception as error:
                raise self._lost(error) from None
            if self._slots and not slots:
                logging.getLogger("surgelab").info("Waiting for workers at %s", self._address)
            self._slots, self._counted = slots, time.monotonic()
        return self._slots

    def load(self, parcel: Parcel) -> None:
        # As a task and not as scattered data, it outlives the worker that holds it.
        unwrap = partial(_unwrap, _version(), pickle.dumps(parcel))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._parcel = self._client.submit(unwrap, key=f"surgelab-job-{self._sweep}")

    def submit(self, batch: Batch, deliver: Deliver) -> None:
        try:
            future = self._client.submit(
                _make_batch, self._sweep, self._parcel, pickle.dumps(batch), pure=False
            )
        except Exception as error:
            raise self._lost(error) from None
        self._futures.add(future)
        future.add_done_callback(lambda done: deliver(partial(self._result, done)))

    def _result(self, future: Any) -> Done:
        from distributed import KilledWorker

        self._futures.discard(future)
        try:
            return future.result()  # type: ignore[no-any-return]
        except CancelledError:
            raise SimulationError(f"the connection to the scheduler at {self._address} was lost.") from None
        except KilledWorker:
            # Dask gives up on a task that has lost several workers, but no run can kill one.
            return Done([], 0.0)
        except SimulationError:
            raise
        except Exception as error:
            raise self._lost(error) from None

    def dismiss(self) -> None:
        with suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._futures))
                self._client.run(_release, self._sweep, on_error="ignore")
        # A client that is closed while it tries to reconnect logs a traceback.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            self._client.close()
        finally:
            logger.disabled = was_disabled

    close = dismiss


def open_pool(workers: int | None, scheduler: str | None) -> Pool:
    if scheduler is not None:
        if workers is not None:
            raise InputError("give a number of workers or a scheduler, not both: a cluster has its own.")
        return DaskPool(scheduler)
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers: {workers!r} is not a whole number from 1 to {MAX_WORKERS}.")
    return LocalPool(workers or usable_cores())
