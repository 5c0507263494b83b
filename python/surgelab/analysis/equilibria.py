"""Branches of equilibria in the first varied quantity, with every branch that leaves them."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from surgelab.analysis.continuation import (
    NEUTRAL,
    End,
    Node,
    Path,
    Problem,
    Spectrum,
    follow,
    follow_both_ways,
)
from surgelab.analysis.search import find_equilibria
from surgelab.analysis.system import Array, System

MAX_BRANCHES = 100
MAX_UNSTABLE_BRANCHES = 32
"""Past this many branches, only those that may turn stable are followed: N harmonics have 2^N."""

REMOTE = 100
"""A separate branch with a state this many times its start value lies outside what a model is meant for."""

EDGE = 1e-6
"""A vanishing state is followed down to this share of its size."""


class Face:
    """The system with some of its vanishing states held at zero."""

    def __init__(self, system: System, zero: Array) -> None:
        self.system, self.zero = system, zero
        self.free, self.held = np.flatnonzero(~zero), np.flatnonzero(zero)
        self.positive = np.flatnonzero(system.vanishing[self.free])
        """Among the free states, those that could vanish."""
        self.scale = system.scale[self.free]
        self.lower = system.lower[self.free]
        self.lower[self.positive] = EDGE * self.scale[self.positive]
        self._columns = np.concatenate([self.free, system.size + np.arange(len(system.axes))])

    def same(self, other: "Face") -> bool:
        return bool((self.zero == other.zero).all())

    def changed(self, state: int) -> "Face":
        zero = self.zero.copy()
        zero[state] = not zero[state]
        return Face(self.system, zero)

    def point(self, states: Array, values: Sequence[float] | Array) -> Array:
        point = np.zeros(self.system.size + len(values))
        point[self.free], point[self.system.size :] = states, values
        return point

    def equations(self, point: Array) -> tuple[Array, Array, Array]:
        """The free states' residual and its Jacobian, and the whole system's Jacobian.

        The rate of a vanishing state is divided by that state, which takes its solution at zero away.
        """
        rows, states = self.positive, self.free[self.positive]
        inside = point.copy()
        inside[states] = size = np.maximum(point[states], self.lower[rows])
        residual, whole = self.system.at(inside)
        residual, jacobian = residual[self.free], whole[self.free][:, self._columns]
        if rows.size:
            residual[rows] /= size
            jacobian[rows, rows] -= residual[rows]
            jacobian[rows] /= size[:, None]
            residual += jacobian[:, rows] @ (point[states] - size)
        return residual, jacobian, whole


class Equilibria(Problem):
    """The unknowns are the free states and the first varied quantity."""

    def __init__(self, face: Face, others: Sequence[float]) -> None:
        self.face, self.others, self.system = face, others, face.system
        axis = self.system.axes[0]
        self.weights = 1 / np.append(face.scale, axis.span)
        self.lower = np.append(face.lower, axis.low)
        self.upper = np.append(self.system.upper[face.free], axis.high)

    def point(self, z: Array) -> Array:
        return self.face.point(z[:-1], [z[-1], *self.others])

    def unknowns(self, point: Array) -> Array:
        return np.append(point[self.face.free], point[self.system.size])

    def jacobian(self, z: Array) -> Array:
        return self.face.equations(self.point(z))[1][:, : len(z)]

    def solve(self, z: Array, row: Array, gap: float) -> tuple[Array, Array, Array]:
        residual, jacobian, whole = self.face.equations(self.point(z))
        sides = np.zeros((len(z), 2))
        sides[:-1, 0], sides[-1] = -residual, (gap, 1.0)
        change, tangent = np.linalg.solve(np.vstack([jacobian[:, : len(z)], row]), sides).T
        return change, tangent, whole

    def examine(self, z: Array, work: Array) -> Spectrum:
        exponents = self.system.exponents(self.point(z), work, self.face.free)
        return Spectrum(exponents, work[self.face.held, self.face.held])

    def orientation(self, node: Node) -> float:
        """It changes sign at a branch point, and not at a fold."""
        return float(np.linalg.slogdet(np.vstack([self.jacobian(node.z), node.tangent * self.weights**2]))[0])

    def classify(self, before: Node, point: Node, after: Node) -> str:
        rank = int(np.argmin(np.abs(point.spectrum.exponents - point.critical)))
        jump = abs(after.spectrum.exponents[rank].real - before.spectrum.exponents[rank].real)
        if abs(point.critical.real) > 0.02 * jump + 1e-7:
            return "kink"
        if point.critical.imag and all(each.spectrum.exponents[rank].imag for each in (before, after)):
            return "flip" if abs(point.critical.imag) > self.system.nyquist * (1 - 1e-9) else "hopf"
        return "fold" if self.orientation(before) == self.orientation(after) else "branch"

    def _reach(self, node: Node) -> float:
        return float(np.abs(node.z * self.weights)[:-1].max(initial=0))

    def settled(self, node: Node, change: Array) -> bool:
        # On a steep branch, a change of the varied quantity far below the tolerance stands for a long way.
        return bool(abs(change[-1]) <= max(1e-6 * abs(node.tangent[-1]), 1e-15 * abs(node.value)))

    def runs_off(self, before: Node, after: Node) -> bool:
        slope = max(abs(before.tangent[-1]), abs(after.tangent[-1]))
        if slope * self.weights[-1] > 1e-4 or self._reach(after) <= self._reach(before):
            return False
        slowest = [np.abs(each.spectrum.exponents).min(initial=np.inf) for each in (before, after)]
        if slowest[0] <= NEUTRAL:  # A line of equilibria at one value is no asymptote.
            return False
        fades = slowest[1] <= NEUTRAL and self._reach(after) > 5
        return bool(fades or slope < 1e-12 * max(abs(after.value), 1 / self.weights[-1]))

    def longest(self, node: Node, previous: Node | None) -> float:
        longest = 0.04 * max(1.0, self._reach(node))
        if previous is None:
            return longest
        # Stop just past where a growth rate is heading for zero, lest it cross and return within one step.
        now, earlier = (np.append(n.spectrum.exponents.real, n.spectrum.transverse) for n in (node, previous))
        nearing = (now * earlier > 0) & (np.abs(now) < np.abs(earlier)) & (np.abs(now) > 1e-7)
        steps = (now[nearing] / (earlier - now)[nearing]).min(initial=np.inf)
        return float(np.clip(1.2 * steps * self.length(node.z - previous.z), longest / 20, longest))

    def ending(self, node: Node) -> str | None:
        return "grows without bound" if self._reach(node) > 1e4 else None


def problem_of(node: Node) -> Equilibria:
    assert isinstance(node.problem, Equilibria)
    return node.problem


def point_of(node: Node) -> Array:
    return problem_of(node).point(node.z)


def _mark_pitchforks(path: Path) -> None:
    """Seen from its side branch, a pitchfork is a turn at which no eigenvalue changes sign."""
    for step in path.steps:
        inner = [node for node in path.nodes if node.step is step]
        problem = problem_of(step.end)
        if (
            step.start.tangent[-1] * step.end.tangent[-1] < 0
            and not any(node.kind in ("fold", "branch", "kink") for node in inner)
            and problem.orientation(step.start) != problem.orientation(step.end)
        ):
            point = step.root(lambda node: node.tangent[-1], step.start, step.end)
            point.kind = "branch"
            place = path.nodes.index(inner[0])
            ordered = sorted([*inner, point], key=lambda node: node.s)
            backward = not any(node.z is step.start.z for node in path.nodes[:place])
            path.nodes[place : place + len(inner)] = ordered[::-1] if backward else ordered


def _remote_state(system: System, point: Array) -> str | None:
    far = (np.abs(point[: system.size]) > REMOTE * system.scale) & (system.start != 0)
    return system.states[int(far.argmax())].name if far.any() else None


def _free_states(system: System, point: Array) -> list[str]:
    """Those that move most in the direction in which the equations are singular."""
    jacobian = np.nan_to_num(system.at(point)[1][:, : system.size]) * system.scale
    jacobian /= np.abs(jacobian).max(axis=1, keepdims=True) + 1e-300
    shares = np.abs(np.linalg.svd(jacobian)[2][-1])
    return [each.name for each, share in zip(system.states, shares, strict=True) if share > shares.max() / 3]


@dataclass
class Explorer:
    """Finds the branches at given values of the further varied quantities."""

    system: System
    others: Sequence[float] = ()
    most_unstable: int = MAX_UNSTABLE_BRANCHES
    paths: list[Path] = field(default_factory=list)
    left_out: list[Node] = field(default_factory=list)
    """A point of each branch that was seen but not followed, for the limit on their number."""
    failures: list[str] = field(default_factory=list)
    remote: list[str] = field(default_factory=list)
    """For each equilibrium that was set aside as far out, a state that is so."""
    singular: Array | None = None
    """An equilibrium that no branch could be started from."""

    def __post_init__(self) -> None:
        self._waiting: list[tuple[int, int, Node, Node | None]] = []
        self._order = count()

    def node_at(self, point: Array) -> Node | None:
        zero = self.system.vanishing & (point[: self.system.size] == 0)
        problem = Equilibria(Face(self.system, zero), self.others)
        z = problem.unknowns(point)
        return problem.pinned(z, -1, z[-1])

    def _queue(self, rank: int, node: Node, origin: Node | None = None) -> None:
        heapq.heappush(self._waiting, (rank, next(self._order), node, origin))

    def _known(self, node: Node) -> bool:
        face = problem_of(node).face
        return any(
            problem_of(p.nodes[len(p.nodes) // 2]).face.same(face) and p.passes(node) for p in self.paths
        )

    def _departures(self, origin: Node) -> list[Node | None]:
        """A first point on each half of the branch that crosses at `origin`."""
        problem = problem_of(origin)
        if origin.freed is not None:
            state = problem.face.held[origin.freed]
            wider = Equilibria(problem.face.changed(state), self.others)
            index = int(np.searchsorted(wider.face.free, state))
            return [wider.pinned(wider.unknowns(point_of(origin)), index, 2 * wider.lower[index])]
        # The kernel of the Jacobian is a plane here. The other branch lies in it, across our own.
        assert origin.step is not None
        plane = np.linalg.svd(problem.jacobian(origin.z) / problem.weights)[2][-2:]
        own = plane @ (origin.step.chord * problem.weights)
        across = (own[0] * plane[1] - own[1] * plane[0]) / np.hypot(*own) / problem.weights
        return [problem.along(origin.z + 2e-3 * way, way) for way in (across, -across)]

    def _close(self, path: Path, side: int) -> None:
        """Where a vanishing state reaches zero, end on the branch point and look at the branch beyond."""
        last, index = path.nodes[side], path.ends[side].bound
        problem = problem_of(last)
        if index is None or index + len(last.z) not in problem.face.positive:
            return
        if last.z[index] > 2 * problem.lower[index]:
            return
        path.ends[side] = End("meets another branch")
        if meeting := problem.pinned(last.z, index, 0.0):
            meeting.growing = last.growing
            path.nodes.insert(len(path.nodes) if side else 0, meeting)
            if beyond := self.node_at(point_of(meeting)):
                beside = beyond.problem.along(beyond.z + 1e-3 * beyond.tangent, beyond.tangent)
                self._queue(beyond.unstable + 2, beside or beyond)

    def _trace(self, node: Node, origin: Node | None) -> Path:
        if origin is None:
            path = follow_both_ways(node)
        else:
            nodes, end = follow(node)
            start = Node(
                node.problem, problem_of(node).unknowns(point_of(origin)), node.tangent, node.spectrum
            )
            path = Path([start, *nodes], [End("meets another branch"), end])
        _mark_pitchforks(path)
        for side in (0, -1):
            self._close(path, side)
        return path

    def _switch_at(self, origin: Node, primary: bool) -> None:
        for node in self._departures(origin):
            if node is None:
                self.failures.append(
                    f"the branch that crosses at {self.system.axes[0].name} = {origin.value:.6g} could not "
                    "be started: the point is degenerate."
                )
            elif node.problem.lower[-1] <= node.value <= node.problem.upper[-1]:
                self._queue(0 if primary else origin.unstable, node, origin)

    def explore(self, first: Array | None = None) -> "Explorer":
        """Start from the equilibrium `first`, and from all that a search across the range finds."""
        axis = self.system.axes[0]
        # The inner values are odd ones, since round numbers are where textbook systems are singular.
        values = [[axis.low + share * axis.span, *self.others] for share in (1, 0, 0.2713, 0.5189, 0.7591)]
        found = find_equilibria(self.system, np.array(values))
        if first is not None and axis.low <= first[self.system.size] <= axis.high:
            found.insert(0, first)
        for point in found:
            if (node := self.node_at(point)) is None:
                self.singular = point
            else:
                plain = not problem_of(node).face.positive.size
                self._queue(-1 if plain and not self._waiting else node.unstable + 1, node)
        while self._waiting:
            rank, _, node, origin = heapq.heappop(self._waiting)
            if self._known(node):
                continue
            if self.paths and origin is None and (name := _remote_state(self.system, point_of(node))):
                self.remote.append(name)
                continue
            if len(self.paths) >= (MAX_BRANCHES if rank <= 1 else self.most_unstable):
                self.left_out.append(node)
                continue
            self.paths.append(path := self._trace(replace(node), origin))
            for each in path.nodes:
                if each.kind == "branch":
                    self._switch_at(each, primary=len(self.paths) == 1)
        if not self.paths and self.singular is not None:
            free = ", ".join(_free_states(self.system, self.singular))
            self.failures.append(f"the equilibria are not isolated: {free} can rest at many values.")
        elif not self.paths:
            self.failures.append(
                f"no equilibrium was found for {axis.name} from {axis.low:g} to {axis.high:g}."
            )
        return self
