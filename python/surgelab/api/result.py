"""The result of a run, and its files."""

import csv
import json
import os
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surgelab.errors import InputError, suggest
from surgelab.files import replacing
from surgelab.results.checks import CheckResult
from surgelab.scenario.outcome import Outcome

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

_FILES = ("summary.json", "signals.csv", "overview.png", "report.html")
_INCOMPLETE = "incomplete"


def _holds_completed_run(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / "summary.json").read_bytes())["status"] == "completed")
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _as_text(cell: str) -> str:
    """A spreadsheet takes a cell for a formula even within quotes, unless an apostrophe leads."""
    return (
        f"'{cell}"
        if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
        else cell
    )


def _write_csv(table: "pandas.DataFrame", texts: Collection[str], path: Path) -> None:
    if not texts:
        table.to_csv(path, lineterminator="\n")
        return
    table.iloc[:0].to_csv(path, lineterminator="\n")
    table.assign(**{name: table[name].map(_as_text) for name in texts}).to_csv(
        path, mode="a", header=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )


class Result:
    """What `surgelab.run` returns."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.folder: Path | None = None
        """Where it was last saved."""

    def __repr__(self) -> str:
        return f"<Result of {self._outcome.study.title!r}: {self._outcome.verdict}>"

    @property
    def signals(self) -> "pandas.DataFrame":
        """One column for each `component.signal`, indexed by time."""
        return self._outcome.table

    @property
    def status(self) -> str:
        """`completed`, `failed` or `interrupted`."""
        return self._outcome.recording.status

    @property
    def regime(self) -> str | None:
        """`steady`, `rotating stall`, `mild surge` or `deep surge`; None without a compressor."""
        return self._outcome.regime.name if self._outcome.regime else None

    @property
    def checks(self) -> list[CheckResult]:
        return self._outcome.checks

    @property
    def passed(self) -> bool:
        """Whether the run completed and met every check."""
        return self.status == "completed" and all(check.passed for check in self.checks)

    @property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return self._outcome.summary

    def plot(self, *signals: str) -> "matplotlib.figure.Figure":
        """The overview as a pyplot figure, with these signals in place of the main ones."""
        from matplotlib import pyplot

        from surgelab.report import figures, style

        known = self._outcome.study.signals
        for name in signals:
            if name not in known:
                raise InputError(f"there is no signal '{name}'. {suggest(name, known)}")
        with style.house_style():
            figure = pyplot.figure(figsize=figures.OVERVIEW_SIZE, layout="constrained")
            figures.draw_overview(figure, self._outcome, signals)
        return figure

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write the files and give their folder. An incomplete run never replaces a completed one."""
        folder = Path(out)
        if self.status != "completed" and _holds_completed_run(folder):
            folder /= _INCOMPLETE
        written = _FILES if report else _FILES[:2]
        # Every file is drafted before any is replaced, and the summary is replaced last.
        with ExitStack() as stack:
            drafts = {name: stack.enter_context(replacing(folder / name)) for name in written}
            _write_csv(self.signals, self._outcome.study.texts, drafts["signals.csv"])
            drafts["summary.json"].write_text(json.dumps(self.summary, indent=2) + "\n")
            if report:
                from surgelab.report.run_report import overview_png, report_html

                drafts["overview.png"].write_bytes(overview_png(self._outcome))
                drafts["report.html"].write_text(report_html(self._outcome), "utf-8", "replace")

        # What an earlier run left here would now mislead.
        with suppress(OSError):
            for name in _FILES[len(written) :]:
                (folder / name).unlink(missing_ok=True)
            for name in _FILES:
                (folder / _INCOMPLETE / name).unlink(missing_ok=True)
            (folder / _INCOMPLETE).rmdir()
        self.folder = folder
        return folder
