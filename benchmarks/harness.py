"""Timing and printing, shared by the benchmarks."""

import time
from collections.abc import Callable


def best_times(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least wall time of each. They take turns, so that a busy machine slows all alike."""
    best = [float("inf")] * len(contenders)
    for _ in range(rounds):
        for index, contender in enumerate(contenders):
            began = time.perf_counter()
            contender()
            best[index] = min(best[index], time.perf_counter() - began)
    return best


def report(what: str, found: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f"  [{'met' if met else 'MISSED'}: {target}]"
    print(f"{what}: {found}{verdict}", flush=True)
