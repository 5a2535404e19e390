"""Setting up one lane for its sample: the start, the read-outs, the noise and, in a patch, the couplings."""

import math

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.fixed.lanes import get, put
from hpcdadhops.hops.fixed.sites import Sites
from hpcdadhops.hops.fixed.workspace import Placement, Workspace
from hpcdadhops.hops.noise.drive import disorder
from hpcdadhops.hops.readout import squared_distance
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import Couplings, Sample, System, amplitude_on, fill_shifted_drive


@inlined
def twice(number: float) -> complex:
    """A real number as a lane holds it."""
    return complex(number, number)


@compiled
def start_lane(system: System, work: Workspace, sample: Sample, weights: Array, lane: int) -> None:
    y, sites, tracking, placement = work.states[0], work.sites, work.tracking, work.placement
    members = system.cluster_sites[system.cluster_first[sample.cluster] : system.cluster_first[sample.cluster + 1]]
    total = len(system.energy)
    tracking.origin[lane] = origin = members[0] if placement.slides else 0
    starting = sites.size if placement.starts_everywhere else len(members)
    norm = 0.0
    for number in range(starting):
        # A patch begins with its cluster.
        local = number if placement.starts_everywhere else members[number] - origin
        amplitude = amplitude_on(system.site_vectors, weights[0], (origin + placement.distance[local]) % total)
        y[local].lane[lane] = amplitude
        norm += amplitude**2
    norm, energy = math.sqrt(norm), 0.0
    for local in range(sites.size):
        site = (origin + placement.distance[local]) % total
        y[local].lane[lane] *= 1 / norm
        for channel in range(len(weights) - 1):
            readout = amplitude_on(system.site_vectors, weights[channel + 1], site) / norm
            tracking.readout[channel * sites.size + local].lane[lane] = twice(readout)
        if tracking.cell.size:
            tracking.cell[lane, local] = system.cell_table.cell_of_site[site]
            tracking.squared_distance[lane, local] = squared_distance(system.cell_table, members[0], site)
        tracking.loss[local].lane[lane] = twice(system.loss[site])
        energy += system.energy[site]
    sites.total_energy[0].lane[lane] = complex(0.0, energy)
    if placement.slides:
        _look_up_couplings(system.couplings, placement, sites, origin, lane)
    tracking.exponent[lane] = 0


@compiled
def fill_drives(system: System, work: Workspace, samples: Array, normals: Array) -> None:
    """Site by site for all lanes, so that each cache line of a long drive is written once."""
    sites, tracking, total = work.sites, work.tracking, len(system.energy)
    for local in range(sites.size):
        for lane in range(len(samples)):
            site = (tracking.origin[lane] + work.placement.distance[local]) % total
            normal = normals[lane, local] if normals.size else disorder(samples[lane].disorder_key, site)
            fill_shifted_drive(system, samples[lane], site, normal, tracking.noise_space, tracking.site_drive[lane])
        for point in range(tracking.site_drive.shape[1]):
            lanes = sites.drive[np.uint64(point * sites.size + local)].lane
            for lane in range(len(samples)):
                lanes[lane] = tracking.site_drive[lane, point]
        put(sites.diagonal, local, get(sites.drive, local))


@inlined
def _look_up_couplings(couplings: Couplings, placement: Placement, sites: Sites, origin: int, lane: int) -> None:
    total = len(couplings.first) - 1
    for row in range(sites.size):
        site = (origin + placement.distance[row]) % total
        for entry in range(placement.first_entry[row], placement.first_entry[row + 1]):
            value = _coupling(couplings, site, (origin + placement.distance[placement.partner[entry]]) % total)
            sites.factors[sites.size + entry].lane[lane] = twice(value.real)
            if placement.is_complex:
                sites.factors[sites.size + len(placement.partner) + entry].lane[lane] = twice(value.imag)


@inlined
def _coupling(couplings: Couplings, site: int, partner: int) -> complex:
    """H between two sites, or 0, by bisection in the site's row, whose partners rise."""
    low, high = couplings.first[site], couplings.first[site + 1]
    while low < high:
        middle = (low + high) // 2
        if couplings.partner[middle] == partner:
            return complex(couplings.value[middle])
        low, high = (middle + 1, high) if couplings.partner[middle] < partner else (low, middle)
    return 0j
