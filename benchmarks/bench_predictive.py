"""Our predictive controller beside do-mpc, on the two runs of Ziabari et al. 2015.

Both get the same plant, measured throttle, targets, Runge-Kutta step, weights, bounds and horizon, both start
each solve from the last, and both stop at 1e-8: ours on the change of cost or plan, IPOPT on its residuals.
Only the controllers' calls are timed. Ours finds its targets within that time; do-mpc is handed them.
"""

import math
import time
import warnings
from functools import cache

import casadi
import numpy as np
from harness import report
from scipy.optimize import brentq

from surgelab.blocks.catalog import find_block, make_block
from surgelab.scenario.stock import Stock
from surgelab.scenario.study import prepare

warnings.filterwarnings("ignore", "\\s*casadi: a numpy function", FutureWarning)  # Raised inside do-mpc.
with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # It lists its optional features.
    import do_mpc

STEP, STEPS, HORIZON, TOLERANCE = 0.5, 600, 20, 1e-8
TERMINAL, R, BOUND_WEIGHT = 10, 0.1, 1000


def characteristic(phi):
    return 0.3 + 0.18 * (1 + 1.5 * (phi / 0.25 - 1) - 0.5 * (phi / 0.25 - 1) ** 3)


def sampled(x, u, throttle, d_flow=0, d_pressure=0):
    def rates(x):
        return casadi.vertcat(
            (characteristic(x[0]) - x[1] - u + d_pressure) / 2,
            (x[0] - throttle * casadi.sqrt(x[1]) - d_flow) / (4 * 1.8**2 * 2),
        )

    k1 = rates(x)
    k2 = rates(x + STEP / 2 * k1)
    k3 = rates(x + STEP / 2 * k2)
    return x + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + rates(x + STEP * k3))


@cache
def target(throttle, drop):
    phi = brentq(lambda phi: characteristic(phi) - drop - (phi / throttle) ** 2, 0, 1, xtol=1e-14)
    return np.array([phi, (phi / throttle) ** 2])


def ours(drop):
    variable = {"reference": "steady", "weight": 1, "min": 0, "max": 1, "bound_weight": BOUND_WEIGHT}
    parameters = {
        "plant": prepare("ziabari/throttle_step").components["plant"].model("plant", Stock()),
        "measured": ["phi", "psi"],
        "disturbances": ["gamma_T"],
        "manipulated": {"psi_v": {"min": 0, "max": 1, "reference": drop, "weight": R}},
        "controlled": {"phi": variable, "psi": variable},
        "period": STEP,
        "horizon": HORIZON,
        "terminal": TERMINAL,
        "substeps": 1,
        "tolerance": TOLERANCE,
    }
    block = make_block(find_block("predictive_control"), parameters)
    state = block.start()

    def control(t, x, throttle, goal):
        nonlocal state
        state, (u, failures) = block.step(t, state, *x.tolist(), throttle, drop)
        assert not failures
        return u

    return control


def theirs(drop):
    model = do_mpc.model.Model("discrete")
    x, u = model.set_variable("_x", "x", (2, 1)), model.set_variable("_u", "u")
    known = model.set_variable("_tvp", "known", (3, 1))
    model.set_rhs("x", sampled(x, u, known[0]))
    model.setup()
    x, u, known = model.x["x"], model.u["u"], model.tvp["known"]
    tracking = casadi.sumsqr(x - known[1:])
    excess = BOUND_WEIGHT * casadi.sumsqr(x - casadi.fmin(casadi.fmax(x, 0), 1))

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step, mpc.settings.store_full_solution = HORIZON, STEP, False
    mpc.settings.supress_ipopt_output()
    mpc.settings.nlpsol_opts["ipopt.tol"] = TOLERANCE
    mpc.set_objective(lterm=tracking + excess + R * (u - drop) ** 2, mterm=TERMINAL * tracking + excess)
    mpc.set_rterm(u=0)
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = 0, 1
    template = mpc.get_tvp_template()
    mpc.set_tvp_fun(lambda t: template)
    mpc.setup()
    mpc.x0, mpc.u0 = target(0.65, drop), np.array([drop])
    mpc.set_initial_guess()

    def control(t, x, throttle, goal):
        template.master = casadi.DM(np.tile([throttle, *goal], HORIZON + 1))
        return mpc.make_step(x.reshape(2, 1)).item()

    return control


def closed_loop(control, start, drop, disturbed):
    """Yields the seconds and the cost of each step."""
    x, held = casadi.SX.sym("x", 2), casadi.SX.sym("held", 4)
    plant = casadi.Function("plant", [x, held], [sampled(x, *casadi.vertsplit(held))])
    x = start
    for k in range(STEPS):
        t = k * STEP
        throttle = 0.65 if t < 130 else 0.6
        goal = target(throttle, drop)
        began = time.perf_counter()
        u = control(t, x, throttle, goal)
        seconds = time.perf_counter() - began
        d_flow = -0.15 * math.exp(-0.015 * t) * math.cos(0.2 * t)
        d_pressure = 0.1 * math.exp(-0.005 * t) * math.sin(0.3 * t)
        x = plant(x, [u, throttle, disturbed * d_flow, disturbed * d_pressure]).full().ravel()
        yield seconds, (x - goal) @ (x - goal) + R * (u - drop) ** 2


def compare(name, start, drop, disturbed, rounds=3):
    runs = [
        [list(closed_loop(make(drop), start, drop, disturbed)) for make in (ours, theirs)]
        for _ in range(rounds)
    ]
    # Each step counts with its least time over the rounds, so that a busy machine slows neither.
    (own_time, own_cost), (peer_time, peer_cost) = np.min(runs, axis=0).sum(axis=1)
    ratio, gap = peer_time / own_time, abs(own_cost / peer_cost - 1)
    times = f"{own_time / STEPS * 1e3:.3f} ms against do-mpc's {peer_time / STEPS * 1e3:.2f} ms"
    report(f"{name}, time per step", f"{times}, {ratio:.0f} times less", "at least 20 times", ratio >= 20)
    costs = f"{own_cost:.7g} against {peer_cost:.7g}, {gap:.1e} apart"
    report(f"{name}, closed-loop cost", costs, "within 0.1 %", gap <= 1e-3)


if __name__ == "__main__":
    compare("throttle step", target(0.65, 0), 0.02, disturbed=False)
    compare("disturbed", target(0.65, 0.1), 0.1, disturbed=True)
