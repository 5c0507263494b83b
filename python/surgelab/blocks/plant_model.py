"""The parameter type by which a block gets at a plant's own Modelica equations."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from surgelab.compiler.source import ModelSource
from surgelab.fmi.description import Description, Value

if TYPE_CHECKING:
    from surgelab.compiler.dynamics import Dynamics


class PlantModel:
    """A scenario gives it as the name of a component: `parameters = { plant = "plant" }`."""

    def __init__(
        self, name: str, source: ModelSource, description: Description, values: Mapping[str, Value]
    ) -> None:
        self.name, self.source, self.description, self.values = name, source, description, values

    def __str__(self) -> str:
        return self.name

    @cached_property
    def dynamics(self) -> "Dynamics":
        """Always from the embedded compiler, whichever built the FMU."""
        from surgelab.compiler.dynamics import Dynamics

        return Dynamics.of(
            self.source, {key: each for key, each in self.values.items() if not isinstance(each, str)}
        )
