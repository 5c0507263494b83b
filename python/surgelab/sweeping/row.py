"""What is kept of one run."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

Batch = Sequence[tuple[int, Mapping[str, object]]]
"""Runs to make: the number of each, and its varied values."""


class Row(NamedTuple):
    run: int
    status: str
    regime: str = ""
    values: Sequence[float | None] = ()
    """Of the checks; empty after a failure."""
    passed: Sequence[bool] = ()
    messages: Sequence[str] = ()
    """Why it failed, and its warnings."""

    @classmethod
    def failed(cls, run: int, *messages: str) -> "Row":
        return cls(run, "failed", messages=messages)
