"""The `calibrate` command."""

from pathlib import Path
from typing import Annotated

import typer

import surgelab
from surgelab.cli.options import Bad, Compiler, Dates, NoReport, Settings, Sheet, Time, parse_settings
from surgelab.cli.terminal import say
from surgelab.errors import InputError


def _pairs(option: str, texts: list[str] | None, form: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{option} takes {form}, not '{text}'.")
        if name in pairs:
            raise InputError(f"{option} names {name} twice.")
        pairs[name] = value
    return pairs


def _bounds(texts: list[str]) -> dict[str, list[str]]:
    form = "NAME=LOW:HIGH, such as plant.V_p=0.05:0.2"
    bounds = {name: both.split(":") for name, both in _pairs("--free", texts, form).items()}
    for name, ends in bounds.items():
        if len(ends) != 2 or not all(ends):
            raise InputError(f"--free takes {form}, not '{name}={':'.join(ends)}'.")
    return bounds


def _window(text: str) -> tuple[float, float]:
    try:
        start, end = text.split(":")
        return float(start or 0), float(end or "inf")
    except ValueError:
        raise InputError(
            f"--window takes START:END in the log's time, such as 20:35, not '{text}'."
        ) from None


def calibrate(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or the name of a bundled one.")],
    data: Annotated[list[Path], typer.Option(metavar="LOG", help="A CSV or xlsx log; may be repeated.")],
    match: Annotated[
        list[str],
        typer.Option(metavar="SIGNAL=COLUMN", help="A signal and the column that it should follow."),
    ],
    free: Annotated[
        list[str],
        typer.Option(metavar="NAME=LOW:HIGH", help="A parameter, start value or constant input to fit."),
    ],
    inputs: Annotated[
        list[str] | None, typer.Option("--input", metavar="INPUT=COLUMN", help="Let a column drive an input.")
    ] = None,
    settings: Settings = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="START:END", help="The part of the log to use; START becomes time 0."),
    ] = None,
    holdout: Annotated[
        float, typer.Option(help="The share at the end of each log to keep for a test.")
    ] = 0.2,
    loss: Annotated[
        str, typer.Option(metavar="soft_l1|cauchy|linear", help="How residuals count.")
    ] = "soft_l1",
    time: Time = "",
    dates: Dates = "",
    bad: Bad = None,
    sheet: Sheet = "",
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results; by default results/<scenario>-calibration.")
    ] = None,
    compiler: Compiler = "auto",
    no_report: NoReport = False,
) -> None:
    """Fit a scenario's parameters and start values to logs."""
    out = out or Path("results", f"{Path(scenario).stem}-calibration")
    calibration = surgelab.calibrate(
        scenario,
        data,
        _pairs("--match", match, "SIGNAL=COLUMN, such as plant.p=PT101"),
        _bounds(free),
        inputs=_pairs("--input", inputs, "INPUT=COLUMN, such as plant.opening=ZT101"),
        set=parse_settings(settings),
        window=None if window is None else _window(window),
        holdout=holdout,
        loss=loss,
        time=time,
        dates=dates,
        bad=bad or (),
        sheet=sheet,
        out=out,
        compiler=compiler,
        report=not no_report,
    )
    say(str(calibration))
    summary = calibration.summary
    built = f", {summary['compiler']} compiler" if summary["compiler"] else ""
    say(f"{summary['trials']} trial runs, of which {summary['failed_trials']} failed{built}")
    for path in calibration.scenarios:
        say(f"Scenario: {path}")
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
