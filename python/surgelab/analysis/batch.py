"""Evaluating an expression at many points in one call."""

import ctypes
import math
from functools import cache
from typing import Any

import casadi
import numpy as np

from surgelab.analysis.compiled import Array, call, library, pointer

_INSTRUCTION = np.dtype([("numbers", np.uintp, 5), ("constant", float)], align=True)


@cache
def _codes() -> dict[int, int]:
    """For each operation that `tape.c` knows, from CasADi's number to its own."""
    names = call("sl_operations").decode().split()
    return {getattr(casadi, f"OP_{name}"): code for code, name in enumerate(names)}


def _instructions(function: casadi.Function) -> Array | None:
    """None if it calls an FMU, solves an algebraic loop, or uses a rare function."""
    found, codes, places = [], _codes(), function.sparsity_out(0).find()
    for index in range(function.n_instructions()):
        if (operation := function.instruction_id(index)) not in codes:
            return None
        reads, writes = function.instruction_input(index), function.instruction_output(index)
        if operation == casadi.OP_CONST:
            numbers = writes[0], 0, 0, 0
        elif operation == casadi.OP_INPUT:
            numbers = writes[0], 0, 0, reads[1]
        elif operation == casadi.OP_OUTPUT:
            numbers = 0, reads[0], 0, places[writes[1]]
        else:
            numbers = writes[0], reads[0], reads[-1], 0
        constant = function.instruction_constant(index) if operation == casadi.OP_CONST else 0.0
        found.append(((codes[operation], *numbers), constant))
    return np.array(found, _INSTRUCTION)


class Batch:
    """A matrix expression. CasADi takes one point after another, so `tape.c` runs it where it can."""

    def __init__(self, arguments: casadi.SX, expression: casadi.SX) -> None:
        self._shape, self._width = expression.shape, arguments.numel()
        self._function = casadi.Function("batch", [arguments], [expression.T], {"cse": True})
        self._tape = None
        self._calls: dict[int, tuple[Array, Array, Any, Any]] = {}
        if (instructions := _instructions(self._function)) is not None:
            sizes = len(instructions), self._function.sz_w(), self._width, math.prod(self._shape)
            self._tape = pointer(instructions), *map(ctypes.c_size_t, sizes)
        else:
            dense = casadi.densify(expression.T)
            self._function = casadi.Function("batch", [arguments], [dense], {"cse": True})

    def __call__(self, points: Array) -> Array:
        assert points.shape[1:] == (self._width,)
        if self._tape is None:
            return self._by_casadi(points)
        given, found = np.asarray(points, float), np.zeros((len(points), *self._shape))
        if library().sl_run(*self._tape, ctypes.c_size_t(len(points)), pointer(given), pointer(found)):
            raise MemoryError
        return found

    def _by_casadi(self, points: Array) -> Array:
        count = len(points)
        if count not in self._calls:
            given, found = np.zeros(points.shape), np.zeros((count, *self._shape))
            buffer, run = self._function.map(count).buffer()
            buffer.set_arg(0, given.data)
            buffer.set_res(0, found.data)
            self._calls[count] = given, found, buffer, run
        given, found, buffer, run = self._calls[count]
        given[:] = points
        try:
            run()
            failed = buffer.ret()
        except RuntimeError:  # An algebraic loop of the model has no solution there.
            failed = True
        if not failed:
            return found.copy()
        return np.concatenate([self(each[None]) for each in points]) if count > 1 else found * np.nan
