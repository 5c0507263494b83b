"""Running a scenario many times over."""

import os
import shutil
import weakref
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surgelab.errors import InputError, located
from surgelab.files import check_writable
from surgelab.sweeping.pools import open_pool

# The heavy modules are imported later, while the workers import theirs.
if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from surgelab.sweeping.plan import Plan
    from surgelab.sweeping.result import Border, Swept


class Sweep:
    """A row for each run: its values, its status, its regime and its checks."""

    def __init__(self, swept: "Swept") -> None:
        self._swept, self.warnings = swept, list(swept.warnings)
        weakref.finalize(self, shutil.rmtree, swept.folder, ignore_errors=True)

    @property
    def table(self) -> "pd.DataFrame":
        """What `sweep.csv` holds."""
        return self._swept.table

    @property
    def messages(self) -> "pd.DataFrame":
        """What `messages.csv` holds: why runs failed, and their warnings."""
        return self._swept.messages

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

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        self._swept.save(Path(out))
        if report:
            from surgelab.report.sweep.page import write_report

            write_report(Path(out), self._swept)

    def __str__(self) -> str:
        checks = self.summary["checks"]
        lines = [f"  {each['passed']:>6,} pass  {each['name']} ({each['requirement']})" for each in checks]
        return "\n".join([self._swept.study.title, self._swept.headline, *lines])

    def __repr__(self) -> str:
        return f"<Sweep of {self._swept.study.title!r}: {self._swept.headline.rstrip('.')}>"


def _load_report() -> None:
    with suppress(Exception):  # It comes again where the report is written.
        import_module("surgelab.report.sweep.page")


def _borders(path: str, plan: "Plan", settings: Mapping[str, object], compiler: str) -> "list[Border]":
    from surgelab.api.analyzing import analyze
    from surgelab.sweeping.result import Border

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
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary at least one name, such as plant.B=0.2:2:50.")
    path, settings, folder = os.fspath(scenario), set or {}, None if out is None else Path(out)
    if folder is not None:
        check_writable(folder)

    with closing(open_pool(workers, scheduler)) as pool:
        from surgelab.sweeping.conducting import Order, conduct
        from surgelab.sweeping.plan import Draws

        def find_borders(plan: "Plan") -> "list[Border]":
            return _borders(path, plan, settings, compiler) if curves else []

        order = Order(path, vary, settings, Draws(samples, sampling, seed), compiler, engine, folder)
        with conduct(order, pool, find_borders, _load_report if report and folder else lambda: None) as swept:
            result = Sweep(swept)
            if folder is not None:
                result.save(folder, report=report)
    return result
