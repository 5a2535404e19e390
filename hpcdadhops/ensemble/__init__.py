"""Many trajectories: sampling, block sums, the bootstrap and the spectrum. No MPI."""
