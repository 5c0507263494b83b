"""An extended Kalman filter on a plant's own Modelica equations."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import Block, Input, Output, State, Step, parameter
from surgelab.blocks.plant_model import PlantModel, WiredPlant
from surgelab.errors import InputError, located, suggest
from surgelab.fmi.values import parameter_values
from surgelab.units import to_number

if TYPE_CHECKING:
    from surgelab.blocks.estimation.filter_equations import FilterEquations


class ExtendedKalmanFilter(Block):
    """Estimates any of a plant's variables from noisy measurements, by the plant's own Modelica equations.

    Its inputs are the `measured` variables and the `known` inputs, under their names in the plant. Each
    `estimated` variable gives the outputs `<name>_hat` and `<name>_std`, its standard deviation.
    """

    plant: PlantModel = parameter(..., "The component whose equations and parameters are the model")
    measured: dict[str, Any] = parameter(
        ..., "Each measured variable, with the standard deviation of a reading", min_length=1
    )
    known: list[str] = parameter([], "The plant's inputs that are wired here; the others stay constant")
    estimated: list[str] = parameter(..., "The variables to give out", min_length=1)
    process_noise: dict[str, Any] = parameter(
        ..., "How far each variable drifts from the model in one unit of time; a parameter here is estimated"
    )
    start_std: dict[str, Any] = parameter(
        {}, "Doubt about each variable at time 0; by default a tenth of each state's size"
    )
    mismatch: dict[str, Any] = parameter({}, "Parameters and start values in which the model differs")
    substeps: int | None = parameter(
        None, "Integration steps a sample; by default enough for the fastest mode at the start", ge=1, le=200
    )

    def _unit(self, name: str) -> str:
        return self.plant.description.variable(name).unit

    def _levels(self, key: str, zero_allowed: bool = True) -> dict[str, float]:
        levels = {}
        for name, given in getattr(self, key).items():
            with located(f"{key}.{name}"):
                levels[name] = level = to_number(given, self._unit(name), difference=True)
                if not (0 < level < math.inf or (zero_allowed and level == 0)):
                    least = "at least" if zero_allowed else "above"
                    raise InputError(f"{level:g} is out of range; it must be {least} 0 and finite.")
        return levels

    def _check_names(self) -> None:
        inputs = self.plant.description.inputs
        for name in self.known:
            if name not in inputs:
                raise InputError(f"known: {self.plant} has no input '{name}'. {suggest(name, inputs)}")
            for key in ("process_noise", "start_std"):
                if name in getattr(self, key):
                    raise InputError(f"{key}: {name} is `known`, so there is no doubt about it.")
        with located("estimated"):
            for name in self.estimated:
                self._unit(name)

    @cached_property
    def _equations(self) -> "FilterEquations":
        from surgelab.blocks.estimation.filter_equations import FilterEquations, FilterModel

        self._check_names()
        measured = self._levels("measured", zero_allowed=False)
        process_noise, start_std = self._levels("process_noise"), self._levels("start_std")
        with located("mismatch"):
            changes: Mapping[str, object] = parameter_values(self.plant.description, self.mismatch)
        dynamics = self.plant.dynamics.with_values(changes)
        if not dynamics.states:
            raise InputError(f"plant: {self.plant} has no state to estimate.")
        drifting = [
            name for name in process_noise | start_std if name in {*dynamics.inputs, *dynamics.parameters}
        ]
        model = FilterModel(dynamics, self.known, drifting)
        substeps = self.substeps or model.substeps(self.period)
        return FilterEquations(
            model, measured, self.estimated, process_noise, start_std, self.period, substeps
        )

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        self.start()
        return self

    def input_ports(self) -> list[Input]:
        variables = map(self.plant.description.variable, [*self.measured, *self.known])
        return [Input(each.name, each.unit, each.description) for each in variables]

    def output_ports(self) -> list[Output]:
        """The known inputs act only from this sample on, so a law may compute them from the estimate."""
        kinds = {"hat": "Estimate of", "std": "Standard deviation of the estimate of"}
        return [
            Output(f"{name}_{ending}", self._unit(name), f"{meaning} {name}", needs=tuple(self.measured))
            for ending, meaning in kinds.items()
            for name in self.estimated
        ]

    def plant_concerns(self, plant: WiredPlant) -> Iterator[str]:
        unseen = plant.varying - {*self.known, *self.process_noise}
        if unseen and plant.name == self.plant.name:
            yield (
                f"the model takes {', '.join(sorted(unseen))} as constant, but in {plant.name} it follows a "
                "wire. List it under `known`, or under `process_noise` to estimate it."
            )

    def start(self) -> State:
        return self._equations.start

    def step(self, t: float, state: State, *inputs: float) -> Step:
        count = len(self.measured)
        arguments = (t, *state, *inputs[:count])
        if ops.is_symbolic(t):
            import casadi

            estimate, outputs = map(casadi.vertsplit, self._equations.function(casadi.vertcat(*arguments)))
        else:
            estimate, outputs = self._equations(arguments)
        return (*estimate, *inputs[count:]), outputs
