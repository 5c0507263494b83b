"""What every block is: checked parameters, named ports, and a pure step."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from surgelab.blocks import ops
from surgelab.units import to_number

if TYPE_CHECKING:
    from surgelab.blocks.plant_model import WiredPlant

State = Sequence[float]
Step = tuple[State, Sequence[float]]
"""The next state, and the outputs in their declared order."""

SAME_INSTANT = 1e-6
"""Times closer than this share of a period count as equal, since `k * step` is rounded."""


@dataclass(frozen=True)
class Input:
    name: str
    unit: str = ""
    description: str = ""
    default: float | None = None
    """What an unwired input reads. Without one it must be wired."""


@dataclass(frozen=True)
class Output:
    name: str
    unit: str = ""
    description: str = ""
    needs: Sequence[str] | None = None
    """The inputs that it follows at the same instant; all of them when not given."""


def parameter(default: Any = ..., description: str = "", *, unit: str = "", **limits: Any) -> Any:
    """Declare a block's parameter. The limits are pydantic's: `gt`, `ge`, `lt`, `le`, `min_length`."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


def unit_of(field: FieldInfo) -> str:
    return str(field.json_schema_extra.get("unit", "")) if isinstance(field.json_schema_extra, dict) else ""


def mentions(annotation: Any, kind: type) -> bool:
    """Whether a type is `kind`, or a union or container with it inside."""
    return annotation is kind or any(mentions(each, kind) for each in get_args(annotation))


def _numbers(value: object, unit: str) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_numbers(each, unit) for each in value]
    return value if value is None or isinstance(value, dict) else to_number(value, unit)


class Block(BaseModel):
    """A controller, observer, instrument or source. Annotated class attributes are its parameters."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, arbitrary_types_allowed=True)

    inputs: ClassVar[Sequence[Input | str]] = ()
    outputs: ClassVar[Sequence[Output | str]] = ()

    period: float = parameter(
        ..., "Sample period: a multiple of the run's step, which is the default", unit="s", gt=0
    )

    @field_validator("*", mode="before")
    @classmethod
    def _convert_units(cls, value: object, info: ValidationInfo) -> object:
        field = cls.model_fields[str(info.field_name)]
        numeric = mentions(field.annotation, float) and not mentions(field.annotation, str)
        return _numbers(value, unit_of(field)) if numeric else value

    def input_ports(self) -> list[Input]:
        """Override this where the inputs depend on the parameters."""
        return [Input(each) if isinstance(each, str) else each for each in self.inputs]

    def output_ports(self) -> list[Output]:
        """Override this where the outputs depend on the parameters."""
        return [Output(each) if isinstance(each, str) else each for each in self.outputs]

    def concerns(self, wired: Collection[str]) -> Iterable[str]:
        """A sentence for each condition of the law that the parameters or the wiring break."""
        return ()

    def plant_concerns(self, plant: "WiredPlant") -> Iterable[str]:
        """The same for conditions that depend on the plant that the block is wired to."""
        return ()

    def remarks(self, state: State) -> Iterable[str]:
        """A sentence for each thing that went wrong during a run, as told by the last state."""
        return ()

    def start(self) -> State:
        """The state at time 0."""
        return ()

    def step(self, t: float, state: State, *inputs: Any, **named: Any) -> Step:
        """One sample: takes the inputs in their declared order, and changes nothing but what it returns."""
        raise NotImplementedError(f"{type(self).__name__} has no step method")


class Controller(Block):
    """A block that idles until `start_time`. Write `law` in place of `step`."""

    start_time: float = parameter(0.0, "When the law takes over from the idle output", unit="s")

    def idle(self, *inputs: Any, **named: Any) -> Sequence[float]:
        """The outputs before `start_time`."""
        return (0.0,) * len(self.outputs)

    def law(self, t: float, state: State, *inputs: Any, **named: Any) -> Step:
        """One sample from `start_time` on. Until then the state rests at its start."""
        raise NotImplementedError(f"{type(self).__name__} has no law method")

    @property
    def active_from(self) -> float:
        """Just short of `start_time`, so that rounding does not cost a sample."""
        return self.start_time - SAME_INSTANT * self.period

    def step(self, t: float, state: State, *inputs: float) -> Step:
        active = t >= self.active_from
        if active is True:
            return self.law(t, state, *inputs)
        if not ops.is_symbolic(active):
            return self.law(t, state, *inputs) if active else (state, self.idle(*inputs))
        next_state, outputs = self.law(t, state, *inputs)
        return (
            [ops.where(active, *pair) for pair in zip(next_state, state, strict=True)],
            [ops.where(active, *pair) for pair in zip(outputs, self.idle(*inputs), strict=True)],
        )
