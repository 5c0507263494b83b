"""Fitting a vendor's compressor map."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

from surgelab.errors import InputError, SurgelabWarning, collected_warnings, located, suggest, warn
from surgelab.files import check_writable, write_json, write_text
from surgelab.maps.fitting import METHODS, Fit, Settings, fit_lines
from surgelab.maps.gathering import Hints
from surgelab.maps.measures import is_known, read_unit
from surgelab.maps.reading import read_map
from surgelab.maps.record import SYNTHETIC, record_text
from surgelab.maps.summary import how_read, lacking, summarize
from surgelab.maps.surface import Array, Extensions, Surface
from surgelab.maps.vocabulary import LABELS
from surgelab.tables import is_number
from surgelab.units import to_number
from surgelab.validation import validated

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

Quantity = float | str | None

_RECORD = "FittedMap"
_KINDS = ("polytropic", "isentropic")


class FittedMap:
    """A fitted map. `summary` is the content of `map.json`."""

    def __init__(self, fit: Fit, title: str, warnings: list[str]) -> None:
        self._fit, self._title = fit, title
        self.warnings = warnings
        self.summary: dict[str, Any] = summarize(fit)

    @property
    def surface(self) -> Surface:
        """The fields of the Modelica record."""
        return self._fit.surface

    def __call__(self, speed_rpm: "ArrayLike", flow: "ArrayLike", quantity: str | None = None) -> Array:
        """The head or pressure, or else the map's `efficiency` or `power`, all in the units of the data."""
        import numpy as np

        data, role = self._fit.data, quantity or self._fit.rise.role
        if role not in data.lines:
            raise InputError(f"the map has no '{role}'. {suggest(role, data.lines)}")
        speeds, flows = np.broadcast_arrays(speed_rpm, np.multiply(flow, data.units["flow"].factor))
        values = self._fit.value(speeds.ravel(), flows.ravel(), role)
        return values.reshape(flows.shape) / data.units[role].factor

    def plot(self) -> "Figure":
        """The points, the fit and the surge line as a pyplot figure."""
        from matplotlib import pyplot

        from surgelab.report.fitted_map import draw_map
        from surgelab.report.style import house_style

        with house_style():
            draw_map(figure := pyplot.figure(figsize=(9, 5.4), layout="constrained"), self._fit)
        return figure

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        write_json(Path(out, "map.json"), self.summary)
        for name in (f"{_RECORD}.mo", "report.html", "map.png"):
            Path(out, name).unlink(missing_ok=True)
        if not self.summary["lacks"]:
            write_text(Path(out, f"{_RECORD}.mo"), record_text(self.surface, _RECORD))
        if report:
            from surgelab.report.fitted_map import write_report

            write_report(Path(out), self._title, self._fit, self.summary, self.warnings)

    def __str__(self) -> str:
        lines = self.summary["speed_lines"]
        errors = ", ".join(f"{each:.2%} in {LABELS[role]}" for role, each in self.summary["rms"].items())
        points = sum(line["points"] for line in lines)
        count = f"{len(lines)} speed line{'s' * (len(lines) > 1)}"
        text = f"{how_read(self._fit)}\n{count}, {points} points. RMS error: {errors}."
        if left_out := [line["left_out_rms"] for line in lines if line["left_out_rms"] is not None]:
            distance = max(line["left_out_distance"] or 0 for line in lines)
            text += f"\nA line that is left out is predicted within {distance:.2%} RMS in distance"
            text += "." if self._fit.tilt else f", and {max(left_out):.2%} at equal flow."
        return text

    def __repr__(self) -> str:
        return f"<FittedMap of {self._title}: {len(self.summary['speed_lines'])} speed lines>"


def _number(option: str, value: Quantity, unit: str, low: float = 0, high: float = 1e12) -> float | None:
    """A text must carry its unit; a number is in `unit`."""
    if value is None:
        return None
    with located(f"--{option}"):
        if isinstance(value, str) and unit != "1" and is_number(value.strip()):
            raise InputError(f"'{value}' has no unit. Write it with one that converts to {unit}.")
        if not low < (number := to_number(value, unit)) <= high:
            raise InputError(f"{value} is out of range; it must be above {low:g} and at most {high:g}.")
        return number


def _absolute(pressure: Quantity, atmosphere: float | None) -> Quantity:
    parts = re.fullmatch(r"\s*([-+]?[\d.]+)\s*(.+)", pressure) if isinstance(pressure, str) else None
    if not parts or not is_number(parts[1]) or not is_known("pressure", parts[2]):
        return pressure
    unit = read_unit("pressure", parts[2])
    if unit.gauge and not atmosphere:
        raise InputError(
            f"--suction-pressure: '{pressure}' is a gauge pressure. Give --atmospheric-pressure."
        )
    return float(parts[1]) * unit.factor + (atmosphere if unit.gauge and atmosphere else 0)


@contextmanager
def _each_warning_once() -> Iterator[list[str]]:
    """A file of many blocks would repeat them for each."""
    messages: list[str] = []
    try:
        with collected_warnings() as messages, catch_warnings(action="ignore", category=SurgelabWarning):
            yield messages
    finally:
        messages[:] = dict.fromkeys(messages)
        for message in messages:
            warn(message)


def _listed(given: str | Sequence[str]) -> Sequence[str]:
    return [given] if isinstance(given, str) else given


def fit_map(
    *files: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    flow_unit: str | None = None,
    head_unit: str | None = None,
    speed_unit: str | None = None,
    power_unit: str | None = None,
    pressure_unit: str | None = None,
    columns: str | Sequence[str] = (),
    sheet: str | Sequence[str] = (),
    speed: Quantity = None,
    design_speed: Quantity = None,
    method: str = "spline",
    efficiency: Quantity = None,
    efficiency_kind: str | None = None,
    mechanical_loss: Quantity = None,
    suction_pressure: Quantity = None,
    atmospheric_pressure: Quantity = None,
    suction_temperature: Quantity = None,
    molar_mass: Quantity = None,
    kappa: float | None = None,
    compressibility: float | None = None,
    report: bool = True,
    **extensions: float,
) -> FittedMap:
    """Fit the map in these files; `"synthetic"` is the bundled one. The keywords are the command's options.

    Speeds are in rpm and other plain numbers in SI units; a text such as `"40 bar"` is converted. Further
    keywords shape the extensions: `shutoff`, `peak_shift`, `reverse_loss`, `choke_loss`, `standstill_loss`.
    """
    if not files or not all(isinstance(each, str | os.PathLike) for each in files):
        raise InputError("name the map's files, each as an argument of its own.")
    if method not in METHODS:
        raise InputError(f"there is no method '{method}'. {suggest(method, METHODS)}")
    if efficiency_kind not in (None, *_KINDS):
        raise InputError(
            f"there is no efficiency kind '{efficiency_kind}'. {suggest(efficiency_kind, _KINDS)}"
        )
    atmosphere = _number("atmospheric-pressure", atmospheric_pressure, "Pa", high=2e5)
    conditions = {
        "p_suction": _number("suction-pressure", _absolute(suction_pressure, atmosphere), "Pa"),
        "T_suction": _number("suction-temperature", suction_temperature, "K"),
        "molar_mass": _number("molar-mass", molar_mass, "kg/mol", high=1),
        "kappa": _number("kappa", kappa, "1", 1, 3),
        "Z": _number("compressibility", compressibility, "1", high=5),
    }
    settings = Settings(
        method,
        validated(Extensions, extensions, "option"),
        {name: value for name, value in conditions.items() if value},
        _number("design-speed", design_speed, "rpm"),
        _number("efficiency", efficiency, "1", high=1) or 0.8,
        efficiency_kind,
        _number("mechanical-loss", mechanical_loss, "W") or 0.0,
    )
    if out is not None:
        check_writable(Path(out))
    paths = [SYNTHETIC if each == "synthetic" and not Path(each).is_file() else Path(each) for each in files]
    units = {
        "flow": flow_unit,
        "head": head_unit,
        "speed": speed_unit,
        "power": power_unit,
        "pressure": pressure_unit,
    }
    if speed_unit and isinstance(speed, str) and is_number(speed):
        speed = f"{speed} {speed_unit}"
    title = ", ".join(path.name for path in paths)
    with _each_warning_once() as warnings:
        known = {**settings.conditions, **({"p_atmosphere": atmosphere} if atmosphere else {})}
        hints = Hints(units, _listed(columns), _listed(sheet), _number("speed", speed, "rpm"), known)
        data = read_map(paths, hints)
        with located(", ".join(map(str, paths))):
            if data.loss and efficiency is not None:
                raise InputError(f"--efficiency is for a map without one, and this map has its {data.loss}.")
            fit = fit_lines(data, settings)
        if not data.loss and efficiency is None:
            warn(
                f"the map has no efficiency or power, so models take {settings.efficiency}; see --efficiency."
            )
        if options := lacking(fit):
            warn(f"the map is fitted, but a model can run on it only once it is fitted with {options}.")
    fitted = FittedMap(fit, title, warnings)
    if out is not None:
        fitted.save(out, report=report)
    return fitted
