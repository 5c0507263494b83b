"""How a block gets at a plant: its Modelica equations to run, or its equilibria to check gains on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from surgelab.compiler.source import ModelSource
from surgelab.fmi.description import Description, Value

if TYPE_CHECKING:
    from surgelab.compiler.dynamics import Dynamics
    from surgelab.equilibrium.plant import HeldPlant


class PlantModel:
    """A scenario gives it as the name of a component: `parameters = { plant = "plant" }`."""

    def __init__(
        self,
        name: str,
        source: ModelSource,
        description: Description,
        values: Mapping[str, Value],
        lower: "Callable[[ModelSource], Dynamics] | None" = None,
    ) -> None:
        self._lower = lower
        self.name, self.source, self.description, self.values = name, source, description, values

    def __str__(self) -> str:
        return self.name

    @cached_property
    def dynamics(self) -> "Dynamics":
        """Always from the embedded compiler, whichever built the FMU."""
        from surgelab.compiler.dynamics import Dynamics

        numbers = {key: each for key, each in self.values.items() if not isinstance(each, str)}
        return (self._lower or Dynamics.of)(self.source).with_values(numbers)


@dataclass(frozen=True)
class WiredPlant:
    """The plant that a block drives, or else the one that it reads."""

    name: str
    held: "HeldPlant"
    """With the scenario's parameters and constant inputs. It finds operating points."""
    signals: Mapping[str, str]
    """The plant's variable for each port: by a direct wire, else by a wire through a sensor, else by name."""
    direct: frozenset[str]
    """The ports with no other block between them and the plant."""
    varying: frozenset[str]
    """The plant's inputs that follow a wire."""
