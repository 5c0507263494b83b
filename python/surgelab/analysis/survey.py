"""One whole analysis of a scenario, step by step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from surgelab.analysis.assembly import Assembly
from surgelab.analysis.continuation import NEUTRAL, Node
from surgelab.analysis.cycles import CycleFinder
from surgelab.analysis.diagram import Branch, Diagram, Solution
from surgelab.analysis.equilibria import MAX_UNSTABLE_BRANCHES, REMOTE, Explorer, point_of, problem_of
from surgelab.analysis.loci import MAX_CURVES, follow_loci
from surgelab.analysis.operating import Operating, controlled_inputs, examine
from surgelab.analysis.regimes import UNKNOWN, Stretch, stretches
from surgelab.analysis.search import nearest_equilibrium
from surgelab.analysis.smoothness import require_smooth
from surgelab.analysis.system import Array, Axis, System
from surgelab.analysis.varied import Settings, followers, make_axis
from surgelab.errors import warn
from surgelab.master.system import FmuPart, wires
from surgelab.progress import progress
from surgelab.scenario.study import Study

MAX_STATES_FOR_CYCLES = 40
ROWS = 21
COLUMNS = (0.0713, 0.3589, 0.6491, 0.9377)
"""Where the map is cut the other way, as shares of the first range, for curves that run between its rows."""


@dataclass(frozen=True)
class Row:
    """The equilibria at one value of the second varied quantity."""

    second: float
    branches: list[Branch]
    regimes: list[Stretch]


@dataclass
class Survey:
    study: Study
    diagram: Diagram
    others: list[float]
    """The value of the second varied quantity in the diagram, if there is one."""
    operating: Operating | None = None
    regimes: list[Stretch] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    columns: list[Row] = field(default_factory=list)
    """The same with the two quantities exchanged."""
    open_loop: Diagram | None = None
    """The equilibria with the laws' outputs held at their values at the operating point."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or left out by rule. Whatever went wrong is a warning."""

    @property
    def axes(self) -> Sequence[Axis]:
        return self.diagram.system.axes

    def stretches(self, diagram: Diagram) -> list[Stretch]:
        return stretches(diagram.branches, diagram.system.axes[0], bool(self.study.compressors))


def onsets(diagram: Diagram) -> list[Solution]:
    """The points where an equilibrium without stall loses its stability."""
    labels = {
        point.label
        for branch in diagram.branches
        for pair in pairwise(branch.solutions)
        for point, beside in (pair, pair[::-1])
        if branch.kind == "equilibria"
        and not (beside.kind or beside.stalled)
        and all(each.real < -NEUTRAL for each in beside.eigenvalues or ())
    }
    return [each for each in diagram.points if each.label in labels and not each.stalled]


def few(labels: Sequence[str]) -> str:
    labels = list(dict.fromkeys(labels))
    *first, last = labels if len(labels) <= 8 else [*labels[:8], f"{len(labels) - 8} more"]
    return f"{', '.join(first)} and {last}" if first else last


def _with_wired_values(study: Study, axes: list[Axis]) -> list[Axis]:
    """A varied input that a source feeds has that source's value at time 0 as its own."""
    fed = {f"{name}.{port}": wire for name, part in study.parts.items() for port, wire in wires(part).items()}
    if any(axis.name in fed for axis in axes):
        sources = Assembly(study, axes, {}).sources
        for index, axis in enumerate(axes):
            if (wire := fed.get(axis.name)) and wire.signal in sources:
                axes[index] = replace(axis, value=sources[wire.signal] * wire.factor + wire.offset)
    return axes


def _equilibria(
    diagram: Diagram, others: Sequence[float], first: Array | None, brief: bool = False
) -> Explorer:
    explorer = Explorer(diagram.system, others, 2 if brief else MAX_UNSTABLE_BRANCHES).explore(first)
    diagram.add_equilibria(explorer.paths)
    return explorer


def _on_a_branch(explorer: Explorer, value: float) -> Array | None:
    nodes = [node for path in explorer.paths for node in path.at(value)]
    return point_of(min(nodes, key=lambda node: node.unstable)) if nodes else None


def _add_cycles(survey: Survey, explorer: Explorer) -> None:
    diagram, system = survey.diagram, survey.diagram.system
    for applies, reason in (
        (system.opaque, "they need a model that the embedded compiler builds from its Modelica source"),
        (system.phases, "the blocks in the loop have different periods"),
        (system.size > MAX_STATES_FOR_CYCLES, f"the limit for them is {MAX_STATES_FOR_CYCLES} states"),
    ):
        if applies:
            survey.notes.append(f"cycles are not computed: {reason}.")
            return
    with progress("Following cycles"):
        finder = CycleFinder(explorer.paths).find()
    diagram.add_cycles(finder)
    if finder.failures:
        warn(f"no cycle could be computed next to {few([diagram.label(each) for each in finder.failures])}.")
    if finder.left_out:
        labels = few([diagram.label(each) for each in finder.left_out])
        survey.notes.append(
            f"the cycles born at {labels} are not followed: they start unstable, or deep in a cascade."
        )


def _parts_regimes(node: Node) -> bool:
    last_equilibrium = node.kind == "fold" and not problem_of(node).face.positive.size
    return bool(node.kind) and (node.unstable < 2 or last_equilibrium)


def _cut(survey: Survey, system: System, value: float, special: list[Node]) -> Row:
    """Along the first axis of `system`, at this value of its second. Its special points join `special`."""
    (along, across), cut = system.axes, Diagram(system, survey.diagram.stall_signals)
    found = _equilibria(cut, [value], nearest_equilibrium(system, np.array([along.value, value])), brief=True)
    if not all(branch.complete for branch in cut.branches):
        warn(f"a branch stops early at {across.name} = {value:.6g}, so the map has a gap there.")
    special += [node for path in found.paths for node in path.nodes if _parts_regimes(node)]
    return Row(value, cut.branches, survey.stretches(cut))


def _add_map(survey: Survey, explorer: Explorer, opened: Mapping[str, int]) -> None:
    diagram, (first, second) = survey.diagram, survey.axes
    special: list[Node] = [node for path in explorer.paths for node in path.nodes if node.kind]
    turned = Assembly(survey.study, [second, first], {name: 1 - at for name, at in opened.items()}).system()
    turned.scale = diagram.system.scale
    with progress("Mapping regimes", ROWS + len(COLUMNS)) as advance:
        for value in np.linspace(second.low, second.high, ROWS).tolist():
            survey.rows.append(_cut(survey, diagram.system, value, special))
            advance(len(survey.rows))
        for share in COLUMNS:
            survey.columns.append(_cut(survey, turned, first.low + share * first.span, special))
            advance(ROWS + len(survey.columns))
    with progress("Following special points"):
        paths, failed, left_out = follow_loci(diagram.system, sorted(special, key=lambda n: n.unstable > 0))
    diagram.add_curves(paths)
    if failed:
        places = few(
            [f"the {n.kind} point at {problem_of(n).system.axes[0].name} = {n.value:.6g}" for n in failed]
        )
        warn(f"no curve could be started from {places}.")
    if left_out:
        survey.notes.append(
            f"{len(left_out)} special points have no curve: the limit is {MAX_CURVES} curves."
        )


def _add_open_loop(survey: Survey, opened: Mapping[str, int]) -> None:
    study, system, others = survey.study, survey.diagram.system, survey.others
    of_plant = isinstance(study.parts[system.axes[0].name.partition(".")[0]], FmuPart)
    if survey.operating and of_plant and (inputs := controlled_inputs(study, system)):
        fixed = {name: survey.operating.state[name] for name in inputs}
        plain = Assembly(study, system.axes, opened, fixed).system()
        survey.open_loop = Diagram(plain, survey.diagram.stall_signals)
        start = nearest_equilibrium(plain, np.array([system.axes[0].value, *others]))
        _equilibria(survey.open_loop, others, start, brief=True)


def _system_and_point(assembly: Assembly, values: Array) -> tuple[System, Array | None]:
    system = assembly.system()
    point = nearest_equilibrium(system, values)
    if point is not None:
        system.scale = np.maximum(system.scale, np.abs(point[: system.size]))
    require_smooth(assembly.corners, assembly.symbols, system, point)
    return system, point


@np.errstate(all="ignore")
def survey(
    study: Study, vary: Mapping[str, Sequence[object]], settings: Settings, compiler: str, cycles: bool
) -> Survey:
    axes = _with_wired_values(study, [make_axis(study, settings, compiler, *each) for each in vary.items()])
    opened = {
        name: index
        for index, axis in enumerate(axes)
        for name in (axis.name, *(each for each in followers(study, settings, axis.name) if each not in vary))
    }
    others = [
        each.value if each.low <= each.value <= each.high else each.low + each.span / 2 for each in axes[1:]
    ]
    assembly, values = Assembly(study, axes, opened), np.array([axes[0].value, *others])
    system, point = _system_and_point(assembly, values)
    stalls = [each.signal(each.stall) for each in study.compressors if each.stall]
    found = Survey(study, diagram := Diagram(system, stalls), others)
    for name, index in opened.items():
        if name not in vary:
            found.notes.append(f"{name} follows {axes[index].name}, which it is copied from.")
    if assembly.sources:
        taken = ", ".join(f"{name} = {value:.6g}" for name, value in assembly.sources.items())
        found.notes.append(f"sources are held at their values at time 0: {taken}.")
    if others and others[0] != axes[1].value:
        found.notes.append(
            f"{axes[1].name} lies outside its range, so the diagram is drawn at {others[0]:.6g}."
        )

    if assembly.counters:
        found.notes.append(f"no rate depends on {few(assembly.counters)}, so each stays at its start value.")
    if assembly.timers:
        found.notes.append(f"timers that only work a switch are stopped: {few(assembly.timers)}.")
    for axis in assembly.idle_axes:
        warn(f"no rate depends on {axis.name}, so varying it changes nothing.")

    with progress("Following equilibria"):
        explorer = _equilibria(diagram, others, point)
    if point is None and (point := _on_a_branch(explorer, axes[0].value)) is not None:
        require_smooth(assembly.corners, assembly.symbols, system, point)
    if point is None:
        warn(f"no operating point was found at {axes[0].name} = {axes[0].value:.6g} from the start values.")
    else:
        varied = {name: float(values[index]) for name, index in opened.items()}
        for name, part in study.parts.items():
            for port, wire in wires(part).items():
                if wire.signal in assembly.sources:
                    varied.setdefault(
                        f"{name}.{port}", assembly.sources[wire.signal] * wire.factor + wire.offset
                    )
        found.operating = examine(study, system, point, varied, found.notes.append)

    for failure in explorer.failures:
        warn(failure)
    if explorer.left_out:
        found.notes.append(
            f"up to {len(explorer.left_out)} further branches are not followed: they start unstable."
        )
    if explorer.remote:
        names = few(sorted(set(explorer.remote)))
        found.notes.append(f"separate equilibria are left out, with {names} over {REMOTE} times as large.")
    if cycles:
        _add_cycles(found, explorer)
    found.regimes = found.stretches(diagram)
    if explorer.singular is not None and not explorer.paths:
        found.regimes = [Stretch(axes[0].low, axes[0].high, UNKNOWN)]
    _add_open_loop(found, opened)
    if others:
        _add_map(found, explorer, opened)
    for each in (*diagram.branches, *diagram.curves):
        for end, last in zip(each.ends, (each.solutions[0], each.solutions[-1]), strict=True):
            if end.startswith(("stops early", "is left")):
                tell = warn if end.startswith("stops") else found.notes.append
                tell(f"branch {each.number} ({each.kind}), at {axes[0].name} = {last.value:.6g}, {end}.")
    return found
