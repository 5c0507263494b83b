"""Scenario files: their keys, and the system that they describe."""
