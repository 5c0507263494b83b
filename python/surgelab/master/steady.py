"""Moving plants to an equilibrium, through their model-exchange interface."""

from collections.abc import Callable, Sequence

import numpy as np

from surgelab.equilibrium.solver import Vector, find_root, sizes, worst
from surgelab.errors import SimulationError
from surgelab.fmi.stepping import ModelExchange


def settle(plants: Sequence[ModelExchange], update_inputs: Callable[[], None]) -> None:
    """Leave the plants at the equilibrium found from their present states, whether stable or not."""
    states = [(plant, state) for plant in plants for state in plant.description.states]
    if not states:
        return
    start = np.concatenate([plant.states() for plant in plants])
    scale = sizes([state for _, state in states], start)
    ends = np.cumsum([len(plant.description.states) for plant in plants])

    def rates(x: Vector) -> Vector:
        for plant, own in zip(plants, np.split(x * scale, ends[:-1]), strict=True):
            plant.set_states(own.tolist())
        update_inputs()
        scaled: Vector = np.concatenate([plant.derivatives() for plant in plants]) / scale
        return scaled

    x, found = find_root(rates, start / scale, rates=True)
    if found:
        rates(x)
        return
    plant, state = states[worst(rates, x)]
    raise SimulationError(
        f"no steady state was found at t = 0: {plant.name}.{state.name} keeps changing. "
        'Give start values nearer to one, or leave out initial = "steady".'
    )
