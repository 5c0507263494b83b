"""Finding OpenModelica on this machine."""

import os
import shutil
import subprocess
from pathlib import Path

from surgelab.errors import ToolError


def find_omc() -> Path | None:
    """OpenModelica's compiler, from PATH or else from OPENMODELICAHOME."""
    found = shutil.which("omc")
    if not found and (home := os.environ.get("OPENMODELICAHOME")):
        found = shutil.which("omc", path=Path(home, "bin"))
    return Path(found).absolute() if found else None


def require_omc() -> Path:
    if omc := find_omc():
        return omc
    raise ToolError(
        "OpenModelica is not installed: there is no omc on PATH or in OPENMODELICAHOME. "
        "Install it from openmodelica.org or conda-forge, or use --compiler embedded."
    )


def identity() -> str:
    """A text that changes whenever the compiler does. It starts no process, so it suits cache keys."""
    omc = require_omc().resolve()
    status = omc.stat()
    return f"{omc}:{status.st_size}:{status.st_mtime_ns}"


def version() -> str:
    """The version that omc reports, such as `1.27.0`."""
    omc = require_omc()
    try:
        done = subprocess.run(
            [omc, "--version"], stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=30
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolError(f"{omc} does not start: {error}") from None
    if done.returncode != 0:
        raise ToolError(f"{omc} does not start: {(done.stderr or done.stdout).strip()}")
    return (
        done.stdout.strip().removeprefix("OpenModelica").removeprefix("OMCompiler").strip().removeprefix("v")
    )
