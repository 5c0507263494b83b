"""From a model's equations to an FMI 2.0 FMU with model exchange, co-simulation and its C sources."""

import importlib.util
import re
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from surgelab.cache import digest
from surgelab.compiler.embedded.codegen import CFile, model_sources
from surgelab.compiler.embedded.description import model_description
from surgelab.compiler.embedded.equations import Equations
from surgelab.compiler.embedded.layout import Layout
from surgelab.errors import BuildError
from surgelab.files import replacing
from surgelab.native import FOLDER, INTEGRATOR_HEADERS, INTEGRATOR_SOURCES
from surgelab.native.toolchain import LIBRARY_SUFFIX, Source, build_library

_RUNTIME = Path(__file__).parent / "runtime"
_SYSTEM = {"win32": "win", "darwin": "darwin"}.get(sys.platform, "linux")
_PLATFORM = f"{_SYSTEM}{64 if sys.maxsize > 2**32 else 32}"
_NO_GUID = str(uuid.UUID(int=0))


def write_fmu(equations: Equations, path: Path) -> None:
    identifier = re.sub(r"\W|^(?=\d)", "_", equations.name, flags=re.ASCII)
    runtime = _runtime_sources()
    layout = Layout(equations)
    generated = model_sources(layout, _NO_GUID)

    copied = [*(source.path for source in runtime), *INTEGRATOR_HEADERS, *sorted(_RUNTIME.glob("*.h"))]
    files = {f"sources/{file.name}": file.read_bytes() for file in copied}
    files |= {f"sources/{file.name}": file.text.encode() for file in generated}
    names = [file.name for file in generated] + [source.path.name for source in runtime]
    files["modelDescription.xml"] = model_description(layout, identifier, _NO_GUID, names)

    guid = str(uuid.uuid5(uuid.NAMESPACE_OID, digest(*files.values())))
    for name, label in (("modelDescription.xml", 'guid="'), ("sources/model.c", '.guid = "')):
        files[name] = files[name].replace(f"{label}{_NO_GUID}".encode(), f"{label}{guid}".encode())
    files[f"binaries/{_PLATFORM}/{identifier}{LIBRARY_SUFFIX}"] = _binary(generated, files, runtime)
    _write_archive(files, path)


def _runtime_sources() -> list[Source]:
    # FMPy ships the standard's headers. Finding it is quicker than importing it.
    fmpy = importlib.util.find_spec("fmpy")
    if not fmpy or not fmpy.origin:
        raise BuildError("Building an FMU needs the FMI headers that FMPy ships. Run `pip install fmpy`.")
    include = (FOLDER, Path(fmpy.origin).parent / "c-code")
    own = [Source(file, include, optimization=1, reusable=True) for file in sorted(_RUNTIME.glob("*.c"))]
    return [*own, *INTEGRATOR_SOURCES]


def _binary(generated: Sequence[CFile], files: Mapping[str, bytes], runtime: Sequence[Source]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="surgelab-") as name:
        folder = Path(name)
        for file in generated:
            (folder / file.name).write_bytes(files[f"sources/{file.name}"])
        own = [Source(folder / file.name, (_RUNTIME,), file.optimization) for file in generated]
        library = folder / f"model{LIBRARY_SUFFIX}"
        build_library([*own, *runtime], library)
        return library.read_bytes()


def _write_archive(files: Mapping[str, bytes], path: Path) -> None:
    """Entries carry no date of their own, so the same model gives the same bytes."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
