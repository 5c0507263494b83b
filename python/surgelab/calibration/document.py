"""The scenario as it is edited for one log, and written out with its fitted values."""

import csv
import math
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from surgelab.blocks.base import SAME_INSTANT, mentions
from surgelab.blocks.sources import Profile, Sine, TableSource
from surgelab.files import as_json
from surgelab.logs.log import Log, Series
from surgelab.master.loop import MAX_STEPS
from surgelab.results.measures import Vector
from surgelab.scenario.components import BlockComponent
from surgelab.scenario.study import Study

Document = dict[str, Any]


def _step_for(study: Study, log: Log) -> float:
    """The log's spacing if that is finer, unless the step is also the sample period of some block."""
    step = study.timing.step
    blocks = (each.block for each in study.components.values() if isinstance(each, BlockComponent))
    free = all(isinstance(each, Profile | Sine | TableSource) and each.period == step for each in blocks)
    return float(f"{log.spacing:.6g}") if free and log.spacing < 0.99 * step else step


def _rows_apart(places: Vector) -> int:
    """In steps. A slow log whose samples all fall on steps needs no rows between them."""
    whole = places.round()
    if len(places) < 4 or whole[-1] > MAX_STEPS or np.abs(places - whole).max() >= SAME_INSTANT:
        return 1
    return int(np.gcd.reduce(whole.astype(np.int64))) or 1


def for_log(
    study: Study, log: Log, signals: Collection[str], inputs: Collection[str], data: Path, keep_step: bool
) -> Document:
    """It runs as long as the log, records the `signals`, and takes the `inputs` from the file `data`."""
    left_out = {"checks", "measured"}
    document = study.scenario.model_dump(exclude_unset=True, exclude_none=True, exclude=left_out)
    components, step = document["components"], study.timing.step if keep_step else _step_for(study, log)
    every = _rows_apart(log.times / step)
    steps = every * max(math.ceil(log.times[-1] / step / every - SAME_INSTANT), 3)
    document["simulation"] |= {"step": step, "stop": float(f"{steps * step:.15g}"), "record_every": every}
    for owner, _, name in (each.partition(".") for each in signals):
        made = study.components.get(owner)
        if made and name in made.readable and f"{owner}.{name}" not in study.signals:
            components[owner].setdefault("record", []).append(name)
    if inputs:
        table = "log"
        while table in components:
            table += "_"
        components[table] = {"block": "table", "parameters": {"file": data, "columns": list(inputs)}}
        for signal in inputs:
            owner, _, port = signal.partition(".")
            components[owner].setdefault("inputs", {})[port] = f"{table}.{signal}"
    return document


def write_data(path: Path, times: Vector, columns: Mapping[str, Series]) -> None:
    """A plain CSV file with a column for each signal, and empty cells for bad values."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", *(f"{signal} [{each.unit or '-'}]" for signal, each in columns.items())])
        rows = zip(times.tolist(), *(each.values.tolist() for each in columns.values()), strict=True)
        writer.writerows(["" if math.isnan(value) else f"{value:.15g}" for value in row] for row in rows)


def _put(document: Document, study: Study, key: str, value: object) -> None:
    owner, _, name = key.partition(".")
    made, component = study.components[owner], document["components"][owner]
    is_field = isinstance(made, BlockComponent) and name in type(made.block).model_fields
    if name.startswith("operating_point."):
        table, name = component.setdefault("operating_point", {}), name.partition(".")[2]
    elif name == "period" and name in component:
        table = component
    elif not is_field and any(name in (port, port.partition("[")[0]) for port in made.input_ports):
        table = component.setdefault("inputs", {})
    else:
        table = component.setdefault("parameters", {})
    table.pop(name, None)  # An element must come after its array.
    table[name] = value


def _move(document: Document, study: Study, folder: Path) -> None:
    """Let each path in it count from `folder`."""

    def moved(path: object) -> str:
        found = (study.path.parent / str(path)).resolve()
        with suppress(ValueError):  # Another drive.
            if not Path(str(path)).is_absolute():
                return Path(os.path.relpath(found, folder.resolve())).as_posix()
        return found.as_posix()

    if libraries := document["simulation"].get("libraries"):
        libraries[:] = [moved(each) if (study.path.parent / each).exists() else each for each in libraries]
    for name, component in document["components"].items():
        component |= {key: moved(component[key]) for key in ("file", "fmu") if component.get(key)}
        given = component.get("parameters", {})
        if isinstance(given.get("map"), str) and component.get("model"):
            given["map"] = moved(given["map"])
        if isinstance(made := study.components[name], BlockComponent):
            file, _, kind = component["block"].rpartition(":")
            component["block"] = f"{moved(file)}:{kind}" if file else kind
            fields = type(made.block).model_fields
            for key in given.keys() & fields.keys():
                if mentions(fields[key].annotation, Path) and isinstance(given[key], str):
                    given[key] = moved(given[key])


def fitted_text(
    study: Study, values: Mapping[str, object], matched: Collection[str], description: str, data: Path
) -> str:
    """The study of one log with these values, to be saved beside `data`, the copy of that log."""
    import tomli_w

    document = study.scenario.model_dump(exclude_unset=True, exclude_none=True)
    for key, value in values.items():
        _put(document, study, key, value)
    _move(document, study, data.parent)
    for component in document["components"].values():
        # Only the table that `for_log` added has its file as a Path.
        if isinstance(component.get("parameters", {}).get("file"), Path):
            component["parameters"]["file"] = data.name
    document |= {
        "title": f"{study.title}, calibrated",
        "description": description,
        "measured": {"file": data.name, "signals": {each: each for each in matched}},
    }
    return tomli_w.dumps(as_json(document))
