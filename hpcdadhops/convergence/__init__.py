"""Finding settings whose systematic error is within a stated accuracy. It runs calculations, but knows no MPI."""
