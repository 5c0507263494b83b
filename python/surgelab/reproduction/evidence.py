"""Working out our side of a claim."""

import importlib
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from surgelab.errors import SurgelabWarning
from surgelab.master.loop import simulate
from surgelab.reproduction.claims import Claim, Expectation, Run
from surgelab.results.checks import Bounds, Check
from surgelab.scenario.outcome import Outcome
from surgelab.scenario.study import prepare
from surgelab.units import with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Computed:
    """What a claim's computation returns: named values, and a function that draws its plot."""

    values: Mapping[str, float]
    draw: "Callable[[Figure], object] | None" = None


class Lab:
    """Runs bundled scenarios, and is the first argument of every computation."""

    def __init__(self, compiler: str = "auto") -> None:
        self.compiler = compiler
        # Neighbouring claims often share a run.
        self._run_once = lru_cache(maxsize=8)(self._run)

    def run(
        self, scenario: str, settings: Mapping[str, Any] | None = None, checks: Sequence[Check] | None = None
    ) -> Outcome:
        """The outcome, also of a run that fails. `checks` replace the scenario's own."""
        return self._run_once(scenario, json.dumps(settings or {}), None if checks is None else tuple(checks))

    def _run(self, scenario: str, settings: str, checks: tuple[Check, ...] | None) -> Outcome:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SurgelabWarning)  # Many cases break a law's condition on purpose.
            study = prepare(scenario, json.loads(settings), self.compiler, checks)
            recording = simulate(study.parts, study.timing)
        if recording.status == "interrupted":
            raise KeyboardInterrupt
        return Outcome(study, recording, [])


@dataclass(frozen=True)
class Measured:
    name: str
    value: float | str | None
    shown: str
    requirement: str
    holds: bool


@dataclass
class Evidence:
    claim: Claim
    measured: list[Measured] = field(default_factory=list)
    outcomes: list[tuple[str, Outcome]] = field(default_factory=list)
    computed: Computed | None = None

    @property
    def holds(self) -> bool:
        return all(each.holds for each in self.measured)


def _from_run(run: Run, outcome: Outcome) -> list[Measured]:
    prefix = f"{run.label}: " if run.label else ""
    measured = [
        Measured(prefix + each.name, each.value, each.shown, each.requirement, each.passed)
        for each in outcome.checks
    ]
    if run.regime is not None:
        found = outcome.regime.name if outcome.regime else "diverges"
        measured.append(Measured(f"{prefix}regime", found, found, run.regime, found == run.regime))
    elif outcome.recording.status != "completed":
        measured.append(Measured(f"{prefix}run", None, outcome.recording.message, "completes", False))
    return measured


def _from_value(expected: Expectation, value: float) -> Measured:
    bounds = Bounds(expected.below, expected.above, expected.value, expected.tolerance)
    return Measured(
        expected.name,
        value,
        with_unit(value, expected.unit),
        bounds.describe(expected.unit),
        bounds.hold(value),
    )


def gather(claim: Claim, lab: Lab) -> Evidence:
    evidence = Evidence(claim)
    for run in claim.runs:
        outcome = lab.run(run.scenario, run.set, run.checks)
        evidence.outcomes.append((run.label, outcome))
        evidence.measured += _from_run(run, outcome)
    if claim.compute:
        module, _, name = claim.compute.rpartition(".")
        compute = getattr(importlib.import_module(f"surgelab.reproduction.sources.{module}"), name)
        evidence.computed = computed = compute(lab, **claim.arguments)
        evidence.measured += [_from_value(each, float(computed.values[each.name])) for each in claim.expect]
    return evidence
