"""The scenario's own operating point: each plant's linear model there, and the loop's margins."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surgelab.analysis.diagram import eigenvalues
from surgelab.analysis.margins import Loop, NoMarginsError, loop_at
from surgelab.analysis.plants import constants
from surgelab.analysis.system import Array, System
from surgelab.equilibrium.linear import LinearModel
from surgelab.equilibrium.plant import HeldPlant
from surgelab.equilibrium.point import OperatingPoint
from surgelab.equilibrium.probe import Probe
from surgelab.errors import SimulationError, warn
from surgelab.master.system import BlockPart, FmuPart, wires
from surgelab.scenario.study import Study


@dataclass(frozen=True)
class Operating:
    state: dict[str, float]
    eigenvalues: list[complex]
    """Of the whole system; of a sampled loop, ln(z)/period."""
    plants: dict[str, LinearModel]
    """Each plant alone, with its inputs held."""
    loops: list[Loop]

    @property
    def stable(self) -> bool:
        return all(each.real < -1e-9 for each in self.eigenvalues)


def controlled_inputs(study: Study, system: System) -> list[str]:
    """The plant inputs that a block in a loop drives."""
    return [
        signal
        for name, part in study.parts.items()
        for port, wire in wires(part).items()
        if (signal := f"{name}.{port}") in system.held and isinstance(study.parts[wire.component], BlockPart)
    ]


def _linear_model(name: str, part: FmuPart, known: dict[str, float]) -> LinearModel:
    description = part.fmu.description
    own = {key.partition(".")[2]: value for key, value in known.items() if key.startswith(f"{name}.")}
    parameters = {**part.parameters, **{key: own[key] for key in own.keys() & description.parameters.keys()}}
    inputs = constants(part) | {key: own[key] for key in own.keys() & description.inputs.keys()}
    states = np.array([own[each.name] for each in description.states])
    ports = [
        each for each in (*description.inputs.values(), *description.outputs.values()) if each.type == "Real"
    ]
    with Probe(part.fmu, parameters, inputs, [], ports) as probe:
        values = dict(zip((each.name for each in ports), probe(states)[len(states) :].tolist(), strict=True))
    return OperatingPoint(HeldPlant(part.fmu, parameters, inputs), values, states).linearize()


def examine(
    study: Study, system: System, point: Array, varied: dict[str, float], note: Callable[[str], None]
) -> Operating:
    """`varied` has the value there of each quantity that follows an axis."""
    state = dict(zip(system.signals, system.read(point[None])[0].tolist(), strict=True))
    plants = {}
    for name, part in study.parts.items():
        if isinstance(part, FmuPart):
            try:
                plants[name] = _linear_model(name, part, state | varied)
            except SimulationError as error:
                warn(f"{name} has no linear model at the operating point: {error}")
    found = Operating(state, eigenvalues(system, point), plants, [])
    for signal in controlled_inputs(study, system):
        try:
            if not found.stable:
                raise NoMarginsError("it is not stable")
            found.loops.append(loop_at(system, point, signal))
        except NoMarginsError as reason:
            note(f"the loop at {signal} has no margins, since {reason}.")
    return found
