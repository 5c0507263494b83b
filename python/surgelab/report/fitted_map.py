"""The report of a fitted compressor map."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surgelab.files import replacing, write_text
from surgelab.maps.fitting import RPM, Fit, spread
from surgelab.maps.summary import how_read
from surgelab.maps.surface import Array, Extensions
from surgelab.maps.vocabulary import LABELS
from surgelab.report.page import render
from surgelab.report.style import GREY, INK, RED, axis_label, data_uri, house_style, png_bytes

_MOST_POINTS = 300
_ASSUMED: dict[str, Any] = {"linestyle": (0, (4, 2.5)), "linewidth": 0.9}


class _Chart:
    """Axes that take SI values and show the data's own units."""

    def __init__(self, axes: Axes, fit: Fit, role: str) -> None:
        self.axes, self.fit, self.role = axes, fit, role
        flow, own = fit.data.units["flow"], fit.data.units[role]
        self._factors = flow.factor, own.factor
        flow_name = "mass flow" if fit.surface.by_mass else "inlet volume flow"
        axes.set(xlabel=axis_label(flow_name, flow.name), title=axis_label(LABELS[role], own.name))

    def plot(self, flows: Array, values: Array, **style: Any) -> None:
        self.axes.plot(flows / self._factors[0], values / self._factors[1], **style)

    def colour(self, speed: float) -> Any:
        low, high = min(self.fit.lines), max(self.fit.lines)
        return matplotlib.colormaps["viridis"](0.85 * (high - speed) / ((high - low) or 1))

    def speed_line(self, speed: float, first: float, last: float, **style: Any) -> None:
        flows = np.linspace(first, last, 400)
        self.plot(flows, self.fit.value(speed, flows, self.role), **({"color": self.colour(speed)} | style))

    def ends(self, speed: float) -> tuple[float, float]:
        """Of the data; a polynomial may go further."""
        if line := self.fit.lines.get(speed):
            return line.flow.min(), line.flow.max()
        found = self.fit.surface.at(speed * RPM, 0)
        return found.first_flow[0], found.last_flow[0]

    def data(self, size: float = 3.6) -> None:
        """The points and the fit through them."""
        for speed, line in spread(self.fit.data.lines[self.role]).items():
            some = slice(None, None, 1 + len(line.flow) // _MOST_POINTS)
            self.plot(line.flow[some], line.value[some], **_dots(self.colour(speed), size))
            self.speed_line(speed, *self.ends(speed))

    def surge_line(self) -> None:
        low, high = min(self.fit.lines), max(self.fit.lines)
        for start, end, style in ((low, high, {"label": "surge line"}), (0.0, low, _ASSUMED)):
            along = np.linspace(start, end, 300)
            if start and self.fit.settings.method == "hemchi":  # Straight, which the blend keeps only nearly.
                along = np.array([start, end])
            flows = self.fit.surface.at(along * RPM, 0).surge_flow
            mark = {"marker": "x"} if start == end else {}
            self.plot(flows, self.fit.value(along, flows), color=RED, **style, **mark)

    def frame(self) -> None:
        """Keep the view on what has been drawn so far."""
        self.axes.margins(0.1, 0.07)
        self.axes.set(xlim=self.axes.get_xlim(), ylim=self.axes.get_ylim())

    def legend(self) -> None:
        self.axes.plot([], [], label="data", **_dots(INK))
        self.axes.plot([], [], color=INK, label="fit")
        self.axes.plot([], [], color=INK, label="assumed", **_ASSUMED)
        self.axes.figure.legend(loc="outside lower center", ncols=5)


def _dots(colour: Any, size: float = 3.6) -> dict[str, Any]:
    return {"linestyle": "", "marker": "o", "markersize": size, "markerfacecolor": "none", "color": colour}


def draw_map(figure: Figure, fit: Fit) -> None:
    chart = _Chart(figure.subplots(), fit, fit.rise.role)
    chart.data()
    chart.frame()
    for speed in spread(fit.lines):
        first, last = chart.ends(speed)
        chart.speed_line(speed, 0, first, alpha=0.6, **_ASSUMED)
        chart.speed_line(speed, last, 1.3 * last, alpha=0.6, **_ASSUMED)
        name = f"{speed:.0f} rpm" if speed > 10 else f"{speed:g}"
        chart.axes.plot([], [], color=chart.colour(speed), label=name)
    chart.axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
    for each in chart.axes.lines:
        each.set_label("_")
    chart.surge_line()
    if fit.data.surge:
        chart.plot(fit.data.surge.flow, fit.data.surge.value, **_dots(RED))
    chart.legend()


def _draw_extensions(figure: Figure, fit: Fit) -> None:
    chart = _Chart(figure.subplots(), fit, fit.rise.role)
    chart.data(size=2)
    first, last = chart.ends(max(fit.lines))
    chart.plot(np.array([-0.5 * first, 1.1 * last]), fit.rise.value(np.zeros(2)), color=GREY, linewidth=0.6)
    chart.speed_line(max(fit.lines), -0.5 * first, first, alpha=0)
    chart.frame()
    for speed in spread(fit.lines):
        chart.speed_line(speed, -first, chart.ends(speed)[0], **_ASSUMED)
        chart.speed_line(speed, chart.ends(speed)[1], 1.5 * last, **_ASSUMED)
    for share in (2 / 3, 1 / 3):
        chart.speed_line(share * min(fit.lines), -first, last, color=GREY, **_ASSUMED)
    chart.speed_line(0, -first, last, color=INK, linestyle=":", label="at rest")
    chart.surge_line()
    chart.legend()


def _draw_losses(figure: Figure, fit: Fit) -> None:
    _Chart(figure.subplots(), fit, str(fit.data.loss)).data()


def _draw_residuals(figure: Figure, fit: Fit) -> None:
    panels = [(role, f"{LABELS[role]}: fit less data [%]", each) for role, each in fit.residuals.items()]
    if fit.left_out:
        panels.append(
            (fit.rise.role, "each line when left out [%]", {n: x.residuals for n, x in fit.left_out.items()})
        )
    for axes, (role, title, residuals) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        chart = _Chart(axes, fit, role)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_title(title)
        axes.locator_params(axis="x", nbins=4)
        for speed, line in spread(fit.data.lines[role]).items():
            if speed in residuals:
                some = slice(None, None, 1 + len(line.flow) // _MOST_POINTS)
                flows = line.flow[some] / fit.data.units["flow"].factor
                axes.plot(flows, 100 * residuals[speed][some], **_dots(chart.colour(speed), 3))


def _figure(draw: Callable[[Figure, Fit], None], fit: Fit, height: float) -> Figure:
    draw(figure := Figure(figsize=(9, height), layout="constrained"), fit)
    return figure


def write_report(
    folder: Path, title: str, fit: Fit, summary: Mapping[str, Any], warnings: Sequence[str]
) -> None:
    with house_style():
        main = _figure(draw_map, fit, 5.4)
        with replacing(folder / "map.png") as draft:
            draft.write_bytes(png_bytes(main))
        pictures = {
            "map": data_uri(main, dpi=120),
            "losses": fit.data.loss and data_uri(_figure(_draw_losses, fit, 3.6), dpi=120),
            "residuals": data_uri(_figure(_draw_residuals, fit, 3), dpi=120),
            "extensions": data_uri(_figure(_draw_extensions, fit, 4.6), dpi=120),
        }
    page = render(
        "fitted_map.html",
        title=f"Compressor map: {title}",
        fit=fit,
        summary=summary,
        how_read=how_read(fit),
        labels=LABELS,
        pictures=pictures,
        warnings=warnings,
        extensions=Extensions.model_fields,
    )
    write_text(folder / "report.html", page)
