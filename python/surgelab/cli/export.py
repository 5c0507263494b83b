"""The export command."""

from pathlib import Path
from typing import Annotated

import typer

import surgelab
from surgelab.cli.options import Compiler, Libraries, ModelFile, NoReportAnyway, Settings, parse_settings
from surgelab.cli.terminal import say


def export(
    target: Annotated[str, typer.Argument(help="A Modelica class, a block or a scenario.")],
    out: Annotated[Path, typer.Option(help="The .fmu or .ssp file to write.")],
    component: Annotated[
        str | None, typer.Option(metavar="NAME", help="One part of the scenario, and not the closed loop.")
    ] = None,
    fmi: Annotated[float, typer.Option(metavar="2|3", help="The version of FMI.")] = 2,
    platforms: Annotated[
        list[str] | None,
        typer.Option(
            "--platform", metavar="linux64|win64|darwin64", help="By default this machine's; may be repeated."
        ),
    ] = None,
    settings: Settings = None,
    file: ModelFile = None,
    libraries: Libraries = None,
    compiler: Compiler = "auto",
    no_report: NoReportAnyway = False,
) -> None:
    """Write a plant, a block or a whole loop for other tools."""
    path = surgelab.export(
        target,
        out,
        set=parse_settings(settings),
        file=file,
        libraries=libraries or (),
        compiler=compiler,
        component=component,
        fmi=fmi,
        platforms=platforms or (),
    )
    say(f"Wrote {path}")
