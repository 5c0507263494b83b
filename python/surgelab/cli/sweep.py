"""The `sweep` command."""

from pathlib import Path
from typing import Annotated

import typer

import surgelab
from surgelab.cli.options import Compiler, Engine, NoReport, Settings, parse_settings, parse_specs
from surgelab.cli.terminal import say

_VARY = (
    "A name and its values: LOW:HIGH:N, LOW:HIGH:N:log, A,B,C, uniform:LOW:HIGH, loguniform:LOW:HIGH or "
    "normal:MEAN:SD; may be repeated."
)


def sweep(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or the name of a bundled one.")],
    vary: Annotated[list[str], typer.Option(metavar="NAME=VALUES", help=_VARY)],
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results; by default results/<scenario>-sweep.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="How often to draw from the distributions.")
    ] = None,
    sampling: Annotated[
        str, typer.Option(metavar="random|lhs", help="Independent draws, or a Latin hypercube.")
    ] = "random",
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same draws.")] = 0,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    compiler: Compiler = "auto",
    engine: Engine = "auto",
    curves: Annotated[
        bool, typer.Option("--curves", help="Lay the curves of `analyze` over the maps.")
    ] = False,
    no_report: NoReport = False,
) -> None:
    """Run a scenario over grids, lists or random samples of its values. An interrupted sweep resumes."""
    out = out or Path("results", f"{Path(scenario).stem}-sweep")
    result = surgelab.sweep(
        scenario,
        parse_specs(vary),
        set=parse_settings(settings),
        out=out,
        samples=samples,
        sampling=sampling,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        compiler=compiler,
        engine=engine,
        curves=curves,
        report=not no_report,
    )
    say(str(result))
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
