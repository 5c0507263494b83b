"""Anti-surge control as process plants have it, and the field devices round it."""

BLOCKS = {
    "anti_surge": "anti_surge.AntiSurge",
    "transmitter": "field_devices.Transmitter",
    "stiction": "field_devices.Stiction",
}
