"""The loop in C: a plan of tasks for each step, and blocks compiled from their traces."""
