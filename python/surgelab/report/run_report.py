"""The report of one run: an HTML page and an overview picture."""

from typing import Any

from matplotlib.figure import Figure

from surgelab.blocks.base import unit_of
from surgelab.report import figures, stall
from surgelab.report.page import render
from surgelab.report.score_table import shown_scores
from surgelab.report.style import data_uri, house_style, png_bytes
from surgelab.scenario.components import FmuComponent
from surgelab.scenario.outcome import Outcome
from surgelab.units import shown, with_unit

_PLOTS_A_FIGURE = 6
_MOST_PLOTS = 36


def _component(outcome: Outcome, name: str) -> dict[str, Any]:
    made, resolved = outcome.study.components[name], outcome.summary["scenario"]["components"][name]
    if isinstance(made, FmuComponent):
        notes = {
            key: (each.unit, each.description) for key, each in made.built.fmu.description.parameters.items()
        }
    else:
        notes = {
            key: (unit_of(each), each.description or "")
            for key, each in type(made.block).model_fields.items()
        }
    return {
        "name": name,
        "kind": resolved.get("model") or resolved.get("block") or resolved.get("fmu"),
        "solver": outcome.summary["fmus"].get(name),
        "inputs": ", ".join(f"{port} = {shown(feed)}" for port, feed in resolved["inputs"].items()),
        "parameters": [
            (key, shown(value), *notes.get(key, ("", "")))
            for key, value in resolved["parameters"].items()
            if value is not None
        ],
    }


def _stall_pictures(outcome: Outcome) -> list[dict[str, object]]:
    return [
        {
            "name": compressor.component,
            "harmonics": data_uri(stall.harmonics_figure(outcome, found)),
            "cell": data_uri(stall.cell_figure(found), dpi=120),
            "film": stall.film(found),
        }
        for compressor in outcome.study.compressors
        if (found := stall.find_stall(outcome, compressor))
    ]


def overview_png(outcome: Outcome) -> bytes:
    with house_style():
        figure = Figure(figsize=figures.OVERVIEW_SIZE, layout="constrained")
        figures.draw_overview(figure, outcome)
        return png_bytes(figure)


def report_html(outcome: Outcome) -> str:
    study, has_rows = outcome.study, len(outcome.times) > 0
    varying = figures.varying_signals(outcome) if has_rows else []
    harmonics = {name for each in study.compressors for name in stall.harmonic_signals(outcome, each)}
    separate = [name for name in varying if name not in harmonics]
    twins = figures.twins(outcome, separate)
    separate = [name for name in separate if name not in twins]
    plotted = separate[:_MOST_PLOTS]
    with house_style():
        maps = [data_uri(figures.map_figure(outcome, each)) for each in study.compressors if has_rows]
        stalls = _stall_pictures(outcome)
        groups = (
            plotted[first : first + _PLOTS_A_FIGURE] for first in range(0, len(plotted), _PLOTS_A_FIGURE)
        )
        plots = [(", ".join(group), data_uri(figures.time_figure(outcome, group))) for group in groups]
    constants = [
        f"{name} = {with_unit(outcome.column(name)[0], signal.unit)}"
        for name, signal in study.signals.items()
        if has_rows and not signal.copy_of and name not in varying
    ]
    return render(
        "run.html",
        title=study.title,
        outcome=outcome,
        summary=outcome.summary,
        tally=figures.tally(outcome),
        stations={name: shown_scores(each) for name, each in outcome.summary["stations"].items()},
        maps=maps,
        stalls=stalls,
        cell_speed=stall.CELL_SPEED,
        plots=plots,
        unplotted=separate[_MOST_PLOTS:] + [name for name in varying if name in harmonics and not stalls],
        twins=twins,
        constants=constants,
        components=[_component(outcome, name) for name in study.components],
    )
