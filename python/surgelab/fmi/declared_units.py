"""Units as an FMU or an SSP archive defines them, for names that mean nothing elsewhere."""

import math
from contextlib import suppress
from typing import NamedTuple

from surgelab.errors import InputError
from surgelab.units import conversion

BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")


class Definition(NamedTuple):
    """A value times `factor`, plus `offset`, is in these powers of `BASES`."""

    powers: tuple[int, ...]
    factor: float = 1.0
    offset: float = 0.0

    def spellings(self) -> list[str]:
        """Tools differ on whether they count the radian, so it is tried both ways."""
        angles = dict.fromkeys([self.powers[-1], 0, 1])
        return [
            ".".join(f"{base}{n}" for base, n in zip(BASES, (*self.powers[:-1], angle), strict=True) if n)
            or "1"
            for angle in angles
        ]


class Unit(NamedTuple):
    name: str
    definition: Definition | None = None


def _readings(unit: Unit) -> list[tuple[str, float, float]]:
    """Known spellings, each with the factor and offset that lead to it. A name holds unless contradicted."""
    by_name, definition = [(unit.name, 1.0, 0.0)], unit.definition
    # Tools write an empty definition for a unit that they do not know.
    if definition is None or definition == Definition((0,) * len(BASES)) or not definition.factor:
        return by_name
    for spelling in definition.spellings():
        with suppress(InputError):
            factor, _ = conversion(unit.name, spelling)
            if definition.factor == 1 or math.isclose(factor, definition.factor, rel_tol=1e-4):
                return by_name
    return [(spelling, definition.factor, definition.offset) for spelling in definition.spellings()]


def declared_conversion(source: Unit, target: Unit) -> tuple[float, float]:
    """The factor and offset that take a value in `source` to one in `target`."""
    factors = {each.definition[1:] for each in (source, target) if each.definition}
    if not (source.name and target.name) or (source.name == target.name and len(factors) < 2):
        return 1.0, 0.0
    refusal = InputError(f"'{source.name}' cannot be converted to '{target.name}'.")
    for start, start_factor, start_offset in _readings(source):
        for end, end_factor, end_offset in _readings(target):
            try:
                factor, offset = conversion(start, end)
            except InputError as error:
                if type(error) is not InputError:
                    raise
            else:
                shift = start_offset * factor + offset - end_offset
                return start_factor * factor / end_factor, shift / end_factor
    raise refusal
