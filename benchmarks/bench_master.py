"""The Python master beside a hand-written FMPy loop, on the same FMU and law."""

import subprocess
import sys
import tempfile
from pathlib import Path

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Slave
from harness import best_times, report

import surgelab

STEP, STEPS = 1e-4, 50_000
SCENARIO = "willems/state_feedback"
# Read from /proc, since getrusage counts the parent's peak too.
PEAK_MEMORY = r"""
import re, sys, surgelab
settings = {"simulation.stop": float(sys.argv[1]), "simulation.record_every": 10_000}
surgelab.run("willems/state_feedback", set=settings, compiler="embedded")
print(int(re.search(r"VmHWM:\D*([0-9]+)", open("/proc/self/status").read())[1]) / 1024)
"""


def by_hand(folder):
    description = fmpy.read_model_description(folder)
    reference = {each.name: each.valueReference for each in description.modelVariables}
    outputs = [reference[name] for name in ("phi", "psi", "psi_c", "x_b", "v_b")]
    command = [reference["u_b"]]
    fmu = FMU2Slave(guid=description.guid, unzipDirectory=folder, modelIdentifier=description.modelIdentifier)
    fmu.instantiate()
    fmu.setupExperiment(tolerance=1e-9)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    rows = []
    for k in range(STEPS):
        t = k * STEP
        y = fmu.getReal(outputs)
        u = min(max(-30.381 * (y[0] - 0.11422) + 49.940 * (y[1] - 1.57068), 0.0), 1.0) if t >= 0.25 else 0.0
        rows.append((t, *y, u))
        fmu.setReal(command, [u])
        fmu.doStep(t, STEP)
    fmu.terminate()
    fmu.freeInstance()
    return rows


def by_master():
    return surgelab.run(SCENARIO, set={"simulation.stop": STEPS * STEP}, compiler="embedded", engine="python")


def peak_megabytes(steps):
    return float(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, str(steps * STEP)]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path = surgelab.export("Surge.Plants.BleedValveRig", Path(scratch, "rig.fmu"), compiler="embedded")
        unpacked = str(fmpy.extract(path, Path(scratch, "rig")))
        difference = np.abs(
            np.array(by_hand(unpacked))[:, 1] - by_master().signals["plant.phi"].iloc[:-1]
        ).max()
        report("largest difference in flow", f"{difference:.1e}", "below 1e-9", difference < 1e-9)
        hand, master = (1e6 * each / STEPS for each in best_times(lambda: by_hand(unpacked), by_master))
    found = f"{master:.1f} us against {hand:.1f} us by hand, {hand / master:.1f} times faster"
    report("time a step, with set-up and recording", found, "no slower", master <= hand)

    if sys.platform != "linux":
        sys.exit(report("peak memory", "skipped: measured on Linux only"))
    short, long = peak_megabytes(10**4), peak_megabytes(10**6)
    report("peak memory", f"{short:.1f} MB over 1e4 steps, {long:.1f} MB over 1e6", "flat", long - short < 2)
