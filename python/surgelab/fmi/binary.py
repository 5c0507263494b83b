"""An FMU's shared library: the one it ships for this machine, or else one compiled from its sources."""

import ctypes
import logging
import shutil
from functools import cache
from pathlib import Path

import fmpy

from surgelab.cache import cached_file, digest
from surgelab.errors import BuildError, InputError, SimulationError
from surgelab.fmi.archive import Fmu
from surgelab.native.platforms import HOST
from surgelab.native.toolchain import Source, build_library, compiler_identity

_EXPORTED = "__declspec(dllexport)" if HOST.system == "windows" else '__attribute__((visibility("default")))'
_THREAD_KEY = "mmc_thread_data_key"

_taken: set[Path] = set()
_thread_keys: dict[Path, int] = {}
_load = cache(ctypes.CDLL)


def _compile(fmu: Fmu, interface: str, library: Path) -> None:
    logging.getLogger("surgelab.fmi").info("Compiling the C sources of %s", fmu.path.name)
    sources, folder = fmu.description.sources[interface], fmu.folder / "sources"
    # Sources are written to be linked statically, so they export nothing unless told to.
    macros = {"_GNU_SOURCE": "", f"FMI{fmu.description.version}_Export": _EXPORTED} | sources.macros
    preamble = "".join(f"#define {name} {value}\n" for name, value in macros.items())
    include = (
        folder,
        *(folder / each for each in sources.include),
        Path(fmpy.__file__).parent / "c-code",
    )
    units = []
    for number, name in enumerate(sources.files):
        if name.endswith(".h"):
            continue
        if not name.endswith(".c") or not (folder / name).is_file():
            raise InputError(f"{fmu.path}: its source '{name}' is missing, or is not C.")
        unit = library.with_name(f"unit{number}.c")
        unit.write_text(f"{preamble}#include <{name}>\n", "utf-8")
        units.append(Source(unit, include))
    try:
        build_library(units, library)
    except BuildError as error:
        raise BuildError(f"{fmu.path} {_lack(fmu)} Its sources do not compile. {error}") from None


def _lack(fmu: Fmu) -> str:
    others = ", ".join(sorted(each.name for each in (fmu.folder / "binaries").glob("*"))) or "none"
    return f"has no binary for {HOST.folder(fmu.description.version)}; it has {others}."


def find_binary(fmu: Fmu, interface: str) -> Path:
    description = fmu.description
    name = f"{description.identifiers[interface]}{HOST.suffix}"
    shipped = fmu.folder / "binaries" / HOST.folder(description.version) / name
    if shipped.is_file():
        return shipped
    if not description.sources[interface].files:
        raise InputError(
            f"{fmu.path} {_lack(fmu)} Export it for this platform, or with its C sources to compile."
        )
    key = digest(fmu.folder.name, compiler_identity())
    return cached_file(key, name, lambda library: _compile(fmu, interface, library))


class Library:
    """One instance's hold on a binary. An FMU that allows one instance a process gets a copy for each."""

    def __init__(self, fmu: Fmu, interface: str, binary: Path) -> None:
        self._fmu, self._identifier = fmu, fmu.description.identifiers[interface]
        self._file, copies = binary, 0
        while self._file in _taken:
            copies += 1
            folder = binary.parent if binary.is_relative_to(fmu.folder) else fmu.folder
            self._file = folder / f"copy{copies}-{binary.name}"
        if not self._file.is_file():
            shutil.copyfile(binary, self._file)
        try:
            self._library = _load(str(self._file))
        except OSError as error:
            cause = str(error).replace(f"{fmu.folder}/", "")
            raise SimulationError(f"{fmu.path} cannot be loaded: {cause}") from None
        if fmu.description.once_a_process:
            _taken.add(self._file)

    def function(self, name: str) -> "ctypes._NamedFuncPointer":
        """`DoStep` gives fmi2DoStep or fmi3DoStep, afresh and free of slow type checks."""
        name = f"fmi{self._fmu.description.version}{name}"
        for spelling in (name, f"{self._identifier}_{name}"):
            try:
                return self._library[spelling]
            except AttributeError:
                continue
        raise SimulationError(f"{self._fmu.path} cannot be run: its binary has no function {name}.")

    def reclaim_thread_key(self) -> None:
        """OpenModelica replaces its thread key for each instance and never frees one. A process has 1,024."""
        if HOST.system == "windows" or not hasattr(self._library, _THREAD_KEY):
            return
        key_type = ctypes.c_ulong if HOST.system == "darwin" else ctypes.c_uint
        key = key_type.in_dll(self._library, _THREAD_KEY).value
        if (old := _thread_keys.get(self._file, key)) != key:
            ctypes.CDLL(None).pthread_key_delete(key_type(old))
        _thread_keys[self._file] = key

    def release(self) -> None:
        _taken.discard(self._file)
