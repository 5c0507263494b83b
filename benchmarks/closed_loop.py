"""One closed loop, written for surgelab and by hand: the bleed-valve rig under one-sided state feedback."""

import ctypes
import re
import shutil
import tempfile
import time
from pathlib import Path

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Model, FMU2Slave
from harness import report

import surgelab
from surgelab.master.loop import simulate
from surgelab.scenario.study import prepare

PLANT = "Surge.Plants.BleedValveRig"
STEP, TOLERANCE = 1e-4, 1e-9
OUTPUTS = ("phi", "psi", "psi_c", "x_b", "v_b")
GAIN, PHI_REF, PSI_REF, START = (-30.381, 49.940), 0.11422, 1.57068, 0.25
SCENARIO = f"""format = 1
simulation = {{ stop = 1, step = {STEP}, tolerance = {TOLERANCE} }}
components.plant = {{ model = "{PLANT}", inputs = {{ u_b = "law.u_b" }} }}

[components.law]
block = "one_sided_feedback"
parameters = {{ gain = {list(GAIN)}, phi_ref = {PHI_REF}, psi_ref = {PSI_REF}, start_time = {START} }}
inputs = {{ phi = "plant.phi", psi = "plant.psi" }}

[[checks]]
signal = "plant.phi"
measure = "mean"
above = 0
"""
FREE_FORM = f"""from surgelab.blocks import Block

class Law(Block):
    inputs = ["phi", "psi"]
    outputs = ["u_b"]

    def step(self, t, state, phi, psi):
        if t < {START}:
            return state, [0.0]
        return state, [min(max({GAIN[0]} * (phi - {PHI_REF}) + {GAIN[1]} * (psi - {PSI_REF}), 0.0), 1.0)]
"""


class Loop:
    """Each way to run it gives the flow at every sample."""

    def __init__(self, folder, compiler):
        self.folder, self.compiler, self.scenario = folder, compiler, folder / "loop.toml"
        self.scenario.write_text(SCENARIO)
        fmu = surgelab.export(PLANT, folder / "rig.fmu", compiler=compiler)
        self.unpacked = str(fmpy.extract(fmu, folder / "rig"))
        self.description = fmpy.read_model_description(self.unpacked)
        self.reference = {each.name: each.valueReference for each in self.description.modelVariables}

    def free_form(self):
        """The scenario with the law as a user's own block, which cannot be traced."""
        (self.folder / "law.py").write_text(FREE_FORM)
        path = self.folder / "free.toml"
        path.write_text(re.sub(r'"one_sided_feedback"\nparameters.*', '"law.py:Law"', SCENARIO))
        return path

    def by_surgelab(self, engine, steps, scenario=None, **law):
        """What is timed includes the set-up of the engine and of the FMU, as it does by hand."""
        settings = {"simulation.stop": steps * STEP} | {f"law.{name}": each for name, each in law.items()}
        study = prepare(scenario or self.scenario, settings, self.compiler)
        return lambda: simulate(study.parts, study.timing, engine).column("plant.phi")[:-1]

    def _started(self, kind, interface):
        fmu = kind(
            guid=self.description.guid,
            unzipDirectory=self.unpacked,
            modelIdentifier=interface.modelIdentifier,
        )
        fmu.instantiate()
        fmu.setupExperiment(tolerance=TOLERANCE)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        return fmu

    def co_simulation(self):
        return self._started(FMU2Slave, self.description.coSimulation)

    def _model_exchange(self):
        """OpenModelica's own solver is one Euler step, so equal accuracy takes a Runge-Kutta step by hand."""
        fmu = self._started(FMU2Model, self.description.modelExchange)
        fmu.newDiscreteStates()
        fmu.enterContinuousTimeMode()
        n = self.description.numberOfContinuousStates
        buffer = (ctypes.c_double * n)()

        def move(t, x):
            buffer[:] = x
            fmu.setTime(t)
            fmu.setContinuousStates(buffer, n)

        def rates():
            fmu.getDerivatives(buffer, n)
            return buffer[:]

        def step(t, size):
            fmu.getContinuousStates(buffer, n)
            x, slopes = buffer[:], [rates()]
            for h in (size / 2, size / 2, size):
                move(t + h, [a + h * b for a, b in zip(x, slopes[-1], strict=True)])
                slopes.append(rates())
            ends = [a + size / 6 * (b + 2 * (c + d) + e) for a, b, c, d, e in zip(x, *slopes, strict=True)]
            move(t + size, ends)
            fmu.completedIntegratorStep()

        return fmu, step

    def by_fmpy(self, steps, start=START):
        if self.compiler == "embedded":
            step = (fmu := self.co_simulation()).doStep
        else:
            fmu, step = self._model_exchange()
        outputs, command = [self.reference[name] for name in OUTPUTS], [self.reference["u_b"]]
        (k_phi, k_psi), rows = GAIN, []
        for k in range(steps):
            t = k * STEP
            y = fmu.getReal(outputs)
            u = min(max(k_phi * (y[0] - PHI_REF) + k_psi * (y[1] - PSI_REF), 0.0), 1.0) if t >= start else 0.0
            rows.append((t, *y, u))
            fmu.setReal(command, [u])
            step(t, STEP)
        fmu.terminate()
        fmu.freeInstance()
        return [row[1] for row in rows]


def loops():
    """For the embedded compiler, and for OpenModelica where it is installed."""
    for compiler in ("embedded", "openmodelica"):
        if compiler == "openmodelica" and not shutil.which("omc"):
            report("OpenModelica's FMU", "skipped: omc is not on PATH")
            return
        with tempfile.TemporaryDirectory() as folder:
            yield Loop(Path(folder), compiler)


def cpu_seconds():
    """Of this process and its ended children, where another tool's FMU runs."""
    try:
        import resource
    except ImportError:
        return time.process_time()
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def microseconds_a_step(*contenders, rounds=7):
    """The least processor time of each, taking turns, and the largest difference in flow from the first."""
    best, flows = [np.inf] * len(contenders), [each() for each in contenders]
    for _ in range(rounds):
        for index, contender in enumerate(contenders):
            began = cpu_seconds()
            contender()
            best[index] = min(best[index], 1e6 * (cpu_seconds() - began) / len(flows[index]))
    gaps = [np.abs(np.subtract(flows[0][: len(each)], each[: len(flows[0])])).max() for each in flows]
    return best, gaps


def report_speed(what, ours, theirs, gap, least=None):
    """`least` is the speed-up that meets the target, if the flows agree too."""
    ratio = theirs / ours
    times = f"{ratio:.3g} times faster" if ratio >= 1 else f"{1 / ratio:.3g} times slower"
    found = f"{ours:.3g} us a step against {theirs:.3g}, {times}; flows within {gap:.0e}"
    if least is None:
        report(what, found)
        return
    target = f"{least:g} times faster" if least >= 1 else f"at most {1 / least:g} times slower"
    report(what, found, target, ratio >= least and gap < 1e-7)
