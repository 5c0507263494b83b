"""One engine for all runs, so that no row depends on which worker made it, or on what is in a cache."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from surgelab.errors import BuildError, InputError, warn
from surgelab.master.compiled.choice import Choice, choose
from surgelab.master.loop import simulate
from surgelab.master.rows import Recording
from surgelab.scenario.study import Study
from surgelab.sweeping.plan import Plan

_ENDLESS = 10**15
"""So many steps that any compilation pays."""
_STEPS_A_COMPILATION = 200_000
"""Roughly as many as Python takes in that time."""
_FEW_COMPILATIONS = 4


class Engine(NamedTuple):
    name: str
    reason: str
    asked_for: bool

    def run(self, study: Study) -> Recording:
        try:
            return simulate(study.parts, study.timing, self.name)
        except (InputError, BuildError) as error:
            if self.asked_for or self.name == "python":
                raise
            recording = simulate(study.parts, study.timing, "python")
            warn(f"the Python engine took over: {str(error).splitlines()[0]}")
            return recording


def _native(study: Study) -> Choice:
    return choose(study.parts, "auto", _ENDLESS, 1)


def _code(study: Study) -> object:
    return [law.step for law in _native(study).laws.values()]


def settle_engine(asked: str, study: Study, plan: Plan, extremes: Mapping[str, Sequence[Study]]) -> Engine:
    """It compiles the blocks, for the workers to find. `extremes` holds studies at the ends of each axis."""
    if asked != "auto":
        return Engine(asked, choose(study.parts, asked, study.timing.steps, 1).reason, asked_for=True)
    if (choice := _native(study)).engine == "python":
        return Engine("python", choice.reason, asked_for=False)
    reshaping = [
        axis for axis in plan.axes if (ends := extremes[axis.name]) and _code(ends[0]) != _code(ends[-1])
    ]
    count = min(math.prod(len(axis.values) for axis in reshaping), plan.runs)
    if count > _FEW_COMPILATIONS and count * _STEPS_A_COMPILATION > plan.runs * study.timing.steps:
        names = ", ".join(axis.name for axis in reshaping)
        return Engine("python", f"each value of {names} would need a compilation", asked_for=False)
    return Engine("native", "its blocks can be compiled", asked_for=False)
