"""Modelica to FMU with the embedded compiler, beside OpenModelica. Each build is a new process and cache."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial

from harness import best_times, report


def build(model, compiler):
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "surgelab",
            "export",
            model,
            "--compiler",
            compiler,
            "--out",
            "x.fmu",
        ]
        environment = os.environ | {"SURGELAB_CACHE": folder}
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


if __name__ == "__main__":
    compilers = ["embedded", "openmodelica"] if shutil.which("omc") else ["embedded"]
    for model in ("Surge.Plants.BleedValveRig", "Surge.Plants.MooreGreitzer"):
        ours, *theirs = best_times(*(partial(build, model, each) for each in compilers), rounds=3)
        if theirs:
            found = f"{ours:.2f} s against {theirs[0]:.1f} s, {theirs[0] / ours:.1f} times quicker"
            report(model, found, "5 times quicker", theirs[0] >= 5 * ours)
        else:
            report(model, f"{ours:.2f} s; the comparison is skipped, as omc is not on PATH")
