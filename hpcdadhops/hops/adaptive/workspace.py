"""The arrays of the adaptive basis, allocated once and reused by every trajectory.

A state is [auxiliary, real or imaginary, slot]. The slots hold the sites of the basis in rising order, padded with
zeros to `stride`, a whole number of packs; the rows are padded with zeros to a multiple of `ROW_BLOCK`.

A site gets a *local* number when the trajectory first touches it, and keeps it, with its noise and its ξ, while it
is outside the basis. Mode `local × terms + j` is its j-th exponential. Pages that are never written cost no memory.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hpcdadhops.hops.noise.drive import NoiseSpace, drive_points, noise_space
from hpcdadhops.hops.simd import Array, aligned_zeros, pack_width
from hpcdadhops.hops.system import System

ROW_BLOCK = 4  # auxiliaries to which H is applied together
LOOK_AHEAD = 16  # links by which a prefetch runs ahead
HISTOGRAM_BINS = 256

# Numbers that change live in records, since a named tuple cannot be written to.
Sizes = Any
_SIZES = np.dtype(
    [
        ("auxiliaries", np.int64),
        ("bundles", np.int64),
        ("known", np.int64),  # those and the candidates of an update
        ("bonds", np.int64),
        ("index_bits", np.int64),
        ("slots", np.int64),
        ("stride", np.int64),
        ("touched", np.int64),
        ("chosen", np.int64),  # sites of the next basis
    ]
)
Tracking = Any
_TRACKING = np.dtype(
    [
        ("step", np.int64),
        ("amplitude", np.float64),  # A_d
        ("exponent", np.int64),
        ("lost_steps", np.int64),
        ("lost", np.float64),  # the integral of the loss rate
        ("loss_rate", np.float64),
        ("recent_weight", np.float64),
        ("multiplier", np.float64),
        ("floor", np.float64),  # the flux below which a link is only summed, as a share of the bound
        ("least_pull", np.float64),
    ]
)


class Capacity(NamedTuple):
    auxiliaries: int  # and as many bundles, candidates included
    sites: int  # touched in one trajectory
    elements: int


class Settings(NamedTuple):
    aux_bound: float  # (δ_A × step)²
    site_bound: float
    max_elements: int
    roulette: bool


class Sites(NamedTuple):
    local: Array  # [site of the aggregate]: its local number plus one, or 0
    site: Array  # [local]
    slot: Array  # [local], or −1 outside the basis
    member: Array  # [slot]: its local number
    amplitudes: Array  # [local, the start and then each read-out], over A_d
    drive: Array  # [local, point]: z* − iE
    noise_space: NoiseSpace
    terms: int
    points_in_step: int  # of the drive


class Modes(NamedTuple):
    """Bonds and fluxes name a pair by its leading mode, whose rates are then the sums over both."""

    key: Array
    partner: Array  # the second mode of its pair, or itself
    decay: Array
    upward: Array
    downward: Array
    memory_source: Array
    displaced: Array
    memory: Array  # [stage, mode]: ξ
    slot: Array  # of the mode's site, or −1
    upward_rate: Array  # |upward|²
    downward_rate: Array
    pull_rate: Array  # downward_rate × ⟨L⟩² at the last update
    lift_rate: Array  # upward_rate × ⟨L⟩² likewise, if the mode is displaced
    column: Array  # term × stride + slot, in tables over the modes of the basis
    at_column: Array  # the inverse of that


class Bundles(NamedTuple):
    """The first `sizes.bundles` are the basis. During an update, candidates follow up to `sizes.known`."""

    key: Array  # Σ k_m × key of m, so a neighbour's key is one addition away
    level: Array
    rows: Array
    first_row: Array
    norm: Array  # Σ‖ψᵏ‖² at the last update; for a newcomer, what its first step will bring
    first_bond: Array
    lookup: Array  # open addressing, from key to position
    kept: Array
    origin: Array  # the member that a candidate neighbours
    change: Array  # ±(mode + 1), which leads from there to the candidate


class Bonds(NamedTuple):
    """One for each non-zero k_m of each bundle, in the order of their owners and then of their modes."""

    owner: Array
    mode: Array
    quanta: Array
    parent: Array  # the position of k − e_m, or −1 outside the basis


class Links(NamedTuple):
    """The bonds that act: both bundles and the mode's site are in the basis. There is one for each lower row."""

    totals: Array  # of the links, and of those in `pulling`
    pulling: Array  # the links whose term in ⟨L⟩ matters
    mode: Array
    lower: Array  # where the element of the mode's site is in a state
    upper: Array
    second: Array  # as `upper`, for the second mode of a pair
    quanta: Array
    second_quanta: Array


class RowMap(NamedTuple):
    """A sparse matrix that acts on a row of slots. Each pack of the result is Σ coefficients × a shifted pack."""

    first: Array  # [pack]
    shift: Array  # [term]
    real: Array  # [term, lane], flat
    imaginary: Array
    is_complex: Array


class Entries(NamedTuple):
    """The entries of a RowMap while it is built, chained by the pack of their row."""

    head: Array
    following: Array
    lane: Array
    column: Array
    value: Array
    term_at: Array


class Coefficients(NamedTuple):
    """What changes from stage to stage; the last four carry the stage's weight."""

    diagonal: Array  # [part, slot]: z* + ξ − iE
    pull: Array  # [mode]: downward × ⟨L⟩
    push: Array  # [mode]: −downward
    lift: Array  # [mode]: upward
    mean_lift: Array  # [mode]: −upward × ⟨L⟩, if the mode is displaced


class AuxErrors(NamedTuple):
    population: Array  # [bundle, slot]: Σ|ψ|²
    error: Array  # [bundle]: of dropping it, and later of leaving it out
    bond_flux: Array  # [bond]: from its owner down to k − e_m
    upward_flux: Array  # [bundle, column]: to neighbours outside the basis
    upward_rate: Array  # [column]
    site_rate: Array  # [slot]: the same, summed over terms
    histogram: Array


class SiteErrors(NamedTuple):
    population: Array  # [slot], over all auxiliaries
    error: Array  # [slot] when dropping, then [neighbour]
    kept: Array  # [slot]
    neighbour: Array  # its site
    neighbour_number: Array  # [site of the aggregate]: its place in that list plus one, or 0
    chosen: Array  # the sites of the next basis
    cost: Array  # ones, since every site costs the same


class Workspace(NamedTuple):
    states: tuple[Array, ...]
    sizes: Sizes
    tracking: Tracking
    sites: Sites
    modes: Modes
    bundles: Bundles
    decay: Array  # [auxiliary]: k·γ
    bonds: Bonds
    single_links: Links
    pair_links: Links
    hopping: RowMap
    spare_map: RowMap
    entries: Entries
    coefficients: Coefficients
    aux_errors: AuxErrors
    site_errors: SiteErrors


def adaptive_workspace(system: System, capacity: Capacity, readouts: int, dtype: DTypeLike) -> Workspace:
    lanes, all_sites, terms = pack_width(dtype), len(system.energy), system.terms.decay.shape[1]
    complex_type = np.result_type(dtype, np.complex64)
    slots, auxiliaries = capacity.sites + lanes, capacity.auxiliaries + ROW_BLOCK
    modes = slots * terms
    bonds = auxiliaries * max(1, min(system.depth, modes)) + LOOK_AHEAD
    entries = min(capacity.sites * int(np.diff(system.couplings.first).max()), len(system.couplings.value)) + slots
    neighbours = min(entries, all_sites) + slots

    def reals(size: int) -> Array:
        return aligned_zeros(size, dtype)

    def signed(size: int) -> Array:
        return np.zeros(size, np.int32)

    def unsigned(size: int) -> Array:
        return np.zeros(size, np.uint32)

    def links() -> Links:
        pulling, mode, lower, upper, second = (unsigned(bonds) for _ in range(5))
        return Links(np.zeros(2, np.int64), pulling, mode, lower, upper, second, reals(bonds), reals(bonds))

    def row_map() -> RowMap:
        size = entries * lanes
        return RowMap(unsigned(neighbours), signed(entries), reals(size), reals(size), np.zeros(1, bool))

    return Workspace(
        states=tuple(reals(2 * capacity.elements) for _ in range(4)),
        sizes=np.zeros(1, _SIZES)[0],
        tracking=np.zeros(1, _TRACKING)[0],
        sites=Sites(
            local=unsigned(all_sites),
            site=unsigned(slots),
            slot=signed(slots),
            member=unsigned(slots),
            amplitudes=np.zeros((slots, 1 + readouts)),
            drive=np.zeros((capacity.sites, drive_points(system.noise.points_in_step, system.steps)), complex),
            noise_space=noise_space(system.noise),
            terms=terms,
            points_in_step=system.noise.points_in_step,
        ),
        modes=Modes(
            key=np.zeros(modes, np.uint64),
            partner=unsigned(modes),
            decay=np.zeros(modes, complex),
            upward=np.zeros(modes, complex),
            downward=np.zeros(modes),
            memory_source=np.zeros(modes, complex),
            displaced=np.zeros(modes, bool),
            memory=np.zeros((4, modes), complex),
            slot=signed(modes),
            upward_rate=reals(modes),
            downward_rate=reals(modes),
            pull_rate=reals(modes),
            lift_rate=reals(modes),
            column=unsigned(modes),
            at_column=unsigned(modes),
        ),
        bundles=Bundles(
            key=np.zeros(auxiliaries, np.uint64),
            level=signed(auxiliaries),
            rows=unsigned(auxiliaries),
            first_row=unsigned(auxiliaries),
            norm=reals(auxiliaries),
            first_bond=unsigned(auxiliaries),
            lookup=signed(16 * auxiliaries),
            kept=np.zeros(auxiliaries, bool),
            origin=unsigned(auxiliaries),
            change=signed(auxiliaries),
        ),
        decay=np.zeros(auxiliaries, complex_type),
        bonds=Bonds(unsigned(bonds), unsigned(bonds), unsigned(bonds), signed(bonds)),
        single_links=links(),
        pair_links=links(),
        hopping=row_map(),
        spare_map=row_map(),
        entries=Entries(
            head=unsigned(neighbours),
            following=unsigned(entries + 1),
            lane=signed(entries + 1),
            column=signed(entries + 1),
            value=np.zeros(entries + 1, complex),
            term_at=unsigned(slots + lanes),
        ),
        coefficients=Coefficients(
            diagonal=reals(2 * slots),
            pull=reals(modes),
            push=reals(modes),
            lift=np.zeros(modes, complex_type),
            mean_lift=np.zeros(modes, complex_type),
        ),
        aux_errors=AuxErrors(
            population=reals(capacity.elements),
            error=reals(auxiliaries),
            bond_flux=reals(bonds),
            upward_flux=reals(capacity.elements * terms),
            upward_rate=reals(modes),
            site_rate=reals(slots),
            histogram=np.zeros(HISTOGRAM_BINS),
        ),
        site_errors=SiteErrors(
            population=reals(slots),
            error=reals(neighbours),
            kept=np.zeros(slots, bool),
            neighbour=unsigned(neighbours),
            neighbour_number=unsigned(all_sites),
            chosen=unsigned(neighbours + slots),
            cost=np.ones(neighbours, np.uint32),
        ),
    )
