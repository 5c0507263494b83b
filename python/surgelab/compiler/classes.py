"""Finding Modelica sources on disk, and the classes that they hold."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from surgelab import bundled
from surgelab.compiler.source import ModelSource
from surgelab.errors import InputError, suggest
from surgelab.files import read_text

_CLASS_NAME = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\]|\\.)*"|//[^\n]*|/\*.*?\*/', re.S)
_OPEN_OR_END = re.compile(r"\b(within|model|block|class|package|end)\s+([\w.]+)\b(?!\s*=)")


def _top(path: Path) -> Path:
    """The file itself, or the outermost package folder if it is part of one."""
    if path.is_file() and path.name != "package.mo" and not _within(path):
        return path
    while (path.parent / "package.mo").is_file() and path.parent != path:
        path = path.parent
    return path


def _code(file: Path) -> str:
    return _STRING_OR_COMMENT.sub(" ", read_text(file))


def _within(file: Path) -> bool:
    return re.match(r"\s*within\s+\w", _code(file)) is not None


def model_source(
    name: str, file: Path | None = None, libraries: Sequence[str] = (), base: Path = Path()
) -> ModelSource:
    """The sources of a class. A library is a path relative to `base`, or the name of an installed one."""
    if not _CLASS_NAME.fullmatch(name):
        raise InputError(f"'{name}' is not a Modelica class name, such as Surge.Plants.MooreGreitzer.")
    paths = [] if file is None else [base / file]
    installed = []
    for library in libraries:
        if library.isidentifier() and library.isascii() and not (base / library).exists():
            installed.append(library)
        else:
            paths.append(base / library)
    for path in paths:
        if not path.exists():
            nearby = (each.name for each in path.parent.glob("*") if each.suffix == ".mo" or each.is_dir())
            raise InputError(f"{path} does not exist. {suggest(path.name, nearby)}")
        if path.is_dir() and not (path / "package.mo").is_file():
            raise InputError(f"{path} is not a Modelica package: it has no package.mo.")
    tops = dict.fromkeys([bundled.LIBRARY, *(_top(path.resolve()) for path in paths)])
    return ModelSource(name, tuple(tops), tuple(each for each in installed if each != "Surge"), base=base)


def source_files(path: Path) -> list[Path]:
    """All that a build can read of a file or package."""
    if path.is_file():
        return [path]
    return sorted(
        file
        for file in path.rglob("*")
        if (file.suffix in (".mo", ".order") or "Resources" in file.relative_to(path).parts)
        and file.is_file()
    )


def model_names(paths: Sequence[Path]) -> Iterator[str]:
    """The models in these sources, by a quick scan that is good enough for lists and suggestions."""
    for file in (file for path in paths for file in source_files(path) if file.suffix == ".mo"):
        enclosing: list[str] = []
        for keyword, name in _OPEN_OR_END.findall(_code(file)):
            if keyword != "end":
                enclosing.append(name)
                if keyword not in ("within", "package"):
                    yield ".".join(enclosing)
            elif enclosing[-1:] == [name]:
                enclosing.pop()


def unknown_class(source: ModelSource) -> InputError:
    known = list(model_names(source.paths))
    same_ending = [each for each in known if each.lower().endswith(f".{source.name.lower()}")]
    advice = f"Did you mean '{same_ending[0]}'?" if same_ending else suggest(source.name, known)
    if len(source.paths) == 1 and not same_ending and not source.name.startswith("Surge."):
        advice += " For a class of your own, name its `file`."
    return InputError(f"there is no Modelica model '{source.name}'. {advice}")
