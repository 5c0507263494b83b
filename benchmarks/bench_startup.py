"""How soon the command answers, beside importing FMPy and pandas."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from closed_loop import cpu_seconds
from harness import report

COMMAND = shutil.which("surgelab", path=Path(sys.executable).parent)
# pandas imports pyarrow where it is installed, which would flatter us.
BASELINE = [sys.executable, "-c", "import sys; sys.modules['pyarrow'] = None; import fmpy, pandas"]


def least_seconds(*commands, rounds=9):
    best = [float("inf")] * len(commands)
    for _ in range(rounds):
        for index, command in enumerate(commands):
            began = cpu_seconds()
            subprocess.run(command, check=True, capture_output=True)
            best[index] = min(best[index], cpu_seconds() - began)
    return best


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        run = [COMMAND, "run", "willems/state_feedback", "--no-report", "--out", out, "--compiler"]
        cases = {"surgelab --help": ([COMMAND, "--help"], 0.5)}
        for compiler in ["embedded", "openmodelica"][: 2 if shutil.which("omc") else 1]:
            cases[f"{compiler}: a short cached run"] = [*run, compiler], 1.5
        baseline, *times = least_seconds(BASELINE, *(command for command, _ in cases.values()))
    for (what, (_, most)), seconds in zip(cases.items(), times, strict=True):
        found = f"{seconds:.3f} s against {baseline:.3f} s, {seconds / baseline:.2f} times as long"
        report(what, found, f"at most {most}", seconds <= most * baseline)
