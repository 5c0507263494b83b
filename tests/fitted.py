"""Logs to calibrate against: of the drive rig in surge, and of a first-order lag in closed form."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import surgelab
from studies import toy, write

SURGE = "bohagen/surge"
RIG = {"V_p": 0.1, "L_c": 1.8, "k_v": 1.9259e-7, "k_reverse": 0.8e6, "k_right": 1e6}
BOTH = {"plant.p": "p", "plant.w": "w"}
K = {"plant.k": (0.1, 10)}
X = {"plant.x": "x"}


def quiet(*arguments, **keywords):
    """Its warnings are in the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", surgelab.SurgelabWarning)
        return surgelab.calibrate(*arguments, **keywords)


@cache
def _surge(seconds):
    return surgelab.run(SURGE, set={"simulation.stop": seconds}).signals[list(BOTH)].rename(columns=BOTH)


def surge_log(seconds=6):
    return _surge(seconds) + np.random.default_rng(1).normal(size=_surge(seconds).shape) * [50, 0.002]


def fit_rig(log, true=RIG, signs=(1, -1, 1, -1, 1), match=BOTH, free=(), **keywords):
    """From starts 30 % off."""
    bounds = {f"plant.{name}": (value / 3, value * 4) for name, value in true.items()}
    starts = {f"plant.{n}": true[n] * (1 + 0.3 * sign) for n, sign in zip(true, signs, strict=False)}
    return quiet(SURGE, log, match, bounds | dict(free), set=starts, **keywords)


def rig_values(found, names=RIG):
    return {name: found.values[f"plant.{name}"] for name in names}


def decay(folder, *more, keys="", **timing):
    """x' = u - k x, where k is 1 until it is fitted."""
    return write(folder, toy("plant", "Decay", keys), *more, **{"step": 0.01, **timing})


def decay_log(k=2.0, start=1.0, u=0.0, noise=1e-3, seed=0, times=None):
    t = np.arange(301) * 0.01 if times is None else times
    x = u / k + (start - u / k) * np.exp(-k * t)
    return pd.DataFrame(
        {"x": x + np.random.default_rng(seed).normal(0, noise, len(t))}, pd.Index(t, name="time")
    )
