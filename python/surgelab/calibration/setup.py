"""From what the user names to a problem that can be solved."""

import math
import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from surgelab.blocks.estimation.sensor import Sensor
from surgelab.calibration.document import for_log, write_data
from surgelab.calibration.experiment import Channel, Experiment, quietly
from surgelab.calibration.losses import LOSSES
from surgelab.calibration.problem import Problem
from surgelab.calibration.unknowns import Unknown, find_setting, make_unknown
from surgelab.compiler.build import choose_compiler
from surgelab.errors import BuildError, InputError, located, suggest, warn
from surgelab.logs.log import Log, Series
from surgelab.scenario.components import BlockComponent, FmuComponent
from surgelab.scenario.measured import lineage, unit_of_signal
from surgelab.scenario.reading import is_ssp
from surgelab.scenario.schema import Scenario
from surgelab.scenario.stock import Stock
from surgelab.scenario.study import Study, prepare, prepare_again
from surgelab.scenario.wiring import split_signal
from surgelab.validation import validated

T = TypeVar("T")

MOST_UNKNOWNS = 200
_EACH = "each"


@dataclass(frozen=True)
class Request:
    scenario: Path
    match: Mapping[str, str]
    free: Mapping[str, Sequence[float | str]]
    inputs: Mapping[str, str]
    settings: Mapping[str, object]
    window: Sequence[float] | None
    holdout: float
    loss: str
    compiler: str

    def __post_init__(self) -> None:
        if not (isinstance(self.match, Mapping) and self.match):
            raise InputError("match at least one signal to a column, such as plant.p=PT101.")
        if not (isinstance(self.free, Mapping) and self.free):
            raise InputError("free at least one value, with its bounds, such as plant.V_p=0.05:0.2.")
        if self.loss not in LOSSES:
            raise InputError(f"there is no loss '{self.loss}'. {suggest(self.loss, LOSSES)}")
        if not 0 <= self.holdout <= 0.9:
            raise InputError(
                f"holdout is the share of a log to leave out, from 0 to 0.9, not {self.holdout:g}."
            )
        for key in self.settings:
            if key.partition("@")[0] in ("simulation.stop", "simulation.record_every"):
                raise InputError(f"{key} follows from the log. To fit a part of the log, give a window.")
        if is_ssp(self.scenario):
            raise InputError(
                f"{self.scenario}: only a TOML scenario can be calibrated. Name the FMUs in one."
            )
        if self.window is not None and not (
            len(self.window) == 2 and -math.inf < self.window[0] < self.window[1]
        ):
            raise InputError(f"the window needs a start and a later end, not {self.window}.")


def _named_apart(logs: Sequence[Log]) -> list[Log]:
    counts = Counter(each.name for each in logs)
    clash = max(counts.values()) > 1 or any(name == _EACH or name.isdigit() for name in counts)
    return [replace(each, name=str(number)) if clash else each for number, each in enumerate(logs, 1)]


def _for_log(given: Mapping[str, T], log: Log, logs: Sequence[Log]) -> dict[str, tuple[T, bool]]:
    """The entries that hold for this log, and whether each is its own: `name@2`, `name@stem`, `name@each`."""
    names = {str(number): each.name for number, each in enumerate(logs, 1)} | {e.name: e.name for e in logs}
    found = {key: (value, False) for key, value in given.items() if "@" not in key}
    for entry, value in given.items():
        key, at, owner = entry.partition("@")
        if at and owner != _EACH and owner not in names:
            raise InputError(f"{entry}: there is no log '{owner}'. {suggest(owner, [*names, _EACH])}")
        if at and names.get(owner, log.name) == log.name:
            found[key] = value, True
    return found


def _in_scenario_time(log: Log, window: Sequence[float] | None) -> Log:
    if window is not None:
        return log.between(*window)
    first, last = float(log.times[0]), float(log.times[-1])
    if 0 <= first <= 10 * (last - first):
        return log
    warn(f"{log.source}: its times begin at {first:g}, which is taken as the scenario's time 0.")
    return log.between(first, last)


def _prepare(request: Request, settings: Mapping[str, object], stock: Stock) -> Study:
    """With the embedded compiler where it can, since its FMUs are stepped the fastest."""
    if request.compiler == os.environ.get("SURGELAB_COMPILER", "auto") == "auto":
        try:
            return prepare(request.scenario, settings, "embedded", (), stock)
        except BuildError:
            if choose_compiler("auto") == "embedded":
                raise
    return prepare(request.scenario, settings, request.compiler, (), stock)


def _driving_columns(study: Study, log: Log, inputs: Mapping[str, str]) -> dict[str, Series]:
    ports = {
        f"{owner}.{n}": port
        for owner, made in study.components.items()
        for n, port in made.input_ports.items()
    }
    for signal in inputs.keys() - ports.keys():
        raise InputError(f"there is no input '{signal}' to drive. {suggest(signal, ports)}")
    return {signal: log.converted(column, ports[signal].unit) for signal, column in inputs.items()}


def _channel(study: Study, log: Log, signal: str, series: Series) -> Channel:
    rows = np.flatnonzero(np.isfinite(series.values))
    if len(rows) < 4:
        raise InputError(
            f"{log.source}: column '{series.name}' has {len(rows)} good values, which is too few."
        )
    for owner in (each.partition(".")[0] for each in lineage(study, signal)):
        made = study.components[owner]
        if isinstance(made, BlockComponent) and isinstance(made.block, Sensor) and made.block.std:
            warn(f"{owner} adds noise to the model's {signal}, which only blurs the fit. Set {owner}.std=0.")
    step = study.timing.step * study.timing.record_every
    unit = series.unit or unit_of_signal(study, signal)
    return Channel(signal, series.name, unit, rows, log.times[rows], series.values[rows], step)


def _first_sample(study: Study, channels: Sequence[Channel], signal: str | None) -> float | None:
    at_start = (each for each in channels if each.times[0] <= 2 * study.timing.step)
    firsts = (each.values[:3] for each in at_start if signal and signal in lineage(study, each.signal))
    return next((float(np.median(each)) for each in firsts), None)


def _warn_of_copies(study: Study, free: Collection[str], fixed: Collection[str]) -> None:
    for name, component in study.scenario.components.items():
        own = {*free, *fixed, *(f"{name}.{each}" for each in component.parameters)}
        keys = (key.partition(".") for key in free if not key.endswith("_start"))
        wanted = [
            n for owner, _, n in keys if owner == component.parameters_from and f"{name}.{n}" not in own
        ]
        if copied := study.components[name].parameters(wanted):
            warn(
                f"{name} copies {', '.join(copied)} from {component.parameters_from}, so it follows the "
                "fit. If it had fixed values while the log was taken, give them under its `parameters`."
            )


def _refuse_compiled_in(study: Study, free: Collection[str]) -> None:
    for owner, _, name in (key.partition(".") for key in free):
        if isinstance(made := study.components[owner], FmuComponent) and name in made.built.compiled_in:
            raise InputError(
                f"cannot free {owner}.{name}: it is compiled into the model, so each trial would need a "
                "build. Remove its Evaluate annotation."
            )


def _experiment(
    request: Request, log: Log, logs: Sequence[Log], data: Path, unknowns: dict[str, Unknown]
) -> Experiment:
    """It adds this log's unknowns to the others."""
    settings, match, inputs = (
        {key: value for key, (value, _) in _for_log(each, log, logs).items()}
        for each in (request.settings, request.match, request.inputs)
    )
    free, stock = _for_log(request.free, log, logs), Stock()
    if not match:
        raise InputError(f"{log.source}: no signal is matched to it.")
    for key in inputs.keys() & settings.keys():
        raise InputError(f"{key} is both set and driven by a column.")
    for key in inputs.keys() & match.keys():
        raise InputError(f"{key} is both matched to a column and driven by one.")
    given = _prepare(request, settings, stock)
    log = _in_scenario_time(log, request.window)
    for signal in match:
        with located(f"cannot match {signal}"):
            split_signal(signal, given.components, inputs_too=True)
    driving = _driving_columns(given, log, {signal: str(each) for signal, each in inputs.items()})
    if driving:
        write_data(data, log.times, driving)
    scenario = validated(Scenario, for_log(given, log, match, driving, data, "simulation.step" in settings))
    fixed = {key: value for key, value in settings.items() if not key.startswith("simulation.")}
    # The rest of a stock holds for one scenario only.
    own_stock = Stock()
    own_stock.builds = stock.builds
    with located(given.path), quietly():
        study = prepare_again(given.path, scenario, fixed, own_stock)
    if study.timing.step > 2 * log.spacing:
        warn(
            f"the scenario's step, {study.timing.step:g}, is longer than the spacing of {log.source}, "
            f"{log.spacing:g}, so the model is interpolated between its steps."
        )
    matched = {key: log.converted(str(each), unit_of_signal(study, key)) for key, each in match.items()}
    channels = [_channel(study, log, signal, series) for signal, series in matched.items()]

    guesses = {}
    for key, (bounds, own) in free.items():
        with located(f"cannot free {key}"):
            setting = find_setting(study, key)
            owner = log.name if len(logs) > 1 and (own or setting.starts) else None
            if (name := key if owner is None else f"{key}@{owner}") not in unknowns:
                first = _first_sample(study, channels, setting.starts)
                unknowns[name] = make_unknown(key, owner, bounds, setting, first)
        guesses[key] = unknowns[name].guess
    with quietly():
        # A parameter that the model binds to others needs a build in which it can be set.
        _prepare(request, settings | guesses, stock)
        with located(given.path):
            study = prepare_again(given.path, scenario, fixed | guesses, own_stock)
    _refuse_compiled_in(study, guesses)
    _warn_of_copies(study, guesses, fixed)
    log = replace(log, columns=matched | driving)
    return Experiment(log, study, own_stock, fixed, channels, request.holdout)


def set_up(request: Request, logs: Sequence[Log], scratch: Path) -> Problem:
    """The files that the problem needs while it is solved go to `scratch`."""
    unknowns: dict[str, Unknown] = {}
    logs = _named_apart(logs)
    experiments = [
        _experiment(request, log, logs, scratch / f"{number}.csv", unknowns)
        for number, log in enumerate(logs)
    ]
    if len(unknowns) > MOST_UNKNOWNS:
        raise InputError(f"{len(unknowns)} values are free, and the limit is {MOST_UNKNOWNS}.")
    problem = Problem(list(unknowns.values()), experiments, request.loss)
    counts = problem.counts(problem.fit_ends)
    if sum(counts) <= len(unknowns) or min(counts) < 3:
        raise InputError(
            f"there are too few samples to fit {len(unknowns)} values: {', '.join(map(str, counts))} in the "
            "matched columns, without those that are left out."
        )
    return problem
