"""A key that changes whenever anything does that a block's trace could depend on."""

import dataclasses
import dis
import enum
import os
import re
import sys
from functools import cache, cached_property
from pathlib import Path, PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from surgelab.blocks.plant_model import PlantModel
from surgelab.cache import digest

# What these offer computes, and remembers nothing.
_PURE_PACKAGES = {
    *("builtins", "abc", "bisect", "cmath", "collections", "dataclasses", "enum", "functools", "itertools"),
    *("math", "operator", "_operator", "_functools", "_bisect", "typing", "numpy", "casadi", "pydantic"),
    "surgelab",
}
_REACHES_OUTSIDE = re.compile(
    r"open|print|input|eval|exec|globals|vars|setattr|__\w*attr__|__import__|__dict__|random|default_rng"
    r"|load|loadtxt|genfromtxt|fromfile|memmap|save\w*|tofile|(read|write)(_\w+)?"
)
_BOOKKEEPING = re.compile(
    r"__(pydantic\w*|abstractmethods|annotat\w*|class_vars|dict|weakref|signature|static_attributes"
    r"|private_attributes|firstlineno|module|doc|hash|dataclass\w*|orig_bases)__|_abc_impl|model_config"
)
_GENERATED = frozenset(
    {
        "__new__",
        "_make",
        "_replace",
        "_asdict",
        "__repr__",
        "__getnewargs__",
        "_new_member_",
        "_generate_next_value_",
    }
)
_CODE_FIELDS = (
    *("code", "names", "varnames", "freevars", "argcount", "kwonlyargcount", "flags", "exceptiontable"),
    *("firstlineno", "linetable"),
)


class OpaqueError(Exception):
    """The code may depend on, or act on, something that no key covers. The message says what."""


@cache
def package_stamp() -> str:
    """Of all our code, since a block may call any of it, and a fingerprint knows it by name alone."""
    stamps, folders = [], [str(Path(__file__).parents[2])]
    while folders:
        for each in os.scandir(folders.pop()):
            if each.name.endswith(".py"):
                stamps.append(f"{each.path} {each.stat().st_size} {each.stat().st_mtime_ns}")
            elif each.is_dir() and not each.name.startswith("_"):
                folders.append(each.path)
    return digest(sys.version, np.__version__, *sorted(stamps))


def _is_pure(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _PURE_PACKAGES and "random" not in (module or "")


def _is_installed(module: ModuleType) -> bool:
    in_standard_library = module.__name__.partition(".")[0] in sys.stdlib_module_names
    return in_standard_library or "site-packages" in (getattr(module, "__file__", None) or "")


class _Walk:
    """Spells out live objects, not files, so imported helpers and data read on import are covered too."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, object]] = {}

    def text(self, value: Any) -> str:
        # Exact types, since a subclass may have code of its own.
        if value is None or value is ... or (kind := type(value)) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if kind in (list, tuple, dict):
            return f"{kind.__name__}[{','.join(map(self.text, value.items() if kind is dict else value))}]"
        if kind in (set, frozenset):
            return f"{{{','.join(sorted(map(self.text, value)))}}}"
        if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            return digest(f"{value.dtype}{value.shape}", value.tobytes())
        if isinstance(value, PlantModel):
            return self.text([value.description.guid, dict(value.values)])
        if isinstance(value, PurePath):
            raise OpaqueError(f"it may read the file {value.name}")
        if id(value) in self._seen:
            return f"#{self._seen[id(value)][0]}"
        self._seen[id(value)] = len(self._seen), value
        return self._object(value)

    def _object(self, value: Any) -> str:
        if isinstance(value, ModuleType):
            if _is_pure(value.__name__):
                return value.__name__
            if _is_installed(value):
                raise OpaqueError(f"it uses the module {value.__name__}")
            return self.text({name: each for name, each in vars(value).items() if not name.startswith("__")})
        if isinstance(value, np.ufunc) and getattr(np, value.__name__, None) is value:
            return repr(value)
        if isinstance(value, enum.Enum):
            return self.text([type(value), value.name, value.value])
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            return self.text([type(value), *value])
        named = isinstance(value, type | FunctionType | BuiltinFunctionType) or _is_pure(
            type(value).__module__
        )
        # A wrapper bears the name of what it wraps, so its scope must agree.
        home = getattr(value, "__module__", None)
        scope = getattr(value, "__globals__", {}).get("__name__", home)
        if named and hasattr(value, "__qualname__") and _is_pure(home) and _is_pure(scope):
            if _REACHES_OUTSIDE.fullmatch(value.__name__):
                raise OpaqueError(f"it uses {value.__name__}")
            closure = getattr(value, "__closure__", None) or ()
            return f"{value.__module__}.{value.__qualname__}{self.text([c.cell_contents for c in closure])}"
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            cells = [each.cell_contents for each in value.__closure__ or ()]
            given = self.text([value.__defaults__, value.__kwdefaults__, vars(value), cells])
            return given + self._code(value.__code__, value.__globals__)
        if isinstance(value, staticmethod | classmethod):
            return self.text(value.__func__)
        if isinstance(value, cached_property):
            return self.text(value.func)
        if isinstance(value, property):
            return self.text(value.fget)
        if isinstance(value, BaseModel):
            return self.text([type(value), [getattr(value, name) for name in type(value).model_fields]])
        if dataclasses.is_dataclass(value):
            return self.text([type(value), [getattr(value, each.name) for each in dataclasses.fields(value)]])
        raise OpaqueError(f"it uses {getattr(value, '__name__', None) or f'a {type(value).__name__}'}")

    def _class(self, kind: type) -> str:
        if getattr(kind, "__private_attributes__", None):
            raise OpaqueError("it keeps values of its own outside its state")
        own = {name: each for name, each in vars(kind).items() if not _BOOKKEEPING.fullmatch(name)}
        if issubclass(kind, enum.Enum | tuple):  # Their machinery follows from their members and fields.
            made = _GENERATED.union(getattr(kind, "_fields", ()), getattr(kind, "__members__", ()))
            own = {name: each for name, each in own.items() if name not in made}
        return self.text([kind.__qualname__, kind.__bases__, list(getattr(kind, "model_fields", ())), own])

    def _code(self, code: CodeType, scope: dict[str, Any]) -> str:
        # The place counts too, since a refusal names it.
        parts = [repr([getattr(code, f"co_{name}") for name in _CODE_FIELDS]), Path(code.co_filename).name]
        for instruction in dis.get_instructions(code):
            name, does = str(instruction.argval), instruction.opname
            if does in ("STORE_GLOBAL", "STORE_ATTR") or (does == "STORE_DEREF" and name in code.co_freevars):
                raise OpaqueError(f"it assigns to {name} outside its state")
            if does == "IMPORT_NAME" and not _is_pure(name):
                raise OpaqueError(f"it uses the module {name}")
            if does in ("LOAD_GLOBAL", "LOAD_NAME") and name in scope:
                parts.append(self.text(scope[name]))
        for name in filter(_REACHES_OUTSIDE.fullmatch, code.co_names):
            raise OpaqueError(f"it uses {name}")
        parts += [self._code(c, scope) if isinstance(c, CodeType) else self.text(c) for c in code.co_consts]
        return digest(*parts)


def fingerprint(value: object) -> str:
    try:
        return digest(_Walk().text(value))
    except (RecursionError, ValueError):  # A list within itself, or a closure with an empty cell.
        raise OpaqueError("its data cannot be followed") from None
