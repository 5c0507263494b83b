"""A scenario's components, made with their parameters but not yet wired."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import get_origin

from surgelab.blocks.base import Block, Input, Output, mentions, unit_of
from surgelab.blocks.catalog import BUILT_IN, make_block
from surgelab.blocks.plant_model import PlantModel
from surgelab.compiler.build import choose_compiler
from surgelab.compiler.classes import model_source
from surgelab.compiler.configure import Configured, configure
from surgelab.equilibrium.plant import HeldPlant
from surgelab.equilibrium.point import OperatingPoint
from surgelab.errors import InputError, located, suggest
from surgelab.fmi.archive import open_fmu
from surgelab.fmi.description import Description, Value, Variable
from surgelab.fmi.stepping import instantiate
from surgelab.fmi.values import checked, flattened, parameter_values, plain
from surgelab.scenario.links import plant_of, plant_signals, set_point_sources
from surgelab.scenario.schema import Component, Scenario, is_wire
from surgelab.scenario.stock import Stock

Given = dict[str, tuple[object, str]]
"""Parameter name to value and unit."""

_elements = lru_cache(maxsize=4096)(Description.elements)


@lru_cache(maxsize=256)
def _readable(description: Description) -> Mapping[str, Variable]:
    return {name: each for name, each in description.variables.items() if each.causality != "input"}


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
        return _readable(self.built.fmu.description)

    @property
    def _constants(self) -> dict[str, Value]:
        return {
            port: checked(self.input_ports[port], value)
            for key, given in self.inputs.items()
            for port, value in flattened(key, plain(given))
            if port in self.input_ports and not is_wire(value)
        }

    def model(self, name: str, stock: Stock) -> PlantModel:
        """Its equations, with its parameters and constant inputs."""
        assert self.built.source is not None
        values = self.values | self._constants
        return PlantModel(name, self.built.source, self.built.fmu.description, values, stock.dynamics)

    def held(self) -> HeldPlant:
        return HeldPlant(self.built.fmu, self.values, self._constants)

    def parameters(self, names: Collection[str]) -> Given:
        """The values that those of these parameters take, which the FMU has; calculated ones too."""
        description = self.built.fmu.description
        found = {
            name: each for name in names if (each := _elements(description, name)) and each[0].is_parameter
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
    """`gain[2]` counts from 1, as it does for a plant, and `measured.p` is one entry of a table."""
    table, _, entry = key.partition(".")
    if entry and table in kind.model_fields and get_origin(kind.model_fields[table].annotation) is dict:
        entries = values.get(table, {})
        values[table] = (entries if isinstance(entries, dict) else {}) | {entry: value}
        return
    element = re.fullmatch(r"(\w+)\[(\d+)\]", key)
    if not element or element[1] not in kind.model_fields:
        values[key] = value
        return
    whole = plain(values.get(element[1], kind.model_fields[element[1]].default))
    if not isinstance(whole, list) or not 1 <= int(element[2]) <= len(whole):
        raise InputError(f"{key}: there is no such element. They count from 1.")
    whole[int(element[2]) - 1] = value
    values[element[1]] = whole


def _spelled(value: object, unit: str, wanted_unit: str) -> object:
    """With its unit where it has to be converted."""
    differs = isinstance(value, float) and unit and wanted_unit not in ("", unit)
    return f"{value!r} {unit}" if differs else value


def _takes_model(kind: type[Block]) -> bool:
    return any(each.annotation is PlantModel for each in kind.model_fields.values())


class Workshop:
    """Makes each component once, and first any other that it copies parameters from."""

    def __init__(
        self,
        scenario: Scenario,
        base: Path,
        settings: Mapping[str, object],
        compiler: str,
        stock: Stock | None = None,
    ) -> None:
        self._stock = stock or Stock()
        self._scenario, self._base, self._compiler = scenario, base, compiler
        self._made: dict[str, Made] = {}
        self._points: dict[str, tuple[str, OperatingPoint]] = {}
        self._settings: dict[str, dict[str, object]] = {
            name: {} for name in (*scenario.components, "simulation")
        }
        for key, value in settings.items():
            component, _, name = key.partition(".")
            if not name or component not in self._settings:
                raise InputError(
                    f"cannot set '{key}': write component.name. {suggest(component, self._settings)}"
                )
            if name.partition(".")[0] == "operating_point" and component != "simulation":
                with located(f"cannot set '{key}'"):
                    self._set_point(scenario.components[component], name.partition(".")[2], value)
            else:
                self._settings[component][name] = value

    @staticmethod
    def _set_point(component: Component, name: str, value: object) -> None:
        if not name:
            raise InputError("name one variable, as in operating_point.phi.")
        if isinstance(owner := component.operating_point, str):
            raise InputError(f"it shares the point of '{owner}', so set {owner}.operating_point.{name}.")
        component.operating_point = (owner or {}) | {name: value}

    def make(self, name: str) -> Made:
        """A plant's inputs from its operating point come last, since that point needs the plant."""
        made = self._make(name)
        if isinstance(made, BlockComponent) or self._scenario.components[name].operating_point is None:
            return made
        _, point = self._point(name)
        given = {port for key, each in made.inputs.items() for port, _ in flattened(key, plain(each))}
        left = (made.input_ports.keys() & point.inputs.keys()) - given
        return replace(made, inputs=made.inputs | {port: point[port] for port in sorted(left)})

    def _point(self, name: str) -> tuple[str, OperatingPoint]:
        """The plant's name, and the point that this component gives or shares."""
        components = self._scenario.components
        table = components[name].operating_point
        with located(f"components.{name}.operating_point"):
            if isinstance(table, str):
                owners = [key for key, each in components.items() if isinstance(each.operating_point, dict)]
                if table not in owners:
                    raise InputError(f"'{table}' is no component with a point. {suggest(table, owners)}")
            elif name not in self._points:
                demands = dict(table or {})
                free, plant = demands.pop("free", None), demands.pop("plant", plant_of(name, components))
                plants = [key for key, each in components.items() if each.block is None]
                if plant not in plants:
                    raise InputError(f"name the plant under `plant`. {suggest(str(plant), plants)}")
                made = self._make(plant)
                assert isinstance(made, FmuComponent)
                find = partial(made.held().operating_point, demands, free)
                self._points[name] = plant, self._stock.latest((name, "point"), (demands, free), [made], find)
        return self._point(table) if isinstance(table, str) else self._points[name]

    def _set_points(self, name: str, kind: type[Block]) -> dict[str, object]:
        if self._scenario.components[name].operating_point is None:
            return {}
        plant, point = self._point(name)
        outputs = [each if isinstance(each, str) else each.name for each in kind.outputs]
        signals = plant_signals(name, plant, self._scenario.components)
        sources = set_point_sources(kind.model_fields, outputs, signals, point.plant.fmu.description)
        if not sources:
            raise InputError(
                f"components.{name}.operating_point: no parameter of this block is named after a variable "
                f"of {plant}, as `<variable>_ref` or `<variable>_0`."
            )
        return {
            key: _spelled(point[source], point.units[source], unit_of(kind.model_fields[key]))
            for key, source in sources.items()
        }

    def _make(self, name: str, waiting: tuple[str, ...] = ()) -> Made:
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
                donor = self._make(donor_name, (*waiting, name))
            if components[name].block is None:
                with located(f"components.{name}"):
                    make = partial(self._fmu, name, donor)
                    self._made[name] = self._stock.latest(name, self._settings[name], [donor], make)
            else:
                with located(f"components.{name}"):
                    kind = self._stock.block_class(str(components[name].block), self._base)
                set_points = self._set_points(name, kind)
                make = partial(self._block, name, kind, donor, set_points)
                # A user's block, or one with a solver inside, might remember its last run.
                if components[name].block in BUILT_IN and not _takes_model(kind):
                    given = self._settings[name], set_points, self._scenario.simulation.step
                    make = partial(self._stock.latest, name, given, [donor], make)
                with located(f"components.{name}"):
                    self._made[name] = make()
        return self._made[name]

    @staticmethod
    def _copied(donor: Made | None, units: Mapping[str, str]) -> dict[str, object]:
        wanted = [name for name in units if not name.partition("[")[0].endswith("_start")]
        copied = donor.parameters(wanted) if donor else {}
        return {name: _spelled(value, unit, units[name]) for name, (value, unit) in copied.items()}

    def _block(self, own: str, kind: type[Block], donor: Made | None, set_points: dict[str, object]) -> Made:
        component, settings = self._scenario.components[own], self._settings[own]
        values: dict[str, object] = {"period": self._scenario.simulation.step}
        values |= self._copied(
            donor, {name: unit_of(each) for name, each in kind.model_fields.items() if name != "period"}
        )
        values |= set_points
        for key, value in component.parameters.items():
            _set_element(values, kind, key, value)
        values |= {} if component.period is None else {"period": component.period}
        for name, declared in kind.model_fields.items():
            if (
                declared.annotation is PlantModel
                and (plant := settings.get(name, values.get(name))) is not None
            ):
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
        for name, path in values.items():
            if (
                isinstance(path, str | Path)
                and (field := kind.model_fields.get(name))
                and mentions(field.annotation, Path)
            ):
                values[name] = self._stock.place(self._base / path)
        return BlockComponent(make_block(kind, values), component.inputs | inputs)

    def _plant_model(self, name: str) -> PlantModel:
        plants = [key for key, each in self._scenario.components.items() if each.model is not None]
        if name not in plants:
            raise InputError(f"'{name}' is no component with a Modelica `model`. {suggest(name, plants)}")
        made = self.make(name)
        assert isinstance(made, FmuComponent)
        return made.model(name, self._stock)

    def _build(self, component: Component, parameters: dict[str, object]) -> Configured:
        if component.model is None:
            return Configured(
                open_fmu(self._stock.place(self._base / str(component.fmu)), parameters), parameters
            )
        file = None if component.file is None else Path(component.file)
        source = model_source(component.model, file, self._scenario.simulation.libraries, self._base)
        return configure(source, parameters, choose_compiler(self._compiler))

    def _fmu(self, name: str, donor: Made | None) -> Made:
        component, settings = self._scenario.components[name], self._settings[name]
        given = component.parameters | settings
        built = self._stock.build(name, given, partial(self._build, component, given))
        description = built.fmu.description
        units = {name: each.unit for name, each in description.parameters.items() if each.settable}
        ports = description.inputs.keys() | {port.partition("[")[0] for port in description.inputs}
        inputs = {key: value for key, value in settings.items() if key in ports}
        parameters = {key: value for key, value in built.parameters.items() if key not in inputs}
        values = parameter_values(description, self._copied(donor, units)) | parameter_values(
            description, parameters
        )
        return FmuComponent(built, values, component.inputs | inputs)
