"""What belongs to the sites rather than to the basis: their energies, their noise, ⟨L⟩ and ξ.

A state array holds ψ⁰ of each site first, then the other elements of the basis, and last ξ of each mode.

In Gera et al. (2023), ξ is Eq. 12, and ⟨L⟩ is Eq. 13, or Eq. 17 for the dyadic equation.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.fixed.lanes import (
    add_product,
    get,
    imaginary_parts,
    lane_array,
    plus_i_times,
    put,
    real_only,
    real_parts,
    squared_moduli,
    swapped,
    zero_like,
)
from hpcdadhops.hops.fixed.region import Factors, Region
from hpcdadhops.hops.integrator import States, last_base
from hpcdadhops.hops.intervals import NONLINEAR
from hpcdadhops.hops.noise.drive import drive_point, drive_points
from hpcdadhops.hops.simd import Array, Pack, multiply_add
from hpcdadhops.hops.system import System
from hpcdadhops.model.operators import Entries

Index = Any  # an integer of any type; an unsigned one spares the test for a negative index


class BathEntries(NamedTuple):
    """The operators by their baths. All is empty where each site has its own, or there is no noise."""

    first: Array  # [bath]
    row: Array
    column: Array
    weight: Array
    link: Array  # of an entry off the diagonal: its number among the `noise_links`
    steady: Array  # [site]: −iE, which the drive then lacks


class Sites(NamedTuple):
    size: int
    stochastic: bool
    points_in_step: int  # of the drive
    drops_common_noise: bool
    first_mode: Array  # [bath]
    memory_decay: Array  # [mode]: γ*
    memory_source: Array  # [mode]: g*
    memory_share: Array  # [mode]: the factors of Re ξ and Im ξ in the diagonal
    drive: Array  # [point, site]: z* − iE. Or else [point, bath]: z*
    total_energy: Array  # i Σ E, without disorder
    ground: Array  # see `ground_weight`
    diagonal: Array  # [site]: z* + ξ − iE, for one stage
    pull: Array  # [mode]: downward × ⟨L⟩, for one stage of the full basis
    factors: Array
    places: Factors
    entries: BathEntries


def site_arrays(system: System, region: Region, lanes: int, real: DTypeLike) -> Sites:
    complex_type, count = np.result_type(real, np.complex64), region.sites
    has_entries = system.stochastic and not region.operators.are_own
    correlation = region.operators.correlation if has_entries or region.operators.are_own else np.zeros(0, np.int64)
    bath, term = np.nonzero(system.terms.downward[correlation])
    memory_share, factors = lane_array(len(bath), lanes, real), lane_array(region.factors.stop, lanes, real)
    memory_share["lane"] = np.where(system.terms.displaced[correlation[bath], term], 2j, 1 + 1j)[:, None]
    factors["lane"][region.factors.amplitudes :] = 1 + 1j
    driven = len(correlation) if has_entries else count
    return Sites(
        size=count,
        stochastic=system.stochastic,
        points_in_step=system.noise.points_in_step,
        drops_common_noise=system.drops_common_noise,
        memory_share=memory_share,
        first_mode=np.searchsorted(bath, np.arange(driven + 1)).astype(np.uint32),
        memory_decay=system.terms.decay[correlation[bath], term].conj().astype(complex_type),
        memory_source=system.terms.memory_source[correlation[bath], term].astype(complex_type),
        drive=lane_array(drive_points(system.noise.points_in_step, system.steps) * driven, lanes, real),
        total_energy=lane_array(1, lanes, real),
        ground=lane_array(1, lanes, real),
        diagonal=lane_array(count, lanes, real),
        pull=lane_array(len(bath), lanes, real),
        factors=factors,
        places=region.factors,
        entries=_bath_entries(region, has_entries, lane_array(count * has_entries, lanes, real), complex_type),
    )


def _bath_entries(region: Region, are_needed: bool, steady: Array, complex_type: DTypeLike) -> BathEntries:
    entries = region.operators.all_entries if are_needed else Entries.of_sites(np.zeros(0, np.int64))
    links = region.noise_links.tocoo()
    known, wanted = (row.astype(np.int64) * region.sites + column for row, column in (links.coords, entries[1:3]))
    kept = np.flatnonzero((entries.row == entries.column) | np.isin(wanted, known))  # a bath of no terms has no link
    kept = kept[np.argsort(entries.bath[kept], kind="stable")]
    bath, row, column, weight = entries.part(kept)
    first, link = np.searchsorted(bath, np.arange(region.operators.baths + 1)), np.searchsorted(known, wanted[kept])
    indices = [each.astype(np.uint32) for each in (first, row, column, link)]
    return BathEntries(indices[0], indices[1], indices[2], weight.astype(complex_type), indices[3], steady)


@inlined
def finish_element(
    states: States, source: Array, target: Array, at: Index, weight: Pack, slope: Pack, last: bool
) -> None:
    """Store one element of a Runge–Kutta stage."""
    base = get(states[0], at)
    if last:
        base = last_base(base, get(states[1], at), get(states[2], at), get(source, at))
    put(target, at, multiply_add(weight, slope, base))


@inlined
def prepare_stage(sites: Sites, states: States, equation: int, step: int, index: int, weight: Pack) -> None:
    """Find ⟨L⟩, advance ξ, and collect z* + ξ − iE for each site. Without noise none of these ever changes."""
    if not sites.stochastic:
        return
    source, point = states[index], drive_point(sites.points_in_step, step, index)
    norm = get(sites.ground, 0)
    for site in range(sites.size):
        norm = norm + squared_moduli(get(source, site))
    if len(sites.entries.steady):
        _prepare_any_operators(sites, states, equation, point, index, weight, norm)
        return
    first_drive = point * sites.size
    for site in range(sites.size):
        expectation = squared_moduli(get(source, site)) / norm
        put(sites.factors, site, expectation)
        put(sites.diagonal, site, _force(sites, states, site, first_drive, index, weight, expectation))
    if equation == NONLINEAR:
        _take_out_mean_rate(sites)
    elif sites.drops_common_noise:
        _take_out_common_noise(sites, first_drive)


@inlined
def _force(
    sites: Sites, states: States, bath: int, first_drive: int, index: int, weight: Pack, expectation: Pack
) -> Pack:
    """The drive of one bath plus its ξ, which is advanced by a stage."""
    source, target = states[index], states[(index + 1) % 4]
    first_memory, as_complex = len(source) - len(sites.memory_decay), real_only(expectation)
    force = get(sites.drive, first_drive + bath)
    for mode in range(sites.first_mode[bath], sites.first_mode[bath + 1]):
        memory, strength, decay = get(source, first_memory + mode), sites.memory_source[mode], sites.memory_decay[mode]
        force = multiply_add(get(sites.memory_share, mode), memory, force)
        gain = plus_i_times(strength.real * as_complex, strength.imag * as_complex)
        slope = add_product(gain, -decay.real, -decay.imag, memory)
        finish_element(states, source, target, first_memory + mode, weight, slope, index == 3)
    return force


@inlined
def _prepare_any_operators(
    sites: Sites, states: States, equation: int, point: int, index: int, weight: Pack, norm: Pack
) -> None:
    """Σ L (z* + ξ) goes into the diagonal, and what lies off it into the factors of the noise links."""
    source, entries, places, factors = states[index], sites.entries, sites.places, sites.factors
    baths, links, mean = len(entries.first) - 1, (places.amplitudes - places.noise_links) // 2, zero_like(source)
    for site in range(sites.size):
        put(sites.diagonal, site, get(entries.steady, site))
        mean = multiply_add(squared_moduli(get(source, site)) / norm, get(entries.steady, site), mean)
    for factor in range(places.noise_links, places.amplitudes):
        put(factors, factor, zero_like(source))
    for bath in range(baths):
        amplitude = get(factors, places.amplitudes + bath)
        expectation = amplitude * _matrix_element(entries, bath, source) / norm
        force = _force(sites, states, bath, point * baths, index, weight, expectation)
        put(factors, bath, expectation)
        mean, force = multiply_add(expectation, force, mean), amplitude * force
        for entry in range(entries.first[bath], entries.first[bath + 1]):
            row, value = entries.row[entry], entries.weight[entry]
            if row == entries.column[entry]:
                put(sites.diagonal, row, multiply_add(value.real, force, get(sites.diagonal, row)))
            else:
                term, at = (
                    plus_i_times(value.real * force, value.imag * force),
                    places.noise_links + entries.link[entry],
                )
                put(factors, at, get(factors, at) + real_parts(term))
                put(factors, at + links, get(factors, at + links) + imaginary_parts(term))
    if equation == NONLINEAR:
        _subtract_from_diagonal(sites, mean)


@inlined
def _matrix_element(entries: BathEntries, bath: int, source: Array) -> Pack:
    """⟨ψ⁰|L|ψ⁰⟩, which is real."""
    total = zero_like(source)
    for entry in range(entries.first[bath], entries.first[bath + 1]):
        value, ket = entries.weight[entry], get(source, entries.column[entry])
        total = multiply_add(get(source, entries.row[entry]), plus_i_times(value.real * ket, value.imag * ket), total)
    return total + swapped(total)


@inlined
def _take_out_mean_rate(sites: Sites) -> None:
    """Only the direction of ψ counts while it waits. Without its mean rate it turns slowly, and the step errs less."""
    mean = zero_like(sites.diagonal)
    for site in range(sites.size):
        mean = multiply_add(get(sites.factors, site), get(sites.diagonal, site), mean)
    _subtract_from_diagonal(sites, mean)


@inlined
def _take_out_common_noise(sites: Sites, first_drive: int) -> None:
    total = get(sites.total_energy, 0)
    for site in range(sites.size):
        total = total + get(sites.drive, first_drive + site)
    _subtract_from_diagonal(sites, total * (1 / sites.size))


@inlined
def _subtract_from_diagonal(sites: Sites, rate: Pack) -> None:
    for site in range(sites.size):
        put(sites.diagonal, site, get(sites.diagonal, site) - rate)
