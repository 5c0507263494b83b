"""The anti-surge controller of a process compressor."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

from pydantic import model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import SAME_INSTANT, Controller, Input, Output, State, Step, parameter
from surgelab.errors import InputError

_LEAST_RATIO = 1.05
"""Below this pressure ratio the temperatures say too little about the exponent."""
_MOST_MARGIN = 1.0
"""Further from surge than this, neither the distance nor its rate matters."""


class _Memory(NamedTuple):
    running: float = 0.0
    u: float = 0.0
    reset: float = 0.0
    smoothed: float = 0.0
    widening: float = 0.0
    wait: float = 0.0
    steps: float = 0.0
    last_flow: float = 0.0
    unchanged: float = 0.0


class AntiSurge(Controller):
    """Industrial anti-surge control in the invariant coordinates of Batson 1996.

    sigma = ln(T2/T1) / ln(p2/p1),  head = ((p2/p1)^sigma - 1) / sigma,  flow = dp_flow / p1
    margin = sqrt(flow / surge_line(head)) - 1
    u = k_p (control_margin + widening - margin) + x,  integral_time dx/dt = u - x
    """

    inputs = (
        Input("dp_flow", "Pa", "Pressure drop of the suction flow element"),
        Input("p1", "Pa", "Suction pressure"),
        Input("p2", "Pa", "Discharge pressure"),
        Input("T1", "K", "Suction temperature; without it, sigma is the parameter", default=0.0),
        Input("T2", "K", "Discharge temperature; likewise", default=0.0),
        Input("trip", "1", "Above 0.5 both valves open fully", default=0.0),
    )
    outputs = (
        Output("u", "1", "Recycle valve command"),
        Output("u_hot", "1", "Hot recycle valve command: open on a trip", needs=("trip",)),
        Output("margin", "1", "Measured flow over surge flow at the same head, less 1"),
        Output("set_point", "1", "Margin of the control line, widened by the speed of approach"),
        Output("backup_steps", "1", "Steps that the backup line has made so far"),
        Output("fault", "1", "1 while the flow or a pressure signal has failed"),
    )

    surge_line: list[tuple[float, float]] = parameter(
        ..., "Points [reduced head, dp_flow / p1], with rising head", min_length=1
    )
    sigma: float = parameter(0.35, "(n - 1) / n, where the temperatures do not give it", unit="1", gt=0, lt=1)
    control_margin: float = parameter(0.1, "Margin of the control line", unit="1", gt=-1, lt=_MOST_MARGIN)
    k_p: float = parameter(0.3, "Valve travel for each unit of margin", unit="1", gt=0)
    integral_time: float = parameter(0.6, "Integral time", unit="s", gt=0)
    backup_margin: float = parameter(0.05, "Margin of the backup line", unit="1")
    backup_step: float = parameter(0.2, "Travel added at each step of the backup", unit="1", ge=0, le=1)
    backup_interval: float = parameter(0.5, "Time between such steps", unit="s", gt=0)
    approach_time: float = parameter(
        1.5, "Both lines move out by this times the speed of approach", unit="s", ge=0
    )
    approach_threshold: float = parameter(0.02, "Part of that speed which is ignored", unit="1/s", ge=0)
    approach_filter: float = parameter(0.2, "Time constant that smooths that speed", unit="s", gt=0)
    approach_limit: float = parameter(0.2, "Most that the lines move out", unit="1", ge=0)
    approach_decay: float = parameter(0.02, "Rate at which they move back", unit="1/s", gt=0)
    closing_rate: float = parameter(0.02, "Fastest closing; opening is not limited", unit="1/s", gt=0)
    fallback: float = parameter(1.0, "Least opening while a signal has failed", unit="1", ge=0, le=1)
    dp_max: float = parameter(math.inf, "A flow signal above this, or below 0, has failed", unit="Pa", gt=0)
    p_max: float = parameter(math.inf, "A pressure above this, or not above 0, has failed", unit="Pa", gt=0)
    frozen_time: float = parameter(
        math.inf, "A flow signal that is still for so long has failed", unit="s", gt=0
    )
    u_start: float = parameter(0.0, "Opening at the start, and until start_time", unit="1", ge=0, le=1)

    @model_validator(mode="after")
    def _check_line(self) -> Self:
        if not all(0 < value < math.inf for point in self.surge_line for value in point):
            raise InputError("surge_line: every head and flow must be finite and above 0.")
        if any(low[0] >= high[0] for low, high in pairwise(self.surge_line)):
            raise InputError("surge_line: the heads must rise from each point to the next.")
        return self

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        if self.control_margin <= 0:
            yield "control_margin > 0 does not hold, so the valve waits until the surge line is crossed."
        if self.backup_step and self.backup_margin >= self.control_margin:
            yield "backup_margin < control_margin does not hold, so the backup keeps kicking the valve open."
        if ("T1" in wired) != ("T2" in wired):
            yield "only one of T1 and T2 is wired, so neither is used."

    @cached_property
    def _line(self) -> tuple[list[float], list[float]]:
        """Flow over head, which the fan laws hold constant beyond the ends."""
        return [head for head, _ in self.surge_line], [flow / head for head, flow in self.surge_line]

    def surge_flow(self, head: float) -> float:
        """`dp_flow / p1` on the surge line at a reduced head."""
        return head * ops.interpolate(head, *self._line)

    def _margin(self, dp_flow: float, p1: float, p2: float, T1: float, T2: float) -> tuple[float, float]:
        """And whether the signals that it cannot do without are sound. Not-a-number fails every test."""
        sound = (dp_flow >= 0) * (dp_flow <= self.dp_max) * (p1 > 0) * (p1 <= self.p_max)
        sound = sound * (p2 > 0) * (p2 <= self.p_max) * (dp_flow + p1 + p2 < math.inf)
        p1 = ops.where(sound, p1, 1.0)
        log_ratio = ops.log(ops.maximum(ops.where(sound, p2, 1.0) / p1, 1 + 1e-6))
        measured = ops.log(T2 / ops.where(T1 > 0, T1, 1.0)) / log_ratio
        plausible = (log_ratio > math.log(_LEAST_RATIO)) * (ops.absolute(measured / self.sigma - 1) < 0.5)
        sigma = ops.where(plausible, measured, self.sigma)
        head = (ops.exp(sigma * log_ratio) - 1) / sigma
        margin = ops.sqrt(ops.where(sound, dp_flow, 0.0) / p1 / self.surge_flow(head)) - 1
        return ops.minimum(margin, _MOST_MARGIN), sound

    def start(self) -> State:
        return _Memory(u=self.u_start, reset=self.u_start)

    def idle(
        self, dp_flow: float, p1: float, p2: float, T1: float, T2: float, trip: float
    ) -> Sequence[float]:
        margin, sound = self._margin(dp_flow, p1, p2, T1, T2)
        return self.u_start, 0.0, margin, self.control_margin, 0.0, 1.0 - sound

    def law(
        self, t: float, state: State, dp_flow: float, p1: float, p2: float, T1: float, T2: float, trip: float
    ) -> Step:
        last, dt = _Memory(*state), self.period
        margin, sound = self._margin(dp_flow, p1, p2, T1, T2)
        unchanged = ops.where(last.running * (dp_flow == last.last_flow), last.unchanged + dt, 0.0)
        sound = sound * (unchanged < self.frozen_time)

        before = ops.where(last.running * sound, last.smoothed, margin)
        approach = (before - margin) / (self.approach_filter + dt)
        widening = self.approach_time * (approach - self.approach_threshold)
        widening = ops.maximum(widening, last.widening - self.approach_decay * dt)
        widening = ops.clip(widening, 0.0, self.approach_limit)
        set_point = self.control_margin + widening

        kick = sound * (margin < self.backup_margin + widening) * (last.wait < SAME_INSTANT * dt)
        kick = kick * (self.backup_step > 0) * (last.u < 1)
        least = ops.where(kick, last.u + self.backup_step, last.u - self.closing_rate * dt)
        u = ops.maximum(self.k_p * (set_point - margin) + last.reset, least)
        u = ops.where(sound, u, ops.maximum(last.u, self.fallback))
        tripped = ops.where(trip > 0.5, 1.0, 0.0)
        u = ops.clip(u, tripped, 1.0)

        # The integral follows the command as limited, so it neither winds up nor bumps on handing back.
        memory = _Memory(
            running=1.0,
            u=u,
            reset=last.reset + (u - last.reset) * ops.minimum(dt / self.integral_time, 1.0),
            smoothed=before - approach * dt,
            widening=widening,
            wait=ops.maximum(ops.where(kick, self.backup_interval, last.wait) - dt, 0.0),
            steps=last.steps + kick,
            last_flow=ops.where(dp_flow >= 0, dp_flow, -1.0),
            unchanged=unchanged,
        )
        return memory, (u, tripped, margin, set_point, memory.steps, 1.0 - sound)
