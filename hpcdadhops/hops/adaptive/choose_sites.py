"""Which sites the next basis has: members are dropped, then sites coupled to the survivors are added."""

import math

from hpcdadhops.hops.adaptive.row_map import add_entry, build_row_map, map_four_rows
from hpcdadhops.hops.adaptive.selection import affordable
from hpcdadhops.hops.adaptive.workspace import ROW_BLOCK, Entries, RowMap, SiteErrors, Sites, Sizes
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.processor import keep_loops_rolled
from hpcdadhops.hops.simd import Array, real_zero, squared_modulus, store_real, width
from hpcdadhops.hops.system import Couplings


@inlined
def slot_of(sites: Sites, site: int) -> int:
    """The slot of a site of the aggregate, or −1."""
    return int(sites.slot[sites.local[site] - 1]) if sites.local[site] else -1


@compiled
def drop_sites(sizes: Sizes, errors: SiteErrors, budget: float, histogram: Array) -> float:
    """Unmark the sites of smallest error, and return the sum of their errors. The most populated one stays."""
    fullest = 0
    for slot in range(sizes.slots):
        if errors.population[slot] > errors.population[fullest]:
            fullest = slot
    errors.error[fullest] = math.inf
    threshold, spent = affordable(errors.error, errors.cost, sizes.slots, budget, histogram)
    for slot in range(sizes.slots):
        errors.kept[slot] = errors.error[slot] >= threshold
    return spent


@compiled
def site_influx(
    sizes: Sizes, sites: Sites, couplings: Couplings, y: Array, outward: RowMap, entries: Entries, errors: SiteErrors
) -> int:
    """List the other sites m that survivors n couple to, with Σ_k |Σ_n H_mn ψᵏ_n|² as their error. Count them."""
    keep_loops_rolled()
    lanes, stride, neighbours, noted = width(y), sizes.stride, 0, 0
    for slot in range(sizes.slots):
        site = sites.site[sites.member[slot]]
        for entry in range(couplings.first[site], couplings.first[site + 1] if errors.kept[slot] else 0):
            partner = couplings.partner[entry]
            if slot_of(sites, partner) < 0 or not errors.kept[slot_of(sites, partner)]:
                if not errors.neighbour_number[partner]:
                    errors.neighbour[neighbours] = partner
                    neighbours += 1
                    errors.neighbour_number[partner] = neighbours
                noted += 1
                row = errors.neighbour_number[partner] - 1
                add_entry(entries, noted, lanes, row, slot, couplings.value[entry].conjugate())
    for number in range(neighbours):
        errors.neighbour_number[errors.neighbour[number]] = 0
    build_row_map(outward, entries, neighbours)
    for pack in range((neighbours + lanes - 1) // lanes):
        flux = real_zero(y)
        for block in range(0, sizes.auxiliaries, ROW_BLOCK):
            a, b, c, d = map_four_rows(outward, pack, y, 2 * stride * block, stride)
            flux = flux + ((squared_modulus(a) + squared_modulus(b)) + (squared_modulus(c) + squared_modulus(d)))
        store_real(errors.error, pack * lanes, flux)
    return neighbours


@compiled
def add_sites(sizes: Sizes, sites: Sites, errors: SiteErrors, neighbours: int, budget: float, histogram: Array) -> None:
    """List in `chosen` the survivors, and the neighbours of largest influx until the rest fit."""
    count = 0
    for slot in range(sizes.slots):
        if errors.kept[slot]:
            count = insert_sorted(errors.chosen, count, sites.site[sites.member[slot]])
    threshold = affordable(errors.error, errors.cost, neighbours, budget, histogram)[0]
    for number in range(neighbours):
        if errors.error[number] >= threshold:
            count = insert_sorted(errors.chosen, count, errors.neighbour[number])
    sizes.chosen = count


@inlined
def insert_sorted(values: Array, count: int, value: int) -> int:
    place = count
    while place and values[place - 1] > value:
        values[place] = values[place - 1]
        place -= 1
    values[place] = value
    return count + 1
