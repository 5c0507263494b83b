"""Duct length, unstable map and inertia from records of surge and of torque steps (Bøhagen 2007, 6.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from surgelab.design.identification import regress, samples
from surgelab.errors import InputError, located
from surgelab.results.events import surge_events
from surgelab.results.measures import Vector

if TYPE_CHECKING:
    import pandas as pd

_NEAR_ZERO = 0.6
"""The length is found from flows up to this share of the one at which the plenum's pressure is highest."""


def _columns(record: "pd.DataFrame", *names: str) -> list[Vector]:
    """The times, then these columns."""
    for name in (each for each in names if each not in record):
        raise InputError(f"it has no column '{name}'. Its columns are: {', '.join(map(str, record))}.")
    found = samples(time=record.index, **{name: record[name] for name in names})
    if len(found[0]) < 10 or not (np.diff(found[0]) > 0).all():
        raise InputError("it needs ten rows or more, indexed by rising time in seconds.")
    return found


def _integral(t: Vector, y: Vector) -> Vector:
    return np.append(0.0, np.cumsum(np.diff(t) * (y[1:] + y[:-1]) / 2))


@dataclass(frozen=True)
class SurgeMap:
    """The map where no steady point can be had, as surge traces it."""

    L_c: float
    """The compressor's equivalent length."""
    k_reverse: float
    """The rise in reverse flow is the shut-off rise plus k_reverse w^2 (eq. 6.66)."""
    speeds: Vector
    shutoff: Vector
    """The rise at zero flow, for each record."""
    shutoff_line: Vector
    """The same as a polynomial in the speed, the highest power first (eq. 6.65)."""
    cubics: Vector
    """For each record, the rise from zero flow to its peak, as a polynomial in the flow."""
    peak_flows: Vector
    traces: list[tuple[Vector, Vector]]
    """For each record, the flow and the rise at each sample (eq. 6.63)."""


def _surge_flow(t: Vector, stored: Vector, outflow: Vector, acceleration: Vector, period: float) -> Vector:
    """The duct's momentum (eq. 6.57) gives it but for a drift, which the plenum's mass (eq. 6.56) shows."""
    from scipy.interpolate import make_lsq_spline

    swing = _integral(t, acceleration)
    missing = stored + _integral(t, outflow - swing)
    inner = t[np.linspace(0, len(t) - 1, max(int(np.ptp(t) / (3 * period)), 1) + 1).astype(int)]
    flow: Vector = swing + make_lsq_spline(t, missing, np.pad(inner, 3, mode="edge")).derivative()(t)
    return flow


def _flow_at_top(w: Vector, pressure: Vector) -> float:
    return float(np.median(w[pressure >= np.quantile(pressure, 0.98)]))


def _unstable_branch(w: Vector, rise: Vector, shutoff: float) -> tuple[Vector, float]:
    """The cubic that leaves the shut-off rise level, and the flow up to which it is fitted."""
    peak = _flow_at_top(w[w > 0], rise[w > 0])
    rows = (w > 0) & (w <= peak)
    factors = regress("the unstable map", rise[rows] - shutoff, w[rows] ** 3, w[rows] ** 2)
    return np.append(factors, [0.0, shutoff]), peak


def identify_surge_map(
    records: "Sequence[pd.DataFrame]",
    *,
    k_v: float,
    p_a: float,
    V_p: float,
    c_p: float,
    A_c: float,
    L_cd: float,
) -> SurgeMap:
    """From deep surge at constant speed, with the columns `p`, `p_cd`, `opening` and `omega` (section 6.3.2).

    No flow meter is needed. `L_c` is the length with which the rise at a flow is the same on the way up and
    on the way down, around zero flow.
    """
    speeds, cycles = [], []
    for number, record in enumerate(records, 1):
        with located(f"record {number}"):
            t, p, p_cd, opening, omega = _columns(record, "p", "p_cd", "opening", "omega")
            events = surge_events("p", t, p - p_a, is_flow=False, measured=True)
            if not events:
                raise InputError("its pressure p shows no surge.")
            outflow = k_v * opening**2 * np.sign(p - p_a) * np.sqrt(np.abs(p - p_a))
            period = 1 / events[0].frequency if events[0].frequency else np.ptp(t)
            w = _surge_flow(t, V_p / c_p**2 * p, outflow, A_c / L_cd * (p_cd - p), period)
            if w.min() > -0.02 * w.max():
                raise InputError("the flow does not reverse in it. Close the throttle further.")
        speeds.append(omega.mean())
        cycles.append((w, p_cd - p_a, p_cd - p))
    if not cycles:
        raise InputError("give at least one record of surge.")

    # One regression for all: L_c / L_cd and k_reverse are shared, and each record has its own cubic.
    targets, terms = [], []
    for index, (w, rise, drop) in enumerate(cycles):
        near = w < _NEAR_ZERO * _flow_at_top(w, rise - drop)
        forward, own = np.maximum(w, 0), np.eye(len(cycles))[index]
        cubic = np.kron(own, np.column_stack([forward**3, forward**2, np.ones_like(w)]))
        targets.append(rise[near])
        terms.append(np.column_stack([-drop, np.minimum(w, 0) ** 2, cubic])[near])
    factors = regress("the map in surge", np.concatenate(targets), *np.concatenate(terms).T)
    ratio, k_reverse, shutoff, at = float(factors[0]), float(factors[1]), factors[4::3], np.array(speeds)
    line = regress("the shut-off line", shutoff, *[at] * bool(np.ptp(at) > 0.01 * at.max()), 1.0)
    traces = [(w, rise + ratio * drop) for w, rise, drop in cycles]
    cubics, peaks = zip(
        *(_unstable_branch(*each, own) for each, own in zip(traces, shutoff, strict=True)), strict=True
    )
    return SurgeMap(ratio * L_cd, k_reverse, at, shutoff, line, np.array(cubics), np.array(peaks), traces)


def identify_inertia(records: "Sequence[pd.DataFrame]", load: Callable[[Vector, Vector], Vector]) -> float:
    """`J` from steps in torque, with the columns `tau_d`, `omega` and `w` (section 6.3.3).

    Each record needs a steady stretch before or after its step. That shows the error of the `load`, a
    function of flow and speed, which could otherwise outweigh a small step.
    """
    changes: list[Vector] = []
    impulses: list[Vector] = []
    for number, record in enumerate(records, 1):
        with located(f"record {number}"):
            t, tau_d, omega, w = _columns(record, "tau_d", "omega", "w")
        for found, each in ((changes, omega), (impulses, _integral(t, tau_d - load(w, omega)))):
            found.append(each - np.polyval(np.polyfit(t - t[0], each, 1), t - t[0]))
    if not changes:
        raise InputError("give at least one record of a step in torque.")
    change, impulse = np.concatenate(changes), np.concatenate(impulses)
    if not change @ impulse > 0.5 * np.linalg.norm(change) * np.linalg.norm(impulse):
        raise InputError("the speed does not follow the net torque. The records need a step in torque.")
    return 1 / float(regress("the inertia", change, impulse)[0])
