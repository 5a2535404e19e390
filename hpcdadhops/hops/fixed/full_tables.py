"""The equation on the full basis, whose elements are [auxiliary, site]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hpcdadhops.hops.fixed.hierarchy import Hierarchy, full_hierarchy
from hpcdadhops.hops.integrator import STAGE_WEIGHT
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import Couplings, System
from hpcdadhops.hops.team import ELEMENT_WORK, block_edges

BLOCK = 4  # sites whose rows of H are applied together, so that each load of ψ serves four


class BlockedCouplings(NamedTuple):
    """For each block of rows of H, the columns where any of them is non-zero."""

    first: Array
    column: Array
    real: Array  # [entry, row in the block]
    imaginary: Array  # the same, or empty


class FullTables(NamedTuple):
    elements: int
    blocks: Array  # see `block_edges`
    has_mean_field: bool  # whether ⟨L⟩ may differ from 0
    decay: Array  # [auxiliary]
    hierarchy: Hierarchy
    link_site: Array
    link_rate: Array  # k × upward
    link_lift: Array  # the same for a displaced mode, and otherwise 0; empty if none is displaced
    downward: Array  # [mode]
    mode_site: Array
    stage_weights: Array  # in the precision of the state
    couplings: BlockedCouplings


def full_tables(system: System, real: DTypeLike) -> FullTables:
    complex_type = np.result_type(real, np.complex64)
    site, term = np.nonzero(system.terms.downward[system.correlation])
    decay, upward, downward = (table[system.correlation[site], term] for table in system.terms[:3])
    auxiliary_decay, hierarchy = full_hierarchy(decay, system.depth)
    link_rate = (hierarchy.quanta * upward[hierarchy.mode]).astype(complex_type)
    displaced = system.terms.displaced[system.correlation[site], term]
    sites, has_children = len(system.energy), np.arange(len(auxiliary_decay)) < len(hierarchy.children)
    work = ELEMENT_WORK * sites + len(system.couplings.value) + has_children * len(site) * sites**system.stochastic
    return FullTables(
        elements=len(auxiliary_decay) * sites,
        blocks=block_edges(work, sites),
        has_mean_field=system.stochastic,
        decay=auxiliary_decay.astype(complex_type),
        hierarchy=hierarchy,
        link_site=site[hierarchy.mode].astype(np.uint32),
        link_rate=link_rate,
        link_lift=link_rate * displaced[hierarchy.mode] if displaced.any() else link_rate[:0],
        downward=downward.astype(real),
        mode_site=site.astype(np.uint32),
        stage_weights=np.array(STAGE_WEIGHT, real),
        couplings=_blocked(system.couplings, real),
    )


def _blocked(couplings: Couplings, dtype: DTypeLike) -> BlockedCouplings:
    sites = len(couplings.first) - 1
    row = np.repeat(np.arange(sites), np.diff(couplings.first))
    places, entry = np.unique(row // BLOCK * sites + couplings.partner, return_inverse=True)
    values = np.zeros((len(places), BLOCK), complex)
    values[entry, row % BLOCK] = couplings.value
    return BlockedCouplings(
        np.searchsorted(places // sites, np.arange(-(-sites // BLOCK) + 1)).astype(np.uint32),
        (places % sites).astype(np.uint32),
        values.real.astype(dtype),
        values.imag.astype(dtype) if values.imag.any() else np.zeros((0, BLOCK), dtype),
    )
