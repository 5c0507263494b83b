"""How the front end says where a model is wrong, or beyond it."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import NamedTuple

from surgelab.compiler.source import UnsupportedModelError
from surgelab.errors import BuildError


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file

    @property
    def brief(self) -> str:
        """For messages that are compiled into an FMU, which must not give away its maker's folders."""
        return str(Place(PurePath(self.file).name, self.line))


NOWHERE = Place("", 0)


def invalid(message: str, place: Place = NOWHERE) -> BuildError:
    return BuildError(_at(place, message))


def unsupported(construct: str, place: Place = NOWHERE) -> UnsupportedModelError:
    message = f"the embedded compiler does not support {construct}."
    return UnsupportedModelError(f"{_at(place, message)} Use OpenModelica (--compiler openmodelica).")


def listed(items: Iterable[str], shown: int = 12) -> str:
    unique = list(dict.fromkeys(items))
    rest = f" and {len(unique) - shown} more" if len(unique) > shown else ""
    return ", ".join(unique[:shown]) + rest


def _at(place: Place, message: str) -> str:
    return f"{place}: {message}" if place.file else message[0].upper() + message[1:]
