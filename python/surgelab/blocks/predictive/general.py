"""Predictive control of any plant."""

import math
from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import field_validator

from surgelab.blocks.base import Input, Output, State, Step, parameter
from surgelab.blocks.plant_model import PlantModel
from surgelab.blocks.predictive.base import PredictiveBlock
from surgelab.blocks.predictive.problem import MAX_SUBSTEPS, Controlled, Manipulated, Method, Problem
from surgelab.errors import InputError, located, suggest
from surgelab.fmi.values import parameter_values
from surgelab.units import to_number

if TYPE_CHECKING:
    from surgelab.blocks.predictive.regulator import Regulator
    from surgelab.compiler.dynamics import Dynamics

Tables = dict[str, dict[str, Any]]


def _numbers(table: Mapping[str, Any], kind: type, unit: str) -> dict[str, Any]:
    """One variable's settings, checked and in its unit."""
    keys = [each.name for each in fields(kind)]
    numbers: dict[str, Any] = {}
    for key, value in table.items():
        with located(key):
            if key not in keys:
                raise InputError(f"there is no such key. {suggest(key, keys)}")
            if kind is Controlled and (key, value) == ("reference", "steady"):
                numbers[key] = value
                continue
            weight = key.endswith("weight")
            own_unit = "" if weight else f"({unit})/s" if key == "rate" and unit else unit
            numbers[key] = number = to_number(value, own_unit)
            if not math.isfinite(number) and key not in ("min", "max", "rate"):
                raise InputError("it must be finite.")
            if (weight and number < 0) or (key == "rate" and number <= 0):
                raise InputError(
                    f"{number:g} is out of range; it must be {'at least' if weight else 'above'} 0."
                )
    if not numbers.get("min", -math.inf) < numbers.get("max", math.inf):
        raise InputError("min must be below max.")
    return numbers


class PredictiveControl(PredictiveBlock):
    """Nonlinear model-predictive control that predicts with the Modelica equations of any plant.

    Its inputs are the measured variables, the disturbances, and `<name>_ref` for each reference. Its outputs
    are the manipulated inputs and `failures`, the number of solves that have failed.
    """

    plant: PlantModel = parameter(..., "The component whose equations predict")
    overrides: dict[str, Any] = parameter(
        {}, "Parameters and constant inputs in which the model differs from it"
    )
    measured: list[str] = parameter(..., "Plant variables from which it gets the state", min_length=1)
    disturbances: list[str] = parameter([], "Plant inputs that are measured, and held over the horizon")
    manipulated: Tables = parameter(
        ...,
        "For each input that it moves: min, max, rate, reference, weight, move_weight, idle, safe",
        min_length=1,
    )
    controlled: Tables = parameter(
        ..., "For each variable in the cost: reference, weight, min, max, bound_weight", min_length=1
    )
    method: Method = parameter("auto", "Integration: explicit, implicit for a stiff plant, or auto")
    substeps: int | None = parameter(
        None, "Integration steps in a period; by default from the fastest mode", ge=1, le=MAX_SUBSTEPS
    )
    tolerance: float = parameter(
        1e-8, "A solve ends when cost or plan change by less than this share", unit="1", ge=1e-14, lt=1
    )
    max_iterations: int = parameter(100, "A solve that needs more has failed", ge=1, le=10_000)

    @field_validator("manipulated", "controlled", mode="before")
    @classmethod
    def _group_by_variable(cls, given: object) -> object:
        """A scenario hands nested tables over flat, as `u_b.max` or `plenum.p.min`."""
        if not isinstance(given, dict):
            return given
        tables: Tables = {}
        for key, value in given.items():
            name, _, setting = str(key).rpartition(".")
            if isinstance(value, dict):
                tables.setdefault(key, {}).update(value)
            elif name:
                tables.setdefault(name, {})[setting] = value
            else:
                raise InputError(f"{key} needs a table of its settings, which may be empty: {key} = {{}}.")
        return tables

    @cached_property
    def _dynamics(self) -> "Dynamics":
        dynamics = self.plant.dynamics
        with located("overrides"):
            inputs = {
                name: to_number(value, self.plant.description.inputs[name].unit)
                for name, value in self.overrides.items()
                if name in dynamics.inputs
            }
            others = {name: value for name, value in self.overrides.items() if name not in inputs}
            return dynamics.with_values(inputs | parameter_values(self.plant.description, others))

    @cached_property
    def _units(self) -> dict[str, str]:
        return {each.name: each.unit for each in self._dynamics.equations.variables}

    def _check_names(self) -> None:
        inputs = self._dynamics.inputs
        variables = [name for name in self._units if name not in inputs]
        for group, noun, valid in (
            ("manipulated", "input", inputs),
            ("disturbances", "input", inputs),
            ("measured", "output or inner variable", variables),
            ("controlled", "output or inner variable", variables),
        ):
            for name in getattr(self, group):
                if name not in valid:
                    raise InputError(f"{group}: {self.plant} has no {noun} '{name}'. {suggest(name, valid)}")

    def _manipulated(self, name: str) -> Manipulated:
        with located(f"manipulated.{name}"):
            given = _numbers(self.manipulated[name], Manipulated, self._units[name])
            lowest, highest = given.get("min", -math.inf), given.get("max", math.inf)
            for key in ("idle", "safe"):
                if key in given and not lowest <= given[key] <= highest:
                    raise InputError(
                        f"{key}: {given[key]:g} lies outside the bounds, {lowest:g} to {highest:g}."
                    )
        usual = min(max(given.get("reference", self._dynamics.inputs[name]), lowest), highest)
        return Manipulated(**{"reference": usual, "idle": usual} | given)

    def _controlled(self, name: str) -> Controlled:
        with located(f"controlled.{name}"):
            given = _numbers(self.controlled[name], Controlled, self._units[name])
        only_bounds = "reference" not in given and ("min" in given or "max" in given)
        return Controlled(**({"weight": 0.0} if only_bounds else {}) | given)

    def _build(self) -> "Regulator":
        from surgelab.blocks.predictive.regulator import Regulator

        self._check_names()
        problem = Problem(
            manipulated={name: self._manipulated(name) for name in self.manipulated},
            controlled={name: self._controlled(name) for name in self.controlled},
            measured=self.measured,
            disturbances=self.disturbances,
            period=self.period,
            horizon=self.horizon,
            terminal=self.terminal,
            method=self.method,
            substeps=self.substeps,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
        )
        return Regulator(self._dynamics, problem)

    def input_ports(self) -> list[Input]:
        problem = self._regulator.problem
        references: dict[str, Any] = {name: each.reference for name, each in problem.manipulated.items()}
        references |= {
            name: each.reference for name, each in problem.controlled.items() if each.takes_reference
        }
        return [
            *(
                Input(name, self._units[name], f"Measured {name}")
                for name in self.measured + self.disturbances
            ),
            *(
                Input(f"{name}_ref", self._units[name], f"Reference for {name}", default)
                for name, default in references.items()
            ),
        ]

    def output_ports(self) -> list[Output]:
        commands = [Output(name, self._units[name], f"Command for {name}") for name in self.manipulated]
        return [*commands, Output("failures", "1", "Solves that have failed so far")]

    def step(self, t: float, state: State, *inputs: float) -> Step:
        measured = len(self.measured)
        known = measured + len(self.disturbances)
        state, commands = self._regulator.step(
            t, state, self._active(t), inputs[:measured], inputs[measured:known], inputs[known:]
        )
        return state, (*commands, self._regulator.failures(state))
