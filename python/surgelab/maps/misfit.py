"""Measures of how far points lie from a line."""

from typing import NamedTuple

import numpy as np

from surgelab.maps.splines import Curve
from surgelab.maps.surface import Array


class LeftOut(NamedTuple):
    residuals: Array
    """At equal flow."""
    distance: float
    """RMS of the shortest distances, which also means something for a vertical line."""


def _sizes(line: Curve) -> Array:
    """A head near zero counts as a twentieth of the line's highest."""
    size = np.abs(line.value)
    return np.asarray(np.maximum(size, size.max() / 20))


def relative(fitted: Array, line: Curve) -> Array:
    return np.asarray((fitted - line.value) / _sizes(line))


def distances(points: Curve, polyline: Curve) -> Array:
    """From each point, with flow and value counted in shares of its own."""
    x = polyline.flow / points.flow[:, None] - 1
    y = (polyline.value - points.value[:, None]) / _sizes(points)[:, None]
    dx, dy, x, y = np.diff(x), np.diff(y), x[:, :-1], y[:, :-1]
    along = np.clip(-(x * dx + y * dy) / (dx**2 + dy**2), 0, 1)
    return np.asarray(np.hypot(x + along * dx, y + along * dy).min(axis=1))


def rms(*residuals: Array) -> float:
    return float(np.sqrt(np.mean(np.concatenate(residuals) ** 2)))
