"""The Python master beside a hand-written FMPy loop, on the same FMU and law."""

from functools import partial

from closed_loop import loops, microseconds_a_step, report_speed

STEPS = 50_000

if __name__ == "__main__":
    for loop in loops():
        by_hand = partial(loop.by_fmpy, STEPS if loop.compiler == "embedded" else STEPS // 10)
        (ours, theirs), (_, gap) = microseconds_a_step(loop.by_surgelab("python", STEPS), by_hand)
        report_speed(f"{loop.compiler}: Python master against FMPy", ours, theirs, gap, 2)
