"""Imperfect measurements, and estimates from them by a plant's own equations."""

BLOCKS = {"sensor": "sensor.Sensor"}
