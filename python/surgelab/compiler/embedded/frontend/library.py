"""Finding the classes that a model may use, and reading no file beyond them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from surgelab.compiler.embedded.frontend.faults import Place, invalid, unsupported
from surgelab.compiler.embedded.frontend.outline import Class, Element, Section, outline
from surgelab.compiler.embedded.frontend.tokens import Token, compose, tokenize
from surgelab.compiler.source import ModelSource, UnknownClassError
from surgelab.errors import suggest
from surgelab.files import read_text

MAX_SOURCE_BYTES = 64 * 2**20


@dataclass(eq=False)
class _Entry:
    """A class at top level or in a package, whose file may be still unread."""

    path: Path | None = None
    definition: Class | None = None
    members: dict[str, "_Entry"] = field(default_factory=dict)
    opened: bool = False


class Library:
    def __init__(self, source: ModelSource) -> None:
        self.source = source
        self.texts: dict[str, str] = {}
        """The files read so far."""
        self._top = _Entry(opened=True)

    def load(self) -> None:
        paths = [path.parent if path.name == "package.mo" else path for path in self.source.paths]
        for path in sorted(dict.fromkeys(paths), key=lambda path: not path.is_dir()):
            if path.is_dir() and not (path / "package.mo").is_file():
                self._top.members |= _folder_entries(path)
                continue
            within, classes = self._read(path / "package.mo" if path.is_dir() else path)
            parent = self._top
            for name in within:
                parent = self._open(parent.members.setdefault(name, _empty_package(name, path)), name)
            for definition in classes:
                known = parent.members.get(definition.name)
                if known and not within and known.definition and not _same_file(known.definition, definition):
                    other = known.definition.head[0].place
                    raise invalid(f"{definition.name} is also defined at {other}.", definition.head[0].place)
                parent.members[definition.name] = _Entry(path, definition)

    def target(self) -> Class | None:
        """The class to build, or None if its package may inherit it."""
        entry, parts = self._top, self.source.name.split(".")
        for depth, name in enumerate(parts):
            if name not in entry.members:
                if entry.definition and _inherits(entry.definition):
                    return None
                if parts[0] in self.source.installed or (not depth and name == "Modelica"):
                    raise unsupported(f"libraries that are installed by name, such as {parts[0]}")
                prefix = "".join(f"{part}." for part in parts[:depth])
                rest = "".join(f".{part}" for part in parts[depth + 1 :])
                hint = suggest(prefix + name + rest, (prefix + member + rest for member in entry.members))
                raise UnknownClassError(f"There is no Modelica class '{self.source.name}'. {hint}")
            entry = self._open(entry.members[name], name)
        return entry.definition

    def needed_by(self, wrapper: Class) -> list[Class]:
        """The top-level classes, less every package member whose name the rest never mentions."""
        mentioned: set[str] = set()
        waiting: dict[str, list[_Entry]] = defaultdict(list)
        for name, entry in self._top.members.items():
            waiting[name].append(entry)
        kept: set[_Entry] = set()
        names = [token.text for token in _tokens(wrapper)]
        while names:
            name = names.pop()
            mentioned.add(name)
            for entry in waiting.pop(name, ()):
                kept.add(entry)
                definition = self._open(entry, name).definition
                assert definition
                own = _tokens(definition, nested=definition.kind != "package")
                names += {token.text for token in own if token.kind == "name"} - mentioned
                for member_name, member in entry.members.items() if definition.kind == "package" else ():
                    waiting[member_name].append(member)
                    if member_name in mentioned:
                        names.append(member_name)
        return [_assemble(entry, kept) for entry in self._top.members.values() if entry in kept]

    def _read(self, path: Path) -> tuple[list[str], list[Class]]:
        text = self.texts[str(path)] = read_text(path, MAX_SOURCE_BYTES)
        return outline(tokenize(text, str(path)))

    def _open(self, entry: _Entry, name: str) -> _Entry:
        if entry.opened:
            return entry
        if entry.definition is None:
            assert entry.path
            file = entry.path / "package.mo" if entry.path.is_dir() else entry.path
            entry.definition = next((c for c in self._read(file)[1] if c.name == name), None)
            if entry.definition is None:
                raise invalid(f"the file must define the class {name}.", Place(str(file), 1))
        if entry.path and entry.path.is_dir():
            entry.members = _folder_entries(entry.path)
        entry.members |= {member.name: _Entry(definition=member) for member in entry.definition.classes}
        entry.opened = True
        return entry


def _folder_entries(folder: Path) -> dict[str, _Entry]:
    return {
        path.stem: _Entry(path)
        for path in sorted(folder.iterdir())
        if (path / "package.mo").is_file() or (path.suffix == ".mo" and path.stem != "package")
    }


def _empty_package(name: str, path: Path) -> _Entry:
    return _Entry(definition=outline(compose(Place(str(path), 1), f"package {name} end {name};"))[1][0])


def _same_file(first: Class, second: Class) -> bool:
    return Path(first.head[0].place.file).samefile(second.head[0].place.file)


def _inherits(definition: Class) -> bool:
    return not definition.tail or any(element.tokens[0].text == "extends" for element in definition.elements)


def _assemble(entry: _Entry, kept: set[_Entry]) -> Class:
    assert entry.definition
    if entry.definition.kind != "package":
        return entry.definition
    members = [_assemble(member, kept) for member in entry.members.values() if member in kept]
    return replace(entry.definition, items=[*members, *entry.definition.elements])


def _tokens(definition: Class, nested: bool = True) -> Iterator[Token]:
    yield from definition.head
    yield from definition.tail
    for item in definition.items:
        if isinstance(item, Element):
            yield from item.tokens
        elif not isinstance(item, Section) and nested:
            yield from _tokens(item)
    for clause in definition.clauses:
        yield from clause.tokens
        for head, _ in clause.branches:
            yield from head


def all_classes(classes: Sequence[Class]) -> Iterator[Class]:
    for definition in classes:
        yield definition
        yield from all_classes(definition.classes)
