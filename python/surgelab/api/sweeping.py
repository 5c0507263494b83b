"""Running a scenario many times over."""

import logging
import os
import pickle
import shutil
import time
import weakref
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surgelab.cache import digest
from surgelab.errors import InputError, SimulationError, collected_warnings, located, warn
from surgelab.files import check_writable, replacing, write_json
from surgelab.fmi.scratch import new_folder
from surgelab.fmi.values import plain
from surgelab.master.compiled.choice import check_engine
from surgelab.scenario.reading import find_scenario
from surgelab.sweeping.checking import Checker, spelled
from surgelab.sweeping.crew import Parcel
from surgelab.sweeping.dispatch import dispatch
from surgelab.sweeping.job import Job
from surgelab.sweeping.journal import Journal
from surgelab.sweeping.plan import Draws, Plan
from surgelab.sweeping.pools import DaskPool, LocalPool, Pool, usable_cores
from surgelab.sweeping.result import Border, Swept
from surgelab.sweeping.table import Layout, read_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MAX_WORKERS = 1024
_INCOMPLETE = "sweep.incomplete.csv"


class Sweep:
    """A row for each run: its values, its status, its regime and its checks."""

    def __init__(self, swept: Swept) -> None:
        self._swept, self.warnings = swept, list(swept.warnings)
        weakref.finalize(self, shutil.rmtree, swept.folder, ignore_errors=True)

    @property
    def table(self) -> "pd.DataFrame":
        """What `sweep.csv` holds."""
        return self._swept.table

    @property
    def messages(self) -> "pd.DataFrame":
        """What `messages.csv` holds: why runs failed, and their warnings."""
        return read_table(self._swept.folder / "messages.csv")

    @property
    def summary(self) -> dict[str, Any]:
        """What `sweep.json` holds."""
        return self._swept.summary

    def plot(self) -> "Figure":
        """The report's first picture, as a pyplot figure."""
        from matplotlib import pyplot

        from surgelab.report.style import house_style
        from surgelab.report.sweep.page import draw_main

        with house_style():
            draw_main(figure := pyplot.figure(layout="constrained"), self._swept)
        return figure

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        for name in ("sweep.csv", "messages.csv"):
            with replacing(Path(folder, name)) as draft:
                shutil.copyfile(self._swept.folder / name, draft)
        write_json(Path(folder, "sweep.json"), self.summary)
        for name in ("report.html", "overview.png", _INCOMPLETE):
            Path(folder, name).unlink(missing_ok=True)
        if report:
            from surgelab.report.sweep.page import write_report

            write_report(Path(folder), self._swept)

    def __str__(self) -> str:
        checks = self.summary["checks"]
        lines = [f"  {each['passed']:>6,} pass  {each['name']} ({each['requirement']})" for each in checks]
        return "\n".join([self._swept.study.title, self._swept.headline, *lines])

    def __repr__(self) -> str:
        return f"<Sweep of {self._swept.study.title!r}: {self._swept.headline.rstrip('.')}>"


def _open_pool(workers: int | None, scheduler: str | None) -> Pool:
    if scheduler is not None:
        if workers is not None:
            raise InputError("give a number of workers or a scheduler, not both: a cluster has its own.")
        return DaskPool(scheduler)
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers: {workers!r} is not a whole number from 1 to {MAX_WORKERS}.")
    return LocalPool(workers or usable_cores())


def _borders(path: Path, plan: Plan, settings: Mapping[str, object], compiler: str) -> list[Border]:
    from surgelab.api.analyzing import analyze

    with located("curves"):
        if len(plan.axes) != 2 or not all(each.numeric for each in plan.axes):
            raise InputError("they need exactly two varied names, both of numbers.")
        ranges = {each.name: (float(min(each.values)), float(max(each.values))) for each in plan.axes}
        curves = analyze(path, ranges, set=settings, compiler=compiler, cycles=False).curves
    return [
        Border(
            curve.kind,
            [each.value for each in curve.solutions],
            curve.second,
            [each.stable for each in curve.solutions],
        )
        for curve in curves
    ]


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
            done = layout.write(out / _INCOMPLETE, journal).runs
            error.args = (
                f"{str(error) or 'the sweep was interrupted.'} {done:,} of {runs:,} runs are in "
                f"{out / _INCOMPLETE}. Give the same command again to go on.",
            )
        raise


def sweep(
    scenario: str | os.PathLike[str],
    vary: Mapping[str, str | Iterable[object]],
    *,
    set: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    samples: int | None = None,
    sampling: str = "random",
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    compiler: str = "auto",
    engine: str = "auto",
    curves: bool = False,
    report: bool = True,
) -> Sweep:
    """Run a scenario for every combination of values: `{"plant.B": "0.2:2:50", "law.k": [1, 2, 5]}`.

    A text is read as on the command line. Names with a distribution, such as `"uniform:0.2:2"`, are drawn
    together, `samples` times, by `sampling`: "random" or "lhs". The runs go to `workers` local processes, or
    to the Dask `scheduler` at this address. `curves` lays the curves of `analyze` over the maps. The rest is
    as in `run`. A failed run is a row and a warning. With `out`, an interrupted sweep resumes.
    """
    began = time.perf_counter()
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary at least one name, such as plant.B=0.2:2:50.")
    check_engine(engine)
    folder = None if out is None else Path(out)
    if folder is not None:
        check_writable(folder)
    path, draws = find_scenario(scenario), Draws(samples, sampling, seed)
    settings = {name: plain(value) for name, value in (set or {}).items()}

    with collected_warnings() as warnings, ExitStack() as stack:
        pool = stack.enter_context(closing(_open_pool(workers, scheduler)))
        checker = Checker(path, settings, compiler)
        plan = checker.plan(vary, draws)
        study = checker.check(plan)
        borders = _borders(path, plan, settings, compiler) if curves else []
        job, layout = Job.pack(study, checker.inventory, settings, engine, plan.runs), Layout(plan, study)
        pool.load(Parcel(pickle.dumps(job), study.timing.call_limit, local=scheduler is None))

        private, finished = new_folder(), False
        journal = Journal(folder or private, _fingerprint(job, plan))
        stack.callback(lambda: journal.close(keep=not finished and journal.count > 0))
        resumed = journal.count
        _fill(journal, layout, pool, folder)

        tally = layout.write(private / "sweep.csv", journal)
        layout.write_messages(private / "messages.csv", journal)
        for (run, status, text), count in tally.remarks.items():
            what = "failed" if status == "failed" else "gave this"
            warn(f"{count:,} of {plan.runs:,} runs {what}, first at {spelled(plan.values(run))}: {text}")
        seconds = time.perf_counter() - began
        result = Sweep(Swept(study, job, layout, tally, private, resumed, seconds, borders, warnings))
        if folder is not None:
            result.save(folder, report)
        finished = True
    return result
