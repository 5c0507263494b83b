"""Exporting a plant, a block or a whole scenario."""

import logging
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from surgelab.compiler.build import Compiler, choose_compiler
from surgelab.compiler.obtain import PathLike, is_fmu, obtain
from surgelab.errors import InputError, located, warn
from surgelab.files import check_writable, replacing
from surgelab.fmi.values import checked, parameter_values
from surgelab.native.platforms import Target, find_targets

if TYPE_CHECKING:
    from surgelab.blocks.base import Block

_STEADY = "a steady start"


@dataclass(frozen=True)
class _Request:
    path: Path
    settings: Mapping[str, object]
    compiler: str
    version: int
    platforms: Sequence[str]
    targets: Sequence[Target]

    @property
    def is_ssp(self) -> bool:
        return self.path.suffix.lower() == ".ssp"

    def plant_compiler(self, task: str | None = None) -> str:
        """`task` names anything else that is beyond OpenModelica."""
        task = "FMI 3.0" if self.version == 3 else "a named platform" if self.platforms else task
        if task and self.compiler == "openmodelica":
            way_out = "name embedded" if task != _STEADY else "--set simulation.initial=start"
            raise InputError(f"OpenModelica cannot export {task}. Leave out --compiler, or {way_out}.")
        chosen = choose_compiler("embedded" if task and self.compiler == "auto" else self.compiler)
        if self.compiler == "auto":
            reason = f", as {task} needs it" if task else ""
            logging.getLogger("surgelab").info("Exporting with the %s compiler%s", chosen, reason)
        return chosen


def _export_class(name: str, request: _Request, file: PathLike | None, libraries: Sequence[PathLike]) -> None:
    built = obtain(name, request.settings, file, libraries, request.plant_compiler(), bake=True)
    inputs, parameters = built.fmu.description.inputs, dict(built.parameters)
    for port in inputs.keys() & parameters.keys():
        if inputs[port].start != checked(inputs[port], parameters.pop(port)):
            raise InputError(
                f"{port}: the class binds this input to a default. Make that its `start` instead."
            )
    parameter_values(built.fmu.description, parameters)  # Refuses the names that the class lacks.
    if request.version == 2 and not request.platforms:
        with replacing(request.path) as draft:
            shutil.copyfile(built.fmu.path, draft)
        return

    from surgelab.compiler.embedded.fmu import write_fmu
    from surgelab.compiler.embedded.frontend import lower

    assert built.source is not None
    write_fmu(lower(built.source), request.path, request.version, request.targets)


def _export_block(target: "str | Block", request: _Request) -> None:
    from surgelab.blocks.catalog import advice, find_block, make_block
    from surgelab.compiler.embedded.fmu import write_fmu
    from surgelab.exporting.blocks import block_equations

    if isinstance(target, str):
        block = make_block(find_block(target), request.settings)
    else:
        block = make_block(type(target), dict(target) | dict(request.settings))
    for concern in advice(block.concerns, [port.name for port in block.input_ports()]):
        warn(concern)
    write_fmu(block_equations(block, {}), request.path, request.version, request.targets)


def _export_scenario(name: str, request: _Request, component: str | None) -> None:
    from surgelab.compiler.embedded.fmu import write_fmu
    from surgelab.exporting.loop import loop_equations
    from surgelab.exporting.outset import Outset
    from surgelab.exporting.parts import write_part
    from surgelab.exporting.ssp import write_ssp
    from surgelab.scenario.reading import find_scenario, read_scenario
    from surgelab.scenario.study import prepare

    scenario = read_scenario(find_scenario(name), request.settings)
    steady = _STEADY if scenario.simulation.initial == "steady" else None
    if not any(each.model for key, each in scenario.components.items() if component in (None, key)):
        compiler = request.compiler
    elif request.is_ssp:
        compiler = request.plant_compiler("a portable SSP archive" if request.compiler == "auto" else steady)
    else:
        compiler = request.plant_compiler(steady if component else "a closed loop")
    study = prepare(name, request.settings, compiler)
    with located(study.path):
        outset = Outset(study)
        if request.is_ssp:
            write_ssp(outset, request.path, request.targets)
        elif component is not None:
            write_part(outset, component, request.path, request.version, request.targets)
        else:
            write_fmu(loop_equations(outset), request.path, request.version, request.targets)


def _kind_of(name: str) -> str:
    if re.search(r"\.py(:\w+)?$", name):
        return "block"
    if name.endswith(".mo") or (re.fullmatch(r"\w+(\.\w+)+", name) and not name.lower().endswith(".toml")):
        return "class"
    if not name.isidentifier():
        return "scenario"

    from surgelab.blocks.catalog import BUILT_IN
    from surgelab.scenario.reading import bundled_scenarios

    if name in BUILT_IN:
        return "block"
    return "scenario" if any(each.endswith(f"/{name}") for each in bundled_scenarios()) else "class"


def export(
    target: "PathLike | Block",
    out: PathLike,
    *,
    set: Mapping[str, object] | None = None,
    file: PathLike | None = None,
    libraries: Sequence[PathLike] = (),
    compiler: str = "auto",
    component: str | None = None,
    fmi: float = 2,
    platforms: Sequence[str] = (),
) -> Path:
    """Write a Modelica class, a block or a scenario as an FMU, or a scenario as an SSP archive.

    The values in `set` become start values. A scenario gives one closed-loop FMU, or with `component` that
    part alone. `platforms` are among linux64, win64 and darwin64; by default this machine's.
    """
    path = Path(out)
    if path.suffix.lower() not in (".fmu", ".ssp"):
        raise InputError(f"{path}: the name of the file to write must end in .fmu or .ssp.")
    if fmi not in (2, 3):
        raise InputError(f"there is no export as FMI {fmi!r}. Choose 2 or 3.")
    platforms = [platforms] if isinstance(platforms, str) else list(platforms)
    request = _Request(path, set or {}, compiler, int(fmi), platforms, find_targets(platforms))
    if compiler not in get_args(Compiler):
        choose_compiler(compiler)  # Refuses it, even where nothing is compiled from Modelica.
    check_writable(path.parent)

    name = os.fspath(target) if isinstance(target, str | os.PathLike) else target
    if not isinstance(name, str):
        kind = "block"
    elif is_fmu(name) or name.lower().endswith(".ssp"):
        what = "an FMU" if is_fmu(name) else "an SSP archive"
        raise InputError(f"{name} is {what} already. Name a Modelica class, a block or a scenario.")
    else:
        kind = "class" if (file or libraries) and name.isidentifier() else _kind_of(name)
    if kind != "class" and (file or libraries):
        raise InputError(f"a {kind} takes no Modelica file or libraries; those go with a class.")
    if kind != "scenario" and (component is not None or request.is_ssp):
        raise InputError(
            f"{'an SSP archive' if request.is_ssp else '--component'} needs a scenario, not a {kind}."
        )
    if request.is_ssp and component is not None:
        raise InputError(
            "an SSP archive holds every component. Leave out --component, or write an .fmu file."
        )
    if request.is_ssp and request.version == 3:
        raise InputError("an SSP 1.0 archive holds FMI 2.0 FMUs. Leave out --fmi 3.")

    if kind == "block":
        _export_block(name, request)
    elif kind == "class":
        _export_class(str(name), request, file, libraries)
    else:
        _export_scenario(str(name), request, component)
    return path
