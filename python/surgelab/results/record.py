"""What a run leaves behind, as plain data."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["completed", "failed", "interrupted"]


@dataclass(frozen=True)
class Signal:
    """One recorded column."""

    name: str
    """`component.variable`."""
    unit: str = ""
    description: str = ""
    kind: Literal["input", "output", "local"] = "output"
    source: str | None = None
    """The signal that a wired input copies."""
    of_fmu: bool = False
