"""One running FMU. FMPy loads it; the calls made at every step are bound once, to fixed buffers."""

import ctypes
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import fmpy
from fmpy import fmi2

from surgelab.errors import InputError, SimulationError
from surgelab.fmi.archive import Fmu
from surgelab.fmi.description import Value, Variable
from surgelab.fmi.log import Log

WARNING: int = fmi2.fmi2Warning

Reader = Callable[[], list[Any]]
Writer = Callable[[Sequence[Any]], None]

_C_TYPES: dict[str, Any] = {
    "Real": ctypes.c_double,
    "Integer": ctypes.c_int,
    "Boolean": ctypes.c_int,
    "String": ctypes.c_char_p,
}
_ENCODERS: dict[str, Callable[[Any], Any]] = {"Integer": round, "Boolean": bool, "String": str.encode}


def _by_type(variables: Sequence[Variable]) -> dict[str, list[int]]:
    """The positions of the variables that each of FMI's typed calls serves."""
    positions: dict[str, list[int]] = {}
    for position, variable in enumerate(variables):
        positions.setdefault(variable.type.replace("Enumeration", "Integer"), []).append(position)
    return positions


class Instance(ABC):
    """Set parameters and first inputs in `initialize`; then read, write and `step`."""

    interface: ClassVar[str]
    solver: str
    """What integrates the model, in words."""

    def __init__(self, fmu: Fmu, name: str, tolerance: float) -> None:
        self.description = fmu.description
        self.name = name
        self.tolerance = tolerance
        self._log = Log()
        self._healthy = False
        self._clock = ctypes.c_double()
        self._native = self._load(fmu)
        try:
            self._native.instantiate(callbacks=self._log.callbacks)
        except Exception:  # FMPy raises a bare one.
            raise self._failure("could not be instantiated") from None
        self._component = ctypes.c_void_p(self._native.component)

    def _load(self, fmu: Fmu) -> Any:
        identifier = self.description.identifiers[self.interface]
        binaries = fmu.folder / "binaries"
        if not (binaries / fmpy.platform / f"{identifier}{fmpy.sharedLibraryExtension}").is_file():
            others = ", ".join(sorted(each.name for each in binaries.glob("*"))) or "no platform"
            raise InputError(f"{fmu.path} has no binary for {fmpy.platform}; it has {others}.")
        loader = fmi2.FMU2Model if self.interface == "model-exchange" else fmi2.FMU2Slave
        working_folder = os.getcwd()  # noqa: PTH109
        try:
            return loader(
                guid=self.description.guid,
                modelIdentifier=identifier,
                unzipDirectory=str(fmu.folder),
                instanceName=self.name,
            )
        except Exception as error:
            raise SimulationError(f"{fmu.path} cannot be loaded: {error}") from None
        finally:
            os.chdir(working_folder)  # FMPy leaves it changed when a load fails.

    def _failure(self, what: str, *causes: str) -> SimulationError:
        self._healthy = False
        said = " ".join([*causes, *self._log.take_errors()]) or "The FMU gave no reason."
        return SimulationError(f"{self.name} {what}: {said}")

    def _failure_now(self) -> SimulationError:
        return self._failure(f"failed at t = {self._clock.value:.9g}")

    def _entry(self, name: str, *arguments: object) -> Callable[[], int]:
        """An FMI call with its arguments fixed. Indexing gives a function free of FMPy's slow type checks."""
        return partial(self._native.dll[name], self._component, *arguments)

    def _accessor(self, verb: str, kind: str, variables: Sequence[Variable]) -> tuple[Callable[[], int], Any]:
        references = (ctypes.c_uint * len(variables))(*(each.reference for each in variables))
        buffer = (_C_TYPES[kind] * len(variables))()
        return self._entry(f"fmi2{verb}{kind}", references, ctypes.c_size_t(len(variables)), buffer), buffer

    def reader(self, variables: Sequence[Variable]) -> Reader:
        """A function that gives the present values of these variables."""
        parts = [
            (kind, positions, *self._accessor("Get", kind, [variables[each] for each in positions]))
            for kind, positions in _by_type(variables).items()
        ]
        if [part[0] for part in parts] == ["Real"]:
            _, _, get_reals, reals = parts[0]

            def read_reals() -> list[Any]:
                if get_reals() > WARNING:
                    raise self._failure_now()
                return reals[:]  # type: ignore[no-any-return]

            return read_reals

        def read() -> list[Any]:
            values: list[Any] = [None] * len(variables)
            for kind, positions, get, buffer in parts:
                if get() > WARNING:
                    raise self._failure_now()
                for position, value in zip(positions, buffer, strict=True):
                    values[position] = (
                        (value or b"").decode("utf-8", "replace") if kind == "String" else value
                    )
            return values

        return read

    def _setter(self, variables: Sequence[Variable]) -> Writer:
        parts = [
            (kind, positions, *self._accessor("Set", kind, [variables[each] for each in positions]))
            for kind, positions in _by_type(variables).items()
        ]
        if [part[0] for part in parts] == ["Real"]:
            _, _, set_reals, reals = parts[0]

            def write_reals(values: Sequence[Any]) -> None:
                reals[:] = values
                if set_reals() > WARNING:
                    raise self._failure_now()

            return write_reals

        def write(values: Sequence[Any]) -> None:
            for kind, positions, set_values, buffer in parts:
                buffer[:] = [_ENCODERS.get(kind, float)(values[position]) for position in positions]
                if set_values() > WARNING:
                    raise self._failure_now()

        return write

    def writer(self, inputs: Sequence[Variable]) -> Writer:
        """A function that sets these inputs of the running instance; a read after it is up to date."""
        return self._setter(inputs)

    def initialize(self, parameters: Mapping[str, Value], inputs: Mapping[str, Value]) -> None:
        """Start at time 0. The inputs are in place before the model's initial equations are solved."""
        variables = self.description.variables
        try:
            self._native.setupExperiment(tolerance=self.tolerance, startTime=0.0)
            self._setter([variables[name] for name in parameters])(list(parameters.values()))
            self._native.enterInitializationMode()
            self._setter([variables[name] for name in inputs])(list(inputs.values()))
            self._native.exitInitializationMode()
        except fmpy.fmi1.FMICallException:
            raise self._failure("failed to initialise at t = 0") from None
        self._healthy = True

    @abstractmethod
    def step(self, time: float, size: float) -> None:
        """Advance from `time` by `size` with the inputs held."""

    def close(self) -> None:
        if self._native.component is None:
            return
        if self._healthy:
            self._entry("fmi2Terminate")()
        self._native.fmi2FreeInstance(self._native.component)
        self._native.component = None
        self._log.pass_on_warnings(self.name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
