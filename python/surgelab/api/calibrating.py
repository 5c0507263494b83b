"""Fitting a scenario to logs."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surgelab.calibration.document import fitted_text, write_data
from surgelab.calibration.findings import Findings, conclude, unassessed
from surgelab.calibration.problem import Problem
from surgelab.calibration.search import MOST_STARTS, Search
from surgelab.calibration.setup import Request, set_up
from surgelab.errors import InputError, SimulationError, collected_warnings
from surgelab.files import as_json, check_writable, holds_completed, replacing
from surgelab.logs.reading import from_frame, read_log
from surgelab.progress import progress
from surgelab.scenario.reading import find_scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    Data = str | os.PathLike[str] | pd.DataFrame

_SUMMARY = "calibration.json"
_REPORT = ("report.html", "fit.png")


class Calibration:
    """What `surgelab.calibrate` returns. A value that one log has for itself is named `name@log`."""

    def __init__(self, findings: Findings, warnings: Sequence[str]) -> None:
        self._findings, self.warnings = findings, list(dict.fromkeys(warnings))
        self.values = {each.unknown.name: each.value for each in findings.estimates}
        self.standard_errors = {each.unknown.name: each.standard_error for each in findings.estimates}
        """None where the data do not determine the value."""
        self.scenarios: list[Path] = []
        """The fitted scenario of each log, as last saved."""

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `calibration.json` holds."""
        return dict(as_json(self._findings.as_data(self.warnings)))

    def plot(self) -> "Figure":
        """Data against model and the residuals, as a pyplot figure."""
        from matplotlib import pyplot

        from surgelab.report.calibration import draw_fit
        from surgelab.report.style import house_style

        if not self._findings.comparisons:
            raise InputError("an interrupted fit has no plot. Save it and run its scenario.")
        with house_style():
            draw_fit(figure := pyplot.figure(layout="constrained"), self._findings.comparisons)
        return figure

    def _draft_scenarios(self, folder: Path, stack: ExitStack) -> list[Path]:
        findings, paths = self._findings, []
        experiments = findings.problem.experiments
        for number, each in enumerate(experiments, 1):
            stem = f"{each.study.path.stem}-calibrated{f'-{number}' * (len(experiments) > 1)}"
            data, values = folder / f"{stem}.csv", findings.problem.values(findings.x, each)
            if Path(each.log.source).resolve() == data.resolve():
                data = folder / f"{stem}-data.csv"
            write_data(stack.enter_context(replacing(data)), each.log.times, each.log.columns)
            notes = self.warnings if findings.status == "completed" else ["the fit was interrupted."]
            description = " ".join(
                [
                    f"Fitted to {Path(each.log.source).name}: {', '.join(values)}.",
                    *(f"Warning: {n}" for n in notes),
                ]
            )
            matched = [channel.signal for channel in each.channels]
            text = fitted_text(each.study, {**each.settings, **values}, matched, description, data)
            paths.append(folder / f"{stem}.toml")
            stack.enter_context(replacing(paths[-1])).write_text(text, "utf-8", "replace")
        return paths

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write the files and give their folder. An interrupted fit never replaces a completed one."""
        folder, complete = Path(out), self._findings.status == "completed"
        if not complete and holds_completed(folder / _SUMMARY):
            folder /= "incomplete"
        # Every file is drafted before any is replaced, and the summary is replaced last.
        with ExitStack() as stack:
            stack.enter_context(replacing(folder / _SUMMARY)).write_text(
                json.dumps(self.summary, indent=2) + "\n"
            )
            scenarios = self._draft_scenarios(folder, stack)
            if report and complete:
                from surgelab.report.calibration import fit_png, report_html

                page, picture = (stack.enter_context(replacing(folder / name)) for name in _REPORT)
                page.write_text(report_html(self._findings, self.warnings, scenarios), "utf-8", "replace")
                picture.write_bytes(fit_png(self._findings))
        for name in () if report and complete else _REPORT:
            with suppress(OSError):
                (folder / name).unlink()
        self.scenarios = scenarios
        return folder

    def __str__(self) -> str:
        lines = []
        for each in self._findings.estimates:
            unit = "" if each.unknown.unit == "1" or each.standard_error is None else each.unknown.unit
            found = str(each) if self._findings.status == "completed" else f"{each.value:.6g} so far"
            lines.append(f"{each.unknown.name:{max(map(len, self.values))}}  {found} {unit}".rstrip())
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Calibration of {self._findings.title!r}: {', '.join(self.values)}>"


class CalibrationInterrupted(KeyboardInterrupt):
    """Ctrl-C during a fit, which carries the best values so far."""

    calibration: Calibration


def _no_run(problem: Problem) -> SimulationError:
    cause = next((each.failure for each in problem.experiments if each.failure), "")
    return SimulationError(
        f"from none of {MOST_STARTS} starts were values found with which the scenario runs to the end of "
        f"the data. {cause and 'The first failure: '}{cause}".strip()
    )


def _solve(problem: Problem) -> Findings:
    with progress("Fitting", 1) as report:
        search = Search(problem, report)
        try:
            if fit := search.run():
                return conclude(problem, fit)
        except KeyboardInterrupt:
            return unassessed(problem, search.best_so_far)
    raise _no_run(problem)


def calibrate(
    scenario: str | os.PathLike[str],
    data: "Data | Sequence[Data]",
    match: Mapping[str, str],
    free: Mapping[str, Sequence[float | str]],
    *,
    inputs: Mapping[str, str] | None = None,
    set: Mapping[str, object] | None = None,
    window: Sequence[float] | None = None,
    holdout: float = 0.2,
    loss: str = "soft_l1",
    time: str = "",
    dates: str = "",
    bad: Sequence[float] = (),
    sheet: str = "",
    out: str | os.PathLike[str] | None = None,
    compiler: str = "auto",
    report: bool = True,
) -> Calibration:
    """Fit the `free` values within their bounds, so that signals `match` columns of the `data`.

    `free` is like `{"plant.V_p": (0.05, 0.2)}`, and `match` like `{"plant.p": "PT101"}`. `data` is a log
    file, a DataFrame indexed by time, or a list of them. `inputs` lets columns drive inputs.
    `window` takes part of each log, and `holdout` is the share at its end that is kept for a test. `time`,
    `dates`, `bad` and `sheet` are as in `scan`, and `set`, `out` and `report` as in `run`. On Ctrl-C the
    exception's `calibration` holds the best values so far, and they are saved to `out`.
    """
    request = Request(
        find_scenario(scenario), match, free, inputs or {}, set or {}, window, holdout, loss, compiler
    )
    sources = data if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    if not sources:
        raise InputError("give at least one log.")
    if out is not None:
        check_writable(Path(out))
    with collected_warnings() as warnings, tempfile.TemporaryDirectory() as scratch:
        logs = [
            read_log(Path(each), time, dates, bad, sheet)
            if isinstance(each, str | os.PathLike)
            else from_frame(each, str(number), time, bad)
            for number, each in enumerate(sources, 1)
        ]
        findings = _solve(set_up(request, logs, Path(scratch)))
    calibration = Calibration(findings, warnings)
    stopped = "" if findings.status == "completed" else "the fit"
    try:
        folder = None if out is None else calibration.save(out, report=report)
    except KeyboardInterrupt:
        assert out is not None
        folder, stopped = calibration.save(out, report=False), stopped or "the report"
    if not stopped:
        return calibration
    place = f", which are also in {folder / _SUMMARY}" if folder else ""
    error = CalibrationInterrupted(
        f"{stopped} was interrupted. The best values so far{place}:\n{calibration}"
    )
    error.calibration = calibration
    raise error
