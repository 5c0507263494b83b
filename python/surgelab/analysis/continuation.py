"""Pseudo-arclength continuation: following a curve of solutions, and finding where stability changes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from surgelab.analysis.system import Array

NEUTRAL = 1e-9
"""A growth rate below this is rounding."""

MAX_SPECIAL_POINTS = 60
"""On a curve, in each direction. A periodic or a singular model may have them without end."""

_SHORTEST = 1e-7
_ITERATIONS = 9


@dataclass
class Spectrum:
    exponents: Array = field(default_factory=lambda: np.zeros(0, complex))
    """Eigenvalues, or logarithms of multipliers, by falling real part."""
    transverse: Array = field(default_factory=lambda: np.zeros(0))
    """The growth of each state that is held at zero."""
    flipped: bool = False
    """Whether an odd number of multipliers lies below -1."""


@dataclass(eq=False)
class Node:
    """One solution. The varied quantity is the last entry of `z`."""

    problem: "Problem"
    z: Array
    tangent: Array
    spectrum: Spectrum
    iterations: int = 0
    kind: str = ""
    """What is special about it."""
    critical: complex = 0j
    """The exponent that crosses there."""
    freed: int | None = None
    """Which entry of `transverse` crosses there."""
    step: "Step | None" = None
    s: float = 0.0
    """How far along its step it lies."""

    def __post_init__(self) -> None:
        self.growing = int(np.count_nonzero(self.spectrum.exponents.real > NEUTRAL))

    @property
    def value(self) -> float:
        return float(self.z[-1])

    @property
    def unstable(self) -> int:
        """How many directions grow; at a special point, besides those that cross."""
        return self.growing + int(np.count_nonzero(self.spectrum.transverse > NEUTRAL))


class Problem(ABC):
    """Equations with one unknown too many."""

    weights: Array
    """They make a change of `z` a length, in which the whole range of a varied quantity is 1."""
    lower: Array
    upper: Array
    tolerance = 1e-9
    turn = 0.12
    """The angle wanted between neighbouring tangents."""
    max_nodes = 1500

    @abstractmethod
    def solve(self, z: Array, row: Array, gap: float) -> tuple[Array, Array, Any]:
        """Newton's step with `row @ step = gap`, a tangent with `row @ tangent = 1`, and work to examine."""

    def examine(self, z: Array, work: Any) -> Spectrum:
        return Spectrum()

    def confirmed(self, node: Node) -> Node:
        """The same solution without any growth that is only the error of the method."""
        return node

    def classify(self, before: Node, point: Node, after: Node) -> str:
        """The kind of the point where `point.critical` crosses the imaginary axis."""
        raise NotImplementedError

    def rebased(self, node: Node) -> Node:
        """The same solution in the terms that suit the next step."""
        return node

    def longest(self, node: Node, previous: Node | None) -> float:
        return 0.04

    def ending(self, node: Node) -> str | None:
        """Why the curve has its natural end here."""
        return None

    def runs_off(self, before: Node, after: Node) -> bool:
        """Whether the curve is so near an asymptote that rounding would decide its stability."""
        return False

    def settled(self, node: Node, change: Array) -> bool:
        """Whether a last `change` within the tolerance also leaves the spectrum as it is."""
        return True

    def obstacle(self) -> str | None:
        """Why the curve, though it goes on, is not to be followed further."""
        return None

    def length(self, change: Array) -> float:
        scaled = change * self.weights
        return math.sqrt(scaled @ scaled)

    def correct(self, guess: Array, row: Array) -> Node | None:
        """The solution in the plane through `guess` that is normal to `row`."""
        z, target, last = guess, row @ guess, math.inf
        found = None
        for iteration in range(1, _ITERATIONS + 1):
            try:
                change, tangent, work = self.solve(z, row, target - row @ z)
                size = self.length(change)
                if not size < (last if iteration > 2 else 10 + self.length(z)):
                    break
                z, last = z + change, size
                if size < self.tolerance:
                    count = found.iterations if found else iteration
                    found = Node(self, z, tangent / self.length(tangent), self.examine(z, work), count)
                    if self.settled(found, change):
                        break
            except (np.linalg.LinAlgError, OverflowError):
                break
        return found

    def along(self, guess: Array, direction: Array) -> Node | None:
        return self.correct(guess, direction * self.weights**2)

    def pinned(self, guess: Array, index: int, value: float) -> Node | None:
        """The solution with one unknown given. Its tangent raises that unknown."""
        guess, row = guess.copy(), np.zeros(len(guess))
        guess[index], row[index] = value, 1.0
        if node := self.correct(guess, row):
            node.z[index] = value
        return node


class _LostError(Exception):
    """No solution was found inside a step."""


class Step:
    """The stretch between two neighbouring solutions, on which any other can be computed."""

    def __init__(self, start: Node, end: Node) -> None:
        self.problem = end.problem
        self.chord = end.z - start.z
        self.size = self.problem.length(self.chord)
        self.start, self.end = replace(start, step=self, s=0.0), end
        end.step, end.s = self, 1.0

    def at(self, s: float) -> Node:
        start, end = self.start, self.end
        bend = (1 - s) * (self.size * start.tangent - self.chord) - s * (self.size * end.tangent - self.chord)
        bend -= bend * self.problem.weights**2 @ self.chord / self.size**2 * self.chord
        node = self.problem.along(start.z + s * self.chord + s * (1 - s) * bend, self.chord)
        if node is None:
            raise _LostError
        node.step, node.s = self, s
        return node

    def root(self, test: Callable[[Node], float], a: Node, b: Node) -> Node:
        """Where `test` changes sign, by false position in the Anderson-Bjorck form."""
        at_a, at_b = test(a), test(b)
        best = min(a, b, key=lambda node: abs(test(node)))
        for iteration in range(60):
            if not at_a * at_b < 0:
                break
            share = at_b / (at_b - at_a) if iteration < 12 else 0.5
            s = b.s + share * (a.s - b.s)
            if iteration > 1 and abs(s - b.s) * self.size < self.problem.tolerance / 100:
                break
            try:
                new = self.at(s)
            except _LostError:
                break  # Newton's method is singular at a branch point, so this is as near as it gets.
            at_new = test(new)
            if at_new * at_b < 0:
                a, at_a = b, at_b
            else:
                at_a *= 1 - at_new / at_b if abs(at_new) < abs(at_b) else 0.5
            b, at_b = new, at_new
            best = b if iteration >= 12 else min(best, b, key=lambda node: abs(test(node)))
        return replace(best)

    def _beside(self, point: Node, limit: Node) -> Node:
        s = point.s + math.copysign(1e-3, limit.s - point.s)
        with suppress(_LostError):
            if abs(limit.s - point.s) > 1e-3:
                return self.at(s)
        return limit

    def _crossings(self, a: Node, b: Node, depth: int = 0) -> list[Node]:
        if depth > 10 or (a.growing, a.spectrum.flipped) == (b.growing, b.spectrum.flipped):
            return []
        if a.growing == b.growing:  # One multiplier came in at 1, and one left at -1.
            if min(a.spectrum.exponents[0].real, b.spectrum.exponents[0].real) > 8:
                return []  # The sign of so large a multiplier is not to be trusted.
            middle = self.at((a.s + b.s) / 2)
            return [*self._crossings(a, middle, depth + 1), *self._crossings(middle, b, depth + 1)]
        rank = min(a.growing, b.growing)
        calm = min(a, b, key=lambda node: node.growing)
        point = self.root(lambda node: math.asinh(node.spectrum.exponents[rank].real), a, b)
        if calm.spectrum.exponents[rank].real > -NEUTRAL:  # An undamped mode is on the axis all the way.
            edge = self.root(lambda node: float(node.spectrum.exponents[rank].real > NEUTRAL) - 0.5, a, b)
            point = edge if abs(edge.s - calm.s) > 1e-4 else replace(calm)
        before, after = self._beside(point, a), self._beside(point, b)
        point.critical = complex(point.spectrum.exponents[rank])
        point.kind = self.problem.classify(before, point, after)
        point.growing = min(before.growing, after.growing)
        return [*self._crossings(a, before, depth + 1), point, *self._crossings(after, b, depth + 1)]

    def special_points(self) -> list[Node]:
        start, end = self.start, self.end
        points = self._crossings(start, end)
        growing = [each.spectrum.transverse > NEUTRAL for each in (start, end)]
        for index in np.flatnonzero(growing[0] != growing[1]):
            point = self.root(lambda node, index=index: node.spectrum.transverse[index], start, end)  # type: ignore[misc]
            point.spectrum = replace(point.spectrum, transverse=point.spectrum.transverse.copy())
            point.spectrum.transverse[index] = 0.0
            point.kind, point.freed = "branch", int(index)
            points.append(point)
        points.sort(key=lambda point: point.s)
        # A plain node between two special ones carries the stability of that stretch.
        plain = [self.at((a.s + b.s) / 2) for a, b in pairwise(points) if b.s - a.s > 1e-6]
        return sorted(points + plain, key=lambda point: point.s)

    def passes(self, node: Node) -> bool:
        """Whether a solution of the same equations lies on this stretch."""
        problem, offset = self.problem, node.z - self.start.z
        s = offset * problem.weights**2 @ self.chord / self.size**2
        if not -1e-3 <= s <= 1.001 or problem.length(offset - s * self.chord) > 0.2 * self.size + 1e-6:
            return False
        try:
            return problem.length(self.at(s).z - node.z) < 1e-5
        except _LostError:
            return False


@dataclass
class End:
    reason: str
    early: bool = False
    """Whether the curve goes on, but could not be followed."""
    bound: int | None = None
    """The unknown that reached its bound, counted from the end."""


@dataclass(eq=False)
class Path:
    nodes: list[Node]
    ends: list[End]

    @property
    def steps(self) -> list[Step]:
        return list(dict.fromkeys(node.step for node in self.nodes if node.step))

    def passes(self, node: Node) -> bool:
        return any(step.passes(node) for step in self.steps)

    def at(self, value: float) -> Iterator[Node]:
        """Each solution at this value of the varied quantity."""
        last: Node | None = None
        for step in self.steps:
            inner = sorted((n for n in self.nodes if n.step is step and n.s < 1), key=lambda node: node.s)
            for a, b in pairwise([step.start, *inner, step.end]):
                on_node = value in (a.value, b.value)
                if (a.value - value) * (b.value - value) <= 0 and not (
                    on_node and last and last.value == value
                ):
                    yield (last := step.root(lambda node: node.value - value, a, b))


def _advance(node: Node, size: float) -> tuple[Node | None, int | None]:
    """The next solution, and the unknown whose bound cut the step short."""
    problem = node.problem
    target = node.z + size * node.tangent
    slack = 1e-9 / problem.weights

    def outside(z: Array) -> Array:
        return np.flatnonzero((z < problem.lower - slack) | (z > problem.upper + slack))

    if not outside(target).size:
        new = problem.along(target, node.tangent)
        if new is None or not outside(new.z).size:
            return new, None
        target = new.z
    beyond, change = outside(target), target - node.z
    shares = (np.clip(target, problem.lower, problem.upper) - node.z)[beyond] / change[beyond]
    index, share = int(beyond[shares.argmin()]), shares.min()
    if share * size < 1e-9:
        return node, index - len(change)
    limit = problem.lower[index] if change[index] < 0 else problem.upper[index]
    if (new := problem.pinned(node.z + share * change, index, limit)) is None or outside(new.z).size:
        return None, None
    new.tangent = new.tangent * np.sign(change[index])
    return new, index - len(change)


def _angle(a: Node, b: Node) -> float:
    return math.acos(min(1.0, max(-1.0, a.tangent * b.problem.weights**2 @ b.tangent)))


def _round_corner(node: Node) -> Node | None:
    """Past a kink in the equations, where a limit is reached, the curve may leave in any direction."""
    problem = node.problem
    for past in (100 * _SHORTEST, 1e-4):  # Cycles stop further short of a corner.
        beyond = node.z + past * node.tangent
        try:
            change, tangent, _ = problem.solve(beyond, node.tangent * problem.weights**2, 0.0)
        except np.linalg.LinAlgError:
            continue
        tangent /= problem.length(tangent)
        # The nearest point of the curve beyond. From beside it, Newton's method may hop between the sides.
        corner = beyond + change - change * problem.weights**2 @ tangent * tangent
        for direction in (tangent, -tangent):
            new = problem.along(corner + 1e-4 * direction, direction)
            if (
                new
                and problem.length(new.tangent - direction) < 0.1 < problem.length(new.tangent + node.tangent)
                and problem.length(new.z - node.z) < 1e-3
            ):
                return new
    # At an end stop several kinks meet, and the tangent just beyond the first is not yet the curve's.
    new = problem.along(beyond, node.tangent)
    return new if new and _angle(node, new) > problem.turn and problem.length(new.z - node.z) < 1e-3 else None


def follow(first: Node, size: float = 0.01) -> tuple[list[Node], End]:
    """The solutions from `first` on, in the direction of its tangent. Every way out is an `End`."""
    first = first.problem.confirmed(first)
    nodes, node, previous, corners, special = [first], first, None, 0, 0
    while len(nodes) < first.problem.max_nodes:
        base = node.problem.rebased(node)
        problem = base.problem
        size = min(size, problem.longest(base, previous))
        while True:
            new, bound = _advance(base, size)
            if new is base:
                return nodes, End("reaches a bound", bound=bound)
            if new and _angle(base, new) < 3 * problem.turn and problem.length(new.z - base.z) < 1.3 * size:
                break
            if (size := size / 3) < max(_SHORTEST, 10 * problem.tolerance):
                corners, size, bound = corners + 1, 1e-3, None
                if corners > 20 or (new := _round_corner(base)) is None:
                    return nodes, End("the equations are singular or have no solution beyond", early=True)
                break
        if problem.runs_off(base, new):
            return nodes, End("is left here: it runs off while the varied quantity no longer changes")
        step = Step(base, new := problem.confirmed(new))
        try:
            nodes += (inner := step.special_points())
        except _LostError:
            return nodes, End("a change of stability could not be located", early=True)
        nodes.append(new)
        if bound is not None:
            return nodes, End("reaches a bound", bound=bound)
        if reason := problem.ending(new):
            return nodes, End(reason)
        if previous and first.z.shape == new.z.shape and _angle(first, new) < 1 and step.passes(first):
            beyond = (first.z - base.z) * problem.weights**2 @ step.chord / step.size**2
            kept = [each for each in nodes if each.step is not step or each.s < beyond]
            return [*kept, replace(first)], End("closes on itself")
        if (special := special + sum(bool(each.kind) for each in inner)) >= MAX_SPECIAL_POINTS:
            return nodes, End(f"it has reached the limit of {MAX_SPECIAL_POINTS} special points", early=True)
        if reason := problem.obstacle():
            return nodes, End(reason, early=True)
        growth = min(problem.turn / max(_angle(base, new), 1e-9), 2.0 if new.iterations < 6 else 0.8)
        previous, node, size = base, new, size * max(growth, 0.5)
    return nodes, End(f"it has reached the limit of {first.problem.max_nodes} points", early=True)


def follow_both_ways(seed: Node) -> Path:
    forward, end = follow(seed)
    if end.reason == "closes on itself":
        return Path(forward, [end, end])
    backward, start = follow(replace(seed, tangent=-seed.tangent))
    return Path([*backward[:0:-1], *forward], [start, end])
