"""A scenario's plant, with the scenario's values as its own start values."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import casadi
import numpy as np
from casadi import SX

from surgelab.compiler.build import build_fmu
from surgelab.compiler.configure import modifier
from surgelab.compiler.embedded.equations import Equations, Variable
from surgelab.compiler.embedded.frontend import lower
from surgelab.compiler.embedded.layout import unused_name
from surgelab.errors import InputError
from surgelab.exporting.outset import Outset
from surgelab.fmi.archive import open_fmu
from surgelab.fmi.description import Description, Value
from surgelab.fmi.values import plain
from surgelab.scenario.components import FmuComponent


def plant_equations(name: str, plant: FmuComponent, outset: Outset) -> Equations:
    """Whatever the scenario reads of it is an output."""
    assert plant.built.source is not None
    equations = lower(plant.built.source)
    starts, read = plant.values | outset.inputs(name), outset.study.parts[name].feedthrough

    def adopted(variable: Variable) -> Variable:
        if variable.name in starts:
            return replace(variable, default=float(starts[variable.name]))
        return (
            replace(variable, role="output")
            if variable.name in read and variable.role == "local"
            else variable
        )

    equations = replace(
        equations, variables=tuple(map(adopted, equations.variables)), experiment=outset.experiment
    )
    if not (outset.study.timing.steady and equations.states):
        return equations
    return _starting_at(equations, [outset.value(name, state.name) for state in equations.states])


def _starting_at(equations: Equations, steady: list[float]) -> Equations:
    switch = Variable(
        unused_name("start_steady", [variable.name for variable in equations.variables]),
        "parameter",
        SX.sym("start_steady"),
        "Boolean",
        1,
        "Start at the equilibrium that was found at export, and not from the start values",
    )
    start = equations.initialization
    states = tuple(casadi.if_else(switch.value, *pair) for pair in zip(steady, start.states, strict=True))
    return replace(
        equations, variables=(*equations.variables, switch), initialization=replace(start, states=states)
    )


def _whole_arrays(description: Description, values: Mapping[str, Value]) -> dict[str, object]:
    """Modelica modifies an array only as a whole."""
    whole: dict[str, object] = {}
    for name in values:
        array, bracket, index = name.rpartition("[")
        if not bracket or not index.endswith("]"):
            whole[name] = values[name]
        elif array not in whole:
            elements = description.elements(array)
            shape = [int(size) for size in elements[-1].name[len(array) + 1 : -1].split(",")]
            whole[array] = np.reshape([values.get(each.name, each.start) for each in elements], shape)
    return whole


def openmodelica_plant(name: str, plant: FmuComponent, outset: Outset) -> Path:
    """The path of its FMU in the cache."""
    built, inputs = plant.built, outset.inputs(name)
    assert built.source is not None
    arrays = _whole_arrays(built.fmu.description, plant.values)
    literals = {key: modifier(built.fmu.description, key, plain(value)) for key, value in arrays.items()}
    ports = built.fmu.description.inputs
    changed = {port: value for port, value in inputs.items() if value != (ports[port].start or 0)}
    starts = {
        f"{port}.start": repr(x)
        for port, x in changed.items()
        if ports[port].type == "Real" and "[" not in port
    }
    modifiers = {**built.source.modifiers, **literals, **starts}
    path = build_fmu(replace(built.source, modifiers=modifiers), "openmodelica")
    for port, variable in open_fmu(path).description.inputs.items():
        if changed.get(port, variable.start) != variable.start:
            raise InputError(
                f"OpenModelica cannot give the input '{port}' its start value. Use --compiler embedded."
            )
    return path
