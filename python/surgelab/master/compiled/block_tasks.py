"""A block's turn as a task of the C loop.

Tables and delays are data to the loop. Traced, they would take a line of C for each row or sample.
"""

from array import array
from collections.abc import Sequence
from itertools import chain

from surgelab.blocks.base import SAME_INSTANT, Block, State
from surgelab.blocks.instruments import Delay
from surgelab.blocks.sources import Profile, TableSource
from surgelab.master.board import Board
from surgelab.master.compiled.laws import Law
from surgelab.master.compiled.tasks import Handler, Kind, Plan, address
from surgelab.master.system import BlockPart


def is_built_into_engine(block: Block) -> bool:
    return type(block) in (Profile, TableSource, Delay)


class NativeBlock:
    """Holds the block's state in the form that its task takes."""

    def __init__(self, name: str, part: BlockPart, law: Law | None, board: Board, state: State) -> None:
        self._part, self._law = part, law
        self._inputs = [board.slots[f"{name}.{port}"] for port in part.inputs]
        self._first = board.outputs[name].start
        self._state = array("d", self._packed(state))

    def _packed(self, state: State) -> Sequence[float]:
        return state if self._law else (0.0, *reversed(state[1:]))

    def load(self, state: State) -> None:
        memoryview(self._state)[:] = array("d", self._packed(state))

    def state(self) -> State:
        if self._law:
            return tuple(self._state)
        oldest, ring = int(self._state[0]), self._state[1:]
        return (1.0, *reversed(ring[oldest:] + ring[:oldest])) if ring else ()

    def add_to(self, plan: Plan, places: Sequence[int], commits: bool, in_python: Handler) -> None:
        """`places` are those of the outputs to take. `in_python` takes the turn where C is in doubt."""
        block = self._part.block
        own: dict[str, object]
        if self._law:
            scratch = plan.keep(array("d", bytes(8 * (len(self._inputs) + len(block.output_ports())))))
            constants = plan.keep(self._law.constants(block))
            kind, own = Kind.BLOCK, {"function": self._law.step, "buffer": scratch, "numbers": constants}
        elif isinstance(block, Delay):
            whole, share = block.samples
            kind, own = Kind.DELAY, {"n_values": whole + 1, "numbers": plan.reals([share])}
        else:
            assert isinstance(block, Profile | TableSource)
            columns = block.table
            numbers = plan.reals(chain([SAME_INSTANT * block.period], *columns))
            kind, own = Kind.LOOKUP, {"n_values": len(columns[0]), "numbers": numbers}
        plan.add(
            kind,
            in_python,
            every=self._part.every,
            commits=commits,
            state=address(self._state),
            n_inputs=len(self._inputs),
            inputs=plan.ints(self._inputs),
            count=len(places),
            places=plan.ints(places),
            slots=plan.ints(self._first + place for place in places),
            **own,
        )
