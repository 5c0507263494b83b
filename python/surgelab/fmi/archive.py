"""Unpacking FMUs: once for each content in a process, and gone when it ends."""

import atexit
import io
import tempfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from surgelab.cache import digest
from surgelab.errors import InputError, located
from surgelab.fmi.description import Description, read_description

MAX_UNPACKED_BYTES = 4 * 2**30


@dataclass(frozen=True, eq=False)
class Fmu:
    path: Path
    folder: Path
    description: Description


# A library stays loaded for good, since some FMUs crash the process after about a thousand loads.
_unpacked: dict[str, tuple[tempfile.TemporaryDirectory[str], Description]] = {}


def _extract(data: bytes, folder: Path) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "modelDescription.xml" not in archive.namelist():
                raise InputError("it is not an FMU: the archive has no modelDescription.xml.")
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**30} GiB.")
            for name in archive.namelist():
                if (entry := PureWindowsPath(name)).anchor or ".." in entry.parts:
                    raise InputError(f"its entry '{name}' leads out of the archive's folder.")
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"it cannot be unpacked as an FMU: {error}.") from None


def open_fmu(path: Path) -> Fmu:
    with located(path):
        try:
            if path.stat().st_size > MAX_UNPACKED_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_UNPACKED_BYTES // 2**30} GiB.")
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read the FMU: {error.strerror}.") from None
        key = digest(data)
        if key not in _unpacked:
            folder = tempfile.TemporaryDirectory(prefix="surgelab-", ignore_cleanup_errors=True)
            try:
                _extract(data, Path(folder.name))
                _unpacked[key] = folder, read_description(Path(folder.name))
            except BaseException:
                folder.cleanup()
                raise
            atexit.register(folder.cleanup)
    folder, description = _unpacked[key]
    return Fmu(path, Path(folder.name), description)
