"""How fast the elements of a list move, by estimates that need no propagation. All are in cm⁻¹."""

import numpy as np

from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem


def squared_couplings(lattice: Lattice) -> Array:
    """Σ_p |V_np|² of each site."""
    return (abs(lattice.region.couplings) ** 2).sum(axis=1)


def fastest_rates(problem: Problem, lattice: Lattice, elements: Elements) -> Array:
    """The modulus of the largest eigenvalue that each element brings to the equation."""
    aggregate, decay = problem.aggregate, lattice.total_decay(elements)
    turning = max(abs(edge - aggregate.energy_offset) for edge in aggregate.band) + 3 * problem.sigma.max()
    shift = np.zeros(len(elements))
    for origin, _, mode, quanta, coupling in lattice.actions(elements):
        link = np.abs(coupling) * np.sqrt(quanta)
        # Twice the link between levels that are alike, and of second order between levels far apart.
        shift += np.bincount(origin, (2 * link**2 / (link + np.abs(lattice.decay(mode)) + 1e-300)) ** 2, len(elements))
    exchange = lattice.exchange_rate(elements.quanta).sum(axis=1)
    return np.hypot(decay.real, np.abs(decay.imag) + turning + np.sqrt(shift)) + exchange


def line_widths(problem: Problem, lattice: Lattice, elements: Elements) -> Array:
    """The rate at which amplitude would leave each element, for all others alike."""
    variance = squared_couplings(lattice)[elements.site] + problem.sigma.mean() ** 2
    for origin, _, mode, quanta, coupling in lattice.actions(elements):
        strength, rate = np.abs(coupling) ** 2 * (2 * quanta + 1), np.abs(lattice.decay(mode))
        narrowed = strength**2 / (strength + rate**2 + 1e-300)  # by a fast mode
        variance += np.bincount(origin, narrowed, len(elements))
    return np.sqrt(variance)
