"""Stall and surge control of axial compressors with a throttle and a close-coupled valve (Sari 2014)."""

BLOCKS = {
    "sine_burst": "burst.SineBurst",
}
