"""The tests for feedback linearisation (Hemchi and Tebba 2016, section 4.3.2), on any plant's equations."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import casadi
import numpy as np
from casadi import SX
from scipy.linalg import null_space

from surgelab.compiler.classes import model_source
from surgelab.compiler.configure import configure
from surgelab.compiler.dynamics import Dynamics
from surgelab.compiler.obtain import PathLike
from surgelab.equilibrium.linear import Poles, poles_of
from surgelab.equilibrium.point import OperatingPoint
from surgelab.equilibrium.solver import Vector
from surgelab.errors import InputError, located, suggest
from surgelab.fmi.values import parameter_values
from surgelab.units import to_number

MAX_STATES = 7
"""Each further state multiplies the size of the brackets."""
_ROUNDING = 1e-9
_NEARBY = 1e-4


@dataclass(frozen=True)
class Linearizability:
    """What holds for dx/dt = f(x) + g(x) u, y = h(x) at a point and close around it."""

    states: tuple[str, ...]
    relative_degree: int | None
    """None if the input never reaches the output, or if it reaches it sooner nearby than at the point."""
    gain: float
    """L_g L_f^(r-1) h, by which the linearising law divides."""
    rank: int
    """Of [g, ad_f g, ..., ad_f^(n-1) g]."""
    involutive: bool
    """Whether [g, ..., ad_f^(n-2) g] is."""
    zero_dynamics: Poles
    """The poles that remain while the output is held. They mean something at an equilibrium only."""

    @property
    def input_state_linearizable(self) -> bool:
        return self.rank == len(self.states) and self.involutive


class _System:
    """Vector fields in states that are scaled to about 1, and their values at and around the point."""

    def __init__(self, x: SX, u: SX, rates: SX, point: Vector, held: float) -> None:
        self.x, self.u, self.f, self.g = x, u, rates, casadi.jacobian(rates, u)
        shifts = _NEARBY * np.random.default_rng(0).uniform(-1, 1, (4, len(point)))
        self._points, self._held = [point, *(point + shifts)], held

    def values(self, expression: SX) -> list[Vector]:
        function = casadi.Function("values", [self.x, self.u], [expression])
        values = [function(each, self._held).full() for each in self._points]
        if not np.isfinite(values).all():
            raise InputError("the plant's equations have no finite derivatives at this point.")
        return values

    def along(self, field: SX, expression: SX) -> SX:
        return casadi.jtimes(expression, self.x, field)

    def bracket(self, first: SX, second: SX) -> SX:
        return self.along(first, second) - self.along(second, first)

    def size_along(self, field: SX, expression: SX) -> SX:
        """The size of the terms of `along`, against which their sum counts as zero."""
        return casadi.fabs(casadi.jacobian(expression, self.x)) @ casadi.fabs(field)


def _unit_columns(matrix: Vector) -> Vector:
    unit: Vector = matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    return unit


def _involutive(system: _System, fields: Sequence[SX]) -> bool:
    spans = system.values(casadi.horzcat(*fields)) if len(fields) > 1 else []
    for first, second in combinations(fields, 2):
        sizes = system.values(system.size_along(first, second) + system.size_along(second, first))
        for span, bracket, size in zip(
            spans, system.values(system.bracket(first, second)), sizes, strict=True
        ):
            outside = null_space(_unit_columns(span).T, _ROUNDING).T @ bracket
            if np.linalg.norm(outside) > 10 * _ROUNDING * np.linalg.norm(size):
                return False
    return True


def _input_output(system: _System, output: SX) -> tuple[int | None, float, Poles]:
    """Differentiate the output until the input shows."""
    count, chain = system.x.numel(), [output]
    gain, size = casadi.jacobian(output, system.u), SX(0)
    while True:
        gains = np.ravel(system.values(gain))
        shows = np.abs(gains) > _ROUNDING * np.ravel(system.values(size))
        if shows[0]:
            break
        if shows.any() or len(chain) > count:
            return None, 0.0, np.array([], complex)
        gain, size = system.along(system.g, chain[-1]), system.size_along(system.g, chain[-1])
        chain.append(system.along(system.f, chain[-1]))
    a, b, c = (
        system.values(each)[0]
        for each in (
            casadi.jacobian(system.f, system.x),
            system.g,
            casadi.jacobian(casadi.vertcat(*chain), system.x),
        )
    )
    free = null_space(_unit_columns(c[:-1].T).T) if len(chain) > 1 else np.eye(count)
    return len(chain) - 1, float(gains[0]), poles_of(free.T @ (a - b @ c[-1:] / gains[0]) @ free)


def _dynamics(
    model: PathLike, parameters: Mapping[str, object], file: PathLike | None, libraries: Sequence[PathLike]
) -> Dynamics:
    source = model_source(
        os.fspath(model), None if file is None else Path(file), [os.fspath(each) for each in libraries]
    )
    built = configure(source, parameters, "embedded")
    return Dynamics.of(built.source or source, parameter_values(built.fmu.description, built.parameters))


def _state_finder(dynamics: Dynamics) -> Callable[[str], int]:
    """A state goes by its own name, and by that of any variable that equals it."""
    states = dynamics.equations.states
    names = {
        each.name: index
        for each in dynamics.equations.variables
        for index, state in enumerate(states)
        if casadi.is_equal(each.value, state.symbol)
    }

    def find(name: str) -> int:
        if name not in names:
            known = [*names, *dynamics.inputs]
            raise InputError(f"{dynamics.equations.name} has no state '{name}'. {suggest(name, known)}")
        return names[name]

    return find


def _point(dynamics: Dynamics, at: OperatingPoint | Mapping[str, object]) -> tuple[Vector, dict[str, float]]:
    if isinstance(at, OperatingPoint):
        at = {name: at[name] for name in (*dynamics.states, *dynamics.inputs)}
    units = {each.name: each.unit for each in dynamics.equations.variables}
    states, inputs, find = dynamics.start(), dict(dynamics.inputs), _state_finder(dynamics)
    for name, value in at.items():
        with located(f"at.{name}"):
            if name in inputs:
                inputs[name] = to_number(value, units[name])
            else:
                index = find(name)
                states[index] = to_number(value, units[name])
    return states, inputs


def _taking_part(rates: SX, output: SX, x: SX, u: SX, candidates: Iterable[int]) -> list[int]:
    """Leaves out states that have nothing to do with the rest, such as that of a lag which is off."""

    def takes_part(index: int) -> bool:
        others = [each for each in range(x.numel()) if each != index]
        return bool(
            casadi.depends_on(rates[index], casadi.vertcat(u, *(x[each] for each in others)))
            or casadi.depends_on(casadi.vertcat(output, *(rates[each] for each in others)), x[index])
        )

    return list(filter(takes_part, candidates))


def linearizability(
    model: PathLike,
    input: str,
    output: str,
    at: OperatingPoint | Mapping[str, object],
    *,
    hold: str | Sequence[str] = (),
    parameters: Mapping[str, object] | None = None,
    file: PathLike | None = None,
    libraries: Sequence[PathLike] = (),
) -> Linearizability:
    """Relative degree, rank and involutivity of a Modelica class from one input to one variable.

    `at` is an operating point, or values of states and inputs; the rest keep their start values.
    `hold` names states to take as constant, such as a speed that another loop controls.
    """
    if isinstance(at, OperatingPoint):
        parameters = {**at.plant.parameters, **(parameters or {})}
    dynamics = _dynamics(model, parameters or {}, file, libraries)
    if input not in dynamics.inputs:
        raise InputError(
            f"{dynamics.equations.name} has no input '{input}'. {suggest(input, dynamics.inputs)}"
        )
    states, inputs = _point(dynamics, at)
    with located("hold"):
        held = set(map(_state_finder(dynamics), [hold] if isinstance(hold, str) else hold))

    nominals = dynamics.nominals()
    scale = np.maximum(np.abs(states), np.where(nominals < 1e-20, 1.0, nominals))
    x, u = SX.sym("x", len(states)), SX.sym("u")
    every_input = casadi.vertcat(*(u if name == input else value for name, value in inputs.items()))
    arguments = 0, x * scale, every_input, list(dynamics.parameters.values())
    rates, y = dynamics.rates(*arguments) / scale, dynamics.reader([output])(*arguments)
    kept = _taking_part(rates, y, x, u, (index for index in range(len(states)) if index not in held))
    if not 0 < len(kept) <= MAX_STATES:
        raise InputError(f"the tests take 1 to {MAX_STATES} states, not {len(kept)}. Change `hold`.")
    frozen = casadi.vertcat(*(x[i] if i in kept else states[i] / scale[i] for i in range(len(states))))
    rates, y = casadi.substitute([rates, y], [x], [frozen])
    system = _System(x[kept], u, rates[kept], (states / scale)[kept], inputs[input])

    fields = [system.g]
    while len(fields) < len(kept):
        fields.append(system.bracket(system.f, fields[-1]))
    reach = _unit_columns(system.values(casadi.horzcat(*fields))[0])
    degree, gain, poles = _input_output(system, y)
    return Linearizability(
        tuple(dynamics.states[index] for index in kept),
        degree,
        gain,
        int(np.linalg.matrix_rank(reach, _ROUNDING)),
        _involutive(system, fields[:-1]),
        poles,
    )
