"""The Python master beside a hand-written FMPy loop, on the same FMU and law."""

from functools import partial

from closed_loop import loops, microseconds_a_step, report_speed

STEPS = 50_000

if __name__ == "__main__":
    for loop in loops():
        by_hand = partial(loop.by_fmpy, STEPS if loop.compiler == "embedded" else STEPS // 10)
        (theirs, *ours), (_, *gaps) = microseconds_a_step(
            by_hand, loop.by_surgelab("python", STEPS), loop.by_surgelab("python", STEPS, loop.free_form())
        )
        for law, each, gap in zip(("a built-in", "a free-form"), ours, gaps, strict=True):
            report_speed(f"{loop.compiler}: Python master with {law} law against FMPy", each, theirs, gap, 2)
