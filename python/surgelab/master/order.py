"""The order in which components are evaluated at one instant."""

from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from surgelab.errors import InputError
from surgelab.master.system import BlockPart, FmuPart, Part, Wire, wires


@dataclass(frozen=True)
class Turn:
    component: str
    only: tuple[str, ...] | None = None
    """For a block in a loop: outputs taken ahead of its full turn, while its state stays as it is."""


@dataclass(frozen=True)
class Order:
    turns: tuple[Turn, ...]
    late: Mapping[str, frozenset[str]]
    """For each FMU, the inputs that close a loop and so are set after its outputs are read."""


def _upstream(name: str, feeds: Mapping[str, Mapping[str, Wire]]) -> set[str]:
    found: set[str] = set()
    waiting = [name]
    while waiting:
        new = {wire.component for wire in feeds[waiting.pop()].values()} - found
        found |= new
        waiting += new
    return found


def _open_loops(parts: Mapping[str, Part], feeds: dict[str, dict[str, Wire]]) -> dict[str, frozenset[str]]:
    """Cut each loop at one FMU, and take the cut wires out of `feeds`."""
    late = {name: frozenset[str]() for name, part in parts.items() if isinstance(part, FmuPart)}
    while True:
        upstream = {name: _upstream(name, feeds) for name in parts}
        cuts = []
        for name in late:
            loop = {other for other in upstream[name] if name in upstream[other]}
            closing = frozenset(port for port, wire in feeds[name].items() if wire.component in loop)
            used = {wire.output for other in loop for wire in feeds[other].values() if wire.component == name}
            # A cut costs no lag where no wired output follows its inputs at once. The loop's count most.
            feedthrough = parts[name].feedthrough
            follow = {output for output, inputs in feedthrough.items() if inputs & closing}
            wired = {
                wire.output
                for each in parts.values()
                for wire in wires(each).values()
                if wire.component == name
            }
            if closing:
                cuts.append((bool(follow & used), bool(follow & wired), name, closing))
        if not cuts:
            return late
        _, _, name, closing = min(cuts)
        late[name] = closing
        feeds[name] = {port: wire for port, wire in feeds[name].items() if port not in closing}


def _refuse_algebraic_loop(needs: Mapping[str, Mapping[str, set[str]]]) -> None:
    signals = {
        f"{name}.{output}": needed for name, outputs in needs.items() for output, needed in outputs.items()
    }
    try:
        TopologicalSorter(signals).prepare()
    except CycleError as error:
        raise InputError(
            f"these blocks form an algebraic loop: {' -> '.join(error.args[1])}. "
            "Each needs the one before it at the same instant; put a `delay` block in the loop."
        ) from None


def evaluation_order(parts: Mapping[str, Part]) -> Order:
    feeds = {name: wires(part) for name, part in parts.items()}
    late = _open_loops(parts, feeds)
    needs = {
        name: {
            output: {wire.signal for port, wire in feeds[name].items() if port in ports or name in late}
            for output, ports in part.feedthrough.items()
        }
        for name, part in parts.items()
    }
    _refuse_algebraic_loop(needs)

    known: set[str] = set()
    turns: list[Turn] = []
    waiting = list(parts)

    def available(name: str) -> tuple[str, ...]:
        return tuple(
            each for each, needed in needs[name].items() if needed <= known and f"{name}.{each}" not in known
        )

    while waiting:
        ready = [name for name in waiting if all(wire.signal in known for wire in feeds[name].values())]
        if ready:
            new = [Turn(name) for name in ready]
            waiting = [name for name in waiting if name not in ready]
        else:
            name = next(name for name in waiting if isinstance(parts[name], BlockPart) and available(name))
            new = [Turn(name, available(name))]
        known.update(
            f"{turn.component}.{each}" for turn in new for each in turn.only or needs[turn.component]
        )
        turns += new
    return Order(tuple(turns), late)
