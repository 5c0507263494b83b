"""One component of a scenario as an FMU."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from surgelab.compiler.embedded.fmu import write_fmu
from surgelab.errors import InputError, located, suggest
from surgelab.exporting.blocks import block_equations
from surgelab.exporting.outset import Outset
from surgelab.exporting.plants import openmodelica_plant, plant_equations
from surgelab.files import replacing
from surgelab.native.platforms import Target
from surgelab.scenario.components import BlockComponent


def write_part(outset: Outset, name: str, path: Path, version: int, targets: Sequence[Target]) -> None:
    components = outset.study.components
    if name not in components:
        raise InputError(f"there is no component '{name}'. {suggest(name, components)}")
    made = components[name]
    with located(f"components.{name}"):
        if isinstance(made, BlockComponent):
            equations = block_equations(made.block, outset.inputs(name))
            experiment = {"StopTime": outset.study.timing.stop, **equations.experiment}
            write_fmu(replace(equations, experiment=experiment), path, version, targets)
        elif made.built.source is None:
            raise InputError(f"it is an FMU already: {made.built.fmu.path}.")
        elif made.built.compiler == "embedded":
            write_fmu(plant_equations(name, made, outset), path, version, targets)
        else:
            with replacing(path) as draft:
                shutil.copyfile(openmodelica_plant(name, made, outset), draft)
