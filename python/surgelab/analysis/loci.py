"""Curves of Hopf, fold and branch points in two varied quantities."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from surgelab.analysis.continuation import Node, Path, Problem, follow_both_ways
from surgelab.analysis.equilibria import Face, point_of, problem_of
from surgelab.analysis.system import Array, System

MAX_CURVES = 40
KINDS = ("hopf", "fold", "branch", "flip")

_TAKENS = "ends in a Bogdanov-Takens point, where the frequency falls to zero"


class Locus(Problem):
    """The unknowns are an imperfection, the free states and both varied quantities.

    The imperfection is 0. A branch point's equations are singular without it (Moore 1980).
    """

    tolerance = 1e-8

    def __init__(
        self, face: Face, kind: str, freed: int | None, frequency: float, left: Array, crossed: int
    ) -> None:
        """`frequency` and `left` tell the critical eigenvalue and its left vector from the others.

        `crossed` is the varied quantity along which the special point was found, counted from the end.
        """
        self._crossed = crossed
        self.face, self.kind, self.freed, self._frequency, self._left = face, kind, freed, frequency, left
        self.system, axes = face.system, face.system.axes
        self.weights = 1 / np.array([1.0, *face.scale, *(axis.span for axis in axes)])
        self.lower = np.array([-np.inf, *face.lower, *(axis.low for axis in axes)])
        self.upper = np.array([np.inf, *self.system.upper[face.free], *(axis.high for axis in axes)])
        self._unfolded = kind == "branch" and freed is None

    def point(self, z: Array) -> Array:
        return self.face.point(z[1:-2], z[-2:])

    def pair(self, z: Array, whole: Array | None = None) -> tuple[complex, complex]:
        """The two eigenvalues that sum to zero on a Hopf curve."""
        point = self.point(z)
        whole = self.face.equations(point)[2] if whole is None else whole
        values = self.system.exponents(point, whole, self.face.free)
        first = np.argmin(np.abs(values - 1j * self._frequency))
        others = values[[first]] if self.kind == "flip" else np.delete(values, first)
        return values[first], others[np.argmin(np.abs(others + 1j * self._frequency))]

    def _singular(self, jacobian: Array) -> tuple[float, Array]:
        """The least singular value with the determinant's sign, and its left vector."""
        scaled = jacobian[:, :-2] * self.face.scale / self.face.scale[:, None]
        left, values, _ = np.linalg.svd(scaled)
        turned = left[:, -1] if left[:, -1] @ self._left >= 0 else -left[:, -1]
        return float(np.linalg.slogdet(scaled)[0] * values[-1]), turned

    def _residual(self, z: Array) -> Array:
        residual, jacobian, whole = self.face.equations(self.point(z))
        if self.freed is not None:
            state = self.face.held[self.freed]
            return np.append(residual, [whole[state, state], z[0]])
        if self.kind in ("hopf", "flip"):
            return np.append(residual, [sum(self.pair(z, whole)).real, z[0]])
        least, left = self._singular(jacobian)
        if not self._unfolded:
            return np.append(residual, [least, z[0]])
        drift = left @ (jacobian[:, self._crossed] / self.face.scale)
        return np.append(residual + z[0] * left * self.face.scale, [least, drift])

    def solve(self, z: Array, row: Array, gap: float) -> tuple[Array, Array, None]:
        here = self._residual(z)
        steps = np.where(z + 1e-6 / self.weights > self.upper, -1e-6, 1e-6) / self.weights
        columns = [(self._residual(z + shift) - here) / shift.sum() for shift in np.diag(steps)]
        sides = np.zeros((len(z), 2))
        sides[:-1, 0], sides[-1] = -here, (gap, 1.0)
        change, tangent = np.linalg.solve(np.vstack([np.column_stack(columns), row]), sides).T
        return change, tangent, None

    def rebased(self, node: Node) -> Node:
        frequency, left = self._frequency, self._left
        if self.kind == "hopf":
            frequency = abs(self.pair(node.z)[0].imag)
        elif self._unfolded:
            left = self._singular(self.face.equations(self.point(node.z))[1])[1]
        return replace(node, problem=Locus(self.face, self.kind, self.freed, frequency, left, self._crossed))

    def ending(self, node: Node) -> str | None:
        if abs(node.z[0]) > 1e-6:
            return "ends because the branches part when the second quantity changes"
        if self.kind == "hopf" and not self.pair(node.z)[0].imag:
            return _TAKENS
        return "grows without bound" if np.abs(node.z * self.weights)[:-2].max(initial=0) > 1e4 else None


def locus_of(node: Node) -> Locus:
    assert isinstance(node.problem, Locus)
    return node.problem


def _seed(system: System, origin: Node) -> Node | None:
    own, point = problem_of(origin), point_of(origin)
    face, order = Face(system, own.face.zero), [-2, -1] if own.system.axes == system.axes else [-1, -2]
    frequency, left = abs(origin.critical.imag), np.ones(len(face.free))
    problem = Locus(face, origin.kind, origin.freed, frequency, left, order[0])
    z = np.concatenate([[0], point[face.free], point[order]])
    problem = locus_of(problem.rebased(replace(origin, problem=problem, z=z)))
    return problem.pinned(z, order[1], z[order[1]])


def _trim(path: Path, side: int) -> None:
    """The last step of a curve may have gone past its end."""
    last, reason = path.nodes[side], path.ends[side].reason
    if last.step and reason == _TAKENS:
        pair = locus_of(last).pair
        path.nodes[side] = last.step.root(
            lambda node: float(np.prod(pair(node.z)).real), last.step.start, last
        )
    elif abs(last.z[0]) > 1e-6:
        del path.nodes[side]


def follow_loci(system: System, origins: Iterable[Node]) -> tuple[list[Path], list[Node], list[Node]]:
    """The curves through these special points; the points that gave none; and those past the limit.

    A point may come from the same system with its two axes exchanged.
    """
    paths: list[Path] = []
    failed, left_out = [], []
    for origin in (each for each in origins if each.kind in KINDS):
        if (seed := _seed(system, origin)) is None:
            failed.append(origin)
            continue
        own = locus_of(seed)
        alike = (
            path
            for path in paths
            if (other := locus_of(path.nodes[0])).face.same(own.face)
            and (other.kind, other.freed) == (own.kind, own.freed)
        )
        if any(path.passes(seed) for path in alike):
            continue
        if len(paths) >= MAX_CURVES:
            left_out.append(origin)
            continue
        paths.append(path := follow_both_ways(seed))
        for side in (0, -1):
            _trim(path, side)
    return paths, failed, left_out
