"""The polynomial maps of Hemchi and Tebba 2016 and Bohagen 2007. Coefficients start at the constant."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from surgelab.errors import InputError
from surgelab.maps.reading import Lines
from surgelab.maps.splines import Curve
from surgelab.maps.surface import Array

POWERS = {"hemchi": [0, 1, 2, 3], "bohagen": [0, 1, 2], "bohagen-cubic": [0, 2, 3]}
_SAMPLES = 40


@dataclass(frozen=True)
class Polynomials:
    lines: Lines
    """Sampled closely, for the spline that carries them into a model."""
    coefficients: Array
    """Hemchi: a row for each speed line. Bohagen: a row for each power of the speed."""
    surge: Curve | None = None


def _each_line(lines: Lines, method: str) -> Array:
    powers = POWERS[method]
    for speed, line in lines.items():
        if len(np.unique(line.flow)) < len(powers):
            raise InputError(
                f"the method {method} needs {len(powers)} different flows on each line, and that at speed "
                f"{speed:g} has fewer. Leave out --method."
            )
    return np.array([polynomial.polyfit(line.flow, line.value, powers) for line in lines.values()])


def _sampled(coefficients: Array, first: float, last: float) -> Curve:
    flows = np.linspace(first, last, _SAMPLES)
    return Curve(flows, np.asarray(polynomial.polyval(flows, coefficients)))


def _maximum(cubic: Array, line: Curve) -> float:
    """The flow of the cubic's peak, or the lowest of the data where it has none near them."""
    slope = polynomial.polyder(cubic)
    for root in polynomial.polyroots(slope):
        near = not root.imag and line.flow.min() / 2 < root.real < line.flow.max()
        if near and polynomial.polyval(root.real, polynomial.polyder(slope)) < 0:
            return float(root.real)
    return float(line.flow.min())


def hemchi(lines: Lines) -> Polynomials:
    """Eq. 2.11 for each line, and the straight surge line through their maxima."""
    cubics = _each_line(lines, "hemchi")
    peaks = np.array([_maximum(*each) for each in zip(cubics, lines.values(), strict=True)])
    heights = polynomial.polyval(peaks, cubics.T, tensor=False)
    if np.ptp(peaks) > 0:
        heights = polynomial.polyval(peaks, polynomial.polyfit(peaks, heights, 1))
    sampled = {
        speed: _sampled(cubic, min(peak, line.flow.min()), line.flow.max())
        for (speed, line), cubic, peak in zip(lines.items(), cubics, peaks, strict=True)
    }
    return Polynomials(sampled, cubics, Curve(peaks, heights))


def _in_speed(lines: Lines, method: str) -> Array:
    return np.asarray(polynomial.polyfit(list(lines), _each_line(lines, method), 2))


def bohagen_value(lines: Lines, method: str, speed: float, flows: Array) -> Array:
    return np.asarray(polynomial.polyval(flows, polynomial.polyval(speed, _in_speed(lines, method))))


def bohagen(lines: Lines, method: str) -> Polynomials:
    """Eq. 6.37 or 6.38 for each line, then each coefficient as a quadratic in the speed (eq. 2.13)."""
    if len(lines) < 3:
        raise InputError(f"the method {method} needs three speed lines. Leave out --method.")
    speeds = np.array(list(lines))
    coefficients = _in_speed(lines, method)
    ends = np.array([(line.flow.min(), line.flow.max()) for line in lines.values()]).T
    # Lines half-way between the given ones let the blend follow the quadratic.
    sampled = {
        speed: _sampled(
            polynomial.polyval(speed, coefficients), *(float(np.interp(speed, speeds, end)) for end in ends)
        )
        for speed in np.union1d(speeds, (speeds[:-1] + speeds[1:]) / 2).tolist()
    }
    return Polynomials(sampled, coefficients)
