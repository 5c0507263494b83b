"""What every layout of a map is brought to."""

from dataclasses import dataclass, field

from surgelab.errors import InputError
from surgelab.maps.surface import Array


class NotAMapError(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"this is not a compressor map: {cause}")


@dataclass(frozen=True)
class Points:
    """One quantity against flow and speed, as the file has the numbers."""

    role: str
    speeds: Array
    flows: Array
    values: Array
    units: dict[str, str] = field(default_factory=dict)
    """Those that the file states, for `speed`, `flow` and `value`."""
    names: dict[str, str] = field(default_factory=dict)
    """The headings, likewise."""
    title: str = ""
    """The last text above the points that names a quantity."""
    unused: tuple[str, ...] = ()
    """The headings of the columns beside them that are not read."""
