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
    lane_array,
    plus_i_times,
    put,
    real_only,
    squared_moduli,
    zero_like,
)
from hpcdadhops.hops.fixed.region import Region
from hpcdadhops.hops.integrator import States, last_base
from hpcdadhops.hops.intervals import NONLINEAR
from hpcdadhops.hops.noise.drive import drive_point, drive_points
from hpcdadhops.hops.simd import Array, Pack, multiply_add
from hpcdadhops.hops.system import System

Index = Any  # an integer of any type; an unsigned one spares the test for a negative index


class Sites(NamedTuple):
    size: int
    stochastic: bool
    points_in_step: int  # of the drive
    drops_common_noise: bool
    first_mode: Array  # [site]
    memory_decay: Array  # [mode]: γ*
    memory_source: Array  # [mode]: g*
    memory_share: Array  # [mode]: the factors of Re ξ and Im ξ in the diagonal
    drive: Array  # [point, site]: z* − iE
    total_energy: Array  # i Σ E, without disorder
    ground: Array  # see `ground_weight`
    diagonal: Array  # [site]: z* + ξ − iE, for one stage
    pull: Array  # [mode]: downward × ⟨L⟩, for one stage of the full basis
    factors: Array  # real numbers that differ between the lanes: ⟨L⟩ of each site, then any couplings


def site_arrays(system: System, region: Region, lanes: int, real: DTypeLike) -> Sites:
    complex_type, count = np.result_type(real, np.complex64), region.sites
    correlation = (
        region.operators.correlation if region.operators.are_own else np.zeros(0, np.int64)
    )  # others have no ξ
    site, term = np.nonzero(system.terms.downward[correlation])
    memory_share = lane_array(len(site), lanes, real)
    memory_share["lane"] = np.where(system.terms.displaced[correlation[site], term], 2j, 1 + 1j)[:, None]
    return Sites(
        size=count,
        stochastic=system.stochastic,
        points_in_step=system.noise.points_in_step,
        drops_common_noise=system.drops_common_noise,
        memory_share=memory_share,
        first_mode=np.searchsorted(site, np.arange(count + 1)).astype(np.uint32),
        memory_decay=system.terms.decay[correlation[site], term].conj().astype(complex_type),
        memory_source=system.terms.memory_source[correlation[site], term].astype(complex_type),
        drive=lane_array(drive_points(system.noise.points_in_step, system.steps) * count, lanes, real),
        total_energy=lane_array(1, lanes, real),
        ground=lane_array(1, lanes, real),
        diagonal=lane_array(count, lanes, real),
        pull=lane_array(len(site), lanes, real),
        factors=lane_array(count + region.varying_couplings, lanes, real),
    )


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
    source, target = states[index], states[(index + 1) % 4]
    norm = get(sites.ground, 0)
    for site in range(sites.size):
        norm = norm + squared_moduli(get(source, site))
    first_memory = len(source) - len(sites.memory_decay)
    first_drive = drive_point(sites.points_in_step, step, index) * sites.size
    for site in range(sites.size):
        expectation = squared_moduli(get(source, site)) / norm
        as_complex = real_only(expectation)
        diagonal = get(sites.drive, first_drive + site)
        for mode in range(sites.first_mode[site], sites.first_mode[site + 1]):
            memory, strength, decay = (
                get(source, first_memory + mode),
                sites.memory_source[mode],
                sites.memory_decay[mode],
            )
            diagonal = multiply_add(get(sites.memory_share, mode), memory, diagonal)
            gain = plus_i_times(strength.real * as_complex, strength.imag * as_complex)
            slope = add_product(gain, -decay.real, -decay.imag, memory)
            finish_element(states, source, target, first_memory + mode, weight, slope, index == 3)
        put(sites.factors, site, expectation)
        put(sites.diagonal, site, diagonal)
    if equation == NONLINEAR:
        _take_out_mean_rate(sites)
    elif sites.drops_common_noise:
        _take_out_common_noise(sites, first_drive)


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
