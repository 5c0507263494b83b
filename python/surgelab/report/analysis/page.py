"""The report of an analysis."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from surgelab.analysis import wording
from surgelab.analysis.margins import Loop
from surgelab.analysis.record import modes
from surgelab.analysis.survey import Survey, onsets
from surgelab.files import replacing, write_text
from surgelab.report.analysis.branches import draw_diagram, main_signals, plain_ticks
from surgelab.report.analysis.maps import draw_on_compressor_map, draw_regimes, draw_surge_line, moves_map
from surgelab.report.page import render
from surgelab.report.style import BLUE, GREY, axis_label, data_uri, house_style, png_bytes


def draw_main(figure: Figure, survey: Survey) -> None:
    figure.set_size_inches(9, 5)
    (draw_regimes if survey.rows else draw_diagram)(figure, survey)


def _draw_bode(figure: Figure, loop: Loop, time_unit: str) -> None:
    top, bottom = figure.subplots(2, sharex=True)
    top.semilogx(loop.omega, 20 * np.log10(np.maximum(loop.magnitude, 1e-12)), color=BLUE)
    top.axhline(0, color=GREY, linewidth=0.8)
    top.set_title(f"Loop gain at {loop.input} [dB]")
    bottom.semilogx(loop.omega, loop.phase, color=BLUE)
    for turn in range(int(np.floor((loop.phase.min() - 90) / 360)), int((loop.phase.max() + 270) // 360)):
        if loop.phase.min() - 90 <= 180 + 360 * turn:
            bottom.axhline(180 + 360 * turn, color=GREY, linewidth=0.8)
    bottom.set(title="Phase [degrees]", xlabel=axis_label("angular frequency", "rad/s" if time_unit else "1"))
    for axes in (top, bottom):
        axes.margins(x=0)
        plain_ticks(axes.xaxis)
        if loop.crossover:
            axes.axvline(loop.crossover, color=GREY, linestyle=":")


def _crowd(survey: Survey) -> tuple[float, float] | None:
    """A narrow part of the range that holds most of the special points."""
    axis, values = survey.axes[0], np.array([each.value for each in survey.diagram.points])
    near = values[np.abs(values - np.median(values)) < 0.15 * axis.span] if len(values) > 2 else values
    if len(near) < 3 or not 0 < (width := np.ptp(near)) < 0.2 * axis.span:
        return None
    return max(axis.low, near.min() - 0.15 * width), min(axis.high, near.max() + 0.15 * width)


def _figure(draw: Callable[..., None], *arguments: object) -> Figure:
    draw(figure := Figure(figsize=(9, 4.6), layout="constrained"), *arguments)
    return figure


def _picture(draw: Callable[..., None], *arguments: object) -> str:
    return data_uri(_figure(draw, *arguments), dpi=120)


@np.errstate(all="ignore")
def write_report(folder: Path, survey: Survey, warnings: Sequence[str]) -> None:
    study, loops = survey.study, survey.operating.loops if survey.operating else []
    drawn, crowd = bool(survey.diagram.branches), _crowd(survey)
    with house_style():
        pictures = {
            "diagram": drawn and _picture(draw_diagram, survey),
            "detail": crowd and _picture(draw_diagram, survey, main_signals(survey)[::2], crowd),
            "maps": [_picture(draw_on_compressor_map, survey, each) for each in study.compressors if drawn],
            "regimes": survey.rows and _picture(draw_regimes, survey),
            "lines": [
                _picture(draw_surge_line, survey, each)
                for each in study.compressors
                if moves_map(survey, each)
            ],
            "loops": [(each, _picture(_draw_bode, each, study.time_unit)) for each in loops],
        }
        with replacing(folder / "diagram.png") as draft:
            draft.write_bytes(png_bytes(_figure(draw_main, survey)))
    page = render(
        "analysis.html",
        title=study.title,
        survey=survey,
        pictures=pictures,
        warnings=warnings,
        signals=main_signals(survey),
        wording=wording,
        onsets=onsets,
        modes=modes,
    )
    write_text(folder / "report.html", page)
