"""Measuring whether an FMU's own solver can be trusted at the chosen step."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from surgelab.blocks.base import SAME_INSTANT
from surgelab.errors import collected_warnings, warn
from surgelab.master.loop import Timing, simulate
from surgelab.master.rows import Recording
from surgelab.master.system import FmuPart, Part

LEAST_STEPS = 200
SHARE_OF_RUN = 0.1
TRUSTED = 0.002
"""The change of a signal, over its range, that halving the solver's step may cause."""


def _largest_change(
    name: str, part: FmuPart, run: Recording, trial: Recording, rows: int
) -> tuple[float, str]:
    changes = [(0.0, "")]
    for output in part.feedthrough:
        if part.fmu.description.variables[output].type == "Real":
            signal = f"{name}.{output}"
            coarse, fine = run.column(signal), trial.column(signal)
            # The whole run gives the scale, unless it runs away or is at rest.
            size = np.abs(fine).max()
            scale = max(min(np.ptp(coarse), 100 * size), np.ptp(fine), 1e-4 * size)
            changes.append((float(np.abs(coarse[:rows] - fine[:rows]).max() / (scale or 1)), signal))
    return max(changes)


def _try_solver(name: str, part: FmuPart, parts: Mapping[str, Part], timing: Timing, run: Recording) -> None:
    if internal := part.fmu.description.internal_step:
        ratio = timing.step / part.substeps / internal
        if round(ratio) < 1 or abs(ratio - round(ratio)) > SAME_INSTANT:
            warn(
                f"{name} advances in fixed steps of {internal:g}, so its outputs lag. Make simulation.step, "
                "divided by any `substeps`, a whole multiple of that."
            )
        return
    wanted = max(LEAST_STEPS, SHARE_OF_RUN * timing.steps) // timing.record_every + 1
    if (intervals := int(min(wanted, len(run.rows) - 1, timing.whole_steps // timing.record_every))) < 1:
        return
    finer = {**parts, name: replace(part, substeps=2 * part.substeps)}
    with collected_warnings(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trial = simulate(
            finer, replace(timing, stop=intervals * timing.record_every * timing.step), run.engine
        )
    if trial.status == "interrupted" or (rows := min(len(trial.rows), intervals + 1)) < 2:
        return
    change, signal = _largest_change(name, part, run, trial, rows)
    if change > TRUSTED:
        both = "model-exchange" in part.fmu.description.identifiers
        warn(
            f"{name}'s own solver is not to be trusted at this step: with `substeps` = {2 * part.substeps} "
            f"instead of {part.substeps}, {signal} changes by {100 * change:.3g} % of its range by "
            f"t = {trial.times[rows - 1]:.6g}. Raise `substeps` until the result stops changing"
            f"{', or run it as model exchange' if both else ''}."
        )


def try_solvers(parts: Mapping[str, Part], timing: Timing, run: Recording) -> None:
    """Repeat the start of a run with twice the substeps, for each FMU that another tool's solver steps.

    The whole system is repeated, since an unstable plant alone would magnify even a good solver's error.
    """
    for name, part in parts.items():
        # A run that crashed or hung lists no solvers.
        steps_itself = run.solvers.get(name, {}).get("interface") == "co-simulation"
        if (
            steps_itself
            and isinstance(part, FmuPart)
            and not part.fmu.description.is_ours
            and run.status != "interrupted"
        ):
            _try_solver(name, part, parts, timing, run)
