"""Build products, kept by content in the user's cache folder and safe to share between processes."""

import hashlib
import os
import shutil
from collections.abc import Callable
from pathlib import Path

import platformdirs

from surgelab.errors import ToolError


def cache_folder() -> Path:
    return Path(os.environ.get("SURGELAB_CACHE") or platformdirs.user_cache_dir("surgelab")).absolute()


def digest(*parts: str | bytes) -> str:
    """A short key that changes when any part does."""
    hashed = hashlib.sha256()
    for part in parts:
        data = part.encode("utf-8", "surrogatepass") if isinstance(part, str) else part
        hashed.update(len(data).to_bytes(8, "big") + data)
    return hashed.hexdigest()[:24]


def cached_file(key: str, name: str, build: Callable[[Path], object]) -> Path:
    """The file `name` stored under `key`. If it is missing, one process calls `build(path)` to write it."""
    stored = cache_folder() / key / name
    if stored.is_file():
        return stored

    from filelock import FileLock

    # The lock makes one fixed draft folder safe, so a killed build leaves nothing that piles up.
    drafts = stored.parent / "draft"
    try:
        stored.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(stored.parent / "lock"):
            if not stored.is_file():
                shutil.rmtree(drafts, ignore_errors=True)
                drafts.mkdir()
                try:
                    build(drafts / name)
                    (drafts / name).replace(stored)
                finally:
                    shutil.rmtree(drafts, ignore_errors=True)
    except OSError as error:
        raise ToolError(
            f"Cannot build in the cache folder {cache_folder()}: {error}. "
            "Set SURGELAB_CACHE to a folder that you can write to."
        ) from None
    return stored
