"""Stall and surge control of axial compressors with a throttle and a close-coupled valve (Sari 2014)."""

BLOCKS = {
    "passivity_control": "passivity.PassivityControl",
    "first_order_sliding_mode": "sliding_mode.FirstOrderSlidingMode",
    "second_order_sliding_mode": "sliding_mode.SecondOrderSlidingMode",
    "speed_stall_control": "speed_stall.SpeedStallControl",
    "sine_burst": "burst.SineBurst",
}
