"""A plant that the user's own loop steps."""

import math
import weakref
from collections.abc import Mapping, Sequence
from typing import Any, Self

from surgelab.compiler.obtain import PathLike, obtain
from surgelab.errors import InputError, SimulationError, located
from surgelab.fmi.archive import Fmu
from surgelab.fmi.description import Value
from surgelab.fmi.instance import Instance, Reader, Writer
from surgelab.fmi.stepping import DEFAULT_TOLERANCE, choose_interface, instantiate
from surgelab.fmi.values import checked, flattened, parameter_values, plain
from surgelab.master.loop import DIVERGED
from surgelab.units import to_number


class Plant:
    """Read with `plant["phi"]`, set inputs with `plant["gamma_T"] = 0.6`, and advance with `step`."""

    def __init__(self, fmu: Fmu, parameters: Mapping[str, Value], interface: str, tolerance: float) -> None:
        self._fmu, self._parameters = fmu, dict(parameters)
        self._interface, self._tolerance = interface, tolerance
        self._description = fmu.description
        self._watched = [each for each in fmu.description.outputs.values() if each.type == "Real"]
        self._instance: Instance | None = None
        self._closed: bool
        self._size: float
        self.reset()

    def __repr__(self) -> str:
        return f"<Plant {self._description.name} at t = {self.time:g}>"

    @property
    def inputs(self) -> list[str]:
        return list(self._description.inputs)

    @property
    def outputs(self) -> list[str]:
        return list(self._description.outputs)

    @property
    def time(self) -> float:
        """Counted in steps of equal size, so it does not drift."""
        return self._since + self._count * self._size

    def _running(self) -> Instance:
        """Started at the first read or step, so that inputs set before then hold from time 0."""
        if self._closed:
            raise SimulationError(
                f"{self._description.name} is closed or has failed; `reset` starts it again."
            )
        if self._instance is None:
            self._instance = instantiate(self._fmu, self._description.name, self._interface, self._tolerance)
            self._free = weakref.finalize(self, self._instance.close)
            self._closed = True
            self._instance.initialize(self._parameters, self._first_inputs)
            self._closed = False
            self._read_watched = self._instance.reader(self._watched)
        return self._instance

    def __contains__(self, name: str) -> bool:
        return bool(self._description.elements(name))

    def __getitem__(self, name: str) -> Any:
        """The value of any variable; a list for an array."""
        instance = self._running()
        if name not in self._readers:
            self._readers[name] = instance.reader(
                self._description.elements(name) or [self._description.variable(name)]
            )
        values = self._readers[name]()
        return values[0] if name in self._description.variables else values

    def __setitem__(self, name: str, value: object) -> None:
        variables = self._description.elements(name) or [self._description.variable(name)]
        if variables[0].is_parameter and self._instance is None:
            self._parameters |= parameter_values(self._description, {name: value})
            return
        if variables[0].causality != "input":
            advice = (
                "Set it in `load`, or straight after `reset`."
                if variables[0].is_parameter
                else f"The inputs are: {', '.join(self.inputs)}."
            )
            raise InputError(f"'{name}' is not an input of {self._description.name}. {advice}")
        for element, each in flattened(name, plain(value)):
            variable = self._description.variable(element)
            try:
                number = checked(variable, each)
            except InputError as error:
                raise InputError(f"{element} at t = {self.time:g}: {error}") from None
            if self._instance is None and not self._closed:
                self._first_inputs[element] = number
                continue
            instance = self._running()
            if element not in self._writers:
                self._writers[element] = instance.writer([variable])
            self._writers[element]([number])

    def step(self, size: float) -> None:
        """Advance by `size` with the inputs held. The size does not affect the accuracy."""
        if size != self._size or not size:
            with located("step"):
                size = to_number(plain(size), "s")
                if not 0 < size < math.inf:
                    raise InputError(f"{size:g} is out of range; it must be above 0 and finite.")
            if size != self._size:
                self._since, self._count, self._size = self.time, 0, size
        try:
            self._running().step(self.time, size)
            self._count += 1
            for variable, value in zip(self._watched, self._read_watched(), strict=True):
                if not abs(value) < DIVERGED:
                    raise SimulationError(f"{variable.name} diverged to {value:.3g} at t = {self.time:.9g}.")
        except SimulationError:
            self.close()
            raise

    def reset(self) -> None:
        """Go back to time 0, with the same parameters and the default inputs."""
        self.close()
        self._closed = False
        self._since, self._count, self._size = 0.0, 0, 0.0
        self._first_inputs: dict[str, Value] = {}
        self._readers: dict[str, Reader] = {}
        self._writers: dict[str, Writer] = {}

    def close(self) -> None:
        if self._instance is not None:
            self._free()
        self._instance, self._closed = None, True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def load(
    model: PathLike,
    /,
    parameters: Mapping[str, object] | None = None,
    *,
    file: PathLike | None = None,
    libraries: Sequence[PathLike] = (),
    compiler: str = "auto",
    interface: str = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    **named_parameters: object,
) -> Plant:
    """Open a Modelica class or an FMU file, to step by hand.

    Further keywords are the model's parameters; `parameters` takes names that are no keywords, such as
    `plenum.V`. `file` is the user's own `.mo` file or package, and `libraries` are those that it uses.
    """
    if not 1e-14 <= tolerance <= 0.1:
        raise InputError(f"tolerance: {tolerance:g} is out of range; it must lie between 1e-14 and 0.1.")
    built = obtain(model, {**(parameters or {}), **named_parameters}, file, libraries, compiler)
    choose_interface(built.fmu.description, interface)
    return Plant(built.fmu, parameter_values(built.fmu.description, built.parameters), interface, tolerance)
