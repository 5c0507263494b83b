"""What preparing a scenario makes, kept so that preparing it again with other values costs little."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from surgelab.blocks.base import Block
from surgelab.blocks.catalog import BUILT_IN, find_block
from surgelab.compiler.configure import Configured
from surgelab.compiler.source import ModelSource
from surgelab.errors import SurgelabWarning, collected_warnings, warn
from surgelab.fmi.values import flattened, plain

if TYPE_CHECKING:
    from surgelab.compiler.dynamics import Dynamics

T = TypeVar("T")


def fixed_values(built: Configured) -> dict[str, object]:
    """The given parameters that a running FMU cannot change: compiled in, or the size of its arrays."""
    variables = built.fmu.description.variables
    sizes = {
        name: each for name, each in built.parameters.items() if name in variables and variables[name].is_size
    }
    return {**built.compiled_in, **sizes}


def _shape(parameters: Mapping[str, object]) -> set[str]:
    return {element for name, value in parameters.items() for element, _ in flattened(name, plain(value))}


class Stock:
    """It serves one scenario, and takes the files to stay as they are."""

    def __init__(self, place: Callable[[Path], Path] = lambda path: path) -> None:
        self.place = place
        """Where a file that the scenario names is on this machine."""
        self.builds: dict[str, list[Configured]] = {}
        self.classes: dict[str, type[Block]] = {}
        self.models: dict[str, Dynamics] = {}
        self._latest: dict[object, tuple[object, Sequence[object], Any, list[str]]] = {}

    def build(self, name: str, parameters: dict[str, object], build: Callable[[], Configured]) -> Configured:
        """An earlier build of this component, if only values that can be set on it differ."""
        for known in self.builds.setdefault(name, []):
            if _shape(parameters) == _shape({**known.parameters, **known.compiled_in}) and all(
                plain(parameters[key]) == each for key, each in fixed_values(known).items()
            ):
                return replace(known, parameters={key: plain(parameters[key]) for key in known.parameters})
        self.builds[name].append(build())
        return self.builds[name][-1]

    def block_class(self, name: str, base: Path) -> type[Block]:
        if name not in self.classes:
            file, _, class_name = name.rpartition(":")
            placed = name if name in BUILT_IN or not file else f"{self.place(base / file)}:{class_name}"
            self.classes[name] = find_block(placed)
        return self.classes[name]

    def dynamics(self, source: ModelSource) -> "Dynamics":
        from surgelab.compiler.dynamics import Dynamics

        if (key := repr((source.wrapper("W"), [each.name for each in source.paths]))) not in self.models:
            self.models[key] = Dynamics.of(source)
        return self.models[key]

    def latest(self, slot: object, values: object, objects: Sequence[object], make: Callable[[], T]) -> T:
        """What was last made for this slot, if that was from equal values and the very same objects.

        Its warnings are given each time, so that a run's own do not depend on the runs before it.
        """
        known = self._latest.get(slot)
        if not (known and known[0] == values and all(a is b for a, b in zip(known[1], objects, strict=True))):
            with collected_warnings() as messages, warnings.catch_warnings():
                warnings.simplefilter("ignore", SurgelabWarning)
                known = self._latest[slot] = values, objects, make(), messages
        for message in known[3]:
            warn(message)
        found: T = known[2]
        return found
