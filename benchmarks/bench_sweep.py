"""The sweep command beside a loop over FMPy's simulate_fmu; and how it scales with workers and runs."""

import csv
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import fmpy
import psutil
from fmpy.simulation import instantiate_fmu
from harness import report

import surgelab
from surgelab.scenario.reading import find_scenario
from surgelab.sweeping.pools import usable_cores

STUDY = "sweeps/attraction"
SCENARIO = tomllib.loads(find_scenario(STUDY).read_text("utf-8"))
PLANT, LAW = SCENARIO["components"]["plant"], SCENARIO["components"]["law"]["parameters"]
STEP, TOLERANCE = SCENARIO["simulation"]["step"], 1e-8
RUNS, PRESSURES = 1000, 25
PEER_STRIDE = {"embedded": 41, "openmodelica": 201}
"""The peer makes every so many-th run, and its time is scaled up."""


class Cost(NamedTuple):
    wall: float
    processor: float
    megabytes: float
    """The sum of the peaks of the command and its workers."""


def sweep(folder, compiler, runs, *options):
    ranges = f"plant.phi_start=0.06:0.18:{runs // PRESSURES}", f"plant.psi_start=1.45:1.65:{PRESSURES}"
    command = [sys.executable, "-m", "surgelab", "sweep", STUDY, "--out", folder, "--compiler", compiler]
    command += [*(f"--vary={each}" for each in ranges), *options]
    own, peaks = psutil.Process(), {}
    used, began = sum(own.cpu_times()[2:4]), time.perf_counter()
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while True:
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                assert process.wait(0.25) == 0
                break
            with suppress(psutil.Error):
                for each in (process, *process.children()):
                    peaks[each.pid] = max(peaks.get(each.pid, 0), each.memory_info().rss)
    return Cost(time.perf_counter() - began, sum(own.cpu_times()[2:4]) - used, sum(peaks.values()) / 2**20)


def command_of(phi, psi):
    k_phi, k_psi = LAW["gain"]
    return min(max(k_phi * (phi - LAW["phi_ref"]) + k_psi * (psi - LAW["psi_ref"]), 0.0), 1.0)


def by_fmpy(folder, compiler):
    """One run's lowest flow. The FMU is unpacked once, and its outputs are recorded, as ours are."""
    exported = surgelab.export(PLANT["model"], folder / "rig.fmu", compiler=compiler)
    unpacked = str(fmpy.extract(exported, folder / "rig"))
    description = fmpy.read_model_description(unpacked)
    reference = {each.name: each.valueReference for each in description.modelVariables}
    measured, valve = [reference["phi"], reference["psi"]], [reference["u_b"]]
    # OpenModelica's own solver is one Euler step, so equal accuracy takes FMPy's CVode.
    own_solver = compiler == "embedded"

    def run(phi, psi, stop):
        fmu = instantiate_fmu(unpacked, description, "CoSimulation" if own_solver else "ModelExchange")
        if not own_solver:
            fmu.completedIntegratorStep = lambda: (True, False)  # Restarts CVode, since the input jumps.

        def control(time, recorder):
            fmu.setReal(valve, [command_of(*fmu.getReal(measured))])
            return True

        result = fmpy.simulate_fmu(
            unpacked,
            validate=False,
            stop_time=stop,
            output_interval=STEP,
            relative_tolerance=TOLERANCE if own_solver else TOLERANCE / 100,
            record_events=False,
            start_values={
                "phi_start": phi,
                "psi_start": psi,
                "u_t": PLANT["inputs"]["u_t"],
                "u_b": command_of(phi, psi),
            },
            step_finished=control,
            model_description=description,
            fmu_instance=fmu,
        )
        fmu.freeInstance()
        return result["phi"].min()

    return run


def compare_with_fmpy(folder, compiler, steps, least=None):
    run, stop, rounds = by_fmpy(folder, compiler), steps * STEP, []
    for _ in range(2):
        ours = sweep(folder, compiler, RUNS, f"--set=simulation.stop={stop}")
        with (folder / "sweep.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))[:: PEER_STRIDE[compiler]]
        began, used = time.perf_counter(), time.process_time()
        lowest = [run(float(row["plant.phi_start"]), float(row["plant.psi_start"]), stop) for row in rows]
        peer = [each * RUNS / len(rows) for each in (time.perf_counter() - began, time.process_time() - used)]
        rounds.append((ours.wall, ours.processor, *peer))
    wall, processor, peer_wall, peer_processor = map(min, zip(*rounds, strict=True))
    gap = max(abs(float(row["lowest flow"]) - each) for row, each in zip(rows, lowest, strict=True))
    report(
        f"{compiler}: {RUNS:,} runs of {steps:,} steps with the report, against simulate_fmu",
        f"{wall:.3g} s on {usable_cores()} cores against {peer_wall:.3g} s, "
        f"{peer_wall / wall:.3g} times faster ({processor:.3g} against {peer_processor:.3g} s of processor "
        f"time); lowest flows within {gap:.0e}",
        f"{least} times faster",
        least and peer_wall >= least * wall and gap < 1e-6,
    )


def compare_sizes(folder, compiler):
    short, long = (sweep(folder, compiler, runs, "--workers=1") for runs in (RUNS, 10 * RUNS))
    alone, what = (folder / "sweep.csv").read_bytes(), f"{compiler}: 10 times the runs"
    times = f"{long.wall:.3g} s against {short.wall:.3g} s, {long.wall / short.wall:.2g} times the time"
    report(what, times, "at most 11 times", long.wall <= 11 * short.wall)
    memory = f"{long.megabytes:.0f} MB at the peak against {short.megabytes:.0f} MB"
    report(what, memory, "flat", long.megabytes < 1.1 * short.megabytes)

    what = f"{compiler}: {10 * RUNS:,} runs on 2 workers against 1"
    if usable_cores() < 2:
        report(what, "skipped: there is one core")
        return
    both = sweep(folder, compiler, 10 * RUNS, "--workers=2")
    assert (folder / "sweep.csv").read_bytes() == alone
    found = (
        f"{both.wall:.3g} s against {long.wall:.3g} s, {long.wall / both.wall:.3g} times faster "
        f"({both.processor:.3g} against {long.processor:.3g} s of processor time); the same table"
    )
    report(what, found, "1.8 times faster", long.wall >= 1.8 * both.wall)


if __name__ == "__main__":
    for compiler in ("embedded", "openmodelica"):
        if compiler == "openmodelica" and not shutil.which("omc"):
            report("OpenModelica's FMU", "skipped: omc is not on PATH")
            continue
        with tempfile.TemporaryDirectory() as folder:
            sweep(Path(folder), compiler, 2 * PRESSURES)  # Fills the cache.
            # The study's own length is 5,000 steps. In shorter runs, the cost of each start shows.
            for steps in (10_000, 5_000, 1_000):
                compare_with_fmpy(Path(folder), compiler, steps, least=20)
            compare_sizes(Path(folder), compiler)
