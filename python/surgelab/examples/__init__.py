"""Worked studies that need more than a scenario file. Run one with `python -m`."""
