"""The `map` commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

import surgelab
from surgelab.cli.options import NoReport
from surgelab.cli.terminal import say

maps = typer.Typer(help="Work with a vendor's compressor map.", no_args_is_help=True, rich_markup_mode=None)


def _option(text: str, metavar: str = "VALUE") -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@maps.command()
def fit(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="CSV, xlsx or .map files; or `synthetic`.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results; by default results/<file>-map.")
    ] = None,
    flow_unit: Annotated[str | None, _option("Such as m3/h, acfm, kg/s or Nm3/h.", "UNIT")] = None,
    head_unit: Annotated[str | None, _option("Such as kJ/kg, m or ft.", "UNIT")] = None,
    speed_unit: Annotated[str | None, _option("Such as rpm, rad/s or %.", "UNIT")] = None,
    power_unit: Annotated[str | None, _option("Such as kW or hp.", "UNIT")] = None,
    pressure_unit: Annotated[str | None, _option("Such as bara, barg or kPa.", "UNIT")] = None,
    columns: Annotated[
        list[str] | None,
        _option("What the columns hold, as in speed,flow,-,head; once, or once for each file.", "LIST"),
    ] = None,
    sheet: Annotated[
        list[str] | None, _option("A worksheet to read, of several cases; may be repeated.", "NAME")
    ] = None,
    speed: Annotated[str | None, _option("Of a single line, such as '9000 rpm'.")] = None,
    design_speed: Annotated[str | None, _option("What a relative speed of 100 % is.")] = None,
    method: Annotated[
        str, _option("spline (the default), hemchi, bohagen or bohagen-cubic.", "NAME")
    ] = "spline",
    efficiency: Annotated[str | None, _option("For a map that has none; by default 0.8.")] = None,
    efficiency_kind: Annotated[
        str | None, _option("polytropic or isentropic; of the head too.", "KIND")
    ] = None,
    mechanical_loss: Annotated[
        str | None, _option("Part of the fastest line's power, such as '110 kW'.")
    ] = None,
    suction_pressure: Annotated[str | None, _option("That the map is for, such as '40 bar'.")] = None,
    atmospheric_pressure: Annotated[str | None, _option("For gauge pressures, such as '1.013 bar'.")] = None,
    suction_temperature: Annotated[str | None, _option("That the map is for, such as '30 degC'.")] = None,
    molar_mass: Annotated[str | None, _option("That the map is for, such as '18.5 g/mol'.")] = None,
    kappa: Annotated[float | None, _option("Ratio of the heat capacities that the map is for.")] = None,
    compressibility: Annotated[float | None, _option("Z that the map is for.")] = None,
    shutoff: Annotated[float | None, _option("Head at zero flow over head at the peak.")] = None,
    peak_shift: Annotated[float | None, _option("Most that the peak lies left of the first point.")] = None,
    reverse_loss: Annotated[float | None, _option("Resistance to reverse flow.")] = None,
    choke_loss: Annotated[float | None, _option("Resistance beyond the last point.")] = None,
    standstill_loss: Annotated[float | None, _option("Resistance at rest.")] = None,
    no_report: NoReport = False,
) -> None:
    """Fit a map, and write map.json, a Modelica record and a report."""
    # Every other option is a keyword of `fit_map`, which has the defaults.
    given: dict[str, Any] = {
        name: value
        for name, value in locals().items()
        if value is not None and name not in ("files", "no_report")
    }
    given.setdefault("out", Path("results", f"{Path(files[0]).stem}-map"))
    say(str(surgelab.fit_map(*files, report=not no_report, **given)))
    say(f"Map: {Path(given['out'], 'map.json')}")
    if not no_report:
        say(f"Report: {Path(given['out'], 'report.html')}")
