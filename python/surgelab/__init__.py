"""Compressor surge and rotating-stall control."""
