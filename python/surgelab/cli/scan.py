"""The `scan` command."""

from pathlib import Path
from typing import Annotated

import typer

import surgelab
from surgelab.cli.options import Bad, Dates, NoReport, Sheet, Time
from surgelab.cli.terminal import say


def scan(
    log: Annotated[Path, typer.Argument(help="A CSV or xlsx log.")],
    flow: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A flow to search.")] = None,
    pressure: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A pressure to search.")
    ] = None,
    longest_period: Annotated[
        float | None, typer.Option(help="Slower cycles are no surge; by default 30 s.")
    ] = None,
    time: Time = "",
    dates: Dates = "",
    bad: Bad = None,
    sheet: Sheet = "",
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results; by default results/<log>-scan.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Read a log, plot it and find its surge events."""
    out = out or Path("results", f"{log.stem}-scan")
    found = surgelab.scan(
        log,
        flow=flow or (),
        pressure=pressure or (),
        longest_period=longest_period,
        time=time,
        dates=dates,
        bad=bad or (),
        sheet=sheet,
        out=out,
        report=not no_report,
    )
    say(str(found))
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
