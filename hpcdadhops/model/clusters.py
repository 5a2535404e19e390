"""Partitions of the sites into the clusters that trajectories start from."""

import heapq
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array, site_indices
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.settings import Sampling
from hpcdadhops.model.signal import PULSE, THERMAL


@dataclass(frozen=True, eq=False)
class Clusters:
    """Cluster d holds `sites[first[d] : first[d + 1]]`."""

    first: Array
    sites: Array

    def __len__(self) -> int:
        return len(self.first) - 1

    def period(self, sites: int) -> int:
        """Of runs of successive sites, counted round the ends: all of them begin at the same place within it."""
        return math.gcd(int(self.first[1]), sites) if len(self) > 1 else sites


def make_clusters(aggregate: AggregateModel, sampling: Sampling) -> Clusters:
    count = aggregate.sites
    if isinstance(sampling.clustering, list):
        return _listed(sampling.clustering, aggregate)
    size = count if sampling.cluster_size == "all" else min(sampling.cluster_size, count)
    if sampling.clustering == "contiguous" or size in (1, count):
        order = np.arange(count)
    elif sampling.clustering == "random":
        # Raw bits, unlike NumPy's shuffles, are promised to stay the same; a resumed run depends on that.
        order = np.random.PCG64(sampling.seed).random_raw(count).argsort(kind="stable")
    else:
        order = _strongly_coupled_order(abs(aggregate.couplings), size)
    return Clusters(np.append(np.arange(0, count, size), count), order)


def excited_clusters(sites: int, excitation: str | int) -> Clusters:
    """In the excited state a cluster is a coherent start, and so physics that no numerical setting may change."""
    if isinstance(excitation, int):
        return Clusters(np.arange(2), np.array([excitation - 1]))
    if excitation == THERMAL:  # the whole for the light, and then each site for the partition function
        return Clusters(np.r_[0, sites + np.arange(sites + 1)], np.tile(np.arange(sites), 2))
    return Clusters(np.array([0, sites]) if excitation == PULSE else np.arange(sites + 1), np.arange(sites))


def _listed(lists: list[list[int]], aggregate: AggregateModel) -> Clusters:
    sites = site_indices([number for cluster in lists for number in cluster], aggregate.sites)
    missing = np.setdiff1d(np.flatnonzero(aggregate.dipoles.any(axis=1)), sites)
    if len(missing):
        raise InputError(f"site {missing[0] + 1} is in no cluster; every site with a dipole must be in one")
    return Clusters(np.cumsum([0, *map(len, lists)]), sites)


def _strongly_coupled_order(strength: sparse.csr_array, size: int) -> Array:
    """The paper's rule: open a cluster on the strongest free pair, then add the free site most strongly bound to it.

    Ties go to the lowest site. A cluster with no coupling left is filled with the lowest free sites.
    """
    pairs = sparse.triu(strength, format="csr").tocoo()
    ranking = np.argsort(-pairs.data, kind="stable")
    nuclei = zip(pairs.row[ranking].tolist(), pairs.col[ranking].tolist(), strict=True)
    free = [True] * strength.shape[0]
    lowest_free = (site for site in range(len(free)) if free[site])
    order: list[int] = []
    while len(order) < len(free):
        nucleus = next(((i, j) for i, j in nuclei if free[i] and free[j]), ())
        bonds = [(-np.inf, site) for site in nucleus]
        for _ in range(min(size, len(free) - len(order))):
            while bonds and not free[bonds[0][1]]:
                heapq.heappop(bonds)
            site = heapq.heappop(bonds)[1] if bonds else next(lowest_free)
            free[site] = False
            order.append(site)
            row = slice(strength.indptr[site], strength.indptr[site + 1])
            for value, partner in zip(strength.data[row].tolist(), strength.indices[row].tolist(), strict=True):
                if free[partner]:
                    heapq.heappush(bonds, (-value, partner))
    return np.array(order)
