"""The sites that a fixed basis covers: the whole aggregate, or a patch of it that slides along with the cluster.

A patch is a set of distances in the numbering of the sites, from the first site of a cluster and counted round the
ends of the aggregate. One list then serves every cluster of a chain or a lattice. Each lane looks up the energies and
couplings of its own patch, so these need not repeat, and the edges of the aggregate need no special case.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.simd import Array
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.problem import Problem


class Region(NamedTuple):
    patch: Array | None  # rising, from 0 to below the number of sites
    operators: Operators  # of its own baths, on its own sites
    couplings: sparse.csr_array  # in a patch, the largest modulus that each may have
    is_complex: bool

    @property
    def sites(self) -> int:
        return self.couplings.shape[0]

    @property
    def slides(self) -> bool:
        return self.patch is not None

    @property
    def varying_couplings(self) -> int:
        """They are stored as [real or imaginary part, entry]."""
        return (1 + self.is_complex) * self.couplings.nnz if self.slides else 0


def make_region(problem: Problem, patch: Array | None = None) -> Region:
    aggregate, operators = problem.aggregate, problem.environment.operators
    is_complex = np.iscomplexobj(aggregate.couplings)
    if patch is None:
        return Region(None, operators, aggregate.couplings, is_complex)
    offsets, largest = aggregate.bands
    reached = (patch[:, None] + offsets) % aggregate.sites
    column = np.searchsorted(patch, reached).clip(max=len(patch) - 1)
    row, band = np.nonzero(patch[column] == reached)
    bounds = sparse.csr_array((largest[band], (row, column[row, band])), shape=(len(patch), len(patch)))
    return Region(patch, operators.on(patch), bounds, is_complex)
