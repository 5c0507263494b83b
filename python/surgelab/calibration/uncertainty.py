"""Standard errors, and the combinations of unknowns that the data say nothing about."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from surgelab.calibration.experiment import Indices
from surgelab.calibration.losses import LOSSES
from surgelab.calibration.problem import Problem
from surgelab.calibration.search import Fit
from surgelab.results.measures import Vector

_SUSPECT = 3e-3
"""A direction this much weaker than the strongest may owe its slope to the error of the differences."""
_INVOLVED = 0.01
"""An unknown takes part in a blind direction if it moves by this share of the one that moves most."""
_LONGEST_MEMORY = 40


@dataclass(frozen=True)
class Uncertainty:
    """In units of the unknowns' sizes."""

    covariance: Vector
    """It leaves out the blind directions."""
    blind: list[Vector]
    """Directions in which the unknowns can move with no change to the fit; 0 for those that stay."""


def _off(vector: Vector, columns: Vector) -> tuple[Vector, Vector]:
    """What the columns cannot express of the vector, and the factors of what they can."""
    lengths = np.linalg.norm(columns, axis=0)
    factors = np.linalg.lstsq(columns / lengths, vector, rcond=None)[0] / lengths if lengths.size else lengths
    return vector - columns @ factors, factors


def _try_out(
    change: Callable[[Vector], Vector],
    direction: Vector,
    step: float,
    seen: Vector,
    slopes: Vector,
    least: float,
) -> tuple[Vector, Vector | None]:
    """A weak direction, rid of its share of the `seen` ones, and the slope along it; None if it is blind.

    It is tried with a long step to either side. What it does beyond what the others could do must stand out
    from the even part of the change, which is rounding and curvature.
    """
    for _ in range(5):
        up, down = change(step * direction), change(-step * direction)
        if np.isnan(up + down).any():  # The model refuses one side, so there is no even part to go by.
            slope = (down if np.isnan(up).any() else -up) / -step
            return direction, slope if np.linalg.norm(
                _off(np.nan_to_num(slope), slopes)[0]
            ) > 1e4 * least else None
        slope = (up - down) / (2 * step)
        (odd, factors), (even, _) = _off(slope, slopes), _off((up + down) / (2 * step), slopes)
        if np.linalg.norm(odd) <= max(3 * np.linalg.norm(even), least):
            return direction - seen @ factors, None
        if np.linalg.norm(odd) > 0.7 * np.linalg.norm(slope):
            return direction, slope
        direction = direction - seen @ factors
    return direction, None


def _directions(problem: Problem, fit: Fit, weights: Vector) -> tuple[Vector, Vector, list[Vector]]:
    """The directions that the data see, the weighted slopes along them, and the blind directions."""

    def change(move: Vector) -> Vector:
        return (problem.flat_errors(fit.x + move, problem.fit_ends) - fit.errors) * weights

    left, strengths, right = np.linalg.svd(fit.slopes * weights[:, None], full_matrices=False)
    strong = strengths > _SUSPECT * strengths[0]
    seen, slopes, blind = right[strong].T, (left * strengths)[:, strong], []
    for index in np.flatnonzero(~strong):
        step = min(max(1 / max(strengths[index], 1.0), 1e-4), 3e-3)
        direction, slope = _try_out(change, right[index], step, seen, slopes, 1e-9 * strengths[0])
        if slope is None:
            blind.append(direction)
        else:
            seen, slopes = np.column_stack([seen, direction]), np.column_stack([slopes, slope])
    return seen, slopes, blind


def _separated(directions: list[Vector]) -> list[Vector]:
    """The same span, with as few unknowns in each direction as elimination leaves."""
    rows = np.array(directions)
    for index in range(len(rows)):
        pivot = np.abs(rows[index]).argmax()
        rows[index] /= rows[index, pivot]
        others = np.arange(len(rows)) != index
        rows[others] -= np.outer(rows[others, pivot], rows[index])
    return [np.where(np.abs(row) > _INVOLVED * np.abs(row).max(), row, 0.0) for row in rows]


def _memory(series: Vector) -> Vector:
    """The filter that whitens a series: its autoregression, of the order that Schwarz's criterion picks."""
    count = len(series)
    products = np.array(
        [series[lag:] @ series[: count - lag] for lag in range(min(count // 10, _LONGEST_MEMORY) + 1)]
    )
    best = whitener = np.ones(1)
    variance, least = products[0], 0.0
    for order in range(1, len(products) if variance > 0 else 0):  # Levinson's recursion.
        reflection = -(whitener @ products[order:0:-1]) / variance
        whitener = np.append(whitener, 0.0) + reflection * np.append(0.0, whitener[::-1])
        if (variance := variance * (1 - reflection**2)) <= 0:
            break
        if (criterion := count * math.log(variance / products[0]) + order * math.log(count)) < least:
            best, least = whitener, criterion
    return best


def _score_covariance(rows: Sequence[Indices], pulls: Sequence[Vector], slopes: Sequence[Vector]) -> Vector:
    """Of the sum of slope times pull over one log. Errors may be correlated in time and between signals."""
    length = max(each[-1] for each in rows) + 1
    shocks, reach = np.zeros((len(rows), length)), np.zeros((len(rows), length, slopes[0].shape[1]))
    for index, (own, pull, slope) in enumerate(zip(rows, pulls, slopes, strict=True)):
        whitener = _memory(pull)
        shocks[index, own] = np.convolve(pull, whitener)[: len(pull)]
        reach[index, own] = slope
        if len(whitener) > 1:
            from scipy.signal import lfilter

            # A shock acts on all later samples.
            reach[index, own] = lfilter([1.0], whitener, slope[::-1], axis=0)[::-1]
    shocks /= np.sqrt([[len(each)] for each in rows])
    mixed = np.tensordot(shocks @ shocks.T, reach, 1)
    covariance: Vector = np.tensordot(reach, mixed, ([0, 1], [0, 1]))
    return covariance


def assess(problem: Problem, fit: Fit) -> Uncertainty:
    """The sandwich estimate, which holds for a robust loss and for errors that are not white."""
    ends, loss = problem.fit_ends, LOSSES[problem.loss]
    weights = np.repeat(1 / fit.scatters, problem.counts(ends))
    seen, slopes, blind = _directions(problem, fit, weights)
    if not seen.size:
        return Uncertainty(np.zeros((len(fit.x),) * 2), _separated(blind))
    slopes, triangle = np.linalg.qr(slopes)
    residuals, by_channel = problem.split(fit.errors * weights, ends), problem.split(slopes, ends)
    curvature = sum(
        loss.stiffness(own).mean() * slope.T @ slope for own, slope in zip(residuals, by_channel, strict=True)
    )
    scores, first = np.zeros_like(triangle), 0
    for experiment in problem.experiments:
        own = slice(first, first := first + len(experiment.channels))
        rows = [each.rows[: each.count(experiment.fit_end)] for each in experiment.channels]
        scores += _score_covariance(rows, [loss.pull(each) for each in residuals[own]], by_channel[own])
    gain = seen @ np.linalg.solve(triangle, np.linalg.inv(curvature))
    freedom = len(weights) / (len(weights) - len(triangle))
    return Uncertainty(freedom * gain @ scores @ gain.T, _separated(blind))
