"""The 60-second emergency shutdown that `surgelab new --map` writes, against real time."""

import shutil
import tempfile
from pathlib import Path

from harness import report

import surgelab

TARGET, ROUNDS = 1000, 7


def loop_seconds(study: Path, compiler: str, engine: str, stroke: float) -> tuple[float, surgelab.Result]:
    runs = [
        surgelab.run(study, set={"plant.cold.t_open": stroke}, compiler=compiler, engine=engine)
        for _ in range(ROUNDS if engine == "native" else 2)
    ]
    return min(each.summary["loop_seconds"] for each in runs), runs[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        surgelab.fit_map("synthetic", out=folder, report=False)
        study = surgelab.new(folder, map=folder, compiler="embedded").with_name("emergency_shutdown.toml")
        for compiler in ("embedded", "openmodelica") if shutil.which("omc") else ("embedded",):
            for stroke in (0.7, 4):
                native, result = loop_seconds(study, compiler, "native", stroke)
                python, _ = loop_seconds(study, compiler, "python", stroke)
                speed = result.signals.index[-1] / native
                report(
                    f"{compiler}: a trip {'without' if result.passed else 'with'} surge",
                    f"{result.summary['steps']} steps in {1e3 * native:.1f} ms, {speed:,.0f} times real "
                    f"time, {python / native:.1f} times as fast as the Python engine",
                    f"at least {TARGET:,} times real time",
                    speed >= TARGET,
                )
