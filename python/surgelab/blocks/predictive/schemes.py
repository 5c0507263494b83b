"""Fixed-step integration formulas, written out so that CasADi can differentiate them."""

import casadi
from casadi import SX


def runge_kutta(rates: casadi.Function, x: SX, held: SX, h: float) -> SX:
    """The classical fourth-order step. `rates` takes the state, and what is held over the step."""
    k1 = rates(x, held)
    k2 = rates(x + h / 2 * k1, held)
    k3 = rates(x + h / 2 * k2, held)
    k4 = rates(x + h * k3, held)
    return x + h / 6 * (k1 + 2 * (k2 + k3) + k4)


def rosenbrock(rates: casadi.Function, x: SX, held: SX, h: float) -> SX:
    """The L-stable third-order step ROS3 of Sandu et al. 1997, which needs no iteration."""
    at = SX.sym("at", x.numel())
    slope = casadi.Function("slope", [at, held], [casadi.jacobian(rates(at, held), at)])
    inverse = casadi.inv(SX.eye(x.numel()) / (0.43586652150845900 * h) - slope(x, held))
    k1 = inverse @ rates(x, held)
    ahead = rates(x + k1, held)
    k2 = inverse @ (ahead - 1.0156171083877702 / h * k1)
    k3 = inverse @ (ahead + (4.0759956452537700 * k1 + 9.2076794298330791 * k2) / h)
    return x + k1 + 6.1697947043828246 * k2 - 0.42772256543218573 * k3
