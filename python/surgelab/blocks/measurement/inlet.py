"""The compressor map from a tap in the inlet duct."""

from collections.abc import Collection, Iterable

from surgelab.blocks import ops
from surgelab.blocks.base import Block, Input, Output, State, Step, parameter


class InletMapPressure(Block):
    """The pressure that the compressor delivers, from a tap upstream of it (Bøhagen 2007, eq. 2.19).

    p_c = p + (1 + L_rest / L_cu) (p_a - k_cu w |w| - p_cu)
    """

    inputs = (
        Input("p_cu", "Pa", "Pressure in the duct before the compressor"),
        Input("p", "Pa", "Plenum pressure"),
        Input("w", "kg/s", "Mass flow, to allow for the inlet loss", default=0.0),
    )
    outputs = (Output("p_c", "Pa", "Pressure of the compressor map"),)

    L_cu: float = parameter(..., "Length of the duct from the inlet to the tap", unit="m", gt=0)
    L_rest: float = parameter(..., "Effective length from the tap to the plenum", unit="m", ge=0)
    p_a: float = parameter(101150.0, "Ambient pressure", unit="Pa", gt=0)
    k_cu: float = parameter(0.0, "Inlet loss over the flow squared (eq. 6.35)", unit="Pa.s2/kg2", ge=0)

    def concerns(self, wired: Collection[str]) -> Iterable[str]:
        if self.k_cu and "w" not in wired:
            yield "k_cu needs the input w. Without it the inlet loss is taken for an acceleration of the gas."

    def step(self, t: float, state: State, p_cu: float, p: float, w: float) -> Step:
        drop = self.p_a - self.k_cu * w * ops.absolute(w) - p_cu
        return state, (p + (1 + self.L_rest / self.L_cu) * drop,)
