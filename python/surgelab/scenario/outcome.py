"""A study together with what its run gave: the signals and the verdicts on them."""

import math
import platform
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from surgelab.blocks.axial.sliding_mode import SlidingMode
from surgelab.blocks.base import Controller
from surgelab.compiler.build import installed_version
from surgelab.files import as_json
from surgelab.master.rows import TIME, Recording, Rows
from surgelab.master.system import BlockPart
from surgelab.results.chattering import Chattering, measure_chattering, without_ripple
from surgelab.results.checks import BoundCheck, CheckResult
from surgelab.results.compressors import Compressor
from surgelab.results.condensing import Stretch, envelope
from surgelab.results.events import SurgeEvent, surge_events
from surgelab.results.measures import Vector
from surgelab.results.regime import Regime, classify
from surgelab.results.station import SIGNALS, Merit, is_station, measure_merit
from surgelab.scenario.components import FmuComponent
from surgelab.scenario.signal_files import names, typed_columns
from surgelab.scenario.study import Study

if TYPE_CHECKING:
    import pandas

SUMMARY_FORMAT = 1

LONG_ROWS = 2**19
"""A run with more is judged and drawn without ever holding a whole column."""
_FLOW_BUCKETS, _FLOW_TAIL = 2**16, 2**15
_DRAWN_VALUES = 2**20
_VERDICTS = ("checks", "chattering", "regime", "surge_events", "stations", "verdict", "summary")

_RIPPLE_SAMPLES = 24
"""A switching law leaves a ripple of a few samples on the flow, which is no surge."""


@dataclass(frozen=True, repr=False)
class Outcome:
    study: Study
    recording: Recording
    warnings: list[str]
    measured: dict[str, tuple[Vector, Vector]] = field(default_factory=dict)
    """The times and values of a log, to be drawn over these signals."""

    @cached_property
    def times(self) -> Vector:
        return self.recording.times

    def column(self, signal: str) -> Vector:
        return self.recording.column(signal)

    @cached_property
    def table(self) -> "pandas.DataFrame":
        import pandas

        columns = map(np.concatenate, zip(*typed_columns(self.study, self.recording), strict=True))
        return pandas.DataFrame(dict(zip(names(self.study), columns, strict=True))).set_index("time")

    @property
    def _is_long(self) -> bool:
        return len(self.recording.rows) > LONG_ROWS

    @cached_property
    def drawable(self) -> "Outcome":
        """The same verdicts, with few enough rows to draw. No signal loses its peaks."""
        if not self._is_long:
            return self
        rows = self.recording.rows
        most = _DRAWN_VALUES // rows.width
        stretches = rows.chunks(range(TIME, rows.width - 1))
        table = envelope(stretches, len(rows), max(most // rows.width, 100), most // 8)
        thinned = replace(self, recording=replace(self.recording, rows=Rows.of(table.T)))
        vars(thinned).update({name: getattr(self, name) for name in _VERDICTS})
        return thinned

    def _checked_rows(self, check: BoundCheck) -> Stretch:
        signal, recording = check.check.signal, self.recording
        if not self._is_long:
            return self.times, self.column(signal)
        stretches = partial(recording.rows.chunks, [TIME, recording.slots[signal]])
        return list(check.telling_rows(stretches, recording.last_time or 0.0))

    @cached_property
    def checks(self) -> list[CheckResult]:
        complete = self.recording.status == "completed"
        found = ((each, self._checked_rows(each)) for each in self.study.checks)
        return [each.evaluate(t, y, complete) for each, (t, y) in found]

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
        found, recording = {}, self.recording
        first = max(len(recording.rows) - LONG_ROWS, 0)
        for name, law in self._switching_laws.items():
            times = recording.rows.column(TIME, first)
            active = np.flatnonzero(times >= law.active_from)
            stride = self._rows_a_sample(law)
            rows = active[(first + active) % stride == 0] if stride.is_integer() else active[:0]
            for signal in (f"{name}.{port.name}" for port in law.outputs if active.size):
                command = recording.rows.column(recording.slots[signal], first)
                found[signal] = measure_chattering(times[rows], command[rows])
        return found

    def _smoothed(self, stretches: Iterator[Stretch]) -> Iterator[Stretch]:
        """With the ripple taken out of the flow, which comes second."""
        ripple = round(
            max(map(self._rows_a_sample, self._switching_laws.values()), default=0) * _RIPPLE_SAMPLES
        )
        before = np.zeros(0)
        for t, flow, *rest in stretches:
            if ripple >= 2:
                joined = np.concatenate([before, flow])
                flow, before = without_ripple(joined, ripple)[len(before) :], joined[-ripple:]
            yield t, flow, *rest

    def _motion(self, compressor: Compressor, end: float = math.inf) -> tuple[Vector, Vector, Vector | None]:
        """Times, flow and stall up to `end`. Of a long run: the last rows, and the extremes before them."""
        rows = self.recording.rows
        signals = [compressor.signal(name) for name in (compressor.flow, compressor.stall) if name]
        slots = [TIME, *(self.recording.slots[signal] for signal in signals)]
        if self._is_long:
            count = sum(int(np.searchsorted(t, end, side="right")) for (t,) in rows.chunks([TIME]))
            t, flow, *stall = envelope(self._smoothed(rows.chunks(slots)), count, _FLOW_BUCKETS, _FLOW_TAIL)
        else:
            count = int(np.searchsorted(self.times, end, side="right"))
            t, flow, *stall = next(self._smoothed(iter([[rows.column(slot)[:count] for slot in slots]])))
        return t, flow, stall[0] if stall else None

    def regime_until(self, end: float) -> Regime | None:
        """The worst regime among the compressors."""
        since = self.control_start if self.control_start and self.control_start < end else None
        motions = (self._motion(each, end) for each in self.study.compressors)
        regimes = [classify(t, flow, stall, since) for t, flow, stall in motions if len(t) > 1]
        return max(regimes, key=lambda regime: regime.severity, default=None)

    @cached_property
    def regime(self) -> Regime | None:
        return self.regime_until(math.inf) if self.recording.status == "completed" else None

    @cached_property
    def surge_events(self) -> list[SurgeEvent]:
        events = []
        for each in self.study.compressors:
            t, flow, stall = self._motion(each)
            found = surge_events(each.signal(each.flow), t, flow, stall=stall)
            events += [event for event in found if not self._right_of_surge_line(each.component, event)]
        return events

    def _right_of_surge_line(self, name: str, event: SurgeEvent) -> bool:
        """A station knows its margin, which tells surge from a flow that its valves swing."""
        if name not in self.stations:
            return False
        stretches = self.recording.rows.chunks([TIME, self.recording.slots[f"{name}.surge_margin"]])
        return all((margin[(t >= event.start) & (t <= event.end)] > 0).all() for t, margin in stretches)

    @cached_property
    def stations(self) -> dict[str, Merit]:
        rows, slots = self.recording.rows, self.recording.slots
        return {
            name: measure_merit(partial(rows.chunks, [TIME, *(slots[f"{name}.{each}"] for each in SIGNALS)]))
            for name in self.study.components
            if len(rows) and is_station(name, self.study.signals)
        }

    @cached_property
    def crossed_surge_line(self) -> bool:
        return any(each.least_surge_margin < 0 for each in self.stations.values())

    @property
    def standing(self) -> str:
        """`bad`, `good`, or empty where the run leaves that open."""
        regime = self.regime
        if self.recording.status != "completed" or (regime and regime.severity) or self.crossed_surge_line:
            return "bad"
        return "good" if regime and regime.settled else ""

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
        if worst := min(self.stations.values(), key=lambda each: each.least_surge_margin, default=None):
            text = f"{worst.describe()}; at the end {text}"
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
            "surge_events": [asdict(each) for each in self.surge_events],
            "stations": {name: asdict(each) for name, each in self.stations.items()},
            "chattering": {name: each and asdict(each) for name, each in self.chattering.items()},
            "checks": [asdict(check) for check in self.checks],
            "warnings": self.warnings,
            "compiler": self.compiler,
            "engine": recording.engine,
            "engine_reason": recording.engine_reason,
            "steps": recording.steps,
            "rows": len(recording.rows),
            "loop_seconds": recording.loop_seconds,
            "fmus": {name: solver | {"tool": tools[name]} for name, solver in recording.solvers.items()},
            "units": {"time": self.study.time_unit}
            | {name: each.unit for name, each in self.study.signals.items()},
            "scenario": self._resolved_scenario(),
            "versions": self._versions(),
        }
        return dict(as_json(summary))
