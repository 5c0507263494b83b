"""From speed lines to the surface that a model runs on."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surgelab.errors import InputError, warn
from surgelab.maps import published
from surgelab.maps.misfit import LeftOut, distances, relative, rms
from surgelab.maps.points import NotAMapError
from surgelab.maps.reading import Lines, MapData
from surgelab.maps.splines import Curve, condensed, control_flows, control_values, leaned
from surgelab.maps.surface import AIR_KAPPA, Array, Extensions, Surface, spline_weights
from surgelab.maps.vocabulary import LABELS, words

METHODS = ("spline", *published.POWERS)
RPM = math.pi / 30
MOST_LINES = 24
"""More would only slow the model down."""

_CONTROL_POINTS = (8, 10, 12, 16)
_CLOSE_ENOUGH = 0.002


@dataclass(frozen=True)
class Settings:
    method: str
    extensions: Extensions
    conditions: Mapping[str, float]
    """Those of the record's gas and suction state that are known."""
    design_speed: float | None
    efficiency: float
    """For a map without efficiency and power."""
    efficiency_kind: str | None
    mechanical_loss: float


@dataclass(frozen=True)
class Rise:
    """Converts the data's head, ratio or discharge pressure to the head that follows the fan laws."""

    role: str
    sigma: float
    suction: float = 1.0

    def head(self, value: Array) -> Array:
        if self.role == "head":
            return value
        ratio = value / self.suction
        return (np.maximum(ratio, 1) ** self.sigma - 1) / self.sigma + np.minimum(ratio - 1, 0)

    def value(self, head: Array) -> Array:
        if self.role == "head":
            return head
        return self.suction * (
            (1 + self.sigma * np.maximum(head, 0)) ** (1 / self.sigma) + np.minimum(head, 0)
        )


@dataclass(frozen=True)
class Fit:
    """Speeds are in rpm and all else in SI units."""

    data: MapData
    """With vertical stretches tilted."""
    settings: Settings
    rise: Rise
    surface: Surface
    surge_flows: dict[float, float]
    """As the data give them."""
    coefficients: Array | None
    tilt: float
    """The most that a point's flow was moved, as a fraction."""

    @property
    def lines(self) -> Lines:
        return self.data.lines[self.data.rise]

    def value(self, speed: ArrayLike, flow: ArrayLike, role: str | None = None) -> Array:
        """One of the data's quantities; by default the head or pressure."""
        found = self.surface.at(np.multiply(speed, RPM), flow)
        if role == "power":
            return np.asarray(found.head * np.asarray(flow) / found.efficiency + self.mechanical_loss(speed))
        return found.efficiency if role == "efficiency" else self.rise.value(found.head)

    def mechanical_loss(self, speed: ArrayLike) -> Array:
        share: Array = np.asarray(speed, float) * RPM / self.surface.omega_ref
        return self.settings.mechanical_loss * share**2

    @cached_property
    def residuals(self) -> dict[str, dict[float, Array]]:
        """Relative, by quantity and speed."""
        found = {}
        for role, lines in self.data.lines.items():
            counts = [len(line.flow) for line in lines.values()]
            flows = np.concatenate([line.flow for line in lines.values()])
            fitted = np.split(self.value(np.repeat(list(lines), counts), flows, role), np.cumsum(counts)[:-1])
            found[role] = dict(zip(lines, map(relative, fitted, lines.values()), strict=True))
        return found

    def _without(self, index: int, speed: float, flows: Array) -> Array:
        """What the other lines predict for this one."""
        if self.settings.method.startswith("bohagen"):
            others = {key: each for key, each in spread(self.lines).items() if key != speed}
            return published.bohagen_value(others, self.settings.method, speed, flows)
        tables = ("speeds", "surge_flows", "flows", "heads", "efficiencies")
        fewer = {name: np.delete(getattr(self.surface, name), index, 0).tolist() for name in tables}
        return replace(self, surface=self.surface.model_copy(update=fewer)).value(speed, flows)

    @cached_property
    def left_out(self) -> dict[float, LeftOut]:
        """For each interior line, when the fit is made without it."""
        found, inner = {}, list(spread(self.lines).items())[1:-1]
        if len(inner) < 2 and self.settings.method.startswith("bohagen"):
            return {}
        for index, (speed, line) in enumerate(inner, 1):
            flows = np.linspace(0.7 * line.flow.min(), 1.3 * line.flow.max(), 1500)
            predicted = Curve(flows, self._without(index, speed, flows))
            residuals = relative(self._without(index, speed, line.flow), line)
            found[speed] = LeftOut(residuals, rms(distances(condensed(line), predicted)))
        return found


def spread(lines: Lines) -> Lines:
    speeds = list(lines)
    kept = np.unique(np.linspace(0, len(speeds) - 1, MOST_LINES).round().astype(int))
    return {speeds[index]: lines[speeds[index]] for index in kept}


def _prepared(data: MapData, design_speed: float | None) -> MapData:
    """With speeds in rpm where they can be, one measure of the losses, and no vertical stretch."""
    is_relative = data.units["speed"].target == "1"
    if design_speed and not is_relative:
        raise InputError("--design-speed is for a map with relative speeds, and this one has its own unit.")
    scale, rises = design_speed or 1.0, data.lines[data.rise]
    for speed, line in rises.items():
        if len(line.flow) < 2 or np.ptp(leaned(line)) <= 0:
            raise InputError(f"the line at speed {speed:g} has only one point. Give more, or leave it out.")
        if line.flow.min() <= 0:
            raise InputError(
                f"the line at speed {speed:g} has a flow of zero or less. Give the points from surge to "
                "choke; --shutoff and --reverse-loss shape the rest."
            )

    def tilted(speed: float, line: Curve) -> Curve:
        shares_flows = speed in rises and np.array_equal(line.flow, rises[speed].flow)
        return Curve(leaned(rises[speed]), line.value) if shares_flows else line

    lines = {
        role: {speed * scale: tilted(speed, line) for speed, line in data.lines[role].items()}
        for role in filter(None, (data.rise, data.loss))
    }
    surge_flows = {speed * scale: flow for speed, flow in data.surge_flows.items()}
    return replace(data, lines=lines, surge_flows=surge_flows)


def _rise(data: MapData, conditions: Mapping[str, float]) -> Rise:
    sigma, lines = 1 - 1 / conditions.get("kappa", AIR_KAPPA), data.lines[data.rise]
    if data.rise != "pressure":
        return Rise(data.rise, sigma)
    if "p_suction" in conditions:
        return Rise(data.rise, sigma, conditions["p_suction"])
    # Good enough to draw with: the pressure that the lines' peaks tend to at rest.
    peaks, lowest = [line.value.max() for line in lines.values()], min(x.value.min() for x in lines.values())
    at_rest = np.polyfit(np.square(list(lines)), np.power(peaks, sigma), 1)[1] if len(lines) > 1 else 0
    return Rise(data.rise, sigma, float(np.clip(max(at_rest, 0) ** (1 / sigma), lowest / 10, 0.99 * lowest)))


def _head_tables(lines: Lines, rise: Rise, top: float, one_peak: bool) -> tuple[Array, Array]:
    """With as few control points as follow the lines closely, since a model pays for each."""
    scaled = {
        speed / top: condensed(Curve(line.flow * top / speed, rise.head(line.value) * (top / speed) ** 2))
        for speed, line in lines.items()
    }
    for share, nodes in scaled.items():
        if nodes.value[0] <= 0:
            raise InputError(
                f"the line at speed {share * top:g} raises no pressure at its lowest flow. Check the "
                f"{LABELS[rise.role]}{' and --suction-pressure' if rise.role == 'pressure' else ''}."
            )
    trials = []
    for count in _CONTROL_POINTS:
        flows = [control_flows(nodes, count) for nodes in scaled.values()]
        heads = [control_values(*each, one_peak) for each in zip(scaled.values(), flows, strict=True)]
        error = max(
            rms(relative(spline_weights(x, nodes.flow) @ y, nodes))
            for x, y, nodes in zip(flows, heads, scaled.values(), strict=True)
        )
        # Further points must earn their keep, or they would follow the scatter.
        trials.append((max(error, _CLOSE_ENOUGH) * count, np.array(flows), np.array(heads)))
        if error <= _CLOSE_ENOUGH:
            break
    return min(trials, key=lambda trial: trial[0])[1:]


def _efficiency_table(fit: Fit, role: str) -> Array:
    """Each line of the losses is fitted at its own speed and flows, then carried to the head's speeds."""
    speeds, top = np.array(fit.surface.speeds), fit.surface.omega_ref / RPM
    lines = spread(fit.data.lines[role])
    rows = []
    for speed, line in lines.items():
        share, values = speed / top, line.value
        controls = np.array([np.interp(share, speeds, column) for column in np.transpose(fit.surface.flows)])
        overlaps = line.flow.max() > share * controls[0] and line.flow.min() < share * controls[-1]
        if not (0.8 * speeds[0] < share < 1.2 and overlaps):
            raise InputError(
                f"the {role} at speed {speed:g} lies outside the speeds and flows of the "
                f"{LABELS[fit.rise.role]}. It must be given along speed lines, in the same units."
            )
        if role == "power":
            gas_power = values - fit.mechanical_loss(speed)
            values = fit.surface.at(speed * RPM, line.flow).head * line.flow / gas_power
            if gas_power.min() <= 0 or values.max() <= 0:
                raise InputError(f"at speed {speed:g}, --mechanical-loss leaves the gas no power.")
            values = np.maximum(values, values.max() / 20)
        rows.append(control_values(condensed(Curve(line.flow / share, values)), controls, one_peak=False))
    return np.transpose([np.interp(speeds * top, list(lines), column) for column in np.transpose(rows)])


def _crossing(fit: Fit, speed: float, surge: Curve) -> float:
    """The flow at which a speed line meets a surge line, which goes on straight beyond its ends."""
    ends, order = fit.surface.at(speed * RPM, 0), np.argsort(surge.value)
    x, y, (first, last) = surge.flow[order], surge.value[order], (ends.first_flow[0], ends.last_flow[0])
    flows = np.concatenate([np.linspace(first / 2, first, 500), np.linspace(first, last, 2000)])
    heights = fit.value(speed, flows)
    gaps = np.hypot(flows / x[:, None] - 1, heights / y[:, None] - 1).min(axis=1)
    if gaps.min() < 0.005 or np.ptp(y) == 0:
        return float(x[gaps.argmin()])
    piece = np.clip(np.searchsorted(y, heights), 1, len(y) - 1)
    slope = (x[piece] - x[piece - 1]) / np.maximum(y[piece] - y[piece - 1], 1e-12 * y[-1])
    misses = np.abs(x[piece] + slope * (heights - y[piece]) - flows)
    if misses.min() > 0.1 * last:
        raise InputError(
            f"the surge line does not meet the line at speed {speed:g}. Check that it has the same units."
        )
    return float(flows[misses.argmin()])


def _rounded(table: ArrayLike) -> Any:
    """Twelve digits, so that the last bits of a solver do not make a new build of the same map."""
    return np.vectorize(lambda value: float(f"{value:.12g}"))(table).tolist()


def _is_polytropic(data: MapData, kind: str | None) -> bool:
    """By custom a head is polytropic and the efficiency beside a pressure ratio is isentropic."""
    if kind:
        return kind == "polytropic"
    stated = {
        "polytropic": r"pol[yi]|\b(h|eta|η) ?(p|pol)\b",
        "isentropic": r"isen|adiab|\b(h|eta|η) ?(s|is|ad)\b",
    }
    names = [words(data.names.get(role, "")) for role in ("head", "efficiency")]
    kinds = [kind for name in names for kind, pattern in stated.items() if re.search(pattern, name)]
    if len(set(kinds)) > 1:
        raise InputError(
            "one of head and efficiency is polytropic and the other isentropic. Give both of one kind, or "
            "take them as one with --efficiency-kind."
        )
    return kinds[0] == "polytropic" if kinds else data.rise != "ratio"


def fit_lines(data: MapData, settings: Settings) -> Fit:
    read, data = data.lines[data.rise], _prepared(data, settings.design_speed)
    tilt = max(float(np.abs(leaned(line) / line.flow - 1).max()) for line in read.values())
    rise, lines = _rise(data, settings.conditions), spread(data.lines[data.rise])
    if settings.mechanical_loss and data.loss != "power":
        raise InputError(
            "--mechanical-loss is taken off the shaft power, and this map is fitted without one."
        )
    top, surge, coefficients = max(lines), data.surge, None
    if settings.method != "spline":
        made = (
            published.hemchi(lines)
            if settings.method == "hemchi"
            else published.bohagen(lines, settings.method)
        )
        if min(rise.head(line.value)[0] for line in made.lines.values()) <= 0:
            raise InputError(
                f"the polynomials of {settings.method} cannot follow this map: on one line they raise no "
                "pressure. Leave out --method."
            )
        lines, surge, coefficients = made.lines, made.surge or surge, made.coefficients
    flows, heads = _head_tables(lines, rise, top, one_peak=settings.method == "spline")
    surface = Surface(
        **settings.extensions.model_dump(),
        **settings.conditions,
        by_mass=data.units["flow"].target == "kg/s",
        by_ratio=data.rise != "head",
        by_power=data.loss == "power",
        polytropic=_is_polytropic(data, settings.efficiency_kind),
        omega_ref=top * RPM,
        speeds=[speed / top for speed in lines],
        surge_flows=_rounded(flows[:, :2].mean(axis=1)),
        flows=_rounded(flows),
        heads=_rounded(heads),
        efficiencies=np.full(flows.shape, settings.efficiency).tolist(),
    )
    lowest = {speed: float(line.flow.min()) for speed, line in data.lines[data.rise].items()}
    fit, changes = Fit(data, settings, rise, surface, lowest, coefficients, tilt), {}
    if data.loss:
        changes["efficiencies"] = _rounded(_efficiency_table(fit, data.loss))
    if data.surge_flows and not data.surge:
        speeds, flows = np.array(sorted(data.surge_flows.items())).T
        data = replace(data, surge_lines={data.rise: Curve(flows, fit.value(speeds, flows))})
        fit, surge = replace(fit, data=data), surge or data.surge
    if surge:
        changes["surge_flows"] = _rounded([_crossing(fit, speed, surge) * top / speed for speed in lines])
    given = {speed: _crossing(fit, speed, data.surge) for speed in lowest} if data.surge else lowest
    fit = replace(fit, surface=surface.model_copy(update=changes), surge_flows=given)
    _check(fit)
    return fit


def _check(fit: Fit) -> None:
    label = LABELS[fit.rise.role]
    error = rms(*fit.residuals[fit.rise.role].values())
    if error > 0.1 and fit.settings.method == "spline":
        raise NotAMapError(
            f"its points lie {error:.0%} RMS off any lines of {label} that fall with the flow."
        )
    for role, residuals in fit.residuals.items():
        missed, speed = max((rms(each), speed) for speed, each in residuals.items())
        if missed > (0.01 if role == fit.rise.role else 0.02):
            warn(f"the fit misses the {LABELS[role]} by {missed:.1%} RMS at speed {speed:g}.")
    if len(fit.lines) > MOST_LINES:
        warn(f"the fit rests on {MOST_LINES} of the {len(fit.lines)} speed lines; its errors cover them all.")
    peaks = [line.value.max() for line in spread(fit.lines).values()]
    if (np.diff(peaks) < 0).any():
        warn(f"a faster line has less {label} than a slower one. Check the speeds.")
