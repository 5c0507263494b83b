"""Computations behind the claims of Bøhagen 2007 on the plant and the control laws."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from surgelab.blocks.drive.rig_model import RPM
from surgelab.design.drive import drive_gain_bound
from surgelab.design.points import operating_point
from surgelab.equilibrium.point import OperatingPoint
from surgelab.reproduction.evidence import Computed, Lab
from surgelab.results.measures import NotMeasurableError, settling_time
from surgelab.scenario.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Settings = Mapping[str, Any]

_FIRST_SWITCH, _CYCLE = 1.5, 0.21
_BAND = 0.001
"""A run has recovered once its flow error stays below this, in kg/s."""


def _point(lab: Lab, rpm: float, opening: float, **parameters: float) -> OperatingPoint:
    values = {"omega": rpm * RPM, "opening": opening}
    return operating_point(
        "Surge.Plants.DriveRigSpeedInput", values, parameters=parameters, compiler=lab.compiler
    )


def _growth(matrix: Any) -> float:
    """Of the surge oscillation: the fastest-turning pair of poles."""
    return float(max(np.linalg.eigvals(matrix), key=lambda pole: pole.imag).real)


def _onset(lab: Lab, rpm: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda opening: _growth(_point(lab, rpm, opening).linearize().A), 50, 62, xtol=1e-3))


def onset(lab: Lab, speeds: list[int]) -> Computed:
    def draw(figure: "Figure") -> None:
        axes, openings = figure.subplots(), np.linspace(52, 60, 17)
        for rpm in speeds:
            growth = [_growth(_point(lab, rpm, each).linearize().A) for each in openings]
            axes.plot(openings, growth, label=f"{rpm} rev/min")
        axes.axhline(0, color="gray", linewidth=0.8)
        axes.set(xlabel="opening [%]", title="growth rate of surge [1/s]")
        axes.legend()

    return Computed({f"Hopf point at {rpm} rev/min": _onset(lab, rpm) for rpm in speeds}, draw)


def gain_bound(lab: Lab, rpm: float, opening: float) -> Computed:
    return Computed({"least c2 at the point": drive_gain_bound(_point(lab, rpm, opening)).local})


def slow_drive(lab: Lab, t_drive: float, cases: Mapping[str, list[float]]) -> Computed:
    """Each case is the speed law's c_s and c_i."""
    model = _point(lab, 15000, 56, t_drive=t_drive).linearize("omega", "w")
    closed = {
        label: np.block([[model.A - c_s * model.B @ model.C, model.B], [-c_i * model.C, np.zeros(1)]])
        for label, (c_s, c_i) in cases.items()
    }
    return Computed({f"growth with a slow drive, {label}": _growth(each) for label, each in closed.items()})


def _flow_error(outcome: Outcome) -> Any:
    return outcome.column("plant.w") - outcome.summary["scenario"]["components"]["law"]["parameters"]["w_ref"]


def _switched_on(lab: Lab, scenario: str, settings: Settings, phases: int, span: float) -> list[Outcome]:
    """Runs whose control starts at even steps through one surge cycle."""
    starts = (round(_FIRST_SWITCH + _CYCLE * index / phases, 3) for index in range(phases))
    timing = {"simulation.stop": _FIRST_SWITCH + span}
    return [lab.run(f"bohagen/{scenario}", {**settings, **timing, "law.start_time": t}, []) for t in starts]


def _recovery_time(outcome: Outcome) -> float:
    controlled = outcome.times >= (outcome.control_start or 0)
    if outcome.recording.status != "completed":
        return math.inf
    try:
        return settling_time(outcome.times[controlled], _flow_error(outcome)[controlled], _BAND, 0.0)
    except NotMeasurableError:
        return math.inf


def recovery(lab: Lab, scenario: str, cases: Mapping[str, Settings], phases: int, span: float) -> Computed:
    """The time to recover depends on where in its cycle the surge is at switch-on, which is not printed."""
    values: dict[str, float] = {}
    times, traces = {}, {}
    for label, settings in cases.items():
        outcomes = _switched_on(lab, scenario, settings, phases, span)
        times[label], traces[label] = [_recovery_time(each) for each in outcomes], outcomes[0]
        values |= {f"{label}: fastest": min(times[label]), f"{label}: slowest": max(times[label])}
    first, *others = times.values()
    values["share of switch-on times where the first case is slowest"] = float(
        np.mean(np.array(first) >= np.max(others, axis=0))
    )

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        for label, outcome in traces.items():
            left.plot(outcome.times, outcome.column("plant.w"), linewidth=0.8, label=label)
            right.plot(np.arange(phases) / phases, times[label], "o-", markersize=3, linewidth=0.8)
        left.set(xlabel="time [s]", title="plant.w [kg/s]", xlim=(1, _FIRST_SWITCH + min(span, 2.5)))
        right.set(xlabel="switch-on [share of a cycle]", title="time to recover [s]", ylim=(0, None))
        figure.legend(loc="outside upper center", ncols=4)

    return Computed(values, draw)


def _holds(lab: Lab, settings: Settings, point: OperatingPoint) -> bool:
    """Whether a small disturbance of the operating point dies out."""
    start = {"plant.p_start": point["p"], "plant.w_start": point["w"] + _BAND, "observer.w_start": point["w"]}
    timing = {"law.start_time": 0, "simulation.stop": 10}
    outcome = lab.run("bohagen/torque_control", {**settings, **start, **timing}, [])
    return bool(np.abs(_flow_error(outcome)[outcome.times > 9]).max() < _BAND / 2)


def _recovers(lab: Lab, settings: Settings, point: OperatingPoint) -> bool:
    return all(
        _recovery_time(each) < math.inf for each in _switched_on(lab, "torque_control", settings, 4, 3.5)
    )


_TRIALS: dict[str, Callable[[Lab, Settings, OperatingPoint], bool]] = {"holds": _holds, "recovers": _recovers}


def flow_range(lab: Lab, rpm: int, printed: int, trial: str, cases: Mapping[str, Settings]) -> Computed:
    """From surge onset, close the throttle by whole per cents, as on the rig, until the trial fails."""
    first = math.floor(_onset(lab, rpm))
    points = {opening: _point(lab, rpm, opening) for opening in range(first, 40, -1)}
    cut = {opening: 100 * (1 - point["w"] / points[first]["w"]) for opening, point in points.items()}
    values, reached = {"opening at onset": float(first), f"less flow at {printed} %": cut[printed]}, {}
    speed = {"law.operating_point.omega": rpm * RPM, "plant.omega_start": rpm * RPM}
    for label, settings in cases.items():
        last = first
        while last - 1 in points and _TRIALS[trial](
            lab, {**settings, **speed, "law.operating_point.opening": last - 1}, points[last - 1]
        ):
            last -= 1
        reached[label] = last
        values |= {f"{label}: lowest opening": last, f"{label}: less flow": cut[last]}

    def draw(figure: "Figure") -> None:
        axes, shown = figure.subplots(), range(first, min(printed, *reached.values()) - 2, -1)
        axes.plot(shown, [cut[each] for each in shown], color="gray", linewidth=0.8)
        axes.axvline(printed, color="gray", linestyle=":", label="lowest opening on the rig")
        for size, (label, last) in enumerate(reached.items()):
            passed = range(first, last - 1, -1)
            axes.plot(passed, [cut[each] for each in passed], "o", ms=9 - 4 * size, label=f"{trial}, {label}")
        axes.set(xlabel="opening [%]", title="less flow than at surge onset [%]")
        axes.legend()

    return Computed(values, draw)
