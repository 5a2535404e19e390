"""Bases that do not change, the full one or a list of elements: several trajectories at once, one in each lane."""
