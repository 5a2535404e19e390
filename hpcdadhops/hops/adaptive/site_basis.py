"""Bookkeeping of the sites: touching them, and giving them slots."""

import numpy as np

from hpcdadhops.hops.adaptive.choose_sites import slot_of
from hpcdadhops.hops.adaptive.derivative import padded, squared
from hpcdadhops.hops.adaptive.row_map import add_entry, build_row_map
from hpcdadhops.hops.adaptive.workspace import AuxErrors, Entries, Modes, RowMap, Sites, Sizes
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.pairing import FOLLOWS
from hpcdadhops.hops.simd import Array, width
from hpcdadhops.hops.system import Couplings, Sample, System, amplitude_on, fill_drive


@compiled
def touch_sites(
    system: System, sample: Sample, weights: Array, norm: float, sizes: Sizes, sites: Sites, modes: Modes, chosen: Array
) -> bool:
    """Give each new site a local number, its noise, its disorder and its modes. False if there is no room."""
    terms = sites.terms
    for site in chosen[: sizes.chosen]:
        if sites.local[site]:
            continue
        local, bath = sizes.touched, system.correlation[site]
        if local == len(sites.drive):
            return False
        sizes.touched += 1
        sites.local[site], sites.site[local], sites.slot[local] = local + 1, site, -1
        for state in range(len(weights)):
            sites.amplitudes[local, state] = amplitude_on(system.site_vectors, weights[state], site) / norm
        fill_drive(system, sample, site, sites.noise_space, sites.drive[local])
        for term in range(terms):
            mode = local * terms + term
            modes.key[mode] = subkey(np.uint64(0), np.uint64(mode))
            modes.decay[mode] = system.terms.decay[bath, term]
            modes.upward[mode] = system.terms.upward[bath, term]
            modes.downward[mode] = system.terms.downward[bath, term]
            modes.memory_source[mode] = system.terms.memory_source[bath, term]
            modes.displaced[mode] = system.terms.displaced[bath, term]
            modes.memory[0, mode] = modes.pull_rate[mode] = modes.lift_rate[mode] = 0
        _pair_modes(modes, local * terms, system.terms.partner[bath])
    return True


@inlined
def _pair_modes(modes: Modes, first: int, partners: Array) -> None:
    for term in range(len(partners)):
        mode, leads = first + term, partners[term] != FOLLOWS
        modes.partner[mode] = second = first + partners[term] if leads else mode
        modes.upward_rate[mode] = leads * (
            squared(modes.upward[mode]) + (second != mode) * squared(modes.upward[second])
        )
        modes.downward_rate[mode] = leads * (modes.downward[mode] ** 2 + (second != mode) * modes.downward[second] ** 2)


@compiled
def plan_move(sites: Sites, chosen: Array, count: int, move: RowMap, entries: Entries) -> None:
    """Make `move` take a row from the present slots to those of the chosen sites."""
    for slot in range(count):
        if slot_of(sites, chosen[slot]) >= 0:
            add_entry(entries, slot + 1, width(move.real), slot, slot_of(sites, chosen[slot]), 1 + 0j)
    build_row_map(move, entries, count)


@compiled
def assign_slots(sizes: Sizes, sites: Sites, modes: Modes, errors: AuxErrors, chosen: Array, count: int) -> None:
    terms, stride = sites.terms, padded(count, width(errors.site_rate))
    sizes.slots, sizes.stride = count, stride
    for local in range(sizes.touched):
        sites.slot[local] = -1
    for mode in range(sizes.touched * terms):
        modes.slot[mode], modes.column[mode] = -1, 0
    for slot in range(count):
        local = sites.local[chosen[slot]] - 1
        sites.slot[local], sites.member[slot], errors.site_rate[slot] = slot, local, 0
        for term in range(terms):
            mode, column = local * terms + term, term * stride + slot
            modes.slot[mode], modes.column[mode], modes.at_column[column] = slot, column, mode
            errors.upward_rate[column] = modes.upward_rate[mode]
            errors.site_rate[slot] += errors.upward_rate[column]


@compiled
def restrict_hamiltonian(sizes: Sizes, sites: Sites, couplings: Couplings, hopping: RowMap, entries: Entries) -> None:
    noted = 0
    for slot in range(sizes.slots):
        site = sites.site[sites.member[slot]]
        for entry in range(couplings.first[site], couplings.first[site + 1]):
            column = slot_of(sites, couplings.partner[entry])
            if column >= 0:
                noted += 1
                add_entry(entries, noted, width(hopping.real), slot, column, couplings.value[entry])
    build_row_map(hopping, entries, sizes.slots)
