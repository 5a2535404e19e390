"""The frames of a molecular dynamics run, from NumPy, HDF5 and NISE files."""
