"""The scheduler on rank 0 and the workers. The only importer of mpi4py."""
