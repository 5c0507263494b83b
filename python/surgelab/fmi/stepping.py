"""The two ways to advance an FMU, and the choice between them."""

import ctypes
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, Literal

from surgelab import native
from surgelab.errors import InputError, SimulationError, warn
from surgelab.fmi.archive import Fmu
from surgelab.fmi.description import Description, Value, Variable
from surgelab.fmi.instance import WARNING, Instance, Writer

Interface = Literal["auto", "model-exchange", "co-simulation"]

DEFAULT_TOLERANCE = 1e-9
_OUR_SOLVER = "surgelab's error-controlled integrator"
_ENTRY_POINTS = (
    "fmi2SetTime",
    "fmi2SetContinuousStates",
    "fmi2GetContinuousStates",
    "fmi2GetDerivatives",
    "fmi2GetEventIndicators",
    "fmi2CompletedIntegratorStep",
    "fmi2EnterEventMode",
    "fmi2NewDiscreteStates",
    "fmi2EnterContinuousTimeMode",
)


class CoSimulation(Instance):
    """The FMU's own solver does the work."""

    interface = "co-simulation"

    def __init__(self, fmu: Fmu, name: str, tolerance: float, substeps: int = 1) -> None:
        super().__init__(fmu, name, tolerance)
        self.solver = _OUR_SOLVER if self.description.is_ours else "the FMU's own"
        self._substeps = substeps
        self._from, self._size = ctypes.c_double(), ctypes.c_double()
        self._do_step = self._entry("fmi2DoStep", self._from, self._size, 1)

    def step(self, time: float, size: float) -> None:
        self._from.value = time
        self._size.value = part = size / self._substeps
        done = 1
        while self._do_step() <= WARNING:
            if done == self._substeps:
                self._clock.value = time + size
                return
            self._from.value = time + done * part
            done += 1
        raise self._failure(f"failed in the step from t = {self._from.value:.9g}")


@cache
def _driver() -> ctypes.CDLL:
    driver = ctypes.CDLL(str(native.exchange_library()))
    driver.sl_exchange_new.restype = ctypes.c_void_p
    driver.sl_exchange_failure.restype = ctypes.c_char_p
    return driver


class ModelExchange(Instance):
    """Our integrator steps the FMU's equations."""

    interface = "model-exchange"
    solver = _OUR_SOLVER

    def __init__(self, fmu: Fmu, name: str, tolerance: float) -> None:
        driver = _driver()
        super().__init__(fmu, name, tolerance)
        states = self.description.states
        self._vector = (ctypes.c_double * len(states))()
        entries = [ctypes.cast(self._native.dll[each], ctypes.c_void_p) for each in _ENTRY_POINTS]
        self._exchange = ctypes.c_void_p(
            driver.sl_exchange_new(
                (ctypes.c_void_p * len(entries))(*entries),
                self._component,
                ctypes.c_size_t(len(states)),
                ctypes.c_size_t(self.description.n_indicators),
                # From the description, because OpenModelica's FMUs report 1 for every state when asked.
                (ctypes.c_double * len(states))(*(each.nominal for each in states)),
                ctypes.c_double(tolerance),
            )
        )
        self._size = ctypes.c_double()
        self._resume = partial(driver.sl_exchange_resume, self._exchange, self._clock)
        self._refresh = partial(driver.sl_exchange_refresh, self._exchange)
        self._step = partial(driver.sl_exchange_step, self._exchange, self._clock, self._size, 1)

    def _integration_failure(self) -> SimulationError:
        time, state = ctypes.c_double(), ctypes.c_int()
        cause = (
            _driver().sl_exchange_failure(self._exchange, ctypes.byref(time), ctypes.byref(state)).decode()
        )
        blamed = f" (state {self.description.states[state.value].name})" if state.value >= 0 else ""
        return self._failure(f"failed at t = {time.value:.9g}", f"{cause}{blamed}.")

    def _check(self, status: int) -> None:
        if status > WARNING:
            raise self._integration_failure()

    def initialize(self, parameters: Mapping[str, Value], inputs: Mapping[str, Value]) -> None:
        super().initialize(parameters, inputs)
        self._check(self._resume())

    def writer(self, inputs: Sequence[Variable]) -> Writer:
        write = self._setter(inputs)
        discrete = [position for position, each in enumerate(inputs) if each.variability != "continuous"]
        if not discrete and not self.description.n_indicators:
            return write
        continuous = [position for position in range(len(inputs)) if position not in discrete]
        write_continuous = self._setter([inputs[position] for position in continuous])
        read_discrete = self.reader([inputs[position] for position in discrete])
        enter_event_mode = self._entry("fmi2EnterEventMode")

        def write_with_events(values: Sequence[Any]) -> None:
            if read_discrete() == [values[position] for position in discrete]:
                write_continuous([values[position] for position in continuous])
                self._check(self._refresh())
            elif enter_event_mode() > WARNING:
                raise self._failure_now()
            else:
                write(values)
                self._check(self._resume())

        return write_with_events

    def step(self, time: float, size: float) -> None:
        self._clock.value = time
        self._size.value = size
        if self._step() > WARNING:
            raise self._integration_failure()
        self._clock.value = time + size

    def _exchange_vector(self, call: str) -> list[float]:
        if self._vector and self._entry(call, self._vector, ctypes.c_size_t(len(self._vector)))() > WARNING:
            raise self._failure_now()
        return self._vector[:]

    def states(self) -> list[float]:
        return self._exchange_vector("fmi2GetContinuousStates")

    def set_states(self, states: Sequence[float]) -> None:
        self._vector[:] = list(states)
        self._exchange_vector("fmi2SetContinuousStates")
        self._check(self._refresh())

    def derivatives(self) -> list[float]:
        return self._exchange_vector("fmi2GetDerivatives")

    def partials(self, variables: Sequence[Variable], by: Variable) -> list[float]:
        """Their derivatives by one state or input, where the FMU is `differentiable`."""
        unknowns = [each.reference for each in variables]
        try:
            return list(self._native.getDirectionalDerivative(unknowns, [by.reference], [1.0]))
        except Exception:  # FMPy's own, for a failed or a missing call.
            raise self._failure(f"gave no derivative by {by.name}") from None

    def close(self) -> None:
        if self._exchange:
            _driver().sl_exchange_free(self._exchange)
            self._exchange.value = None
        super().close()


def choose_interface(description: Description, wanted: str = "auto") -> str:
    """Model exchange for other tools' FMUs, whose own solver may be one Euler step."""
    offered = description.identifiers
    if wanted == "auto":
        wanted = (
            "co-simulation" if description.is_ours or "model-exchange" not in offered else "model-exchange"
        )
    if wanted not in offered:
        raise InputError(
            f"{description.name} has no '{wanted}' interface; it offers {', '.join(offered) or 'none'}."
        )
    return wanted


def instantiate(
    fmu: Fmu, name: str, interface: str = "auto", tolerance: float = DEFAULT_TOLERANCE, substeps: int = 1
) -> Instance:
    if choose_interface(fmu.description, interface) == "model-exchange":
        return ModelExchange(fmu, name, tolerance)
    if interface == "auto" and substeps == 1 and fmu.description.tool.startswith("OpenModelica"):
        warn(
            f"{name} offers co-simulation only, where OpenModelica takes one forward-Euler step by default. "
            "That can make a stable plant surge: raise `substeps` until the result stops changing."
        )
    return CoSimulation(fmu, name, tolerance, substeps)
