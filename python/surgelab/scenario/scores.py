"""One run of a comparison, scored by the same rules as the others."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from surgelab.results.station import count_reversals
from surgelab.scenario.outcome import Outcome

_LAST_SHARE = 0.125


@dataclass(frozen=True)
class Entry:
    name: str
    title: str
    outcome: Outcome | None
    failure: str = ""

    @cached_property
    def plant_signals(self) -> dict[str, str]:
        """By their names within the plant, as each scenario may name the plant differently.

        Without a compressor, all signals count, under their full names.
        """
        if self.outcome is None or not len(self.outcome.times):
            return {}
        study = self.outcome.study
        if not study.compressors:
            return {name: name for name, each in study.signals.items() if not each.copy_of}
        prefix = study.compressors[0].signal("")
        return {name.removeprefix(prefix): name for name in study.signals if name.startswith(prefix)}

    @cached_property
    def commands(self) -> list[str]:
        """The plant's wired inputs."""
        if self.outcome is None:
            return []
        return [name for name, full in self.plant_signals.items() if self.outcome.study.signals[full].copy_of]

    @cached_property
    def scores(self) -> dict[str, object]:
        """A run that ended early gets none, since sums over part of it would flatter it."""
        outcome = self.outcome
        if outcome is None or outcome.recording.status != "completed":
            return {"title": self.title, "status": "failed", "verdict": f"Failed: {self.failure}"}
        scores: dict[str, object] = {
            "title": self.title,
            "status": "completed",
            "verdict": outcome.verdict,
            "regime": outcome.regime and outcome.regime.name,
            "checks_passed": sum(check.passed for check in outcome.checks),
            "checks": len(outcome.checks),
        }
        for compressor in outcome.study.compressors[:1]:
            flow = outcome.column(compressor.signal(compressor.flow))
            last = flow[outcome.times >= (1 - _LAST_SHARE) * outcome.times[-1]]
            scores |= {
                "least_flow": float(flow.min()),
                "final_flow_swing": float(np.ptp(last)),
                "flow_reversals": count_reversals(flow),
            }
            if merit := outcome.stations.get(compressor.component):
                scores |= asdict(merit)
        for name in self.commands:
            scores[f"travel_{name}"] = float(np.abs(np.diff(outcome.column(self.plant_signals[name]))).sum())
        return scores | {"loop_seconds": outcome.recording.loop_seconds}
