"""What an FMU says about itself."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from surgelab.errors import InputError, suggest
from surgelab.fmi.declared_units import Definition

Value = float | int | bool | str
VariableType = Literal["Real", "Integer", "Boolean", "Enumeration", "String"]


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    reference: int
    type: VariableType
    causality: str
    variability: str
    start: Value | None
    unit: str
    description: str
    minimum: float
    maximum: float
    nominal: float
    literals: dict[str, int]
    """The items of an enumeration."""
    type_name: str
    storage: str = "Real"
    """The type as FMI's calls spell it: `Real`, `Float32`, `UInt8`."""
    element: tuple[int, int] | None = None
    """In an FMI 3.0 array: its place, from 0, and the array's length."""
    definition: Definition | None = None
    """Of its unit."""
    takes_start: bool = False
    """Whether its start value can be set, as that of many states can."""

    @property
    def settable(self) -> bool:
        """Whether a value set before initialisation takes effect."""
        return self.causality in ("parameter", "structuralParameter") and self.variability != "constant"

    @property
    def is_size(self) -> bool:
        return self.causality == "structuralParameter" and self.storage == "UInt64" and not self.element

    @property
    def capacity(self) -> range:
        """The whole numbers that its type holds."""
        bits = int(re.sub(r"\D", "", self.storage) or 32)
        return range(2**bits) if self.storage.startswith("U") else range(-(2 ** (bits - 1)), 2 ** (bits - 1))

    @property
    def is_parameter(self) -> bool:
        return self.causality.lower().endswith("parameter") or self.variability in ("constant", "fixed")


class Sources(NamedTuple):
    """How to compile an FMU. Paths start from its `sources` folder."""

    files: tuple[str, ...]
    include: tuple[str, ...]
    macros: dict[str, str]


class Experiment(NamedTuple):
    stop: float | None = None
    step: float | None = None


@dataclass(frozen=True, eq=False)
class Description:
    name: str
    description: str
    guid: str
    tool: str
    identifiers: dict[str, str]
    """The name of the binary for each interface on offer: `model-exchange`, `co-simulation`."""
    variables: dict[str, Variable]
    states: tuple[Variable, ...]
    n_indicators: int
    feedthrough: dict[str, frozenset[str]]
    """The inputs that each output follows at the same instant."""
    derivatives: tuple[Variable, ...] = ()
    """Of the states, in their order."""
    differentiable: bool = False
    """Whether model exchange offers directional derivatives."""
    version: int = 2
    sizes: dict[str, int] = field(default_factory=dict)
    """The structural parameters that differ from the FMU's own, and that the arrays here are sized by."""
    omitted: tuple[str, ...] = ()
    """Inputs and outputs that are Binary, Clock or clocked, and so not among the variables."""
    sources: dict[str, Sources] = field(default_factory=dict)
    """For each interface."""
    experiment: Experiment = field(default_factory=Experiment)
    internal_step: float | None = None
    """Of a fixed-step solver, where the FMU declares it."""
    once_a_process: bool = False

    @property
    def is_ours(self) -> bool:
        return self.tool.startswith("surgelab")

    @cached_property
    def inputs(self) -> dict[str, Variable]:
        return {name: each for name, each in self.variables.items() if each.causality == "input"}

    @cached_property
    def outputs(self) -> dict[str, Variable]:
        return {name: each for name, each in self.variables.items() if each.causality == "output"}

    @cached_property
    def parameters(self) -> dict[str, Variable]:
        return {name: each for name, each in self.variables.items() if each.is_parameter}

    def variable(self, name: str) -> Variable:
        if name not in self.variables:
            raise InputError(f"{self.name} has no variable '{name}'. {suggest(name, self.variables)}")
        return self.variables[name]

    def elements(self, name: str) -> list[Variable]:
        """The scalar of this name, or the elements of the array; empty when there is neither."""
        if name in self.variables:
            return [self.variables[name]]
        element = re.compile(re.escape(name) + r"\[[\d,]+\]")
        return [each for each in self.variables.values() if element.fullmatch(each.name)]
