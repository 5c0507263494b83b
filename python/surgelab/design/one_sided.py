"""Gains for `one_sided_feedback`, after Willems et al. 1999.

Poles are in the plant's time unit, and gains act on the `measured` variables in the plant's units.
"""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from surgelab.equilibrium.cone import Cone, cone_of
from surgelab.equilibrium.linear import LinearModel
from surgelab.equilibrium.point import OperatingPoint
from surgelab.errors import InputError, located, warn

_SIGNALS = ("phi", "psi", "x_b", "v_b")


def _state_feedback_model(point: OperatingPoint, measured: Sequence[str], valve: str) -> LinearModel:
    with located("measured"):
        linear = point.linearize(valve, measured, states=measured)
    if obstacle := cone_of(linear, np.zeros(len(linear.outputs))).obstacle:
        raise InputError(f"no one-sided gain can be designed here: {obstacle}.")
    if not linear.eigenvalues[0].imag:
        raise InputError("the plant is stable here, and its slowest pole is no pair that could be moved.")
    return linear


def _placed(linear: LinearModel, first: complex, second: complex) -> list[float]:
    """Feedback of the surge mode alone, which leaves all other poles where they are."""
    poles, vectors = np.linalg.eig(linear.A.T)
    index = int(np.argmin(np.abs(poles - linear.eigenvalues[0])))
    pole, mode = complex(poles[index]), vectors[:, index]
    reach = mode @ linear.B[:, 0]
    if abs(reach) <= 1e-9 * (np.abs(mode) @ np.abs(linear.B[:, 0])):
        raise InputError(f"{linear.inputs[0]} has no effect on the plant's least stable poles.")
    gain = -2 * ((pole - first) * (pole - second) / (2j * pole.imag) * mode / reach).real
    if fault := cone_of(linear, gain).fault:
        warn(f"these poles break the cone condition: {fault}.")
    return [float(each) for each in gain]


def place_one_sided(
    point: OperatingPoint,
    poles: Sequence[complex],
    measured: Sequence[str] = _SIGNALS[:2],
    valve: str = "u_b",
) -> list[float]:
    """The gain that moves the two unstable poles to `poles`, and leaves the others in place.

    With valve dynamics, measure "x_b" and "v_b" too.
    """
    if len(poles) != 2 or not all(map(cmath.isfinite, poles)):
        raise InputError(f"poles: give two finite ones, not {list(poles)}.")
    first, second = map(complex, poles)
    if (first.imag or second.imag) and not cmath.isclose(first, second.conjugate()):
        raise InputError(f"poles: {first:g} and {second:g} are neither real nor a conjugate pair.")
    return _placed(_state_feedback_model(point, measured, valve), first, second)


def mirror_one_sided(
    point: OperatingPoint, margin: float = 1e-3, measured: Sequence[str] = _SIGNALS[:2], valve: str = "u_b"
) -> list[float]:
    """The gain of least effort, which mirrors the unstable poles in the imaginary axis.

    The mirror images lie on the cone's edge, so they go further left by `margin` times their magnitude.
    """
    if not 0 <= margin < math.inf:
        raise InputError(f"margin: {margin} is out of range; it must be at least 0 and finite.")
    linear = _state_feedback_model(point, measured, valve)
    pole = complex(linear.eigenvalues[0])
    image = complex(-abs(pole.real) - margin * abs(pole), pole.imag)
    return _placed(linear, image, image.conjugate())


def cone_condition(
    point: OperatingPoint, gain: Sequence[float], measured: Sequence[str] | None = None, valve: str = "u_b"
) -> Cone:
    """Whether a gain stabilises the linearised plant although the valve can only open.

    `measured` is by default as many of phi, psi, x_b and v_b as there are gains.
    """
    linear = point.linearize(valve, _SIGNALS[: len(gain)] if measured is None else measured)
    if len(gain) != len(linear.outputs) or not np.isfinite(gain).all():
        raise InputError(f"gain: give one finite number for each of {', '.join(linear.outputs)}.")
    return cone_of(linear, np.array(gain, float))


def _edge_gains(linear: LinearModel, half_angle: float) -> list[float]:
    """Where the root locus d(s) = K n(s) meets the cone's edge: there d/n is real, or s is 0."""
    speed = np.abs(linear.eigenvalues).max()
    d = np.poly(linear.A / speed)
    n = d - np.poly((linear.A + linear.B @ linear.C) / speed) + linear.D.item() * d
    turn = (-cmath.exp(1j * half_angle)) ** np.arange(len(d))[::-1]
    d, n = d * turn, n * turn
    # A root that is not quite real gives a needless candidate at worst.
    distances = [0.0, *(each.real for each in np.roots(np.polymul(d, n.conj()).imag) if each.real > 0)]
    with np.errstate(all="ignore"):
        gains = (np.polyval(d, distances) / np.polyval(n, distances)).real
    return sorted({float(each) for each in gains if math.isfinite(each)})


def output_gain_intervals(
    point: OperatingPoint, measured: str = "psi", valve: str = "u_b"
) -> list[tuple[float, float]]:
    """The open intervals of gains on one measurement that meet the cone condition; none if no gain does."""
    linear = point.linearize(valve, [measured])
    edges = _edge_gains(linear, cone_of(linear, np.zeros(1)).half_angle)
    far = 2 * max([1.0, *map(abs, edges)])
    intervals: list[tuple[float, float]] = []
    for low, high in pairwise([-math.inf, *edges, math.inf]):
        if cone_of(linear, np.array([(max(low, -far) + min(high, far)) / 2])).holds:
            start = intervals.pop()[0] if intervals and intervals[-1][1] == low else low
            intervals.append((start, high))
    return intervals
