"""One look for every figure."""

import base64
import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogFormatterMathtext

from surgelab.results.measures import Vector

BLUE, ORANGE, GREEN, RED, INK, GREY = "#1668b3", "#d9730d", "#1d7f4e", "#c0262d", "#1c2430", "#8a94a3"

_RC: dict[Any, Any] = {
    "font.size": 9.5,
    "text.parse_math": False,  # Users' text stays text, dollar signs included.
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ee",
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "agg.path.chunksize": 5000,
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _PlainPowers(Formatter):
    """The ticks of a logarithmic axis without the mathematical markup, which this style leaves unparsed."""

    def __init__(self, marked_up: LogFormatterMathtext) -> None:
        self._marked_up = marked_up

    def set_locs(self, locs: Any) -> None:
        self._marked_up.set_locs(locs)

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = re.sub(r"\^\{(.*?)\}", lambda power: power[1].translate(_RAISED), self._marked_up(x, pos))
        return re.sub(r"\\mathdefault|[${}]", "", text).replace(r"\times", "\N{MULTIPLICATION SIGN}")


def _spell_log_ticks(figure: Figure) -> None:
    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis)):
        if isinstance(major := axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(_PlainPowers(major))
        if isinstance(minor := axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(_PlainPowers(minor))


@contextmanager
def house_style() -> Iterator[None]:
    pyplot = sys.modules.get("matplotlib.pyplot")
    before = set(pyplot.get_fignums() if pyplot else ())
    with matplotlib.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
        # A figure that is handed to the user is drawn later, and not by `png_bytes`.
        for number in set(pyplot.get_fignums()) - before if pyplot else ():
            _spell_log_ticks(sys.modules["matplotlib.pyplot"].figure(number))


def png_bytes(figure: Figure, dpi: int = 150) -> bytes:
    _spell_log_ticks(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def data_uri(figure: Figure, dpi: int = 150) -> str:
    return "data:image/png;base64," + base64.b64encode(png_bytes(figure, dpi)).decode()


def thinned(*columns: Vector, buckets: int = 5000) -> "slice | np.ndarray[Any, Any]":
    """Rows enough to draw: the extremes of every short stretch stay, so no peak is lost."""
    count = len(columns[0])
    size = count // buckets
    if size < 8:
        return slice(None)
    starts = np.arange(0, count - size + 1, size)
    stretches = [column[: len(starts) * size].reshape(-1, size) for column in columns]
    extremes = [starts + pick(each, axis=1) for each in stretches for pick in (np.argmin, np.argmax)]
    return np.unique(np.concatenate([starts, *extremes, np.arange(starts[-1], count)]))


def axis_label(name: str, unit: str) -> str:
    return f"{name} [{'-' if unit == '1' else unit}]" if unit else name
