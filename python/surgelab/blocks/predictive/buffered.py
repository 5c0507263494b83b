"""Quick CasADi functions: compiled, and called on fixed arrays in place of new matrices."""

from pathlib import Path
from typing import Any

import casadi
import numpy as np

from surgelab.cache import cached_file, digest
from surgelab.native.toolchain import LIBRARY_SUFFIX, Source, build_library, compiler_identity

Array = np.ndarray[Any, np.dtype[np.float64]]


class Buffered:
    """Takes and gives dense values, matrices flat and by column.

    A call overwrites the last one's results, and keeps those of its trailing arguments that it leaves out.
    """

    def __init__(self, function: casadi.Function) -> None:
        self._buffer, self._evaluate = function.buffer()
        self._arguments = [np.zeros(function.nnz_in(index)) for index in range(function.n_in())]
        self.results = [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        for index, array in enumerate(self._arguments):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.results):
            self._buffer.set_res(index, array.data)

    @classmethod
    def of(cls, arguments: list[Any], results: list[Any]) -> "Buffered":
        return cls(casadi.Function("buffered", arguments, [casadi.densify(each) for each in results]))

    def __call__(self, *arguments: Any) -> list[Array]:
        for array, value in zip(self._arguments, arguments, strict=False):
            array[:] = value
        try:
            self._evaluate()
        except RuntimeError:  # An algebraic loop of the model has no solution here.
            for array in self.results:
                array.fill(np.nan)
        return self.results


def compiled(function: casadi.Function) -> casadi.Function:
    """The same function as machine code, which is kept in the cache."""
    generator = casadi.CodeGenerator("prediction.c")
    generator.add(function)
    code = f"#define GCC_HASCLASSVISIBILITY\n{generator.dump()}"

    def build(library: Path) -> None:
        (file := library.with_suffix(".c")).write_text(code, "utf-8")
        build_library([Source(file, optimization=1)], library)

    library = cached_file(digest(compiler_identity(), code), f"prediction{LIBRARY_SUFFIX}", build)
    return casadi.external(function.name(), str(library))
