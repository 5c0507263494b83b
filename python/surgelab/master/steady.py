"""Moving plants to an equilibrium, through their model-exchange interface."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from surgelab.errors import SimulationError
from surgelab.fmi.stepping import ModelExchange

Vector = NDArray[np.float64]

_CLOSE_ENOUGH = 1e-10
_ITERATIONS = 400


def _jacobian(rates: Callable[[Vector], Vector], x: Vector, at_x: Vector) -> Vector:
    steps = 1e-7 * np.maximum(np.abs(x), 1e-2)
    return np.column_stack(
        [(rates(x + shift) - at_x) / step for shift, step in zip(np.diag(steps), steps, strict=True)]
    )


def _search(rates: Callable[[Vector], Vector], x: Vector, follow_dynamics: bool) -> tuple[Vector, bool]:
    """Newton's method with short steps. Following the dynamics, it is implicit Euler with a growing step."""
    pace = 1.0
    for _ in range(_ITERATIONS):
        at_x = rates(x)
        jacobian = _jacobian(rates, x, at_x)
        if not np.isfinite(jacobian).all():
            break
        # Each rate against the size of its own terms, so that fast and slow states count alike.
        size = np.abs(jacobian) @ np.maximum(np.abs(x), 1e-2) + 1e-300
        settled = bool(np.all(np.abs(at_x) <= _CLOSE_ENOUGH * size))
        if follow_dynamics and not settled:
            jacobian -= pace * (np.abs(jacobian).max() or 1.0) * np.eye(len(x))
            pace *= 0.9
            size = np.abs(jacobian).sum(axis=1)
        # Least squares leaves alone a state that nothing acts on.
        move = np.linalg.lstsq(jacobian / size[:, None], -at_x / size, rcond=1e-12)[0]
        move[(x == 0) & (at_x == 0) & (np.abs(move) < 1e-12)] = 0
        x = x + move / max(1.0, float(np.max(np.abs(move) / (0.25 * np.maximum(np.abs(x), 1)))))
        if settled:
            return x, True
    return x, False


def settle(plants: Sequence[ModelExchange], update_inputs: Callable[[], None]) -> None:
    """Leave the plants at the equilibrium found from their present states, whether stable or not."""
    states = [(plant, state) for plant in plants for state in plant.description.states]
    if not states:
        return
    start = np.concatenate([plant.states() for plant in plants])
    nominal = np.array([state.nominal for _, state in states])
    # A tiny nominal asks for relative error control; it is no measure of the state's size.
    scale = np.maximum(np.abs(start), np.where(nominal < 1e-20, 1.0, nominal))
    ends = np.cumsum([len(plant.description.states) for plant in plants])

    def rates(x: Vector) -> Vector:
        for plant, own in zip(plants, np.split(x * scale, ends[:-1]), strict=True):
            plant.set_states(own.tolist())
        update_inputs()
        scaled: Vector = np.concatenate([plant.derivatives() for plant in plants]) / scale
        return scaled

    for follow_dynamics in (False, True):
        x, found = _search(rates, start / scale, follow_dynamics)
        if found:
            rates(np.where(np.abs(x) < 1e-15, 0.0, x))
            return
    plant, state = states[int(np.argmax(np.nan_to_num(np.abs(rates(x)), nan=np.inf)))]
    raise SimulationError(
        f"no steady state was found at t = 0: {plant.name}.{state.name} keeps changing. "
        'Give start values nearer to one, or leave out initial = "steady".'
    )
