"""A plant's equations as the controller uses them: scaled, sampled, measured and at rest."""

import math
from collections.abc import Sequence
from functools import cached_property

import casadi
import numpy as np
from casadi import SX

from surgelab.blocks.predictive.buffered import Array, Buffered
from surgelab.blocks.predictive.failures import NO_EQUILIBRIUM, SolveError
from surgelab.blocks.predictive.problem import MAX_SUBSTEPS, Problem
from surgelab.blocks.predictive.schemes import rosenbrock, runge_kutta
from surgelab.compiler.dynamics import Dynamics
from surgelab.errors import InputError

# Step times fastest eigenvalue. Runge-Kutta errs by 0.2 % a step here, and is stable up to 2.8.
_EXPLICIT_REACH = 0.75
_MOST_EXPLICIT_STEPS = 16
_IMPLICIT_STEPS = 4


def _column(items: Sequence[SX | float]) -> SX:
    return casadi.vertcat(SX(0, 1), *items)


class Model:
    """Its functions take (x, u, given): states over their nominals, inputs, then time and disturbances."""

    def __init__(self, dynamics: Dynamics, problem: Problem) -> None:
        self._dynamics, self._problem = dynamics, problem
        self.u = SX.sym("u", len(problem.manipulated))
        self.given = SX.sym("given", 1 + len(problem.disturbances))
        self._choose_states()
        self._arguments = [self.x, self.u, self.given]
        self.rates = self._call(dynamics.rates)[self._kept] / self._nominals
        self.usual_inputs = np.array([each.reference for each in problem.manipulated.values()])
        self.usual_given = np.array([0.0, *(dynamics.inputs[name] for name in problem.disturbances)])

        self.controlled = self._call(dynamics.reader(list(problem.controlled)))
        self._slope = Buffered.of(self._arguments, [casadi.jacobian(self.rates, self.x).T])
        self._set_up_measuring(self._call(dynamics.reader(problem.measured)))
        self.stiff, self.substeps = self._choose_scheme()
        self.next_state = self._sampled(self.substeps)
        finer = self._sampled(2 * self.substeps)
        self._advance = Buffered.of(self._arguments, [finer, casadi.norm_inf(finer - self.next_state)])

    def _call(self, function: casadi.Function, states: SX | None = None) -> SX:
        dynamics, problem = self._dynamics, self._problem
        inputs = dict(dynamics.inputs)
        inputs |= {name: self.u[index] for index, name in enumerate(problem.manipulated)}
        inputs |= {name: self.given[index] for index, name in enumerate(problem.disturbances, 1)}
        parameters = _column(list(dynamics.parameters.values()))
        states = self._states if states is None else states
        return function(self.given[0], states, _column(list(inputs.values())), parameters)

    def _choose_states(self) -> None:
        """Leave out unmeasured states that can never leave their start, such as stall from J_start = 0."""
        dynamics = self._dynamics
        start, nominals = dynamics.start(), np.abs(dynamics.nominals())
        nominals[nominals < 1e-20] = 1.0  # Such a nominal asks for relative error control, and is no size.
        free = SX.sym("x", len(start))
        measured = self._call(dynamics.reader(self._problem.measured), free)
        resting = {index for index in range(len(start)) if not casadi.depends_on(measured, free[index])}
        while True:
            self._states = _column(
                [start[i] if i in resting else free[i] * nominals[i] for i in range(len(start))]
            )
            rates = self._call(dynamics.rates)
            if not (moving := {index for index in resting if not rates[index].is_zero()}):
                break
            resting -= moving
        self._kept = [index for index in range(len(start)) if index not in resting]
        if not self._kept:
            raise InputError(f"{dynamics.equations.name} has no state that changes, so nothing to predict.")
        self.x, self._nominals = free[self._kept], nominals[self._kept]
        self.names = [dynamics.states[index] for index in self._kept]
        self.start: Array = start[self._kept] / self._nominals

    def _at_start(self, expression: SX) -> Array:
        function = casadi.Function("at_start", self._arguments, [expression])
        return np.array(function(self.start, self.usual_inputs, self.usual_given).full())

    def sizes(self, variables: SX) -> Array:
        """How far each moves when the states move by their nominals; else its value, else 1."""
        swing = np.linalg.norm(self._at_start(casadi.jacobian(variables, self.x)), axis=1)
        value = np.abs(self._at_start(variables)).ravel()
        return np.where(swing > 0, swing, np.where(value > 0, value, 1.0))

    def slope(self, x: Array) -> Array:
        """The rates' Jacobian under the usual inputs; entries that are not finite read 0."""
        flat = self._slope(x, self.usual_inputs, self.usual_given)[0]
        return np.where(np.isfinite(flat), flat, 0.0).reshape(len(x), len(x))

    def _choose_scheme(self) -> tuple[bool, int]:
        problem, nudges = self._problem, np.kron([[-2], [-0.1], [0.1], [2]], np.eye(len(self.start)))
        # Looking round the start finds stiffness that shows only at an end stop or in a wide swing.
        probes = [self.start, *(self.start + nudges)]
        fastest = max(np.abs(np.linalg.eigvals(self.slope(x))).max() for x in probes)
        needed = max(1, math.ceil(fastest * problem.period / _EXPLICIT_REACH))
        if problem.method == "auto":
            stiff = needed > max(_MOST_EXPLICIT_STEPS, problem.substeps or 0)
        else:
            stiff = problem.method == "implicit"
        return stiff, problem.substeps or (_IMPLICIT_STEPS if stiff else min(needed, MAX_SUBSTEPS))

    def _sampled(self, substeps: int) -> SX:
        """The state one period later. Time rides along as a state, since the equations may use it."""
        state, held = casadi.vertcat(self.x, self.given[0]), casadi.vertcat(self.u, self.given[1:, 0])
        rates = casadi.Function("rates", [state, held], [casadi.vertcat(self.rates, 1)])
        scheme = rosenbrock if self.stiff else runge_kutta
        for _ in range(substeps):
            state = scheme(rates, state, held, self._problem.period / substeps)
        return state[:-1]

    def advance(self, x: Array, u: Array, given: Array) -> tuple[Array, float]:
        """The state one period later by half steps, and by how many nominals whole steps differ."""
        later, error = self._advance(x, u, given)
        return (later, float(error[0])) if math.isfinite(later.sum()) else (x, 0.0)

    def _set_up_measuring(self, measured: SX) -> None:
        for index, name in enumerate(self._problem.measured):
            if not casadi.depends_on(measured[index], self.x):
                raise InputError(f"measured: '{name}' follows from no state, so it tells nothing about them.")
        wanted, sizes = SX.sym("wanted", measured.numel()), self.sizes(measured)
        slope = casadi.jacobian(measured / sizes, self.x)
        self._misfit = Buffered.of([*self._arguments, wanted], [(wanted - measured) / sizes, slope.T])
        at_start = np.nan_to_num(self._at_start(slope))
        self._fixed_gain = np.linalg.pinv(at_start, 1e-9) if slope.is_constant() else None
        self.unmeasured: Array = np.linalg.svd(at_start)[2][np.linalg.matrix_rank(at_start, 1e-9) :]
        """Rows that span the directions of the state which no measurement sees."""

    def corrected(self, x: Array, u: Array, given: Array, measurements: Sequence[float]) -> Array:
        """The state nearest to `x` that fits the measurements best."""
        for _ in range(20):
            misfit, slope = self._misfit(x, u, given, measurements)
            if self._fixed_gain is not None:
                return x + self._fixed_gain @ misfit
            if not math.isfinite(misfit.sum() + slope.sum()):
                return x * math.nan
            change = np.linalg.lstsq(slope.reshape(len(misfit), -1), misfit, rcond=1e-9)[0]
            x = x + change
            if change @ change < 1e-18:
                break
        return x

    @cached_property
    def _newton(self) -> Buffered:
        change = casadi.solve(casadi.densify(casadi.jacobian(self.rates, self.x)), self.rates)
        squares = casadi.vertcat(casadi.sumsqr(self.rates), casadi.sumsqr(change))
        return Buffered.of(self._arguments, [squares, change, self.controlled])

    def steady(self, x: Array, u: Array, given: Array) -> tuple[Array, Array]:
        """The equilibrium that damped Newton steps reach from `x`, and the controlled variables there."""
        squares, change, controlled = self._newton(x, u, given)
        trial, step, misfit = x, change, math.inf
        for _ in range(200):
            if squares[0] < misfit:
                if squares[1] < 1e-18:
                    return trial, controlled
                x, step, misfit = trial, change.copy(), squares[0]
            else:
                step = step / 2
            self._newton(trial := x - step)
        raise SolveError(NO_EQUILIBRIUM)
