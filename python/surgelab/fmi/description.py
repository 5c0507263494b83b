"""What an FMU says about itself."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from surgelab.errors import InputError, suggest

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

    @property
    def settable(self) -> bool:
        """Whether a value set before initialisation takes effect."""
        return self.causality == "parameter" and self.variability != "constant"

    @property
    def is_parameter(self) -> bool:
        return self.causality in ("parameter", "calculatedParameter") or self.variability in (
            "constant",
            "fixed",
        )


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


def _variable(read: Any) -> Variable:
    def attribute(name: str) -> Any:
        own = getattr(read, name)
        return own if own is not None else getattr(read.declaredType, name, None)

    start: Value | None = read.start
    if read.start is not None and read.type != "String":
        parsers: dict[str, Callable[[str], Value]] = {"Real": float, "Boolean": ("true", "1").__contains__}
        start = parsers.get(read.type, int)(read.start)
    return Variable(
        name=read.name,
        reference=read.valueReference,
        type=read.type,
        causality=read.causality,
        variability=read.variability,
        start=start,
        unit=attribute("unit") or "",
        description=read.description or "",
        minimum=float(attribute("min") or -math.inf),
        maximum=float(attribute("max") or math.inf),
        nominal=abs(float(attribute("nominal") or 1)) or 1.0,
        literals={item.name: int(item.value) for item in getattr(read.declaredType, "items", None) or ()},
        type_name=getattr(read.declaredType, "name", ""),
    )


def read_description(folder: Path) -> Description:
    """Read the model description of an unpacked FMU."""
    import fmpy

    try:
        # Many working FMUs break the schema in small ways, so only what is needed gets checked.
        read = fmpy.read_model_description(folder, validate=False)
        if read.fmiVersion != "2.0":
            raise InputError(f"it is an FMI {read.fmiVersion} FMU, and surgelab runs FMI 2.0.")
        variables = {each.name: _variable(each) for each in read.modelVariables}
        states = tuple(variables[each.variable.derivative.name] for each in read.derivatives)
        # OpenModelica renames a state that is also an output.
        states = tuple(replace(each, name=each.name.removeprefix("_D_outputAlias_")) for each in states)
    except InputError:
        raise
    except Exception as error:  # FMPy raises bare exceptions, and whatever a missing element leads to.
        raise InputError(f"its modelDescription.xml is malformed: {error}") from None

    inputs = frozenset(name for name, each in variables.items() if each.causality == "input")
    feedthrough = {name: inputs for name, each in variables.items() if each.causality == "output"}
    for output in read.outputs:
        if output.dependencies is not None:
            feedthrough[output.variable.name] = inputs & {each.name for each in output.dependencies}
    interfaces = {"model-exchange": read.modelExchange, "co-simulation": read.coSimulation}
    return Description(
        name=read.modelName,
        description=read.description or "",
        guid=read.guid,
        tool=read.generationTool or "",
        identifiers={name: each.modelIdentifier for name, each in interfaces.items() if each is not None},
        variables=variables,
        states=states,
        n_indicators=read.numberOfEventIndicators or 0,
        feedthrough=feedthrough,
        derivatives=tuple(variables[each.variable.name] for each in read.derivatives),
        differentiable=bool(read.modelExchange and read.modelExchange.providesDirectionalDerivative),
    )
