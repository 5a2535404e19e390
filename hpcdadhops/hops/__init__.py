"""One trajectory: noise, basis, adaptivity, derivative and integrator. Numba only; no MPI."""
