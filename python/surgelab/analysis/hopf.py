"""The oscillation that is born at a Hopf point, and whether it grows gently or with a jump."""

import numpy as np

from surgelab.analysis.continuation import Node
from surgelab.analysis.equilibria import point_of, problem_of
from surgelab.analysis.system import Array


def _jacobian(node: Node, shift: Array | float = 0.0) -> Array:
    face, point = problem_of(node).face, point_of(node)
    point[face.free] += shift
    return face.system.flow(point[None])[0][face.free][:, 1 + face.free]  # type: ignore[no-any-return]


def mode(node: Node) -> tuple[float, Array]:
    """The angular frequency, and the eigenvector among the free states."""
    values, vectors = np.linalg.eig(_jacobian(node))
    index = np.argmin(np.abs(values - 1j * abs(node.critical.imag)))
    return float(values[index].imag), vectors[:, index] / np.linalg.norm(vectors[:, index])


def lyapunov_coefficient(node: Node) -> float:
    """The first one (Kuznetsov 2004, eq. 10.59), for an eigenvector of length 1; 0 if it is only rounding.

    Negative means supercritical. The higher derivatives are central differences of the Jacobian.
    """
    omega, q = mode(node)
    face, a = problem_of(node).face, _jacobian(node)
    values, vectors = np.linalg.eig(a.T)
    p = vectors[:, np.argmin(np.abs(values - 1j * omega))]
    p = p / (p @ q)
    room = face.scale.copy()
    room[face.positive] = np.minimum(room, 100 * node.z[:-1])[face.positive]
    step = 5e-4 / np.abs(q / room).max()
    sides = [[_jacobian(node, sign * step * part) for sign in (1, -1)] for part in (q.real, q.imag)]
    slopes = [(up - down) / (2 * step) for up, down in sides]
    along_q = slopes[0] + 1j * slopes[1]
    curvature = sum(up + down - 2 * a for up, down in sides) / step**2
    mean = np.linalg.solve(a, along_q @ q.conj())
    second = np.linalg.solve(2j * omega * np.eye(len(q)) - a, along_q @ q)
    terms = np.array([p @ curvature @ q, -2 * p @ along_q @ mean, p @ along_q.conj() @ second])
    noise = 1e-5 * np.abs(terms).sum() + 1e-13 * np.abs(p) @ np.abs(a) @ np.abs(q) / step**2
    return float(terms.sum().real / (2 * omega)) if abs(terms.sum().real) > noise else 0.0
