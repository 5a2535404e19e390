"""Linear spectra, as the kernels see them.

Each site has a short vector of numbers. A sample combines these into several states, one amplitude a site: the first
is prepared on the sample's cluster, and each of the others is a channel, whose overlap with ψ⁰ is read at every step.
The kernels normalise the start and divide the overlaps by the same norm. Nothing here grows with the aggregate.
"""

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem

ABSORPTION = "absorption"


def channel_names(problem: Problem) -> tuple[str, ...]:
    """The first reads what was prepared, so each of its samples starts at 1."""
    return (ABSORPTION,)


def site_vectors(problem: Problem) -> Array:
    """As [site, component]."""
    return np.array(problem.aggregate.dipoles, order="C")


def combinations(problem: Problem, cluster: Array, polarization: Array) -> Array:
    """The weights of the components, as [sample, the start and then each channel, component]."""
    return np.stack([polarization, polarization], axis=1)
