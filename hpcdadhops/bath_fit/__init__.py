"""From a spectral density to the few exponentials that are propagated."""
