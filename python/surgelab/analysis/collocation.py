"""Periodic orbits by Radau collocation on an adaptive mesh, with their Floquet multipliers.

Radau's rule damps fast modes as the equations do, which Gauss's does not, so stiff plants get true
multipliers. A state that keeps its sign is solved for as its logarithm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surgelab.analysis.condensation import newton_step, restricted, return_map
from surgelab.analysis.continuation import NEUTRAL, Node, Problem, Spectrum
from surgelab.analysis.equilibria import Face
from surgelab.analysis.system import Array

STAGES = 4
GROUPS = 8
"""The mesh is condensed to this many shooting segments, so its size is a multiple of it."""
FEWEST_INTERVALS, MOST_INTERVALS = 24, 480
SMALLEST = 4e-3
"""The scaled amplitude at which a family starts from, and ends on, the solution that it branches from."""

MEETS_FAMILY = "meets another family of cycles"

_MOST_FOR_A_CANARD = 160
"""Intervals, with more than two states. A steeper canard costs much, and exists in a vanishing window."""
_FINENESS = 0.55
"""The share of the error density that one interval may hold."""
_FLAT = 1e-6
"""A state that moves less than this share of its size round an orbit is at rest, unless others drive it."""
_FAINT = 1e-3
"""A growth per period below this may be the error of the mesh."""

_NODES = (np.sort(np.polynomial.legendre.legroots([0] * (STAGES - 1) + [-1, 1])) + 1) / 2
_POWERS = np.arange(STAGES + 1)
_RULE = _NODES[:, None] ** _POWERS[1:] / _POWERS[1:] @ np.linalg.inv(_NODES[:, None] ** _POWERS[:-1])
_TO_POWERS = np.linalg.inv(np.append(0, _NODES)[:, None] ** _POWERS)


class Mesh:
    """Intervals that divide one period, from 0 to 1. An orbit is its values at [interval, stage, state]."""

    def __init__(self, edges: Array) -> None:
        self.edges, self.widths = edges, np.diff(edges)
        self.times = edges[:-1, None] + self.widths[:, None] * _NODES
        self.shares = self.widths[:, None] * _RULE[-1]
        """The weights of the mean over a period."""
        self.before = np.arange(len(self.widths)) - 1

    def _polynomials(self, orbit: Array) -> Array:
        return _TO_POWERS @ np.concatenate([orbit[self.before, -1:], orbit], axis=1)  # type: ignore[no-any-return]

    def values(self, orbit: Array, times: Array) -> Array:
        times = times % 1
        interval = np.searchsorted(self.edges[1:-1], times)
        powers = ((times - self.edges[interval]) / self.widths[interval])[..., None, None] ** _POWERS
        return (powers @ self._polynomials(orbit)[interval])[..., 0, :]  # type: ignore[no-any-return]

    def samples(self, orbit: Array, each: int) -> Array:
        """`each` evenly spaced points of every interval."""
        powers = (np.arange(each) / each)[:, None] ** _POWERS
        return (powers @ self._polynomials(orbit)).reshape(-1, orbit.shape[2])

    def slopes(self, orbit: Array) -> Array:
        derivative = _POWERS[1:] * _NODES[:, None] ** _POWERS[:-1]
        return derivative @ self._polynomials(orbit)[:, 1:] / self.widths[:, None, None]

    def mean(self, orbit: Array) -> Array:
        return self.shares.ravel() @ orbit.reshape(-1, orbit.shape[2])  # type: ignore[no-any-return]

    def adapted(self, orbit: Array, scale: Array, least: Array) -> "Mesh":
        """A mesh that spreads the error evenly (de Boor 1974); this one if it does so well enough.

        `least` is into how many intervals each one must be divided, whatever its error.
        """
        highest = (
            self._polynomials(orbit / scale)[:, -1] * math.factorial(STAGES) / self.widths[:, None] ** STAGES
        )
        jumps = (
            np.abs(highest - highest[self.before]).max(axis=1) * 2 / (self.widths + self.widths[self.before])
        )
        density = jumps ** (1 / (STAGES + 1))
        density = density + np.roll(density, -1)
        density = (density + 0.1 * density @ self.widths) / 2
        error = np.maximum(density * self.widths, _FINENESS * least)
        wanted = np.clip(
            math.ceil(error.sum() / _FINENESS / GROUPS) * GROUPS, FEWEST_INTERVALS, MOST_INTERVALS
        )
        if 0 <= len(error) - wanted <= GROUPS and error.max() < 1.3 * error.mean():
            return self
        total = np.append(0, np.cumsum(error))
        return Mesh(np.interp(np.linspace(0, total[-1], wanted + 1), total, self.edges))


@dataclass(frozen=True)
class _Work:
    """What the last Newton step leaves behind."""

    rates: Array
    stages: Array
    """How each stage follows the start of its interval."""
    transverse: Array
    """The growth rate of each state that is held at zero, at each stage."""
    jacobians: Array


class Cycles(Problem):
    """The unknowns are the orbit, the logarithm of its period, and the first varied quantity."""

    tolerance = 2e-6
    turn = 0.25

    def __init__(self, face: Face, others: Sequence[float], mesh: Mesh, reference: Array, doublings: int = 0):
        """The `reference` orbit fixes the phase."""
        self.face, self.others, self.mesh, self.doublings = face, others, mesh, doublings
        self.system, self._shape = face.system, reference.shape
        self.logs = logarithmic(face)
        self.max_nodes = 100 if doublings else 500 if self._shape[2] > 2 else 1500
        self._latest: _Work | None = None
        self._canard = False
        """Whether a disturbance grows so much along the orbit that long groups would drown in rounding."""
        axis = self.system.axes[0]
        self.sizes = np.broadcast_to(face.scale, self._shape).copy()
        logs = reference[:, :, self.logs]
        self.sizes[:, :, self.logs] = 1 / np.maximum(
            np.exp(np.minimum(logs, 0)), 0.3 / (4 + np.abs(logs).max(initial=0))
        )
        stages = np.sqrt(mesh.shares)[:, :, None] / self.sizes
        self.weights = np.append(stages, [0.5, 1 / axis.span])
        phase = mesh.slopes(reference) * stages**2
        self._phase = np.append(phase / np.abs(phase).sum(), [0, 0])
        self._phase_value = self._phase[:-2] @ reference.ravel()
        self.lower, self.upper = (np.full(len(self.weights), each) for each in (-np.inf, np.inf))
        self.lower[-1], self.upper[-1] = axis.low, axis.high

    def orbit(self, z: Array) -> Array:
        return z[:-2].reshape(self._shape)

    def points(self, orbit: Array, value: float) -> Array:
        """The system's points, one a row."""
        states = orbit.reshape(-1, self._shape[2]).copy()
        states[:, self.logs] = np.exp(np.clip(states[:, self.logs], -460, 50)) * self.face.scale[self.logs]
        points = np.zeros((len(states), self.system.size + len(self.system.axes)))
        points[:, self.face.free], points[:, self.system.size :] = states, (value, *self.others)
        return points

    def _levelled(self, z: Array) -> tuple[Array, Array, Array]:
        """The orbit with one value for each state that is at rest, its points, and the flow there.

        Rounding would put a state that rests on a limit now on one side of it, now on the other.
        """
        given, scale = self.orbit(z), self.face.scale
        flat = np.ptp(given, axis=(0, 1)) < _FLAT * scale
        flat[self.logs] = False
        while True:
            orbit = np.where(flat, given[0, 0], given) if flat.any() else given
            flow = self.system.flow(points := self.points(orbit, z[-1]))
            if not flat.any():
                return orbit, points, flow
            driven = np.ptp(flow[:, self.face.free, 0], axis=0) * math.exp(z[-2]) > 1e-14 * scale
            if not (flat & driven).any():
                return orbit, points, flow
            flat &= ~driven

    def solve(self, z: Array, row: Array, gap: float) -> tuple[Array, Array, _Work]:
        (count, m, n), held = self._shape, self.face.held
        orbit, points, flow = self._levelled(z)
        field = restricted(self.face, self.logs, points, flow).reshape(count, m, n, n + 2)
        steps, groups = math.exp(z[-2]) * self.mesh.widths, count // 4 if self._canard else GROUPS
        shift = np.append(orbit, z[-2:]) - z
        borders, gaps = (self._phase, row), (self._phase_value - self._phase @ (z + shift), gap - row @ shift)
        change, tangent, following = newton_step(_RULE, steps, groups, field, orbit, borders, gaps)
        transverse = flow[:, held, 1 + held].reshape(count, m, -1)
        self._latest = _Work(field[..., 0], following, transverse, field[..., 1:-1])
        return change + shift, tangent, self._latest

    def _return_map(self, work: _Work) -> tuple[Array, float, Array]:
        """As `return_map`, worked out in scaled states."""
        scale = self.sizes[:, -1].min(axis=0)
        transitions = work.stages[:, -1] * (scale / scale[:, None])
        product, logarithm, across = return_map(transitions, work.rates[:, -1] / scale)
        return product, logarithm, across * scale[:, None]

    def examine(self, z: Array, work: _Work) -> Spectrum:
        growth = math.exp(z[-2]) * (self.mesh.shares[..., None] * work.transverse).sum(axis=(0, 1))
        if self._shape[2] == 2:  # Liouville's formula holds however stiff the orbit is.
            divergence = (self.mesh.shares * np.trace(work.jacobians, axis1=2, axis2=3)).sum()
            return Spectrum(np.array([math.exp(z[-2]) * divergence], complex), growth)
        product, logarithm, _ = self._return_map(work)
        multipliers = np.linalg.eigvals(product).astype(complex)
        # Beside a huge multiplier the small ones are rounding, and count as stable.
        lost = np.abs(multipliers) < 1e-14 * np.abs(product).max(initial=0) + 1e-300
        exponents = np.where(
            lost, min(logarithm - 32, -1), np.log(np.where(lost, 1, multipliers)) + logarithm
        )
        exponents = exponents[np.argsort(-exponents.real, kind="stable")]
        flipped = np.count_nonzero((exponents.real > 0) & (np.abs(exponents.imag) == np.pi)) % 2 == 1
        return Spectrum(exponents, growth, bool(flipped))

    def settled(self, node: Node, change: Array) -> bool:
        # A small cycle grows or decays as the square of its amplitude, which may be below the tolerance.
        departure = self.departure(node.z)
        return self.length(change) < max(1e-3 * float(departure @ departure), 1e-11)

    def confirmed(self, node: Node) -> Node:
        """A faint growth counts only if a finer mesh has it too: an undamped family has none."""
        exponents = node.spectrum.exponents
        faint = (exponents.real > NEUTRAL) & (exponents.real < _FAINT)
        if not faint.any():
            return node
        mesh = Mesh(np.sort(np.append(self.mesh.edges, self.mesh.edges[:-1] + self.mesh.widths / 2)))
        z, tangent = (self._on(mesh, each) for each in (node.z, node.tangent))
        finer = Cycles(self.face, self.others, mesh, z[:-2].reshape(-1, *self._shape[1:]), self.doublings)
        finer._canard = self._canard
        # Twice, since a spectrum belongs to the orbit before Newton's last step.
        if (again := finer.along(z, tangent)) and (again := finer.along(again.z, tangent)):
            faint &= again.spectrum.exponents.real < np.maximum(exponents.real / 10, NEUTRAL)
        elif abs(node.tangent[-1]) * self.weights[-1] > 1e-4:  # An undamped family would be vertical.
            return node
        exponents = np.where(faint, 1j * exponents.imag, exponents)
        return replace(node, spectrum=replace(node.spectrum, exponents=exponents))

    def _on(self, mesh: Mesh, z: Array) -> Array:
        return np.append(self.mesh.values(self.orbit(z), mesh.times), z[-2:])

    def classify(self, before: Node, point: Node, after: Node) -> str:
        if abs(point.critical.imag) == np.pi:
            return "period_doubling"
        if point.critical.imag:
            return "torus"
        turns = before.tangent[-1] * after.tangent[-1] < 0 or abs(point.tangent[-1]) * self.weights[-1] < 1e-3
        return "cycle_fold" if turns else "cycle_branch"

    def _stretching(self, node: Node) -> tuple[Array, Array]:
        """The logarithm of the fastest growth in each interval, and of the decay that makes up for it.

        They matter for a canard, which creeps along an unstable characteristic: Radau's rule would damp a
        mode that grows many times over in one interval, and it understates a steep decay.
        """
        work = self._latest or self._work(node)
        steps = work.jacobians[:, 2] * (math.exp(node.z[-2]) * self.mesh.widths)[:, None, None]
        own = np.delete(steps.diagonal(axis1=1, axis2=2), self.logs, axis=1).max(axis=1, initial=0)
        if own.sum() < 12 or not np.isfinite(steps).all():
            return np.zeros(len(steps)), np.zeros(len(steps))
        rates = np.linalg.eigvals(steps).real
        growth, decay = np.maximum(rates.max(axis=1), 0), np.maximum(-rates.min(axis=1), 1e-300)
        return growth, decay * min(1.0, 1.5 * growth.sum() / decay.sum())

    def rebased(self, node: Node) -> Node:
        orbit = self.orbit(node.z)
        scale = np.minimum(self.sizes, 10 * self.sizes.min(axis=(0, 1))).mean(axis=(0, 1))
        growth, decay = self._stretching(node)
        mesh = self.mesh.adapted(orbit, scale, np.maximum(growth, decay) / 3)
        z, tangent = node.z, node.tangent
        if mesh is not self.mesh:
            z, tangent = self._on(mesh, z), self._on(mesh, tangent)
        reference = z[:-2].reshape(-1, *self._shape[1:])
        problem = Cycles(self.face, self.others, mesh, reference, self.doublings)
        problem._canard = bool(growth.sum() > 15)
        return replace(node, problem=problem, z=z, tangent=tangent / problem.length(tangent))

    def departure(self, z: Array) -> Array:
        """How the orbit differs from the solution that its family branches from, scaled."""
        orbit = self.orbit(z)
        plain = (
            (orbit + self.mesh.values(orbit, self.mesh.times + 0.5)) / 2
            if self.doublings
            else self.mesh.mean(orbit)
        )
        return (orbit - plain).ravel() * self.weights[:-2]  # type: ignore[no-any-return]

    def _shrinking(self, node: Node) -> tuple[float, bool]:
        departure = self.departure(node.z)
        return float(np.linalg.norm(departure)), bool(departure @ self.departure(node.tangent) < 0)

    def longest(self, node: Node, previous: Node | None) -> float:
        amplitude, shrinking = self._shrinking(node)
        across = 0.08 / max(abs(node.tangent[-1]) * self.weights[-1], 1e-9)
        return float(min(0.15 * max(1.0, amplitude), (0.75 if shrinking else 2.0) * amplitude, across))

    def ending(self, node: Node) -> str | None:
        amplitude, shrinking = self._shrinking(node)
        if shrinking and amplitude < SMALLEST:
            return "meets the cycles of half its period" if self.doublings else "shrinks to a Hopf point"
        if amplitude > 1e4:
            return "grows without bound"
        orbit, logs = self.orbit(node.z), self.logs[self.system.vanishing[self.face.free[self.logs]]]
        falling = self.mesh.mean(self.orbit(node.tangent))[logs] < 0
        if (falling & (orbit[:, :, logs].max(axis=(0, 1)) < math.log(SMALLEST / 4))).any():
            return MEETS_FAMILY
        if node.tangent[-2] > 0 and self._lingers(node):
            return "nears a homoclinic orbit, where the period grows without bound"
        return None

    def obstacle(self) -> str | None:
        count, _, n = self._shape
        steep = self._canard and n > 2 and count > _MOST_FOR_A_CANARD
        return "its cycles become canards that are too steep to resolve" if steep else None

    def _lingers(self, node: Node) -> bool:
        """Whether the orbit spends its growing period next to an equilibrium."""
        points = self.points(self.orbit(node.z), node.value)
        states = points[:, : self.system.size] / self.system.scale
        slowest = np.abs(self.system.flow(points)[:, :, 0] / self.system.scale).max(axis=1).argmin()
        distances = np.abs(states - states[slowest]).max(axis=1)
        resting = self.mesh.shares.ravel()[distances < 0.01 * distances.max()].sum()
        settled = abs(node.tangent[-1]) * self.weights[-1] < 1e-4 * node.tangent[-2]
        return bool(resting > 0.85 or (resting > 0.55 and settled))

    def _work(self, node: Node) -> _Work:
        return self.solve(node.z, node.tangent * self.weights**2, 0.0)[2]

    def alternation(self, node: Node) -> Array:
        """At a period doubling: the disturbance of the orbit that comes back with the other sign."""
        work = self._work(node)
        product, _, across = self._return_map(work)
        values, vectors = np.linalg.eig(product)
        start = across @ vectors[:, np.argmin(values.real)].real
        stages, first = [], start
        for each in work.stages:
            stages.append(each @ start)
            start = stages[-1][-1]
        # What is left over lies along the flow. Half of it, taken off everywhere, closes the loop.
        flow = work.rates[-1, -1]
        return np.array(stages) - (start + first) @ flow / (flow @ flow) / 2 * work.rates  # type: ignore[no-any-return]

    def invasion(self, node: Node, index: int) -> Array:
        """Where a held state neither grows nor decays: its logarithm round the orbit, with the top at 0."""
        rates = self._work(node).transverse[:, :, index]
        inside = math.exp(node.z[-2]) * self.mesh.widths[:, None] * (rates @ _RULE.T)
        logarithm = inside + (np.cumsum(inside[:, -1]) - inside[:, -1])[:, None]
        return logarithm - logarithm.max()  # type: ignore[no-any-return]


def logarithmic(face: Face) -> Array:
    """Among the free states, those that an orbit holds as ln(state/scale)."""
    return np.flatnonzero((face.system.relative | face.system.vanishing)[face.free])
