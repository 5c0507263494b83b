"""Parameters that name a `map.json`, as modifiers of a model's map records."""

import os
from collections.abc import Mapping
from pathlib import Path

from surgelab.compiler.source import ModelSource
from surgelab.errors import InputError, located
from surgelab.fmi.description import Description

_FIELD = ".surge_flows[1]"


def map_files(parameters: Mapping[str, object]) -> dict[str, Path]:
    """Those that may name a map, if the model has a record for it."""
    return {
        name: Path(value)
        for name, value in parameters.items()
        if isinstance(value, str | os.PathLike)
        and (name.rpartition(".")[2] == "map" or os.fspath(value).lower().endswith(".json"))
    }


def map_record(description: Description, name: str) -> str | None:
    """The record that the name stands for; `map` is the model's only one. None for another parameter."""
    if description.elements(name):
        return None
    free = [
        key.removesuffix(_FIELD)
        for key, each in description.parameters.items()
        if key.endswith(_FIELD) and each.settable
    ]
    if name + _FIELD in description.variables:
        return name
    if name == "map" and len(free) == 1:
        return free[0]
    advice = f"Name one under `parameters`: {', '.join(free)}." if free else "It needs a Surge.Maps.Map."
    raise InputError(f"{name}: {description.name} has no map of this name. {advice}")


def map_modifiers(source: ModelSource, record: str, path: Path) -> dict[str, str]:
    from surgelab.maps.record import literals, read_surface

    # A path from the command line is relative to where the user stands.
    path = path if path.exists() and not (source.base / path).exists() else source.base / path
    with located(record):
        return {f"{record}.{field}": literal for field, literal in literals(read_surface(path)).items()}
