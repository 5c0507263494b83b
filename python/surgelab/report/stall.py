"""Rotating stall in pictures: the harmonics over time, and the cell on its way round the annulus."""

import base64
import io
import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave
from numpy.typing import NDArray

from surgelab.report.style import GREY, ORANGE, axis_label, thinned
from surgelab.results.compressors import Compressor
from surgelab.results.cycles import STALLED
from surgelab.results.measures import Vector
from surgelab.scenario.components import FmuComponent
from surgelab.scenario.outcome import Outcome

Rows = NDArray[np.intp]

CELL_SPEED = 0.5
"""Assumed, as a share of rotor speed: the models give the size of the cell, but not its place."""

_COLOURS = "RdYlBu"
_SNAPSHOTS = 6
_FRAMES = 240
_ANGLES = np.linspace(0, math.tau, 361)
_MOST_NAMED = 8


@dataclass(frozen=True)
class Stall:
    """The stall of one compressor over a run."""

    times: Vector
    flow: Vector
    amplitudes: Vector
    """The root of J, a row for each harmonic."""
    semi_width: float
    rotor_angle: Vector

    def local_flow(self, rows: Rows, turned: Vector | float) -> Vector:
        """Flow against angle, a row for each of `rows`. The troughs of all harmonics meet at `turned`."""
        orders = np.arange(1, len(self.amplitudes) + 1)
        angles = _ANGLES - np.reshape(turned, (-1, 1))
        waves = np.cos(orders[:, None, None] * angles)
        # The plant feels the mean of J, so each harmonic gets the share that keeps the mean square.
        ripple = (self.amplitudes[:, rows, None] * waves).sum(axis=0) / math.sqrt(len(orders))
        return np.asarray(self.flow[rows, None] - self.semi_width * ripple)

    def rows_at(self, times: Vector) -> Rows:
        return np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)

    @property
    def strength(self) -> Vector:
        return np.asarray(np.sqrt((self.amplitudes**2).mean(axis=0)))

    @property
    def episode(self) -> tuple[float, float]:
        """From before the first cell until it has cleared or matured, with a margin."""
        strength = self.strength
        born = int(np.argmax(strength > 0.1 * strength.max()))
        grown = born + int(np.argmax(strength[born:] > 0.9 * strength.max()))
        gone = np.flatnonzero(strength[grown:] < 0.05 * strength.max())
        start = self.times[born]
        end = self.times[grown + gone[0]] if gone.size else self.times[-1]
        margin = 0.1 * (end - start)
        return max(start - margin, self.times[0]), min(end + margin, self.times[-1])

    @property
    def scale(self) -> Normalize:
        """Red for reversed flow, blue from the peak of the map on."""
        return Normalize(-self.semi_width, 3 * self.semi_width, clip=True)


def harmonic_signals(outcome: Outcome, compressor: Compressor) -> list[str]:
    """J[1], J[2], ... in rising order."""
    names = (name for name in outcome.study.signals if name.startswith(compressor.signal("J[")))
    return sorted(names, key=lambda name: (len(name), name)) if compressor.stall else []


def find_stall(outcome: Outcome, compressor: Compressor) -> Stall | None:
    """None unless the plant models stall and a cell appears."""
    if not compressor.stall or len(outcome.times) < 2:
        return None
    made, signals = outcome.study.components[compressor.component], outcome.study.signals
    assert isinstance(made, FmuComponent)
    names = harmonic_signals(outcome, compressor) or [compressor.signal(compressor.stall)]
    J = np.array([outcome.column(name) for name in names])
    if not J.max() > 1.01 * STALLED:  # The usual start value is no cell.
        return None
    declared = {name: each.start for name, each in made.built.fmu.description.parameters.items()}
    values = {**declared, **made.values}
    flow, times = outcome.column(compressor.signal(compressor.flow)), outcome.times
    # Time is rotor travel at the desired speed.
    speed = np.ones_like(times)
    if compressor.signal("U") in signals and (desired := values.get("U_d")):
        speed = outcome.column(compressor.signal("U")) / float(desired)
    angle = np.concatenate([[0.0], np.cumsum(np.diff(times) * (speed[1:] + speed[:-1]) / 2)])
    return Stall(times, flow, np.sqrt(np.maximum(J, 0)), float(values.get("W") or 0.25), angle)


def draw_harmonics(axes: Axes, stall: Stall) -> None:
    count = len(stall.amplitudes)
    shades = ScalarMappable(Normalize(1, count), "viridis")
    for order, amplitude in enumerate(stall.amplitudes, 1):
        rows = thinned(amplitude)
        first = order == 1
        colour = f"C{order - 1}" if count <= _MOST_NAMED else shades.cmap((order - 1) / (count - 1))
        axes.plot(
            stall.times[rows], amplitude[rows], color=colour, lw=1.9 if first else 1.1, zorder=2 + first
        )
    if count > _MOST_NAMED:
        axes.figure.colorbar(shades, ax=axes, label="harmonic", pad=0.01)
    elif count > 1:
        labels = [f"harmonic {order}" for order in range(1, count + 1)]
        axes.legend(labels, loc="best", frameon=True, framealpha=0.9, edgecolor="none")
    axes.set_title(
        f"Amplitude of {'each stall harmonic' if count > 1 else 'the stall cell'}, the root of J [-]"
    )
    axes.margins(x=0)
    axes.set_ylim(bottom=0)


def harmonics_figure(outcome: Outcome, stall: Stall) -> Figure:
    """The whole run, and beside it a short episode enlarged."""
    start, end = stall.episode
    brief = 0 < end - start < 0.4 * (stall.times[-1] - stall.times[0])
    figure = Figure(figsize=(9.5, 3.3), layout="constrained")
    panels = figure.subplots(1, 1 + brief, sharey=True, squeeze=False)[0]
    for axes in panels:
        draw_harmonics(axes, stall)
        axes.set_xlabel(axis_label("time", outcome.study.time_unit or "1"))
        if outcome.control_start:
            axes.axvline(outcome.control_start, color=ORANGE, linestyle="--", linewidth=1)
    if brief:
        panels[1].set(xlim=(start, end), title="The first episode, enlarged")
        if legend := panels[1].get_legend():
            legend.remove()
    return figure


def _draw_annulus(axes: Axes, stall: Stall, row: int) -> None:
    flow = stall.local_flow(np.array([row]), CELL_SPEED * stall.rotor_angle[row])
    axes.pcolormesh(_ANGLES, [0.55, 1], flow[:, :-1], cmap=_COLOURS, norm=stall.scale)
    for radius in (0.55, 1):
        axes.plot(_ANGLES, np.full_like(_ANGLES, radius), color=GREY, linewidth=0.7)
    axes.set_ylim(0, 1.02)
    axes.set_axis_off()
    axes.text(0, 0, f"t = {stall.times[row]:.5g}", ha="center", va="center", fontsize=8.5)


def _draw_unrolled(axes: Axes, stall: Stall) -> None:
    """Six turns of the rotor round the strongest stall, with the annulus cut open."""
    middle, turns = stall.rotor_angle[stall.strength.argmax()], 6 * math.tau
    first = max(min(middle - turns / 2, stall.rotor_angle[-1] - turns), 0)
    start, end = np.interp([first, first + turns], stall.rotor_angle, stall.times)
    times = np.linspace(start, end, 600)
    angles = np.interp(times, stall.times, stall.rotor_angle)
    flow = stall.local_flow(stall.rows_at(times), CELL_SPEED * angles)
    axes.imshow(flow.T, _COLOURS, stall.scale, aspect="auto", origin="lower", extent=(start, end, 0, 360))
    axes.grid(False)
    axes.set(yticks=range(0, 361, 90), ylabel="angle [deg]", xlabel="time [-]")
    axes.set_title("The annulus cut open, round the strongest stall: each stripe is one lap of the cell")


def cell_figure(stall: Stall) -> Figure:
    figure = Figure(figsize=(9.5, 4.4), layout="constrained")
    grid = figure.add_gridspec(2, _SNAPSHOTS, height_ratios=[1, 1.35])
    for place, row in enumerate(stall.rows_at(np.linspace(*stall.episode, _SNAPSHOTS))):
        _draw_annulus(figure.add_subplot(grid[0, place], projection="polar"), stall, row)
    _draw_unrolled(figure.add_subplot(grid[1, :]), stall)
    bar = figure.colorbar(ScalarMappable(stall.scale, _COLOURS), ax=figure.axes, pad=0.01, extend="both")
    bar.set_label("local flow coefficient [-]")
    return figure


def film(stall: Stall) -> dict[str, object]:
    """The run as a picture with a row of colours for each frame, which the page bends into a ring."""
    rows = stall.rows_at(np.linspace(stall.times[0], stall.times[-1], _FRAMES))
    buffer = io.BytesIO()
    imsave(buffer, colormaps[_COLOURS](stall.scale(stall.local_flow(rows, 0.0)[:, :-1])), format="png")
    return {
        "strip": "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode(),
        "labels": [f"t = {stall.times[row]:.5g}" for row in rows],
        "poster": int(stall.strength[rows].argmax()),
    }
