"""A Modelica model as sorted CasADi expressions: what the front end makes and everything else reads.

Every expression is a scalar `SX` in these symbols alone: time, the settable parameters, the solved
parameters, the inputs, the states, the switches, the unknowns of the loops and the symbols of `Sampling`.
Booleans are 0 and 1, enumerations count from 1, and array elements are named as in FMI: `J[1]`, `M[1,2]`.
"""

from dataclasses import dataclass, field
from typing import Literal

from casadi import SX

Role = Literal["parameter", "calculated", "structural", "input", "output", "local"]
"""`parameter` can be set at run time, `calculated` follows from others, `structural` needs a new build."""


@dataclass(frozen=True)
class Variable:
    name: str
    role: Role
    value: SX
    type: Literal["Real", "Integer", "Boolean", "Enumeration"] = "Real"
    default: float | None = None
    """The value of a settable or structural parameter, or of an input that nobody sets."""
    description: str = ""
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    nominal: float | None = None
    literals: tuple[str, ...] = ()
    """The items of an enumeration."""
    type_name: str = ""
    """The class of an enumeration."""
    tunable: bool = False
    """Whether a parameter may change during a run."""


@dataclass(frozen=True)
class State:
    name: str
    """The variable whose value is `symbol`."""
    symbol: SX
    derivative: SX
    nominal: SX
    """Its usual size, in the parameters alone."""


@dataclass(frozen=True)
class Loop:
    """A square system left to Newton's method. It may use the unknowns of earlier loops."""

    names: tuple[str, ...]
    unknowns: tuple[SX, ...]
    residuals: tuple[SX, ...]
    guesses: tuple[SX, ...]
    """Where the first search starts, in the parameters alone."""
    nominals: tuple[float, ...]


@dataclass(frozen=True)
class Switch:
    """A discontinuous term, such as `time > 1` or `floor(x)`, held constant between events."""

    symbol: SX
    update: SX
    """The value that it takes at an event."""
    indicators: tuple[SX, ...]
    """`update` departs from `symbol` exactly when one of these passes between `> 0` and `<= 0`."""


@dataclass(frozen=True)
class Assertion:
    condition: SX
    message: str
    fatal: bool = True


@dataclass(frozen=True)
class Initialization:
    """The start of a run. It uses its own loops' unknowns, and no state, solved parameter or switch."""

    states: tuple[SX, ...]
    """In the order of `Equations.states`."""
    solved: tuple[tuple[SX, SX], ...] = ()
    """Symbol and value of each parameter with `fixed = false`."""
    loops: tuple[Loop, ...] = ()
    assertions: tuple[Assertion, ...] = ()


@dataclass(frozen=True)
class Held:
    """A value that is taken at each sample, and stays until the next. Some variable must show it."""

    symbol: SX
    update: SX
    """It may use other held values, but not in a circle."""


@dataclass(frozen=True)
class Memory:
    """A value that one sample leaves for the next. It changes as time moves on from a sample."""

    symbol: SX
    start: SX
    """In the parameters alone."""
    update: SX


@dataclass(frozen=True)
class Sampling:
    """What happens once a period, from the start time on."""

    period: float
    time: SX
    """The symbol for the time of the sample."""
    count: SX
    """The symbol for its number, from 0."""
    held: tuple[Held, ...]
    memory: tuple[Memory, ...]


@dataclass(frozen=True)
class Equations:
    name: str
    description: str
    time: SX
    variables: tuple[Variable, ...]
    """The value of a `parameter` or an `input` is its own symbol."""
    states: tuple[State, ...]
    initialization: Initialization
    loops: tuple[Loop, ...] = ()
    switches: tuple[Switch, ...] = ()
    assertions: tuple[Assertion, ...] = ()
    experiment: dict[str, float] = field(default_factory=dict)
    """`StartTime`, `StopTime`, `Interval` and `Tolerance`, where the class gives them."""
    sampling: Sampling | None = None
    cautions: tuple[str, ...] = ()
    """What was assumed or left out, which the user should know."""

    @property
    def indicators(self) -> list[SX]:
        return [indicator for switch in self.switches for indicator in switch.indicators]
