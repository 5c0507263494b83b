"""The C compiler, and the integrator that steps every model-exchange interface."""

from pathlib import Path

from surgelab.cache import cached_file, digest
from surgelab.native.toolchain import LIBRARY_SUFFIX, Source, build_library, compiler_identity

FOLDER = Path(__file__).parent

INTEGRATOR_HEADERS = tuple(FOLDER / f"{name}.h" for name in ("integrator", "stepper", "linear"))
INTEGRATOR_SOURCES = tuple(
    Source(FOLDER / f"{name}.c", optimization=1, reusable=True)
    for name in ("integrator", "implicit", "explicit", "crossings", "watchdog", "stepper", "linear")
)


def exchange_library() -> Path:
    """The shared library that implements `exchange.h`."""
    sources = [*INTEGRATOR_SOURCES, Source(FOLDER / "exchange.c", optimization=1, reusable=True)]
    contents = [file.read_bytes() for file in sorted(FOLDER.glob("*.[ch]"))]
    key = digest(compiler_identity(), *contents)
    return cached_file(key, f"exchange{LIBRARY_SUFFIX}", lambda path: build_library(sources, path))
