"""A study together with what its run gave: the signals and the verdicts on them."""

import math
import platform
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from surgelab.blocks.axial.sliding_mode import SlidingMode
from surgelab.blocks.base import SAME_INSTANT, Controller
from surgelab.compiler.build import installed_version
from surgelab.files import as_json
from surgelab.master.loop import Recording
from surgelab.master.system import BlockPart
from surgelab.results.chattering import Chattering, measure_chattering, without_ripple
from surgelab.results.checks import CheckResult
from surgelab.results.measures import Vector
from surgelab.results.regime import Regime, classify
from surgelab.scenario.components import FmuComponent
from surgelab.scenario.study import Study

if TYPE_CHECKING:
    import pandas

SUMMARY_FORMAT = 1

_RIPPLE_SAMPLES = 24
"""A switching law leaves a ripple of a few samples on the flow, which is no surge."""


@dataclass(frozen=True, repr=False)
class Outcome:
    study: Study
    recording: Recording
    warnings: list[str]

    @cached_property
    def times(self) -> Vector:
        return np.frombuffer(self.recording.times)

    def column(self, signal: str) -> Vector:
        slots = self.recording.slots
        return np.frombuffer(self.recording.rows)[slots[signal] :: max(slots.values()) + 1]

    @cached_property
    def table(self) -> "pandas.DataFrame":
        import pandas

        columns: dict[str, Any] = {name: self.column(name) for name in self.study.signals}
        for name, signal in self.study.signals.items():
            # Larger ones are recorded to 16 digits, and stay reals to show it.
            if signal.whole and np.all(np.abs(columns[name]) <= 2**53):
                columns[name] = columns[name].round().astype(np.int64)
        texts = np.array(self.recording.texts, object)
        columns |= {name: texts[self.column(name).astype(np.int64)] for name in self.study.texts}
        return pandas.DataFrame(columns, index=pandas.Index(self.times, name="time"))

    @cached_property
    def checks(self) -> list[CheckResult]:
        complete = self.recording.status == "completed"
        return [
            each.evaluate(self.times, self.column(each.check.signal), complete) for each in self.study.checks
        ]

    @cached_property
    def _switching_laws(self) -> dict[str, SlidingMode]:
        parts = self.study.parts.items()
        blocks = {name: part.block for name, part in parts if isinstance(part, BlockPart)}
        return {name: block for name, block in blocks.items() if isinstance(block, SlidingMode)}

    def _rows_a_sample(self, law: SlidingMode) -> float:
        return round(law.period / self.study.timing.step) / self.study.timing.record_every

    @cached_property
    def chattering(self) -> dict[str, Chattering | None]:
        """For each output of a switching law that acts; None unless all its samples are recorded."""
        found = {}
        for name, law in self._switching_laws.items():
            active = np.flatnonzero(self.times >= law.start_time - SAME_INSTANT * law.period)
            stride = self._rows_a_sample(law)
            rows = active[active % stride == 0] if stride.is_integer() else active[:0]
            for signal in (f"{name}.{port.name}" for port in law.outputs if active.size):
                found[signal] = measure_chattering(self.times[rows], self.column(signal)[rows])
        return found

    def _flow(self, signal: str) -> Vector:
        ripple = max(map(self._rows_a_sample, self._switching_laws.values()), default=0) * _RIPPLE_SAMPLES
        return without_ripple(self.column(signal), round(ripple)) if ripple >= 2 else self.column(signal)

    def regime_until(self, end: float) -> Regime | None:
        """The worst regime among the compressors."""
        rows = slice(int(np.searchsorted(self.times, end, side="right")))
        if len(self.times[rows]) < 2:
            return None
        regimes = [
            classify(
                self.times[rows],
                self._flow(each.signal(each.flow))[rows],
                self.column(each.signal(each.stall))[rows] if each.stall else None,
                self.control_start if self.control_start and self.control_start < end else None,
            )
            for each in self.study.compressors
        ]
        return max(regimes, key=lambda regime: regime.severity, default=None)

    @cached_property
    def regime(self) -> Regime | None:
        return self.regime_until(math.inf) if self.recording.status == "completed" else None

    @cached_property
    def control_start(self) -> float | None:
        """When the first controller that waits is switched on, if that is within the run."""
        blocks = (part.block for part in self.study.parts.values() if isinstance(part, BlockPart))
        # A law that starts its drive first controls the compressor only once its valves act.
        starts = (
            max(block.start_time, getattr(block, "valve_start_time", 0.0))
            for block in blocks
            if isinstance(block, Controller)
        )
        return min((start for start in starts if 0 < start < self.study.timing.stop), default=None)

    @cached_property
    def verdict(self) -> str:
        """The run in one sentence."""
        if self.recording.status != "completed":
            return f"Incomplete: {self.recording.message}"
        if self.regime is None:
            return "Completed."
        unit = self.study.time_unit
        text = self.regime.describe(unit)
        if self.control_start and (before := self.regime_until(self.control_start)) and before.severity:
            earlier = Regime(before.name, before.frequency).describe(unit)
            text += f" ({earlier} until control starts at t = {self.control_start:g}{unit and ' '}{unit})"
        return f"{text[0].upper()}{text[1:]}."

    @cached_property
    def compiler(self) -> str | None:
        built = (
            each.built.compiler for each in self.study.components.values() if isinstance(each, FmuComponent)
        )
        return next(filter(None, built), None)

    def _resolved_scenario(self) -> dict[str, Any]:
        """With the settings applied and every default filled in."""
        scenario = self.study.scenario
        resolved = scenario.model_dump(exclude_none=True)
        for name, made in self.study.components.items():
            if isinstance(made, FmuComponent):
                settable = {
                    n: each.start
                    for n, each in made.built.fmu.description.parameters.items()
                    if each.settable
                }
                parameters = {**settable, **made.built.compiled_in, **made.values}
            else:
                parameters = {key: value for key, value in made.block if key in type(made.block).model_fields}
            own = scenario.components[name].model_dump(exclude_defaults=True, exclude={"period"})
            resolved["components"][name] = own | {"parameters": parameters, "inputs": made.inputs}
        return resolved

    def _versions(self) -> dict[str, str | None]:
        versions = {name: installed_version(name) for name in ("surgelab", "fmpy", "numpy")}
        if self.compiler == "embedded":
            versions |= {name: installed_version(name) for name in ("rumoca", "casadi")}
        return versions | {"python": platform.python_version()}

    @cached_property
    def summary(self) -> dict[str, Any]:
        recording, regime = self.recording, self.regime
        tools = {
            n: each.built.fmu.description.tool
            for n, each in self.study.components.items()
            if isinstance(each, FmuComponent)
        }
        summary = {
            "format": SUMMARY_FORMAT,
            "title": self.study.title,
            "status": recording.status,
            "verdict": self.verdict,
            "regime": regime and regime.name,
            "frequency": regime and regime.frequency,
            "settled": regime and regime.settled,
            "chattering": {name: each and asdict(each) for name, each in self.chattering.items()},
            "checks": [asdict(check) for check in self.checks],
            "warnings": self.warnings,
            "compiler": self.compiler,
            "engine": "python",
            "steps": recording.steps,
            "loop_seconds": recording.loop_seconds,
            "fmus": {name: solver | {"tool": tools[name]} for name, solver in recording.solvers.items()},
            "units": {"time": self.study.time_unit}
            | {name: each.unit for name, each in self.study.signals.items()},
            "scenario": self._resolved_scenario(),
            "versions": self._versions(),
        }
        return dict(as_json(summary))
