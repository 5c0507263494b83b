"""Handing out the runs that a journal lacks, in batches that take a fraction of a second."""

import itertools
import queue
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from surgelab.progress import progress
from surgelab.sweeping.crew import Done
from surgelab.sweeping.journal import Journal
from surgelab.sweeping.plan import Plan
from surgelab.sweeping.pools import Pool
from surgelab.sweeping.row import Batch

_BATCH_SECONDS = 0.4
_LARGEST_BATCH = 500


def dispatch(plan: Plan, journal: Journal, pool: Pool) -> None:
    arrivals: queue.SimpleQueue[tuple[Batch, Callable[[], Done]]] = queue.SimpleQueue()

    def deliver(batch: Batch, result: Callable[[], Done]) -> None:
        arrivals.put((batch, result))

    missing, again = journal.missing(plan.runs), deque[int]()
    unsent, under_way, size = plan.runs - journal.count, 0, 1
    with progress(f"{plan.runs:,} runs", plan.runs) as report:
        while journal.count < plan.runs:
            report(journal.count)
            # Two for each slot keep it busy, and small ones at the end let all finish together.
            while unsent and under_way < (room := 2 * max(pool.slots(), 1)):
                wanted = min(size, max(1, unsent // (2 * room)))
                runs = [again.popleft()] if again else itertools.islice(missing, wanted)
                batch: Batch = [(run, plan.values(run)) for run in runs]
                pool.submit(batch, partial(deliver, batch))
                unsent, under_way = unsent - len(batch), under_way + 1
            pool.slots()  # Raises if the cluster is gone.
            with suppress(queue.Empty):
                batch, result = arrivals.get(timeout=0.5)
                rows, seconds = result()
                journal.add(rows)
                again.extend(lost := [run for run, _ in batch[len(rows) :]])
                unsent, under_way = unsent + len(lost), under_way - 1
                fitting = int(_BATCH_SECONDS * len(rows) / max(seconds, 1e-6))
                size = max(1, min(fitting, 4 * size, _LARGEST_BATCH))
