"""Choosing a basis, and every setting that a stated accuracy leaves open. It runs calculations, but knows no MPI."""
