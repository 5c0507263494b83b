"""A sweep from its first check to its table."""

import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from surgelab.cache import digest
from surgelab.errors import SimulationError, collected_warnings, located, warn
from surgelab.fmi.scratch import new_folder
from surgelab.fmi.values import plain
from surgelab.master.compiled.choice import check_engine
from surgelab.scenario.reading import find_scenario
from surgelab.sweeping.checking import Checker, spelled
from surgelab.sweeping.crew import Parcel
from surgelab.sweeping.dispatch import dispatch
from surgelab.sweeping.engine import settle_engine
from surgelab.sweeping.job import Job
from surgelab.sweeping.journal import Journal
from surgelab.sweeping.plan import Draws, Plan
from surgelab.sweeping.pools import Pool
from surgelab.sweeping.result import INCOMPLETE, Border, Swept
from surgelab.sweeping.table import Layout


@dataclass(frozen=True)
class Order:
    scenario: str
    vary: Mapping[str, object]
    settings: Mapping[str, object]
    draws: Draws
    compiler: str
    engine: str
    out: Path | None


def _fingerprint(job: Job, plan: Plan) -> str:
    values = (
        each.values.tobytes() if hasattr(each.values, "tobytes") else repr(each.values) for each in plan.axes
    )
    return digest(job.fingerprint(), repr([(each.name, each.sampled) for each in plan.axes]), *values)


def _fill(journal: Journal, layout: Layout, pool: Pool, out: Path | None) -> None:
    runs, note = layout.plan.runs, logging.getLogger("surgelab").info
    if journal.count:
        note("Resuming with %s of %s runs done", f"{journal.count:,}", f"{runs:,}")
    elif journal.has_strangers:
        note("Starting afresh: the unfinished sweep in %s had another scenario, model or options", out)
    try:
        dispatch(layout.plan, journal, pool)
    except (KeyboardInterrupt, SimulationError) as error:
        if out is not None and journal.count:
            done = layout.write(out / INCOMPLETE, journal).runs
            error.args = (
                f"{str(error) or 'the sweep was interrupted.'} {done:,} of {runs:,} runs are in "
                f"{out / INCOMPLETE}. Give the same command again to go on.",
            )
        raise


@contextmanager
def conduct(
    order: Order, pool: Pool, find_borders: Callable[[Plan], Sequence[Border]], meanwhile: Callable[[], None]
) -> Iterator[Swept]:
    """`meanwhile` is done during the runs. The journal is kept if the caller fails to save the rows."""
    began = time.perf_counter()
    check_engine(order.engine)
    path = find_scenario(order.scenario)
    settings = {name: plain(value) for name, value in order.settings.items()}
    with collected_warnings() as warnings:
        checker = Checker(path, settings, order.compiler)
        plan = checker.plan(order.vary, order.draws)
        study = checker.check(plan)
        with located(path):
            engine = settle_engine(order.engine, study, plan, checker.extremes)
        borders = find_borders(plan)
        job, layout = Job.pack(study, checker.inventory, settings, engine), Layout(plan, study)
        pool.load(Parcel(pickle.dumps(job), study.timing.call_limit, pool.is_local))

        private = new_folder()
        with Journal(order.out or private, _fingerprint(job, plan)) as journal:
            resumed = journal.count
            (aside := threading.Thread(target=meanwhile)).start()
            _fill(journal, layout, pool, order.out)
            pool.dismiss()
            aside.join()
            tally = layout.write(private / "sweep.csv", journal)
            layout.write_messages(private / "messages.csv", journal)
            for (run, status, text), count in tally.remarks.items():
                what = "failed" if status == "failed" else "gave this"
                warn(f"{count:,} of {plan.runs:,} runs {what}, first at {spelled(plan.values(run))}: {text}")
            seconds = time.perf_counter() - began
            yield Swept(study, job, layout, tally, private, resumed, seconds, borders, warnings)
