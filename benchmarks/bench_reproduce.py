"""`surgelab reproduce` for the three centrifugal sources, with its report and a warm cache."""

import subprocess
import sys
import tempfile

from harness import best_times, report

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "surgelab",
            "reproduce",
            "willems",
            "bohagen",
            "hemchi",
            "--out",
            folder,
        ]
        # The first round warms the cache.
        (seconds,) = best_times(lambda: subprocess.run(command, check=True, capture_output=True), rounds=2)
    report("Willems, Bøhagen and Hemchi", f"{seconds:.0f} s", "under two minutes", seconds < 120)
