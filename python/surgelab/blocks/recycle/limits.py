"""What the laws share where their output meets a limit."""

from surgelab.blocks import ops
from surgelab.errors import InputError


def check_limits(u_min: float, u_max: float) -> None:
    if u_min >= u_max:
        raise InputError(f"u_min, {u_min:g}, must be below u_max, {u_max:g}.")


def without_windup(change: float, u: float, u_min: float, u_max: float) -> float:
    """As much of a change to `u` as takes it no further than a limit."""
    return ops.clip(change, ops.minimum(u_min - u, 0.0), ops.maximum(u_max - u, 0.0))
