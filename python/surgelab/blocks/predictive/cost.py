"""The cost of a plan over the horizon, with what a Gauss-Newton step needs of it.

A plan is the inputs over their sizes, move after move.
"""

from collections.abc import Sequence

import casadi
import numpy as np
from casadi import DM, MX, SX

from surgelab.blocks.predictive.buffered import Array, compiled
from surgelab.blocks.predictive.model import Model
from surgelab.blocks.predictive.problem import Problem

# Operations in a stage, and in the horizon's graph, up to which the C compiler takes about a second.
_COMPILE_LIMIT = 4000


def _or_default(weights: Sequence[float | None], defaults: Array) -> Array:
    return np.array([each if own is None else own for own, each in zip(weights, defaults, strict=True)])


def _weights(model: Model, problem: Problem, sizes: Array) -> list[DM]:
    """Over the horizon: on errors, on excess over bounds, on inputs, and on their changes."""
    inputs, controlled = problem.manipulated.values(), problem.controlled.values()
    swing = model.sizes(model.controlled)
    tracking = _or_default([each.weight for each in controlled], swing**-2)
    bounding = _or_default([each.bound_weight for each in controlled], 1000 * swing**-2)
    effort = _or_default([each.weight for each in inputs], 0.1 * sizes**-2) * sizes**2
    moving = np.array([each.move_weight for each in inputs]) * sizes**2
    # A cost near 1 suits the fixed thresholds of the quadratic solver, whatever the units.
    unit = max(*(tracking * swing**2), *effort, *moving) or max(bounding * swing**2) or 1.0
    weights = [np.tile(each / unit, problem.horizon) for each in (tracking, bounding, effort, moving)]
    weights[0][-len(controlled) :] *= problem.terminal
    return [DM(each) for each in weights]


def _stage(model: Model, period: float, sizes: Array) -> casadi.Function:
    """One period: the next state above the controlled variables, the next `given`, and the slopes."""
    x, u, given = arguments = [model.x, model.u, model.given]
    later = casadi.vertcat(given[0] + period, given[1:, 0])
    seen = casadi.Function("seen", arguments, [model.controlled])(model.next_state, u, later)
    both = casadi.vertcat(model.next_state, seen)
    results = [both, later, casadi.jacobian(both, x), casadi.jacobian(both, u) @ casadi.diag(SX(sizes))]
    return casadi.Function("stage", arguments, results, {"cse": True})


def _rollout(stage: casadi.Function, x: MX, moves: list[MX], given: MX, sizes: Array) -> tuple[MX, MX]:
    """The controlled variables after each move, and their slopes in the plan."""
    n_x, values, rows = x.numel(), [], []
    slope = MX(n_x, 0)
    for move in moves:
        both, given, by_state, by_input = stage(x, move * DM(sizes), given)
        slopes = casadi.horzcat(by_state @ slope, by_input)
        x, slope = both[:n_x], slopes[:n_x, :]
        values.append(both[n_x:])
        later_moves = MX(both.numel() - n_x, len(moves) * len(sizes) - slopes.size2())
        rows.append(casadi.horzcat(slopes[n_x:, :], later_moves))
    return casadi.vertcat(*values), casadi.vertcat(*rows)


class Cost:
    """Expressions in `arguments`: the plan, the state, the last move, `given`, and the references of the
    controlled variables and of the inputs. Gradient and Hessian are halved, and leave out the soft bounds.
    """

    def __init__(self, model: Model, problem: Problem, sizes: Array) -> None:
        horizon, n_u = problem.horizon, len(sizes)
        moves, controlled = horizon * n_u, problem.controlled.values()
        tracking, bounding, effort, moving = _weights(model, problem, sizes)
        counts = moves, model.x.numel(), n_u, model.given.numel(), len(controlled), n_u
        self.arguments = [MX.sym("argument", count) for count in counts]
        plan, x, last, given, targets, usual = self.arguments

        self.stage = stage = _stage(model, problem.period, sizes)
        rollout = casadi.Function(
            "rollout", [plan, x, given], _rollout(stage, x, casadi.vertsplit(plan, n_u), given, sizes)
        )
        has_loops = bool(stage.find_functions())  # CasADi writes no C for Newton's method.
        if stage.n_instructions() + 4 * rollout.n_instructions() < _COMPILE_LIMIT and not has_loops:
            rollout = compiled(rollout)
        values, slopes = rollout(plan, x, given)

        self.changes = plan - casadi.vertcat(last, plan)[:moves]
        self.change_slopes = casadi.sparsify(DM(np.eye(moves) - np.eye(moves, k=-n_u)))
        soft = np.flatnonzero([each.bounded for each in controlled] * horizon).tolist()
        root = casadi.sqrt(bounding[soft, 0])
        # Weighted: how far each bounded value may fall and rise at no cost, and its slopes.
        self.soft_down = root * (DM([each.min for each in controlled] * horizon) - values)[soft, 0]
        self.soft_up = root * (DM([each.max for each in controlled] * horizon) - values)[soft, 0]
        self.soft_slopes = casadi.diag(root) @ slopes[soft, :]
        self.penalty = casadi.sumsqr(casadi.fmax(self.soft_down, 0) + casadi.fmin(self.soft_up, 0))

        errors = values - casadi.repmat(targets, horizon)
        off = plan - casadi.repmat(usual / DM(sizes), horizon)
        pulls = tracking * errors, effort * off, moving * self.changes
        self.total = self.penalty + sum(map(casadi.dot, pulls, (errors, off, self.changes)))
        self.gradient = (pulls[0].T @ slopes).T + pulls[1] + self.change_slopes.T @ pulls[2]
        # The small term only shortens steps in directions that the cost does not feel.
        fixed = casadi.diag(effort + 1e-10) + self.change_slopes.T @ casadi.diag(moving) @ self.change_slopes
        weighted = casadi.densify(casadi.diag(casadi.sqrt(tracking)) @ slopes)
        self.hessian = casadi.mac(weighted.T, weighted, MX(casadi.densify(fixed)))
