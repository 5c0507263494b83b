"""An FMU's calls as tasks of the C loop. They are those that `fmi.instance` makes from Python."""

import ctypes
from collections.abc import Sequence
from typing import NoReturn

from surgelab.fmi.description import Variable
from surgelab.fmi.instance import Instance
from surgelab.fmi.stepping import ModelExchange
from surgelab.master.board import Board
from surgelab.master.compiled.tasks import ALWAYS, DOUBT, IF_CHANGED, IF_SAME, TYPES, Engine, Kind, Plan


class FmuTasks:
    def __init__(self, instance: Instance, board: Board, plan: Plan, engine: Engine) -> None:
        self._instance, self._board, self._plan, self._engine = instance, board, plan, engine
        escort = instance.escort
        self._watched = escort.number if escort and escort.ticket is not None else 0
        self._clock = ctypes.addressof(instance.clock)

    def _variables(self, ports: Sequence[str]) -> list[Variable]:
        return [self._instance.description.variables[port] for port in ports]

    def _slot(self, variable: Variable) -> int:
        return self._board.slots[f"{self._instance.name}.{variable.name}"]

    def _transfer(self, kind: Kind, variables: Sequence[Variable], when: int = ALWAYS) -> None:
        instance, plan, version = self._instance, self._plan, self._instance.description.version

        def fail(status: int) -> NoReturn:
            if status == DOUBT:  # The writer says which value does not fit its type.
                instance.writer(variables)([self._board.values[self._slot(each)] for each in variables])
            raise instance.failure_now()

        verb = "Set" if kind == Kind.SET else "Get"
        for storage, references, buffer, places in instance.transfers(verb, variables):
            plan.add(
                kind,
                fail,
                when=when,
                version=version,
                type=TYPES[f"Boolean{version}" if storage == "Boolean" else storage],
                watched=self._watched,
                function=instance.address(f"{verb}{storage}"),
                handle=instance.component,
                buffer=plan.keep_buffer(buffer),
                references=plan.keep_buffer(references),
                n_references=len(references),
                n_values=len(buffer),
                count=len(places),
                slots=plan.ints(self._slot(variables[position]) for position in places),
                places=plan.ints(places.values()),
            )

    def read(self, ports: Sequence[str]) -> None:
        self._transfer(Kind.GET, self._variables(ports))

    def write(self, ports: Sequence[str]) -> None:
        instance, inputs = self._instance, self._variables(ports)
        if not (inputs and isinstance(instance, ModelExchange) and instance.may_switch(inputs)):
            self._transfer(Kind.SET, inputs)
            return

        def refuse(status: int) -> NoReturn:
            raise instance.failure_now()

        def call(kind: Kind, when: int, name: str) -> None:
            function, handle = instance.driver_call(name)
            fields = {"function": function, "handle": handle, "state": self._clock}
            self._plan.add(kind, self._fail_step, when=when, watched=self._watched, **fields)

        discrete = [each for each in inputs if each.variability != "continuous"]
        self._transfer(Kind.COMPARE, discrete)
        self._transfer(Kind.SET, [each for each in inputs if each.variability == "continuous"], IF_SAME)
        call(Kind.CALL, IF_SAME, "refresh")
        if discrete:
            entry = {"function": instance.address("EnterEventMode"), "handle": instance.component}
            self._plan.add(Kind.CALL, refuse, when=IF_CHANGED, watched=self._watched, **entry)
            self._transfer(Kind.SET, inputs, IF_CHANGED)
            call(Kind.RESUME, IF_CHANGED, "resume")

    def _fail_step(self, status: int) -> NoReturn:
        engine = self._engine
        raise self._instance.step_failure(status, engine.step_from, engine.reached if engine.ended else None)

    def step(self) -> None:
        function, handle, version = self._instance.stepper
        self._plan.add(
            Kind.STEP,
            self._fail_step,
            version=version,
            watched=self._watched,
            repeats=self._instance.substeps,
            function=function,
            handle=handle,
            state=self._clock,
        )
