"""The compressor map as a measurement."""

from surgelab.blocks.base import Block, Input, Output, State, Step, parameter


class DuctMapPressure(Block):
    """The pressure that the compressor delivers, from two taps, also in surge (Bøhagen 2007, eq. 2.24).

    p_c = p_cd + (L_c / L_cd) (p_cd - p)
    """

    inputs = (
        Input("p_cd", "Pa", "Pressure in the duct just after the compressor"),
        Input("p", "Pa", "Plenum pressure"),
    )
    outputs = (Output("p_c", "Pa", "Pressure of the compressor map"),)

    L_c: float = parameter(1.8, "Effective length of the compressor, up to the tap", unit="m", ge=0)
    L_cd: float = parameter(2.8, "Length of the duct from the tap to the plenum", unit="m", gt=0)

    def step(self, t: float, state: State, p_cd: float, p: float) -> Step:
        return state, (p_cd + self.L_c / self.L_cd * (p_cd - p),)
