"""The sites that a fixed basis covers: the whole aggregate, or a patch of it that slides along with the cluster.

A patch is a set of distances in the numbering of the sites, from the first site of a cluster and counted round the
ends of the aggregate. One list then serves every cluster of a chain or a lattice. Each lane looks up the energies and
couplings of its own patch, so these need not repeat, and the edges of the aggregate need no special case. The same
goes for the strengths of baths that are copies of a few motifs.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.simd import Array
from hpcdadhops.model.clusters import Clusters
from hpcdadhops.model.motifs import motifs_of
from hpcdadhops.model.operators import Entries, Operators
from hpcdadhops.model.problem import Problem

USUAL_RATE = 200.0  # cm⁻¹, at which white noise is taken to shake a coupling; assumed, and it only ranks elements


class Copies(NamedTuple):
    """Of the first baths of a patch. All is empty where no bath has a strength that differs between the lanes."""

    motif: Array  # [bath]
    distance: Array  # [bath], of its first site
    amplitudes: Array  # see `Motifs`


_NO_COPIES = Copies(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 0)))


class Factors(NamedTuple):
    """Where each kind begins among the real numbers that differ between the lanes. ⟨L⟩ of each bath comes first."""

    couplings: int  # [real or imaginary part, entry]
    noise_links: int  # likewise
    amplitudes: int  # [bath]
    squared_amplitudes: int
    stop: int


class Region(NamedTuple):
    patch: Array | None  # rising, from 0 to below the number of sites
    operators: Operators  # of its own baths, on its own sites
    couplings: sparse.csr_array  # where they vary, a typical or the largest modulus of each
    is_complex: bool
    couplings_vary: bool  # between the lanes
    noise_links: sparse.csr_array  # about how strongly noise joins the sites, by operators that mix them
    copies: Copies

    @property
    def sites(self) -> int:
        return self.couplings.shape[0]

    @property
    def slides(self) -> bool:
        return self.patch is not None

    @property
    def factors(self) -> Factors:
        baths, couplings = self.operators.baths, (1 + self.is_complex) * self.couplings.nnz * self.couplings_vary
        scaled = 0 if self.operators.are_own else baths
        return Factors(*np.cumsum([baths, couplings, 2 * self.noise_links.nnz, scaled, scaled]).tolist())


def make_region(problem: Problem, patch: Array | None = None) -> Region:
    aggregate, environment = problem.aggregate, problem.environment
    couplings, operators, copies = aggregate.couplings, environment.operators, _NO_COPIES
    if patch is not None:
        offsets, largest = aggregate.bands
        column = _places_in(patch, patch[:, None] + offsets, aggregate.sites)
        row, band = np.nonzero(column >= 0)
        couplings = sparse.csr_array((largest[band], (row, column[row, band])), shape=(len(patch), len(patch)))
        operators, copies = _baths_of_patch(operators, patch, aggregate.sites, problem.clusters)
    variances = np.array([abs(bath.variance) + USUAL_RATE * abs(bath.markovian) for bath in environment.correlations])
    links = operators.links(variances * (problem.propagation.equation == "dyadic"), couplings.shape[0])
    links.eliminate_zeros()
    couplings_vary = patch is not None or aggregate.snapshots is not None
    return Region(patch, operators, couplings, np.iscomplexobj(aggregate.couplings), couplings_vary, links, copies)


def met_couplings(problem: Problem, region: Region) -> sparse.csr_array:
    """The region's couplings, each only as strong as some cluster finds it. Beyond the end of a chain that is 0."""
    if region.patch is None:
        return region.couplings
    aggregate, patch, local = problem.aggregate, region.patch, region.couplings.tocoo()
    entries, offsets, period = aggregate.couplings.tocoo(), aggregate.bands[0], problem.clusters.period(aggregate.sites)

    def place(row: Array, column: Array) -> tuple[Array, Array]:
        return np.searchsorted(offsets, (column - row) % aggregate.sites), row % period

    largest, sites, met = np.zeros((len(offsets), period)), problem.clusters.sites[0] + patch, region.couplings.copy()
    np.maximum.at(largest, place(entries.row, entries.col), np.abs(entries.data))
    met.data = largest[place(sites[local.row], sites[local.col])]
    return met


def _baths_of_patch(operators: Operators, patch: Array, sites: int, clusters: Clusters) -> tuple[Operators, Copies]:
    base = operators.base or operators
    local, copies = (base.on(patch), _NO_COPIES) if base.are_own else _copies_within(base, patch, sites, clusters)
    if operators is base:
        return local, copies
    entries = operators.all_entries  # the further baths stay as they are about site 0
    further = Operators(operators.correlation, entries.part(entries.bath >= base.baths)).on(patch)
    return local.with_further(further.correlation, further.all_entries), copies


def _copies_within(operators: Operators, patch: Array, sites: int, clusters: Clusters) -> tuple[Operators, Copies]:
    """Each motif at every place where it lies wholly in the patch, and where some cluster has it."""
    motifs = motifs_of(operators, sites)
    assert motifs
    shapes, period = motifs.operators.all_entries, clusters.period(sites)
    row, column = (_places_in(patch, each[:, None] + patch, sites) for each in (shapes.row, shapes.column))
    fits = motifs.counts(period)[:, (clusters.sites[0] + patch) % period] > 0
    np.logical_and.at(fits, shapes.bath, row >= 0)
    (motif, place), number = np.nonzero(fits), np.cumsum(fits).reshape(fits.shape) - 1
    entry, at = np.nonzero(fits[shapes.bath])
    entries = Entries(number[shapes.bath[entry], at], row[entry, at], column[entry, at], shapes.weight[entry])
    copies = Copies(np.array(motif), patch[place].astype(np.int64), motifs.amplitudes)
    return Operators.of(motifs.operators.correlation[motif], entries), copies


def _places_in(patch: Array, distances: Array, sites: int) -> Array:
    """−1 for one that lies outside."""
    place = np.searchsorted(patch, distances % sites).clip(max=len(patch) - 1)
    return np.where(patch[place] == distances % sites, place, -1)
