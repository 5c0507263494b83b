"""Which equation determines which unknown, and in what order. Both are just numbers here."""

from collections.abc import Iterator, Sequence


class Matching:
    """Grows an equation at a time. An equation that has an unknown never loses its place to a later one."""

    def __init__(self) -> None:
        self.uses: list[Sequence[int]] = []
        self.equation_of: dict[int, int] = {}
        self.unknown_of: dict[int, int] = {}

    def add(self, unknowns: Sequence[int]) -> bool:
        self.uses.append(unknowns)
        reached_from: dict[int, int] = {}
        queue = [len(self.uses) - 1]
        for equation in queue:
            for unknown in self.uses[equation]:
                if unknown in reached_from:
                    continue
                reached_from[unknown] = equation
                if unknown not in self.equation_of:
                    self._shift(unknown, reached_from)
                    return True
                queue.append(self.equation_of[unknown])
        return False

    def _shift(self, free: int, reached_from: dict[int, int]) -> None:
        unknown: int | None = free
        while unknown is not None:
            equation = self.equation_of[unknown] = reached_from[unknown]
            previous = self.unknown_of.get(equation)
            self.unknown_of[equation] = unknown
            unknown = previous

    def rivals(self, equation: int) -> list[int]:
        """An equation without an unknown, and those that compete with it."""
        found, seen = [equation], {equation}
        for current in found:
            for other in (self.equation_of[unknown] for unknown in self.uses[current]):
                if other not in seen:
                    seen.add(other)
                    found.append(other)
        return found

    def undetermined(self, count: int) -> list[int]:
        """The unknowns without an equation, then those that could give theirs up."""
        users: dict[int, list[int]] = {}
        for equation, unknown in self.unknown_of.items():
            for used in self.uses[equation]:
                users.setdefault(used, []).append(unknown)
        found = [unknown for unknown in range(count) if unknown not in self.equation_of]
        seen = set(found)
        for current in found:
            found += [other for other in users.get(current, ()) if other not in seen]
            seen.update(users.get(current, ()))
        return found

    def blocks(self) -> Iterator[list[int]]:
        """The sets of equations that must be solved together, each after those it needs (Tarjan 1972)."""
        low: dict[int, int] = {}
        done: set[int] = set()
        pending: list[int] = []
        for root in sorted(self.unknown_of):
            trail: list[tuple[int, int, Iterator[int]]] = []
            entering = None if root in low else root
            while trail or entering is not None:
                if entering is not None:
                    low[entering] = len(pending)
                    trail.append((entering, len(pending), iter(self.uses[entering])))
                    pending.append(entering)
                    entering = None
                equation, position, unknowns = trail[-1]
                for needed in (self.equation_of[unknown] for unknown in unknowns):
                    if needed not in low:
                        entering = needed
                        break
                    if needed not in done:
                        low[equation] = min(low[equation], low[needed])
                else:
                    trail.pop()
                    if low[equation] == position:
                        done.update(pending[position:])
                        yield sorted(pending[position:])
                        del pending[position:]
                    else:
                        low[trail[-1][0]] = min(low[trail[-1][0]], low[equation])
