"""The native engine beside FMPy, SciPy and hand-written C; and how time and memory grow with a run."""

import ctypes
import math
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from closed_loop import (
    GAIN,
    OUTPUTS,
    PHI_REF,
    PSI_REF,
    START,
    STEP,
    TOLERANCE,
    cpu_seconds,
    loops,
    microseconds_a_step,
    report_speed,
)
from harness import report
from scipy.integrate import solve_ivp

import surgelab
from surgelab.fmi.archive import open_fmu
from surgelab.fmi.stepping import instantiate
from surgelab.native.toolchain import LIBRARY_SUFFIX, Source, build_library

STEPS, LONG = 200_000, 10**6
# Read from /proc, since getrusage counts the parent's peak too.
WHOLE_RUN = r"""
import re, sys, surgelab
scenario, compiler, stop, out = sys.argv[1:]
surgelab.run(scenario, set={"simulation.stop": float(stop)}, compiler=compiler, out=out)
print(int(re.search(r"VmHWM:\D*([0-9]+)", open("/proc/self/status").read())[1]) / 1024)
"""


def by_scipy(loop, steps):
    """The rig's equations (Willems et al. 1999) as a SciPy user would write them, at the FMU's values."""
    p = {
        each.name: float(each.start)
        for each in loop.description.modelVariables
        if each.name.isidentifier() and each.start not in (None, "true", "false")
    }
    omega_h = p["a"] * math.sqrt(p["A_c"] / (p["V_p"] * p["L_c"]))
    beta = math.pi * p["r_t"] * p["N"] / 60 / (omega_h * p["L_c"])
    psi_c0, H, F, throttle, c_b = p["psi_c0"], p["H"], p["F"], p["c_t"] * p["u_t"], p["c_b"]

    def rates(t, state, u):
        phi, psi = state
        x = phi / F - 1
        outflow = (throttle + c_b * u) * psi / (psi**2 + 1e-8) ** 0.25
        return omega_h * beta * (psi_c0 + H * (1 + 1.5 * x - 0.5 * x**3) - psi), omega_h / beta * (
            phi - outflow
        )

    state, flows = (p["phi_start"], p["psi_start"]), []
    for k in range(steps):
        t = k * STEP
        u = GAIN[0] * (state[0] - PHI_REF) + GAIN[1] * (state[1] - PSI_REF) if t >= START else 0.0
        flows.append(state[0])
        held = (min(max(u, 0.0), 1.0),)
        state = solve_ivp(rates, (t, t + STEP), state, args=held, rtol=TOLERANCE, atol=1e-11).y[:, -1]
    return flows


def by_c(loop, steps):
    """With the same FMU and the same integrator, so that only the loop differs."""
    library = loop.folder / f"by_hand{LIBRARY_SUFFIX}"
    build_library([Source(Path(__file__).with_name("by_hand.c"))], library)
    run, fmu = ctypes.CDLL(str(library)).run, open_fmu(loop.folder / "rig.fmu")
    references = (ctypes.c_uint * 6)(*(loop.reference[name] for name in (*OUTPUTS, "u_b")))

    def contender():
        rows = np.empty((steps, 7))
        with instantiate(fmu, "rig", tolerance=TOLERANCE) as rig:
            rig.initialize({}, {})
            calls = rig.address("GetReal"), rig.address("SetReal"), rig.stepper.function
            pointers = map(ctypes.c_void_p, (*calls, rig.component.value, rig.stepper.handle))
            assert run(*pointers, references, steps, ctypes.c_void_p(rows.ctypes.data)) == 0
        return rows[:, 1]

    return contender


def compare_steps(loop):
    (ours, c, fmpy, scipy), gaps = microseconds_a_step(
        loop.by_surgelab("native", STEPS),
        by_c(loop, STEPS),
        partial(loop.by_fmpy, 20_000 if loop.compiler == "embedded" else 5_000),
        partial(by_scipy, loop, 4_000),
        rounds=5,
    )
    report_speed(f"{loop.compiler}: native engine against FMPy", ours, fmpy, gaps[2], 20)
    report_speed(f"{loop.compiler}: native engine against solve_ivp", ours, scipy, gaps[3], 200)
    report_speed(f"{loop.compiler}: native engine against hand-written C", ours, c, gaps[1], 0.5)


def compare_in_surge(loop):
    """With the law never switched on, the integrator has the most to do."""
    (ours, fmpy), (_, gap) = microseconds_a_step(
        loop.by_surgelab("native", STEPS // 2, start_time=1e9), partial(loop.by_fmpy, 5_000, 1e9), rounds=5
    )
    report_speed(f"{loop.compiler}: native engine against FMPy, in deep surge", ours, fmpy, gap)


def compare_writing(loop):
    began = cpu_seconds()
    result = surgelab.run(loop.scenario, set={"simulation.stop": LONG * STEP}, compiler=loop.compiler)
    assert result.summary["engine"] == "native"
    seconds = {"the run": cpu_seconds() - began}
    for name, write in {
        "CSV": partial(result.save, loop.folder / "out", report=False),
        "Parquet": partial(result.save, loop.folder / "out", report=False, format="parquet"),
        "CSV by pandas": partial(result.signals[: LONG // 10 * STEP].to_csv, loop.folder / "pandas.csv"),
    }.items():
        began = cpu_seconds()
        try:
            write()
        except surgelab.InputError as error:
            report(name, f"skipped: {error}")
            continue
        seconds[name] = (cpu_seconds() - began) * (10 if "pandas" in name else 1)
    found = ", ".join(f"{name} {1e6 * each / LONG:.2g}" for name, each in seconds.items())
    report(f"{loop.compiler}: us for each row", found)


def compare_lengths(loop):
    """Whole runs that record every step, with the check, the regime, the CSV and the report."""
    found = []
    for steps in (LONG, 10 * LONG):
        began = cpu_seconds()
        arguments = loop.scenario, loop.compiler, str(steps * STEP), loop.folder / "out"
        peak = float(subprocess.check_output([sys.executable, "-c", WHOLE_RUN, *arguments]))
        found.append((cpu_seconds() - began, peak))
    (short, low), (long, high) = found
    what = f"{loop.compiler}: 10 times the steps"
    times = f"{long:.3g} s against {short:.3g} s, {long / short:.2g} times the time"
    report(what, times, "at most 11 times", long <= 11 * short)
    report(what, f"{high:.0f} MB at the peak against {low:.0f} MB", "flat", high < 1.1 * low)


if __name__ == "__main__":
    for loop in loops():
        compare_steps(loop)
        compare_in_surge(loop)
        compare_writing(loop)
        if sys.platform == "linux":
            compare_lengths(loop)
        else:
            report("10 times the steps", "skipped: measured on Linux only")
