"""Measured signals beside a study's own."""

from collections.abc import Iterator

from surgelab.errors import InputError, located, suggest
from surgelab.master.system import BlockPart, wires
from surgelab.results.measures import Vector
from surgelab.scenario.study import Study


def lineage(study: Study, signal: str) -> Iterator[str]:
    """The signal, then what it is a reading of, through instruments that pass `u` on to `y`."""
    for _ in range(len(study.parts) + 1):
        yield signal
        owner, _dot, name = signal.partition(".")
        part = study.parts[owner]
        if not isinstance(part, BlockPart) or name != "y" or "u" not in wires(part):
            return
        signal = wires(part)["u"].signal


def unit_of_signal(study: Study, signal: str) -> str:
    """An instrument's reading has the unit of what it reads."""
    if signal not in study.signals:
        raise InputError(f"there is no recorded signal '{signal}'. {suggest(signal, study.signals)}")
    return next(filter(None, (study.signals[each].unit for each in lineage(study, signal))), "")


def overlays(study: Study) -> dict[str, tuple[Vector, Vector]]:
    """The times and values of each signal under `measured`, within the run."""
    if (measured := study.scenario.measured) is None:
        return {}
    from surgelab.logs.reading import read_log

    with located("measured"):
        log = read_log(
            study.path.parent / measured.file, measured.time, measured.dates, measured.bad, measured.sheet
        )
        log = log.between(measured.time_zero, measured.time_zero + study.timing.stop)
        return {
            signal: (log.times, log.converted(column, unit_of_signal(study, signal)).values)
            for signal, column in measured.signals.items()
        }
