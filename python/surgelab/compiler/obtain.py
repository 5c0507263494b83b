"""Getting the FMU behind a name."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from surgelab.compiler.build import choose_compiler
from surgelab.compiler.classes import model_source
from surgelab.compiler.configure import Configured, configure
from surgelab.errors import InputError
from surgelab.fmi.archive import open_fmu

PathLike = str | os.PathLike[str]


def is_fmu(name: PathLike) -> bool:
    return os.fspath(name).lower().endswith(".fmu")


def obtain(
    model: PathLike,
    parameters: Mapping[str, object],
    file: PathLike | None,
    libraries: Sequence[PathLike],
    compiler: str,
    bake: bool = False,
) -> Configured:
    """Open an FMU file, or build a Modelica class."""
    if is_fmu(model):
        if file is not None or libraries:
            raise InputError(f"{model} is built already, so it takes no Modelica file or libraries.")
        return Configured(open_fmu(Path(model), parameters), parameters)
    if os.fspath(model).endswith(".mo"):
        raise InputError(f"name the class, and give {model} as its file.")
    source = model_source(
        os.fspath(model), None if file is None else Path(file), [os.fspath(each) for each in libraries]
    )
    return configure(source, parameters, choose_compiler(compiler), bake)
