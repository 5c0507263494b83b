"""Surge control with the compressor's own drive, and observers for the mass flow (Bøhagen 2007)."""

BLOCKS = {
    "duct_map_pressure": "duct.DuctMapPressure",
    "drive_speed_control": "speed.DriveSpeedControl",
    "drive_torque_control": "torque.DriveTorqueControl",
    "mass_flow_observer": "observer.MassFlowObserver",
}
