"""Couplings between point dipoles, and the matrix of the couplings within a cutoff."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hpcdadhops.io.structures.neighbours import Neighbours
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

DEBYE_SQUARED_PER_CUBIC_ANGSTROM = 5034.1166  # cm⁻¹
MAX_PAIRS = 25_000_000
CLOSEST = 1.0  # Å


def pair_couplings(positions: Array, dipoles: Array, i: Array, j: Array) -> Array:
    """V = (μ_i·μ_j − 3 (μ_i·r̂)(μ_j·r̂)) / r³ in cm⁻¹, from debye and Å."""
    apart, a, b = positions[j] - positions[i], dipoles[i], dipoles[j]
    squared = np.vecdot(apart, apart)
    orientation = np.vecdot(a, b) - 3 * np.vecdot(a, apart) * np.vecdot(b, apart) / squared
    return DEBYE_SQUARED_PER_CUBIC_ANGSTROM * orientation / squared**1.5


def coupling_matrix(
    couple: Callable[[Array, Array], Array],
    positions: Array,
    cutoff: float | None,
    labels: tuple[str, ...],
    pigments: Array | None = None,
) -> sparse.csr_array:
    """`couple` gives the couplings of pairs of sites, and NaN for two whose atoms collide.

    Two sites that have the same number among the `pigments` are not coupled.
    """
    sites, neighbours, reach = len(positions), Neighbours(positions), cutoff or np.inf
    # Estimated from a few sites, because counting them all takes as long as the work that is to be refused.
    probes = positions[:: 1 + sites // 200]
    pairs = sites * (neighbours.counts_within(probes, reach).mean() - 1) / 2
    if pairs > MAX_PAIRS:
        raise InputError(
            f"{sites:,} pigments make about {pairs:,.0f} couplings, more than the limit of {MAX_PAIRS:,}; "
            f"give a {'shorter ' * bool(cutoff)}cutoff, in Å"
        )

    def pairs_within(distance: float) -> Array:
        near = neighbours.pairs_within(distance).astype(np.int32)
        return near if pigments is None else near[pigments[near[:, 0]] != pigments[near[:, 1]]]

    touching = pairs_within(CLOSEST)
    if len(touching):
        i, j = (labels[site] if labels else site + 1 for site in touching[0])
        raise InputError(f"pigments {i} and {j} are less than {CLOSEST:g} Å apart; positions must be in Å")
    found = pairs_within(reach)
    values = np.concatenate([couple(*part.T) for part in np.array_split(found, 1 + len(found) // 2**18)])
    colliding = found[np.isnan(values)]
    if len(colliding):
        i, j = (labels[site] if labels else site + 1 for site in colliding[0])
        raise InputError(f"pigments {i} and {j} have charged atoms less than {CLOSEST:g} Å apart")
    upper = sparse.csr_array((values, found.T), shape=(sites, sites))
    return sparse.csr_array(upper + upper.T)


def fold_copies(couplings: sparse.csr_array, copies: int) -> sparse.csr_array:
    """Cyclic boundaries: each pigment of the first copy couples to every image of each other one."""
    size = couplings.shape[0] // copies
    folded = couplings[:size] @ sparse.vstack([sparse.eye_array(size)] * copies)
    # The operators of a file are rounded, which leaves the copies a little unlike.
    if abs(folded - folded.T).max() > 0.01 * abs(folded).max():
        raise InputError("cyclic: the copies of the assembly are not all in like surroundings")
    return sparse.csr_array((folded + folded.T) / 2)
