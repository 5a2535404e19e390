"""The full basis: several trajectories at once, one in each vector lane."""
