"""Nonlinear model-predictive control that predicts with a plant's own Modelica equations."""

BLOCKS = {
    "predictive_control": "general.PredictiveControl",
    "predictive_valve_control": "valve.PredictiveValveControl",
}
