"""Imperfect measurements, and estimates from them by a plant's own equations."""

BLOCKS = {"extended_kalman_filter": "kalman.ExtendedKalmanFilter", "sensor": "sensor.Sensor"}
