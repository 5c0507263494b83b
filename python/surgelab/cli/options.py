"""Options that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from surgelab.errors import InputError

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Override a value; may be repeated."),
]
Compiler = Annotated[str, typer.Option(metavar="auto|openmodelica|embedded", help="The Modelica compiler.")]
Engine = Annotated[str, typer.Option(metavar="auto|python|native", help="What runs the loop.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the plots and the HTML page.")]
NoReportAnyway = Annotated[bool, typer.Option("--no-report", hidden=True)]
"""Commands without a report take the flag too, so that a script can give it to all."""
ModelFile = Annotated[Path | None, typer.Option(help="Your own .mo file or package that holds the class.")]
Libraries = Annotated[
    list[str] | None,
    typer.Option("--library", help="A further Modelica package, by path or installed name; may be repeated."),
]
Time = Annotated[str, typer.Option(metavar="COLUMN", help="The time column; by default it is found.")]
Dates = Annotated[str, typer.Option(metavar="dmy|mdy", help="The order of dates that can be read both ways.")]
Bad = Annotated[list[float] | None, typer.Option(help="A number that marks a bad value; may be repeated.")]
Sheet = Annotated[str, typer.Option(metavar="NAME", help="The sheet of a workbook.")]


def _value(text: str) -> object:
    """As in a scenario file, except that a text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")["value"]
    except (ValueError, RecursionError):
        return text


def parse_settings(settings: list[str] | None) -> dict[str, object]:
    parsed = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals and text):
            raise InputError(f"--set takes NAME=VALUE, such as plant.B=0.5, not '{setting}'.")
        parsed[name] = _value(text)
    return parsed


def parse_specs(texts: list[str]) -> dict[str, str]:
    specs = {}
    for text in texts:
        name, _, spec = (part.strip() for part in text.partition("="))
        if not (name and spec):
            raise InputError(f"--vary takes NAME=VALUES, such as plant.B=0.2:2:50, not '{text}'.")
        if name in specs:
            raise InputError(f"--vary names {name} twice.")
        specs[name] = spec
    return specs
