"""What a compiler is asked to build."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from surgelab.errors import BuildError


@dataclass(frozen=True)
class ModelSource:
    """A Modelica class and all that it needs."""

    name: str
    """The full class name."""
    paths: tuple[Path, ...]
    """Absolute `.mo` files and package folders to load, the Surge library among them."""
    installed: tuple[str, ...] = ()
    """Libraries that OpenModelica finds by name, such as `Modelica`."""
    modifiers: Mapping[str, str] = field(default_factory=dict)
    """Parameter name to Modelica literal, for values that cannot be set on the built FMU."""
    base: Path = field(default=Path(), compare=False)
    """The folder that the paths among its parameters are relative to."""

    @property
    def identifier(self) -> str:
        """The FMU's model identifier, which must be a C name."""
        return self.name.replace(".", "_")

    def wrapper(self, class_name: str) -> str:
        """The text of a class that is this one with the modifiers applied."""
        modifiers = ", ".join(f"{name} = {literal}" for name, literal in self.modifiers.items())
        base = f"{self.name}({modifiers})" if modifiers else self.name
        return f"model {class_name}\n  extends {base};\nend {class_name};\n"


class UnknownClassError(BuildError):
    """The sources hold no class of the name asked for."""


class UnsupportedModelError(BuildError):
    """The model is valid Modelica, but beyond this compiler."""
