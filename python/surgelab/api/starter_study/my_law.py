"""A controller of your own. The scenario names it as "my_law.py:MinimumFlow"."""

from surgelab.blocks import Controller, Input, Output, State, Step, ops, parameter


class MinimumFlow(Controller):
    """Opens the blow-off valve as far as it takes to keep the flow above a minimum."""

    inputs = (Input("m_flow", "kg/s", "Compressor flow"),)
    outputs = (Output("u", "1", "Blow-off valve command"),)

    m_flow_min: float = parameter(0.40, "Least flow", unit="kg/s", gt=0)
    k_p: float = parameter(1.0, "Proportional gain", unit="s/kg", ge=0)
    k_i: float = parameter(15.0, "Integral gain", unit="1/kg", ge=0)

    def start(self) -> State:
        return 0.0, 0.0

    def law(self, t: float, state: State, m_flow: float) -> Step:
        integral, last_shortfall = state
        shortfall = self.m_flow_min - m_flow
        integral = ops.clip(integral + self.k_i * self.period * (shortfall + last_shortfall) / 2, 0.0, 1.0)
        return (integral, shortfall), (ops.clip(self.k_p * shortfall + integral, 0.0, 1.0),)
