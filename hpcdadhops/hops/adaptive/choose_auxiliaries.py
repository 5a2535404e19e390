"""Which auxiliaries the next basis has: members are dropped, then neighbours of the survivors are added."""

import math

import numpy as np

from hpcdadhops.hops.adaptive.bundle import rows_of_neighbour, upward_weight
from hpcdadhops.hops.adaptive.index import locate, rebuild_index
from hpcdadhops.hops.adaptive.selection import affordable
from hpcdadhops.hops.adaptive.workspace import ROW_BLOCK, AuxErrors, Bonds, Bundles, Modes, Sizes, Tracking
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.processor import keep_loops_rolled
from hpcdadhops.hops.simd import (
    lane_sum,
    lanes_from,
    load_real,
    lowest_bit,
    only_below,
    real_zero,
    store_real,
    width,
)

# Most links to neighbours carry far too little to matter. Those below a floor, this share of the flux at which
# the last update began to add, are summed without asking where they lead.
FLOOR_SHARE = 1 / 8


@compiled
def drop_auxiliaries(sizes: Sizes, basis: Bundles, errors: AuxErrors, budget: float) -> float:
    """Unmark the members of smallest error a row, and return the sum of their errors. ψ⁰ stays."""
    errors.error[0] = math.inf
    threshold, spent = affordable(errors.error, basis.rows, sizes.bundles, budget, errors.histogram)
    for bundle in range(sizes.bundles):
        basis.kept[bundle] = errors.error[bundle] >= threshold * basis.rows[bundle]
    return spent


@compiled
def tabulate_outflow(
    sizes: Sizes, basis: Bundles, depth: int, terms: int, bonds: Bonds, modes: Modes, errors: AuxErrors
) -> None:
    """Leave in `upward_flux` and `bond_flux` what flows from a survivor to a bundle that is none."""
    keep_loops_rolled()
    stride, lanes, table = sizes.stride, width(errors.population), errors.upward_flux
    for bundle in range(sizes.bundles):
        if basis.kept[bundle] & (basis.level[bundle] < depth):
            for term in range(terms):
                for at in range(0, stride, lanes):
                    column = term * stride + at
                    flux = load_real(errors.population, stride * bundle + at) * load_real(errors.upward_rate, column)
                    store_real(table, terms * stride * bundle + column, flux)
    for bond in range(sizes.bonds):
        owner, mode, parent = bonds.owner[bond], bonds.mode[bond], bonds.parent[bond]
        if basis.kept[owner] & (modes.slot[mode] >= 0):
            if basis.level[owner] < depth:
                table[np.uint64(terms * stride * owner + modes.column[mode])] *= upward_weight(
                    modes, mode, bonds.quanta[bond]
                )
            if parent >= 0 and basis.kept[parent]:
                table[np.uint64(terms * stride * parent + modes.column[mode])] = 0
                errors.bond_flux[bond] = 0
        else:
            errors.bond_flux[bond] = 0


@inlined
def neighbour(sizes: Sizes, basis: Bundles, bonds: Bonds, modes: Modes, origin: int, mode: int, sign: int) -> int:
    """The position of k ± e_mode, which becomes a candidate if it is new; −1 if there is no room."""
    key = basis.key[origin] + modes.key[mode] if sign > 0 else basis.key[origin] - modes.key[mode]
    place = locate(basis.lookup, basis.key, sizes.index_bits, key)
    position = int(basis.lookup[place])
    if position < 0 and sizes.known < len(basis.key) - ROW_BLOCK:
        position = sizes.known
        sizes.known += 1
        basis.lookup[place], basis.key[position], basis.kept[position] = position, key, False
        basis.origin[position], basis.change[position] = origin, sign * (mode + 1)
        basis.rows[position] = rows_of_neighbour(basis, bonds, modes, origin, mode, sign)
        if 2 * sizes.known > 1 << sizes.index_bits:
            rebuild_index(basis.lookup, basis.key, sizes)
    return position


@inlined
def _feed(
    sizes: Sizes,
    basis: Bundles,
    bonds: Bonds,
    modes: Modes,
    errors: AuxErrors,
    origin: int,
    mode: int,
    sign: int,
    flux: float,
) -> bool:
    errors.error[sizes.known] = 0
    position = neighbour(sizes, basis, bonds, modes, origin, mode, sign)
    errors.error[position] += flux
    return position >= 0


@compiled
def collect_influx(
    sizes: Sizes,
    basis: Bundles,
    depth: int,
    terms: int,
    bonds: Bonds,
    modes: Modes,
    errors: AuxErrors,
    floor: float,
) -> float:
    """Set `error` to the flux into each neighbour through links that reach `floor` for each row of their origin.

    Return the flux through the other links, or NaN if the candidates do not fit.
    """
    keep_loops_rolled()
    columns, lanes = terms * sizes.stride, width(errors.upward_flux)
    for position in range(sizes.known):
        errors.error[position] = 0
    unassigned, fits = 0.0, True
    for bundle in range(sizes.bundles):
        if basis.kept[bundle] & (basis.level[bundle] < depth):
            small, least = real_zero(errors.upward_flux), floor * basis.rows[bundle]
            for group in range(0, columns, 32):
                large = 0
                for column in range(group, min(group + 32, columns), lanes):
                    fluxes = load_real(errors.upward_flux, columns * bundle + column)
                    small = small + only_below(fluxes, least)
                    large |= lanes_from(fluxes, least) << (column - group)
                while large:
                    column = group + lowest_bit(large)
                    large &= large - 1
                    flux = errors.upward_flux[columns * bundle + column]
                    fits &= _feed(sizes, basis, bonds, modes, errors, bundle, modes.at_column[column], 1, flux)
            unassigned += lane_sum(small)
    for bond in range(sizes.bonds):
        flux = errors.bond_flux[bond]
        if flux >= floor * basis.rows[bonds.owner[bond]]:
            fits &= _feed(sizes, basis, bonds, modes, errors, bonds.owner[bond], bonds.mode[bond], -1, flux)
        else:
            unassigned += flux
    return unassigned if fits else math.nan


@inlined
def add_auxiliaries(
    sizes: Sizes,
    tracking: Tracking,
    basis: Bundles,
    depth: int,
    terms: int,
    bonds: Bonds,
    modes: Modes,
    errors: AuxErrors,
    budget: float,
) -> bool:
    """Mark the neighbours of largest influx until the rest fit in `budget`. False if there is no room."""
    tabulate_outflow(sizes, basis, depth, terms, bonds, modes, errors)
    floor = tracking.floor * budget
    while True:
        unassigned = collect_influx(sizes, basis, depth, terms, bonds, modes, errors, floor)
        if math.isnan(unassigned):
            return False
        if unassigned < budget:
            threshold = affordable(errors.error, basis.rows, sizes.known, budget - unassigned, errors.histogram)[0]
            if threshold >= 2 * floor:
                break
        floor *= FLOOR_SHARE
    tracking.floor = FLOOR_SHARE * threshold / budget
    for position in range(sizes.known):
        basis.kept[position] |= errors.error[position] >= threshold * basis.rows[position]
    for position in range(sizes.bundles, sizes.known):
        basis.norm[position] = errors.error[position]
    return True


@compiled
def add_every_auxiliary(sizes: Sizes, basis: Bundles, depth: int, terms: int, bonds: Bonds, modes: Modes) -> bool:
    """Mark one more layer of neighbours, in the modes of every touched site. False if there is no room."""
    for bundle in range(sizes.bundles):
        basis.kept[bundle] = True
        for mode in range(sizes.touched * terms if basis.level[bundle] < depth else 0):
            if modes.downward_rate[mode] > 0:
                position = neighbour(sizes, basis, bonds, modes, bundle, mode, 1)
                if position < 0:
                    return False
                basis.kept[position] = True
    return True
