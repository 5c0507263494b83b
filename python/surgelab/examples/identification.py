"""The identification of Bøhagen 2007, chapter 6, step by step, and then all at once by `calibrate`.

His data are not published. Every record here is simulated with the drive rig's model and read through
sensors with noise and lag, so the study shows that the procedure finds what the model holds, and no more.
"""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

import surgelab
from surgelab import design

RPM = math.pi / 30
SPEEDS = RPM * np.array([10300, 12800, 15300, 17900, 20400, 22900, 25400])  # His table 6.1.
P_A = 101150.0
GEOMETRY = {"V_p": 0.1, "c_p": 361.9, "A_c": 3.8485e-3, "L_cd": 2.8}  # Known from the drawings.

RIG = {
    "k_v": 1.9259e-7,
    "k_cu": 1.0109e5,
    "k_right": 1e6,
    "k_c": 3.8508e-3,
    "k_f": 3.4849e-4,
    "L_c": 1.8,
    "k_reverse": 0.8e6,
    "shut-off rise for each rev/min": 1.0236,
    "shut-off rise at rest": -8454.1,
    "J": 9.5493e-4,
    "V_p": GEOMETRY["V_p"],
}
"""What the model holds. Only the simulated records and the last column of the tables use it."""
INLET = {"k_cu": RIG["k_cu"]}

# Of each sample, at 1 kHz. The flow is a Pitot tube's.
NOISE = {"p": 20.0, "p_cd": 20.0, "p_cu": 20.0, "w": 1e-3, "omega": 1.0, "tau_d": 0.01}
LAG = {"p": 0.001, "p_cd": 0.001, "w": 0.002, "omega": 0.002}


def steady_points(draw: np.random.Generator) -> pd.DataFrame:
    """Ten openings on each speed line, with the noise that is left in the mean of a 30 s record."""
    rows = []
    for omega in SPEEDS:
        for opening in np.linspace(62, 100, 10):
            point = design.operating_point(
                "Surge.Plants.DriveRig", omega=omega, opening=opening, parameters=INLET
            )
            means = {name: draw.normal(point[name], std / math.sqrt(30_000)) for name, std in NOISE.items()}
            rows.append(means | {"opening": opening})
    return pd.DataFrame(rows)


def record(
    model: str, inputs: dict[str, Any], sensors: tuple[str, ...], draw: np.random.Generator, **simulation: Any
) -> pd.DataFrame:
    """A run as the sensors read it. An input is a number, or the points of a profile."""
    profiles = {name: points for name, points in inputs.items() if isinstance(points, list)}
    wired = inputs | {name: f"{name}.y" for name in profiles}
    parts: dict[str, Any] = {
        "plant": {"model": f"Surge.Plants.{model}", "parameters": INLET, "inputs": wired}
    }
    parts |= {name: {"block": "profile", "parameters": {"points": each}} for name, each in profiles.items()}
    for name in sensors:
        faults = {"time_constant": LAG[name], "std": NOISE[name], "seed": int(draw.integers(2**31))}
        parts[name] = {"block": "sensor", "parameters": faults, "inputs": {"u": f"plant.{name}"}}
    with tempfile.TemporaryDirectory() as folder:
        scenario = {"format": 1, "simulation": {"step": 1e-3, **simulation}, "components": parts}
        (path := Path(folder, "record.toml")).write_text(tomli_w.dumps(scenario))
        run = surgelab.run(path).signals
    columns = {name: run[f"plant.{name}"] for name in inputs} | {name: run[f"{name}.y"] for name in sensors}
    return pd.DataFrame(columns)


def surge(omega: float, draw: np.random.Generator) -> pd.DataFrame:
    inputs = {"omega": float(omega), "opening": 45}
    return record("DriveRigSpeedInput", inputs, ("p", "p_cd"), draw, stop=5).iloc[1000:]


def torque_step(before: float, after: float, draw: np.random.Generator) -> pd.DataFrame:
    inputs = {"tau_d": [[2, before], [2, after]], "opening": 66}
    return record("DriveRig", inputs, ("w", "omega"), draw, stop=6, initial="steady")


def step_by_step(seed: int = 0) -> dict[str, float]:
    draw = np.random.default_rng(seed)

    points = steady_points(draw)
    k_v = design.identify_valve(points.opening, points.p - P_A, points.w)  # 6.2.4
    k_cu = design.identify_inlet_loss(points.w, P_A - points.p_cu)  # 6.2.5
    stable = design.identify_stable_map(points.omega, points.w, points.p - points.p_cu)
    load = design.identify_load_torque(points.omega, points.w, points.tau_d, fastest=3)  # 6.2.6

    surges = [surge(omega, draw) for omega in SPEEDS]
    unstable = design.identify_surge_map(surges, k_v=k_v, p_a=P_A, **GEOMETRY)  # 6.3.2

    # Steps 3 and 4 of his table 6.2, ten times each.
    steps = [torque_step(*pair, draw) for pair in [(2.025, 2.08), (2.08, 2.025)] * 10]
    inertia = design.identify_inertia(steps, load)  # 6.3.3

    return {
        "k_v": k_v,
        "k_cu": k_cu,
        "k_right": -stable.lines[:, 0].mean(),
        "k_c": load.k_c,
        "k_f": load.k_f,
        "L_c": unstable.L_c,
        # Surge traces the compressor together with the inlet, whose loss adds to the rise in reverse flow.
        "k_reverse": unstable.k_reverse - k_cu,
        "shut-off rise for each rev/min": unstable.shutoff_line[0] * RPM,
        "shut-off rise at rest": unstable.shutoff_line[1],
        "J": inertia,
    }


def all_at_once(seed: int = 0) -> surgelab.Calibration:
    """From one log of 6 s that runs into surge, and a model whose values are 30 % off."""
    sensors = ("pressure", "flow", "speed")
    seeds = {f"{name}.seed": len(sensors) * seed + number for number, name in enumerate(sensors, 1)}
    return surgelab.calibrate(
        "identification/first_guess",
        surgelab.run("identification/logged_rig", set=seeds).signals,
        match={f"{name}.y": f"{name}.y" for name in sensors},
        inputs={"plant.opening": "throttle.y", "plant.tau_d": "torque.y"},
        free={
            "plant.V_p": (0.03, 0.3),
            "plant.L_c": (0.5, 5),
            "plant.k_v": (1e-7, 4e-7),
            "plant.k_reverse": (2e5, 2e6),
            "plant.k_right": (2e5, 3e6),
            "plant.J": (3e-4, 3e-3),
            "plant.k_c": (1e-3, 1e-2),
            "flow.time_constant": (0.005, 0.1),
        },
    )


def _table(title: str, found: Mapping[str, float]) -> None:
    print(f"\n{title:32}{'found':>12}{'the rig':>12}{'error':>9}")
    for name, value in found.items():
        print(f"{name:32}{value:12.5g}{RIG[name]:12.5g}{value / RIG[name] - 1:9.2%}")


def main() -> None:
    print("The published rig's data are not available, so these logs are simulated, with noise and lag.")
    _table("Step by step, in SI units", step_by_step())
    values = {name.removeprefix("plant."): each for name, each in all_at_once().values.items()}
    _table("At once, from starts 30 % off", {name: each for name, each in values.items() if name in RIG})


if __name__ == "__main__":
    main()
