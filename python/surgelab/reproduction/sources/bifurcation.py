"""The rows that come from `surgelab analyze`. They need equations, so they use the embedded compiler."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from surgelab.analysis.diagram import Solution
from surgelab.analysis.survey import Survey, onsets, survey
from surgelab.reproduction.evidence import Computed, Lab
from surgelab.scenario.study import prepare

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Settings = Mapping[str, Any]
Values = Iterator[tuple[str, float]]

_GAMMA = {"plant.gamma_T": (0.4, 0.9)}
_NAMES = {"branch": "branch point", "fold": "fold", "hopf": "Hopf point"}


@lru_cache(maxsize=8)
def _survey_once(arguments: str) -> Survey:
    scenario, vary, settings, cycles = json.loads(arguments)
    study = prepare(scenario, settings, "embedded", checks=())
    return survey(study, vary, settings, "embedded", cycles)


def _survey(scenario: str, vary: Settings, settings: Settings, cycles: bool = False) -> Survey:
    return _survey_once(json.dumps([scenario, vary, settings, cycles]))


def _special(points: Sequence[Solution]) -> Values:
    """Of several points of a kind, the second from the top is `2nd ...`."""
    yield "Hopf points", sum(each.kind == "hopf" for each in points)
    yield "stalled Hopf points", sum(each.kind == "hopf" and each.stalled for each in points)
    for fold in (each for each in points if each.kind == "fold"):
        cells = [value > 0 for name, value in fold.state.items() if name.startswith("plant.J[")]
        if cells == sorted(cells, reverse=True):
            yield f"fold with harmonics 1 to {sum(cells)}", fold.value
    for kind, stalled in ((kind, stalled) for kind in _NAMES for stalled in (False, True)):
        own = sorted((each for each in points if (each.kind, each.stalled) == (kind, stalled)), key=_falling)
        for rank, point in zip(("", "2nd ", "3rd ", "4th ", "5th "), own, strict=False):
            name = f"{rank}{'stalled ' * (stalled and kind != 'fold')}{_NAMES[kind]}"
            yield name, point.value
            for signal, value in point.state.items():
                yield f"{signal.partition('.')[2]} at the {name}", value


def _falling(point: Solution) -> float:
    return -point.value


def _attractors(found: Survey, value: float) -> Values:
    stable = [each for each in found.diagram.at(value) if each.stable]
    yield f"attractors at {value:g}", len(stable)
    for each in stable:
        name = (("steady flow", "stall"), ("surge", "stall cycle"))[each.period is not None][each.stalled]
        yield f"{name} at {value:g}: period", each.period or 0.0
        for word, state in (("", each.state), ("least ", each.low), ("most ", each.high)):
            for signal, number in (state or {}).items():
                yield f"{name} at {value:g}: {word}{signal.partition('.')[2]}", number


def _hysteresis(found: Survey) -> float:
    return sum(each.high - each.low for each in found.regimes if each.regime == "steady or stall")


def diagrams(
    lab: Lab,
    scenario: str,
    cases: Mapping[str, Settings],
    vary: Settings = _GAMMA,
    at: Sequence[float] = (),
    cycles: bool = False,
    signal: str | None = None,
    within: tuple[float, float] | None = None,
) -> Computed:
    """A diagram for each case: of `signal`, or else on the compressor map. Names start with the case's."""
    found = {label: _survey(scenario, vary, settings, cycles) for label, settings in cases.items()}
    values: dict[str, float] = {}
    for label, each in found.items():
        named = [*_special(each.diagram.points), ("hysteresis", _hysteresis(each))]
        named += [pair for value in at for pair in _attractors(each, value)]
        named += [("families of cycles", sum(branch.kind == "cycles" for branch in each.diagram.branches))]
        named += [("onset", point.value) for point in onsets(each.diagram)]
        values |= {f"{label}, {name}" if label else name: value for name, value in named}

    def draw(figure: "Figure") -> None:
        from surgelab.report.analysis.branches import draw_diagram, draw_signal, legend_of
        from surgelab.report.analysis.maps import draw_on_compressor_map

        first = next(iter(found.values()))
        if signal is None:
            draw_on_compressor_map(figure, first, first.study.compressors[0])
        elif len(found) == 1:
            draw_diagram(figure, first, [signal], within)
        else:
            figure.set_figheight(0.9 + 1.6 * len(found))
            for axes, (label, each) in zip(
                figure.subplots(len(found), sharex=True), found.items(), strict=True
            ):
                draw_signal(axes, each, signal, within)
                axes.set_title(f"{signal}, {label}")
            axes.set_xlabel(first.axes[0].name)
            branches = [branch for each in found.values() for branch in each.diagram.branches]
            figure.legend(handles=legend_of(branches), loc="outside upper center", ncols=3)

    return Computed(values, draw)


def curves(
    lab: Lab,
    scenario: str,
    vary: Settings,
    at: Sequence[float],
    settings: Settings | None = None,
    on_map: bool = False,
) -> Computed:
    """The special points, and the steady point with the most flow, at some values of the second quantity."""
    found, name = _survey(scenario, vary, settings or {}), list(vary)[1].partition(".")[2]
    values: dict[str, float] = {}
    for second in at:
        values |= {
            f"{name} = {second:g}, {key}": each for key, each in _special(found.diagram.points_at(second))
        }
    for row in found.rows if on_map else ():
        widest = max(row.branches[0].solutions, key=lambda each: each.value)
        for signal, value in widest.state.items():
            values[f"{name} = {row.second:g}, {signal.partition('.')[2]} at the widest throttle"] = value

    def draw(figure: "Figure") -> None:
        from surgelab.report.analysis.maps import draw_regimes, draw_surge_line

        if on_map:
            draw_surge_line(figure, found, found.study.compressors[0])
        else:
            draw_regimes(figure, found)

    return Computed(values, draw)
