"""The systems that a shared library can be built for."""

import importlib.util
import platform
import sys
from collections.abc import Iterable
from dataclasses import dataclass

from surgelab.errors import InputError, ToolError, suggest


@dataclass(frozen=True)
class Target:
    system: str
    """`linux`, `windows` or `darwin`."""
    processor: str
    zig: str | None = None
    """Its name for ziglang. Without one, this machine's own compiler builds it."""

    @property
    def suffix(self) -> str:
        return {"windows": ".dll", "darwin": ".dylib"}.get(self.system, ".so")

    def folder(self, fmi_version: int) -> str:
        """Where an FMU keeps its binary."""
        if fmi_version >= 3:
            return f"{self.processor}-{self.system}"
        return f"{self.system.removesuffix('dows')}{64 if '64' in self.processor else 32}"


def _host() -> Target:
    processor = "aarch" if platform.machine().lower().startswith(("arm", "aarch")) else "x86_"
    return Target(
        {"win32": "windows", "darwin": "darwin"}.get(sys.platform, "linux"),
        f"{processor}{64 if sys.maxsize > 2**32 else 32}".replace("x86_32", "x86"),
    )


HOST = _host()

# Old versions of each system, so that the binaries load on all later ones.
PLATFORMS = {
    "linux64": [Target("linux", "x86_64", "x86_64-linux-gnu.2.17")],
    "win64": [Target("windows", "x86_64", "x86_64-windows-gnu")],
    "darwin64": [
        Target("darwin", "x86_64", "x86_64-macos.10.13"),
        Target("darwin", "aarch64", "aarch64-macos.11.0"),
    ],
}


def has_zig() -> bool:
    return importlib.util.find_spec("ziglang") is not None


def find_targets(platforms: Iterable[str]) -> tuple[Target, ...]:
    """What to build for these platforms; with none named, for this machine."""
    targets = []
    for name in dict.fromkeys(platforms):
        if name not in PLATFORMS:
            raise InputError(f"there is no platform '{name}'. {suggest(name, PLATFORMS)}")
        if has_zig():
            targets += PLATFORMS[name]
        elif [Target(each.system, each.processor) for each in PLATFORMS[name]] == [HOST]:
            targets.append(HOST)
        else:
            raise ToolError(
                f"Building for {name} needs ziglang, the `cross` extra. Run `pip install ziglang`."
            )
    return tuple(targets) or (HOST,)
