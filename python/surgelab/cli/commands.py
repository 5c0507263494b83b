"""The commands."""

from pathlib import Path
from typing import Annotated

import typer

import surgelab
from surgelab.cli.analyze import analyze
from surgelab.cli.calibrate import calibrate
from surgelab.cli.compare import compare
from surgelab.cli.export import export
from surgelab.cli.map import maps
from surgelab.cli.options import (
    Compiler,
    Engine,
    Libraries,
    ModelFile,
    NoReport,
    NoReportAnyway,
    Settings,
    parse_settings,
)
from surgelab.cli.scan import scan
from surgelab.cli.sweep import sweep
from surgelab.cli.terminal import CHECK_FAILED, Commands, say, show

app = typer.Typer(
    cls=Commands,
    help="Will this compressor surge or stall, and which controller keeps it out?",
    epilog="Exit codes: 0 done, 1 a check failed, 2 bad input, 3 the build or simulation failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"surgelab {version('surgelab')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: Annotated[
        str, typer.Argument(help="A scenario file, an SSP archive, or the name of a bundled scenario.")
    ],
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results; by default results/<scenario>.")
    ] = None,
    compiler: Compiler = "auto",
    engine: Engine = "auto",
    format: Annotated[str, typer.Option(metavar="csv|parquet", help="Of the signals' file.")] = "csv",
    no_report: NoReport = False,
) -> None:
    """Run a scenario, check it and write its report."""
    out = out or Path("results", Path(scenario).stem)
    result = surgelab.run(
        scenario,
        set=parse_settings(settings),
        out=out,
        compiler=compiler,
        engine=engine,
        format=format,
        report=not no_report,
    )
    summary = result.summary
    say(summary["title"])
    crossed = any(each["least_surge_margin"] < 0 for each in summary["stations"].values())
    bad = crossed or result.regime not in (None, "steady")
    say(f"Verdict: {summary['verdict']}", "red" if bad else "green" if summary["settled"] else None)
    if events := summary["surge_events"]:
        say(f"Surge events: {len(events)}, from t = {min(each['start'] for each in events):.4g}")
    for check in result.checks:
        mark, colour = ("pass", None) if check.passed else ("FAIL", "red")
        say(f"  {mark}  {check.name}: {check.shown} (required: {check.requirement})", colour)
    built = f", {summary['compiler']} compiler" if summary["compiler"] else ""
    engine = f"{summary['engine']} engine ({summary['engine_reason']})"
    say(f"{summary['steps']} steps in {summary['loop_seconds']:.2g} s{built}, {engine}")
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
    if not result.passed:
        raise typer.Exit(CHECK_FAILED)


@app.command("list")
def list_contents(no_report: NoReportAnyway = False) -> None:
    """List the bundled plants, blocks and scenarios."""
    show(surgelab.contents())


@app.command()
def describe(
    name: Annotated[str, typer.Argument(help="A Modelica class, an FMU file, a block or a scenario.")],
    file: ModelFile = None,
    libraries: Libraries = None,
    compiler: Compiler = "auto",
    no_report: NoReportAnyway = False,
) -> None:
    """Show parameters, inputs and outputs."""
    show(surgelab.describe(name, file=file, libraries=libraries or (), compiler=compiler))


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(help="Where to write it.")],
    map_file: Annotated[
        Path | None, typer.Option("--map", help="A map.json: write four studies of a station round it.")
    ] = None,
    settings: Settings = None,
    compiler: Compiler = "auto",
    no_report: NoReportAnyway = False,
) -> None:
    """Write a starter study, or anti-surge and trip studies for your own map."""
    first = surgelab.new(folder, map=map_file, set=parse_settings(settings), compiler=compiler)
    if map_file:
        say(
            "Wrote turndown, blocked_outlet, emergency_shutdown and start_up. Replace what they mark ASSUMED."
        )
    say(f'{"Run the first" if map_file else "Wrote a starter study. Run it"} with: surgelab run "{first}"')


@app.command()
def doctor(no_report: NoReportAnyway = False) -> None:
    """Say what is installed and what is missing."""
    show(diagnosis := surgelab.doctor())
    if not diagnosis.ready:
        raise typer.Exit(CHECK_FAILED)


app.command()(analyze)
app.command()(sweep)
app.command()(compare)
app.command()(export)
app.add_typer(maps, name="map")
app.command()(calibrate)
app.command()(scan)


@app.command()
def reproduce(
    sources: Annotated[
        list[str] | None, typer.Argument(metavar="[SOURCE]...", help="First authors; by default all.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("results", "reproduce"),
    compiler: Compiler = "auto",
    no_report: NoReport = False,
) -> None:
    """Set each published result beside ours, with a verdict."""
    reproduction = surgelab.reproduce(*sources or (), out=out, compiler=compiler, report=not no_report)
    for row in reproduction.rows:
        say(f"{row.source}, {row.where}: {row.subject}: {row.verdict}", None if row.confirmed else "red")
        for each in (each for each in row.ours if not each.holds):
            say(f"  FAIL  {each.name}: {each.shown} (required: {each.requirement})", "red")
    say(reproduction.headline)
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
    if not reproduction.confirmed:
        raise typer.Exit(CHECK_FAILED)
