"""Running a scenario."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from surgelab.api.result import Result
from surgelab.errors import SimulationError, collected_warnings, located
from surgelab.files import check_writable
from surgelab.master.compiled.choice import check_engine
from surgelab.master.loop import simulate
from surgelab.master.trial import try_solvers
from surgelab.scenario.measured import overlays
from surgelab.scenario.outcome import Outcome
from surgelab.scenario.resolution import check_resolution
from surgelab.scenario.signal_files import check_format
from surgelab.scenario.study import prepare


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C during a run, which carries the rows so far."""

    result: Result


def run(
    scenario: str | os.PathLike[str],
    *,
    set: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    compiler: str = "auto",
    engine: str = "auto",
    report: bool = True,
    format: str = "csv",
) -> Result:
    """Run a scenario file, an SSP archive, or a bundled scenario by name.

    `set` overrides parameters, constant inputs and simulation keys: `{"plant.B": 0.5}`. With `out`, the
    result is saved to that folder, with the signals in the `format` csv or parquet, and `report=False`
    leaves out the plots and the page. A failed check raises nothing; see `Result.passed`. A failed run
    raises `SimulationError`, and Ctrl-C its usual exception; the `result` of either holds the rows so far.
    """
    check_engine(engine)
    check_format(format)
    if out is not None:
        check_writable(Path(out))
    with collected_warnings() as warnings:
        study = prepare(scenario, set, compiler)
        with located(study.path):
            measured = overlays(study)
            recording = simulate(study.parts, study.timing, engine)
            if study.scenario.simulation.solver_trial:
                try_solvers(study.parts, study.timing, recording)
            check_resolution(study, recording)
    if not recording.solvers:
        # Any FMU was lost with its process. Drawing its map would call it again, and in this one.
        study = replace(study, compressors=[])
    result = Result(Outcome(study, recording, warnings, measured))
    if out is not None:
        result.save(out, report=report, format=format)
    if recording.status == "completed":
        return result
    message = f"{study.path}: {recording.message}"
    error = SimulationError(message) if recording.status == "failed" else RunInterrupted(message)
    error.result = result
    raise error
