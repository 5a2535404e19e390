"""Fits for the hierarchy of density matrices, in which a real rate costs one mode and any other costs two."""
