"""What is installed, what is missing, and what that costs."""

import platform
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from surgelab.api.listing import Listing, Section
from surgelab.cache import cache_folder
from surgelab.compiler import openmodelica
from surgelab.compiler.build import choose_compiler, installed_version
from surgelab.errors import BuildError, SurgelabError
from surgelab.files import check_writable
from surgelab.native.toolchain import LIBRARY_SUFFIX, Source, build_library, find_compiler


@dataclass(frozen=True, repr=False)
class Diagnosis(Listing):
    ready: bool
    """Whether a Modelica plant can be built and run."""


def _c_compiler() -> str:
    with tempfile.TemporaryDirectory(prefix="surgelab-") as folder:
        trial = Path(folder, "trial.c")
        trial.write_text("#include <math.h>\ndouble trial(double x) { return sqrt(x); }\n")
        build_library([Source(trial, optimization=0)], trial.with_suffix(LIBRARY_SUFFIX))
    return " ".join(find_compiler())


def _openmodelica() -> str:
    if not (omc := openmodelica.find_omc()):
        raise BuildError(
            "omc is not on PATH. Without it, models cannot use when-clauses, delay, index reduction or the "
            "Modelica Standard Library."
        )
    return f"{openmodelica.version()} at {omc}" + ("" if shutil.which("cmake") else "; its builds need cmake")


def _embedded() -> str:
    if not (rumoca := installed_version("rumoca")):
        raise BuildError(
            "Rumoca is not installed; it has wheels for Linux and Windows on x86-64 and macOS on Apple "
            "silicon. Without it, only OpenModelica can compile Modelica. FMU files still run."
        )
    return f"Rumoca {rumoca}, CasADi {installed_version('casadi')}"


def _cache() -> str:
    check_writable(folder := cache_folder())
    size = sum(file.stat().st_size for file in folder.glob("*/*") if file.is_file())
    return f"{folder}, {size / 1e6:.0f} MB; safe to delete"


def doctor() -> Diagnosis:
    """Try each tool that surgelab uses."""
    probes: dict[str, Callable[[], str]] = {
        "C compiler": _c_compiler,
        "OpenModelica": _openmodelica,
        "embedded compiler": _embedded,
        "cache": _cache,
    }
    rows = []
    for name, probe in probes.items():
        try:
            rows.append((name, "ok", probe()))
        except SurgelabError as error:
            rows.append((name, "missing", str(error)))
    c_compiler, omc, embedded, cache = (row[1] == "ok" for row in rows)
    ready = c_compiler and cache and (omc or embedded)
    verdict = f"Ready: --compiler auto takes {choose_compiler('auto')}." if ready else "Not ready."
    versions = "".join(f"{name} {installed_version(name)}, " for name in ("surgelab", "FMPy"))
    versions += f"Python {platform.python_version()}"
    return Diagnosis(f"{verdict}\n{versions}", [Section("Tools", ("tool", "state", "details"), rows)], ready)
