"""How the time of `fit_map` grows with a map's size, beside pandas and SciPy on the same file."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import best_times, report
from scipy.interpolate import make_splrep

import surgelab

SIZES = (10_000, 100_000)
SHAPES = {
    "10 long lines": lambda size: 10,
    "lines of 100 points": lambda size: size // 100,
}
NOISE = 0.001


def write_map(path: Path, size: int, lines: int, as_blocks: bool) -> Path:
    """A fan-law map with scatter, its points in no order within a line."""
    rng = np.random.default_rng(0)
    speed, x = np.repeat(np.linspace(6000, 11000, lines).round(), size // lines), rng.uniform(4, 7, size)
    head = (speed / 1e4) ** 2 * (80 - 3 * (x - 3.8) ** 2) * rng.normal(1, NOISE, size)
    table = pd.DataFrame({"speed": speed, "flow": x * speed / 10, "head": head, "eff": 84 - 3 * (x - 5) ** 2})
    if as_blocks:
        parts = (
            f"x,{n}\n{rows.iloc[:, 1:3].to_csv(header=False, index=False)}"
            for n, rows in table.groupby("speed")
        )
        path.write_text("\n".join(parts))
    else:
        table.to_csv(path, index=False)
    return path


def fit(path: Path) -> surgelab.FittedMap:
    return surgelab.fit_map(path, speed_unit="rpm", flow_unit="m3/h", head_unit="kJ/kg")


def by_hand(path: Path) -> None:
    """A smoothing spline for each line and quantity, with no checks and nothing between the lines."""
    for _, rows in pd.read_csv(path).sort_values("flow").groupby("speed"):
        for name in ("head", "eff"):
            make_splrep(rows["flow"], rows[name], s=2 * len(rows) * (NOISE * rows[name].max()) ** 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for shape, lines in SHAPES.items():
            for layout in ("table", "Engauge"):
                small, large = (
                    write_map(Path(folder, f"{size}.csv"), size, lines(size), layout == "Engauge")
                    for size in SIZES
                )
                error = fit(large).summary["rms"]["head"]
                peer = [partial(by_hand, large)] if layout == "table" else []
                short, long, *other = best_times(partial(fit, small), partial(fit, large), *peer, rounds=3)
                found = f"{long:.2f} s, {long / short:.1f} times that of 10,000; RMS {error:.2%}"
                found += "".join(f"; {long / each:.1f} times pandas and SciPy" for each in other)
                report(f"100,000 points, {shape}, {layout}", found, "at most 12 times", long <= 12 * short)
