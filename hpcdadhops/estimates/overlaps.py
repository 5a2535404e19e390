"""The baths' operators between the states of a piece of the aggregate."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.operators import Operators

# An assumed value. A bath that only mixes states is taken to shake each of them too, so that no fit can ignore it.
LEAST_SHAKING = 0.25


class Overlaps(NamedTuple):
    """Sums over the baths of each group. Where each site has its own, the first two are Σ_n |c_na|² |c_nb|²."""

    transfer: Array  # [group, a, b]: Σ |L_ab|²
    shaking: Array  # [group, a, b]: Σ L_aa L_bb
    crossed: Array  # [a, b]: |Σ L_ab (L_aa − L_bb)|² over all groups


def overlaps(operators: Operators, groups: int, sites: Array, vectors: Array, rows: Array | None = None) -> Overlaps:
    """`vectors` are [site, state] on these rising sites. The states a are all, or else the `rows`."""
    local, rows = operators.on(sites), np.arange(vectors.shape[1]) if rows is None else rows
    in_group = np.arange(groups)[:, None] == local.correlation
    if local.entries is None:
        population = np.abs(vectors) ** 2
        both = np.array([(population[:, rows].T * acts) @ population for acts in in_group])
        weighted = vectors * population
        crossed = weighted[:, rows].conj().T @ vectors - vectors[:, rows].conj().T @ weighted
        return Overlaps(both, both, np.abs(crossed) ** 2)
    bath, row, column, weight = local.entries
    summing = sparse.csr_array((weight, (bath, np.arange(len(bath)))), shape=(local.baths, len(bath)))
    diagonal = (summing @ (vectors[row].conj() * vectors[column])).real  # [bath, state]
    shaking = np.array([(diagonal[:, rows].T * acts) @ diagonal for acts in in_group])
    transfer, crossed = np.zeros_like(shaking), np.zeros(shaking.shape[1:])
    for number, state in enumerate(rows):
        elements = summing @ (vectors[row, state, None].conj() * vectors[column])
        transfer[:, number] = in_group @ np.abs(elements) ** 2
        crossed[number] = np.abs((elements * (diagonal[:, state, None] - diagonal)).sum(axis=0)) ** 2
    own = slice(None), np.arange(len(rows)), rows
    shaking[own] = np.maximum(shaking[own], LEAST_SHAKING * transfer.sum(axis=2))
    return Overlaps(transfer, shaking, crossed)
