"""Exporting a model."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from surgelab.compiler.obtain import PathLike, is_fmu, obtain
from surgelab.errors import InputError
from surgelab.files import check_writable, replacing
from surgelab.fmi.values import parameter_values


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
