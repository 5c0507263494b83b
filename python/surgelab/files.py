"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import json
import math
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from surgelab.errors import InputError

MAX_TEXT_BYTES = 512 * 2**20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return ("utf-16-le",)
    if head[0::2].count(0) > len(head) / 4:
        return ("utf-16-be",)
    return ("utf-8", "cp1252")


def _refuse_damaged_utf8(path: Path, data: bytes) -> None:
    """Read as Windows-1252, a UTF-8 file with one stray byte would have all its accents garbled."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    if stray and sum(not each.isascii() for each in text) - stray >= stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}: line {line} is in another encoding than the rest. Save the file as UTF-8.")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a user's file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: the file is larger than the limit of {max_bytes // 2**20} MiB.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    for encoding in _likely_encodings(data):
        if encoding == "cp1252":
            _refuse_damaged_utf8(path, data)
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path}: this is not a text file in a known encoding. Save it as UTF-8.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only if the block succeeds."""
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}.") from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, "utf-8", "replace")


def as_json(value: Any) -> Any:
    """Plain data only. JSON has no infinity, and the text "inf" reads back as one in a scenario."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return value.as_posix() if isinstance(value, Path) else str(value)


def write_json(path: Path, value: object) -> None:
    write_text(path, json.dumps(as_json(value), indent=2) + "\n")


def holds_completed(summary: Path) -> bool:
    """Whether this file tells of completed work, which an incomplete result must not replace."""
    try:
        return bool(json.loads(summary.read_bytes())["status"] == "completed")
    except (OSError, ValueError, LookupError, TypeError):
        return False


def check_writable(folder: Path) -> None:
    """Refuse an output folder before long work, not after it."""
    existing = next(each for each in (folder, *folder.absolute().parents) if os.path.exists(each))  # noqa: PTH110
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        cause = "cannot be written to" if existing.is_dir() else "is a file, not a folder"
        raise InputError(f"cannot write to {folder}: {existing} {cause}.")
