"""The arrays of a fixed basis, allocated once and reused by every trajectory."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from hpcdadhops.hops.fixed.full_tables import FullTables
from hpcdadhops.hops.fixed.lanes import lane_array
from hpcdadhops.hops.fixed.list_tables import ListTables
from hpcdadhops.hops.fixed.region import Copies, Region
from hpcdadhops.hops.fixed.sites import Sites, site_arrays
from hpcdadhops.hops.noise.drive import NoiseSpace, drive_points, noise_space
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import System

MOST_INTERVALS = 2
SQUARES_IN_A_BLOCK = 4  # sums, from which ψᵀψ follows at two times
Tables = FullTables | ListTables


class Tracking(NamedTuple):
    """The read-outs, running sums and scale of the trajectory in each lane."""

    readout: Array  # [read-out, site]
    cell: Array  # [lane, site], where populations are recorded
    squared_distance: Array  # [lane, site], from the start
    loss: Array  # [site]
    loses: bool  # whether any site has a loss
    lost: Array  # [lane]: the integral of `loss_rate`, and its last value
    gone: Array  # [lane, site]: the population that has decayed through it, and the rate at which it last did
    exponent: Array
    lost_steps: Array
    sums: Array  # ‖ψ⁰‖², the step's error in ψ⁰ squared, Σ loss |ψ⁰|², and the overlap of each read-out
    squares: Array  # the sums over all elements of (Re ψ)², (Im ψ)², and of their product
    block_squares: Array  # [block, sum], where C(t) is doubled
    scale: Array  # one number for each lane
    origin: Array  # [lane]: the site from which the distances of a patch count
    site_drive: Array  # [lane, point]
    noise_space: NoiseSpace


class Placement(NamedTuple):
    """Where the sites of the basis lie in the aggregate. See `Region`."""

    slides: bool
    distance: Array  # of each site, from the first of the cluster or of the aggregate
    first_entry: Array  # [site], of the couplings that differ between the lanes
    partner: Array
    is_complex: bool
    correlation: Array  # [bath] of the region
    copies: Copies
    starts_everywhere: bool  # on all the sites, and not on the sample's cluster alone


class Given(NamedTuple):
    """What Python has prepared for each sample, on the sites of the basis. An array that is empty is not used."""

    normals: Array  # [sample, site], in place of the disorder of the sample's key
    shifts: Array  # [sample, site], of the energies
    couplings: Array  # [sample, entry]
    site_vectors: Array  # [sample, site, component]


class Bases(NamedTuple):
    tables: tuple[Tables, ...]  # of each interval
    handover: Array  # [2, element that waits]: its place in the first tables and in the last; empty if they are alike

    @classmethod
    def of(cls, tables: Sequence[Tables], handover: Array) -> Self:
        """Padded to one length, since each length would be compiled apart."""
        return cls((*tables, *[tables[-1]] * (MOST_INTERVALS - len(tables))), handover)


class Workspace(NamedTuple):
    states: tuple[Array, ...]
    bases: Bases
    sites: Sites
    placement: Placement
    tracking: Tracking
    # The sum over the steps of |ψ|² times their weights, for the elements of each interval. Empty except in a pilot.
    importance: Array
    step_weights: Array


def fixed_workspace(
    system: System, bases: Bases, region: Region, readouts: int, lanes: int, real: DTypeLike
) -> Workspace:
    count = region.sites
    sites = site_arrays(system, region, lanes, real)
    return Workspace(
        states=tuple(lane_array(bases.tables[-1].elements + len(sites.memory_decay), lanes, real) for _ in range(4)),
        bases=bases,
        sites=sites,
        placement=_placement(region),
        tracking=Tracking(
            readout=lane_array(readouts * count, lanes, real),
            cell=np.zeros((lanes, count * bool(system.cell_table.cells)), np.int32),
            squared_distance=np.zeros((lanes, count * bool(system.cell_table.cells))),
            loss=lane_array(count, lanes, real),
            loses=bool(system.loss.any()),
            lost=np.zeros((lanes, 2)),
            gone=np.zeros((lanes, count * bool(system.cell_table.first_lost), 2)),
            exponent=np.zeros(lanes, np.int64),
            lost_steps=np.zeros(lanes, np.int64),
            sums=lane_array(3 + readouts, lanes, real),
            squares=lane_array(2, lanes, real),
            block_squares=lane_array(SQUARES_IN_A_BLOCK * len(bases.tables[-1].blocks), lanes, real),
            scale=lane_array(1, lanes, real),
            origin=np.zeros(lanes, np.int64),
            site_drive=np.zeros((lanes, drive_points(system.noise.points_in_step, system.steps)), complex),
            noise_space=noise_space(system.noise),
        ),
        importance=lane_array(0, lanes, real),
        step_weights=np.zeros(0),
    )


def _placement(region: Region) -> Placement:
    baths = region.operators.correlation.astype(np.int32), region.copies
    if region.patch is None:
        nothing = np.zeros(0, np.int64)
        return Placement(False, np.arange(region.sites), nothing, nothing, region.is_complex, *baths, False)
    tables = (table.astype(np.int64) for table in (region.patch, region.couplings.indptr, region.couplings.indices))
    distance, first_entry, partner = tables
    return Placement(True, distance, first_entry, partner, region.is_complex, *baths, False)
