"""What `--vary` names: its range in the model's own unit, and all that follows it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

from surgelab.analysis.assembly import is_source
from surgelab.analysis.system import Axis
from surgelab.blocks.base import unit_of
from surgelab.blocks.tracing import UntraceableError, trace
from surgelab.errors import InputError, located, suggest
from surgelab.fmi.values import checked, flattened, plain
from surgelab.master.system import Wire
from surgelab.scenario.components import BlockComponent, FmuComponent, Workshop
from surgelab.scenario.study import Study
from surgelab.units import to_number

Settings = Mapping[str, object]

_STRUCTURAL = "it is structural, so it cannot change along a branch. Give it one value at a time with --set."


def _names(study: Study) -> list[str]:
    names = []
    for component, made in study.components.items():
        if isinstance(made, FmuComponent):
            own = list(made.built.fmu.description.parameters)
        else:
            fields = type(made.block).model_fields
            own = [name for key in fields for name, _ in flattened(key, plain(getattr(made.block, key)))]
        names += [f"{component}.{name}" for name in (*own, *made.input_ports)]
    return names


def unbound(study: Study, names: Sequence[str]) -> dict[str, object]:
    """Settings for the real parameters that are bound to others, and turn settable once given a number."""
    settings = {}
    for component, _, name in (each.partition(".") for each in names):
        if isinstance(made := study.components.get(component), FmuComponent):
            variable = made.built.fmu.description.parameters.get(name)
            if variable and variable.type == "Real" and not variable.settable:
                settings[f"{component}.{name}"] = made.parameters([name])[name][0]
    return settings


def _of_plant(made: FmuComponent, name: str, ends: Sequence[object]) -> tuple[list[float], float, str]:
    variable = made.built.fmu.description.variables[name]
    if variable.type != "Real" or not (variable.settable or name in made.input_ports):
        raise InputError(_STRUCTURAL)
    value = made.values.get(name, variable.start or 0)
    return [float(checked(variable, each)) for each in ends], float(value), variable.unit


def _of_block(made: BlockComponent, name: str, ends: Sequence[object]) -> tuple[list[float], float, str]:
    if name in made.input_ports:
        unit, value = made.input_ports[name].unit, 0.0
    elif name in (tunables := trace(made.block).tunables):
        unit, value = unit_of(type(made.block).model_fields[name.partition("[")[0]]), tunables[name]
    else:
        raise InputError(_STRUCTURAL)
    return [to_number(each, unit) for each in ends], value, unit


def make_axis(study: Study, settings: Settings, compiler: str, key: str, ends: Sequence[object]) -> Axis:
    with located(f"cannot vary '{key}'"):
        if key not in (names := _names(study)):
            raise InputError(f"there is no such parameter or input. {suggest(key, names)}")
        if isinstance(ends, str) or not isinstance(ends, Sequence) or len(ends) != 2:
            raise InputError("give the two ends of its range, such as (0.4, 0.9).")
        component, _, name = key.partition(".")
        made, feed = study.components[component], study.parts[component].inputs.get(name)
        if isinstance(made, FmuComponent):
            numbers, value, unit = _of_plant(made, name, ends)
        else:
            numbers, value, unit = _of_block(made, name, ends)
            for each in numbers:  # The block's own checks judge the ends.
                Workshop(study.scenario, study.path.parent, {**settings, key: each}, compiler).make(component)
        if isinstance(feed, Wire) and not is_source(study, feed.component):
            raise InputError(
                f"{feed.signal} drives it. Vary a parameter of {feed.component}, or open the loop by giving "
                f"{key} a number with --set."
            )
        low, high = sorted(numbers)
        if not math.isfinite(high - low) or high - low <= 1e-9 * abs(high):
            raise InputError("its range needs two different, finite ends.")
        return Axis(key, low, high, feed if isinstance(feed, float) else value, unit)


def _tunable(made: BlockComponent, name: str) -> bool:
    """A block that cannot be traced is refused later, by name, if it acts on a plant."""
    with suppress(UntraceableError):
        return name in trace(made.block).tunables
    return False


def followers(study: Study, settings: Settings, key: str) -> list[str]:
    """The parameters that copy this one through `parameters_from`, as they would under `--set`."""
    component, _, name = key.partition(".")
    found = []
    for other, declared in study.scenario.components.items():
        made, copy = study.components[other], f"{other}.{name}"
        if (
            declared.parameters_from == component
            and name not in declared.parameters
            and name not in study.components[component].input_ports
            and copy not in settings
            and not name.endswith("_start")
            and made.parameters([name]) == study.components[component].parameters([name]) != {}
            and (isinstance(made, FmuComponent) or _tunable(made, name))
        ):
            found += [copy, *followers(study, settings, copy)]
    return found
