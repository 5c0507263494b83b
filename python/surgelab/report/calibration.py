"""The report of a calibration: data against model, the residuals, and the stretch that was left out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surgelab.calibration.comparison import OUTLIER, Comparison
from surgelab.calibration.findings import Z_95, Findings
from surgelab.report.page import render
from surgelab.report.style import BLUE, GREY, ORANGE, axis_label, data_uri, house_style, png_bytes, thinned
from surgelab.units import with_unit

_MOST_DRAWN = 6
_CLOSE_CYCLES = 3


def _time_label(comparison: Comparison) -> str:
    return axis_label("time", comparison.experiment.study.time_unit or "1")


def _draw_signal(axes: Axes, comparison: Comparison, rows: slice) -> None:
    channel = comparison.channel
    times, values, errors = channel.times[rows], channel.values[rows], comparison.errors[rows]
    kept = thinned(values)
    axes.plot(
        times[kept], values[kept], ".", color=GREY, markersize=2 if len(times) > 300 else 4, label="measured"
    )
    # No line across a gap, where the model was not sampled.
    model = np.where(
        np.diff(times, prepend=times[:1]) > 5 * np.median(np.diff(channel.times)), np.nan, values + errors
    )
    axes.plot(times[kept], model[kept], color=BLUE, linewidth=0.9, label="model")
    column = "" if channel.column == channel.signal else f" against {channel.column}"
    axes.set_title(axis_label(channel.signal, channel.unit) + column)
    axes.margins(x=0)


def _draw_residuals(axes: Axes, comparison: Comparison) -> None:
    kept, reach = thinned(comparison.errors), 1.2 * OUTLIER * comparison.scatter
    axes.plot(comparison.channel.times[kept], -comparison.errors[kept], ".", color=BLUE, markersize=1.5)
    if np.isfinite(later := np.abs(comparison.left_out)).any():
        reach = max(reach, 1.2 * float(np.nanquantile(later, 0.9)))
    axes.set_ylim(-reach, reach)
    beyond = int((np.abs(comparison.errors) > reach).sum())
    axes.set_title("measured less model" + f"; {beyond} beyond the frame" * bool(beyond), color=GREY)


def draw_fit(figure: Figure, comparisons: Sequence[Comparison]) -> None:
    comparisons = comparisons[:_MOST_DRAWN]
    figure.set_size_inches(9.5, 0.8 + 2.9 * len(comparisons))
    stack = figure.subplots(2 * len(comparisons), height_ratios=[2, 1] * len(comparisons))
    several = len({each.experiment for each in comparisons}) > 1
    for each, above, below in zip(comparisons, stack[::2], stack[1::2], strict=True):
        below.sharex(above)
        above.tick_params(labelbottom=False)
        _draw_signal(above, each, slice(None))
        _draw_residuals(below, each)
        if several:
            above.set_title(f"{above.get_title('left')} of log {each.experiment.log.name}")
        for axes in (above, below) if each.left_out.size else ():
            axes.axvspan(
                each.experiment.fit_end, each.experiment.end, color=ORANGE, alpha=0.1, lw=0, label="left out"
            )
    figure.legend(*stack[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, markerscale=3)
    stack[-1].set_xlabel(_time_label(comparisons[0]))


def _left_out_figure(comparisons: Sequence[Comparison]) -> Figure:
    """The last few cycles, where a drift in phase shows the most."""
    figure = Figure(figsize=(9.5, 0.5 + 1.9 * len(comparisons)), layout="constrained")
    stack = figure.subplots(len(comparisons), sharex=True, squeeze=False)[:, 0]
    for axes, each in zip(stack, comparisons, strict=True):
        experiment, marks = each.experiment, each.experiment.cycle_marks
        since = experiment.end - _CLOSE_CYCLES * (marks[-1] - marks[-2]) if len(marks) > 10 else 0.0
        _draw_signal(axes, each, slice(each.channel.count(max(experiment.fit_end, since)), None))
    stack[-1].set_xlabel(_time_label(comparisons[0]))
    return figure


def _fit_figure(comparisons: Sequence[Comparison]) -> Figure:
    draw_fit(figure := Figure(layout="constrained"), comparisons)
    return figure


def fit_png(findings: Findings) -> bytes:
    with house_style():
        return png_bytes(_fit_figure(findings.comparisons))


def _log_section(comparisons: Sequence[Comparison]) -> dict[str, object]:
    groups = [comparisons[first : first + _MOST_DRAWN] for first in range(0, len(comparisons), _MOST_DRAWN)]
    tested = [[each for each in group if each.left_out.size] for group in groups]
    rows = [
        each.summary
        | {
            key: "-" if (value := each.summary[key]) is None else with_unit(value, each.channel.unit, 3)
            for key in ("noise", "rms", "rms_left_out")
        }
        for each in comparisons
    ]
    return {
        "experiment": comparisons[0].experiment,
        "rows": rows,
        "fits": [data_uri(_fit_figure(each)) for each in groups],
        "tests": [data_uri(_left_out_figure(each)) for each in tested if each],
    }


def report_html(findings: Findings, warnings: Sequence[str], scenarios: Sequence[Path]) -> str:
    with house_style():
        logs = [
            _log_section([each for each in findings.comparisons if each.experiment is experiment])
            for experiment in findings.problem.experiments
        ]
    names = [each.unknown.name for each in findings.estimates]
    close = np.argwhere(np.triu(np.abs(findings.correlation) > 0.9, 1))
    return render(
        "calibration.html",
        title=f"Calibration: {findings.title}",
        findings=findings,
        warnings=warnings,
        logs=logs,
        scenarios=[each.name for each in scenarios],
        correlated=[(names[i], names[j], findings.correlation[i, j]) for i, j in close],
        z=Z_95,
        outlier=OUTLIER,
    )
