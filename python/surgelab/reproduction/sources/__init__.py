"""The claims of each publication as data, and the computations that no scenario can do."""
