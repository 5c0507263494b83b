"""Where a scenario stands at time 0, which gives exported parts their start values."""

from dataclasses import replace
from functools import cached_property

from surgelab.errors import SimulationError
from surgelab.master.loop import simulate
from surgelab.master.order import evaluation_order
from surgelab.master.system import FmuPart, Part, Wire
from surgelab.scenario.study import Study


class Outset:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.order = evaluation_order(study.parts)

    @cached_property
    def _first_row(self) -> dict[str, float]:
        parts: dict[str, Part] = dict(self.study.parts)
        timing = self.study.timing
        for name, part in parts.items():
            if timing.steady and isinstance(part, FmuPart):
                states = [state.name for state in part.fmu.description.states]
                parts[name] = replace(part, record=(*part.record, *states))
        recording = simulate(parts, replace(timing, stop=timing.step))
        if recording.status == "interrupted":
            raise KeyboardInterrupt
        if not recording.rows:
            raise SimulationError(recording.message)
        return {signal: float(recording.column(signal)[0]) for signal in recording.slots}

    def value(self, component: str, name: str) -> float:
        return self._first_row[f"{component}.{name}"]

    def inputs(self, component: str) -> dict[str, float]:
        """As it starts. One that closes a loop keeps its default, unless the start is steady."""
        late = () if self.study.timing.steady else self.order.late.get(component, ())
        return {
            port: self.value(component, port) if isinstance(feed, Wire) else feed
            for port, feed in self.study.parts[component].inputs.items()
            if port not in late
        }

    @property
    def experiment(self) -> dict[str, float]:
        timing = self.study.timing
        return {
            "StartTime": 0,
            "StopTime": timing.stop,
            "Interval": timing.step,
            "Tolerance": timing.tolerance,
        }
