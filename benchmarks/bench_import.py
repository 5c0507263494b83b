"""What it costs to run an FMU in a guarded fork, beside the same binary in this process."""

from dataclasses import replace

from harness import best_times, report

from surgelab.master.loop import simulate
from surgelab.scenario.study import prepare

if __name__ == "__main__":
    study = prepare("willems/state_feedback", {"simulation.stop": 10}, "embedded")
    plant = study.parts["plant"]
    disguised = replace(plant.fmu, description=replace(plant.fmu.description, tool="another tool"))
    foreign = {**study.parts, "plant": replace(plant, fmu=disguised, interface="co-simulation")}

    def seconds(timing):
        return best_times(lambda: simulate(study.parts, timing), lambda: simulate(foreign, timing))

    here, forked = seconds(replace(study.timing, stop=study.timing.step))
    report("added to a run", f"{1e3 * (forked - here):.0f} ms")
    here, forked = (1e6 * each / study.timing.steps for each in seconds(study.timing))
    report("time a step", f"{forked:.1f} us against {here:.1f} us, {forked / here:.2f} times as long")
