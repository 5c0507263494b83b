"""The best plan over the horizon: Gauss-Newton steps on the inputs, each a dense quadratic program.

Every iterate keeps the input and rate bounds and lowers the cost, which also holds at the kinks of valves.
"""

import math
from functools import cached_property

import casadi
import numpy as np
from casadi import DM, MX

from surgelab.blocks.predictive.buffered import Array, Buffered
from surgelab.blocks.predictive.cost import Cost
from surgelab.blocks.predictive.failures import NO_STEP, NOT_FINITE, TOO_SLOW, SolveError
from surgelab.blocks.predictive.model import Model
from surgelab.blocks.predictive.problem import Problem
from surgelab.blocks.predictive.steering import steering

INSET = 1e-12
"""Plans stay this far inside the bounds, where a valve still has the slope of its working range."""
_QUICK_ITERATIONS = 8


def _minimum(hessian: MX, gradient: MX, rows: MX, down: MX, up: MX, lowest: MX, highest: MX) -> tuple[MX, MX]:
    """The solution of a quadratic program, and whether it meets the conditions of one."""
    hessian, rows = casadi.densify(hessian), casadi.densify(rows)
    options = {"error_on_fail": False, "inputs_check": False, "daqp": {"primal_tol": 1e-11}}
    solver = casadi.conic("step", "daqp", {"h": hessian.sparsity(), "a": rows.sparsity()}, options)
    found = solver(h=hessian, g=gradient, a=rows, lba=down, uba=up, lbx=lowest, ubx=highest)
    x = found["x"]
    # Checked here, since asking the solver for its status takes longer than the solve.
    both = casadi.vertcat(x, rows @ x)
    inside = casadi.fmin(casadi.fmax(both, casadi.vertcat(lowest, down)), casadi.vertcat(highest, up))
    slope = hessian @ x + gradient + found["lam_x"] + (found["lam_a"].T @ rows).T
    scale = 1 + casadi.norm_2(gradient) + casadi.norm_2(found["lam_a"])
    return x, casadi.norm_2(both - inside) / (1 + casadi.norm_2(both)) + casadi.norm_2(slope) / scale < 1e-4


class Optimiser:
    def __init__(self, model: Model, problem: Problem) -> None:
        self._problem, inputs = problem, problem.manipulated.values()
        self.sizes = np.array([each.size for each in inputs])
        self._cost = Cost(model, problem, self.sizes)
        self._lowest = np.array([each.min / each.size + INSET for each in inputs] * problem.horizon)
        self._highest = np.array([each.max / each.size - INSET for each in inputs] * problem.horizon)
        self._reach = np.array([each.rate * problem.period / each.size for each in inputs] * problem.horizon)
        self._limited = np.flatnonzero(np.isfinite(self._reach)).tolist()
        self._plain = self._iteration(softened=False)

    @cached_property
    def _softened(self) -> Buffered:
        return self._iteration(softened=True)

    @cached_property
    def _steered(self) -> Buffered:
        return steering(self._cost.stage, self.sizes, self._lowest, self._highest, self._reach)

    def _iteration(self, softened: bool) -> Buffered:
        """Gives the best step for the linearised prediction, and five numbers: the cost, the fall that the
        step promises, its length, whether it was found, and whether it ends outside a soft bound.

        Only such a step is worth the slacks of `softened`: the weighted excess of each bounded value.
        """
        cost, limited = self._cost, self._limited
        plan, reach, changes = cost.arguments[0], DM(self._reach[limited]), cost.changes[limited, 0]
        hessian, gradient, rows = cost.hessian, cost.gradient, MX(cost.change_slopes[limited, :])
        bounds = [-reach - changes, reach - changes, DM(self._lowest) - plan, DM(self._highest) - plan]
        if softened:
            slacks = cost.soft_up.numel()
            hessian = casadi.diagcat(hessian, MX.eye(slacks))
            gradient = casadi.vertcat(gradient, DM.zeros(slacks))
            rows = casadi.blockcat([[rows, MX(len(limited), slacks)], [cost.soft_slopes, -MX.eye(slacks)]])
            more = cost.soft_down, cost.soft_up, -DM.inf(slacks), DM.inf(slacks)
            bounds = list(map(casadi.vertcat, bounds, more))
        unknowns, found = _minimum(hessian, gradient, rows, *bounds)
        promised = cost.penalty - casadi.dot(unknowns, 2 * gradient + hessian @ unknowns)
        step = unknowns[: plan.numel()]
        shift = cost.soft_slopes @ step
        outside = casadi.sum1(casadi.vertcat(0, shift < cost.soft_down, shift > cost.soft_up))
        return Buffered.of(
            cost.arguments, [step, casadi.vertcat(cost.total, promised, casadi.norm_2(step), found, outside)]
        )

    def _make_feasible(self, plan: Array, last: Array) -> None:
        """A plan that was shifted by one move can break a rate bound only with its first."""
        np.minimum(np.maximum(plan, self._lowest), self._highest, out=plan)
        if (
            self._limited
            and (abs(plan[: len(last)] - last) > (reach := self._reach[: len(last)]) + 1e-9).any()
        ):
            for move in plan.reshape(-1, len(last)):
                move[:] = last = np.clip(move, last - reach, last + reach)

    def improve(
        self, plan: Array, expected: Array, x: Array, last: Array, given: Array, *references: Array
    ) -> None:
        """Make `plan`, which was made for the state `expected`, optimal in place for `x`.

        After a `SolveError` it holds the best one found.
        """
        situation = x, last / self.sizes, given, *references
        self._make_feasible(plan, situation[1])
        warm = plan.copy()
        if self._descend(plan, situation, careful=False):
            return
        steered = self._steered(warm, 0, expected, *situation[:3])[0]
        if self._plain(steered)[1][0] < self._plain(plan)[1][0]:
            plan[:] = steered
        self._descend(plan, situation, careful=True)

    def _descend(self, plan: Array, situation: tuple[Array, ...], careful: bool) -> bool:
        """Unless `careful`, it gives up at the first difficulty. With it, steps are steered and cut."""
        tolerance = self._problem.tolerance
        step, numbers = self._plain(plan, *situation)
        promised_before = 0.0
        most = self._problem.max_iterations
        for _ in range(most if careful else min(most, _QUICK_ITERATIONS)):
            cost, promised, length, found, outside = numbers.tolist()
            if not careful and (outside or not found):
                return False
            if not math.isfinite(cost):
                raise SolveError(NOT_FINITE)
            if outside:
                step, numbers = self._softened(plan, *situation)
                _, promised, length, found, _ = numbers.tolist()
            if not found:
                raise SolveError(NO_STEP)
            # Close to the optimum, the last two promises foretell the next.
            close = 0 < promised < min(promised_before, math.sqrt(tolerance) * cost)
            left = promised**2 / promised_before if close else promised
            if left <= tolerance * cost or length <= tolerance:
                plan += step
                return True
            direction, promised_before = step.copy(), promised
            while True:
                trial = self._steered(plan, direction, situation[0])[0] if careful else plan + direction
                step, numbers = self._plain(trial)
                if numbers[0] <= cost - promised / 4:
                    break
                direction, promised, length, promised_before = direction / 2, promised / 2, length / 2, 0.0
                # No step is short enough at a kink of the model, which the slopes of one side cannot see.
                if not careful or length <= tolerance:
                    return careful
            plan[:] = trial
            if cost - numbers[0] <= tolerance * cost:
                return True
        if careful:
            raise SolveError(TOO_SLOW)
        return False
