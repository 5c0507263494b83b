"""Looking at a log, and finding the surge in it."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from surgelab.errors import collected_warnings
from surgelab.files import as_json, check_writable, write_json
from surgelab.logs.reading import from_frame, read_log
from surgelab.results.events import SurgeEvent
from surgelab.results.scan import Scanned, scan_log

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FORMAT = 1


class Scan:
    """What `surgelab.scan` returns."""

    def __init__(self, scanned: Scanned, warnings: Sequence[str]) -> None:
        self._scanned, self.warnings = scanned, list(warnings)
        self.events: list[SurgeEvent] = scanned.events

    @cached_property
    def signals(self) -> "pd.DataFrame":
        """The columns, indexed by time, with NaN for bad values and their units in `attrs["units"]`."""
        import pandas as pd

        log = self._scanned.log
        frame = pd.DataFrame(
            {n: each.values for n, each in log.columns.items()}, pd.Index(log.times, name="time")
        )
        frame.attrs["units"] = {name: each.unit for name, each in log.columns.items()}
        return frame

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `scan.json` holds."""
        log = self._scanned.log
        columns = {
            name: {"unit": each.unit, "bad": int(np.isnan(each.values).sum()), "marks": dict(each.marks)}
            for name, each in log.columns.items()
        }
        summary = {
            "format": FORMAT,
            "verdict": self._scanned.verdict,
            "scanned": self._scanned.names,
            "events": [asdict(each) for each in self.events],
            "rows": len(log.times),
            "started": log.started and log.started.isoformat(),
            "span": [log.times[0], log.times[-1]],
            "spacing": log.spacing,
            "gaps": log.gaps,
            "columns": columns,
            "warnings": self.warnings,
        }
        return dict(as_json(summary))

    def plot(self, *columns: str) -> "Figure":
        """These columns, or the first dozen, against time, as a pyplot figure."""
        from matplotlib import pyplot

        from surgelab.report.scan import draw_log
        from surgelab.report.style import house_style

        with house_style():
            draw_log(figure := pyplot.figure(layout="constrained"), self._scanned, columns)
        return figure

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        if report:
            from surgelab.report.scan import write_report

            write_report(Path(out), self._scanned, self.warnings)
        else:
            for name in ("report.html", "log.png"):  # An earlier scan's would now mislead.
                Path(out, name).unlink(missing_ok=True)
        write_json(Path(out, "scan.json"), self.summary)

    def __str__(self) -> str:
        return "\n".join(self._scanned.lines())

    def __repr__(self) -> str:
        return f"<Scan of {self._scanned.log.source}: {self._scanned.verdict}>"


def scan(
    data: "str | os.PathLike[str] | pd.DataFrame",
    *,
    flow: str | Sequence[str] = (),
    pressure: str | Sequence[str] = (),
    longest_period: float | None = None,
    time: str = "",
    dates: str = "",
    bad: Sequence[float] = (),
    sheet: str = "",
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
) -> Scan:
    """Read a CSV or xlsx log, or a DataFrame indexed by time, and find its surge events.

    `flow` and `pressure` name the columns to search; without them, units and names tell. `time` names the
    time column, `dates` is "dmy" or "mdy" where dates can be read both ways, `bad` lists numbers that
    mark a bad value, and `sheet` picks one of a workbook.
    """
    if out is not None:
        check_writable(Path(out))
    with collected_warnings() as warnings:
        if isinstance(data, str | os.PathLike):
            log = read_log(Path(data), time, dates, bad, sheet)
        else:
            log = from_frame(data, "1", time, bad)
        flows, pressures = ([each] if isinstance(each, str) else list(each) for each in (flow, pressure))
        scanned = scan_log(log, flows, pressures, longest_period)
    result = Scan(scanned, warnings)
    if out is not None:
        result.save(out, report=report)
    return result
