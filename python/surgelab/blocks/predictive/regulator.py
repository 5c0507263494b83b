"""One sample of predictive control: find the state, plan, and apply the first move or a safe one."""

import math
from collections.abc import Iterator, Sequence

import casadi
import numpy as np

from surgelab.blocks.base import State
from surgelab.blocks.predictive.buffered import Array
from surgelab.blocks.predictive.failures import CAUSES, NOT_FINITE, SolveError
from surgelab.blocks.predictive.model import Model
from surgelab.blocks.predictive.optimiser import INSET, Optimiser
from surgelab.blocks.predictive.problem import MAX_MOVES, Problem
from surgelab.compiler.dynamics import Dynamics
from surgelab.errors import InputError

# The state opens with this log. The last inputs, the expected and the steady state, and the plan follow.
_FAILURES, _FIRST_TIME, _FIRST_CAUSE, _WORST_ERROR, _LOG = range(5)

_ACCURATE = 0.01
_MOST_GROWTH = math.log(1e6)


class Regulator:
    def __init__(self, dynamics: Dynamics, problem: Problem) -> None:
        if (moves := problem.horizon * len(problem.manipulated)) > MAX_MOVES:
            raise InputError(f"horizon: it gives {moves} moves to plan, and the limit is {MAX_MOVES}.")
        self.problem, self._model = problem, Model(dynamics, problem)
        self._optimiser = Optimiser(self._model, problem)
        self._inputs = list(problem.manipulated.values())
        controlled = problem.controlled.values()
        self._wired = np.flatnonzero([each.takes_reference for each in controlled])
        self._steady = np.array([each.reference == "steady" for each in controlled], dtype=float)
        self._needs_steady = bool(self._steady.any())

    def start(self) -> list[float]:
        idle, x = np.array([each.idle for each in self._inputs]), self._model.start.tolist()
        plan = np.tile(self._model.usual_inputs / self._optimiser.sizes, self.problem.horizon)
        return [*[0.0] * _LOG, *idle.tolist(), *x, *x, *plan.tolist()]

    def _bounded(self, wanted: Array, last: Array) -> list[float]:
        """The optimiser meets the bounds to its tolerance, and this meets them exactly."""
        applied = []
        for each, u, before, size in zip(
            self._inputs, wanted.tolist(), last.tolist(), self._optimiser.sizes.tolist(), strict=True
        ):
            near, reach = 100 * INSET * size, each.rate * self.problem.period
            u = each.min if u < each.min + near else each.max if u > each.max - near else u
            applied.append(min(max(u, before - reach), before + reach))
        return applied

    def step(
        self,
        t: float,
        state: State,
        active: bool,
        measurements: Sequence[float],
        disturbances: Sequence[float],
        references: Sequence[float],
    ) -> tuple[list[float], list[float]]:
        """The next state and the inputs. `references` are the inputs', then those that variables take."""
        model, n_u, n_x = self._model, len(self._inputs), len(self._model.start)
        log, rest = list(state[:_LOG]), np.array(state[_LOG:])
        last, expected = rest[:n_u], rest[n_u : n_u + n_x]
        steady, plan = rest[n_u + n_x : n_u + 2 * n_x], rest[n_u + 2 * n_x :]
        given, usual = np.array([t, *disturbances]), np.array(references[:n_u])
        with np.errstate(all="ignore"):
            x = model.corrected(expected, last, given, measurements)
            known = math.isfinite(x.sum())
            if active:
                try:
                    if not known:
                        raise SolveError(NOT_FINITE)
                    targets = np.zeros(len(self._steady))
                    if self._needs_steady:
                        steady[:], at_rest = model.steady(steady, usual, given)
                        targets = self._steady * at_rest
                    targets[self._wired] = references[n_u:]
                    self._optimiser.improve(plan, expected, x, last, given, targets, usual)
                    last[:] = self._bounded(plan[:n_u] * self._optimiser.sizes, last)
                except SolveError as error:
                    self._fall_back(t, str(error), log, last, plan)
                plan[:-n_u] = plan[n_u:]
            expected[:], error_size = model.advance(x if known else expected, last, given)
        if active:
            log[_WORST_ERROR] = max(log[_WORST_ERROR], error_size)
        return log + rest.tolist(), last.tolist()

    def _fall_back(self, t: float, cause: str, log: list[float], last: Array, plan: Array) -> None:
        if not log[_FAILURES]:
            log[_FIRST_TIME], log[_FIRST_CAUSE] = t, CAUSES.index(cause)
        log[_FAILURES] += 1
        safe = [u if each.safe is None else each.safe for each, u in zip(self._inputs, last, strict=True)]
        last[:] = self._bounded(np.array(safe), last)
        if cause == NOT_FINITE:
            plan[:] = np.tile(last / self._optimiser.sizes, self.problem.horizon)

    @staticmethod
    def failures(state: State) -> float:
        return state[_FAILURES]

    def remarks(self, state: State) -> Iterator[str]:
        if count := int(state[_FAILURES]):
            yield (
                f"the solve failed at {count} sample{'s' * (count > 1)}, where a safe input was held. "
                f"The first was at t = {state[_FIRST_TIME]:.9g}: {CAUSES[int(state[_FIRST_CAUSE])]}."
            )
        if state[_WORST_ERROR] > _ACCURATE:
            yield (
                f"the prediction over one period erred by up to {state[_WORST_ERROR]:.2g} times a state's "
                f"nominal with {self._model.substeps} integration step{'s' * (self._model.substeps > 1)}. "
                "It needs a shorter period or more substeps."
            )

    def concerns(self) -> Iterator[str]:
        model, problem = self._model, self.problem
        for index, (name, each) in enumerate(problem.manipulated.items()):
            if not casadi.depends_on(casadi.vertcat(model.rates, model.controlled), model.u[index]):
                yield f"{name} has no effect on the prediction model."
            if each.weight == 0 and each.move_weight == 0:
                yield f"{name} has no weight, so R > 0 does not hold and the best plan may not be unique."
            if not each.min <= each.reference <= each.max:
                yield f"the reference of {name} lies outside its bounds, so it cannot be reached."
        for name, variable in problem.controlled.items():
            if (
                isinstance(variable.reference, float)
                and not variable.min <= variable.reference <= variable.max
            ):
                yield f"the reference of {name} lies outside its bounds, so it cannot be reached."
        if problem.terminal == 0:
            yield "terminal > 0 does not hold, so the end of the horizon counts for nothing."

        slope, unseen = model.slope(model.start), model.unmeasured
        if len(unseen) and np.linalg.eigvals(unseen @ slope @ unseen.T).real.max() >= 0:
            names = ", ".join(
                name for name, share in zip(model.names, abs(unseen).max(0), strict=True) if share > 0.1
            )
            yield (
                f"no measurement fixes {names}, and at the plant's start an error there does not die out. "
                "Measure more, or feed an observer's estimate."
            )
        if np.linalg.eigvals(slope).real.max() * problem.horizon * problem.period > _MOST_GROWTH:
            yield (
                "at the plant's start an error grows over a millionfold within the horizon, "
                "so solves may fail. Shorten the horizon."
            )
