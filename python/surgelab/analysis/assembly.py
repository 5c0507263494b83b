"""Joining a scenario's plants and blocks into one system, in the master's own order of evaluation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import casadi
import numpy as np
from casadi import SX

from surgelab.analysis.batch import Batch
from surgelab.analysis.plants import PlantFunction, column, from_equations, from_fmu
from surgelab.analysis.smoothness import Corner, corners
from surgelab.analysis.system import Array, Axis, State, System
from surgelab.blocks.sources import Noise
from surgelab.blocks.tracing import Trace, UntraceableError, trace
from surgelab.errors import InputError, located
from surgelab.master.order import evaluation_order
from surgelab.master.system import BlockPart, FmuPart, Wire, wires
from surgelab.scenario.components import FmuComponent
from surgelab.scenario.study import Study

MAX_STATES = 200
MAX_SAMPLES_IN_A_ROUND = 10_000


def is_source(study: Study, name: str) -> bool:
    """Whether a component is a block that no plant acts on."""
    reached = [name]
    for each in reached:
        reached += {wire.component for wire in wires(study.parts[each]).values()} - set(reached)
    return all(isinstance(study.parts[each], BlockPart) for each in reached)


class Assembly:
    """Works back from the plants' inputs, so a block that acts on no plant is left out.

    `opened` maps a parameter or an input to the number of the axis that it follows, and `fixed` an input
    to a number in place of its wire.
    """

    def __init__(
        self,
        study: Study,
        axes: Sequence[Axis],
        opened: Mapping[str, int],
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self._study, self._axes = study, axes
        self._varied = SX.sym("p", len(axes))
        self._given = {name: SX(value) for name, value in (fixed or {}).items()}
        self._given |= {name: self._varied[index] for name, index in opened.items()}
        self._late = evaluation_order(study.parts).late
        self._states: dict[str, tuple[State, SX]] = {}
        self._next: dict[str, SX] = {}
        self._known: dict[str, SX] = {}
        self._laws: dict[str, tuple[Trace, SX, SX]] = {}
        self._ticks: dict[str, SX] = {}
        self.corners: list[Corner] = []
        self.sources: dict[str, float] = {}
        """The value that each source is taken at."""
        self.counters: list[str] = []
        """The plants' states that nothing depends on, such as a shaft's angle. They never come to rest."""
        self.timers: list[str] = []
        """The blocks' states that only count, and only work switches."""
        self.idle_axes: list[Axis] = []

        plants = {name: part for name, part in study.parts.items() if isinstance(part, FmuPart)}
        self._plants = {}
        for name, part in plants.items():
            with located(f"components.{name}"):
                self._plants[name] = self._plant(name, part)
        self._continuous = list(self._states)
        self._held = [
            f"{name}.{port}"
            for name, part in plants.items()
            for port, wire in wires(part).items()
            if f"{name}.{port}" not in self._given and not is_source(study, wire.component)
        ]
        for signal in self._held:
            name, _, port = signal.partition(".")
            variable = plants[name].fmu.description.inputs[port]
            self._add(State(signal, float(variable.start or 0), variable.nominal))
        self._wire_up()

    def _add(self, state: State) -> SX:
        self._states[state.name] = state, SX.sym("x")
        return self._states[state.name][1]

    def _plant(self, name: str, part: FmuPart) -> tuple[PlantFunction, list[str], list[str]]:
        made, description = self._study.components[name], part.fmu.description
        assert isinstance(made, FmuComponent)
        given = [key.partition(".")[2] for key in self._given if key.startswith(f"{name}.")]
        inputs = [port for port in description.inputs if port in given or port in wires(part)]
        parameters = [each for each in given if each not in inputs]
        signals = list(part.feedthrough)
        if made.built.source and made.built.compiler == "embedded":
            plant = from_equations(made.built.source, part, inputs + parameters, signals)
        else:
            spans = dict.fromkeys(parameters, min(axis.span for axis in self._axes))
            plant = from_fmu(part, inputs, spans, signals)
        for state in plant.states:
            self._add(replace(state, name=f"{name}.{state.name}"))
        return plant, inputs + parameters, signals

    def _call_plant(self, name: str, holding: Sequence[str]) -> tuple[SX, dict[str, SX]]:
        """Its rates and signals, with the inputs in `holding` at their held values."""
        plant, opened, signals = self._plants[name]
        states = [self._states[f"{name}.{each.name}"][1] for each in plant.states]
        feeds = [
            self._states[f"{name}.{each}"][1] if f"{name}.{each}" in holding else self._feed(name, each)
            for each in opened
        ]
        found = plant.function(column([*states, *feeds]))
        return found[: len(states), 0], {each: found[len(states) + at] for at, each in enumerate(signals)}

    def _feed(self, name: str, port: str) -> SX:
        if f"{name}.{port}" in self._given:
            return self._given[f"{name}.{port}"]
        feed = self._study.parts[name].inputs[port]
        return self._signal(feed) * feed.factor + feed.offset if isinstance(feed, Wire) else SX(feed)

    def _signal(self, wire: Wire) -> SX:
        name, part = wire.component, self._study.parts[wire.component]
        if wire.signal not in self._known:
            if isinstance(part, FmuPart):
                late = [each for port in self._late[name] if (each := f"{name}.{port}") in self._held]
                value = self._call_plant(name, late)[1][wire.output]
            else:
                needs, place = part.feedthrough[wire.output], list(part.feedthrough).index(wire.output)
                inputs = column(self._feed(name, port) if port in needs else 0 for port in part.inputs)
                output = self._source_output if is_source(self._study, name) else self._law_output
                value = output(name, part, inputs, place)
            self._known[wire.signal] = value
        return self._known[wire.signal]

    def _traced(self, name: str, part: BlockPart) -> tuple[Trace, SX]:
        with located(f"components.{name}"):
            try:
                traced = trace(part.block, tunable=any(key.startswith(f"{name}.") for key in self._given))
            except UntraceableError as error:
                raise InputError(
                    f"{error} Analysis needs its equations; `surgelab sweep` does not."
                ) from None
        return traced, column(self._given.get(f"{name}.{key}", each) for key, each in traced.tunables.items())

    def _source_output(self, name: str, part: BlockPart, inputs: SX, place: int) -> SX:
        block = part.block
        if isinstance(block, Noise):
            value = self._given.get(f"{name}.mean", SX(block.mean))
        elif inputs.is_constant() and not any(key.startswith(f"{name}.") for key in self._given):
            value = SX(block.step(0.0, block.start(), *map(float, inputs.nonzeros()))[1][place])
        else:
            traced, tunables = self._traced(name, part)
            value = traced.step(0, traced.start(tunables), inputs, tunables)[1][place]
        if value.is_constant():
            self.sources[f"{name}.{list(part.feedthrough)[place]}"] = float(value)
        return value

    def _law_output(self, name: str, part: BlockPart, inputs: SX, place: int) -> SX:
        if name not in self._laws:
            traced, tunables = self._traced(name, part)
            starts = enumerate(part.block.start(), 1)
            state = column([self._add(State(f"{name}.state[{at}]", float(each))) for at, each in starts])
            self._laws[name] = traced, state, tunables
        traced, state, tunables = self._laws[name]
        value = traced.step(self._study.timing.stop, state, inputs, tunables)[1][place]
        if name not in self._slower:
            return value
        signal = f"{name}.{list(part.feedthrough)[place]}"
        self._next[signal] = self._when_due(name, value, self._add(State(signal, 0.0)))
        return self._next[signal]

    @cached_property
    def _rhythm(self) -> dict[str, int]:
        """The period, in steps, of each block between plants, and of each wire from one plant to another."""
        parts, found = self._study.parts, {}
        reached = list(self._plants)
        for name in reached:
            for port, wire in wires(parts[name]).items():
                source = parts[wire.component]
                if f"{name}.{port}" in self._given or is_source(self._study, wire.component):
                    continue
                if isinstance(source, BlockPart):
                    found[wire.component] = source.every
                    reached += {wire.component} - set(reached)
                elif name in self._plants:
                    found[wire.component] = 1
        return found

    @cached_property
    def _slower(self) -> dict[str, int]:
        """The blocks that skip samples, with their periods in samples."""
        base = math.gcd(*self._rhythm.values())
        return {name: every // base for name, every in self._rhythm.items() if every > base}

    def _when_due(self, name: str, new: SX, old: SX) -> SX:
        if name not in self._slower:
            return new
        return casadi.if_else(self._ticks.setdefault(name, SX.sym("due")), new, old)

    def _wire_up(self) -> None:
        for signal in self._held:
            self._next[signal] = self._feed(*signal.split(".", 1))
        self._rates: list[SX] = []
        self._readings: dict[str, SX] = {}
        for name in self._plants:
            rates, signals = self._call_plant(name, self._held)
            self._rates.append(rates)
            self._readings |= {f"{name}.{key}": value for key, value in signals.items()}
        done: set[str] = set()
        while name := next((each for each in self._laws if each not in done), ""):
            done.add(name)
            traced, state, tunables = self._laws[name]
            inputs = column([self._feed(name, port) for port in self._study.parts[name].inputs])
            arguments = [SX(self._study.timing.stop), state, inputs, tunables]
            self.corners += corners(name, traced.step, arguments)
            for at, each in enumerate(traced.step(*arguments)[0].nonzeros()):
                self._next[f"{name}.state[{at + 1}]"] = self._when_due(name, each, state[at])

    def _due(self, expression: SX, sample: int = 0) -> SX:
        due = [float(sample % self._slower[name] == 0) for name in self._ticks]
        return casadi.substitute(expression, column(self._ticks.values()), column(due)) if due else expression

    def _starts(self, symbols: SX, residual: SX) -> dict[str, float]:
        """The blocks' states after a few samples of the plants' start values, which shows their sizes."""
        point = np.array([*(each.start for each, _ in self._states.values()), *(a.value for a in self._axes)])
        n = len(self._continuous)
        if self._next:
            change = Batch(symbols, self._due(residual[n:, 0]))
            for _ in range(3):
                point[n : len(self._states)] += np.nan_to_num(change(point[None])[0, :, 0])
        return dict(zip(self._states, point.tolist(), strict=False))

    def _links(self, symbols: SX, residual: SX) -> Array:
        """Which residual depends on which symbol. An FMU does not say, so it is asked at scattered points."""
        links: Array = casadi.DM(casadi.jacobian_sparsity(residual, symbols), 1).full() > 0
        if any(plant.opaque for plant, _, _ in self._plants.values()):
            n, draw = len(self._continuous), np.random.default_rng(0)
            starts = np.array([each.start for each, _ in self._states.values()])
            shifts = draw.uniform(-1, 1, (12, len(starts))) * np.geomspace(1e-6, 1, 12)[:, None]
            values = [draw.uniform(axis.low, axis.high, 12) for axis in self._axes]
            points = np.column_stack([starts + shifts * np.where(starts, starts, 1), *values])
            slopes = Batch(symbols, casadi.jacobian(self._due(residual), symbols))(points)[:, :, :n]
            if len(slopes := slopes[np.isfinite(slopes).all(axis=(1, 2))]):
                links[:, :n] &= slopes.any(axis=(0, 1))
        return links

    def _timers(self, symbols: SX, residual: SX) -> list[int]:
        n, size = len(self._continuous), len(self._states)
        if n == size:
            return []
        slopes = casadi.sparsify(casadi.jacobian(self._due(residual), symbols)[:, :size])
        smooth = casadi.DM(slopes.sparsity(), 1).full() > 0
        alone = smooth.sum(axis=0) + smooth.sum(axis=1) == 2 * smooth.diagonal()
        return [at for at in range(n, size) if alone[at] and not slopes[at, at].is_constant()]

    def _acting(self, symbols: SX, residual: SX) -> list[int]:
        """The states that move and that act on a plant. Any other would make every equilibrium singular."""
        size, n = len(self._states), len(self._continuous)
        links = self._links(symbols, residual)
        states = [each for each, _ in self._states.values()]
        trial = np.array([*(each.start + 0.37 for each in states), *(axis.value for axis in self._axes)])
        still = Batch(symbols, self._due(residual))(trial[None])[0, :, 0] == 0
        moving = [at for at in range(size) if not still[at] or np.delete(links[at], at).any()]
        while counters := [at for at in moving if at < n and not links[moving, at].any()]:
            self.counters += [states[at].name for at in counters]
            moving = [at for at in moving if at not in counters]
        timers = self._timers(symbols, residual)
        kept = [at for at in moving if at < n]
        for at in kept:
            kept += [other for other in moving if links[at, other] and other not in kept + timers]
        self.timers = [states[at].name for at in timers if links[kept, at].any()]
        self.idle_axes = [axis for at, axis in enumerate(self._axes, size) if not links[kept, at].any()]
        return sorted(kept)

    def system(self) -> System:
        names, own = list(self._states), [symbol for _, symbol in self._states.values()]
        if len(names) > MAX_STATES:
            raise InputError(f"it has {len(names)} states, and the limit for analysis is {MAX_STATES}.")
        n, everything = len(self._continuous), column([*own, self._varied])
        following = column(self._next[name] for name in names[n:])
        residual = column([*self._rates, following - column(own[n:])])
        kept, starts = self._acting(everything, residual), self._starts(everything, residual)
        if not kept:
            raise InputError("no plant has a state that can come to rest, so there is nothing to analyse.")
        resting = [at for at in range(len(names)) if at not in kept]

        def reduced(expression: SX) -> SX:
            values = column(starts[names[at]] for at in resting)
            return casadi.substitute(expression, column(own[at] for at in resting), values)

        states = column(own[at] for at in kept)
        self.symbols = column([states, self._varied])
        self.corners = [replace(each, distance=reduced(self._due(each.distance))) for each in self.corners]
        residual = reduced(self._due(residual[kept]))
        readings = {**self._readings, **{name: self._states[name][1] for name in names[:n] + self._held}}
        whole = reduced(column([*own[:n], following])[kept])
        samples = math.lcm(*self._slower.values()) if self._ticks else 0
        if samples > MAX_SAMPLES_IN_A_ROUND:
            raise InputError(f"the blocks' periods fall together only once in {samples} samples.")
        runs = groupby(range(samples), lambda at: [at % every == 0 for every in self._slower.values()])
        return System(
            [replace(self._states[names[at]][0], start=starts[names[at]]) for at in kept],
            sum(at < n for at in kept),
            self._axes,
            Batch(self.symbols, casadi.horzcat(residual, casadi.jacobian(residual, self.symbols))),
            list(readings),
            Batch(self.symbols, reduced(column(readings.values()))),
            self._study.timing.step * math.gcd(*self._rhythm.values()) if kept[-1] >= n else 0.0,
            [
                (Batch(self.symbols, casadi.jacobian(self._due(whole, run[0]), states)), len(run))
                for run in (list(each) for _, each in runs)
            ],
            {name: kept.index(at) for name in self._held if (at := names.index(name)) in kept},
            [plant for plant, _, _ in self._plants.values() if plant.opaque],
        )
