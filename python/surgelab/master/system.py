"""What the master runs: FMUs and blocks, and the wires between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from surgelab.blocks.base import Block
from surgelab.fmi.archive import Fmu
from surgelab.fmi.description import Value


class Wire(NamedTuple):
    """The output that feeds an input, and the change of unit on the way."""

    component: str
    output: str
    factor: float = 1.0
    offset: float = 0.0

    @property
    def signal(self) -> str:
        return f"{self.component}.{self.output}"


@dataclass(frozen=True)
class FmuPart:
    fmu: Fmu
    parameters: Mapping[str, Value] = field(default_factory=dict)
    inputs: Mapping[str, Wire | float] = field(default_factory=dict)
    """Those left out keep the FMU's default."""
    record: tuple[str, ...] = ()
    """Variables to record besides the inputs and outputs."""
    interface: str = "auto"
    substeps: int = 1
    texts: Mapping[str, str] = field(default_factory=dict)
    """Constant inputs of type String."""

    @cached_property
    def feedthrough(self) -> dict[str, frozenset[str]]:
        """Each signal that can be read, with the inputs that it follows at the same instant."""
        description = self.fmu.description
        every_input = frozenset(description.inputs)
        return {
            name: description.feedthrough.get(name, every_input)
            for name in (*description.outputs, *self.record)
            if name not in every_input
        }


@dataclass(frozen=True)
class BlockPart:
    block: Block
    inputs: Mapping[str, Wire | float]
    """All of them, in the block's order."""
    every: int = 1
    """The block's period, in steps."""

    @cached_property
    def feedthrough(self) -> dict[str, frozenset[str]]:
        ports = self.block.output_ports()
        return {port.name: frozenset(self.inputs if port.needs is None else port.needs) for port in ports}


Part = FmuPart | BlockPart


def wires(part: Part) -> dict[str, Wire]:
    return {name: feed for name, feed in part.inputs.items() if isinstance(feed, Wire)}
