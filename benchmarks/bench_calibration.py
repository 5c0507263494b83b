"""Five parameters fitted to a surge log, beside SciPy's least_squares around FMPy's simulate_fmu."""

import tempfile
from functools import partial
from pathlib import Path

import fmpy
import numpy as np
from harness import best_times, report
from scipy.optimize import least_squares

import surgelab

SCENARIO = "bohagen/surge"
RIG = {"V_p": 0.1, "L_c": 1.8, "k_v": 1.9259e-7, "k_reverse": 0.8e6, "k_right": 1e6}
TRUE = np.array(list(RIG.values()))
NOISE = {"p": 50.0, "w": 0.002}
INPUTS = {"omega": 22891 * np.pi / 30, "opening": 53.0}
SIGNS = np.array([1, -1, 1, -1, 1])
NEAR, FAR = 0.01, 0.3


def write_log(folder, seconds):
    run = surgelab.run(SCENARIO, set={"simulation.stop": seconds}, compiler="embedded").signals
    log = run[[f"plant.{name}" for name in NOISE]].set_axis(list(NOISE), axis=1)
    log += np.random.default_rng(1).normal(size=log.shape) * list(NOISE.values())
    log.to_csv(path := Path(folder, f"{seconds}.csv"))
    return path


def ours(log, off):
    """With reading the log, preparing the scenario, and the standard errors."""
    found = surgelab.calibrate(
        SCENARIO,
        log,
        {f"plant.{name}": name for name in NOISE},
        {f"plant.{name}": (value / 3, value * 3) for name, value in RIG.items()},
        set={f"plant.{name}": value for name, value in zip(RIG, TRUE * (1 + off * SIGNS), strict=True)},
        holdout=0,
        compiler="embedded",
    )
    return np.array(list(found.values.values()))


def peer(unpacked, log, off):
    """The same FMU and tolerance, unpacked and described once; it is told the noise."""
    description, data = fmpy.read_model_description(unpacked), np.loadtxt(log, delimiter=",", skiprows=1)

    def residuals(x):
        run = fmpy.simulate_fmu(
            unpacked,
            model_description=description,
            fmi_type="CoSimulation",
            stop_time=data[-1, 0],
            output_interval=1e-3,
            relative_tolerance=1e-9,
            start_values=dict(zip(RIG, x * TRUE, strict=True)) | INPUTS,
            output=list(NOISE),
        )
        return np.concatenate(
            [(run[name] - data[:, k]) / std for k, (name, std) in enumerate(NOISE.items(), 1)]
        )

    return least_squares(residuals, 1 + off * SIGNS, bounds=(1 / 3, 3)).x * TRUE


def worst(values):
    return f"{np.abs(values / TRUE - 1).max():.2%}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fmu = surgelab.export(
            "Surge.Plants.DriveRigSpeedInput", Path(scratch, "rig.fmu"), compiler="embedded"
        )
        unpacked, log = str(fmpy.extract(fmu, Path(scratch, "rig"))), write_log(scratch, 10)
        for off in (NEAR, FAR):
            contenders = partial(ours, log, off), partial(peer, unpacked, log, off)
            mine, theirs = (worst(each()) for each in contenders)
            report(f"largest error, from starts {off:.0%} off", f"{mine}, against {theirs} by the peer")
            mine, theirs = best_times(*contenders, rounds=2)
            found = f"{mine:.2f} s against {theirs:.1f} s, {theirs / mine:.0f} times faster"
            report("time for 10 s at 1 kHz", found, "10 times", theirs >= 10 * mine)

        lengths = (10, 40, 160)
        times = best_times(*(partial(ours, write_log(scratch, each), FAR) for each in lengths), rounds=3)
    power = np.polyfit(np.log(lengths), np.log(times), 1)[0]
    found = ", ".join(f"{time:.2f} s for {length} s" for length, time in zip(lengths, times, strict=True))
    report("time against the log's length", f"{found}; power {power:.2f}", "linear", power < 1.15)
