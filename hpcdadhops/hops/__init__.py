"""One trajectory: noise, basis, adaptivity, derivative and integrator. Numba only; no MPI.

Equation numbers are those of Gera et al. (2023), doi:10.1063/5.0141882. docs/method.md says which signs differ.
"""
