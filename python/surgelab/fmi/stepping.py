"""The two ways to advance an FMU, and the choice between them."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Literal

from surgelab import native
from surgelab.errors import InputError, SimulationError, warn
from surgelab.fmi.archive import Fmu
from surgelab.fmi.description import Description, Value, Variable
from surgelab.fmi.instance import DISCARD, WARNING, Instance, Stepper, Writer

Interface = Literal["auto", "model-exchange", "co-simulation"]

DEFAULT_TOLERANCE = 1e-9
_OUR_SOLVER = "surgelab's error-controlled integrator"
_ENTRY_POINTS = (
    ("SetTime", "SetTime"),
    ("SetContinuousStates", "SetContinuousStates"),
    ("GetContinuousStates", "GetContinuousStates"),
    ("GetDerivatives", "GetContinuousStateDerivatives"),
    ("GetEventIndicators", "GetEventIndicators"),
    ("CompletedIntegratorStep", "CompletedIntegratorStep"),
    ("EnterEventMode", "EnterEventMode"),
    ("NewDiscreteStates", "UpdateDiscreteStates"),
    ("EnterContinuousTimeMode", "EnterContinuousTimeMode"),
)
"""Those of exchange.h, as FMI 2.0 and 3.0 name them."""
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3


class CoSimulation(Instance):
    """The FMU's own solver does the work."""

    interface = "co-simulation"

    def __init__(self, fmu: Fmu, name: str, tolerance: float, substeps: int = 1) -> None:
        super().__init__(fmu, name, tolerance)
        self.solver = _OUR_SOLVER if self.description.is_ours else "the FMU's own"
        self.stepper = Stepper(self.address("DoStep"), self.component.value or 0, self.description.version)
        self.substeps = substeps
        self._from, self._size, self._reached = ctypes.c_double(), ctypes.c_double(), ctypes.c_double()
        self._do_step = (
            self._entry("DoStep", self._from, self._size, 1)
            if self.description.version == 2
            else self._do_step_3()
        )

    def _do_step_3(self) -> Callable[[], int]:
        event, ended, early = ctypes.c_bool(), ctypes.c_bool(), ctypes.c_bool()
        answers = [ctypes.byref(each) for each in (event, ended, early)] + [ctypes.byref(self._reached)]
        call = self._entry("DoStep", self._from, self._size, ctypes.c_bool(True), *answers)

        def do_step() -> int:
            status = call()
            if ended:
                raise self.step_failure(status, self._from.value, self._reached.value)
            return status

        return do_step

    def step_failure(self, status: int, start: float, ended_at: float | None) -> SimulationError:
        if ended_at is not None and status <= DISCARD:
            return self._ending(ended_at)
        if status == DISCARD and self.description.version == 2:
            ended = ctypes.c_int()
            self._reached.value = start
            if self._entry("GetBooleanStatus", _TERMINATED, ctypes.byref(ended))() <= WARNING and ended:
                self._entry("GetRealStatus", _LAST_SUCCESSFUL_TIME, ctypes.byref(self._reached))()
                return self._ending(self._reached.value)
        causes = ["It refused the step; try a smaller one, or `substeps`."] if status == DISCARD else []
        return self._failure(f"failed in the step from t = {start:.9g}", *causes)

    def step(self, time: float, size: float) -> None:
        self._from.value = time
        self._size.value = part = size / self.substeps
        done = 1
        while (status := self._do_step()) <= WARNING:
            if done == self.substeps:
                self.clock.value = time + size
                return
            self._from.value = time + done * part
            done += 1
        raise self.step_failure(status, self._from.value, None)


@cache
def _driver() -> ctypes.CDLL:
    driver = ctypes.CDLL(str(native.exchange_library()))
    driver.sl_exchange_new.restype = driver.sl_exchange_new3.restype = ctypes.c_void_p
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
        version = self.description.version
        self._names = {names[0]: names[version - 2] for names in _ENTRY_POINTS}
        entries = [self.address(each) for each in self._names.values()]
        self._exchange = ctypes.c_void_p(
            (driver.sl_exchange_new if version == 2 else driver.sl_exchange_new3)(
                (ctypes.c_void_p * len(entries))(*entries),
                self.component,
                ctypes.c_size_t(len(states)),
                ctypes.c_size_t(self.description.n_indicators),
                # From the description, because OpenModelica's FMUs report 1 for every state when asked.
                (ctypes.c_double * len(states))(*(each.nominal for each in states)),
                ctypes.c_double(tolerance),
            )
        )
        self._size = ctypes.c_double()
        self._resume = self._escorted(partial(driver.sl_exchange_resume, self._exchange, self.clock))
        self._refresh = self._escorted(partial(driver.sl_exchange_refresh, self._exchange))
        self._step = self._escorted(
            partial(driver.sl_exchange_step, self._exchange, self.clock, self._size, 1)
        )
        step = ctypes.cast(driver.sl_exchange_step, ctypes.c_void_p)
        self.stepper = Stepper(step.value or 0, self._exchange.value or 0, 2)
        self._vector_calls: dict[str, Callable[[], int]] = {}

    def _integration_failure(self, status: int) -> SimulationError:
        time, state = ctypes.c_double(), ctypes.c_int()
        cause = (
            _driver().sl_exchange_failure(self._exchange, ctypes.byref(time), ctypes.byref(state)).decode()
        )
        if status == DISCARD:
            return self._ending(time.value)
        blamed = f" (state {self.description.states[state.value].name})" if state.value >= 0 else ""
        return self._failure(f"failed at t = {time.value:.9g}", f"{cause}{blamed}.", time=time.value)

    def step_failure(self, status: int, start: float, ended_at: float | None) -> SimulationError:
        return self._integration_failure(status)

    def driver_call(self, name: str) -> tuple[int | None, int | None]:
        """The address of `sl_exchange_<name>`, and its first argument."""
        return ctypes.cast(_driver()[f"sl_exchange_{name}"], ctypes.c_void_p).value, self._exchange.value

    def may_switch(self, inputs: Sequence[Variable]) -> bool:
        """Whether setting these can be an event."""
        return bool(self.description.n_indicators) or any(each.variability != "continuous" for each in inputs)

    def _check(self, status: int) -> None:
        if status > WARNING:
            raise self._integration_failure(status)

    def initialize(self, parameters: Mapping[str, Value], inputs: Mapping[str, Value]) -> None:
        super().initialize(parameters, inputs)
        self._check(self._resume())

    def writer(self, inputs: Sequence[Variable]) -> Writer:
        write = self._access.setter(inputs)
        discrete = [position for position, each in enumerate(inputs) if each.variability != "continuous"]
        if not self.may_switch(inputs):
            return write
        continuous = [position for position in range(len(inputs)) if position not in discrete]
        write_continuous = self._access.setter([inputs[position] for position in continuous])
        read_discrete = self.reader([inputs[position] for position in discrete])
        enter_event_mode = self._entry("EnterEventMode")

        def write_with_events(values: Sequence[Any]) -> None:
            if read_discrete() == [values[position] for position in discrete]:
                write_continuous([values[position] for position in continuous])
                self._check(self._refresh())
            elif enter_event_mode() > WARNING:
                raise self.failure_now()
            else:
                write(values)
                self._check(self._resume())

        return write_with_events

    def step(self, time: float, size: float) -> None:
        self.clock.value = time
        self._size.value = size
        if (status := self._step()) > WARNING:
            raise self._integration_failure(status)
        self.clock.value = time + size

    def _exchange_vector(self, call: str) -> list[float]:
        if call not in self._vector_calls:
            count = ctypes.c_size_t(len(self._vector))
            self._vector_calls[call] = self._entry(self._names[call], self._vector, count)
        if self._vector and self._vector_calls[call]() > WARNING:
            raise self.failure_now()
        return self._vector[:]

    def states(self) -> list[float]:
        return self._exchange_vector("GetContinuousStates")

    def set_states(self, states: Sequence[float]) -> None:
        self._vector[:] = list(states)
        self._exchange_vector("SetContinuousStates")
        self._check(self._refresh())

    def derivatives(self) -> list[float]:
        return self._exchange_vector("GetDerivatives")

    def partials(self, variables: Sequence[Variable], by: Variable) -> list[float]:
        """Their derivatives by one state or input, where the FMU is `differentiable`."""
        count, one = ctypes.c_size_t(len(variables)), ctypes.c_size_t(1)
        unknowns = (ctypes.c_uint * len(variables))(*(each.reference for each in variables))
        seed, slopes = (ctypes.c_double * 1)(1.0), (ctypes.c_double * len(variables))()
        values = (seed, slopes) if self.description.version == 2 else (seed, one, slopes, count)
        known = (ctypes.c_uint * 1)(by.reference)
        if self._entry("GetDirectionalDerivative", unknowns, count, known, one, *values)() > WARNING:
            raise self._failure(f"gave no derivative by {by.name}")
        return slopes[:]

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
            "co-simulation"
            if (description.is_ours and "co-simulation" in offered) or "model-exchange" not in offered
            else "model-exchange"
        )
    if wanted not in offered:
        raise InputError(
            f"{description.name} has no '{wanted}' interface; it offers {', '.join(offered) or 'none'}."
        )
    return wanted


def _takes_euler_steps(fmu: Fmu) -> bool:
    flags = (each.read_bytes() for each in (fmu.folder / "resources").glob("*_flags.json"))
    return fmu.description.tool.startswith("OpenModelica") and not any(b"cvode" in each for each in flags)


def instantiate(
    fmu: Fmu, name: str, interface: str = "auto", tolerance: float = DEFAULT_TOLERANCE, substeps: int = 1
) -> Instance:
    if choose_interface(fmu.description, interface) == "model-exchange":
        return ModelExchange(fmu, name, tolerance)
    if interface == "auto" and substeps == 1 and _takes_euler_steps(fmu):
        warn(
            f"{name} offers co-simulation only, where OpenModelica takes one forward-Euler step by default. "
            "That can make a stable plant surge: raise `substeps` until the result stops changing."
        )
    return CoSimulation(fmu, name, tolerance, substeps)
