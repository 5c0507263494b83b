"""Mass flow from a Pitot tube."""

from surgelab.blocks import ops
from surgelab.blocks.base import Block, Input, Output, State, Step, parameter


class PitotFlow(Block):
    """Mass flow in either direction, from a Pitot tube with a tap to each side (Bøhagen 2007, eq. 6.7, 6.8).

    w = alpha A sqrt(2 rho (p_t - p_s)); in reverse flow the two taps change roles.
    """

    inputs = (
        Input("p_t", "Pa", "Pressure at the tap that faces forward flow"),
        Input("p_s", "Pa", "Pressure at the other tap, which is static in forward flow"),
        Input("T", "K", "Gas temperature, for the compressible form", default=326.0),
    )
    outputs = (Output("w", "kg/s", "Mass flow"),)

    A: float = parameter(3.8485e-3, "Flow area of the duct", unit="m2", gt=0)
    alpha: float = parameter(
        0.63, "Mean velocity over that at the tube; found by calibration", unit="1", gt=0
    )
    compressible: bool = parameter(
        False, "If true, eq. 6.8 with the density of an ideal gas replaces eq. 6.7"
    )
    rho: float = parameter(1.2, "Density, in the incompressible form", unit="kg/m3", gt=0)
    kappa: float = parameter(1.4, "Ratio of specific heats", unit="1", gt=1)
    R: float = parameter(8314 / 28.97, "Specific gas constant", unit="J/(kg.K)", gt=0)

    def step(self, t: float, state: State, p_t: float, p_s: float, T: float) -> Step:
        rho, head = self.rho, ops.absolute(p_t - p_s)
        if self.compressible:
            static, power = ops.minimum(p_t, p_s), (self.kappa - 1) / self.kappa
            rho, head = (
                static / (self.R * T),
                static / power * (ops.exp(power * ops.log(1 + head / static)) - 1),
            )
        return state, (ops.sign(p_t - p_s) * self.alpha * self.A * ops.sqrt(2 * rho * head),)
