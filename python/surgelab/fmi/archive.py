"""Unpacking FMUs and SSP archives: once for each content in a process, and gone when it ends."""

import io
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PureWindowsPath

from surgelab.cache import digest
from surgelab.errors import InputError, located
from surgelab.fmi.description import Description
from surgelab.fmi.reading import read_description
from surgelab.fmi.scratch import new_folder
from surgelab.fmi.values import checked

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_ENTRIES = 200_000


@dataclass(frozen=True, eq=False)
class Fmu:
    path: Path
    folder: Path
    """Named after the archive's content."""
    description: Description


# A library stays loaded for good, since some FMUs crash the process after about a thousand loads.
_unpacked: dict[tuple[str, str], Path] = {}


def _extract(data: bytes, folder: Path, kind: str, main_file: str) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            if main_file not in archive.namelist():
                raise InputError(f"it is not an {kind}: it has no {main_file} at its top level.")
            if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**30} GiB.")
            if len(entries) > MAX_ENTRIES:
                raise InputError(f"it has more than the limit of {MAX_ENTRIES} entries.")
            for entry in entries:
                if (path := PureWindowsPath(entry.filename)).anchor or ".." in path.parts:
                    raise InputError(f"its entry '{entry.filename}' leads out of the archive's folder.")
                entry.filename = entry.filename.replace("\\", "/")  # As some Windows tools write them.
            archive.extractall(folder, entries)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError) as error:
        raise InputError(f"it cannot be unpacked as an {kind}: {error}.") from None


def unpack(path: Path, kind: str, main_file: str) -> Path:
    """The folder with the content of an archive, which must hold `main_file`."""
    try:
        if path.stat().st_size > MAX_UNPACKED_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_UNPACKED_BYTES // 2**30} GiB.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the {kind}: {error.strerror}.") from None
    key = digest(data), kind
    if key not in _unpacked:
        folder = new_folder() / key[0]
        try:
            _extract(data, folder, kind, main_file)
        except BaseException:
            shutil.rmtree(folder.parent, ignore_errors=True)
            raise
        _unpacked[key] = folder
    return _unpacked[key]


@lru_cache(maxsize=1024)
def _description(folder: Path, sizes: tuple[tuple[str, int], ...]) -> Description:
    return read_description(folder, dict(sizes))


def open_fmu(path: Path, parameters: Mapping[str, object] | None = None) -> Fmu:
    """Of the `parameters`, only structural ones count here: they set the sizes of arrays."""
    with located(path):
        folder = unpack(path, "FMU", "modelDescription.xml")
        variables, sizes = _description(folder, ()).variables, {}
        for name, value in (parameters or {}).items():
            if name in variables and variables[name].is_size:
                with located(name):
                    if (size := int(checked(variables[name], value))) != variables[name].start:
                        sizes[name] = size
        return Fmu(path, folder, _description(folder, tuple(sorted(sizes.items()))))
