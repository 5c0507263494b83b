"""The picture beside a claim."""

from matplotlib.figure import Figure

from surgelab.report.style import axis_label, data_uri, house_style, thinned
from surgelab.reproduction.evidence import Evidence


def _draw_runs(figure: Figure, evidence: Evidence) -> None:
    study = evidence.outcomes[0][1].study
    usual = [each.signal(name) for each in study.compressors[:1] for name in each.telltales]
    names = evidence.claim.plot or usual or list(study.signals)[:1]
    figure.set_figheight(0.9 + 1.15 * len(names))
    stack = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    lines = {}
    for axes, name in zip(stack, names, strict=True):
        for index, (label, outcome) in enumerate(evidence.outcomes):
            if name in outcome.study.signals:
                rows = thinned(values := outcome.column(name), buckets=1000)
                (lines[label],) = axes.plot(
                    outcome.times[rows], values[rows], color=f"C{index}", linewidth=0.9
                )
                axes.set_title(axis_label(name, outcome.study.signals[name].unit))
        axes.margins(x=0)
    stack[-1].set_xlabel(axis_label("time", study.time_unit or "1"))
    if len(lines) > 1:
        figure.legend(lines.values(), lines, loc="outside upper center", ncols=3)


def picture(evidence: Evidence) -> str | None:
    """As a data URI."""
    draw = evidence.computed and evidence.computed.draw
    if not draw and not evidence.outcomes:
        return None
    with house_style():
        figure = Figure(figsize=(6.4, 3.6), layout="constrained")
        draw(figure) if draw else _draw_runs(figure, evidence)
        return data_uri(figure, dpi=100)
