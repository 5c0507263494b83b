"""Computations behind the claims of Bøhagen 2007 on the observers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from surgelab.design.drive_observers import InfeasibleError, circle_criterion_gains
from surgelab.design.points import operating_point
from surgelab.reproduction.evidence import Computed, Lab
from surgelab.results.measures import Vector
from surgelab.scenario.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Settings = Mapping[str, Any]

_SURGE_SPEEDS = ("15000 rpm", "24000 rpm")


def _difference(outcome: Outcome, estimate: str, truth: str) -> Vector:
    """After the first second, in which the estimates converge."""
    return (outcome.column(estimate) - outcome.column(truth))[outcome.times >= 1]


def _errors(outcomes: Mapping[str, Outcome]) -> Computed:
    values: dict[str, float] = {}
    for label, outcome in outcomes.items():
        flow, pressure, speed = (
            _difference(outcome, f"observer.{name}_hat", f"plant.{name}") for name in ("w", "p", "omega")
        )
        values |= {
            f"{label}: flow error": np.abs(flow).max(),
            f"{label}: relative flow error": 100 * flow[-1] / outcome.column("plant.w")[-1],
            f"{label}: pressure error": 100 * np.abs(pressure).max() / outcome.column("plant.p").min(),
            f"{label}: speed error": np.abs(speed).max(),
            f"{label}: flow noise": flow.std(),
            f"{label}: pressure noise": pressure.std(),
            f"{label}: map error": np.abs(_difference(outcome, "duct.p_c", "plant.p_c")).max(),
        }

    def draw(figure: "Figure") -> None:
        flows, sizes = figure.subplots(2, sharex=True)
        for index, (label, outcome) in enumerate(outcomes.items()):
            rows = outcome.times <= 2
            times, style = outcome.times[rows], {"color": f"C{index}", "linewidth": 0.8}
            flows.plot(times, outcome.column("plant.w")[rows], "k:", linewidth=0.8, zorder=3)
            flows.plot(times, outcome.column("observer.w_hat")[rows], label=label, **style)
            sizes.semilogy(times, np.maximum(np.abs(outcome.column("error.y")[rows]), 1e-7), **style)
        flows.set(title="estimated flow, and the true one dotted [kg/s]", ylim=(-0.07, 0.2))
        sizes.set(title="size of the error [kg/s]", xlabel="time [s]")
        sizes.yaxis.set_major_formatter("{x:.0e}")
        sizes.minorticks_off()
        figure.legend(loc="outside upper center", ncols=4)

    return Computed(values, draw)


def errors(lab: Lab, cases: Mapping[str, Settings], common: Settings | None = None) -> Computed:
    return _errors(
        {label: lab.run("bohagen/observer", {**(common or {}), **own}, []) for label, own in cases.items()}
    )


def circle_criterion(lab: Lab, propositions: list[str]) -> Computed:
    """Solve the LMI as printed and as repaired, and follow surge with the repaired gains."""
    point = operating_point("Surge.Plants.DriveRig", opening=53, omega="22500 rpm", compiler=lab.compiler)

    def feasible(proposition: str, rate: float) -> bool:
        try:
            circle_criterion_gains(point, proposition, rate=rate, form="printed")
        except InfeasibleError:
            return False
        return True

    outcomes = {}
    for each in propositions:
        parameters = circle_criterion_gains(point, each, speeds=_SURGE_SPEEDS).parameters
        settings = {f"observer.{name}": value for name, value in parameters.items()}
        outcomes[f"repaired {each}"] = lab.run("bohagen/observer", settings, [])
    found = _errors(outcomes)
    printed = {
        "printed LMIs with a solution": sum(feasible(each, 0.0) for each in propositions),
        "Remark 4.1 solvable with Q1 = 0": feasible("remark 4.1", 0.0),
        "Remark 4.1 solvable with Q1 > 0": feasible("remark 4.1", 0.01),
    }
    return Computed({**printed, **found.values}, found.draw)
