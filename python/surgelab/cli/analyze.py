"""The `analyze` command."""

from pathlib import Path
from typing import Annotated

import typer

import surgelab
from surgelab.cli.options import Compiler, NoReport, Settings, parse_settings
from surgelab.cli.terminal import say
from surgelab.errors import InputError


def _parse_ranges(texts: list[str]) -> dict[str, list[str]]:
    ranges = {}
    for text in texts:
        name, _, both = (part.strip() for part in text.partition("="))
        if not name or len(ends := both.split(":")) != 2 or not all(ends):
            raise InputError(f"--vary takes NAME=LOW:HIGH, such as plant.gamma_T=0.4:0.9, not '{text}'.")
        if name in ranges:
            raise InputError(f"--vary names {name} twice.")
        ranges[name] = ends
    return ranges


def analyze(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or the name of a bundled one.")],
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=LOW:HIGH", help="A parameter or input to vary; a second gives a map."),
    ],
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results; by default results/<scenario>-analysis.")
    ] = None,
    compiler: Compiler = "auto",
    no_cycles: Annotated[bool, typer.Option("--no-cycles", help="Follow the equilibria only.")] = False,
    no_report: NoReport = False,
) -> None:
    """Find where stall and surge begin: equilibria, cycles and their bifurcations."""
    out = out or Path("results", f"{Path(scenario).stem}-analysis")
    analysis = surgelab.analyze(
        scenario,
        _parse_ranges(vary),
        set=parse_settings(settings),
        out=out,
        compiler=compiler,
        cycles=not no_cycles,
        report=not no_report,
    )
    say(str(analysis))
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
