"""What Sari 2014 reads off its simulations, where a scenario's checks cannot measure it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from surgelab.reproduction.evidence import Computed, Lab
from surgelab.results.measures import Vector
from surgelab.scenario.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Settings = Mapping[str, Any]

_LEAD = 1.05
"""A harmonic leads if it ever exceeds the first by this factor."""
_HALVINGS = 9


def _harmonics(outcome: Outcome) -> Vector:
    return np.array([outcome.column(name) for name in outcome.study.signals if name.startswith("plant.J[")])


def leading_harmonics(lab: Lab, scenario: str, cases: Mapping[str, Settings], set: Settings) -> Computed:
    """How many higher harmonics lead the first in each case, and by how many per cent."""
    outcomes = {label: lab.run(scenario, {**set, **own}, []) for label, own in cases.items()}
    values: dict[str, float] = {}
    for label, outcome in outcomes.items():
        J = _harmonics(outcome)
        leads = (J[1:] / J[0]).max(axis=1)
        values[f"{label}: harmonics that lead"] = int((leads > _LEAD).sum())
        values |= {f"{label}: lead of harmonic {n}": 100 * (lead - 1) for n, lead in enumerate(leads, 2)}

    def draw(figure: "Figure") -> None:
        figure.set_figheight(1.2 + 1.15 * len(outcomes))
        stack = figure.subplots(len(outcomes), sharey=True, squeeze=False)[:, 0]
        for axes, (label, outcome) in zip(stack, outcomes.items(), strict=True):
            J = _harmonics(outcome)
            visible = np.flatnonzero(J.max(axis=0) > 0.02 * J.max())
            rows = slice(visible[0], visible[-1] + 1)
            lines = axes.plot(outcome.times[rows], J[:, rows].T, linewidth=0.9)
            axes.set_title(label)
            axes.margins(x=0)
        stack[-1].set_xlabel("time [-]")
        names = [f"J[{n}]" for n in range(1, len(lines) + 1)]
        figure.legend(lines, names, loc="outside upper center", ncols=len(lines))

    return Computed(values, draw)


def stall_thresholds(lab: Lab, cases: Mapping[str, Settings], set: Settings) -> Computed:
    """The governor gain at which a run-up starts or ceases to end in stall, within each case's `between`."""
    tried: dict[str, dict[float, float]] = {label: {} for label in cases}

    def stalls(label: str, gain: float) -> bool:
        settings = {key: value for key, value in cases[label].items() if key != "between"}
        outcome = lab.run("sari/acceleration", {**set, **settings, "plant.C_s": gain}, [])
        tried[label][gain] = float(outcome.column("plant.J_mean")[-1])
        return tried[label][gain] > 1

    def threshold(label: str, low: float, high: float) -> float:
        if (at_low := stalls(label, low)) == stalls(label, high):
            return np.nan
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if stalls(label, middle) == at_low else (low, middle)
        return (low + high) / 2

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for label, finals in tried.items():
            axes.plot(*zip(*sorted(finals.items()), strict=True), ".-", label=label)
        axes.set(xlabel="C_s [s/m]", title="J_mean at the end of the run-up [-]")
        axes.legend()

    return Computed({label: threshold(label, *case["between"]) for label, case in cases.items()}, draw)


def chattering(lab: Lab, scenario: str, set: Settings) -> Computed:
    """The largest step of each valve from one sample to the next."""
    measured = lab.run(scenario, set, []).chattering
    return Computed({f"largest step of {name}": each.largest_step for name, each in measured.items() if each})
