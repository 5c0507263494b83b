"""A plant's linear model."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surgelab.equilibrium.solver import Vector
from surgelab.errors import InputError

Poles = NDArray[np.complex128]


def poles_of(matrix: Vector) -> Poles:
    """The eigenvalues, the least stable first."""
    return np.sort(np.linalg.eigvals(matrix).astype(np.complex128))[::-1]


@dataclass(frozen=True, eq=False, repr=False)
class LinearModel:
    """dx/dt = A x + B u, y = C x + D u, in deviations from an operating point and in the plant's units."""

    A: Vector
    B: Vector
    C: Vector
    D: Vector
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    units: Mapping[str, str]
    exact: bool
    """Whether the FMU differentiated its equations; if not, these are finite differences."""

    @property
    def eigenvalues(self) -> Poles:
        """The least stable first."""
        return poles_of(self.A)

    @property
    def damping(self) -> Vector:
        """The damping ratio of each eigenvalue; below 0 it grows."""
        return -self.eigenvalues.real / np.maximum(np.abs(self.eigenvalues), 1e-300)

    @property
    def frequencies(self) -> Vector:
        """The cycles per unit of time of each eigenvalue."""
        return np.abs(self.eigenvalues.imag) / (2 * np.pi)

    @property
    def stable(self) -> bool:
        """An eigenvalue that is zero but for rounding does not count as stable."""
        poles = self.eigenvalues
        return bool(np.all(poles.real < -1e-9 * np.abs(poles).max(initial=0)))

    def to_control(self) -> Any:
        """A `control.StateSpace` with the same signal names, but `_` for a dot, which it does not allow."""
        try:
            control = importlib.import_module("control")
        except ImportError:
            raise InputError("to_control needs python-control: pip install control") from None
        groups = {"states": self.states, "inputs": self.inputs, "outputs": self.outputs}
        names = {key: [name.replace(".", "_") for name in each] for key, each in groups.items()}
        return control.ss(self.A, self.B, self.C, self.D, **names)

    def __repr__(self) -> str:
        groups = {"states": self.states, "inputs": self.inputs, "outputs": self.outputs}
        lines = [f"{key}: {', '.join(names)}" for key, names in groups.items()]
        lines.append(f"{'eigenvalue':>26} {'damping':>9} {'frequency':>10}")
        for pole, ratio, frequency in zip(self.eigenvalues, self.damping, self.frequencies, strict=True):
            lines.append(f"{pole:>26.6g} {ratio:9.4f} {frequency:10.5g}")
        return "\n".join(lines)
