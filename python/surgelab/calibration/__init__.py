"""Fitting a scenario's parameters and start values to logs."""
