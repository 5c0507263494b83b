"""The modules that a user's block file imports from beside itself."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_imported: dict[Path, dict[str, tuple[Path, bytes | None]]] = {}
"""By block file: each module that it was the first to import, with its file and what that held."""


def _content(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except OSError:
        return None


def _places(folder: Path, module: str) -> tuple[Path, Path]:
    package = folder / module.partition(".")[0]
    return package, package.with_suffix(".py")


def _forget_stale(block_file: Path) -> None:
    """Its own, those that were edited, and those of another folder that would hide a namesake here."""
    folder = block_file.parent
    for owner, modules in list(_imported.items()):
        if owner.parent == folder:
            stale = owner == block_file or any(_content(file) != held for file, held in modules.values())
        else:
            stale = any(place.exists() for name in modules for place in _places(folder, name))
        for name in _imported.pop(owner) if stale else ():
            sys.modules.pop(name, None)


@contextmanager
def importing_beside(block_file: Path) -> Iterator[None]:
    """No bytecode is written, since it would hide an edit made within the same second."""
    folder = block_file.parent
    _forget_stale(block_file)
    importlib.invalidate_caches()
    known, wrote_none = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote_none
        sys.path.remove(str(folder))
        for name in set(sys.modules) - known:
            file = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
            package, alone = _places(folder, name)
            if package.name != "surgelab" and (file == alone or package in file.parents):
                _imported.setdefault(block_file, {})[name] = file, _content(file)
