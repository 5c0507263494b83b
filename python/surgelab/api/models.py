"""Getting the FMU behind a name, and exporting it."""

import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from surgelab.compiler.build import choose_compiler
from surgelab.compiler.classes import model_source
from surgelab.compiler.configure import Configured, configure
from surgelab.errors import InputError
from surgelab.files import check_writable, replacing
from surgelab.fmi.archive import open_fmu
from surgelab.fmi.values import parameter_values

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
        return Configured(open_fmu(Path(model)), parameters)
    if os.fspath(model).endswith(".mo"):
        raise InputError(f"name the class, and give {model} as its file.")
    source = model_source(
        os.fspath(model), None if file is None else Path(file), [os.fspath(each) for each in libraries]
    )
    return configure(source, parameters, choose_compiler(compiler), bake)


def export(
    target: str,
    out: PathLike,
    *,
    set: Mapping[str, object] | None = None,
    file: PathLike | None = None,
    libraries: Sequence[PathLike] = (),
    compiler: str = "auto",
) -> Path:
    """Write a Modelica class as an FMI 2.0 FMU. The parameters in `set` become its defaults."""
    path = Path(out)
    if not is_fmu(path):
        raise InputError(f"{path}: the name of the file to write must end in .fmu.")
    if is_fmu(target):
        raise InputError(f"{target} is an FMU already. Name a Modelica class.")
    check_writable(path.parent)
    built = obtain(target, set or {}, file, libraries, compiler, bake=True)
    parameter_values(built.fmu.description, built.parameters)  # Refuses the names that the class lacks.
    with replacing(path) as draft:
        shutil.copyfile(built.fmu.path, draft)
    return path
