"""The `compare` command."""

from pathlib import Path
from typing import Annotated

import typer

import surgelab
from surgelab.cli.options import Compiler, NoReport, Settings, parse_settings
from surgelab.cli.terminal import say


def compare(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Scenario files, or the names of bundled ones.")
    ],
    settings: Settings = None,
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("results", "comparison"),
    compiler: Compiler = "auto",
    no_report: NoReport = False,
) -> None:
    """Set runs side by side in one table and one set of plots."""
    comparison = surgelab.compare(
        *scenarios, set=parse_settings(settings), out=out, compiler=compiler, report=not no_report
    )
    say(str(comparison))
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
