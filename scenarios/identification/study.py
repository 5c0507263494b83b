"""The identification of Bøhagen 2007, chapter 6, step by step. Run it with Python.

His data are not published. Every record here is simulated with the drive rig's model and read through
sensors with noise and lag, so the study shows that the procedure finds what the model holds, and no more.
"""

import math
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import surgelab
from surgelab import design

RPM = math.pi / 30
SPEEDS = RPM * np.array([10300, 12800, 15300, 17900, 20400, 22900, 25400])  # His table 6.1.
P_A = 101150.0
GEOMETRY = {"V_p": 0.1, "c_p": 361.9, "A_c": 3.8485e-3, "L_cd": 2.8}  # Known from the drawings.
K_CU = 1.0109e5

# The lag in seconds and the noise on each sample, at 1 kHz. The flow is a Pitot tube's.
PRESSURE = (0.001, 20.0)
SENSORS = {"p": PRESSURE, "p_cd": PRESSURE, "p_cu": PRESSURE, "w": (0.002, 1e-3), "omega": (0.002, 1.0)}
TORQUE_NOISE = 0.01

RIG = {
    "k_v": 1.9259e-7,
    "k_cu": K_CU,
    "k_right": 1e6,
    "k_c": 3.8508e-3,
    "k_f": 3.4849e-4,
    "L_c": 1.8,
    "k_reverse": 0.8e6,
    "shut-off rise for each rev/min": 1.0236,
    "shut-off rise at rest": -8454.1,
    "J": 9.5493e-4,
}


def steady_points(draw):
    """Ten openings on each speed line, each the mean of a 30 s record."""
    rows = []
    for omega in SPEEDS:
        for opening in np.linspace(62, 100, 10):
            point = design.operating_point(
                "Surge.Plants.DriveRig", omega=omega, opening=opening, parameters={"k_cu": K_CU}
            )
            noise = {name: SENSORS[name][1] for name in ("p", "p_cu", "w", "omega")} | {"tau_d": TORQUE_NOISE}
            means = {name: draw.normal(point[name], std / math.sqrt(30_000)) for name, std in noise.items()}
            rows.append(means | {"opening": opening})
    return pd.DataFrame(rows)


def record(model, stop, simulation, inputs, blocks, signals, draw):
    """A run as the sensors read it."""
    text = f"""format = 1
        simulation = {{ stop = {stop}, step = 1e-3, {simulation} }}
        components.plant = {{ model = "Surge.Plants.{model}", inputs = {{ {inputs} }}, parameters.k_cu = {K_CU} }}
        {blocks}
        """
    for name in signals:
        lag, std = SENSORS[name]
        parameters = f"time_constant = {lag}, std = {std}, seed = {draw.integers(2**31)}"
        text += f'components.{name} = {{ block = "sensor", inputs.u = "plant.{name}", parameters = {{ {parameters} }} }}\n'
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "record.toml").write_text(text)
        run = surgelab.run(Path(folder, "record.toml")).signals
    log = run.rename(columns=lambda name: name.removeprefix("plant."))
    return log.assign(**{name: run[f"{name}.y"] for name in signals})


def surge(omega, draw):
    inputs = f"omega = {omega}, opening = 45"
    return record("DriveRigSpeedInput", 5, 'initial = "start"', inputs, "", ("p", "p_cd"), draw).loc[1:]


def torque_step(before, after, draw):
    """Steps 3 and 4 of his table 6.2."""
    step = f'components.torque = {{ block = "profile", parameters.points = [[2, {before}], [2, {after}]] }}'
    return record(
        "DriveRig", 6, 'initial = "steady"', 'tau_d = "torque.y", opening = 66', step, ("w", "omega"), draw
    )


def identify(seed=0):
    draw = np.random.default_rng(seed)

    points = steady_points(draw)
    k_v = design.identify_valve(points.opening, points.p - P_A, points.w)  # 6.2.4
    k_cu = design.identify_inlet_loss(points.w, P_A - points.p_cu)  # 6.2.5
    stable = design.identify_stable_map(points.omega, points.w, points.p - points.p_cu)
    load = design.identify_load_torque(points.omega, points.w, points.tau_d, fastest=3)  # 6.2.6

    surges = [surge(omega, draw) for omega in SPEEDS]
    unstable = design.identify_surge_map(surges, k_v=k_v, p_a=P_A, **GEOMETRY)  # 6.3.2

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


if __name__ == "__main__":
    print("From simulated records, in SI units:")
    print(f"{'':32}{'found':>12}{'the rig':>12}{'error':>9}")
    for name, value in identify().items():
        print(f"{name:32}{value:12.5g}{RIG[name]:12.5g}{value / RIG[name] - 1:9.2%}")
