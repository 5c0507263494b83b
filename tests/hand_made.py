"""Equations written by hand, and a plain way to run their FMUs without the master."""

import ctypes
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_size_t, c_void_p
from functools import cache

import fmpy
from casadi import SX
from fmpy import fmi2
from fmpy.logging import addLoggerProxy

from surgelab.compiler.embedded.equations import (
    Assertion,
    Equations,
    Initialization,
    Loop,
    State,
    Switch,
    Variable,
)
from surgelab.compiler.embedded.fmu import write_fmu
from surgelab.native import exchange_library

ENTRY_POINTS = [
    "SetTime",
    "SetContinuousStates",
    "GetContinuousStates",
    "GetDerivatives",
    "GetEventIndicators",
    "CompletedIntegratorStep",
    "EnterEventMode",
    "NewDiscreteStates",
    "EnterContinuousTimeMode",
]


class Sketch:
    def __init__(self, name="Test.Model"):
        self.name, self.time = name, SX.sym("time")
        self.variables, self.loops, self.switches, self.assertions = [], [], [], []
        self.starts, self.rates = {}, {}

    def add(self, name, role, value=None, **attributes):
        value = SX.sym(name) if value is None else SX(value)
        self.variables.append(Variable(name, role, value, **attributes))
        return value

    def parameter(self, name, default, **attributes):
        return self.add(name, "parameter", default=default, **attributes)

    def input(self, name, default, **attributes):
        return self.add(name, "input", default=default, **attributes)

    def state(self, name, start, nominal=1):
        symbol = self.add(name, "output")
        self.starts[name] = (symbol, SX(start), SX(nominal))
        return symbol

    def der(self, **rates):
        self.rates |= rates

    def positive(self, expression):
        symbol = SX.sym("switch")
        self.switches.append(Switch(symbol, expression > 0, (expression,)))
        return symbol

    def solve(self, residuals, **guesses):
        unknowns = tuple(self.add(name, "output") for name in guesses)
        equations = residuals(*unknowns)
        starts = tuple(map(SX, guesses.values()))
        self.loops.append(
            Loop(tuple(guesses), unknowns, tuple(map(SX, equations)), starts, (1,) * len(guesses))
        )
        return unknowns

    def require(self, condition, message, fatal=True):
        self.assertions.append(Assertion(condition, message, fatal))

    def equations(self):
        states = [
            State(name, x, SX(self.rates[name]), nominal) for name, (x, _, nominal) in self.starts.items()
        ]
        start = Initialization(tuple(value for _, value, _ in self.starts.values()))
        parts = map(tuple, (self.loops, self.switches, self.assertions))
        return Equations(self.name, "", self.time, tuple(self.variables), tuple(states), start, *parts)

    def build(self, folder):
        write_fmu(self.equations(), folder / "model.fmu")
        return folder / "model.fmu"


class Stopped(Exception):
    pass


@cache
def _library():
    library = ctypes.CDLL(str(exchange_library()))
    for name, result, arguments in (
        ("new", c_void_p, [c_void_p, c_void_p, c_size_t, c_size_t, POINTER(c_double), c_double]),
        ("free", None, [c_void_p]),
        ("resume", c_int, [c_void_p, c_double]),
        ("refresh", c_int, [c_void_p]),
        ("step", c_int, [c_void_p, c_double, c_double, c_int]),
        ("failure", c_char_p, [c_void_p, POINTER(c_double), POINTER(c_int)]),
    ):
        function = getattr(library, f"sl_exchange_{name}")
        function.restype, function.argtypes = result, arguments
    return library


class Exchange:
    """The functions of exchange.h, on one instance."""

    def __init__(self, functions, component, nominals, n_indicators, tolerance=0):
        pointers = (c_void_p * len(functions))(*(ctypes.cast(f, c_void_p) for f in functions))
        sizes = len(nominals), n_indicators
        self.handle = _library().sl_exchange_new(
            pointers, component, *sizes, (c_double * len(nominals))(*nominals), tolerance
        )

    def resume(self, time):
        return _library().sl_exchange_resume(self.handle, time)

    def refresh(self):
        return _library().sl_exchange_refresh(self.handle)

    def step(self, time, step):
        return _library().sl_exchange_step(self.handle, time, step, 1)

    def failure(self):
        time, state = c_double(), c_int()
        cause = _library().sl_exchange_failure(self.handle, byref(time), byref(state))
        return cause.decode(), time.value, state.value

    def __del__(self):
        _library().sl_exchange_free(self.handle)


class Run:
    """An instance of an FMU. A failed call raises `Stopped` with all that was logged."""

    def __init__(self, path, interface="CoSimulation"):
        self.description = description = fmpy.read_model_description(path, validate=False)
        folder = path.with_suffix("")
        if not folder.exists():
            fmpy.extract(path, folder)
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.log, self.time, self.exchange = [], 0, None
        log = self.log
        self.callbacks = fmi2.fmi2CallbackFunctions()
        self.callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(lambda *said: log.append(said[-1].decode()))
        self.callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(fmpy.calloc)
        self.callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(fmpy.free)
        addLoggerProxy(byref(self.callbacks))
        self.fmu = (fmi2.FMU2Slave if interface == "CoSimulation" else fmi2.FMU2Model)(
            guid=description.guid,
            unzipDirectory=str(folder),
            modelIdentifier=description.modelExchange.modelIdentifier,
            instanceName="test",
        )
        self.fmu.instantiate(callbacks=self.callbacks)

    def call(self, method, *arguments, **keywords):
        try:
            return getattr(self.fmu, method)(*arguments, **keywords)
        except fmpy.fmi1.FMICallException:
            raise Stopped("\n".join(self.log)) from None

    def _access(self, verb, name, *values):
        variable = self.variables[name]
        kind = variable.type.replace("Enumeration", "Integer")
        return self.call(verb + kind, [variable.valueReference], *values)

    def __getitem__(self, name):
        return self._access("get", name)[0]

    def __setitem__(self, name, value):
        self._access("set", name, [value])
        if self.exchange:
            self._check(self.exchange.refresh())

    def start(self, tolerance=None, **values):
        self.time, self.exchange = 0, None
        self.call("setupExperiment", tolerance=tolerance, startTime=0)
        for name, value in values.items():
            self[name] = value
        self.call("enterInitializationMode")
        self.call("exitInitializationMode")
        if isinstance(self.fmu, fmi2.FMU2Model):
            functions = [getattr(self.fmu.dll, f"fmi2{name}") for name in ENTRY_POINTS]
            nominals = [float(state.nominal or 1) for state in self._states()]
            n_indicators = self.description.numberOfEventIndicators
            self.exchange = Exchange(functions, self.fmu.component, nominals, n_indicators, tolerance or 0)
            self._check(self.exchange.resume(0))
        return self

    def advance(self, end, steps=1):
        first, step = self.time, (end - self.time) / steps
        for k in range(steps):
            if self.exchange:
                self._check(self.exchange.step(first + k * step, step))
            else:
                self.call("doStep", first + k * step, step)
        self.time = end
        return self

    def _states(self):
        return [unknown.variable.derivative for unknown in self.description.derivatives]

    def _check(self, status):
        if status:
            cause, time, state = self.exchange.failure()
            blamed = f" '{self._states()[state].name}'" if state >= 0 else ""
            raise Stopped("\n".join([*self.log, f"At time {time:.9g}: {cause}.{blamed}"]))
