"""Time per step of the variable-speed plant, against the number of its equations."""

from contextlib import ExitStack
from functools import partial

from harness import best_times, report

import surgelab
from surgelab.api.plant import Plant
from surgelab.compiler.openmodelica import find_omc

COUNTS = (1, 3, 10, 30)
STEPS = 5000
OTHER_STATES = 3


def run_into_stall(plant: Plant, step: float) -> None:
    plant.reset()
    plant["gamma_T"] = 0.55
    for _ in range(STEPS):
        plant.step(step)


def measure(compiler: str, mu: float, case: str) -> None:
    with ExitStack() as stack:
        settings = {"mu": mu, "U_d": 60, "U_start": 30}
        load = partial(surgelab.load, "Surge.Plants.VariableSpeedAxial", settings, compiler=compiler)
        plants = [stack.enter_context(load(n_harmonics=count)) for count in COUNTS]
        times = best_times(*(partial(run_into_stall, plant, 0.1) for plant in plants))
    for count, time in zip(COUNTS[1:], times[1:], strict=True):
        growth, allowed = time / times[0], (count + OTHER_STATES) / (COUNTS[0] + OTHER_STATES)
        report(
            f"{compiler}, {case}, {count} harmonics",
            f"{time / STEPS * 1e6:.1f} us a step, {growth:.2f} times that of one",
            f"at most {allowed:.2f} times, as the states",
            growth <= allowed,
        )


if __name__ == "__main__":
    for compiler in ["embedded", *(["openmodelica"] if find_omc() else [])]:
        measure(compiler, 1e-4, "all harmonics grow")
        measure(compiler, 0.01, "high harmonics decay")
