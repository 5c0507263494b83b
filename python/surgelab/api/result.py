"""The result of a run, and its files."""

import json
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surgelab.errors import InputError, suggest
from surgelab.files import holds_completed, replacing
from surgelab.results.checks import CheckResult
from surgelab.scenario.outcome import Outcome
from surgelab.scenario.signal_files import WRITERS, check_format

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

_REPORT = ("overview.png", "report.html")
_FILES = ("summary.json", *(f"signals.{ending}" for ending in WRITERS), *_REPORT)
_INCOMPLETE = "incomplete"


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
            figures.draw_overview(figure, self._outcome.drawable, signals)
        return figure

    def save(self, out: str | os.PathLike[str], *, report: bool = True, format: str = "csv") -> Path:
        """Write the files and give their folder. An incomplete run never replaces a completed one."""
        check_format(format)
        folder = Path(out)
        if self.status != "completed" and holds_completed(folder / "summary.json"):
            folder /= _INCOMPLETE
        written = ("summary.json", f"signals.{format}", *(_REPORT if report else ()))
        # Every file is drafted before any is replaced, and the summary is replaced last.
        with ExitStack() as stack:
            drafts = {name: stack.enter_context(replacing(folder / name)) for name in written}
            WRITERS[format](self._outcome.study, self._outcome.recording, drafts[f"signals.{format}"])
            drafts["summary.json"].write_text(json.dumps(self.summary, indent=2) + "\n")
            if report:
                from surgelab.report.run_report import overview_png, report_html

                drafts["overview.png"].write_bytes(overview_png(self._outcome.drawable))
                drafts["report.html"].write_text(report_html(self._outcome.drawable), "utf-8", "replace")

        # What an earlier run left here would now mislead.
        with suppress(OSError):
            for name in set(_FILES).difference(written):
                (folder / name).unlink(missing_ok=True)
            for name in _FILES:
                (folder / _INCOMPLETE / name).unlink(missing_ok=True)
            (folder / _INCOMPLETE).rmdir()
        self.folder = folder
        return folder
