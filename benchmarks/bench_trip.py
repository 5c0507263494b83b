"""The 60-second emergency shutdown that `surgelab new --map` writes, against real time."""

import shutil
import tempfile

from closed_loop import cpu_seconds
from harness import report

import surgelab
from surgelab.master.loop import simulate
from surgelab.scenario.outcome import Outcome
from surgelab.scenario.study import Study, prepare

TARGET = 1000


def least_seconds(study: Study, engine: str, rounds: int) -> tuple[float, Outcome]:
    """Processor time, which includes loading the FMU and finding the steady start."""
    times = []
    for _ in range(rounds):
        began = cpu_seconds()
        recording = simulate(study.parts, study.timing, engine)
        times.append(cpu_seconds() - began)
    assert recording.status == "completed"
    return min(times), Outcome(study, recording, [])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        surgelab.fit_map("synthetic", out=folder, report=False)
        path = surgelab.new(folder, map=folder, compiler="embedded").with_name("emergency_shutdown.toml")
        for compiler in ("embedded", "openmodelica") if shutil.which("omc") else ("embedded",):
            for stroke in (0.7, 4):
                study = prepare(path, {"plant.cold.t_open": stroke}, compiler)
                native, outcome = least_seconds(study, "native", 7)
                python, _ = least_seconds(study, "python", 2)
                speed = study.timing.stop / native
                report(
                    f"{compiler}: a trip {'with' if outcome.crossed_surge_line else 'without'} surge",
                    f"{outcome.recording.steps} steps in {1e3 * native:.1f} ms, {speed:,.0f} times real "
                    f"time, {python / native:.1f} times as fast as the Python engine",
                    f"at least {TARGET:,} times real time",
                    speed >= TARGET,
                )
