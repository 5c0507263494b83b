"""The `compare` command."""

from pathlib import Path
from typing import Annotated

import typer

import surgelab
from surgelab.cli.options import Compiler, Engine, NoReport, Settings, parse_settings, parse_specs
from surgelab.cli.terminal import say


def compare(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Scenario files, or the names of bundled ones.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B", help="Run each scenario once for each value; may be repeated."),
    ] = None,
    settings: Settings = None,
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("results", "comparison"),
    compiler: Compiler = "auto",
    engine: Engine = "auto",
    no_report: NoReport = False,
) -> None:
    """Set runs side by side in one table and one set of plots."""
    comparison = surgelab.compare(
        *scenarios,
        vary=parse_specs(vary or []),
        set=parse_settings(settings),
        out=out,
        compiler=compiler,
        engine=engine,
        report=not no_report,
    )
    say(str(comparison))
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
