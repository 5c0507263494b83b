"""Reading modelDescription.xml. An FMI 3.0 array becomes one variable for each element."""

import itertools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from surgelab.errors import InputError
from surgelab.fmi.declared_units import BASES, Definition
from surgelab.fmi.description import Description, Experiment, Sources, Value, Variable, VariableType

MAX_ARRAY_ELEMENTS = 10**6

_TYPES: dict[str, VariableType] = {
    "Real": "Real",
    "Float32": "Real",
    "Float64": "Real",
    "Boolean": "Boolean",
    "String": "String",
    "Enumeration": "Enumeration",
}
_PARSERS: dict[str, Callable[[str], Value]] = {
    "Real": float,
    "Boolean": ("true", "1").__contains__,
    "String": str,
}


def _refuse_other_versions(file: Path) -> None:
    with file.open("rb") as stream:
        found = re.search(rb"""fmiVersion\s*=\s*["']([^"']{1,20})""", stream.read(2**16))
    if found and found[1] != b"2.0" and not found[1].startswith(b"3."):
        raise InputError(
            f"it is an FMI {found[1].decode(errors='replace')} FMU, and surgelab runs FMI 2.0 and 3.0. "
            "Export it again as one of those."
        )


def _scalar(read: Any, version: int, units: Mapping[str, Definition]) -> Variable:
    def attribute(name: str) -> Any:
        own = getattr(read, name)
        return own if own is not None else getattr(read.declaredType, name, None)

    unit = attribute("unit") or ""
    causality = "local" if read.alias and read.causality in ("input", "output") else read.causality
    return Variable(
        name=read.name,
        reference=read.valueReference,
        type=_TYPES.get(read.type, "Integer"),
        causality=causality,
        variability=read.variability,
        start=None,
        unit=unit,
        description=read.description or "",
        minimum=float(attribute("min") or -math.inf),
        maximum=float(attribute("max") or math.inf),
        nominal=abs(float(attribute("nominal") or 1)) or 1.0,
        literals={item.name: int(item.value) for item in getattr(read.declaredType, "items", None) or ()},
        type_name=getattr(read.declaredType, "name", ""),
        storage=read.type.replace("Enumeration", "Integer" if version == 2 else "Int64"),
        definition=units.get(unit),
        takes_start=read.initial in ("exact", "approx") and read.variability != "constant",
    )


def _elements(read: Any, scalar: Variable, sizes: Mapping[str, int]) -> list[Variable]:
    parse = _PARSERS.get(scalar.type, int)
    if not read.dimensions:
        start = sizes.get(read.name, None if read.start is None else parse(read.start))
        return [replace(scalar, start=start)]
    shape = [
        size if each.start is not None else sizes.get(each.variable.name, size)
        for each, size in zip(read.dimensions, read.shape, strict=True)
    ]
    if (length := math.prod(shape)) > MAX_ARRAY_ELEMENTS:
        raise InputError(f"'{read.name}' has {length} elements, and the limit is {MAX_ARRAY_ELEMENTS}.")
    words = [] if read.start is None or scalar.type == "String" else read.start.split()
    starts: list[Value | None] = [parse(word) for word in words]
    if len(starts) == 1:
        starts *= length
    elif tuple(shape) != read.shape or len(starts) != length:
        nothing = "" if scalar.type == "String" else 0
        starts = [nothing if scalar.causality == "input" else None] * length
    indices = itertools.product(*(range(1, size + 1) for size in shape))
    return [
        replace(scalar, name=f"{read.name}[{','.join(map(str, index))}]", start=start, element=(at, length))
        for at, (index, start) in enumerate(zip(indices, starts, strict=True))
    ]


def _sources(read: Any, identifier: str) -> Sources:
    builds = read.buildConfigurations
    own = [each for each in builds if each.modelIdentifier == identifier] or builds
    sets = own[0].sourceFileSets if own else []
    return Sources(
        tuple(file for each in sets for file in each.sourceFiles),
        tuple(folder for each in sets for folder in each.includeDirectories),
        {d.name: d.value or "" for each in sets for d in each.preprocessorDefinitions if not d.optional},
    )


def _positive(text: object) -> float | None:
    return number if text and 0 < (number := float(str(text))) < math.inf else None


def _described(read: Any, sizes: Mapping[str, int]) -> Description:
    version = int(read.fmiVersion[0])
    units = {
        each.name: Definition(tuple(int(getattr(base, n)) for n in BASES), base.factor, base.offset)
        for each in read.unitDefinitions
        if (base := each.baseUnit)
    }
    usable = [
        each for each in read.modelVariables if each.type not in ("Binary", "Clock") and not each.clocks
    ]
    groups = {each.name: _elements(each, _scalar(each, version, units), sizes) for each in usable}
    variables = {each.name: each for group in groups.values() for each in group}

    def spread(read_variables: Any) -> tuple[Variable, ...]:
        return tuple(each for one in read_variables for each in groups.get(one.name, ()))

    inputs = frozenset(name for name, each in variables.items() if each.causality == "input")
    feedthrough = {name: inputs for name, each in variables.items() if each.causality == "output"}
    for output in read.outputs:
        if output.dependencies is not None:
            followed = inputs & {each.name for each in spread(output.dependencies)}
            feedthrough |= {each.name: followed for each in spread([output.variable])}

    exchange, cosimulation, experiment = read.modelExchange, read.coSimulation, read.defaultExperiment
    interfaces = {"model-exchange": exchange, "co-simulation": cosimulation}
    offered = {name: each for name, each in interfaces.items() if each is not None}
    if not offered:
        has = "only scheduled execution" if read.scheduledExecution else "no interface"
        raise InputError(f"it offers {has}, and surgelab runs co-simulation and model exchange.")
    for each in offered.values():
        if not re.fullmatch(r"\w[\w.-]*", each.modelIdentifier or ""):
            raise ValueError(f"the modelIdentifier is {each.modelIdentifier!r}.")
    if read.guid is None:
        raise ValueError(f"it has no {'guid' if version == 2 else 'instantiationToken'}.")
    states = spread(each.variable.derivative for each in read.derivatives)
    indicators = len(spread(each.variable for each in read.eventIndicators))
    return Description(
        name=read.modelName,
        description=read.description or "",
        guid=read.guid,
        tool=read.generationTool or "",
        identifiers={name: each.modelIdentifier for name, each in offered.items()},
        variables=variables,
        # OpenModelica renames a state that is also an output.
        states=tuple(replace(each, name=each.name.removeprefix("_D_outputAlias_")) for each in states),
        n_indicators=indicators or read.numberOfEventIndicators or 0,
        feedthrough=feedthrough,
        derivatives=spread(each.variable for each in read.derivatives),
        differentiable=bool(exchange and exchange.providesDirectionalDerivative)
        and not any(each.element for each in variables.values()),
        version=version,
        sizes=dict(sizes),
        omitted=tuple(
            each.name
            for each in read.modelVariables
            if each.name not in groups and each.causality in ("input", "output")
        ),
        sources={name: _sources(read, each.modelIdentifier) for name, each in offered.items()},
        experiment=Experiment(
            *(_positive(getattr(experiment, each, None)) for each in ("stopTime", "stepSize"))
        ),
        internal_step=_positive(getattr(cosimulation, "fixedInternalStepSize", None)),
        once_a_process=any(each.canBeInstantiatedOnlyOncePerProcess for each in offered.values()),
    )


def read_description(folder: Path, sizes: Mapping[str, int] | None = None) -> Description:
    """Of an unpacked FMU, with these values of its structural parameters."""
    import fmpy

    _refuse_other_versions(folder / "modelDescription.xml")
    try:
        # Many working FMUs break the schema in small ways, so only what is needed gets checked.
        return _described(fmpy.read_model_description(folder, validate=False), sizes or {})
    except InputError:
        raise
    except Exception as error:  # FMPy raises bare exceptions, and whatever a missing element leads to.
        cause = str(error).replace(f"{folder}/", "")
        raise InputError(f"its modelDescription.xml is malformed: {cause}") from None
