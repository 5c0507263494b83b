"""An analysis in sentences, for the terminal and the report."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from surgelab.analysis.diagram import KINDS, Solution
from surgelab.analysis.margins import Loop
from surgelab.analysis.survey import Survey, few, onsets
from surgelab.units import with_unit


def kind_of(point: Solution) -> str:
    return " ".join(filter(None, (point.criticality, KINDS[point.kind][1])))


def _places(points: Sequence[Solution], unit: str) -> str:
    ordered = sorted(points, key=lambda each: each.value)
    return few([f"{with_unit(each.value, unit)} ({kind_of(each)})" for each in ordered])


def headline(survey: Survey) -> str:
    axis, points = survey.axes[0], onsets(survey.diagram)
    if not survey.diagram.branches:
        return f"No branch of equilibria was found in this range of {axis.name}."
    if points:
        return f"Steady operation loses stability at {axis.name} = {_places(points, axis.unit)}."
    steady = ["steady" in each.regime.split() for each in survey.regimes]
    extent = "all" if all(steady) else "part" if any(steady) else "none"
    return f"Steady operation is stable over {extent} of this range of {axis.name}."


def _jumps(survey: Survey, onset: Solution) -> bool:
    """Whether the cycles of a supercritical onset fold back within a thousandth of the range."""
    window = 1e-3 * survey.axes[0].span
    for branch in survey.diagram.branches:
        for end, cycles in zip(branch.ends, (branch.solutions, branch.solutions[::-1]), strict=True):
            if end == f"meets {onset.label}":
                near = takewhile(lambda each: abs(each.value - onset.value) < window, cycles)
                changes = (each for each in near if each.kind or not each.stable)
                return (first := next(changes, None)) is not None and first.kind in ("", "cycle_fold")
    return False


def findings(survey: Survey) -> Iterator[str]:
    axis = survey.axes[0]
    for onset in onsets(survey.diagram):
        if onset.criticality == "supercritical" and _jumps(survey, onset):
            place = with_unit(onset.value, axis.unit)
            yield f"The onset at {place} is in effect a jump: its small cycles turn unstable almost at once."
    if survey.open_loop and (points := onsets(survey.open_loop)):
        yield f"Without control it loses stability at {_places(points, axis.unit)}."
    elif survey.open_loop:
        steady = any("steady" in each.regime.split() for each in survey.stretches(survey.open_loop))
        yield f"Without control it is {'stable' if steady else 'unstable'} throughout."
    if survey.operating:
        verdict = "stable" if survey.operating.stable else "not stable"
        yield f"The scenario's own point, at {with_unit(axis.value, axis.unit)}, is {verdict}."


def margins_of(loop: Loop, time_unit: str) -> str:
    low, high = loop.gain_margin_down or 0, loop.gain_margin_up or float("inf")
    phase = "unlimited" if loop.phase_margin is None else f"{loop.phase_margin:.3g} degrees"
    delay = "unlimited" if loop.delay_margin is None else with_unit(loop.delay_margin, time_unit, 3)
    return f"gain margin {low:.4g} to {high:.4g} times, phase margin {phase}, delay margin {delay}"


def lines(survey: Survey) -> Iterator[str]:
    axis, diagram = survey.axes[0], survey.diagram
    yield from (survey.study.title, headline(survey), *findings(survey))
    for each in survey.regimes:
        yield f"  {each.low:<10.6g} to {each.high:<10.6g} {each.regime}"
    shown = sorted((each for each in diagram.points if not each.period), key=lambda each: each.unstable)[:12]
    for point in sorted(shown, key=lambda each: each.value):
        kind = kind_of(point) + (", stalled" if point.stalled else "")
        yield f"  {point.label:<5} {axis.name} = {point.value:<10.7g} {kind}"
    cycles = sum(each.kind == "cycles" for each in diagram.branches)
    yield (
        f"Branches of equilibria: {len(diagram.branches) - cycles}; of cycles: {cycles}; "
        f"special points: {len(diagram.points)}" + (f"; curves: {len(diagram.curves)}" if survey.rows else "")
    )
    for loop in survey.operating.loops if survey.operating else ():
        yield f"Loop at {loop.input}: {margins_of(loop, survey.study.time_unit)}"
    yield from (f"Note: {each}" for each in survey.notes)
