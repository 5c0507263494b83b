"""A scenario's components, made with their parameters but not yet wired."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from surgelab.blocks.base import Block, Input, Output, unit_of
from surgelab.blocks.catalog import find_block, make_block
from surgelab.blocks.plant_model import PlantModel
from surgelab.compiler.build import choose_compiler
from surgelab.compiler.classes import model_source
from surgelab.compiler.configure import Configured, configure
from surgelab.errors import InputError, located, suggest
from surgelab.fmi.archive import open_fmu
from surgelab.fmi.description import Value, Variable
from surgelab.fmi.stepping import instantiate
from surgelab.fmi.values import checked, flattened, parameter_values, plain
from surgelab.scenario.schema import Component, Scenario, is_wire

Given = dict[str, tuple[object, str]]
"""Parameter name to value and unit."""


@dataclass(frozen=True)
class FmuComponent:
    built: Configured
    values: dict[str, Value]
    inputs: dict[str, object]

    @property
    def input_ports(self) -> Mapping[str, Variable]:
        return self.built.fmu.description.inputs

    @property
    def readable(self) -> Mapping[str, Variable]:
        variables = self.built.fmu.description.variables
        return {
            name: each
            for name, each in variables.items()
            if each.causality != "input" and each.type != "String"
        }

    def model(self, name: str) -> PlantModel:
        """Its equations, with its parameters and constant inputs."""
        assert self.built.source is not None
        constants = {
            port: checked(self.input_ports[port], value)
            for key, given in self.inputs.items()
            for port, value in flattened(key, plain(given))
            if port in self.input_ports and not is_wire(value)
        }
        return PlantModel(name, self.built.source, self.built.fmu.description, self.values | constants)

    def parameters(self, names: Collection[str]) -> Given:
        """The values that those of these parameters take, which the FMU has; calculated ones too."""
        description = self.built.fmu.description
        found = {
            name: each for name in names if (each := description.elements(name)) and each[0].is_parameter
        }
        scalars = [each for elements in found.values() for each in elements]
        values = {each.name: self.values.get(each.name, each.start) for each in scalars}
        if not all(each.settable for each in scalars):
            with instantiate(self.built.fmu, description.name) as instance:
                instance.initialize(self.values, {})
                values = dict(zip(values, instance.reader(scalars)(), strict=True))
        return {
            name: (
                values[name] if name in values else [values[each.name] for each in elements],
                elements[0].unit,
            )
            for name, elements in found.items()
        }


@dataclass(frozen=True)
class BlockComponent:
    block: Block
    inputs: dict[str, object]

    @property
    def input_ports(self) -> Mapping[str, Input]:
        return {port.name: port for port in self.block.input_ports()}

    @property
    def readable(self) -> Mapping[str, Output]:
        return {port.name: port for port in self.block.output_ports()}

    def parameters(self, names: Collection[str]) -> Given:
        fields = type(self.block).model_fields
        return {name: (getattr(self.block, name), unit_of(fields[name])) for name in names if name in fields}


Made = FmuComponent | BlockComponent


def _set_element(values: dict[str, object], kind: type[Block], key: str, value: object) -> None:
    """`gain[2]` counts from 1, as it does for a plant."""
    element = re.fullmatch(r"(\w+)\[(\d+)\]", key)
    if not element or element[1] not in kind.model_fields:
        values[key] = value
        return
    whole = plain(values.get(element[1], kind.model_fields[element[1]].default))
    if not isinstance(whole, list) or not 1 <= int(element[2]) <= len(whole):
        raise InputError(f"{key}: there is no such element. They count from 1.")
    whole[int(element[2]) - 1] = value
    values[element[1]] = whole


class Workshop:
    """Makes each component once, and first any other that it copies parameters from."""

    def __init__(self, scenario: Scenario, base: Path, settings: Mapping[str, object], compiler: str) -> None:
        self._scenario, self._base, self._compiler = scenario, base, compiler
        self._made: dict[str, Made] = {}
        self._settings: dict[str, dict[str, object]] = {
            name: {} for name in (*scenario.components, "simulation")
        }
        for key, value in settings.items():
            component, _, name = key.partition(".")
            if not name or component not in self._settings:
                raise InputError(
                    f"cannot set '{key}': write component.name. {suggest(component, self._settings)}"
                )
            self._settings[component][name] = value

    def make(self, name: str, waiting: tuple[str, ...] = ()) -> Made:
        if name not in self._made:
            components = self._scenario.components
            donor_name, donor = components[name].parameters_from, None
            if donor_name is not None:
                with located(f"components.{name}.parameters_from"):
                    if donor_name not in components:
                        raise InputError(
                            f"there is no component '{donor_name}'. {suggest(donor_name, components)}"
                        )
                    if donor_name in (*waiting, name):
                        raise InputError(
                            f"this goes in a circle: {' -> '.join([*waiting, name, donor_name])}."
                        )
                donor = self.make(donor_name, (*waiting, name))
            with located(f"components.{name}"):
                make = self._fmu if components[name].block is None else self._block
                self._made[name] = make(components[name], self._settings[name], donor)
        return self._made[name]

    @staticmethod
    def _copied(donor: Made | None, units: Mapping[str, str]) -> dict[str, object]:
        wanted = [name for name in units if not name.partition("[")[0].endswith("_start")]
        copied = donor.parameters(wanted) if donor else {}
        return {
            name: f"{value!r} {unit}" if isinstance(value, float) and units[name] not in ("", unit) else value
            for name, (value, unit) in copied.items()
        }

    def _block(self, component: Component, settings: dict[str, object], donor: Made | None) -> Made:
        kind = find_block(str(component.block), self._base)
        values: dict[str, object] = {"period": self._scenario.simulation.step}
        values |= self._copied(
            donor, {name: unit_of(each) for name, each in kind.model_fields.items() if name != "period"}
        )
        values |= component.parameters | ({} if component.period is None else {"period": component.period})
        for name, field in kind.model_fields.items():
            if field.annotation is PlantModel and (plant := settings.get(name, values.get(name))) is not None:
                with located(name):
                    values[name] = self._plant_model(str(plant))
        settings = {
            key: value for key, value in settings.items() if not isinstance(values.get(key), PlantModel)
        }
        ports = {
            each if isinstance(each, str) else each.name for each in kind.inputs
        } | component.inputs.keys()
        inputs = {
            key: value for key, value in settings.items() if key in ports and key not in kind.model_fields
        }
        for key, value in settings.items():
            if key not in inputs:
                _set_element(values, kind, key, value)
        return BlockComponent(make_block(kind, values, self._base), component.inputs | inputs)

    def _plant_model(self, name: str) -> PlantModel:
        plants = [key for key, each in self._scenario.components.items() if each.model is not None]
        if name not in plants:
            raise InputError(f"'{name}' is no component with a Modelica `model`. {suggest(name, plants)}")
        made = self.make(name)
        assert isinstance(made, FmuComponent)
        return made.model(name)

    def _build(self, component: Component, parameters: dict[str, object]) -> Configured:
        if component.model is None:
            return Configured(open_fmu(self._base / str(component.fmu)), parameters)
        file = None if component.file is None else Path(component.file)
        source = model_source(component.model, file, self._scenario.simulation.libraries, self._base)
        return configure(source, parameters, choose_compiler(self._compiler))

    def _fmu(self, component: Component, settings: dict[str, object], donor: Made | None) -> Made:
        built = self._build(component, component.parameters | settings)
        description = built.fmu.description
        units = {name: each.unit for name, each in description.parameters.items() if each.settable}
        inputs = {key: value for key, value in settings.items() if key in description.inputs}
        parameters = {key: value for key, value in built.parameters.items() if key not in inputs}
        values = parameter_values(description, self._copied(donor, units)) | parameter_values(
            description, parameters
        )
        return FmuComponent(built, values, component.inputs | inputs)
