"""One sample of the extended Kalman filter as a single CasADi function."""

import math
from collections.abc import Mapping, Sequence

import casadi
import numpy as np
from casadi import DM, SX

from surgelab.blocks.predictive.buffered import Buffered
from surgelab.blocks.predictive.schemes import rosenbrock
from surgelab.compiler.dynamics import Dynamics
from surgelab.equilibrium.solver import Vector, is_relative
from surgelab.errors import InputError, located

_USUAL_START_STD = 0.1
_TURN_PER_SUBSTEP = 0.1
_MOST_SUBSTEPS = 50


class FilterModel:
    """The plant with its drifting parameters and inputs as further states, each in units of its size."""

    def __init__(self, dynamics: Dynamics, known: Sequence[str], drifting: Sequence[str]) -> None:
        self._dynamics = dynamics
        constants = {**dynamics.inputs, **dynamics.parameters}
        start = np.array([*dynamics.start(), *(constants[name] for name in drifting)])
        nominal = np.array([*dynamics.nominals(), *np.zeros(len(drifting))])
        scale = np.maximum(np.abs(start), nominal)
        scale[is_relative(scale)] = 1.0
        self.start: Vector = start / scale
        self.first_inputs = [dynamics.inputs[name] for name in known]

        count = len(dynamics.states)
        self._x, self._held = x, held = SX.sym("x", len(start)), SX.sym("held", 1 + len(known))
        actual = x * DM(scale)
        values = constants | {name: actual[count + index] for index, name in enumerate(drifting)}
        values |= {name: held[1 + index] for index, name in enumerate(known)}
        u, p = (
            casadi.vertcat(SX(0, 1), *(values[name] for name in names))
            for names in (dynamics.inputs, dynamics.parameters)
        )
        self._arguments = held[0], actual[:count], u, p
        rates = casadi.vertcat(dynamics.rates(*self._arguments), SX(len(drifting), 1)) / DM(scale)
        self.rates = casadi.Function("rates", [x, held], [rates])
        """Of the state, and of the time with the known inputs."""

    def reader(self, names: Sequence[str]) -> casadi.Function:
        """These variables and their derivative by the state."""
        values = self._dynamics.reader(names)(*self._arguments)
        return casadi.Function("read", [self._x, self._held], [values, casadi.jacobian(values, self._x)])

    def covariance(self, stds: Mapping[str, float]) -> Vector:
        """Of the smallest change of the state that moves these variables independently by so much."""
        if not stds:
            return np.zeros((len(self.start),) * 2)
        slopes = self.reader(list(stds))(self.start, [0, *self.first_inputs])[1].full()
        lengths = np.linalg.norm(slopes, axis=1)
        for name, length in zip(stds, lengths, strict=True):
            if not 0 < length < math.inf:
                raise InputError(f"{name} does not follow the plant's state at the start. Name a state.")
        if np.linalg.matrix_rank(slopes / lengths[:, None], 1e-9) < len(stds):
            raise InputError(f"{', '.join(stds)} are not independent of each other. Name fewer.")
        spread: Vector = np.linalg.pinv(slopes / lengths[:, None]) * (list(stds.values()) / lengths)
        return spread @ spread.T

    def substeps(self, period: float) -> int:
        """Enough for the fastest mode at the start."""
        slope = casadi.jacobian(self.rates(self._x, self._held), self._x)
        at_start = casadi.Function("slope", [self._x, self._held], [slope])(
            self.start, [0, *self.first_inputs]
        )
        fastest = np.abs(np.linalg.eigvals(np.nan_to_num(at_start.full()))).max()
        return max(1, math.ceil(min(period * fastest / _TURN_PER_SUBSTEP, _MOST_SUBSTEPS)))


def _predictor(model: FilterModel, noise: Vector, h: float) -> casadi.Function:
    """One substep. The covariance goes through the exact derivative of the step that the state takes."""
    count = len(model.start)
    x, covariance = SX.sym("x", count), SX.sym("P", count, count)
    held = SX.sym("held", model.rates.size1_in(1))
    moved = rosenbrock(model.rates, x, held, h)
    transition, half = casadi.jacobian(moved, x), casadi.sparsify(DM(noise * h / 2))
    spread = transition @ (covariance + half) @ transition.T + half
    return casadi.Function("predict", [x, covariance, held], casadi.cse([moved, spread]))


class FilterEquations:
    """The state is a flag for having started, the estimate, its covariance and the last known inputs."""

    def __init__(
        self,
        model: FilterModel,
        measured: Mapping[str, float],
        estimated: Sequence[str],
        process_noise: Mapping[str, float],
        start_std: Mapping[str, float],
        period: float,
        substeps: int,
    ) -> None:
        count = len(model.start)
        with located("process_noise"):
            predict = _predictor(model, model.covariance(process_noise), period / substeps)
        with located("start_std"):
            doubt = model.covariance(start_std) if start_std else _USUAL_START_STD**2 * np.eye(count)
        self.start = [
            0.0,
            *model.start.tolist(),
            *doubt.T[np.triu_indices(count)].tolist(),
            *model.first_inputs,
        ]

        t, started, readings = SX.sym("t"), SX.sym("started"), SX.sym("y", len(measured))
        last_x, inputs = SX.sym("x", count), SX.sym("u", len(model.first_inputs))
        triangle = SX.sym("P", casadi.Sparsity.lower(count))
        x, covariance = last_x, (last_covariance := casadi.tril2symm(triangle))
        for index in range(substeps):
            middle = t - period * (1 - (index + 0.5) / substeps)
            x, covariance = predict(x, covariance, casadi.vertcat(middle, inputs))
        x = casadi.if_else(started, x, last_x)
        covariance = casadi.if_else(started, covariance, last_covariance)

        held, stds = casadi.vertcat(t, inputs), DM(list(measured.values()))
        expected, slopes = model.reader(list(measured))(x, held)
        # In units of each sensor's noise, whose covariance is then the identity.
        surprise, slopes = (readings - expected) / stds, casadi.diag(1 / stds) @ slopes
        gain = casadi.solve(slopes @ covariance @ slopes.T + SX.eye(len(measured)), slopes @ covariance).T
        # Joseph's form keeps the covariance positive under rounding.
        kept = SX.eye(count) - gain @ slopes
        x, covariance = x + gain @ surprise, kept @ covariance @ kept.T + gain @ gain.T

        values, slopes = model.reader(estimated)(x, held)
        spread = casadi.sqrt(casadi.fmax(casadi.sum2((slopes @ covariance) * slopes), 0))
        lower = casadi.project(covariance, triangle.sparsity()).nonzeros()
        self.function = casadi.Function(
            "sample",
            [casadi.vertcat(t, started, last_x, *triangle.nonzeros(), inputs, readings)],
            [casadi.densify(casadi.vertcat(1, x, *lower)), casadi.densify(casadi.vertcat(values, spread))],
        )
        """(time, state, readings) in one vector, to the next state without the inputs, and the outputs."""
        self._buffered = Buffered(self.function)
        self._last_arguments: tuple[float, ...] = ()
        self._last_results: list[list[float]] = []

    def __call__(self, arguments: tuple[float, ...]) -> list[list[float]]:
        """In a loop with a law, the master asks twice a sample: before the law's turn and after it."""
        if arguments != self._last_arguments:
            self._last_results = [each.tolist() for each in self._buffered(arguments)]
            self._last_arguments = arguments
        return self._last_results
