"""Choosing a compiler, and building a class only when its content is new."""

import logging
import os
import platform
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Literal, get_args

from surgelab.cache import cached_file, digest
from surgelab.compiler import openmodelica
from surgelab.compiler.classes import source_files, unknown_class
from surgelab.compiler.source import ModelSource, UnknownClassError
from surgelab.errors import InputError, ToolError, suggest, warn
from surgelab.progress import progress

Compiler = Literal["auto", "openmodelica", "embedded"]


def choose_compiler(wanted: str) -> str:
    if wanted == "auto":
        wanted = os.environ.get("SURGELAB_COMPILER") or wanted
    if wanted not in get_args(Compiler):
        raise InputError(f"there is no compiler '{wanted}'. {suggest(wanted, get_args(Compiler))}")
    if wanted == "embedded":
        return wanted
    if openmodelica.find_omc():
        return "openmodelica"
    if wanted == "auto":
        return "embedded"
    raise ToolError("OpenModelica's omc is not on PATH. Install OpenModelica, or use --compiler embedded.")


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


@cache
def _our_code() -> str:
    """Our own part in a build, so that an upgrade or an edit never reuses an old FMU."""
    package = Path(__file__).parents[1]
    files = (file for part in ("compiler", "native") for file in sorted((package / part).rglob("*")))
    return digest(*(file.read_bytes() for file in files if file.suffix != ".pyc" and file.is_file()))


def _installed_libraries() -> list[str]:
    """The folder names carry the versions."""
    folders = os.environ.get("OPENMODELICALIBRARY", "").split(os.pathsep)
    folders += [f"{os.environ.get('APPDATA') or Path.home()}/.openmodelica/libraries"]
    return sorted(each.name for folder in folders if folder for each in Path(folder).glob("*"))


def _cache_key(source: ModelSource, compiler: str) -> str:
    parts: list[str | bytes] = [source.wrapper("W"), compiler, sys.platform, platform.machine(), _our_code()]
    if compiler == "openmodelica":
        parts.append(openmodelica.identity())
    else:
        parts += [str(installed_version("rumoca")), str(installed_version("casadi"))]
    if source.installed:
        parts += [*source.installed, *_installed_libraries()]
    for path in source.paths:
        for file in source_files(path):
            try:
                parts += [file.relative_to(path.parent).as_posix(), file.read_bytes()]
            except OSError as error:
                raise InputError(f"{file}: cannot read the file: {error.strerror}.") from None
    return digest(*parts)


def _build_embedded(source: ModelSource, path: Path) -> None:
    from surgelab.compiler.embedded.binaries import compiling_runtime

    with compiling_runtime():
        from surgelab.compiler.embedded.fmu import write_fmu
        from surgelab.compiler.embedded.frontend import lower

        write_fmu(equations := lower(source), path)
    for caution in equations.cautions:
        warn(f"{source.name}: {caution}")


def build_fmu(source: ModelSource, compiler: str) -> Path:
    """The path of the FMU in the cache. `compiler` is what `choose_compiler` gave."""

    def build(path: Path) -> None:
        label = f"Compiling {source.name} with the {compiler} compiler"
        logging.getLogger("surgelab").info("%s", label)
        with progress(label):
            (openmodelica.build_fmu if compiler == "openmodelica" else _build_embedded)(source, path)

    try:
        return cached_file(_cache_key(source, compiler), f"{source.identifier}.fmu", build)
    except UnknownClassError:
        raise unknown_class(source) from None
