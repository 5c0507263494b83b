"""The C files of this package as one cached library, which serves every model."""

import ctypes
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surgelab.cache import cached_file, digest
from surgelab.native import FOLDER
from surgelab.native.toolchain import LIBRARY_SUFFIX, Source, build_library, compiler_identity

Array = NDArray[Any]


@cache
def library() -> ctypes.CDLL:
    files = [*sorted(Path(__file__).parent.glob("*.c")), FOLDER / "linear.c"]
    sources = [Source(file, (FOLDER,), optimization=3) for file in files]
    key = digest(compiler_identity(), *(file.read_bytes() for file in files))
    path = cached_file(key, f"analysis{LIBRARY_SUFFIX}", lambda path: build_library(sources, path))
    loaded = ctypes.CDLL(str(path))
    loaded.sl_operations.restype, loaded.sl_carry.restype = ctypes.c_char_p, ctypes.c_double
    return loaded


def pointer(array: Array) -> object:
    """To its entries by rows, copied if they are stored otherwise. It keeps them alive."""
    return ctypes.byref(ctypes.c_char.from_buffer(np.ascontiguousarray(array).data)) if array.size else None


def _in_c(value: int | float | Array) -> object:
    if isinstance(value, np.ndarray):
        return pointer(value)
    return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_size_t(value)


def call(name: str, *arguments: int | float | Array) -> Any:
    """An integer is passed as `size_t`, a float as `double`, and an array as its `pointer`."""
    return getattr(library(), name)(*map(_in_c, arguments))
