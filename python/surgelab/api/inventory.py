"""What exists, and one plant, block, FMU or scenario in full."""

import inspect
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pydantic.fields import FieldInfo

from surgelab import bundled
from surgelab.api.listing import Listing, Section
from surgelab.blocks.base import Block, Input, Output, unit_of
from surgelab.blocks.catalog import BUILT_IN, find_block
from surgelab.compiler.classes import model_names, model_source
from surgelab.compiler.obtain import PathLike, is_fmu, obtain
from surgelab.errors import BuildError, InputError, suggest
from surgelab.fmi.description import Description, Variable
from surgelab.scenario.reading import bundled_scenarios, find_scenario, is_ssp, read_scenario
from surgelab.units import shown

_LIMITS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def _plants() -> list[str]:
    return list(model_names([bundled.LIBRARY / "Plants", bundled.LIBRARY / "Examples"]))


def _headline(plant: str) -> str:
    text = bundled.LIBRARY.parent.joinpath(*plant.split(".")).with_suffix(".mo").read_text("utf-8")
    found = re.search(r'model \w+\s+"([^"]*)"', text)
    return found[1] if found else ""


def contents() -> Listing:
    """The bundled plants, blocks and scenarios."""
    blocks = [
        (name, inspect.cleandoc(find_block(name).__doc__ or "").partition("\n")[0]) for name in BUILT_IN
    ]
    scenarios = [(name, read_scenario(path).title) for name, path in bundled_scenarios().items()]
    return Listing(
        "",
        [
            Section("Plants", ("name", "what it is"), [(name, _headline(name)) for name in _plants()]),
            Section("Blocks", ("name", "what it does"), blocks),
            Section("Scenarios", ("name", "title"), scenarios),
        ],
    )


def _range(variable: Variable) -> str:
    limits = (">=", variable.minimum), ("<=", variable.maximum)
    return ", ".join(
        variable.literals or [f"{sign} {limit:g}" for sign, limit in limits if math.isfinite(limit)]
    )


def _describe_fmu(description: Description) -> Listing:
    def settings(title: str, variables: Iterable[Variable]) -> Section:
        rows = [
            (each.name, shown(each.start), each.unit, _range(each), each.description) for each in variables
        ]
        return Section(title, ("name", "default", "unit", "range", "meaning"), rows)

    def readings(title: str, variables: Iterable[Variable]) -> Section:
        return Section(
            title,
            ("name", "unit", "meaning"),
            [(each.name, each.unit, each.description) for each in variables],
        )

    parameters = description.parameters.values()
    others = [
        each
        for each in description.variables.values()
        if each.causality == "local"
        and not each.is_parameter
        and not each.name.startswith(("der(", "_", "$"))
    ]
    return Listing(
        f"{description.name}: {description.description}\n"
        f"FMI {description.version}.0, {' and '.join(description.identifiers)}; built by {description.tool}",
        [
            settings("Parameters", (each for each in parameters if each.settable)),
            settings(
                "Structural or calculated parameters",
                (each for each in parameters if not each.settable and "." not in each.name),
            ),
            settings("Inputs", description.inputs.values()),
            readings("Outputs", description.outputs.values()),
            readings("States", description.states),
            Section(
                "Further variables to record", ("name", "unit"), [(each.name, each.unit) for each in others]
            ),
        ],
    )


def _describe_component(name: str) -> Listing:
    """One of the library's, which need not build while its ports are open."""
    from surgelab.compiler.embedded.frontend import declared

    try:
        description, variables = declared(model_source(name))
    except BuildError:
        file = bundled.LIBRARY.parent.joinpath(*name.split(".")).with_suffix(".mo")
        raise InputError(f"{name} can be read only once its ports are connected. See {file}.") from None
    settings = {
        title: [
            (each.name, _default(each.type, each.default, each.literals), each.unit, each.description)
            for each in variables
            if each.role in roles
        ]
        for title, roles in (("Parameters", ("parameter", "structural")), ("Inputs", ("input",)))
    }
    readings = {
        title: [(each.name, each.unit, each.description) for each in variables if each.role == role]
        for title, role in (("Outputs", "output"), ("Ports and further variables", "local"))
    }
    return Listing(
        f"{name}: {description}\nA component, to connect in a plant of your own.",
        [Section(title, ("name", "default", "unit", "meaning"), rows) for title, rows in settings.items()]
        + [Section(title, ("name", "unit", "meaning"), rows) for title, rows in readings.items()],
    )


def _default(kind: str, value: float | None, literals: Sequence[str]) -> str:
    if literals and value:
        return literals[int(value) - 1]
    return shown(bool(value) if kind == "Boolean" else value)


def _parameter_row(name: str, field: FieldInfo) -> Sequence[str]:
    limits = [
        f"{sign} {getattr(each, key):g}"
        for each in field.metadata
        for key, sign in _LIMITS.items()
        if hasattr(each, key)
    ]
    default = "the step" if name == "period" else "required" if field.is_required() else shown(field.default)
    return name, default, unit_of(field), ", ".join(limits), field.description or ""


def _describe_block(name: str, kind: type[Block]) -> Listing:
    inputs = [Input(each) if isinstance(each, str) else each for each in kind.inputs]
    outputs = [Output(each) if isinstance(each, str) else each for each in kind.outputs]
    parameters = [_parameter_row(*each) for each in kind.model_fields.items()]
    input_rows = [
        (each.name, "required" if each.default is None else shown(each.default), each.unit, each.description)
        for each in inputs
    ]
    return Listing(
        f"{name}: {inspect.cleandoc(kind.__doc__ or '')}",
        [
            Section("Parameters", ("name", "default", "unit", "range", "meaning"), parameters),
            Section("Inputs", ("name", "default", "unit", "meaning"), input_rows),
            Section(
                "Outputs",
                ("name", "unit", "meaning"),
                [(each.name, each.unit, each.description) for each in outputs],
            ),
        ],
    )


def _describe_scenario(path: Path) -> Listing:
    scenario = read_scenario(path)
    components = [
        (name, str(each.model or each.block or each.fmu)) for name, each in scenario.components.items()
    ]
    return Listing(
        "\n".join(filter(None, [scenario.title, scenario.description.strip(), str(path)])),
        [
            Section("Components", ("name", "kind"), components),
            Section(
                "Checks",
                ("name", "signal", "measure"),
                [(each.label, each.signal, each.measure) for each in scenario.checks],
            ),
        ],
    )


def describe(
    name: str, *, file: PathLike | None = None, libraries: Sequence[PathLike] = (), compiler: str = "auto"
) -> Listing:
    """One Modelica class, FMU file, block (`lag`, `law.py:Law`) or scenario in full."""
    scenarios = bundled_scenarios()
    if file is None and not libraries and not is_fmu(name):
        if name in BUILT_IN or re.search(r"\.py(:|$)", name):
            return _describe_block(name, find_block(name))
        if (
            name.endswith(".toml")
            or is_ssp(name)
            or any(name in (each, each.rpartition("/")[2]) for each in scenarios)
        ):
            return _describe_scenario(find_scenario(name))
        if "." not in name:
            short = {plant.rpartition(".")[2]: plant for plant in _plants()}
            if name not in short:
                advice = suggest(name, [*short, *BUILT_IN, *scenarios])
                raise InputError(f"there is no plant, block or scenario '{name}'. {advice}")
            name = short[name]
        if name in model_names([bundled.LIBRARY / "Components"]):
            return _describe_component(name)
    return _describe_fmu(obtain(name, {}, file, libraries, compiler).fmu.description)
