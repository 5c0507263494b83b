"""The control points of one speed line: a spline that keeps its shape and smooths its scatter."""

from dataclasses import dataclass

import numpy as np

from surgelab.maps.surface import Array, spline_weights

_MOST_NODES = 60
_VERTICAL_SPREAD = 0.02
_VERTICAL_LEAN = 0.002
_CHOKE_BAND = 0.025


@dataclass(frozen=True)
class Curve:
    flow: Array
    value: Array


def _steadied(curve: Curve) -> Curve:
    """Where a line drops at choke, digitising makes the flow go back and forth. Then it is smoothed."""
    order = np.lexsort((curve.flow, -curve.value))
    outside = np.flatnonzero(curve.flow[order] < (1 - _CHOKE_BAND) * curve.flow.max())
    tail = order[outside[-1] + 1 :] if outside.size else order
    x, drop = curve.flow[tail], -curve.value[tail] / np.abs(curve.value).max()
    if len(tail) < 3 or np.ptp(drop) < 4 * _CHOKE_BAND:
        return curve
    # A few points at the very same flow are left to `leaned`.
    if np.diff(x).min() > 0 or (np.diff(x).min() == 0 and len(order) <= _MOST_NODES):
        return curve
    groups = np.array_split(np.arange(len(tail)), min(len(tail) // 2 + 1, 4))
    means = np.sort([x[each].mean() for each in groups])
    places = [drop[0], *(drop[each].mean() for each in groups)]
    flows = curve.flow.copy()
    flows[tail] = np.interp(drop, places, [min(x[0], means[0]), *means])
    flows[tail] *= 1 + _VERTICAL_LEAN * (drop - drop[0])
    return Curve(flows, curve.value)


def leaned(curve: Curve) -> Array:
    """The flows, with each vertical stretch tilted a little, since a model needs one head for each flow."""
    curve = _steadied(curve)
    flows, group, counts = np.unique(curve.flow, return_inverse=True, return_counts=True)
    in_order = curve.value[np.argsort(group)]
    top, bottom = (each.reduceat(in_order, np.cumsum(counts) - counts) for each in (np.maximum, np.minimum))
    scale = np.abs(curve.value).max()
    # Among many points, equal flows are repeated readings.
    vertical = (counts > 1) & (top - bottom > _VERTICAL_SPREAD * scale) & (len(flows) <= _MOST_NODES)
    gaps = np.diff(flows, append=np.inf)
    lean = np.minimum(_VERTICAL_LEAN * flows / scale, gaps / 2 / np.maximum(top - bottom, 1e-9 * scale))
    return np.asarray(curve.flow + (vertical * lean)[group] * (top[group] - curve.value))


def condensed(curve: Curve) -> Curve:
    """One point for each flow, and no more than a spline can use: means of neighbours, and both ends."""
    flows, group, counts = np.unique(curve.flow, return_inverse=True, return_counts=True)
    values = np.bincount(group, curve.value) / counts
    if len(flows) <= _MOST_NODES:
        return Curve(flows, values)
    # The bins narrow towards the ends, where lines bend most.
    share = np.arccos(np.linspace(1, -1, len(flows))) / np.pi
    _, bins, sizes = np.unique((share * (_MOST_NODES - 1e-9)).astype(int), False, True, True)
    x, y = (np.bincount(bins, each) / sizes for each in (flows, values))
    for end, inner in ((0, 3), (-1, -4)):
        y[end] += (flows[end] - x[end]) * (y[inner] - y[end]) / (x[inner] - x[end])
        x[end] = flows[end]
    return Curve(x, y)


def _with_mirrored_ends(inner: Array) -> Array:
    """Control points for a spline that starts and ends on the first and last of these."""
    return np.concatenate([[2 * inner[0] - inner[1]], inner[1:-1], [2 * inner[-1] - inner[-2]]])


def control_flows(nodes: Curve, count: int) -> Array:
    """Evenly spread along the line as it is drawn, so that they crowd where it falls steeply."""
    steps = np.diff(nodes.flow) / np.ptp(nodes.flow), np.diff(nodes.value) / (np.ptp(nodes.value) or 1)
    length = np.concatenate([[0], np.cumsum(np.hypot(*steps))])
    places = np.clip((np.arange(count) - 0.5) / (count - 2), 0, 1)
    return _with_mirrored_ends(np.interp(places * length[-1], length, nodes.flow))


def control_values(nodes: Curve, controls: Array, one_peak: bool) -> Array:
    """Least squares within the range of the points. With `one_peak`, it only falls after the highest."""
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import lsq_linear

    count, low, span = len(controls), nodes.value.min(), np.ptp(nodes.value)
    if span == 0:
        return np.full(count, low)
    scaled = (nodes.value - low) / span
    # Lightly weighted points on a monotone interpolant settle what the data leave open.
    joints = (controls[:-1] + controls[1:]) / 2
    between = np.interp(np.linspace(0, count - 2, 4 * count), np.arange(count - 1), joints)
    guide = PchipInterpolator(nodes.flow, scaled)(np.clip(between, nodes.flow[0], nodes.flow[-1]))
    inside = np.abs(nodes.flow - np.clip(nodes.flow, joints[0], joints[-1])) < 1e-9 * joints[-1]
    weights = np.vstack(
        [spline_weights(controls, nodes.flow[inside]), 0.15 * spline_weights(controls, between)]
    )
    matrix = weights @ np.apply_along_axis(_with_mirrored_ends, 0, np.eye(count))
    target = np.concatenate([scaled[inside], 0.15 * guide])
    if one_peak:
        rising = controls[1:] <= nodes.flow[scaled.argmax()]
        rising[0] |= scaled.argmax() > 0
        rising[-1] = False
        signs = np.concatenate([[1], np.where(rising, 1, -1)])
        steps = lsq_linear(matrix @ (np.tri(count) * signs), target, (0, np.inf), "bvls").x
        inner = np.clip(np.cumsum(signs * steps), 0, 1)
    else:
        inner = lsq_linear(matrix, target, (0, 1), "bvls").x
    return np.asarray(low + span * _with_mirrored_ends(inner))
