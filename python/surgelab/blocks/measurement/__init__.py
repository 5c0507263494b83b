"""Flow and the compressor map from pressure taps (Bøhagen 2007)."""

BLOCKS = {
    "pitot_flow": "pitot.PitotFlow",
    "inlet_map_pressure": "inlet.InletMapPressure",
}
