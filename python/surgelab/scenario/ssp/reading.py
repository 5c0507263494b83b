"""The scenario that an SSP archive amounts to."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from pydantic import Field

from surgelab.errors import InputError, warn
from surgelab.fmi.archive import unpack
from surgelab.scenario.schema import FORMAT, Scenario
from surgelab.scenario.ssp.markup import number, parse, unsupported
from surgelab.scenario.ssp.system import Member, System

_STRUCTURE = "SystemStructure.ssd"
_STEPS_BY_DEFAULT = 500
# The standard has no place for a step. The Open Simulation Platform and OMSimulator annotate one.
_STEP_NOTES = {
    "FixedStepAlgorithm": "baseStepSize",
    "FixedStepMaster": "stepSize",
    "VariableStepMaster": "maximumStepSize",
    "VariableStepSolver": "maximumStepSize",
}


class SystemScenario(Scenario):
    folder: Path = Field(exclude=True)
    """Where the archive is unpacked."""
    transformations: dict[str, tuple[str, float, float]]
    """For each wired input: its source, and the factor and offset on the way, change of unit included."""


def _simulation(root: Element, members: Iterable[Member], given: Collection[str]) -> dict[str, float]:
    experiment = next(root.iterfind("DefaultExperiment"), Element("DefaultExperiment"))
    if start := number(experiment, "startTime", 0):
        raise unsupported(f"an experiment whose startTime is {start:g}; its runs start at 0")
    own = [each.fmu.description.experiment for each in members]
    stop = number(experiment, "stopTime", 0) or max(each.stop or 0 for each in own)
    if not stop and "simulation.stop" not in given:
        raise InputError("it gives no stop time. Set simulation.stop.")
    noted = [number(each, key, 0) for tag, key in _STEP_NOTES.items() for each in root.iter(tag)]
    step = min(filter(None, noted), default=0) or min(filter(None, (each.step for each in own)), default=0)
    if not step and "simulation.step" not in given:
        if not stop:
            raise InputError("it gives no step. Set simulation.step.")
        step = stop / _STEPS_BY_DEFAULT
        warn(f"the SSP archive gives no step, so it is {step:g}. Set simulation.step to choose one.")
    return {"stop": stop, "step": step}


def read_ssp(path: Path, given: Collection[str]) -> dict[str, Any]:
    """The data of a `SystemScenario`. `given` names the settings, which may make up for what it lacks."""
    folder = unpack(path, "SSP archive", _STRUCTURE)
    root = parse(folder / _STRUCTURE)
    if not root.get("version", "").startswith(("1.", "2.")):
        raise unsupported(f"SSP {root.get('version', 'without a version')}; it takes 1.0 and 2.0")
    members = System(root, folder).members.values()
    return {
        "format": FORMAT,
        "title": root.get("description") or root.get("name", ""),
        "simulation": _simulation(root, members, given),
        "components": {each.name: each.table for each in members},
        "folder": folder,
        "transformations": {
            f"{each.name}.{port}": (each.table["inputs"][port], *line)
            for each in members
            for port, line in each.lines.items()
        },
    }
