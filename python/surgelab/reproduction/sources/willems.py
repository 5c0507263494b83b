"""Our side of Willems et al. 1999. Flows are multiples of F, and poles of the Helmholtz frequency."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from surgelab import design
from surgelab.equilibrium.point import OperatingPoint
from surgelab.reproduction.evidence import Computed, Lab
from surgelab.results.measures import NotMeasurableError, Vector, settling_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CASE_I = (-1.0, -0.1)
_SWITCH_ON = 0.25
_BAND = 0.002
_PEAK = 2.0


class _Rig:
    def __init__(self, lab: Lab, **parameters: object) -> None:
        self._lab = lab
        self.default = design.operating_point(
            "Surge.Plants.BleedValveRig", parameters=parameters, compiler=lab.compiler
        )
        self._settings = {f"plant.{name}": value for name, value in parameters.items()}
        # Eq. 7 has -beta and 1/beta off its diagonal, in the time of the Helmholtz frequency.
        matrix = self.default.linearize(states=("phi", "psi")).A
        self.helmholtz = math.sqrt(-matrix[0, 1] * matrix[1, 0])
        self.beta = -matrix[0, 1] / self.helmholtz

    def point(self, flow: float) -> OperatingPoint:
        return self.default.plant.operating_point({"phi": flow * self.default["F"]}, "u_t")

    def poles(self, flow: float, gain: Sequence[float] = (0, 0)) -> list[complex]:
        """The two that are not the idle valve's."""
        poles = design.cone_condition(self.point(flow), gain).closed_poles
        return [complex(each) / self.helmholtz for each in poles[:2]]

    def gain(self, flow: float, poles: Sequence[float] = _CASE_I) -> list[float]:
        return design.place_one_sided(self.point(flow), [each * self.helmholtz for each in poles])

    def run(self, flow: float, gain: Sequence[float], stop: float, start: float = _SWITCH_ON) -> "_Run":
        target = flow * self.default["F"]
        law = {"law.operating_point.phi": target, "law.gain": list(gain), "law.start_time": start}
        outcome = self._lab.run(
            "willems/state_feedback", self._settings | law | {"simulation.stop": stop}, ()
        )
        return _Run(outcome.times, outcome.column("plant.phi"), target, start)


@dataclass(frozen=True)
class _Run:
    times: Vector
    phi: Vector
    target: float
    start: float

    @property
    def settling(self) -> float:
        """Infinite unless the flow is within the band for two surge cycles at the end."""
        on = self.times >= self.start - 1e-9
        try:
            time = settling_time(self.times[on], self.phi[on], _BAND, self.target)
        except NotMeasurableError:
            return math.inf
        return time if self.start + time < self.times[-1] - 0.1 else math.inf

    @property
    def swing(self) -> float:
        return float(np.ptp(self.phi[self.times > self.times[-1] - 0.2]))


def _flows(runs: Mapping[str, _Run]) -> Callable[["Figure"], None]:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for order, (label, run) in enumerate(runs.items()):
            axes.plot(run.times[::4], run.phi[::4], linewidth=0.9, label=label, zorder=20 - order)
        axes.set(xlabel="time [s]", ylabel="phi", xmargin=0)
        figure.legend(loc="outside upper center", ncols=3)

    return draw


def _compared(runs: Mapping[str, _Run]) -> Computed:
    values = {f"{label}: time to settle": run.settling for label, run in runs.items()}
    return Computed(values | {f"{label}: swing left": run.swing for label, run in runs.items()}, _flows(runs))


def _boundary(holds: Callable[[float], bool], good: float, bad: float, width: float) -> float:
    """The last value found to hold, by bisection. NaN if the ends do not differ as they should."""
    if not holds(good) or holds(bad):
        return math.nan
    while abs(good - bad) > width:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def scales(lab: Lab) -> Computed:
    slow, fast = _Rig(lab, N=18000), _Rig(lab)
    return Computed(
        {"f_H": fast.helmholtz / math.tau, "beta at 18000 rpm": slow.beta, "beta at 25000 rpm": fast.beta}
    )


def poles(lab: Lab, gain: float) -> Computed:
    """At 1.7F under pressure feedback, on the root locus and beside the cone."""
    rig = _Rig(lab)
    first, second = rig.poles(1.7, (0, gain))

    def draw(figure: "Figure") -> None:
        linear = rig.point(1.7).linearize("u_b", "psi", ("phi", "psi"))
        locus = np.array(
            [np.linalg.eigvals(linear.A + k * linear.B @ linear.C) for k in np.arange(0, 31, 0.02)]
        )
        locus, growing = locus.ravel() / rig.helmholtz, rig.poles(1.7)[0]
        axes, edge = figure.subplots(), 1.3 * growing
        axes.fill([0, -edge.real, -edge.real], [0, edge.imag, -edge.imag], alpha=0.15, label="cone")
        axes.plot(locus.real, locus.imag, ".", color="0.6", markersize=1.5, label="K from 0 to 31")
        axes.plot(
            [first.real, second.real], [first.imag, second.imag], "x", color="C1", label=f"K = {gain:g}"
        )
        axes.set(
            xlabel="real part / omega_H", ylabel="imaginary part / omega_H", xlim=(-edge.real, edge.real)
        )
        figure.legend(loc="outside upper center", ncols=3)

    ((low, high),) = design.output_gain_intervals(rig.point(1.7))
    values = {"real part": first.real, "imaginary part": first.imag, "second real part": second.real}
    return Computed(values | {"lowest gain in the cone": low, "highest gain in the cone": high}, draw)


def onset(lab: Lab) -> Computed:
    rig = _Rig(lab)
    flow = _boundary(lambda each: rig.point(each).stable, 2.1, 1.9, 1e-7)
    return Computed({"throttle position at onset": rig.point(flow)["u_t"], "flow at onset / F": flow})


def open_loop_poles(lab: Lab) -> Computed:
    rig, flows = _Rig(lab), np.linspace(0.01, _PEAK, 41)
    found = np.array([rig.poles(flow)[0] for flow in flows])

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(flows, found.real, label="real part")
        axes.plot(flows, found.imag, label="imaginary part")
        axes.set(xlabel="flow / F", ylabel="open-loop pole / omega_H")
        figure.legend(loc="outside upper center", ncols=2)

    return Computed({"least imaginary part": found.imag.min()}, draw)


def switch_on_phases(lab: Lab, count: int) -> Computed:
    """Case I, switched on at even steps through one surge cycle."""
    rig = _Rig(lab)
    gain, starts = rig.gain(1.7), _SWITCH_ON + 0.0489 * np.arange(count) / count
    times = [rig.run(1.7, gain, 0.5, round(start, 4)).settling for start in starts]
    return Computed({"quickest of the phases": min(times), "slowest of the phases": max(times)})


def placed(lab: Lab, cases: Sequence[Mapping[str, Any]]) -> Computed:
    """Each case has a `label`, and may have a `flow`, `poles`, and the `valve` as a share of the throttle."""
    runs = {}
    for case in cases:
        valve = {"c_b": case["valve"] * _Rig(lab).default["c_t"]} if "valve" in case else {}
        rig, flow = _Rig(lab, **valve), case.get("flow", 1.7)
        runs[case["label"]] = rig.run(flow, rig.gain(flow, case.get("poles", _CASE_I)), 1.2)
    return _compared(runs)


def _range(rig: _Rig, gain: Callable[[float], Sequence[float]], stop: float) -> Computed:
    """The lowest flow at which a run gets out of deep surge, to 0.01F."""
    runs: dict[float, _Run] = {}

    def recovers(flow: float) -> bool:
        runs[flow] = rig.run(flow, gain(flow), stop)
        return runs[flow].settling < math.inf

    lowest = _boundary(recovers, 1.8, 1.5, 0.01)
    nearest = sorted(runs, key=lambda flow: abs(flow - lowest + 0.004))[:2]
    values = {"lowest flow that recovers / F": lowest, "range gained": 100 * (1 - lowest / _PEAK)}
    return Computed(values, _flows({f"{flow:.3f} F": runs[flow] for flow in nearest}))


def state_feedback_range(lab: Lab) -> Computed:
    rig = _Rig(lab)
    return _range(rig, rig.gain, 1.5)


def _pressure_gain(rig: _Rig, flow: float) -> list[float]:
    """Mid-way through the cone's interval. Without one, the gain at which the real poles meet the origin."""
    if intervals := design.output_gain_intervals(rig.point(flow)):
        return [0.0, sum(intervals[0]) / 2]
    linear = rig.point(flow).linearize("u_b", "psi")
    return [0.0, -1 / (linear.C @ np.linalg.solve(linear.A, linear.B)).item()]


def pressure_feedback_range(lab: Lab) -> Computed:
    rig = _Rig(lab)
    large = _Rig(lab, c_b=4 * rig.default["c_b"])
    found = _range(rig, lambda flow: _pressure_gain(rig, flow), 6.0)
    ((low, high),) = design.output_gain_intervals(rig.point(1.65))
    values = {
        "width of the gain interval at 1.65F": high - low,
        "gain intervals at 1.6F, valve 4 times larger": len(design.output_gain_intervals(large.point(1.6))),
        "swing left at 1.6F, valve 4 times larger": large.run(1.6, _pressure_gain(large, 1.6), 1.5).swing,
    }
    return Computed({**found.values, **values}, found.draw)
