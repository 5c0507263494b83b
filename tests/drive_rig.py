"""The tests' own equations of Bøhagen's rig, at work with the drive blocks."""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from reference_models import DriveRig
from surgelab.blocks.catalog import find_block, make_block

RPM = math.pi / 30
RIG = DriveRig(opening=53)
K1, K2 = RIG.c_p**2 / RIG.V_p, RIG.A_c / (RIG.L_c + RIG.L_cd)
OMEGA = 20000 * RPM
W = brentq(lambda w: w - RIG.w_t(RIG.p_c(w, OMEGA)), 0.01, 0.2, xtol=1e-15)
P = float(RIG.p_c(W, OMEGA))
SET_POINT = {"w_ref": W, "omega_ref": OMEGA, "p_ref": P}
TORQUE = RIG.tau_l(W, OMEGA)
PERIOD = 2.5e-4


def make(name, **parameters):
    return make_block(find_block(name), {"period": PERIOD} | parameters)


def slopes(w, omega):
    """dp_c/dw and dp_c/domega."""
    return (
        (RIG.p_c(w + 1e-7, omega) - RIG.p_c(w - 1e-7, omega)) / 2e-7,
        (RIG.p_c(w, omega + 1e-3) - RIG.p_c(w, omega - 1e-3)) / 2e-3,
    )


@cache
def _surge():
    rig = DriveRig(opening=53, tau_d=TORQUE)
    return rig.simulate(PERIOD * np.arange(2400))


def observation_errors(parameters, seed, samples=800):
    """Time, and the errors of p, w and omega in surge. A wrong first reading scatters the start."""
    draw = np.random.default_rng(seed)
    first = draw.integers(1500)
    truth = {name: each[first : first + samples] for name, each in _surge().items()}
    readings = np.column_stack([truth["p"], truth["p_c"], truth["omega"]])
    observer = make(
        "mass_flow_observer",
        w_start=truth["w"][0] + draw.choice([-1, 1]) * draw.uniform(0.04, 0.1),
        **parameters,
    )
    readings[0] += draw.uniform(-1, 1, 3) * [2000, 0, 100] * (np.arange(3) < observer.order)
    state, rows = observer.start(), []
    for p, p_c, omega in readings.tolist():
        state, (w_hat, p_hat, _, omega_hat) = observer.step(0.0, state, p, 53.0, p_c, omega, TORQUE)
        rows.append((p_hat, w_hat, omega_hat))
    errors = np.array(rows) - np.column_stack([truth["p"], truth["w"], truth["omega"]])
    return PERIOD * np.arange(samples - 2), errors[2:]
