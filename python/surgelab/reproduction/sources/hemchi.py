"""The computations behind the claims of Hemchi and Tebba 2016."""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

from surgelab.design.lie import linearizability
from surgelab.design.points import operating_point
from surgelab.design.recycle import surge_line
from surgelab.equilibrium.point import OperatingPoint
from surgelab.master.system import FmuPart
from surgelab.report.style import BLUE, GREY, ORANGE, RED
from surgelab.reproduction.evidence import Computed, Lab
from surgelab.results.curves import probe_map
from surgelab.scenario.study import prepare

_GREITZER, _LOOP = "Surge.Plants.VariableSpeedGreitzer", "Surge.Plants.RecycleLoop"
_SPEED = 3140.0
_RUNNING = {"w_start": 0.25, "omega_start": _SPEED}


def fitted_lines(lab: Lab) -> Computed:
    speeds = np.linspace(25000, 35000, 3) * math.pi / 30
    line = surge_line(_LOOP, speeds.tolist(), compiler=lab.compiler)
    study = prepare("hemchi/manual_recycle", {}, lab.compiler)
    plant, flows = study.parts["plant"], np.linspace(0, 0.6, 61)
    assert isinstance(plant, FmuPart)
    with probe_map(plant.fmu, study.compressors[0], {}, {}) as probe:
        ratios = {speed: probe.speed_line(flows, speed)[1] for speed in (_SPEED, *speeds)}
    cubics = {speed: np.polynomial.Polynomial.fit(flows, each, 3) for speed, each in ratios.items()}

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for speed in speeds:
            axes.plot(flows, ratios[speed], color=GREY, label="map" if speed == speeds[0] else None)
            axes.plot(
                flows, cubics[speed](flows), ":", color=BLUE, label="cubic" if speed == speeds[0] else None
            )
        axes.plot(line.flows, line.ratios, "o", color=RED, markersize=4)
        axes.plot([line.flow(each) for each in line.ratios], line.ratios, color=RED, label="surge line")
        axes.set(xlabel="flow [kg/s]", ylabel="pressure ratio")
        figure.legend(loc="outside upper center", ncols=3)

    cubic = cubics[_SPEED]
    values = {
        "largest error of the cubic": np.abs(cubic(flows) - ratios[_SPEED]).max(),
        "peak of the cubic": min(cubic.deriv().roots().real, key=cubic.deriv(2)),
        "slope of the surge line": line.slope,
        "offset of the surge line": line.offset,
    }
    return Computed(values, draw)


def onset(lab: Lab) -> Computed:
    """Where the equilibrium loses its stability as the throttle closes."""
    start = operating_point(
        _GREITZER, u_t=0.25, parameters=_RUNNING | {"p_start": 1.4e5}, compiler=lab.compiler
    )

    def point(u_t: float) -> OperatingPoint:
        return start.plant.operating_point({"u_t": u_t})

    def growth(u_t: float) -> float:
        poles = point(u_t).linearize((), ()).eigenvalues
        return float(poles[poles.imag > 0][0].real)

    def draw(figure: Figure) -> None:
        axes, openings = figure.subplots(), np.linspace(0.2, 0.3, 31)
        axes.plot(openings, [growth(each) for each in openings], color=BLUE)
        axes.axhline(0, color=GREY)
        axes.axvline(hopf["u_t"], color=ORANGE, linestyle="--")
        axes.set(xlabel="throttle opening", ylabel="growth rate of surge [1/s]")

    hopf = point(brentq(growth, 0.22, 0.25, xtol=1e-9))
    peak = hopf["w_peak"] * hopf["omega"] / hopf["omega_map"]
    values = {"throttle opening": hopf["u_t"], "speed": hopf["omega"], "flow": hopf["w"]}
    return Computed(
        {f"{name} at onset": each for name, each in values.items()} | {"flow / peak": hopf["w"] / peak}, draw
    )


def onset_point(lab: Lab) -> Computed:
    """The same values, beside the plot of a run."""
    return Computed(onset(lab).values)


def _held_flow(lab: Lab, w: float, u_f: float) -> OperatingPoint:
    starts = _RUNNING | {"p1_start": 7e4, "p2_start": 1.01e5}
    return operating_point(
        _LOOP, w=w, omega=_SPEED, u_f=u_f, free=["u_r", "tau_d"], parameters=starts, compiler=lab.compiler
    )


def open_loop_growth(lab: Lab, w: float, u_f: float) -> Computed:
    """With the torque and the recycle valve held."""
    poles = _held_flow(lab, w, u_f).linearize((), ()).eigenvalues
    return Computed({"growth rate without control": poles[0].real})


def structure(lab: Lab) -> Computed:
    """The tests of section 4.3.2 at the first set point of figure 4-6."""
    found = linearizability(_LOOP, "u_r", "w", _held_flow(lab, 0.38, 0.2), hold="omega")
    return Computed(
        {
            "relative degree": found.relative_degree or 0,
            "rank": found.rank,
            "involutive (1 is yes)": found.involutive,
            "pole of the internal dynamics": found.zero_dynamics[0].real,
        }
    )


def flow_poles(lab: Lab, k_w: float, k_dw: float) -> Computed:
    slow, _, fast = np.sort(np.roots([1, k_dw, k_w, 800]))[::-1]
    return Computed({"fast pole": fast.real, "slow pair, real": slow.real, "slow pair, imaginary": slow.imag})


def disturbance(lab: Lab) -> Computed:
    """The flow up close while the feed valve closes."""
    slow = {"simulation.step": 0.005, "speed.k_p": 0.1, "speed.k_i": 0.5}

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for label, settings in (("0.5 ms", {}), ("5 ms", slow)):
            outcome = lab.run("hemchi/feedback_linearization", settings)
            rows = (outcome.times > 3.8) & (outcome.times < 6)
            axes.plot(outcome.times[rows], outcome.column("plant.w")[rows], label=label)
        axes.set(xlabel="time [s]", ylabel="flow [kg/s]")
        axes.legend()

    return Computed({}, draw)
