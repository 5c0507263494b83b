"""A scenario made ready to run: wired parts, and what each recorded signal is."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

from surgelab.blocks.base import SAME_INSTANT, Block
from surgelab.blocks.catalog import advice
from surgelab.blocks.plant_model import WiredPlant
from surgelab.compiler.build import choose_compiler
from surgelab.errors import InputError, SurgelabError, collected_warnings, located, warn
from surgelab.fmi import guard
from surgelab.fmi.description import Description, Variable
from surgelab.fmi.stepping import choose_interface
from surgelab.master.loop import Timing
from surgelab.master.system import BlockPart, FmuPart, Part, Wire
from surgelab.results.checks import BoundCheck, Check
from surgelab.results.compressors import Compressor, find_compressors, time_unit
from surgelab.scenario.components import BlockComponent, FmuComponent, Made, Workshop
from surgelab.scenario.links import direct_signals, plant_of, plant_signals
from surgelab.scenario.reading import find_scenario, read_scenario
from surgelab.scenario.schema import Scenario, Simulation, is_wire
from surgelab.scenario.ssp.reading import SystemScenario
from surgelab.scenario.stock import Stock
from surgelab.scenario.wiring import Feed, Port, feeds_of, is_text, split_signal
from surgelab.validation import validated


@dataclass(frozen=True)
class Signal:
    unit: str
    description: str
    whole: bool = False
    """An Integer, Boolean or enumeration."""
    copy_of: str | None = None
    """The output that a wired input follows."""


@dataclass(frozen=True)
class Study:
    path: Path
    scenario: Scenario
    components: Mapping[str, Made]
    parts: Mapping[str, Part]
    timing: Timing
    signals: Mapping[str, Signal]
    compressors: list[Compressor]
    time_unit: str
    checks: list[BoundCheck]
    texts: Mapping[str, Signal]
    """The recorded Strings, which are not among the `signals`."""

    @property
    def title(self) -> str:
        return self.scenario.title or self.path.stem


def _block_part(name: str, made: BlockComponent, feeds: dict[str, Feed], step: float) -> BlockPart:
    inputs: dict[str, Wire | float] = {}
    for port in made.block.input_ports():
        if (feed := feeds.get(port.name, port.default)) is None:
            raise InputError(f"the input '{port.name}' needs a signal or a number under `inputs`.")
        inputs[port.name] = feed if isinstance(feed, Wire) else float(feed)
    every = round(min(made.block.period / step, 1e18))
    if every < 1 or abs(made.block.period / step - every) > SAME_INSTANT:
        raise InputError(
            f"period: {made.block.period:g} is no whole multiple of the step, {step:g}. "
            f"The nearest is {max(every, 1) * step:g}."
        )
    for concern in advice(made.block.concerns, feeds.keys()):
        warn(f"{name}: {concern}")
    return BlockPart(made.block, inputs, every)


def _check_on_plant(name: str, block: Block, components: Mapping[str, Made], scenario: Scenario) -> None:
    if type(block).plant_concerns is Block.plant_concerns:
        return
    # As wired for this run, which `--set` may have changed.
    wired = {
        key: each.model_copy(update={"inputs": components[key].inputs})
        for key, each in scenario.components.items()
    }
    plant = plant_of(name, wired) or ""
    made = components.get(plant)
    if not isinstance(made, FmuComponent) or "model-exchange" not in made.built.fmu.description.identifiers:
        return
    ports = [port.name for port in block.input_ports()] + [port.name for port in block.output_ports()]
    found = {port: port for port in ports} | plant_signals(name, plant, wired)
    signals = {port: each for port, each in found.items() if each in made.built.fmu.description.variables}
    direct = frozenset(direct_signals(name, plant, wired))
    varying = frozenset(port for port, feed in made.inputs.items() if is_wire(feed))
    try:
        for concern in advice(block.plant_concerns, WiredPlant(plant, made.held(), signals, direct, varying)):
            warn(f"{name}: {concern}")
    except SurgelabError as error:
        warn(f"{name}: its conditions could not be checked on {plant}: {error}")


def _fmu_part(
    name: str, made: FmuComponent, feeds: dict[str, Feed], needed: list[str], scenario: Scenario
) -> FmuPart:
    component, description = scenario.components[name], made.built.fmu.description
    record = []
    with located("record"):
        for wanted in component.record:
            record += description.elements(wanted) or [description.variable(wanted)]
    if description.omitted:
        warn(f"{name}: Binary, Clock and clocked variables are left out: {', '.join(description.omitted)}.")
    if choose_interface(description, component.interface) != "co-simulation" and component.substeps > 1:
        raise InputError('`substeps` needs interface = "co-simulation"; this FMU runs as model exchange.')
    names = dict.fromkeys([*(each.name for each in record), *needed])
    texts = {port: feed for port, feed in feeds.items() if isinstance(feed, str)}
    inputs = {port: feed for port, feed in feeds.items() if not isinstance(feed, str)}
    return FmuPart(
        made.built.fmu, made.values, inputs, tuple(names), component.interface, component.substeps, texts
    )


def _signals(components: Mapping[str, Made], parts: Mapping[str, Part], texts: bool) -> dict[str, Signal]:
    signals = {}
    for name, made in components.items():
        ports: dict[str, Port] = {**made.input_ports, **made.readable}
        for port in (ports[each] for each in (*made.input_ports, *parts[name].feedthrough)):
            kind = port.type if isinstance(port, Variable) else "Real"
            feed = parts[name].inputs.get(port.name)
            if is_text(port) == texts:
                source = feed.signal if isinstance(feed, Wire) else None
                signals[f"{name}.{port.name}"] = Signal(port.unit, port.description, kind != "Real", source)
    return signals


def _layout(made: Made) -> object:
    """All that the wiring depends on, which the runs of a sweep mostly share."""
    if isinstance(made, FmuComponent):
        return repr(made.inputs), made.built.fmu.description
    return repr(made.inputs), made.block.input_ports(), made.block.output_ports()


@lru_cache(maxsize=256)
def _compressors(name: str, description: Description) -> tuple[list[Compressor], str]:
    """And the unit of the plant's time."""
    found = find_compressors(name, description)
    return found, time_unit(description, found)


def _assemble(
    path: Path,
    scenario: Scenario,
    settings: Mapping[str, object],
    compiler: str,
    stock: Stock | None,
    check_plants: bool = True,
) -> Study:
    simulation = scenario.simulation
    with located("simulation"):
        steady = simulation.initial == "steady"
        timing = Timing(
            simulation.stop,
            simulation.step,
            simulation.record_every,
            simulation.tolerance,
            steady,
            simulation.call_limit,
        )
    base, transformations = path.parent, {}
    if isinstance(scenario, SystemScenario):
        base, transformations = scenario.folder, scenario.transformations
    stock = stock or Stock()
    workshop = Workshop(scenario, base, settings, compiler, stock)
    components = {name: workshop.make(name) for name in scenario.components}
    layout = [(name, scenario.components[name].record, _layout(each)) for name, each in components.items()]
    feeds = stock.latest(
        ("", "feeds"),
        layout,
        [],
        lambda: {name: feeds_of(name, components, transformations) for name in components},
    )

    found = [
        _compressors(name, each.built.fmu.description)
        for name, each in components.items()
        if isinstance(each, FmuComponent)
    ]
    compressors = [each for own, _ in found for each in own]
    unit = min((own for _, own in found), default="s")

    # Whatever a wire, a check, an overlay or the verdict reads is recorded, be it an output or not.
    needed = [(each.component, name) for each in compressors for name in each.recorded]
    needed += [feed[:2] for own in feeds.values() for feed in own.values() if isinstance(feed, Wire)]
    for number, check in enumerate(scenario.checks, 1):
        with located(f"checks[{number}].signal"):
            needed.append(split_signal(check.signal, components, inputs_too=True))
    for signal in scenario.measured.signals if scenario.measured else ():
        with located("measured.signals"):
            needed.append(split_signal(signal, components, inputs_too=True))

    parts: dict[str, Part] = {}
    for name, made in components.items():
        with located(f"components.{name}"):
            if isinstance(made, BlockComponent):
                parts[name] = _block_part(name, made, feeds[name], simulation.step)
                if check_plants:
                    _check_on_plant(name, made.block, components, scenario)
            else:
                parts[name] = _fmu_part(
                    name, made, feeds[name], [each for owner, each in needed if owner == name], scenario
                )

    signals, texts = stock.latest(
        ("", "signals"),
        needed,
        [feeds],
        lambda: [_signals(components, parts, texts) for texts in (False, True)],
    )
    checks = []
    for number, check in enumerate(scenario.checks, 1):
        with located(f"checks[{number}]"):
            if check.signal in texts:
                raise InputError(f"{check.signal} is a String, which has no measure.")
            checks.append(BoundCheck(check, signals[check.signal].unit, unit))
    return Study(path, scenario, components, parts, timing, signals, compressors, unit, checks, texts)


def _calls_foreign_code_early(scenario: Scenario) -> bool:
    """Copied parameters and operating points call into an FMU before the run does."""
    components = scenario.components.values()
    return any(each.fmu for each in components) and any(
        each.parameters_from or each.operating_point is not None for each in components
    )


def _rehearse(assemble: Callable[[], Study], limit: float) -> None:
    """In a fork, where a crash does no harm. Any other failure comes again in earnest."""

    def attempt(send: guard.Send) -> None:
        with collected_warnings(), suppress(Exception):
            assemble()

    guard.guarded(attempt, limit)


def prepare(
    name: str | os.PathLike[str],
    settings: Mapping[str, object] | None = None,
    compiler: str = "auto",
    checks: Sequence[Check] | None = None,
    stock: Stock | None = None,
) -> Study:
    """Read a scenario, build its plants and check all that can be checked before the run."""
    path = find_scenario(name)
    scenario = read_scenario(path, settings)
    if checks is not None:
        scenario.checks = list(checks)
    choose_compiler(compiler)
    with located(path):
        assemble = partial(_assemble, path, scenario, settings or {}, compiler, stock)
        if guard.AVAILABLE and _calls_foreign_code_early(scenario):
            _rehearse(assemble, scenario.simulation.call_limit)
        return assemble()


def prepare_again(path: Path, scenario: Scenario, settings: Mapping[str, object], stock: Stock) -> Study:
    """A scenario that `prepare` read, with other values for the same settings, from the builds in stock.

    The laws' conditions on the plant, which only ever warn, are not checked again.
    """
    changes: dict[str, object] = {}
    if timing := {
        key.partition(".")[2]: each for key, each in settings.items() if key.startswith("simulation.")
    }:
        with located("simulation"):
            changes["simulation"] = validated(Simulation, scenario.simulation.model_dump() | timing)
    if any(".operating_point." in key for key in settings):
        changes["components"] = {name: each.model_copy() for name, each in scenario.components.items()}
    return _assemble(path, scenario.model_copy(update=changes), settings, "auto", stock, check_plants=False)
