"""The best plan over the horizon: Gauss-Newton steps on the inputs, each a dense quadratic program.

Every iterate keeps the input and rate bounds and lowers the cost, which also holds at the kinks of valves.
"""

import math

import casadi
import numpy as np
from casadi import MX, SX

from surgelab.blocks.predictive.buffered import NO_STEP, NOT_FINITE, TOO_SLOW, Array, Buffered, SolveError
from surgelab.blocks.predictive.model import Model
from surgelab.blocks.predictive.problem import Problem

# Shares of an input's size. Just inside its bound a valve has the slope of its working range.
INSET = 1e-12
# Up to this many operations, one flat scalar function is quick to build and faster than a graph of calls.
_FLAT_LIMIT = 200_000


def _rollout(model: Model, problem: Problem, sizes: Array) -> Buffered:
    """(x, plan, given) to the controlled variables after each move, and their slopes in the plan."""
    x, u, given = arguments = [model.x, model.u, model.given]
    later = casadi.vertcat(given[0] + problem.period, given[1:, 0])
    seen = casadi.Function("seen", arguments, [model.controlled])(model.next_state, u, later)
    both = casadi.vertcat(model.next_state, seen)
    results = [both, later, casadi.jacobian(both, x), casadi.jacobian(both, u) @ SX(np.diag(sizes))]
    stage = casadi.Function("stage", arguments, results, {"cse": True})

    n_x, n_u, moves = x.numel(), u.numel(), problem.horizon * u.numel()
    state, plan, now = arguments = [MX.sym("x", n_x), MX.sym("plan", moves), MX.sym("given", given.numel())]
    values, rows, slope = [], [], MX(n_x, 0)
    for move in casadi.vertsplit(plan, n_u):
        both, now, by_state, by_input = stage(state, move * sizes, now)
        slopes = casadi.horzcat(by_state @ slope, by_input)
        state, slope = both[:n_x], slopes[:n_x, :]
        values.append(both[n_x:])
        rows.append(casadi.horzcat(slopes[n_x:, :], MX(seen.numel(), moves - slopes.size2())))
    results = [casadi.vertcat(*values), casadi.densify(casadi.vertcat(*rows).T)]
    whole = casadi.Function("rollout", arguments, results)
    operations = problem.horizon * (stage.n_instructions() + moves * n_x * both.numel())
    return Buffered(whole.expand() if operations < _FLAT_LIMIT else whole)


def _quadratic_program(unknowns: int, rows: int) -> Buffered:
    shapes = {"h": casadi.Sparsity.dense(unknowns, unknowns), "a": casadi.Sparsity.dense(rows, unknowns)}
    options = {"error_on_fail": False, "daqp": {"primal_tol": 1e-11}}
    return Buffered(casadi.conic("step", "daqp", shapes, options))


def _or_default(weights: list[float | None], defaults: Array) -> Array:
    return np.array([each if own is None else own for own, each in zip(weights, defaults, strict=True)])


class Optimiser:
    """A plan is the inputs over their sizes, move after move. Weights are kept as their square roots."""

    def __init__(self, model: Model, problem: Problem) -> None:
        self._problem, horizon = problem, problem.horizon
        inputs, controlled = list(problem.manipulated.values()), list(problem.controlled.values())
        self.sizes = sizes = np.array(
            [
                each.max - each.min if each.max - each.min < math.inf else abs(each.reference) or 1.0
                for each in inputs
            ]
        )
        self._rollout = _rollout(model, problem, sizes)

        swing = model.sizes(model.controlled)
        tracking = _or_default([each.weight for each in controlled], swing**-2)
        bounding = _or_default([each.bound_weight for each in controlled], 1000 * swing**-2)
        effort = _or_default([each.weight for each in inputs], 0.1 * sizes**-2) * sizes**2
        moving = np.array([each.move_weight for each in inputs]) * sizes**2
        # A cost near 1 suits the fixed thresholds of the quadratic solver, whatever the units.
        usual = max(*(tracking * swing**2), *effort, *moving) or max(bounding * swing**2) or 1.0
        stages = np.append(np.ones(horizon - 1), problem.terminal)
        self._tracking = np.sqrt(np.kron(stages, tracking / usual))
        self._effort, self._moving = (np.tile(each / usual, horizon) for each in (effort, moving))

        def tiled(items: list[float]) -> Array:
            return np.tile(np.array(items), horizon)

        self._soft = np.flatnonzero(tiled([each.bounded for each in controlled]))
        self._bounding = np.sqrt(np.tile(bounding / usual, horizon))[self._soft]
        self._floor = tiled([each.min for each in controlled])[self._soft]
        self._ceiling = tiled([each.max for each in controlled])[self._soft]
        self._lowest = tiled([each.min for each in inputs]) / np.tile(sizes, horizon) + INSET
        self._highest = tiled([each.max for each in inputs]) / np.tile(sizes, horizon) - INSET
        self._reach = tiled([each.rate * problem.period for each in inputs]) / np.tile(sizes, horizon)
        self._limited = np.flatnonzero(np.isfinite(self._reach))

        moves = len(self._reach)
        self._difference = np.eye(moves) - np.eye(moves, k=-len(inputs))
        self._rate_rows = self._difference[self._limited]
        # The last term only shortens steps in directions that the cost does not feel.
        self._curvature = np.diag(self._effort + 1e-10) + self._difference.T * self._moving @ self._difference
        self._of_input = np.tile(np.arange(len(inputs)), horizon)
        self._of_variable = np.tile(np.arange(len(controlled)), horizon)
        self._plain = _quadratic_program(moves, len(self._limited))
        self._softened = _quadratic_program(moves + len(self._soft), len(self._limited) + len(self._soft))

    def _feasible(self, plan: Array, last: Array) -> Array:
        plan = np.minimum(np.maximum(plan, self._lowest), self._highest)
        if len(self._limited) and (np.abs(self._changes(plan, last)) > self._reach + 1e-9).any():
            reach = self._reach[: len(last)]
            for move in plan.reshape(-1, len(last)):
                move[:] = last = np.clip(move, last - reach, last + reach)
        return plan

    def _changes(self, plan: Array, last: Array) -> Array:
        return plan - np.concatenate((last, plan[: -len(last)]))

    def _excess(self, values: Array) -> Array:
        soft = values[self._soft]
        return self._bounding * (soft - np.minimum(np.maximum(soft, self._floor), self._ceiling))

    def _step(
        self, plan: Array, changes: Array, values: Array, slopes: Array, hessian: Array, gradient: Array
    ) -> tuple[Array, float]:
        """The best step for the linearised prediction, and the cost of the soft bounds after it."""
        lowest, highest = self._lowest - plan, self._highest - plan
        reach, moved = self._reach[self._limited], changes[self._limited]
        down, up = -reach - moved, reach - moved
        step = self._plain(hessian.ravel(), gradient, self._rate_rows.ravel("F"), down, up, lowest, highest)[
            0
        ]
        if not self._plain.succeeded:
            raise SolveError(NO_STEP)
        if not self._excess(values + slopes @ step).any():
            return step, 0.0

        # Only now are the slacks worth their cost: one for each bounded value, being its weighted excess.
        moves, slacks, soft = len(plan), len(self._soft), values[self._soft]
        wide = np.eye(moves + slacks)
        wide[:moves, :moves] = hessian
        rows = np.block(
            [
                [self._rate_rows, np.zeros((len(reach), slacks))],
                [self._bounding[:, None] * slopes[self._soft], -np.eye(slacks)],
            ]
        )
        free = np.full(slacks, math.inf)
        both = self._softened(
            wide.ravel(),
            np.append(gradient, np.zeros(slacks)),
            rows.ravel("F"),
            np.append(down, self._bounding * (self._floor - soft)),
            np.append(up, self._bounding * (self._ceiling - soft)),
            np.append(lowest, -free),
            np.append(highest, free),
        )[0]
        if not self._softened.succeeded:
            raise SolveError(NO_STEP)
        return both[:moves], float(both[moves:] @ both[moves:])

    def improve(self, plan: Array, x: Array, last: Array, given: Array, targets: Array, usual: Array) -> None:
        """Make `plan` optimal in place. After a `SolveError` it holds the best one found."""
        last, tolerance = last / self.sizes, self._problem.tolerance
        targets, usual = targets[self._of_variable], (usual / self.sizes)[self._of_input]
        plan[:] = self._feasible(plan, last)

        def assess(trial: Array) -> tuple[float, float, Array, Array, Array, Array]:
            values, slopes = self._rollout(x, trial, given)
            errors, excess = self._tracking * (values - targets), self._excess(values)
            off, changes = trial - usual, self._changes(trial, last)
            penalty = excess @ excess
            cost = errors @ errors + self._effort @ (off * off) + self._moving @ (changes * changes) + penalty
            return cost, penalty, errors, changes, values, slopes.reshape(len(values), -1)

        found = assess(plan)
        for _ in range(self._problem.max_iterations):
            cost, penalty, errors, changes, values, slopes = found
            weighted = self._tracking[:, None] * slopes
            hessian = weighted.T @ weighted + self._curvature
            if not math.isfinite(cost + hessian.sum()):
                raise SolveError(NOT_FINITE)
            gradient = errors @ weighted + self._effort * (plan - usual)
            gradient += (self._moving * changes) @ self._difference
            step, penalty_after = self._step(plan, changes, values, slopes, hessian, gradient)
            promised = penalty - penalty_after - step @ (2 * gradient + hessian @ step)
            length, share = math.sqrt(step @ step), 1.0
            if promised <= tolerance * cost or length <= tolerance:
                plan += step
                return
            while not (found := assess(plan + share * step))[0] <= cost - 0.25 * share * promised:
                share /= 2
                if share * length <= tolerance:
                    return  # At a kink of the model, which the slopes of one side cannot see.
            plan += share * step
            if cost - found[0] <= tolerance * cost:
                return
        raise SolveError(TOO_SLOW)
