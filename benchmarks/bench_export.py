"""The cost of a step in FMPy: our export of a plant, beside OpenModelica's export of the same class."""

import ctypes
import os
import shutil
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import fmpy
from harness import best_times, report

import surgelab

STEPS = 20_000
# The class, its step, and an input with the two values between which a controller might move it.
CASES = [
    ("Surge.Plants.BleedValveRig", 1e-4, "u_b", (0.1, 0.11)),
    ("Surge.Plants.MooreGreitzer", 0.1, "gamma_T", (0.6, 0.601)),
]


@contextmanager
def muted():
    """OpenModelica's FMUs print their solver's settings at every start."""
    kept = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


@muted()
def loop(fmu, description, step, port, values):
    """Read the outputs, set the input, step."""
    outputs = [each.variable.valueReference for each in description.outputs]
    command = [each.valueReference for each in description.modelVariables if each.name == port]
    fmu.reset()
    fmu.setupExperiment(tolerance=1e-8, startTime=0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    for k in range(STEPS):
        fmu.getReal(outputs)
        fmu.setReal(command, [values[k % len(values)]])
        fmu.doStep(k * step, step)


if __name__ == "__main__":
    compilers = ["embedded", "openmodelica"] if shutil.which("omc") else ["embedded"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        for model, step, port, values in CASES:
            loaded = []
            for compiler in compilers:
                path = surgelab.export(model, Path(scratch, f"{model}-{compiler}.fmu"), compiler=compiler)
                folder = str(fmpy.extract(path, path.with_suffix("")))
                description = fmpy.read_model_description(folder)
                with muted():
                    loaded.append((fmpy.instantiate_fmu(folder, description, "CoSimulation"), description))
            for label, inputs in (("constant input", values[:1]), ("changing input", values)):
                times = best_times(*(partial(loop, *each, step, port, inputs) for each in loaded))
                ours, *theirs = (1e6 * each / STEPS for each in times)
                what = f"{model}, {label}"
                if theirs:
                    found = (
                        f"{ours:.1f} us a step against {theirs[0]:.1f} us, a ratio of {ours / theirs[0]:.2f}"
                    )
                    report(what, found, "no dearer", ours <= theirs[0])
                else:
                    report(what, f"{ours:.1f} us a step; the comparison is skipped, as omc is not on PATH")
