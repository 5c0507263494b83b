"""What can go wrong, and the exit code that each kind gets."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class SurgelabError(Exception):
    """A failure whose message is meant for the user."""

    exit_code = 3


class InputError(SurgelabError, ValueError):
    """A file, name or value that the user gave is wrong."""

    exit_code = 2


class BuildError(SurgelabError, RuntimeError):
    """A model could not be compiled."""


class ToolError(BuildError):
    """The machine lacks what any build needs, so the model and its values are not at fault."""


class SimulationError(SurgelabError, RuntimeError):
    """A run could not go on."""

    result: Any = None
    """When `surgelab.run` raises it: the `Result` with the rows so far."""


class SurgelabWarning(UserWarning):
    """The work goes on, but the user should know."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or else the choices."""
    choices = list(valid)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(name.lower(), by_lower_case):
        # The same letters in another order are the likeliest slip.
        nearest = next((each for each in near if sorted(each) == sorted(name.lower())), near[0])
        return f"Did you mean '{by_lower_case[nearest]}'?"
    if not choices:
        return "There are none to choose from."
    shown = 20
    return f"Choose from: {', '.join(choices[:shown])}{', ...' if len(choices) > shown else '.'}"


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put the file, key or component in front of the message of any failure inside."""
    try:
        yield
    except SurgelabError as error:
        error.args = (f"{where}: {error}",)
        raise


_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep a copy of each warning given inside, for the record of a run."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    if (messages := _collected.get()) is not None:
        messages.append(message)
    warnings.warn(message, SurgelabWarning, stacklevel=3)
