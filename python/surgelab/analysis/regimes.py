"""What a plant settles on, stretch by stretch of the first varied quantity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from surgelab.analysis.diagram import Branch, Solution
from surgelab.analysis.system import Axis

UNKNOWN = "not known"
_EMPTY = "no equilibrium"


@dataclass(frozen=True)
class Stretch:
    low: float
    high: float
    regime: str
    """`steady`, `stall` or `surge`, joined by `or` where the start decides; or `no equilibrium`.

    Where nothing was found and a branch of equilibria stops early, it is `not known`.
    """


def _regime(found: Sequence[tuple[Branch, Solution, Solution]], restless: str) -> str:
    stable = [(branch.kind, a.stalled and b.stalled) for branch, a, b in found if a.stable and b.stable]
    steady, stall = ("equilibria", False) in stable, ("equilibria", True) in stable
    surge = ("cycles", False) in stable or not (steady or stall)
    if not steady:
        surge |= any(not a.stalled and (a.swings or b.swings) for _, a, b in found)
    names = [name for name, holds in (("steady", steady), ("stall", stall), (restless, surge)) if holds]
    return " or ".join(names) if found else _EMPTY


def stretches(branches: Sequence[Branch], axis: Axis, compressor: bool) -> list[Stretch]:
    pieces = [(branch, a, b) for branch in branches for a, b in pairwise(branch.solutions)]
    spans = np.sort(np.array([(a.value, b.value) for _, a, b in pieces]).reshape(-1, 2), axis=1)
    edges = {axis.low, axis.high}
    for branch in branches:
        changes = (b for a, b in pairwise(branch.solutions) if b.kind or a.stalled != b.stalled)
        edges |= {each.value for each in (branch.solutions[0], branch.solutions[-1], *changes)}
    found: list[Stretch] = []
    for low, high in pairwise(sorted(each for each in edges if axis.low <= each <= axis.high)):
        covering = np.flatnonzero((spans[:, 0] <= (low + high) / 2) & (spans[:, 1] >= (low + high) / 2))
        regime = _regime([pieces[at] for at in covering], "surge" if compressor else "unsteady")
        if regime == _EMPTY and not all(each.complete for each in branches if each.kind == "equilibria"):
            regime = UNKNOWN
        if len(found) == 1 and found[0].high - found[0].low < 1e-7 * axis.span:
            found[0] = Stretch(axis.low, high, regime)
        elif found and (found[-1].regime == regime or high - low < 1e-7 * axis.span):
            found[-1] = replace(found[-1], high=high)
        else:
            found.append(Stretch(low, high, regime))
    return found
