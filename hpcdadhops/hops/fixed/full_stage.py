"""One Runge–Kutta stage on the full basis, for every lane at once. Each row is gathered in registers, stored once.

The derivative is that of the nonlinear HOPS equation, Eq. 11 of Gera et al. (2023).
"""

import numpy as np

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.fixed.full_tables import BLOCK, BlockedCouplings, FullTables
from hpcdadhops.hops.fixed.lanes import add_product, get, imaginary_parts, plus_i_times, put, real_parts, zero_like
from hpcdadhops.hops.fixed.sites import Index, Sites, finish_element
from hpcdadhops.hops.integrator import States
from hpcdadhops.hops.simd import Array, Pack, multiply_add

Block = tuple[Pack, Pack, Pack, Pack]


@inlined
def full_stage(
    tables: FullTables,
    sites: Sites,
    states: States,
    index: int,
    weight: Pack,
    _: bool,
    first: int,
    stop: int,
    prepares: bool,
) -> None:
    """Apply Runge–Kutta stage `index` to these rows of `states`, in real time only."""
    for mode in range(len(sites.pull) if tables.has_mean_field and prepares else 0):
        put(sites.pull, mode, tables.downward[mode] * get(sites.factors, tables.mode_site[mode]))
    auxiliaries = np.uint32(first) // np.uint32(sites.size), np.uint32(stop) // np.uint32(sites.size)
    # Two copies of the loops, since the code for displaced modes takes registers even where it is skipped.
    if tables.has_mean_field and len(tables.link_lift):
        _all_rows(tables, sites, states, index, weight, auxiliaries, True)
    else:
        _all_rows(tables, sites, states, index, weight, auxiliaries, False)


@inlined
def _all_rows(
    tables: FullTables,
    sites: Sites,
    states: States,
    index: int,
    weight: Pack,
    auxiliaries: tuple[Index, Index],
    lifts: bool,
) -> None:
    source, target, last, share = states[index], states[(index + 1) % 4], index == 3, tables.stage_weights[index]
    for unsigned in range(np.uint32(auxiliaries[0]), np.uint32(auxiliaries[1])):
        auxiliary = np.int64(np.uint32(unsigned))  # which spares the tests for a negative index
        _gather_row(tables, sites, auxiliary, states, source, target, weight, last, lifts)
        _add_parents(tables, sites.size, auxiliary, source, target, share)


@inlined
def _gather_row(
    tables: FullTables,
    sites: Sites,
    auxiliary: Index,
    states: States,
    source: Array,
    target: Array,
    weight: Pack,
    last: bool,
    lifts: bool,
) -> None:
    count, children = sites.size, tables.hierarchy.children
    row, decay, has_children = auxiliary * count, tables.decay[auxiliary], auxiliary < len(children)
    for block in range(len(tables.couplings.first) - 1):
        zero = zero_like(source)
        slopes = zero, zero, zero, zero
        hopping = _add_couplings(tables.couplings, tables.couplings.real, block, source, row, slopes)
        if len(tables.couplings.imaginary):
            slopes = _add_couplings(tables.couplings, tables.couplings.imaginary, block, source, row, slopes)
        if lifts:
            slopes, hopping = _add_lift(tables, sites, auxiliary, BLOCK * block, source, slopes, hopping)
        if has_children and tables.has_mean_field:
            slopes = _add_pull(tables, sites, auxiliary, BLOCK * block, source, slopes)
        for member in range(BLOCK):
            site = np.uint64(BLOCK * block + member)
            if site < count:
                at = row + np.int64(site)
                own, diagonal = get(source, at), get(sites.diagonal, site)
                plain = multiply_add(real_parts(diagonal) - decay.real, own, slopes[member])
                turned = multiply_add(imaginary_parts(diagonal) - decay.imag, own, -1.0 * hopping[member])
                if has_children:
                    for mode in range(sites.first_mode[site], sites.first_mode[site + np.uint64(1)]):
                        child = get(source, children[auxiliary, mode] * count + np.int64(site))
                        plain = multiply_add(-tables.downward[mode], child, plain)
                finish_element(states, source, target, at, weight, plus_i_times(plain, turned), last)


@inlined
def _add_couplings(
    couplings: BlockedCouplings, values: Array, block: int, source: Array, row: int, sums: Block
) -> Block:
    a, b, c, d = sums
    for entry in range(couplings.first[block], couplings.first[block + 1]):
        amplitude = get(source, row + couplings.column[entry])
        a, b = multiply_add(values[entry, 0], amplitude, a), multiply_add(values[entry, 1], amplitude, b)
        c, d = multiply_add(values[entry, 2], amplitude, c), multiply_add(values[entry, 3], amplitude, d)
    return a, b, c, d


@inlined
def _add_pull(tables: FullTables, sites: Sites, auxiliary: int, first_site: int, source: Array, sums: Block) -> Block:
    """Add Σ_m downward_m ⟨L_m⟩ ψ^(k+e_m)."""
    children = tables.hierarchy.children
    for mode in range(children.shape[1]):
        sums = _add_multiple(sums, get(sites.pull, mode), source, children[auxiliary, mode] * sites.size + first_site)
    return sums


@inlined
def _add_lift(
    tables: FullTables, sites: Sites, auxiliary: int, first_site: int, source: Array, plain: Block, hopping: Block
) -> tuple[Block, Block]:
    """Add −Σ_m k_m upward_m ⟨L_m⟩ ψ^(k−e_m) of the displaced modes. `hopping` will be multiplied by −i."""
    hierarchy = tables.hierarchy
    for link in range(hierarchy.first_link[auxiliary], hierarchy.first_link[auxiliary + 1]):
        rate, expectation = tables.link_lift[link], get(sites.factors, tables.link_site[link])
        at = hierarchy.parent[link] * sites.size + first_site
        plain = _add_multiple(plain, -rate.real * expectation, source, at)
        hopping = _add_multiple(hopping, rate.imag * expectation, source, at)
    return plain, hopping


@inlined
def _add_multiple(sums: Block, factor: Pack, source: Array, at: int) -> Block:
    """A last block that is short reads on into the next row, and ignores it."""
    a, b, c, d = sums
    a, b = multiply_add(factor, get(source, at), a), multiply_add(factor, get(source, at + 1), b)
    return a, b, multiply_add(factor, get(source, at + 2), c), multiply_add(factor, get(source, at + 3), d)


@inlined
def _add_parents(tables: FullTables, sites: int, auxiliary: Index, source: Array, target: Array, weight: float) -> None:
    """Add Σ_m k_m upward_m L_m ψ^(k−e_m), which touches one site for each m."""
    hierarchy = tables.hierarchy
    for link in range(hierarchy.first_link[auxiliary], hierarchy.first_link[auxiliary + 1]):
        site, rate = tables.link_site[link], tables.link_rate[link]
        parent, at = get(source, hierarchy.parent[link] * sites + site), auxiliary * sites + site
        put(target, at, add_product(get(target, at), weight * rate.real, weight * rate.imag, parent))
