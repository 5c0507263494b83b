"""The type and unit of whatever a sweep can vary."""

from collections.abc import Iterator
from typing import Any

from surgelab.blocks.base import mentions, unit_of
from surgelab.fmi.description import Variable
from surgelab.scenario.components import FmuComponent
from surgelab.scenario.links import plant_of
from surgelab.scenario.schema import Simulation
from surgelab.scenario.study import Study
from surgelab.sweeping.plan import Target


def _of_variable(variable: Variable) -> Target:
    if variable.type == "Real":
        return Target("real", variable.unit)
    return Target("whole" if variable.type == "Integer" else "other")


def _of_annotation(annotation: Any, unit: str) -> Target:
    if mentions(annotation, str):
        return Target("other", unit)
    if mentions(annotation, float):
        return Target("real", unit)
    return Target("whole" if mentions(annotation, int) else "other")


def _targets(study: Study) -> Iterator[tuple[str, Target]]:
    for key, field in Simulation.model_fields.items():
        unit = study.time_unit if key in ("stop", "step") else ""
        yield f"simulation.{key}", _of_annotation(field.annotation, unit)
    for name, made in study.components.items():
        if isinstance(made, FmuComponent):
            for key, variable in made.built.fmu.description.variables.items():
                yield f"{name}.{key}", _of_variable(variable)
                yield f"{name}.{key.partition('[')[0]}", _of_variable(variable)
        else:
            yield from (
                (f"{name}.{key}", Target("real", port.unit)) for key, port in made.input_ports.items()
            )
            for key, field in type(made.block).model_fields.items():
                yield f"{name}.{key}", _of_annotation(field.annotation, unit_of(field))


def target_of(study: Study, name: str) -> Target:
    """Whether the name can be set at all is for `prepare` to say, as it does for `--set`."""
    component, marker, variable = name.partition(".operating_point.")
    if marker and component in (components := study.scenario.components):
        point = components[component].operating_point
        plant = (point.get("plant") if isinstance(point, dict) else None) or plant_of(component, components)
        name = f"{plant}.{variable}"
    targets = dict(_targets(study))
    return targets.get(name) or targets.get(name.partition("[")[0], Target("other"))
