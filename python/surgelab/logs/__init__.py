"""Time series as rigs and historians write them."""
