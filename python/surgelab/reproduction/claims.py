"""What the publications claim, as read from `sources/<name>[-part].toml`."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

from surgelab.errors import InputError, located
from surgelab.results.checks import Check
from surgelab.validation import validated

Verdict = Literal[
    "reproduces", "reproduces with an assumption", "reproduces by fit", "does not reproduce", "not testable"
]

_FOLDER = Path(__file__).parent / "sources"


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Run(_Table):
    """A bundled scenario that backs a claim."""

    scenario: str
    label: str = ""
    set: dict[str, Any] = {}
    checks: list[Check] | None = None
    """In place of the scenario's own, which rarely hold once `set` changes it."""
    regime: str | None = None
    """The regime that the run must end in, or `diverges`."""


class Expectation(_Table):
    """A bound on one of the values that a computation gives."""

    name: str
    unit: str = ""
    value: float | None = None
    tolerance: float | None = None
    below: float | None = None
    above: float | None = None


class Claim(_Table):
    where: str
    """The figure, table or section."""
    subject: str
    published: str
    verdict: Verdict
    """It stands only while all the evidence meets its bounds."""
    reason: str = ""
    runs: list[Run] = []
    plot: list[str] = []
    """The signals of the runs to draw; by default flow and pressure."""
    compute: str | None = None
    """`module.function` in `sources`, which takes `arguments` and returns a `Computed`."""
    arguments: dict[str, Any] = {}
    expect: list[Expectation] = []

    @model_validator(mode="after")
    def _check_support(self) -> Self:
        if self.verdict != "reproduces" and not self.reason:
            raise InputError(f"the verdict '{self.verdict}' needs a reason.")
        if self.verdict != "not testable" and not (self.runs or self.expect):
            raise InputError("a verdict needs runs, or a computation with expectations.")
        return self


class _File(_Table):
    citation: str = ""
    claims: list[Claim]


@dataclass(frozen=True)
class Source:
    name: str
    citation: str
    claims: list[Claim]


def sources() -> dict[str, Source]:
    parts: dict[str, list[_File]] = {}
    for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem):
        with located(path):
            parts.setdefault(path.stem.partition("-")[0], []).append(
                validated(_File, tomllib.loads(path.read_text("utf-8")))
            )
    return {
        name: Source(
            name,
            next((each.citation for each in files if each.citation), name),
            [c for each in files for c in each.claims],
        )
        for name, files in parts.items()
    }
