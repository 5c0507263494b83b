"""Surge avoidance and flow control with a recycle valve (Hemchi and Tebba 2016)."""

BLOCKS = {
    "surge_avoidance": "pi.SurgeAvoidance",
    "pi_control": "pi.PiControl",
    "recycle_flow_linearization": "linearization.RecycleFlowLinearization",
}
