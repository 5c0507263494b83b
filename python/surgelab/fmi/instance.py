"""One running FMU, of FMI 2.0 or 3.0."""

import ctypes
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from ctypes import c_bool, c_double, c_void_p
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

from surgelab.errors import SimulationError
from surgelab.fmi.access import WARNING, Access, Call, Reader, Writer
from surgelab.fmi.archive import Fmu
from surgelab.fmi.binary import Library, find_binary
from surgelab.fmi.description import Value, Variable
from surgelab.fmi.guard import Escort
from surgelab.fmi.log import Log

__all__ = ["DISCARD", "WARNING", "Instance", "ModelEndedError", "Reader", "Stepper", "Writer"]

DISCARD = 2
_OPENMODELICA_TERMINATE = re.compile(r"Modelica Terminate: (.*?)!?$")
"""It prints this and returns an error, where the standard has a flag."""


class ModelEndedError(SimulationError):
    """The model called `terminate`. Its variables can still be read."""

    name, time = "", 0.0


class Stepper(NamedTuple):
    """What C code calls to advance an instance."""

    function: int
    handle: int
    """The first argument."""
    version: int
    """2 for the signature of fmi2DoStep, 3 for that of fmi3DoStep."""


class Instance(ABC):
    """Set parameters and first inputs in `initialize`; then read, write and `step`."""

    interface: ClassVar[str]
    solver: str
    """What integrates the model, in words."""
    stepper: Stepper
    substeps = 1

    def __init__(self, fmu: Fmu, name: str, tolerance: float) -> None:
        self.description = fmu.description
        self.name = name
        self.tolerance = tolerance
        binary = find_binary(fmu, self.interface)
        self.escort = None if self.description.is_ours else Escort(f"{name} ({fmu.path.name})")
        self._log = Log(self.description.version)
        self._healthy = False
        self.clock = c_double()
        self._access = Access(self.description, name, self._entry, self.failure_now)
        self.transfers = self._access.transfers
        self._library: Library = self._escorted(partial(Library, fmu, self.interface, binary))()
        self.component = c_void_p(self._instantiate(fmu))
        if not self.component:
            self._library.release()
            raise self._failure("could not be instantiated")
        self._library.reclaim_thread_key()

    def _instantiate(self, fmu: Fmu) -> Any:
        exchange, resources = self.interface == "model-exchange", fmu.folder / "resources"
        name, token, no = self.name.encode(), self.description.guid.encode(), c_bool(False)
        arguments: tuple[object, ...]
        if self.description.version == 2:
            function = self._library.function("Instantiate")
            arguments = name, int(not exchange), token, resources.as_uri().encode(), *self._log.hooks, 0, 0
        else:
            function = self._library.function(f"Instantiate{'ModelExchange' if exchange else 'CoSimulation'}")
            arguments = name, token, os.fsencode(f"{resources}{os.sep}"), no, no
            # Without event mode and early returns, the FMU handles its own events within a step.
            arguments += (
                self._log.hooks if exchange else (no, no, None, ctypes.c_size_t(0), *self._log.hooks, None)
            )
        function.restype = c_void_p
        self._kept = arguments  # Some FMUs hold on to the strings.
        return self._escorted(partial(function, *arguments))()

    def _escorted(self, call: Callable[[], Any]) -> Callable[[], Any]:
        return self.escort.along(call) if self.escort else call

    def _entry(self, name: str, *arguments: object) -> Call:
        """An FMI call with its arguments fixed."""
        return self._escorted(partial(self._library.function(name), self.component, *arguments))

    def address(self, name: str) -> int:
        """Of an entry point, named without `fmi2` or `fmi3`. C code calls it on `component`."""
        return ctypes.cast(self._library.function(name), c_void_p).value or 0

    def _last_words(self) -> list[str]:
        printed = self.escort.printed.take() if self.escort else []
        return list(dict.fromkeys([*printed, *self._log.take_errors()]))

    def _failure(self, what: str, *causes: str, time: float | None = None) -> SimulationError:
        self._healthy = False
        words = self._last_words()
        if ended := next(filter(None, map(_OPENMODELICA_TERMINATE.search, words)), None):
            return self._ending(self.clock.value if time is None else time, ended[1])
        return SimulationError(
            f"{self.name} {what}: {' '.join([*causes, *words]) or 'The FMU gave no reason.'}"
        )

    def failure_now(self) -> SimulationError:
        return self._failure(f"failed at t = {self.clock.value:.9g}")

    def _ending(self, time: float, said: str = "") -> ModelEndedError:
        said = said or " ".join([*self._last_words(), *self._log.take_note()])
        error = ModelEndedError(
            f"{self.name} ended the run at t = {time:.9g}: its model called terminate. {said}".strip()
        )
        error.name, error.time = self.name, time
        return error

    def reader(self, variables: Sequence[Variable]) -> Reader:
        """A function that gives the present values of these variables."""
        return self._access.reader(variables)

    def writer(self, inputs: Sequence[Variable]) -> Writer:
        """A function that sets these inputs of the running instance; a read after it is up to date."""
        return self._access.setter(inputs)

    def _set(self, values: Mapping[str, Value | None]) -> None:
        self._access.setter([self.description.variables[name] for name in values])(list(values.values()))

    def _prepare(self, call: str, *arguments: object) -> None:
        if self._entry(call, *arguments)() > WARNING:
            raise self._failure("failed to initialise at t = 0")

    def initialize(self, parameters: Mapping[str, Value], inputs: Mapping[str, Value]) -> None:
        """Start at time 0. The inputs are in place before the model's initial equations are solved."""
        description = self.description
        structural = description.sizes | {
            name: value
            for name, value in parameters.items()
            if description.variables[name].causality == "structuralParameter"
        }
        if structural:
            self._prepare("EnterConfigurationMode")
            self._set(structural)
            self._prepare("ExitConfigurationMode")
        flag = ctypes.c_int if description.version == 2 else c_bool
        experiment = flag(True), c_double(self.tolerance), c_double(0), flag(False), c_double(0)
        if description.version == 2:
            self._prepare("SetupExperiment", *experiment)
        self._set({name: value for name, value in parameters.items() if name not in structural})
        self._prepare("EnterInitializationMode", *(experiment if description.version == 3 else ()))
        # The standard leaves the values of a resized array open.
        resized = {n: each.start for n, each in description.inputs.items() if structural and each.element}
        self._set({**resized, **inputs})
        self._prepare("ExitInitializationMode")
        self._healthy = True
        if self.escort:
            self.escort.printed.forget()
            self._log.take_note()

    @abstractmethod
    def step(self, time: float, size: float) -> None:
        """Advance from `time` by `size` with the inputs held."""

    @abstractmethod
    def step_failure(self, status: int, start: float, ended_at: float | None) -> SimulationError:
        """For a failed call of `stepper` from `start`. FMI 3.0 tells at once if the model ended the run."""

    def close(self) -> None:
        if not self.component:
            return
        if self._healthy:
            self._entry("Terminate")()
        self._entry("FreeInstance")()
        self.component.value = None
        self._library.release()
        self._log.pass_on_warnings(self.name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
