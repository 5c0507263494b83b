"""Whether a run's rows are close enough to show its surge."""

from contextlib import suppress

import numpy as np

from surgelab.errors import SurgelabError, warn
from surgelab.fmi.stepping import DEFAULT_TOLERANCE, ModelExchange
from surgelab.master.rows import TIME, Recording
from surgelab.master.system import FmuPart
from surgelab.results.compressors import Compressor
from surgelab.results.cycles import SWING
from surgelab.scenario.components import FmuComponent
from surgelab.scenario.study import Study

_ROWS, _ZIGZAG_ROWS = 4, 32
_FASTER = 5
"""A signal that moves this many times faster than its last rows show is swinging between them."""
_NUDGE = 1e-6


def _hidden_motion(study: Study, recording: Recording, compressor: Compressor) -> str | None:
    """A signal whose rate at the end is far above what its last rows show."""
    name, first = compressor.component, len(recording.rows) - _ROWS
    part, rates = study.parts[name], np.array(recording.final_rates[name])
    assert isinstance(part, FmuPart)
    spacing = float(np.diff(recording.rows.column(TIME, first)).max())
    watched, states = (compressor.flow, compressor.pressure), np.array(recording.final_states[name])
    with ModelExchange(part.fmu, name, DEFAULT_TOLERANCE) as plant:
        plant.initialize(part.parameters, {})
        read, values = plant.reader([plant.description.variables[each] for each in watched]), []
        for share in (0, _NUDGE):
            plant.set_states((states + share * spacing * rates).tolist())
            values.append(np.array(read()))
    for each, move in zip(watched, np.abs(values[1] - values[0]) / _NUDGE, strict=True):
        rows = recording.rows.column(recording.slots[compressor.signal(each)], first)
        if move > _FASTER * max(np.abs(np.diff(rows)).max(), SWING * np.abs(rows).max()):
            return compressor.signal(each)
    return None


def _zigzags(recording: Recording, signal: str) -> bool:
    """Whether a wide swing takes fewer than four rows."""
    rows = recording.rows.column(recording.slots[signal], max(len(recording.rows) - _ZIGZAG_ROWS, 0))
    turns = np.count_nonzero(np.diff(np.diff(rows) > 0))
    return bool(turns > _ZIGZAG_ROWS / 2 and np.ptp(rows) > 10 * SWING * np.abs(rows).max())


def _unresolved(study: Study, recording: Recording, compressor: Compressor) -> str | None:
    made, flow = study.components[compressor.component], compressor.signal(compressor.flow)
    if _zigzags(recording, flow):
        return flow
    # An FMU from elsewhere is not trusted in this process.
    trusted = isinstance(made, FmuComponent) and made.built.compiler
    if trusted and recording.final_rates.get(compressor.component):
        with suppress(SurgelabError):
            return _hidden_motion(study, recording, compressor)
    return None


def check_resolution(study: Study, recording: Recording) -> None:
    """The regime sees only the rows, in which a fast surge can look steady or slow."""
    if recording.status != "completed" or len(recording.rows) < _ROWS:
        return
    for each in study.compressors:
        if signal := _unresolved(study, recording, each):
            warn(
                f"{signal} moves faster than its rows can show, so the regime, its frequency and the checks "
                "may be wrong. Shorten simulation.step, or lower simulation.record_every."
            )
