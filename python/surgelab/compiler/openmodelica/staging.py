"""Copies of the users' sources that omc cannot read where they are."""

import re
import shutil
from pathlib import Path

from surgelab.errors import InputError
from surgelab.files import read_text

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_PACKAGE_NAME = re.compile(r"\bpackage\s+(\w+)", re.ASCII)


def stage(path: Path, folder: Path) -> Path:
    """The file or package `path` itself if omc can load it, or else a copy under `folder` that it can.

    omc reads only UTF-8, and wants a package's folder to bear its name.
    """
    is_package = path.is_dir()
    name = _package_name(path) if is_package else path.name
    files = [*path.rglob("*.mo"), *path.rglob("package.order")] if is_package else [path]
    # Hidden files are not sources: macOS leaves binary "._name.mo" files on foreign disks.
    files = [file for file in files if not any(part[0] == "." for part in file.relative_to(path).parts)]
    recoded = {file: text for file in files if (text := _text_unless_utf8(file)) is not None}
    if not recoded and (not is_package or name == path.name.partition(" ")[0]):
        return path
    copy = folder / name
    try:
        folder.mkdir(parents=True)
        if is_package:
            shutil.copytree(path, copy, ignore=shutil.ignore_patterns(".*"), copy_function=shutil.copyfile)
        for file, text in recoded.items():
            (copy / file.relative_to(path)).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot make a copy for OpenModelica: {error}") from None
    return copy


def _package_name(package: Path) -> str:
    found = _PACKAGE_NAME.search(_COMMENT.sub(" ", read_text(package / "package.mo")))
    return found[1] if found else package.name.partition(" ")[0]


def _text_unless_utf8(file: Path) -> str | None:
    text = read_text(file)
    return None if text.encode() == file.read_bytes().replace(b"\r\n", b"\n") else text
