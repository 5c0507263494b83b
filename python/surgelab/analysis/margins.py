"""The loop gain of a sampled loop, opened at one plant input with the others closed, and its margins."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surgelab.analysis.system import Array, System


class NoMarginsError(Exception):
    """Says why a loop has none."""


@dataclass(frozen=True)
class Loop:
    """A margin that does not exist, since no such change makes the loop unstable, is None."""

    input: str
    gain_margin_up: float | None
    """The factor above 1 on the loop gain at which a pole crosses the stability limit."""
    gain_margin_down: float | None
    """The factor below 1. A loop round an unstable plant has one."""
    phase_margin: float | None
    """In degrees: the least lag or lead that does so."""
    crossover: float | None
    """The angular frequency of the phase margin."""
    delay_margin: float | None
    """The further dead time that does so."""
    omega: Array
    magnitude: Array
    phase: Array
    """In degrees, for negative feedback."""


def _zeros(function: Callable[[Array], Array], grid: Array) -> Array:
    values = function(grid)
    brackets = np.flatnonzero(values[:-1] * values[1:] < 0)
    low, high = grid[brackets], grid[brackets + 1]
    for _ in range(40):
        middle = (low + high) / 2
        same = function(middle) * values[brackets] > 0
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low


def _grid(period: float, *matrices: Array) -> Array:
    """Up to half the sample rate, and dense round each lightly damped pole."""
    poles = np.concatenate([np.linalg.eigvals(each) for each in matrices]).astype(complex)
    poles = np.log(poles[np.abs(poles) > 1e-9]) / period
    top = np.pi / period
    lowest = np.abs(poles[np.abs(poles) > 1e-9 * top]).min(initial=top) / 100
    near = (poles.imag[:, None] + poles.real[:, None] * np.linspace(-4, 4, 16)).ravel()
    return np.unique(np.append(np.geomspace(lowest, top, 500), near[(near > lowest) & (near < top)]))


def _opened(system: System, point: Array, index: int) -> tuple[Array, Array, Array]:
    """One round of all the blocks' periods with an input given: the transition, the way in, the way back."""
    act, move = system.sample_parts(system.at(point)[1])
    (act, _), *later = [(phase(point[None])[0], repeats) for phase, repeats in system.phases] or [(act, 1)]
    closed = holding = move
    for each, repeats in later:
        closed = np.linalg.matrix_power(move @ each, repeats) @ closed
        each[index] = np.eye(system.size)[index]
        holding = np.linalg.matrix_power(move @ each, repeats) @ holding
    scaled = np.array([closed @ act, holding @ act]) * system.scale / system.scale[:, None]
    if not np.allclose(scaled[0], scaled[1], atol=1e-9 * np.abs(scaled).max()):
        raise NoMarginsError("that input changes more often than the loop's slowest block")
    into, back = holding[:, index], act[index]
    return holding @ act - np.outer(into, back), into, back


def loop_at(system: System, point: Array, name: str) -> Loop:
    opened, into, back = _opened(system, point, system.held[name])
    period = np.pi / system.nyquist

    def gain(omega: Array) -> Array:
        shifted = np.exp(1j * omega * period)[:, None, None] * np.eye(system.size) - opened
        return -np.linalg.solve(shifted, into[None, :, None].astype(complex))[:, :, 0] @ back

    omega = _grid(period, opened, opened + np.outer(into, back))
    response = gain(omega)
    if not np.abs(response).max() > 1e-12:
        raise NoMarginsError("its law is idle at the operating point")
    # The gain is real at both ends too. Just off zero frequency, an integrator's is not.
    real = gain(np.concatenate([[omega[0] * 1e-4], _zeros(lambda w: gain(w).imag, omega[:-1]), omega[-1:]]))
    factors = (
        -1 / real.real[(real.real < -1e-9) & (real.real > -1e9) & (np.abs(real.imag) < -1e-3 * real.real)]
    )
    crossovers = _zeros(lambda w: np.abs(gain(w)) - 1, omega)
    lags = np.angle(-gain(crossovers))
    worst = np.abs(lags).argmin() if lags.size else None
    return Loop(
        name,
        min(factors[factors > 1].tolist(), default=None),
        max(factors[factors < 1].tolist(), default=None),
        None if worst is None else float(np.degrees(abs(lags[worst]))),
        None if worst is None else float(crossovers[worst]),
        min((lags % (2 * np.pi) / crossovers).tolist(), default=None),
        omega,
        np.abs(response),
        np.degrees(np.unwrap(np.angle(response * 1j)) - np.pi / 2),
    )
