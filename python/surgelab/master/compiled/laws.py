"""Compiled blocks, kept in memory and in the cache, so that a further run neither traces nor compiles."""

import ctypes
import json
import math
from array import array
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any
from weakref import WeakKeyDictionary

from surgelab.blocks.base import Block
from surgelab.blocks.catalog import is_built_in
from surgelab.cache import cache_folder, cached_file, digest
from surgelab.errors import InputError, SimulationError
from surgelab.fmi import guard
from surgelab.master.compiled.fingerprint import OpaqueError, fingerprint, package_stamp
from surgelab.master.compiled.tasks import address, library_of

MAX_NUMBERS = 20_000
"""In a block's state and parameters, each of which becomes a line of C."""

_ENTRY = "trace.json"
Entry = dict[str, Any]
"""A trace's `emit.Code` or its `refusal`, and under `fixed` the real parameters that it holds for alone."""


class NotCompilableError(InputError):
    """The message says why."""


def _flat(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        for each in value:
            yield from _flat(each)
    else:
        yield value


def _shape(value: object) -> object:
    """None unless it holds reals alone."""
    if isinstance(value, list | tuple):
        shapes = [_shape(each) for each in value]
        return None if None in shapes or not shapes else shapes
    return 0 if type(value) is float else None


class Law:
    """One block's step in C."""

    def __init__(self, entry: Entry) -> None:
        self._tunable, self._count = entry["tunable"], entry["constants"]
        self._library = library_of("block", entry["source"], entry["optimization"])
        self.step = ctypes.cast(self._library.sl_step, ctypes.c_void_p).value

    def constants(self, block: Block) -> "array[float]":
        tunables = array("d", _flat([getattr(block, name) for name in self._tunable]))
        constants = array("d", bytes(8 * self._count))
        self._library.sl_prepare(ctypes.c_void_p(address(tunables)), ctypes.c_void_p(address(constants)))
        return constants


_class_keys: WeakKeyDictionary[type, str] = WeakKeyDictionary()
_entries: dict[str, Entry] = {}


def _class_key(kind: type) -> str:
    if kind not in _class_keys:
        own = f"{kind.__module__}.{kind.__qualname__}" if is_built_in(kind) else fingerprint(kind)
        _class_keys[kind] = digest(package_stamp(), own)
    return _class_keys[kind]


def _read(key: str) -> Entry | None:
    if key not in _entries:
        try:
            _entries[key] = json.loads((cache_folder() / key / _ENTRY).read_bytes())
        except (OSError, ValueError):
            return None
    return _entries[key]


def _law_of(entry: Entry) -> Law:
    if "refusal" in entry:
        raise NotCompilableError(entry["refusal"])
    if "law" not in entry:
        entry["law"] = Law(entry)
    return entry["law"]  # type: ignore[no-any-return]


@lru_cache(maxsize=256)
def _fields(kind: type[Block]) -> tuple[str, ...]:
    """A built-in block's seed only sets its first state."""
    return tuple(name for name in kind.model_fields if name != "seed" or not is_built_in(kind))


class Candidate:
    """A block on its way to C."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._values = {name: getattr(block, name) for name in _fields(type(block))}
        self._shapes = {name: _shape(value) for name, value in self._values.items()}
        self.opaque = ""
        """Why no key covers it, so that it cannot be taken on trust."""
        try:
            self.kind_key = _class_key(type(block))
            self._key = self._structure()
        except OpaqueError as error:
            self.opaque = str(error)

    def _structure(self) -> str:
        others = [self._values[name] for name, shape in self._shapes.items() if shape is None]
        plain = all(each is None or type(each) in (bool, int, str) for each in others)
        return f"{self.kind_key}{self._shapes}{others if plain else fingerprint(others)}"

    def _key_with(self, fixed: Collection[str]) -> str:
        return digest(self._key, repr([(name, self._values[name]) for name in sorted({"period", *fixed})]))

    def _look_up(self) -> tuple[Entry | None, set[str]]:
        """An entry that holds for other values of its `fixed` parameters points to the key with ours."""
        fixed = {"period"}
        while (entry := _read(self._key_with(fixed))) and not fixed.issuperset(entry["fixed"]):
            fixed.update(entry["fixed"])
        return entry, fixed

    @cached_property
    def size(self) -> int:
        return len(list(_flat([*self._values.values(), *self.block.start()])))

    @property
    def known_refusal(self) -> str:
        """For these values of its real parameters, or for others."""
        return str((_read(self._key_with(())) or {}).get("refusal", ""))

    def ready(self) -> Law | None:
        entry = None if self.opaque else self._look_up()[0]
        return _law_of(entry) if entry else None

    def _remembers(self) -> bool:
        """Whether a step leaves a mark on the block, its class or its module."""
        block = self.block
        try:
            before = fingerprint([type(block), vars(block)])
            with suppress(ArithmeticError):
                t = getattr(block, "start_time", 0.0)
                block.step(t, block.start(), *(math.e / 4 for _ in block.input_ports()))
            return before != fingerprint([type(block), vars(block)])
        except OpaqueError:
            return True

    def _trace(self) -> Entry:
        from surgelab.blocks.tracing import UntraceableError
        from surgelab.master.compiled.emit import emit

        reals = [name for name, shape in self._shapes.items() if shape is not None]
        kind = type(self.block)
        watched = not self.opaque and not is_built_in(kind)
        try:
            code = emit(self.block)
            if watched and self._remembers():
                raise UntraceableError(f"{kind.__name__} changes values outside its state.")
        except UntraceableError as error:
            return {"refusal": str(error), "fixed": reals}
        return code._asdict() | {"fixed": [name for name in reals if name not in code.tunable]}

    def _trace_apart(self) -> Entry:
        """Tracing calls the step. In a fork, a user's block that remembers its calls is none the wiser."""
        try:
            too_large = self.size > MAX_NUMBERS
        except (Exception, SystemExit):
            too_large = False  # The trace says what is wrong with its state.
        if too_large:
            raise NotCompilableError(f"it holds {self.size} numbers, and the limit is {MAX_NUMBERS}.")
        if is_built_in(type(self.block)) or not guard.AVAILABLE:
            return self._trace()
        try:
            return guard.guarded(lambda send: self._trace(), float("inf"))
        except SimulationError:
            raise NotCompilableError("tracing it crashed.") from None

    def compile(self) -> Law:
        if law := self.ready():
            return law
        entry = self._trace_apart()
        text = json.dumps(entry)
        law = None if "refusal" in entry else _law_of(entry)
        while not self.opaque and not (found := self._look_up())[0]:
            key = self._key_with(found[1])
            cached_file(key, _ENTRY, lambda path: path.write_text(text))
            _entries[key] = entry
        return law or _law_of(entry)
