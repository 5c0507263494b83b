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

INSET = 1e-12
"""Plans stay this far inside the bounds, where a valve still has the slope of its working range."""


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

    def improve(self, plan: Array, x: Array, last: Array, given: Array, targets: Array, usual: Array) -> None:
        """Make `plan` optimal in place. After a `SolveError` it holds the best one found."""
        last, tolerance = last / self.sizes, self._problem.tolerance
        self._make_feasible(plan, last)
        step, numbers = self._plain(plan, x, last, given, targets, usual)
        promised_before = 0.0
        for _ in range(self._problem.max_iterations):
            cost, promised, length, found, outside = numbers.tolist()
            if not math.isfinite(cost):
                raise SolveError(NOT_FINITE)
            if outside:
                step, numbers = self._softened(plan, x, last, given, targets, usual)
                _, promised, length, found, _ = numbers.tolist()
            if not found:
                raise SolveError(NO_STEP)
            # Close to the optimum, the last two promises foretell the next.
            close = 0 < promised < min(promised_before, math.sqrt(tolerance) * cost)
            left = promised**2 / promised_before if close else promised
            if left <= tolerance * cost or length <= tolerance:
                plan += step
                return
            trial, promised_before = plan + step, promised
            step, numbers = self._plain(trial)
            while not numbers[0] <= cost - promised / 4:
                trial, promised, length, promised_before = (plan + trial) / 2, promised / 2, length / 2, 0.0
                if length <= tolerance:
                    return  # At a kink of the model, which the slopes of one side cannot see.
                self._plain(trial)
            plan[:] = trial
            if cost - numbers[0] <= tolerance * cost:
                return
        raise SolveError(TOO_SLOW)
