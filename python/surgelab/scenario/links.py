"""Which plant a block belongs to, and which of the plant's variables its ports and set points stand for."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from surgelab.fmi.description import Description
from surgelab.scenario.schema import Component, is_wire

Components = Mapping[str, Component]


def _wires(component: Component) -> Iterator[tuple[str, str, str]]:
    """The input, and the component and output that feed it."""
    for port, feed in component.inputs.items():
        if is_wire(feed):
            source, _, output = feed.partition(".")
            yield port, source, output


def _nearest_plant(name: str, components: Components, links: Sequence[tuple[str, str]]) -> str | None:
    reached = [name]
    for each in reached:
        if components[each].block is None:
            return each
        reached += [end for start, end in links if start == each and end in components and end not in reached]
    return None


def plant_of(name: str, components: Components) -> str | None:
    """The only plant; else the one it copies parameters from; else the nearest that it drives, or reads."""
    plants = [key for key, each in components.items() if each.block is None]
    if name in plants or len(plants) == 1:
        return name if name in plants else plants[0]
    if (donor := components[name].parameters_from) in plants:
        return donor
    links = [(source, key) for key, each in components.items() for _, source, _ in _wires(each)]
    backwards = [(end, start) for start, end in links]
    return _nearest_plant(name, components, links) or _nearest_plant(name, components, backwards)


def direct_signals(name: str, plant: str, components: Components) -> dict[str, str]:
    """The plant's variable for each port that is wired straight to it."""
    read = {port: output for port, source, output in _wires(components[name]) if source == plant}
    return read | {output: port for port, source, output in _wires(components[plant]) if source == name}


def plant_signals(name: str, plant: str, components: Components) -> dict[str, str]:
    """Also through instruments in between, which pass one signal on from `u`, or `u1` of a sum, to `y`."""
    feeds = {key: {port: rest for port, *rest in _wires(each)} for key, each in components.items()}

    def origin(source: str, output: str) -> tuple[str, str]:
        for _ in components:
            own = feeds.get(source, {})
            if source in (name, plant) or output != "y" or not (feed := own.get("u") or own.get("u1")):
                break
            source, output = feed
        return source, output

    read, driven = ({port: origin(*feed) for port, feed in feeds[each].items()} for each in (name, plant))
    signals = {port: output for port, (source, output) in read.items() if source == plant}
    return signals | {output: port for port, (source, output) in driven.items() if source == name}


def set_point_sources(
    parameters: Iterable[str], outputs: Sequence[str], signals: Mapping[str, str], plant: Description
) -> dict[str, str]:
    """The plant's variable behind each `<name>_ref` and `<name>_0`.

    The name is a port's or a variable's, or else the start of one output's, as `tau` is of `tau_d`.
    """
    sources = {}
    for parameter in parameters:
        match = re.fullmatch(r"(.+)_(?:ref|0)", parameter)
        if match and parameter not in plant.parameters:
            longer = [each for each in outputs if each.startswith(f"{match[1]}_")]
            for name in (match[1], *(longer if len(longer) == 1 else ())):
                variable = plant.variables.get(signals.get(name, name))
                if variable and variable.type == "Real" and not variable.is_parameter:
                    sources[parameter] = variable.name
                    break
    return sources
