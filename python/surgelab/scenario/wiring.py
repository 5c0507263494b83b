"""What feeds each input of a scenario's components."""

from collections.abc import Mapping

from surgelab.blocks.base import Input, Output
from surgelab.errors import InputError, located, suggest, warn
from surgelab.fmi.declared_units import Unit, declared_conversion
from surgelab.fmi.description import Variable
from surgelab.fmi.values import checked, flattened, plain
from surgelab.master.system import Wire
from surgelab.scenario.components import Made
from surgelab.scenario.schema import is_wire
from surgelab.units import UnknownUnitError, to_number

Port = Variable | Input | Output
Feed = Wire | float | str
Transformations = Mapping[str, tuple[str, float, float]]


def is_text(port: Port) -> bool:
    return isinstance(port, Variable) and port.type == "String"


def split_signal(signal: str, components: Mapping[str, Made], inputs_too: bool = False) -> tuple[str, str]:
    component, _, name = signal.partition(".")

    def names(made: Made) -> list[str]:
        return [*made.readable, *(made.input_ports if inputs_too else ())]

    if component in components:
        if name in names(components[component]):
            return component, name
        if name in components[component].input_ports:
            raise InputError(f"'{signal}' is an input; wire from the output that feeds it.")
    every = (f"{owner}.{each}" for owner, made in components.items() for each in names(made))
    raise InputError(f"there is no signal '{signal}'. {suggest(signal, every)}")


def _unit(port: Port) -> Unit:
    return Unit(port.unit, port.definition if isinstance(port, Variable) else None)


def _wire(
    signal: str, owner: str, target: Port, components: Mapping[str, Made], given: Transformations
) -> Wire:
    component, output = split_signal(signal, components)
    source = components[component].readable[output]
    if is_text(source) != is_text(target):
        raise InputError(f"{signal} cannot feed this input: only one of the two is a String.")
    fixed_for, factor, offset = given.get(f"{owner}.{target.name}", ("", 1.0, 0.0))
    if fixed_for == signal and not is_text(source):
        return Wire(component, output, factor, offset)
    try:
        return Wire(component, output, *declared_conversion(_unit(source), _unit(target)))
    except UnknownUnitError as error:
        warn(f"{signal} goes to {owner}.{target.name} unconverted, as {error}")
        return Wire(component, output)
    except InputError as error:
        raise InputError(f"{signal} cannot feed this input: {error}") from None


def _by_element(key: str, given: object, made: Made, components: Mapping[str, Made]) -> dict[str, object]:
    """An array can be wired whole, by the names of the two arrays."""
    targets = [port for port in made.input_ports if port.startswith(f"{key}[")]
    if not (targets and isinstance(given, str) and given.partition(".")[0] in components):
        return dict(flattened(key, plain(given)))
    owner, _, name = given.partition(".")
    sources = [f"{owner}.{each}" for each in components[owner].readable if each.startswith(f"{name}[")]
    if len(sources) != len(targets):
        raise InputError(f"it has {len(targets)} elements, and '{given}' is no array of that size.")
    return dict(zip(targets, sources, strict=True))


def feeds_of(name: str, components: Mapping[str, Made], given: Transformations) -> dict[str, Feed]:
    made = components[name]
    ports = made.input_ports
    feeds: dict[str, Feed] = {}
    for key, feed in made.inputs.items():
        with located(f"components.{name}.inputs.{key}"):
            elements = _by_element(key, feed, made, components)
        for port, value in elements.items():
            with located(f"components.{name}.inputs.{port}"):
                if port not in ports:
                    raise InputError(f"there is no such input. {suggest(port, ports)}")
                target = ports[port]
                # A text such as "map.csv" is a wire only if it begins with a component's name.
                if is_wire(value) and (not is_text(target) or str(value).partition(".")[0] in components):
                    feeds[port] = _wire(str(value), name, target, components, given)
                elif isinstance(value, str) and value in components and not is_text(target):
                    example = f"{value}.{next(iter(components[value].readable), 'y')}"
                    raise InputError(
                        f"'{value}' is a component. Name one of its outputs, such as '{example}'."
                    )
                elif isinstance(target, Variable):
                    constant = checked(target, value)
                    feeds[port] = float(constant) if isinstance(constant, bool) else constant
                else:
                    feeds[port] = to_number(float(value) if isinstance(value, bool) else value, target.unit)
    return feeds
