"""One list that holds the present value of every signal, and where each of them is in it."""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

from surgelab.master.system import FmuPart, Part, Wire

DIVERGED = 1e100

Pick = Callable[[list[float]], Sequence[float]]


class Board:
    def __init__(self, parts: Mapping[str, Part]) -> None:
        self.texts: list[str] = []
        """The value of a String is its place in this list."""
        self.on_new_text: Callable[[str], None] = lambda text: None
        self._codes: dict[str, int] = {}
        self.values: list[float] = []
        self.slots: dict[str, int] = {}
        """Every signal by its full name. A wired input shares the slot of its source."""
        self.outputs: dict[str, slice] = {}
        self.conversions: dict[str, list[tuple[int, int, Wire]]] = {name: [] for name in parts}
        """By source component: the slots of the output and of the input, for wires that change the unit."""

        for name, part in parts.items():
            first = len(self.values)
            for output in part.feedthrough:
                self._add(f"{name}.{output}", 0.0)
            self.outputs[name] = slice(first, len(self.values))
        for name, part in parts.items():
            for port, feed in self._all_inputs(part).items():
                if not isinstance(feed, Wire):
                    self._add(f"{name}.{port}", feed)
                elif (feed.factor, feed.offset) == (1, 0):
                    self.slots[f"{name}.{port}"] = self.slots[feed.signal]
                else:
                    slot = self._add(f"{name}.{port}", 0.0)
                    self.conversions[feed.component].append((self.slots[feed.signal], slot, feed))

    def _all_inputs(self, part: Part) -> Mapping[str, Wire | float]:
        if not isinstance(part, FmuPart):
            return part.inputs
        defaults = {
            name: self.code(part.texts.get(name, str(each.start or "")))
            if each.type == "String"
            else float(each.start or 0)
            for name, each in part.fmu.description.inputs.items()
        }
        return {**defaults, **part.inputs}

    def code(self, text: str) -> int:
        if text not in self._codes:
            self._codes[text] = len(self.texts)
            self.texts.append(text)
            self.on_new_text(text)
        return self._codes[text]

    def _add(self, signal: str, value: float) -> int:
        self.slots[signal] = len(self.values)
        self.values.append(value)
        return self.slots[signal]

    def picker(self, component: str, ports: Sequence[str]) -> Pick:
        """A function that takes these ports' values out of `values`."""
        slots = [self.slots[f"{component}.{port}"] for port in ports]
        if len(slots) > 1:
            return itemgetter(*slots)
        return itemgetter(slice(slots[0], slots[0] + 1) if slots else slice(0))

    def name_of(self, slot: int) -> str:
        return next(name for name, each in self.slots.items() if each == slot)
