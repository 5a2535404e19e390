"""The arrays of the full basis. A state is [auxiliary, site, real or imaginary, lane], then ξ as [mode, part, lane]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hpcdadhops.hops.full.hierarchy import Hierarchy, full_hierarchy
from hpcdadhops.hops.simd import Array, aligned_zeros, pack_width
from hpcdadhops.hops.system import Couplings, System

BLOCK = 4  # sites whose rows of H are applied together, so that each load of ψ serves four


class Modes(NamedTuple):
    decay: Array
    downward: Array
    memory_source: Array


class BlockedCouplings(NamedTuple):
    """For each block of rows of H, the columns where any of them is non-zero."""

    first: Array
    column: Array
    real: Array  # [entry, row in the block]
    imaginary: Array  # the same, or empty


class Equation(NamedTuple):
    sites: int
    stochastic: bool
    decay: Array  # [auxiliary]
    hierarchy: Hierarchy
    link_site: Array
    link_rate: Array  # k × upward
    first_mode: Array  # [site]
    modes: Modes
    couplings: BlockedCouplings
    drive: Array  # [half step, site, part, lane]: z* − iE
    ground: Array  # [lane]: the 1 of ‖ψ⁰‖² + 1, in the stored scale
    diagonal: Array  # [site, part, lane], for one stage
    pull: Array  # [mode, lane]: downward × ⟨L⟩, for one stage


class Lanes(NamedTuple):
    overlap: Array  # [site, lane]: m / A_d
    loss: Array  # [site]
    lost: Array  # the integral of `loss_rate`, and its last value
    exponent: Array
    lost_steps: Array
    sums: Array  # packs: the overlap's two parts, ‖ψ⁰‖², the step's error in ψ⁰ squared, and Σ loss |ψ⁰|²
    site_drive: Array
    carried: Array


class Workspace(NamedTuple):
    states: tuple[Array, ...]
    equation: Equation
    lanes: Lanes


def full_workspace(system: System, dtype: DTypeLike) -> Workspace:
    lanes, sites, points = pack_width(dtype), len(system.energy), 2 * system.steps + 1
    complex_type = np.result_type(dtype, np.complex64)
    site, term = np.nonzero(system.terms.downward[system.bath_of_site])
    decay, upward, downward, memory_source, _ = (table[system.bath_of_site[site], term] for table in system.terms)
    modes = Modes(decay.astype(complex_type), downward.astype(dtype), memory_source.astype(complex_type))
    auxiliary_decay, hierarchy = full_hierarchy(decay, system.depth)

    def packs(count: int) -> Array:
        return aligned_zeros(count * lanes, dtype)

    equation = Equation(
        sites=sites,
        stochastic=system.stochastic,
        decay=auxiliary_decay.astype(complex_type),
        hierarchy=hierarchy,
        link_site=site[hierarchy.mode].astype(np.uint32),
        link_rate=(hierarchy.quanta * upward[hierarchy.mode]).astype(complex_type),
        first_mode=np.searchsorted(site, np.arange(sites + 1)).astype(np.uint32),
        modes=modes,
        couplings=_blocked(system.couplings, dtype),
        drive=packs(2 * points * sites),
        ground=packs(1),
        diagonal=packs(2 * sites),
        pull=packs(len(site)),
    )
    return Workspace(
        tuple(packs(2 * (len(auxiliary_decay) * sites + len(site))) for _ in range(4)),
        equation,
        Lanes(
            overlap=packs(sites),
            loss=system.loss,
            lost=np.zeros((lanes, 2)),
            exponent=np.zeros(lanes, np.int64),
            lost_steps=np.zeros(lanes, np.int64),
            sums=packs(5),
            site_drive=np.zeros(points, complex),
            carried=np.zeros(system.terms.decay.shape[1], complex),
        ),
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
