"""An FMU for a class with given parameters: set at run time where possible, compiled in where not."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from surgelab.compiler.build import build_fmu
from surgelab.compiler.mapped import map_files, map_modifiers, map_record
from surgelab.compiler.source import ModelSource
from surgelab.errors import BuildError, InputError, ToolError, located, warn
from surgelab.fmi.archive import Fmu, open_fmu
from surgelab.fmi.description import Description, Variable
from surgelab.fmi.values import checked, flattened, parameter_elements, plain

_MODIFIABLE = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Configured:
    fmu: Fmu
    parameters: Mapping[str, object]
    """Those that were not compiled in, as the user gave them."""
    source: ModelSource | None = None
    compiler: str | None = None
    compiled_in: Mapping[str, object] = field(default_factory=dict)


def _literal(variable: Variable, value: object, spell_real: Callable[[float], str] = repr) -> str:
    if isinstance(value, list):
        return f"{{{', '.join(_literal(variable, each, spell_real) for each in value)}}}"
    scalar = checked(variable, value)
    if variable.literals:
        item = next(name for name, number in variable.literals.items() if number == scalar)
        return f"{variable.type_name}.{item}"
    if isinstance(scalar, str):
        return '"' + scalar.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return spell_real(scalar) if isinstance(scalar, float) else json.dumps(scalar)


def modifier(description: Description, name: str, value: object, placeholder: bool = False) -> str:
    with located(name):
        variable = parameter_elements(description, name)[0]
        if not _MODIFIABLE.fullmatch(name):
            raise InputError("an element cannot be compiled in alone. Give the whole array.")
        stand_in = repr(min(max(1.0, variable.minimum), variable.maximum))
        return _literal(variable, value, (lambda _: stand_in) if placeholder else repr)


def _needs_build(description: Description, name: str, value: object) -> bool:
    """Whether the FMU has this parameter, but frozen or in another size."""
    elements = description.elements(name)
    if not elements or not elements[0].is_parameter or isinstance(value, list) == (elements[0].name == name):
        return False
    return {each.name for each in elements if each.settable} != dict(flattened(name, value)).keys()


def _build_with(source: ModelSource, compiler: str, modifiers: Mapping[str, str]) -> Fmu:
    try:
        return open_fmu(build_fmu(replace(source, modifiers=dict(sorted(modifiers.items()))), compiler))
    except BuildError as error:
        if not modifiers or isinstance(error, ToolError):
            raise
        raise InputError(
            f"{source.name} does not accept these values of {', '.join(modifiers)}: {error}"
        ) from None


def _first_build(
    source: ModelSource, values: Mapping[str, object], compiler: str, given: dict[str, str]
) -> tuple[Fmu, dict[str, str]]:
    """With as few modifiers besides those given as the class needs."""
    try:
        return _build_with(source, compiler, given), given
    except (BuildError, InputError) as error:
        # A size or switch without a default has to be given before the class builds at all.
        sizes = {
            n: json.dumps(v) for n, v in values.items() if isinstance(v, int) and _MODIFIABLE.fullmatch(n)
        }
        if not sizes:
            raise
        try:
            return _build_with(source, compiler, given | sizes), given | sizes
        except InputError:
            raise error from None


def _build_with_maps(
    source: ModelSource, values: Mapping[str, object], compiler: str
) -> tuple[Fmu, dict[str, str], list[str]]:
    """Also the modifiers, and the parameters that named a map."""
    files = {name: path for name, path in map_files(values).items() if _MODIFIABLE.fullmatch(name)}

    def build(records: Mapping[str, str]) -> tuple[Fmu, dict[str, str], list[str]]:
        given: dict[str, str] = {}
        for name, record in records.items():
            given |= map_modifiers(source, record, files[name])
        return *_first_build(source, values, compiler, given), list(records)

    if files:
        # Mostly each name is the record's own, and then the class need not be built to find that out.
        with suppress(InputError):
            return build({name: name for name in files})
    fmu, modifiers, _ = build({})
    records = {name: record for name in files if (record := map_record(fmu.description, name))}
    return build(records) if records else (fmu, modifiers, [])


def configure(
    source: ModelSource, parameters: Mapping[str, object], compiler: str, bake: bool = False
) -> Configured:
    """Build for these parameters. With `bake`, all of them become the FMU's own defaults."""
    values = {name: plain(value) for name, value in parameters.items()}
    fmu, modifiers, named = _build_with_maps(source, values, compiler)
    if compiler == "embedded" and source.installed:
        warn(
            f"libraries: there is no folder {' or '.join(source.installed)}, and the embedded compiler reads "
            f"no installed libraries. {source.name} was built without."
        )
    maps = {name: values.pop(name) for name in named}

    # A real that is merely bound to others turns settable once it has a number of its own. It gets a
    # placeholder first, so that one build serves all of its values.
    while True:
        changed = dict(modifiers)
        for name, value in values.items():
            if bake and name in fmu.description.inputs and _MODIFIABLE.fullmatch(name):
                with located(name):
                    changed[f"{name}.start"] = _literal(fmu.description.inputs[name], value)
            elif _needs_build(fmu.description, name, value) or (bake and fmu.description.elements(name)):
                changed[name] = modifier(fmu.description, name, value, not bake and name not in modifiers)
        if changed == modifiers:
            break
        modifiers = changed
        fmu = _build_with(source, compiler, modifiers)

    settable = {
        name: value
        for name, value in values.items()
        if name not in modifiers
        or (fmu.description.elements(name) and not _needs_build(fmu.description, name, value))
    }
    compiled_in = maps | {name: value for name, value in values.items() if name not in settable}
    return Configured(fmu, settable, replace(source, modifiers=modifiers), compiler, compiled_in)
