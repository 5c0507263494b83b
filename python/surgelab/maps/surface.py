"""A fitted map as `Surge.Maps.Map` holds it, evaluated as `Surge.Maps.PartialSurface` does."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from surgelab.errors import InputError

Array = NDArray[np.float64]

AIR_KAPPA = 1.4
_EASE = 0.2


class Extensions(BaseModel):
    """What is assumed beyond the data. Losses count in the head and flow of a line's first point."""

    model_config = ConfigDict(extra="forbid", defer_build=True, frozen=True, allow_inf_nan=False)

    shutoff: float = Field(0.8, ge=0, le=1, description="Head at zero flow over head at the peak")
    peak_shift: float = Field(
        0.02, ge=1e-4, le=0.5, description="Most that the peak lies left of a line's first point"
    )
    reverse_loss: float = Field(0.5, ge=1e-3, description="Resistance to reverse flow")
    choke_loss: float = Field(5.0, ge=1e-3, description="Resistance beyond a line's last point")
    standstill_loss: float = Field(1.0, ge=1e-3, description="Resistance at rest, in either direction")


class Reading(NamedTuple):
    head: Array
    efficiency: Array
    surge_flow: Array
    first_flow: Array
    last_flow: Array


def _ease(x: Array) -> Array:
    """From 0 to 1, straight but for its level ends."""
    x = np.clip(x, 0, 1)
    start, end = np.minimum(x, _EASE), np.maximum(x - 1 + _EASE, 0)
    return np.asarray((x - start + (start**2 - end**2) / (2 * _EASE)) / (1 - _EASE))


def spline_weights(controls: Array, flow: Array) -> Array:
    """Each control point's share where a quadratic B-spline passes these flows; a row for each flow."""
    controls = np.broadcast_to(controls, (len(flow), controls.shape[-1]))
    joints, rows = (controls[:, :-1] + controls[:, 1:]) / 2, np.arange(len(flow))
    flow = np.clip(flow, joints[:, 0], joints[:, -1])
    piece = (flow[:, None] >= joints[:, 1:-1]).sum(axis=1)
    before, after = (controls[rows, piece + k + 1] - controls[rows, piece + k] for k in (0, 1))
    beyond = flow - joints[rows, piece]
    t = 2 * beyond / (before + np.sqrt(np.abs(before**2 + 2 * (after - before) * beyond)))
    weights = np.zeros(controls.shape)
    for k, share in enumerate(((1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2)):
        weights[rows, piece + k] = share
    return weights


class Surface(Extensions):
    """The fields of `Surge.Maps.Map`, which documents them."""

    by_mass: bool
    by_ratio: bool
    by_power: bool
    polytropic: bool
    p_suction: float = Field(0, ge=0)
    T_suction: float = Field(0, ge=0)
    molar_mass: float = Field(0, ge=0)
    kappa: float = Field(0, ge=0)
    Z: float = Field(0, ge=0)
    omega_ref: float = Field(gt=0)
    speeds: list[float] = Field(min_length=1, max_length=100)
    surge_flows: list[float]
    flows: list[list[float]]
    heads: list[list[float]]
    efficiencies: list[list[float]]

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        tables: list[list[Any]] = [self.flows, self.heads, self.efficiencies]
        widths = {len(row) for table in tables for row in table}
        if {len(each) for each in (*tables, self.surge_flows)} != {len(self.speeds)} or len(widths) != 1:
            raise InputError("the tables need a row for each speed, and all rows the same length.")
        if not 4 <= widths.pop() <= 100:
            raise InputError("a row needs 4 to 100 control points.")
        if np.diff([0, *self.speeds]).min() <= 0 or np.diff(self.flows).min() <= 0:
            raise InputError("speeds must be positive and rise, and so must the flows in each row.")
        return self

    def at(self, omega: ArrayLike, flow: ArrayLike) -> Reading:
        """In SI units, for speeds and flows that broadcast to one dimension."""
        omega, flow = np.broadcast_arrays(np.atleast_1d(omega).astype(float), np.asarray(flow, float))
        s, speeds = np.maximum(omega / self.omega_ref, 0), np.array(self.speeds)
        passed = _ease((s[:, None] - speeds[:-1]) / np.diff(speeds))
        shares = -np.diff(passed, prepend=1, append=0)
        x, y, e = (shares @ np.array(table) for table in (self.flows, self.heads, self.efficiencies))
        x_first, y_first, x_last = (x[:, 0] + x[:, 1]) / 2, (y[:, 0] + y[:, 1]) / 2, x[:, -2:].mean(axis=1)
        slope_first, slope_last = ((y[:, k] - y[:, k - 1]) / (x[:, k] - x[:, k - 1]) for k in (1, -1))
        phi = flow / np.maximum(s, 1e-9)
        weights = spline_weights(x, phi)

        fall, rise = np.maximum(-slope_first, 0), np.maximum(slope_first, 0)
        cap = self.peak_shift / (1 / x_first + fall / y_first)
        y_peak = y_first + (fall / 2 - rise) * cap
        left = np.clip(x_first - phi, 0, cap)
        u = np.clip(phi / (x_first - cap), 0, 1)
        psi = (
            (weights * y).sum(axis=1)
            - slope_first * left
            - fall * left**2 / (2 * cap)
            - (1 - self.shutoff) * y_peak * (1 - u**2 * (3 - 2 * u))
            - rise * (x_first - cap) * u**2 * (1 - u)
        )
        turning = _ease(s / speeds[0])
        backward, excess = np.minimum(flow, 0), np.maximum(flow - s * x_last, 0)
        loss = self.standstill_loss * (1 - turning) * (backward**2 - excess**2) + turning * (
            self.reverse_loss * backward**2 - self.choke_loss * excess**2
        )
        head = s**2 * psi + s * slope_last * excess + loss * y_first / x_first**2
        surge = s * (shares @ np.array(self.surge_flows))
        return Reading(head, (weights * e).sum(axis=1), surge, s * x_first, s * x_last)
