"""What continuation found, in the scenario's own signals: branches, special points and curves."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from surgelab.analysis.collocation import Cycles
from surgelab.analysis.continuation import End, Node, Path
from surgelab.analysis.cycles import CycleFinder, period_of, samples_of
from surgelab.analysis.equilibria import Equilibria, Face, point_of
from surgelab.analysis.hopf import lyapunov_coefficient
from surgelab.analysis.loci import Locus, locus_of
from surgelab.analysis.system import Array, System
from surgelab.results.cycles import STALLED

KINDS = {
    "hopf": ("H", "Hopf point"),
    "fold": ("LP", "fold"),
    "branch": ("BP", "branch point"),
    "flip": ("F", "flip of the sampled loop"),
    "kink": ("K", "kink, where a limit is reached"),
    "cycle_fold": ("LPC", "fold of cycles"),
    "cycle_branch": ("BPC", "branch point of cycles"),
    "period_doubling": ("PD", "period doubling"),
    "torus": ("NS", "torus bifurcation"),
}
"""The label and the name of each kind of special point."""


@dataclass(frozen=True)
class Solution:
    """An equilibrium or a cycle."""

    branch: int
    value: float
    """Of the first varied quantity."""
    unstable: int
    """How many directions grow; at a special point, besides those that cross."""
    stalled: bool
    state: dict[str, float]
    """Each state and signal; of a cycle, its mean."""
    eigenvalues: list[complex] | None = None
    swings: bool = False
    """Whether an equilibrium is unstable even with its vanished stall cells kept out."""
    period: float | None = None
    multipliers: list[complex] | None = None
    """Floquet's, without the one that is always 1."""
    low: dict[str, float] | None = None
    high: dict[str, float] | None = None
    kind: str = ""
    label: str = ""
    frequency: float | None = None
    """At a Hopf point, in cycles per unit of time."""
    criticality: str | None = None
    lyapunov: float | None = None

    @property
    def stable(self) -> bool:
        return not self.unstable


@dataclass(frozen=True)
class Branch:
    number: int
    kind: str
    """`equilibria` or `cycles`; of a curve, the kind of its special points."""
    solutions: list[Solution]
    ends: list[str]
    complete: bool

    @property
    def stalled(self) -> bool:
        return any(each.stalled for each in self.solutions)


@dataclass(frozen=True)
class Curve(Branch):
    """Special points of one kind, as both quantities vary."""

    second: list[float]


def face_of(node: Node) -> Face:
    assert isinstance(node.problem, Equilibria | Cycles | Locus)
    return node.problem.face


def eigenvalues(system: System, point: Array) -> list[complex]:
    """Without those of a sampled loop's plain memories, which die in one sample."""
    values = system.exponents(point, system.at(point)[1], np.arange(system.size))
    return [complex(each) for each in values if each.real > -8.7 * system.nyquist]


@dataclass
class Diagram:
    system: System
    stall_signals: Sequence[str]
    branches: list[Branch] = field(default_factory=list)
    points: list[Solution] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._paths: list[Path] = []
        self._loci: list[Path] = []
        self._special: dict[Node, Solution] = {}
        self._counts: Counter[str] = Counter()

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.system.signals, values.tolist(), strict=True))

    def _stalled(self, node: Node, state: dict[str, float]) -> bool:
        if self.stall_signals and self.system.vanishing.any():
            return bool(face_of(node).positive.size)
        return any(state[name] > STALLED for name in self.stall_signals)

    def solution(self, node: Node, branch: int, fineness: int = 8) -> Solution:
        exponents = np.append(node.spectrum.exponents, node.spectrum.transverse)
        exponents = exponents[np.argsort(-exponents.real, kind="stable")]
        if not isinstance(node.problem, Cycles):
            state = self._named(self.system.read(point_of(node)[None])[0])
            lasting = exponents[exponents.real > -8.7 * self.system.nyquist].tolist()
            stalled = self._stalled(node, state)
            return Solution(branch, node.value, node.unstable, stalled, state, lasting, node.growing > 0)
        values = self.system.read(samples_of(node, fineness))
        stages = node.problem.points(node.problem.orbit(node.z), node.value)
        high = self._named(values.max(axis=0))
        multipliers = np.exp(np.minimum(exponents.real, 700) + 1j * exponents.imag)
        return Solution(
            branch,
            node.value,
            node.unstable,
            self._stalled(node, high),
            self._named(node.problem.mesh.shares.ravel() @ self.system.read(stages)),
            period=period_of(node),
            multipliers=np.where(np.abs(exponents.imag) == np.pi, multipliers.real, multipliers).tolist(),
            low=self._named(values.min(axis=0)),
            high=high,
        )

    def _point(self, node: Node, branch: int) -> Solution:
        found = self.solution(node, branch, fineness=32)
        for other in (each for each in self.points if each.kind == node.kind == "branch"):
            pairs = [
                (found.value, other.value),
                *zip(found.state.values(), other.state.values(), strict=True),
            ]
            if other.branch != branch and all(abs(a - b) <= 1e-4 * (1 + abs(b)) for a, b in pairs):
                return replace(found, kind=other.kind, label=other.label)
        self._counts[node.kind] += 1
        found = replace(found, kind=node.kind, label=f"{KINDS[node.kind][0]}{self._counts[node.kind]}")
        if node.kind == "hopf":
            coefficient = 0.0
            with suppress(np.linalg.LinAlgError):  # A second eigenvalue is on the axis.
                coefficient = lyapunov_coefficient(node)
            criticality = (
                "subcritical" if coefficient > 0 else "supercritical" if coefficient else "degenerate"
            )
            frequency = abs(node.critical.imag) / (2 * np.pi)
            found = replace(found, frequency=frequency, criticality=criticality, lyapunov=coefficient)
        self.points.append(found)
        self._special[node] = found
        return found

    def _ending(self, end: End, names: Sequence[str], met: Node | None) -> str:
        if met in self._special:
            return f"meets {self._special[met].label}"
        if end.bound is not None:
            name = names[end.bound]
            varied = any(axis.name == name for axis in self.system.axes)
            return f"reaches the end of the range of {name}" if varied else f"reaches the limit of {name}"
        return f"stops early: {end.reason}" if end.early else end.reason

    def _ends(self, path: Path, varied: int, met: Sequence[Node | None] = (None, None)) -> list[str]:
        states = [self.system.states[index].name for index in face_of(path.nodes[0]).free.tolist()]
        names = [*states, *(axis.name for axis in self.system.axes[:varied])]
        return [self._ending(end, names, origin) for end, origin in zip(path.ends, met, strict=True)]

    def _add(self, path: Path, kind: str, met: Sequence[Node | None] = (None, None)) -> None:
        number = len(self.branches) + 1
        solutions = [(self._point if node.kind else self.solution)(node, number) for node in path.nodes]
        for side, origin in zip((0, -1), met, strict=True):
            if origin in self._special:  # The family is drawn right up to the point that it leaves.
                point, near = self._special[origin], solutions[side]
                period = 1 / point.frequency if point.frequency else point.period or 0.0
                bounds = {"low": point.low or point.state, "high": point.high or point.state}
                period *= round((near.period or 0.0) / period) or 1
                joint = replace(near, value=point.value, state=point.state, period=period, **bounds)  # type: ignore[arg-type]
                solutions.insert(len(solutions) if side else 0, joint)
        self._paths.append(path)
        complete = not any(end.early for end in path.ends)
        self.branches.append(Branch(number, kind, solutions, self._ends(path, 1, met), complete))

    def add_equilibria(self, paths: Sequence[Path]) -> None:
        for path in paths:
            self._add(path, "equilibria")

    def add_cycles(self, finder: CycleFinder) -> None:
        for path in finder.paths:
            self._add(path, "cycles", finder.origins[path])

    def label(self, node: Node) -> str:
        return self._special[node].label

    def _on_curve(self, node: Node, number: int) -> Solution:
        problem = locus_of(node)
        point = problem.point(node.z)
        values, state = eigenvalues(self.system, point), self._named(self.system.read(point[None])[0])
        growing = sum(each.real > 1e-6 * abs(each) + 1e-6 for each in values)
        frequency = abs(problem.pair(node.z)[0].imag) / (2 * np.pi) if problem.kind == "hopf" else None
        found = Solution(number, float(node.z[-2]), growing, self._stalled(node, state), state, values)
        return replace(found, kind=problem.kind, frequency=frequency)

    def add_curves(self, paths: Sequence[Path]) -> None:
        for path in paths:
            number = len(self.branches) + len(self.curves) + 1
            solutions = [self._on_curve(node, number) for node in path.nodes]
            second, complete = [node.value for node in path.nodes], not any(end.early for end in path.ends)
            self.curves.append(
                Curve(number, solutions[0].kind, solutions, self._ends(path, 2), complete, second)
            )
            self._loci.append(path)

    def at(self, value: float) -> list[Solution]:
        return [
            self.solution(node, number, fineness=64)
            for number, path in enumerate(self._paths, 1)
            for node in path.at(value)
        ]

    def points_at(self, second: float) -> list[Solution]:
        curves = zip(self.curves, self._loci, strict=True)
        return [self._on_curve(node, curve.number) for curve, path in curves for node in path.at(second)]

    def orbits(self, branch: int, count: int) -> list[tuple[Solution, Array]]:
        """Some cycles of a family, spread along it, with each signal's values round them."""
        nodes = self._paths[branch - 1].nodes
        chosen = [nodes[at] for at in np.unique(((np.arange(count) + 0.7) / count * len(nodes)).astype(int))]
        return [(self.solution(node, branch), self.system.read(samples_of(node, 8))) for node in chosen]
