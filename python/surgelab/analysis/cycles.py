"""Families of cycles: from each Hopf point, from one another, and from wherever a motion settles on one."""

import heapq
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from surgelab.analysis.collocation import FEWEST_INTERVALS, MEETS_FAMILY, SMALLEST, Cycles, Mesh, logarithmic
from surgelab.analysis.continuation import End, Node, Path, follow, follow_both_ways
from surgelab.analysis.equilibria import Face, point_of, problem_of
from surgelab.analysis.hopf import lyapunov_coefficient, mode
from surgelab.analysis.system import Array

MAX_FAMILIES = 24
MAX_UNSTABLE_FAMILIES = 4
"""Past this many families, only those are followed that start from a solution at the edge of stability."""
MAX_DOUBLINGS = 1

_LONG = 8
"""A period that has grown this many times over along its family is on the way to a homoclinic orbit."""


def cycles_of(node: Node) -> Cycles:
    assert isinstance(node.problem, Cycles)
    return node.problem


def period_of(node: Node) -> float:
    return math.exp(node.z[-2])


def samples_of(node: Node, each: int) -> Array:
    """The system's points round the orbit."""
    problem = cycles_of(node)
    return problem.points(problem.mesh.samples(problem.orbit(node.z), each), node.value)


def _as_orbit(face: Face, states: Array) -> Array:
    logs, orbit = logarithmic(face), states.copy()
    orbit[..., logs] = np.log(np.maximum(states[..., logs], 1e-200) / face.scale[logs])
    return orbit


def _leave(
    plain: Array, shape: Array, tail: Sequence[float], make: "_Maker", share: float = 1.0
) -> Node | None:
    """The first cycle of a family that leaves the orbit `plain` in the direction `shape`."""
    direction = np.append(shape, [0, 0])
    size = share * 2 * SMALLEST / make(plain + 1e-9 * shape).length(direction)
    for shrink in (1, 0.1, 0.01, 0.001):
        orbit = plain + shrink * size * shape
        if node := make(orbit).along(np.append(orbit, tail), direction):
            return node
    return None


@dataclass(frozen=True)
class _Maker:
    face: Face
    others: Sequence[float]
    mesh: Mesh
    doublings: int = 0

    def __call__(self, reference: Array) -> Cycles:
        return Cycles(self.face, self.others, self.mesh, reference, self.doublings)


def _from_hopf(origin: Node) -> Node | None:
    problem, (omega, vector) = problem_of(origin), mode(origin)
    if omega <= 0:
        return None
    mesh, logs = Mesh(np.linspace(0, 1, FEWEST_INTERVALS + 1)), logarithmic(problem.face)
    vector[logs] /= origin.z[logs]
    shape = (np.exp(2j * np.pi * mesh.times)[..., None] * vector).real
    tail = math.log(2 * np.pi / omega), origin.value
    rest, make = _as_orbit(problem.face, origin.z[:-1]), _Maker(problem.face, problem.others, mesh)
    first, coefficient = _leave(rest, shape, tail, make), 0.0
    with suppress(np.linalg.LinAlgError):  # A second eigenvalue is on the axis.
        coefficient = lyapunov_coefficient(origin)
    expected = origin.growing + (coefficient > 0)
    if first and coefficient and first.growing != expected:  # A fold lies between it and the Hopf point.
        for share in (0.3, 0.1, 0.03, 0.01):
            if (smaller := _leave(rest, shape, tail, make, share)) and smaller.growing == expected:
                return smaller
    return first


def _from_doubling(origin: Node) -> Node | None:
    problem = cycles_of(origin)
    mesh = Mesh(np.append(problem.mesh.edges[:-1], problem.mesh.edges + 1) / 2)
    orbit, shape = problem.orbit(origin.z), problem.alternation(origin)
    make = _Maker(problem.face, problem.others, mesh, problem.doublings + 1)
    tail = origin.z[-2] + math.log(2), origin.value
    return _leave(np.concatenate([orbit, orbit]), np.concatenate([shape, -shape]), tail, make)


def _from_invasion(origin: Node) -> Node | None:
    problem = cycles_of(origin)
    assert origin.freed is not None
    state = problem.face.held[origin.freed]
    face = problem.face.changed(state)
    index = int(np.searchsorted(face.free, state))
    logarithm = problem.invasion(origin, origin.freed) + math.log(SMALLEST / 2)
    orbit = np.insert(problem.orbit(origin.z), index, logarithm, axis=2)
    direction = np.zeros(orbit.shape)
    direction[..., index] = 1.0
    wider = Cycles(face, problem.others, problem.mesh, orbit, problem.doublings)
    return wider.along(np.append(orbit, origin.z[-2:]), np.append(direction, [0, 0]))


def _beyond(last: Node) -> Node | None:
    """Where a family's smallest vanishing state dies out: a cycle of the family without that state."""
    problem, orbit = cycles_of(last), cycles_of(last).orbit(last.z)
    index = problem.face.positive[orbit[:, :, problem.face.positive].max(axis=(0, 1)).argmin()]
    face, orbit = problem.face.changed(problem.face.free[index]), np.delete(orbit, index, axis=2)
    narrower = Cycles(face, problem.others, problem.mesh, orbit)
    return narrower.pinned(np.append(orbit, last.z[-2:]), -1, last.value)


def _from_motion(unstable: Node) -> Node | None:
    """The cycle that a motion from beside an equilibrium settles on, if it does."""
    from scipy.integrate import LSODA, OdeSolution

    problem, point = problem_of(unstable), point_of(unstable)
    face, logs = problem.face, logarithmic(problem.face)
    scale = face.scale.copy()
    scale[logs] = 1.0

    def rates(time: float, orbit: Array) -> Array:
        states = orbit.copy()
        states[logs] = np.exp(np.clip(orbit[logs], -460, 50)) * face.scale[logs]
        point[face.free] = states
        found: Array = face.system.flow(point[None])[0, face.free, 0]
        found[logs] /= states[logs]
        return found

    rest = _as_orbit(face, unstable.z[:-1])
    solver = LSODA(rates, 0.0, rest + 0.05 * scale, np.inf, rtol=1e-7, atol=1e-8 * scale, first_step=1e-9)
    watched = int(np.argmax(np.abs(mode(unstable)[1]) / face.scale))
    times, pieces, returns, visits = [0.0], [], [], []
    for _ in range(6000):
        before = solver.y.copy()
        if solver.step() is not None or not np.abs(solver.y / scale).max() < 1e6 or solver.t > 1e100:
            return None
        times.append(solver.t)
        pieces.append(solver.dense_output())
        if before[watched] < rest[watched] <= solver.y[watched]:
            share = (rest - before)[watched] / (solver.y - before)[watched]
            returns.append(time := times[-2] + share * (times[-1] - times[-2]))
            visits.append((pieces[-1](time) - rest) / scale)
            if len(visits) > 2 and np.abs(visits[-1] - visits[-2]).max() < 2e-3 * np.abs(visits[-1]).max():
                break
    else:
        return None
    motion, (begin, end) = OdeSolution(times, pieces), returns[-2:]
    steps = (np.array([begin, *(each for each in times if begin < each < end), end]) - begin) / (end - begin)
    mesh = Mesh(np.interp(np.linspace(0, len(steps) - 1, 4 * FEWEST_INTERVALS + 1), range(len(steps)), steps))
    orbit = motion(begin + (end - begin) * mesh.times.ravel()).T.reshape(*mesh.times.shape, -1)
    cycles = Cycles(face, problem.others, mesh, orbit)
    z = np.append(orbit, [math.log(end - begin), unstable.value])
    node = cycles.pinned(z, -1, unstable.value)
    return node if node and np.linalg.norm(cycles.departure(node.z)) > SMALLEST else None


def _likeness(node: Node) -> Array:
    """Numbers that two solutions share only if they are nearly the same, whatever their phase."""
    if isinstance(node.problem, Cycles):
        system, points = node.problem.system, samples_of(node, 2)
        period = node.z[-2] - node.problem.doublings * math.log(2)
    else:
        system, points = problem_of(node).system, point_of(node)[None]
        period = math.log(2 * np.pi / abs(node.critical.imag))
    scale = np.append(system.scale, [axis.span for axis in system.axes])
    return np.concatenate([points.min(axis=0) / scale, points.max(axis=0) / scale, [period]])


def _in_cascade(node: Node, path: Path) -> bool:
    """Towards a homoclinic orbit, families branch without end and in ever narrower windows."""
    gaps = [abs(each.value - node.value) for each in path.nodes if each.kind and each is not node]
    crowded = min(gaps, default=math.inf) * node.problem.weights[-1] < 5e-5
    return crowded or period_of(node) > _LONG * period_of(path.nodes[0])


@dataclass
class CycleFinder:
    equilibria: Sequence[Path]
    paths: list[Path] = field(default_factory=list)
    origins: dict[Path, list[Node | None]] = field(default_factory=dict)
    """The special point at each end of a family, where it has one."""
    left_out: list[Node] = field(default_factory=list)
    failures: list[Node] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._waiting: list[tuple[int, int, Node]] = []
        self._order = count()

    def _queue(self, path: Path) -> None:
        for node in path.nodes:
            if node.kind in ("hopf", "period_doubling", "cycle_branch"):
                # The cycles without stall are the surge cycles, whatever a stall cell would do to them.
                plain = node.kind == "hopf" and not problem_of(node).face.positive.size
                rank = node.growing if plain else node.unstable + 0.5
                if node.kind != "hopf" and _in_cascade(node, path):
                    rank += 1
                heapq.heappush(self._waiting, (int(2 * rank), next(self._order), node))

    def _meeting(self, last: Node, end: End) -> Node | None:
        """The special point that a family ends on, which then needs no family of its own."""
        if end.early or not end.reason.startswith(("shrinks", "meets")):
            return None
        cut_short = {start: path for path, (start, _) in self.origins.items() if start and path.ends[1].early}
        own = _likeness(last)
        known = [*(entry[2] for entry in self._waiting), *self.left_out, *self.failures, *cut_short]
        distances = [np.abs(_likeness(node) - own).max() for node in known]
        if min(distances, default=1.0) > 0.1:
            return None
        met = known[int(np.argmin(distances))]
        self._waiting = sorted(entry for entry in self._waiting if entry[2] is not met)
        self.left_out = [node for node in self.left_out if node is not met]
        self.failures = [node for node in self.failures if node is not met]
        if met in cut_short and met.kind == "hopf":  # The same family, now whole from its other end.
            self._drop(cut_short[met])
        return met

    def _drop(self, lost: Path) -> None:
        """With the families that leave it, which would else be found twice."""
        self.paths.remove(lost)
        del self.origins[lost]
        self._waiting = sorted(entry for entry in self._waiting if entry[2] not in lost.nodes)
        self.left_out = [node for node in self.left_out if node not in lost.nodes]
        self.failures = [node for node in self.failures if node not in lost.nodes]
        for path in [path for path, (start, _) in self.origins.items() if start in lost.nodes]:
            self._drop(path)

    def _keep(self, path: Path, origin: Node | None) -> None:
        self.paths.append(path)
        first = origin or self._meeting(path.nodes[0], path.ends[0])
        self.origins[path] = [first, self._meeting(path.nodes[-1], path.ends[1])]
        for side, met in enumerate(self.origins[path]):
            if met is None and path.ends[side].reason.startswith("shrinks"):
                path.ends[side] = End("its cycles become too small to follow", early=True)
        for node in path.nodes:
            node.kind = "cycle_branch" if node.freed is not None else node.kind
        self._queue(path)
        for side in (0, -1):
            last, end = path.nodes[side], path.ends[side]
            open_end = end.reason == MEETS_FAMILY and self.origins[path][side] is None
            lasting = not (last.unstable or cycles_of(last).doublings) and len(self.paths) < MAX_FAMILIES
            if open_end and lasting and period_of(last) > _LONG * min(map(period_of, path.nodes)):
                path.ends[side] = End("is left here: it meets another family, deep in a cascade")
            elif open_end and lasting and (seed := _beyond(last)):
                self._keep(follow_both_ways(seed), None)
                self.origins[path][side] = self._meeting(last, end)

    def _start(self, origin: Node, rank: int) -> None:
        if origin.kind == "hopf":
            start = _from_hopf
        elif origin.kind == "period_doubling" and cycles_of(origin).doublings < MAX_DOUBLINGS and rank < 2:
            start = _from_doubling
        elif origin.freed is not None and rank < 3:
            start = _from_invasion
        else:
            start = None
        if start is None or len(self.paths) >= (MAX_FAMILIES if rank < 2 else MAX_UNSTABLE_FAMILIES):
            self.left_out.append(origin)
            return
        first = None
        with suppress(np.linalg.LinAlgError):
            first = start(origin)
        if first is None:
            self.failures.append(origin)
        else:
            nodes, end = follow(first)
            if end.early and cycles_of(first).doublings and len(nodes) >= first.problem.max_nodes:
                end = End(f"is left here: a doubled family is followed for {first.problem.max_nodes} points")
            self._keep(Path(nodes, [End("starts at a special point"), end]), origin)

    def _drain(self) -> None:
        while self._waiting:
            rank, _, origin = heapq.heappop(self._waiting)
            self._start(origin, rank)

    def _unexplained(self, node: Node) -> bool:
        """Whether an equilibrium at the end of the range throws motions off, with no known cycle round it."""
        face = problem_of(node).face
        axis = face.system.axes[0]
        if node.value not in (axis.low, axis.high) or node.growing != 2:
            return False
        if face.positive.size and node.unstable > node.growing:
            return False
        return not any(
            cycles_of(each).face.same(face) and each.value == node.value
            for path in self.paths
            for each in (path.nodes[0], path.nodes[-1])
        )

    def find(self) -> "CycleFinder":
        for path in self.equilibria:
            self._queue(path)
        self._drain()
        # A family that is born outside the range enters it at one of its ends.
        for node in (path.nodes[side] for path in self.equilibria for side in (0, -1)):
            if len(self.paths) < MAX_FAMILIES and self._unexplained(node) and (seed := _from_motion(node)):
                self._keep(follow_both_ways(seed), None)
                self._drain()
        return self
