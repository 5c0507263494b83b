"""Finding the C compiler, and building objects and shared libraries with it."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from surgelab.cache import cached_file, digest
from surgelab.errors import BuildError, ToolError
from surgelab.native.platforms import HOST, Target, has_zig

LIBRARY_SUFFIX = HOST.suffix

# Without contraction to fused multiply-adds, C rounds as Python does.
_FLAGS = ("-std=c99", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden", "-g0", "-pipe")
# Left alone, zig builds for this very processor, and adds run-time checks to unoptimised code.
_ZIG = (sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-fno-sanitize=undefined")
_HOW_TO_GET_ONE = (
    "Install one (Linux: gcc from your package manager; macOS: `xcode-select --install`), "
    "or on any system run `pip install ziglang`."
)


@dataclass(frozen=True)
class Source:
    """A C file, and how to compile it."""

    path: Path
    include: tuple[Path, ...] = ()
    optimization: int = 2
    reusable: bool = False
    """Whether its object is kept in the cache."""


def find_compiler(target: Target = HOST) -> tuple[str, ...]:
    """The command that runs the C compiler."""
    if target.zig:
        return (*_ZIG, "-target", target.zig)
    if chosen := os.environ.get("CC", "").strip():
        return _named_compiler(chosen)
    zig = _ZIG if has_zig() else None
    if zig and sys.platform == "win32":
        return zig
    for name in ("cc", "gcc", "clang"):
        if program := shutil.which(name):
            return (str(Path(program).absolute()),)
    if zig:
        return zig
    raise ToolError(f"There is no C compiler: none of cc, gcc and clang is on PATH. {_HOW_TO_GET_ONE}")


def _named_compiler(command: str) -> tuple[str, ...]:
    try:
        words = [command] if shutil.which(command) else shlex.split(command, posix=os.name == "posix")
    except ValueError:
        words = [command]
    if program := shutil.which(words[0].strip('"')):
        return (str(Path(program).absolute()), *words[1:])
    raise ToolError(
        f"There is no C compiler: the environment variable CC names '{command}', which was not found. "
        f"Correct or unset CC. {_HOW_TO_GET_ONE}"
    )


def compiler_identity(target: Target = HOST) -> str:
    """Text that changes when the compiler, its version or our options do."""
    command = find_compiler(target)
    files = [Path(command[0]).resolve()]
    if "ziglang" in command and (zig := importlib.util.find_spec("ziglang")) and zig.origin:
        files.append(Path(zig.origin))
    stamps = [f"{file} {file.stat().st_size} {file.stat().st_mtime_ns}" for file in files]
    return " ".join([*command, *stamps, *_FLAGS, sys.platform, platform.machine()])


def _run(arguments: Iterable[str | Path], output: Path, target: Target) -> None:
    command = [*find_compiler(target), *map(str, arguments), "-o", str(output.absolute())]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    except OSError as error:
        raise ToolError(f"Cannot run the C compiler {command[0]}: {error.strerror}.") from None
    if done.returncode or not output.is_file():
        said = (done.stdout + done.stderr).decode(errors="replace").strip()[:4000]
        name = "ziglang" if "ziglang" in command else command[0]
        failure = f"The C compiler {name} did not build {output.name} (exit code {done.returncode})."
        raise BuildError(f"{failure}\n{said}".strip())


def compile_object(source: Source, folder: Path, target: Target = HOST) -> Path:
    """The object file of `source`: in the cache if it is reusable, else in `folder`."""
    options = [*_FLAGS, f"-O{source.optimization}", *(() if target.system == "windows" else ("-fPIC",))]
    includes = [f"-I{include.absolute()}" for include in source.include]
    name = f"{source.path.stem}.o"

    def build(output: Path) -> None:
        _run([*options, *includes, "-c", source.path.absolute()], output, target)

    if not source.reusable:
        build(folder / name)
        return folder / name
    headers = [file for place in (source.path.parent, *source.include) for file in sorted(place.glob("*.h"))]
    contents = [file.read_bytes() for file in (source.path, *headers)]
    return cached_file(digest(compiler_identity(target), *options, *contents), name, build)


def build_library(sources: Sequence[Source], library: Path, target: Target = HOST) -> None:
    """Compile `sources` side by side, and link them with nothing but the C library."""
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        objects = list(pool.map(lambda source: compile_object(source, library.parent, target), sources))
    finally:
        pool.shutdown(cancel_futures=True)
    options = ["-s"] if target.zig else []
    if target.system == "darwin":  # Else it would be known by the path that it was built in.
        options.append(f"-Wl,-install_name,@rpath/{library.name}")
    _run(["-shared", *options, *objects, *(() if target.system == "windows" else ("-lm",))], library, target)
