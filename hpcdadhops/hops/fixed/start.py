"""Setting up one lane for its sample: the start, the read-outs, the noise, and whatever else varies."""

import math

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.fixed.lanes import get, put
from hpcdadhops.hops.fixed.sites import Sites
from hpcdadhops.hops.fixed.workspace import Given, Placement, Tracking, Workspace
from hpcdadhops.hops.noise.drive import disorder, fill_noise
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.readout import squared_distance
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import Couplings, Sample, System, amplitude_on, steady_drive


@inlined
def twice(number: float) -> complex:
    """A real number as a lane holds it."""
    return complex(number, number)


@compiled
def start_lane(
    system: System, work: Workspace, sample: Sample, weights: Array, given: Given, at: int, lane: int
) -> None:
    """`at` is the sample's place in what is `given`."""
    y, sites, tracking, placement = work.states[0], work.sites, work.tracking, work.placement
    members = system.cluster_sites[system.cluster_first[sample.cluster] : system.cluster_first[sample.cluster + 1]]
    total, vectors = len(system.energy), given.site_vectors[at] if len(given.site_vectors) else system.site_vectors
    tracking.origin[lane] = origin = members[0] if placement.slides else 0
    starting = sites.size if placement.starts_everywhere else len(members)
    norm = 0.0
    for number in range(starting):
        # A patch begins with its cluster.
        local = number if placement.starts_everywhere else members[number] - origin
        amplitude = amplitude_on(vectors, weights[0], (origin + placement.distance[local]) % total)
        y[local].lane[lane] = amplitude
        norm += amplitude**2
    norm, energy = math.sqrt(norm), 0j
    for local in range(sites.size):
        site = (origin + placement.distance[local]) % total
        y[local].lane[lane] *= 1 / norm
        for channel in range(len(weights) - 1):
            readout = amplitude_on(vectors, weights[channel + 1], site) / norm
            tracking.readout[channel * sites.size + local].lane[lane] = twice(readout)
        if tracking.cell.size:
            tracking.cell[lane, local] = system.cell_table.cell_of_site[site]
            tracking.squared_distance[lane, local] = squared_distance(system.cell_table, members[0], site)
        tracking.loss[local].lane[lane] = twice(system.loss[site])
        energy += complex(system.loss[site], system.energy[site] + _shift(given, at, local))
    sites.total_energy[0].lane[lane] = energy
    if placement.slides:
        _look_up_couplings(system.couplings, placement, sites, origin, lane)
    for entry in range(given.couplings.shape[1]):
        _set_coupling(sites, placement, entry, lane, given.couplings[at, entry])
    for bath in range(len(placement.copies.motif)):
        first_site = (origin + placement.copies.distance[bath]) % total
        amplitude = placement.copies.amplitudes[placement.copies.motif[bath], first_site]
        sites.factors[sites.places.amplitudes + bath].lane[lane] = twice(amplitude)
        sites.factors[sites.places.squared_amplitudes + bath].lane[lane] = twice(amplitude**2)
    tracking.exponent[lane], tracking.lost[lane, 0] = 0, 0.0


@compiled
def fill_drives(system: System, work: Workspace, samples: Array, given: Given, first: int) -> None:
    """Bath by bath for all lanes, so that each cache line of a long drive is written once."""
    sites, tracking, placement, total = work.sites, work.tracking, work.placement, len(system.energy)
    has_entries, driven = len(sites.entries.steady) > 0, len(sites.first_mode) - 1
    for local in range(sites.size):
        for lane in range(len(samples)):
            site, at = (tracking.origin[lane] + placement.distance[local]) % total, first + lane
            normal = given.normals[at, local] if len(given.normals) else disorder(samples[lane].disorder_key, site)
            steady = steady_drive(system, site, normal, _shift(given, at, local))
            if has_entries:
                sites.entries.steady[local].lane[lane] = steady
            else:
                correlation = system.correlation[site] if system.stochastic else 0
                _draw_drive(system, tracking, samples[lane], lane, correlation, site, steady)
        if not has_entries:
            _store_drive(sites, tracking, len(samples), local, driven)
            put(sites.diagonal, local, get(sites.drive, local))
    for bath in range(driven if has_entries else 0):
        for lane in range(len(samples)):
            number = bath  # among all baths
            if placement.slides:
                first_site = (tracking.origin[lane] + placement.copies.distance[bath]) % total
                number = placement.copies.motif[bath] * total + first_site
            _draw_drive(system, tracking, samples[lane], lane, placement.correlation[bath], number, 0j)
        _store_drive(sites, tracking, len(samples), bath, driven)


@inlined
def _shift(given: Given, at: int, site: int) -> float:
    return given.shifts[at, site] if len(given.shifts) else 0.0


@inlined
def _draw_drive(
    system: System, tracking: Tracking, sample: Sample, lane: int, correlation: int, bath: int, steady: complex
) -> None:
    key = subkey(sample.noise_key, np.uint64(bath))
    fill_noise(system.noise, correlation, key, steady, tracking.noise_space, tracking.site_drive[lane])


@inlined
def _store_drive(sites: Sites, tracking: Tracking, used: int, bath: int, baths: int) -> None:
    for point in range(tracking.site_drive.shape[1]):
        lanes = sites.drive[np.uint64(point * baths + bath)].lane
        for lane in range(used):
            lanes[lane] = tracking.site_drive[lane, point]


@inlined
def _look_up_couplings(couplings: Couplings, placement: Placement, sites: Sites, origin: int, lane: int) -> None:
    total = len(couplings.first) - 1
    for row in range(sites.size):
        site = (origin + placement.distance[row]) % total
        for entry in range(placement.first_entry[row], placement.first_entry[row + 1]):
            value = _coupling(couplings, site, (origin + placement.distance[placement.partner[entry]]) % total)
            _set_coupling(sites, placement, entry, lane, value)


@inlined
def _set_coupling(sites: Sites, placement: Placement, entry: int, lane: int, value: complex) -> None:
    first, stop = sites.places.couplings, sites.places.noise_links
    sites.factors[first + entry].lane[lane] = twice(value.real)
    if placement.is_complex:
        sites.factors[(first + stop) // 2 + entry].lane[lane] = twice(value.imag)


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
