"""The runtime's sources, and an FMU's shared libraries for each platform."""

import importlib.util
import struct
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from surgelab.errors import BuildError
from surgelab.native import FOLDER, INTEGRATOR_SOURCES
from surgelab.native.platforms import Target
from surgelab.native.toolchain import Source, build_library, compile_object

RUNTIME = Path(__file__).parent / "runtime"

# What an importer waits for at every step. Optimising the rest would only slow the first build.
_HOT = ("calls", "cosimulation", "evaluation", "instance", "newton")
_COLD = ("sampling", "sensitivity", "snapshot")
_PAGE_BITS = 14


def runtime_sources(version: int) -> list[Source]:
    # FMPy ships the standard's headers. Finding it is quicker than importing it.
    fmpy = importlib.util.find_spec("fmpy")
    if not fmpy or not fmpy.origin:
        raise BuildError("Building an FMU needs the FMI headers that FMPy ships. Run `pip install fmpy`.")
    include = (FOLDER, Path(fmpy.origin).parent / "c-code")
    own = [
        Source(RUNTIME / f"{name}.c", include, optimization=int(name not in _COLD), reusable=True)
        for name in (*_HOT, *_COLD, f"fmi{version}")
    ]
    return [*INTEGRATOR_SOURCES, *own]


@contextmanager
def compiling_runtime() -> Iterator[None]:
    """Fill the cache with the runtime's objects meanwhile. A failure shows again when they are needed."""
    pool = ThreadPoolExecutor(1)
    try:
        for source in runtime_sources(2):
            pool.submit(compile_object, source, RUNTIME)
        yield
    finally:
        pool.shutdown(cancel_futures=True)


def _universal(libraries: Sequence[bytes]) -> bytes:
    """One Mach-O file for several processors: a table of them, then each library on a page of its own."""
    page = 2**_PAGE_BITS
    table, body = struct.pack(">II", 0xCAFEBABE, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", library, 4)
        table += struct.pack(">IIIII", *processor, page + len(body), len(library), _PAGE_BITS)
        body += library
    return table.ljust(page, b"\0") + body


def binaries(
    identifier: str, generated: Mapping[str, tuple[bytes, int]], version: int, targets: Sequence[Target]
) -> dict[str, bytes]:
    """By path in the FMU. `generated` gives the text and optimisation of the model's own files."""
    built: dict[str, list[bytes]] = {}
    with tempfile.TemporaryDirectory(prefix="surgelab-") as name:
        folder, own = Path(name), []
        for file, (text, optimization) in generated.items():
            (folder / file).write_bytes(text)
            own.append(Source(folder / file, (RUNTIME,), optimization))
        for target in targets:
            library = folder / f"{identifier}{target.suffix}"
            build_library([*own, *runtime_sources(version)], library, target)
            built.setdefault(f"binaries/{target.folder(version)}/{library.name}", []).append(
                library.read_bytes()
            )
    return {path: each[0] if len(each) == 1 else _universal(each) for path, each in built.items()}
