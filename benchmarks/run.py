"""Run the benchmarks named in the arguments, or all, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    found = {
        file.stem.removeprefix("bench_"): file for file in sorted(Path(__file__).parent.glob("bench_*.py"))
    }
    if unknown := set(sys.argv[1:]) - set(found):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from: {', '.join(found)}.")
    failures = 0
    for name in sys.argv[1:] or found:
        print(f"\n== {name}", flush=True)
        failures += subprocess.run([sys.executable, found[name]], check=False).returncode != 0
    sys.exit(failures)
