"""Blocks by name: the built-in ones, and a user's own from a Python file."""

import importlib
import inspect
import pkgutil
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from surgelab.blocks.base import Block, Controller, mentions
from surgelab.blocks.neighbours import importing_beside
from surgelab.cache import digest
from surgelab.errors import InputError, SurgelabError, suggest
from surgelab.files import read_text
from surgelab.validation import validated

# Named by module and class, so that a run imports only the blocks that it uses.
_GENERAL = {
    "profile": "sources.Profile",
    "sine": "sources.Sine",
    "noise": "sources.Noise",
    "table": "sources.TableSource",
    "lag": "instruments.Lag",
    "delay": "instruments.Delay",
    "quantizer": "instruments.Quantizer",
    "rate_limit": "instruments.RateLimit",
    "sum": "instruments.Sum",
    "one_sided_feedback": "bleed_valve.OneSidedFeedback",
    "valve_compensator": "bleed_valve.ValveCompensator",
}


def _families() -> Iterator[tuple[str, str]]:
    """Each subpackage is a family of laws, and lists its own in `BLOCKS`."""
    for family in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if family.ispkg:
            for name, home in importlib.import_module(f"surgelab.blocks.{family.name}").BLOCKS.items():
                yield name, f"{family.name}.{home}"


BUILT_IN = _GENERAL | dict(_families())


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("surgelab.blocks.")


def explain(error: BaseException) -> str:
    """An exception from a block's code in one line, with the last place outside installed packages."""
    package = str(Path(__file__).parents[1])
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        each
        for each in frames
        if not each.filename.startswith((package, "<")) and "site-packages" not in each.filename
    ]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def advice(hook: Callable[..., Iterable[str]], *arguments: object) -> list[str]:
    """What a block's `concerns` or `remarks` say. They only advise, so a fault in them ends nothing."""
    try:
        return list(hook(*arguments))
    except SurgelabError:
        raise
    except (Exception, SystemExit) as error:
        return [f"its {hook.__name__} failed: {explain(error)}"]


def _run_file(path: Path) -> types.ModuleType:
    """Compiled afresh from the text, so an edit is never hidden by stale bytecode."""
    text = read_text(path)
    module = types.ModuleType(f"surgelab_user_{digest(str(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with importing_beside(path.absolute()):
            exec(compile(text, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be loaded: {explain(error)}") from None
    return module


def find_block(name: str, base: Path = Path()) -> type[Block]:
    """The class behind a built-in name, or behind `file.py:Class` relative to `base`."""
    if name in BUILT_IN:
        module, _, class_name = BUILT_IN[name].rpartition(".")
        return getattr(importlib.import_module(f"surgelab.blocks.{module}"), class_name)  # type: ignore[no-any-return]
    file, _, class_name = name.rpartition(":")
    if not file:
        advice = "Name its class too: 'file.py:Class'." if name.endswith(".py") else suggest(name, BUILT_IN)
        raise InputError(f"there is no block '{name}'. {advice}")
    defined = vars(_run_file(base / file))
    blocks = {
        key: each for key, each in defined.items() if isinstance(each, type) and issubclass(each, Block)
    }
    if class_name in blocks:
        return blocks[class_name]
    if class_name in defined:
        raise InputError(f"{class_name} in {file} must be a subclass of surgelab.blocks.Block or Controller.")
    own = [key for key, each in blocks.items() if each not in (Block, Controller)]
    raise InputError(f"{file} has no block '{class_name}'. {suggest(class_name, own)}")


def _check_ports(block: Block) -> None:
    """Inputs are passed by position, so a method that names them in another order would mix them up."""
    name = type(block).__name__
    if isinstance(block.inputs, str) or isinstance(block.outputs, str):
        raise InputError(f'the inputs and outputs of {name} must be lists, such as ["y"].')
    inputs = [port.name for port in block.input_ports()]
    ports = inputs + [port.name for port in block.output_ports()]
    if len(set(ports)) < len(ports):
        raise InputError(f"two ports of {name} share a name: {', '.join(ports)}.")
    for port in block.output_ports():
        for needed in set(port.needs or ()) - set(inputs):
            raise InputError(
                f"output {port.name} of {name} needs '{needed}', which is no input. {suggest(needed, inputs)}"
            )
    method = "law" if type(block).step is Controller.step else "step"
    signature = list(inspect.signature(getattr(block, method)).parameters.values())
    missing = getattr(type(block), method) in (Block.step, Controller.law)
    takes_any = any(each.kind is each.VAR_POSITIONAL for each in signature)
    if missing or (not takes_any and (len(signature) < 2 or [each.name for each in signature[2:]] != inputs)):
        raise InputError(f"{name} needs the method {method}({', '.join(['self', 't', 'state', *inputs])}).")


def make_block(kind: type[Block], parameters: Mapping[str, object], base: Path = Path()) -> Block:
    """A checked block. Parameters that are paths count from `base`."""
    values = dict(parameters)
    for name, field in kind.model_fields.items():
        if mentions(field.annotation, Path) and isinstance(path := values.get(name), str):
            values[name] = base / path
    block = validated(kind, values, "parameter")
    _check_ports(block)
    return block
