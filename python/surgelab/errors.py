"""What can go wrong, and the exit code that each kind gets."""

import difflib
from collections.abc import Iterable


class SurgelabError(Exception):
    """A failure whose message is meant for the user."""

    exit_code = 3


class InputError(SurgelabError, ValueError):
    """A file, name or value that the user gave is wrong."""

    exit_code = 2


class BuildError(SurgelabError, RuntimeError):
    """A model could not be compiled."""


class SimulationError(SurgelabError, RuntimeError):
    """A run could not go on."""


class SurgelabWarning(UserWarning):
    """The work goes on, but the user should know."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or else the choices."""
    choices = list(valid)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    if not choices:
        return "There are none to choose from."
    shown = 20
    return f"Choose from: {', '.join(choices[:shown])}{', ...' if len(choices) > shown else '.'}"
