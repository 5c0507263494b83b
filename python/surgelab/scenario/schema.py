"""The keys of a scenario file."""

import re
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from surgelab.errors import InputError
from surgelab.fmi.guard import DEFAULT_CALL_LIMIT
from surgelab.fmi.stepping import DEFAULT_TOLERANCE, Interface
from surgelab.results.checks import Check
from surgelab.validation import Time

FORMAT = 1
COMPONENT_NAME = r"[^\W\d][\w-]*"


def is_wire(feed: object) -> bool:
    """Whether an input is given as `component.output`, and not as a value."""
    return isinstance(feed, str) and re.match(rf"{COMPONENT_NAME}\.", feed) is not None


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class Simulation(_Table):
    stop: Time = Field(gt=0, allow_inf_nan=False)
    step: Time = Field(gt=0, allow_inf_nan=False)
    record_every: int = Field(1, ge=1)
    tolerance: float = Field(DEFAULT_TOLERANCE, ge=1e-14, le=0.1)
    initial: Literal["start", "steady"] = "start"
    libraries: list[str] = []
    call_limit: Time = Field(DEFAULT_CALL_LIMIT, gt=0)
    solver_trial: bool = True


class Component(_Table):
    model: str | None = None
    file: str | None = None
    map: str | None = None
    block: str | None = None
    fmu: str | None = None
    parameters: dict[str, Any] = {}
    parameters_from: str | None = None
    operating_point: dict[str, Any] | str | None = None
    inputs: dict[str, Any] = {}
    period: Time | None = None
    interface: Interface = "auto"
    substeps: int = Field(1, ge=1, le=10**6)
    record: list[str] = []

    @field_validator("operating_point", mode="before")
    @classmethod
    def _check_point(cls, point: object) -> object:
        if not isinstance(point, dict | str):
            raise InputError("give a table of the plant's variables, or the name of a component with one.")
        return cls._join_dotted_keys(point) if isinstance(point, dict) else point

    @field_validator("parameters", "inputs")
    @classmethod
    def _join_dotted_keys(cls, table: dict[str, Any]) -> dict[str, Any]:
        """TOML reads `plenum.V = 1` as a table within a table."""
        joined: dict[str, Any] = {}
        for key, value in table.items():
            inner = cls._join_dotted_keys(value) if value and isinstance(value, dict) else None
            joined |= (
                {key: value} if inner is None else {f"{key}.{name}": each for name, each in inner.items()}
            )
        return joined

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        kinds = [kind for kind in ("model", "block", "fmu") if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise InputError("a component needs exactly one of `model`, `block` and `fmu`.")
        foreign = {
            "model": {"period"},
            "fmu": {"period", "file", "map"},
            "block": {"file", "map", "interface", "substeps", "record"},
        }
        for key in sorted(foreign[kinds[0]] & self.model_fields_set):
            raise InputError(f"`{key}` does not apply to a component given by `{kinds[0]}`.")
        for key in ("period", "map"):
            if getattr(self, key) is not None and key in self.parameters:
                raise InputError(f"`{key}` is given twice: here and under `parameters`.")
        if self.map is not None:
            self.parameters, self.map = {"map": self.map} | self.parameters, None
        return self


class Measured(_Table):
    """A log whose columns the report draws over the run's signals."""

    file: str
    signals: dict[str, Any] = Field(min_length=1)
    time_zero: Time = Field(0.0, allow_inf_nan=False)
    time: str = ""
    dates: str = ""
    bad: list[float] = []
    sheet: str = ""

    @field_validator("signals")
    @classmethod
    def _join_dotted_keys(cls, table: dict[str, Any]) -> dict[str, str]:
        return {signal: str(column) for signal, column in Component._join_dotted_keys(table).items()}


class Scenario(_Table):
    format: int
    title: str = ""
    description: str = ""
    simulation: Simulation
    components: dict[str, Component] = Field(min_length=1)
    checks: list[Check] = []
    measured: Measured | None = None

    @field_validator("components")
    @classmethod
    def _check_names(cls, components: dict[str, Component]) -> dict[str, Component]:
        for name in components:
            if name == "simulation" or not re.fullmatch(COMPONENT_NAME, name):
                raise InputError(
                    f"'{name}' cannot name a component. Use letters, digits and underscores, start with a "
                    "letter, and avoid 'simulation'."
                )
        return components
