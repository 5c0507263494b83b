"""The inner loops of collocation, which `condensation.c` runs: they work on many small matrices in turn."""

import math

import numpy as np

from surgelab.analysis.compiled import Array, call
from surgelab.analysis.equilibria import Face

_SINGULAR, _NO_MEMORY = 1, 2


def restricted(face: Face, logs: Array, points: Array, flow: Array) -> Array:
    """From the system's `flow` at `points`: [rates | Jacobian by the free states | by the varied quantity].

    The free states in `logs` are replaced by their logarithms.
    """
    n, system = len(face.free), face.system
    field = np.empty((len(points), n, n + 2))
    sizes = len(points), system.size, len(system.axes)
    call("sl_restrict", *sizes, n, face.free, len(logs), logs, points, flow, field)
    return field


def newton_step(
    rule: Array,
    steps: Array,
    groups: int,
    field: Array,
    orbit: Array,
    borders: tuple[Array, Array],
    gaps: tuple[float, float],
) -> tuple[Array, Array, Array]:
    """The step and the tangent of [orbit, ln period, value], and how each stage follows its interval's start.

    `steps` are the intervals' durations. The `borders` times the step give the `gaps`, and times the tangent,
    0 and 1. The stages are eliminated first, which leaves a small system for the starts of the `groups`.
    """
    assert len(orbit) % groups == 0
    following, found = np.empty((*orbit.shape, orbit.shape[2])), np.empty((2, orbit.size + 2))
    given = rule, steps, field, orbit, *borders, float(gaps[0]), float(gaps[1])
    status = call("sl_newton", *orbit.shape, groups, *given, following, found)
    if status == _NO_MEMORY:
        raise MemoryError
    if status == _SINGULAR:
        raise np.linalg.LinAlgError("the collocation equations are singular")
    return found[0], found[1], following


def return_map(transitions: Array, rates: Array) -> tuple[Array, float, Array]:
    """The product of the transitions across the flow, which leaves out the multiplier that is always 1.

    `rates` holds the flow at the end of each interval. With the product come the logarithm of a factor that
    was taken out of it, and the basis that it is written in.
    """
    directions = rates / np.abs(rates).max(axis=1, keepdims=True, initial=1e-300)
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1.0)
    normal = directions[-1].copy()  # Of Householder's mirror, which turns the first axis onto the flow.
    normal[0] += math.copysign(1.0, normal[0])
    across = (np.eye(len(normal)) - normal[:, None] * normal / abs(normal[0]))[:, 1:]
    vectors = across.T.copy()
    sizes = *rates.shape, len(vectors)
    logarithm = call("sl_carry", *sizes, transitions, directions, vectors, np.empty(vectors.shape))
    return (vectors @ across).T, logarithm, across
