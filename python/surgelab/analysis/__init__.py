"""Equilibria, cycles and their bifurcations, from the equations that are simulated."""
