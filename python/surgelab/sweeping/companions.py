"""The files that a user's block needs besides its own."""

import ast
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

MAX_DATA_BYTES = 64 * 2**20
_DEEPEST = 3


def modules_beside(folder: Path) -> Iterator[Path]:
    """Those that a block file in this folder may have imported from it."""
    folder = Path(os.path.normpath(folder))
    for name, module in list(sys.modules.items()):
        file = Path(os.path.normpath(getattr(module, "__dict__", {}).get("__file__") or ""))
        top = name.partition(".")[0]
        inside = top not in ("surgelab", "__main__") and file.is_relative_to(folder) and file.is_file()
        if inside and file.relative_to(folder).parts[0].partition(".")[0] == top:
            yield file


def _named(folder: Path, names: Collection[str], depth: int) -> Iterator[Path]:
    for path in (folder / name for name in names):
        # Unlike pathlib, these take a text that cannot be a path for one that is not there.
        if os.path.isfile(path) and os.access(path, os.R_OK):  # noqa: PTH113
            if path.stat().st_size <= MAX_DATA_BYTES:
                yield path
        elif depth and os.path.isdir(path):  # noqa: PTH112
            yield from _named(path, names, depth - 1)


def data_beside(sources: Iterable[Path]) -> Iterator[Path]:
    """Files in or below a source's folder whose names it spells out, as in `HERE / "data" / "gains.csv"`."""
    for source in sources:
        texts: set[object] = set()
        with suppress(SyntaxError, ValueError):
            texts = {
                each.value for each in ast.walk(ast.parse(source.read_bytes())) if type(each) is ast.Constant
            }
        paths = (Path(each) for each in texts if isinstance(each, str))
        names = sorted(
            str(each) for each in paths if each.parts and not each.anchor and ".." not in each.parts
        )
        yield from _named(source.parent, names, _DEEPEST)
