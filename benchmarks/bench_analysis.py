"""A bifurcation diagram with its cycles, against AUTO-07p; and how the time grows with the harmonics."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from harness import best_times, report

import surgelab

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from auto_07p import AVAILABLE, CYCLES, Auto, of_kind

SPEED = 65
"""Sari 2014, fig. 4.1b: surge cycles, and stall cycles that fold, double and near a homoclinic orbit."""


def python(folder: Path, *arguments: str | Path) -> None:
    subprocess.run(
        [sys.executable, *arguments],
        # An installed package has its bytecode.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")},
        check=True,
        capture_output=True,
    )


def ours(folder: Path, harmonics: int = 1) -> None:
    settings = ["--set", f"plant.U_d={SPEED}", "--set", f"plant.n_harmonics={harmonics}"]
    command = ["analyze", "analysis/variable_speed", "--vary", "plant.gamma_T=0.4:0.9", *settings]
    python(folder, "-m", "surgelab", *command, "--out", folder, "--no-report")


def only_loading(folder: Path) -> None:
    python(folder, "-c", "import os, surgelab.cli; surgelab.analyze; os._exit(0)")


def already_loaded(folder: Path) -> None:
    vary, settings = {"plant.gamma_T": (0.4, 0.9)}, {"plant.U_d": SPEED}
    surgelab.analyze("analysis/variable_speed", vary, set=settings, out=folder, report=False)


def theirs(folder: Path) -> None:
    """Both branches, the cycles from both Hopf points, and those that leave them, as surgelab finds them."""
    auto = Auto(folder, "variable", SPEED)
    for stalled, leaving in ((False, "cycle_branch"), (True, "period_doubling")):
        (hopf,) = of_kind(auto.equilibria(stalled), "hopf")
        # With longer steps AUTO passes over a period doubling of the stall cycles.
        start = of_kind(auto.run(CYCLES, hopf, DSMAX=0.05 if stalled else 2.0), leaving)[0]
        auto.run(CYCLES, start, ISW=-1, NMX=30, NTST=80 if stalled else 40)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if AVAILABLE:
            ours(folder)
            contenders = ours, theirs, only_loading, already_loaded
            own, peer, loading, loaded = best_times(*(partial(each, folder) for each in contenders))
            found = f"{own:.2f} s against {peer:.2f} s, {own / peer:.2f} times"
            report("Diagram with cycles, against AUTO-07p", found, "at most 1", own <= peer)
            for what, seconds in (("Loading the libraries alone", loading), ("In a running Python", loaded)):
                report(what, f"{seconds:.2f} s, {seconds / peer:.2f} times AUTO-07p")
        else:
            report("Diagram with cycles, against AUTO-07p", "skipped: AUTO-07p or gfortran is not installed")
        counts = (1, 2, 3, 5, 10)
        times = best_times(*(partial(ours, folder, count) for count in counts), rounds=2)
        for count, seconds in zip(counts, times, strict=True):
            report(f"Harmonics: {count}", f"{seconds:.2f} s, {seconds / times[0]:.1f} times one harmonic")


if __name__ == "__main__":
    main()
