"""Which knowns each variable of an FMU depends on, through loops and switches."""

from collections.abc import Iterable, Sequence

import casadi
from casadi import SX

from surgelab.compiler.embedded.equations import Loop
from surgelab.compiler.embedded.layout import Layout, column


def dependencies(layout: Layout, *, initial: bool) -> list[list[int]]:
    """For each value reference, those of the knowns that it depends on: at the start, or during the run."""
    equations = layout.equations
    results = range(len(layout.symbols), len(layout.expressions))
    definitions = [([slot], [layout.expressions[slot]]) for slot in results]
    start = equations.initialization
    first = _loop_definitions(layout, equations.loops)
    first += [([layout.slot(switch.symbol)], [switch.update]) for switch in equations.switches]
    if sampling := equations.sampling:
        first += [([layout.slot(held.symbol)], [held.update]) for held in sampling.held]
        first += [([layout.slot(sampling.time)], [equations.time])]
        first += [([layout.slot(each.symbol)], [each.start]) for each in sampling.memory if initial]
    if initial:
        values = [*(value for _, value in start.solved), *start.states]
        slots = [*layout.solved, *layout.states]
        own = [([slot], [value]) for slot, value in zip(slots, values, strict=True)]
        first = _loop_definitions(layout, start.loops) + own + first
    definitions = first + definitions

    # Each slot's knowns are the bits of one integer.
    masks = [0] * len(layout.expressions)
    for reference, entry in enumerate(layout.entries):
        role = entry.variable.role
        if entry.is_time or role == "input" or (role == "parameter" if initial else entry.is_state):
            masks[entry.slot] |= 1 << reference

    used = _slots_used(layout, [expressions for _, expressions in definitions])
    changed = True
    while changed:  # switches and loops may use one another
        changed = False
        for (defined, _), sources in zip(definitions, used, strict=True):
            mask = 0
            for source in sources:
                mask |= masks[source]
            for slot in defined:
                changed |= masks[slot] | mask != masks[slot]
                masks[slot] |= mask
    return [_bits(masks[entry.slot]) for entry in layout.entries]


def _loop_definitions(layout: Layout, loops: Iterable[Loop]) -> list[tuple[list[int], list[SX]]]:
    return [([layout.slot(unknown) for unknown in loop.unknowns], list(loop.residuals)) for loop in loops]


def _slots_used(layout: Layout, groups: Sequence[Sequence[SX]]) -> list[set[int]]:
    owners = [index for index, group in enumerate(groups) for _ in group]
    expressions = column(expression for group in groups for expression in group)
    used: list[set[int]] = [set() for _ in groups]
    rows, slots = casadi.jacobian_sparsity(expressions, column(layout.symbols)).get_triplet()
    for row, slot in zip(rows, slots, strict=True):
        used[owners[row]].add(slot)
    return used


def _bits(mask: int) -> list[int]:
    bits = []
    while mask:
        lowest = mask & -mask
        bits.append(lowest.bit_length() - 1)
        mask ^= lowest
    return bits
