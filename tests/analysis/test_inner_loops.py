"""The C loops against CasADi's own evaluation and plain dense algebra."""

from functools import reduce
from itertools import product

import casadi
import numpy as np
import pytest
from scipy.linalg import block_diag, null_space

from surgelab.analysis.batch import Batch
from surgelab.analysis.condensation import newton_step, return_map

SYMBOLS = casadi.SX.sym("v", 2)
X, Y = SYMBOLS[0], SYMBOLS[1]
COMMON = [
    X + Y, X - Y, X * Y, X / Y, -X, 1 / X, 2 * X, X**2, X**Y, X**1.3, X < Y, X <= Y, X == Y, X != Y, 0, 3.5,
    *(getattr(casadi, name)(X) for name in ("sqrt", "exp", "log", "sin", "cos", "tanh", "fabs", "sign")),
    *(getattr(casadi, name)(X, Y) for name in ("fmin", "fmax", "logic_and", "logic_or")),
    casadi.if_else(X, casadi.sqrt(Y), 1 / Y),
]  # fmt: skip


@pytest.mark.parametrize("rare", [[], [casadi.erf(X)]], ids=["in C", "by CasADi"])
def test_a_batch_gives_what_casadi_gives_point_by_point(rare):
    values = casadi.vertcat(*COMMON, *rare)
    expression = casadi.horzcat(values, casadi.jacobian(values, SYMBOLS))
    points = np.array(list(product([-2.5, -1, 0, 0.3, 1, 7, np.inf, np.nan, 1e-200], repeat=2)))
    function, batch = casadi.Function("f", [SYMBOLS], [expression]), Batch(SYMBOLS, expression)
    assert (batch._tape is None) == bool(rare)
    expected = np.array([function(point).full() for point in points])
    np.testing.assert_allclose(batch(points), expected, rtol=1e-14)
    np.testing.assert_allclose(batch(np.asfortranarray(points)[::2]), expected[::2], rtol=1e-14)


@pytest.mark.parametrize(("n", "groups"), [(2, 8), (5, 2), (3, 16)])
def test_the_condensed_step_solves_the_whole_linear_system(n, groups):
    draw, count, m = np.random.default_rng(n), 16, 4
    rule, steps = draw.random((m, m)), draw.uniform(0.01, 0.3, count)
    orbit, borders = draw.normal(size=(count, m, n)), draw.normal(size=(2, count * m * n + 2))
    field = draw.normal(size=(count, m, n, n + 2)) * (draw.random((n, n + 2)) < 0.7)
    integral = np.kron(np.kron(np.diag(steps), rule), np.eye(n))
    start = np.kron(np.kron(np.roll(np.eye(count), 1, axis=0), np.eye(m)[[-1] * m]), np.eye(n))
    inside = np.eye(orbit.size) - integral @ block_diag(*field[..., 1:-1].reshape(-1, n, n))
    moved = integral @ field[..., [0, -1]].reshape(-1, 2)
    matrix = np.vstack([np.hstack([inside - start, -moved]), borders])
    residual = start @ orbit.ravel() + moved[:, 0] - orbit.ravel()

    change, tangent, following = newton_step(rule, steps, groups, field, orbit, tuple(borders), (0.3, -0.2))
    assert matrix @ change == pytest.approx([*residual, 0.3, -0.2], abs=1e-9)
    assert matrix @ tangent == pytest.approx(np.eye(len(matrix))[-1], abs=1e-9)
    assert inside @ following.reshape(-1, n) == pytest.approx(np.tile(np.eye(n), (count * m, 1)), abs=1e-9)

    for rates, rows in ((np.nan * field, borders), (field, 0 * borders)):
        with pytest.raises(np.linalg.LinAlgError):
            newton_step(rule, steps, groups, rates, orbit, tuple(rows), (0, 0))


def test_the_return_map_leaves_out_the_flow_and_does_not_overflow():
    draw = np.random.default_rng(0)
    transitions, rates = draw.normal(size=(6, 4, 4)), draw.normal(size=(6, 4))
    bases = [null_space(each[None]) for each in rates]
    whole = reduce(np.matmul, [bases[at].T @ transitions[at] @ bases[at - 1] for at in reversed(range(6))])
    found, logarithm, _ = return_map(1e100 * transitions, 1e-200 * rates)
    assert np.poly(found * np.exp(logarithm - 600 * np.log(10))) == pytest.approx(np.poly(whole), rel=1e-8)
