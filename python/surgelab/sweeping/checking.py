"""Before the first run: try the varied values, and build every FMU that the runs will need."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from surgelab.errors import InputError, SurgelabError, collected_warnings, located, warn
from surgelab.fmi.binary import find_binary
from surgelab.fmi.stepping import choose_interface
from surgelab.master.order import evaluation_order
from surgelab.master.system import FmuPart
from surgelab.scenario.reading import read_scenario
from surgelab.scenario.stock import fixed_values
from surgelab.scenario.study import Study, prepare
from surgelab.sweeping.job import Inventory
from surgelab.sweeping.plan import Axis, Draws, Plan, Target, make_axis
from surgelab.sweeping.targets import target_of
from surgelab.units import shown

MAX_BUILDS = 200

Values = Mapping[str, object]


def spelled(values: Values) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in values.items())


def _telling_values(axis: Axis) -> list[object]:
    """Limits show at the ends of a range of numbers. Any other value is a case of its own."""
    if axis.form == "normal":  # It has no ends, and a draw from far out in a tail may fail alone.
        return [
            axis.value(int(at)) for at in np.argsort(axis.values)[np.array([1, 3]) * len(axis.values) // 4]
        ]
    if axis.numeric:
        return [axis.value(int(pick(axis.values))) for pick in (np.argmin, np.argmax)]
    return list({repr(each): each for each in axis.values}.values())


class Checker:
    def __init__(self, path: Path, settings: Values, compiler: str) -> None:
        self._path, self._settings, self._compiler = path, settings, compiler
        self.inventory = Inventory()
        self.extremes: dict[str, list[Study]] = {}
        """For each varied name, the studies at its telling values."""
        self._tried: dict[str, Study | SurgelabError] = {}
        self._concerns: dict[str, Values] = {}

    def _try(self, values: Values) -> Study | SurgelabError:
        if (key := repr(values)) not in self._tried:
            with collected_warnings() as messages, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                try:
                    study = prepare(
                        self._path, {**self._settings, **values}, self._compiler, stock=self.inventory
                    )
                except SurgelabError as error:
                    self._tried[key] = error
                else:
                    self._tried[key] = study
                    self.inventory.note(study)
            for message in messages:
                self._concerns.setdefault(message, values)
        return self._tried[key]

    def _first_study(self, candidates: Sequence[Values]) -> Study:
        for values in candidates:
            if isinstance(found := self._try(values), Study):
                return found
        raise self._tried[repr(candidates[0])]  # type: ignore[misc]

    def _guesses(self, vary: Values, draws: Draws) -> Values:
        """A first value of each name, for a scenario that leaves a required one to the sweep."""
        guesses = {}
        for name, spec in vary.items():
            if isinstance(spec, str) and ":" in spec:
                first, second, *_ = spec.split(":")
                spec = second if first.strip().isalpha() else first
            with located(f"cannot vary '{name}'"):
                guesses[name] = make_axis(name, spec, Target("other"), draws).value(0)
        return guesses

    def plan(self, vary: Values, draws: Draws) -> Plan:
        read_scenario(self._path, self._settings)
        if not isinstance(study := self._try({}), Study):
            study = self._first_study([self._guesses(vary, draws)])
        axes = []
        for name, spec in vary.items():
            with located(f"cannot vary '{name}'"):
                if name in self._settings:
                    raise InputError("it is given a fixed value too.")
                axes.append(make_axis(name, spec, target_of(study, name), draws))
        return Plan(axes, draws)

    def _check_axis(self, axis: Axis, backgrounds: Sequence[Values]) -> None:
        """A value that is wrong only together with certain others makes failed rows, and is let through."""
        self.extremes[axis.name] = []
        for value in _telling_values(axis):
            failures = []
            for others in backgrounds:
                if isinstance(found := self._try({**others, axis.name: value}), Study):
                    self.extremes[axis.name].append(found)
                    break
                failures.append(found)
            else:
                if all(isinstance(each, InputError) for each in failures):
                    raise InputError(f"cannot vary '{axis.name}' to {shown(value)}: {failures[0]}")

    def _structural(self, plan: Plan) -> Iterator[Axis]:
        fixed = {
            f"{component}.{name}"
            for component, builds in self.inventory.builds.items()
            for built in builds
            for name in fixed_values(built)
        }
        for axis in plan.axes:
            is_plant = axis.name.partition(".")[0] in self.inventory.builds
            resized = is_plant and not axis.numeric and len({np.shape(each) for each in axis.values}) > 1
            if axis.name in fixed or resized:
                yield axis

    def _build_all(self, plan: Plan) -> None:
        done: list[Axis] = []
        while len(axes := list(self._structural(plan))) > len(done):
            choices = [
                list({repr(each): axis.value(at) for at, each in enumerate(axis.values)}.values())
                for axis in axes
            ]
            if (count := math.prod(map(len, choices))) > MAX_BUILDS:
                names = ", ".join(each.name for each in axes)
                raise InputError(
                    f"each value of {names} needs a build of its own. That makes {count:,} builds, and the "
                    f"limit is {MAX_BUILDS}."
                )
            for combination in itertools.product(*choices):
                values = dict(zip((each.name for each in axes), combination, strict=True))
                if isinstance(failure := self._try(plan.values(0) | values), SurgelabError):
                    self._concerns.setdefault(str(failure), values)
            done = axes

    def check(self, plan: Plan) -> Study:
        """A study with a value for every varied name."""
        some_runs = [plan.values(run) for run in (0, plan.runs - 1, plan.runs // 2, plan.runs // 3)]
        ends = [{each.name: _telling_values(each)[end] for each in plan.axes} for end in (0, -1)]
        for axis in plan.axes:
            alone: list[Values] = [{}] if isinstance(self._try({}), Study) else []
            self._check_axis(axis, [*alone, *some_runs, *ends])
        self._build_all(plan)
        study = self._first_study([*some_runs, *ends])
        with located(self._path):
            evaluation_order(study.parts)
            for part in (each for each in study.parts.values() if isinstance(each, FmuPart)):
                find_binary(part.fmu, choose_interface(part.fmu.description, part.interface))
        for check in study.scenario.checks if "simulation.stop" not in some_runs[0] else ():
            if study.timing.stop < (end := check.time or (check.window or (0, 0))[1]) < math.inf:
                warn(f"the check '{check.label}' needs t = {end:g}, which no run reaches.")
        for message, values in self._concerns.items():
            warn(f"at {spelled(values)}: {message}" if values else message)
        return study
