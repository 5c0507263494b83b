"""A finished sweep, and its summary."""

import platform
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from surgelab.compiler.build import installed_version
from surgelab.files import as_json, replacing, write_json
from surgelab.scenario.study import Study
from surgelab.sweeping.job import Job
from surgelab.sweeping.plan import Plan
from surgelab.sweeping.table import Layout, Tally, read_table

if TYPE_CHECKING:
    import pandas

SUMMARY_FORMAT = 1
INCOMPLETE = "sweep.incomplete.csv"


class Border(NamedTuple):
    """A curve of special points from an analysis, in the first two varied quantities."""

    kind: str
    first: Sequence[float]
    second: Sequence[float]
    stable: Sequence[bool]
    """Whether the equilibrium is stable in all but the direction that changes there."""


@dataclass(frozen=True)
class Swept:
    study: Study
    job: Job
    layout: Layout
    tally: Tally
    folder: Path
    """Private, with the two CSV files."""
    resumed: int
    seconds: float
    borders: Sequence[Border]
    warnings: Sequence[str]

    @property
    def plan(self) -> Plan:
        return self.layout.plan

    @cached_property
    def table(self) -> "pandas.DataFrame":
        return read_table(self.folder / "sweep.csv")

    @cached_property
    def messages(self) -> "pandas.DataFrame":
        return read_table(self.folder / "messages.csv")

    def save(self, folder: Path) -> None:
        """The tables and the summary. Any report in the folder is of an earlier sweep, and goes."""
        for name in ("sweep.csv", "messages.csv"):
            with replacing(folder / name) as draft:
                shutil.copyfile(self.folder / name, draft)
        write_json(folder / "sweep.json", self.summary)
        for name in ("report.html", "overview.png", INCOMPLETE):
            (folder / name).unlink(missing_ok=True)

    @property
    def headline(self) -> str:
        tally = self.tally
        counts = [f"{count:,} {name}" for name, count in tally.regimes.most_common()]
        counts[-1:] = [f"{last} at the end" for last in counts[-1:]]  # A run can surge and then settle.
        if not counts and tally.failed < tally.runs:
            counts = [f"{tally.runs - tally.failed:,} completed"]
        counts += [f"{tally.failed:,} failed"] if tally.failed else []
        return f"{tally.runs:,} run{'s' * (tally.runs != 1)}: {', '.join(counts)}."

    @cached_property
    def summary(self) -> dict[str, Any]:
        tally, draws = self.tally, self.plan.draws
        compilers = (fields["compiler"] for own in self.job.builds.values() for _, fields in own)
        summary = {
            "format": SUMMARY_FORMAT,
            "title": self.study.title,
            "runs": tally.runs,
            "failed": tally.failed,
            "passed": tally.passed,
            "regimes": dict(tally.regimes.most_common()),
            "checks": [
                {"name": each.name, "column": each.value, "unit": each.unit, "requirement": each.requirement}
                | {"passed": tally.checks[place]}
                for place, each in enumerate(self.layout.checks)
            ],
            "varied": [
                {"name": each.name, "unit": each.unit, "form": each.form, "count": len(each.values)}
                for each in self.plan.axes
            ],
            "sampling": draws.count and {"method": draws.method, "seed": draws.seed},
            "set": dict(self.job.settings),
            "warnings": self.warnings,
            "compiler": next(filter(None, compilers), None),
            "engine": self.job.engine.name,
            "engine_reason": self.job.engine.reason,
            "resumed": self.resumed,
            "seconds": self.seconds,
            "versions": {"surgelab": installed_version("surgelab"), "python": platform.python_version()},
        }
        return dict(as_json(summary))
