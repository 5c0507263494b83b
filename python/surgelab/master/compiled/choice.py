"""Which engine runs a system, and why."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from surgelab.blocks.plant_model import PlantModel
from surgelab.errors import BuildError, InputError, located, suggest, warn
from surgelab.master.compiled.block_tasks import is_built_into_engine
from surgelab.master.compiled.laws import Candidate, Law, NotCompilableError
from surgelab.master.compiled.tasks import engine_library
from surgelab.master.system import BlockPart, FmuPart, Part, wires
from surgelab.progress import progress

Engine = Literal["auto", "python", "native"]

# Rough seconds. They only weigh one engine against the other, whose results are the same.
_PYTHON_STEP, _PYTHON_FILTER_STEP = 1.5e-6, 2e-5
_FIRST_TRACE, _COMPILATION, _FILTER_COMPILATION, _A_NUMBER = 0.15, 0.15, 2.0, 1e-3

_forgone: Counter[str] = Counter()
"""By class: the microseconds that runs in this process have lost for want of a compilation."""
_compiled: set[str] = set()


@dataclass(frozen=True)
class Choice:
    engine: Literal["python", "native"]
    reason: str
    laws: Mapping[str, Law] = field(default_factory=dict)
    planned: bool = True
    """False where even the FMUs must be called from Python."""


def check_engine(engine: str) -> None:
    if engine not in get_args(Engine):
        raise InputError(f"there is no engine '{engine}'. {suggest(engine, get_args(Engine))}")


def _beyond_doubles(name: str, part: FmuPart) -> str:
    variables, wired = part.fmu.description.variables, wires(part)
    for port in (*part.feedthrough, *wired):
        each = variables[port]
        if each.type == "String" or (port in wired and each.storage.endswith("Int64") and not each.literals):
            return f"{name}.{port} is of type {each.storage}, which only the Python engine passes on"
    return ""


def _is_filter(part: BlockPart) -> bool:
    return any(type(value) is PlantModel for value in vars(part.block).values())


def _compile(candidates: Mapping[str, Candidate]) -> dict[str, Law]:
    laws = {}
    with progress("Compiling the blocks"):
        for name, candidate in candidates.items():
            with located(name):
                laws[name] = candidate.compile()
            if candidate.opaque:
                warn(
                    f"{name}: {candidate.opaque}. Its C repeats the arithmetic of its step, and nothing else."
                )
    return laws


def _weigh(
    blocks: Mapping[str, BlockPart], candidates: Mapping[str, Candidate], steps: int, runs: int
) -> Choice:
    laws, missing = {}, {}
    for name, candidate in candidates.items():
        with located(name):
            if candidate.opaque:
                raise NotCompilableError(f"{candidate.opaque}, so it may do more than a trace shows.")
            if law := candidate.ready():
                laws[name] = law
            elif refusal := candidate.known_refusal:
                raise NotCompilableError(refusal)
            else:
                missing[name] = candidate
    if not missing:
        return Choice(
            "native", "its blocks are compiled already" if laws else "nothing needs compiling", laws
        )

    kinds = {each.kind_key: name for name, each in missing.items()}
    saving = steps * sum(
        (_PYTHON_FILTER_STEP if _is_filter(part) else _PYTHON_STEP) / part.every for part in blocks.values()
    )
    # A class that needs compiling a second time is being varied in its structure, perhaps in every run.
    reuse = runs if _compiled.isdisjoint(kinds) else 1
    worth = saving * reuse + 1e-6 * min(_forgone[kind] for kind in kinds)
    cost = (0 if _compiled else _FIRST_TRACE) + sum(
        _FILTER_COMPILATION if _is_filter(blocks[name]) else _COMPILATION for name in kinds.values()
    )
    if worth < cost or worth < cost + _A_NUMBER * sum(each.size for each in missing.values()):
        _forgone.update(dict.fromkeys(kinds, round(1e6 * saving) if _compiled.isdisjoint(kinds) else 0))
        return Choice("python", "the run is too short to repay compiling its blocks")
    _compiled.update(kinds)
    for kind in kinds:
        del _forgone[kind]
    return Choice("native", "compiling its blocks saves more time than it takes", laws | _compile(missing))


def choose(parts: Mapping[str, Part], engine: str, steps: int, runs: int) -> Choice:
    """It compiles what the chosen engine needs. `runs` counts this run and those like it that follow."""
    check_engine(engine)
    fmus = ((name, part) for name, part in parts.items() if isinstance(part, FmuPart))
    if obstacle := next(filter(None, (_beyond_doubles(*each) for each in fmus)), ""):
        if engine == "native":
            raise InputError(f"the native engine cannot run this: {obstacle}.")
        return Choice("python", obstacle, planned=False)
    blocks = {name: part for name, part in parts.items() if isinstance(part, BlockPart)}
    planned = False
    try:
        engine_library()
        planned = True
        if engine == "python":
            return Choice("python", "it was asked for")
        candidates = {n: Candidate(p.block) for n, p in blocks.items() if not is_built_into_engine(p.block)}
        if engine == "native":
            return Choice("native", "it was asked for", _compile(candidates))
        return _weigh(blocks, candidates, steps, runs)
    except NotCompilableError as error:
        if engine == "native":
            raise InputError(f"the native engine cannot run {error} Use the engine auto or python.") from None
        return Choice("python", str(error).rstrip("."))
    except BuildError as error:
        if engine == "native":
            raise
        return Choice("python", str(error).splitlines()[0].rstrip("."), planned=planned)
